//! From the week of a jump to its day.

use std::ops::Range;

use super::model::{self, Estimate, Term};
use super::samples::{self, minus};
use super::search::{Search, just_before};
use super::{AXES, Break, BreakKind, Neu, Sample};
use crate::geodesy::{DAY_S, Epoch};

/// Residuals are taken as Student's t with so many degrees of freedom, so that a wild day cannot
/// decide.
const TAIL_FREEDOM: f64 = 4.0;
/// An outlier still shows on which side of a step it lies, if it is off by less than this share of it.
const PLAIN_SHARE: f64 = 0.25;

/// Moves each found jump to the day that fits best. The fit's sizes are left as they are.
pub fn date_to_the_day(mut search: Search) -> Search {
    let positions: Vec<Neu> = search.days.iter().map(|day| day.mm).collect();
    let scatter_mm = samples::scatter_mm(&positions);
    for from in model::steps(&search.fit.design.terms) {
        if !search.is_certain(from) {
            let to = best_time(&search, from, scatter_mm);
            model::move_jump(&mut search.fit.design.terms, from, to);
        }
    }
    search
}

fn best_time(search: &Search, step: Epoch, scatter_mm: Neu) -> Epoch {
    let days = search.days;
    let (own, others): (Vec<Estimate>, Vec<Estimate>) = search
        .fit
        .estimates()
        .into_iter()
        .partition(|estimate| estimate.term.jump() == Some(step));
    let means = &search.fit.design.means;
    let week = search.fit.design.first_from(step);
    let (before, after) = (&means[week - 1], &means[week]);

    // Slow noise is much the same on both sides, and is taken out.
    let all = search.fit.estimates();
    let [left, right] =
        [before, after].map(|mean| minus(mean.mm, model::position_mm(&all, mean.epoch)));
    let slow_mm = AXES.map(|axis| (left[axis] + right[axis]) / 2.0);
    let offset_mm = own
        .iter()
        .find(|estimate| estimate.term == Term::Step { at: step })
        .map_or([0.0; 3], |estimate| estimate.size);

    let from_before_mm = |sample: &Sample| {
        let trajectory_mm = model::position_mm(&others, sample.epoch);
        minus(minus(sample.mm, slow_mm), trajectory_mm)
    };

    let outliers = before.days.end..after.days.start;
    let outliers_mm = outliers.map(|day| (day, from_before_mm(&days[day])));
    let open = left_open_by(outliers_mm, offset_mm, scatter_mm);
    let first_from = |epoch: Epoch| days.partition_point(|day| day.epoch < epoch);
    let now = first_from(step);
    let is_seen_then = |known: &&Break| {
        known.kind == BreakKind::Seen
            && (before.epoch < known.epoch && known.epoch <= after.epoch)
            && open.contains(&first_from(known.epoch))
    };
    if open.contains(&now) && search.is_amid_outliers(step) {
        return step;
    }
    if let Some(seen) = search.breaks.iter().find(is_seen_then) {
        return seen.epoch;
    }

    let near = open.start.max(before.days.start + 1)..open.end.min(after.days.end);
    let possible = possible_days(search, step, near);
    let (mut best, mut least_loss, mut loss) = (possible.start, 0.0, 0.0);
    for (day, sample) in days
        .iter()
        .enumerate()
        .take(possible.end.saturating_sub(1))
        .skip(possible.start)
    {
        // What it costs to put this day before the step, and not after it.
        let epoch = sample.epoch;
        let if_before = from_before_mm(sample);
        let moved_mm = if epoch < step {
            offset_mm
        } else {
            model::position_mm(&own, epoch)
        };
        loss += misfit(if_before, scatter_mm) - misfit(minus(if_before, moved_mm), scatter_mm);
        if loss < least_loss {
            (best, least_loss) = (day + 1, loss);
        }
    }
    if best == now || possible.is_empty() {
        step
    } else {
        just_before(days, best)
    }
}

/// The days that may be the first after a step, as far as the outliers beside it tell. Each comes
/// with its offset from the place before the step.
fn left_open_by(
    outliers_mm: impl Iterator<Item = (usize, Neu)>,
    step_mm: Neu,
    scatter_mm: Neu,
) -> Range<usize> {
    let is_near = |mm| squares(mm, scatter_mm) < PLAIN_SHARE.powi(2) * squares(step_mm, scatter_mm);
    let mut first = 0;
    for (day, mm) in outliers_mm {
        if is_near(minus(mm, step_mm)) {
            return first..day + 1;
        } else if is_near(mm) {
            first = day + 1;
        }
    }
    first..usize::MAX
}

/// Those of `days` that the other steps and the listed events leave.
fn possible_days(search: &Search, step: Epoch, mut days: Range<usize>) -> Range<usize> {
    let first_from = |epoch: Epoch| search.days.partition_point(|day| day.epoch < epoch);
    let may_stay = days.contains(&first_from(step));
    for other in model::steps(&search.fit.design.terms) {
        if other < step {
            days.start = days.start.max(first_from(other) + 1);
        } else if other > step {
            days.end = days.end.min(first_from(other));
        }
    }
    // A list gives the day of an event, whose solution may still be of the time before it.
    let is_its_event = |known: &Break| known.is_candidate() && known.epoch == step;
    if may_stay && search.breaks.iter().any(is_its_event) {
        days.start = days.start.max(first_from(step));
        days.end = days.end.min(first_from(step.plus_seconds(2 * DAY_S)));
    }
    days
}

fn squares(mm: Neu, scatter_mm: Neu) -> f64 {
    AXES.iter()
        .map(|&axis| (mm[axis] / scatter_mm[axis]).powi(2))
        .sum()
}

fn misfit(residual_mm: Neu, scatter_mm: Neu) -> f64 {
    (squares(residual_mm, scatter_mm) / TAIL_FREEDOM).ln_1p()
}
