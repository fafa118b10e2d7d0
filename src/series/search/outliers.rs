//! The weeks that a search has rejected, and the excursions that they form.

use super::Search;
use crate::series::model::{self, Estimate};
use crate::series::{Excursion, Neu, Sample, medians, minus};

/// Fewer weeks in a row are just outliers.
const SHORTEST_WEEKS: usize = 3;

/// The days of each week that the search has rejected, or that was `left_out` of it; in order of time.
pub fn weeks<'a>(search: &Search<'a>, left_out: &'a [Sample]) -> Vec<&'a [Sample]> {
    let rejected = search
        .outliers
        .iter()
        .map(|mean| &search.days[mean.days.clone()]);
    let left_out = left_out.chunk_by(|a, b| a.epoch.week() == b.epoch.week());
    let mut weeks = Vec::from_iter(rejected.chain(left_out));
    weeks.sort_by_key(|week| week[0].epoch);
    weeks
}

/// The longer runs of those weeks.
pub fn excursions(search: &Search, model: &[Estimate], left_out: &[Sample]) -> Vec<Excursion> {
    let offset_mm = |day: &Sample| minus(day.mm, model::position_mm(model, day.epoch));
    // A median of some weeks, so that no blunder gives the size.
    let median_mm = |weeks: &[&[Sample]; SHORTEST_WEEKS]| {
        medians(&Vec::from_iter(
            weeks.iter().copied().flatten().map(offset_mm),
        ))
    };
    let squares = |mm: &Neu| mm.iter().map(|mm| mm * mm).sum::<f64>();
    let excursion = |run: &[&[Sample]]| {
        let sizes_mm = run.array_windows().map(median_mm);
        Some(Excursion {
            first: run.first()?.first()?.epoch,
            last: run.last()?.last()?.epoch,
            offset_mm: sizes_mm.max_by(|a, b| squares(a).total_cmp(&squares(b)))?,
        })
    };
    let next_kept = |week: &[Sample]| search.fit.design.first_from(week[0].epoch);
    let weeks = weeks(search, left_out);
    weeks
        .chunk_by(|a, b| next_kept(a) == next_kept(b))
        .filter_map(excursion)
        .collect()
}
