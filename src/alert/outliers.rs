//! The outlier alarm: a week's counts of large offsets and rejections against those before it.

use super::{Settings, median};
use crate::combine::diagnostics::{Diagnostics, Outlier};
use crate::geodesy::CentreCode;
use crate::product::Summary;
use crate::store::records::{Outliers, Tally};

/// From a median absolute deviation to a standard deviation.
const MAD_TO_SIGMA: f64 = 1.4826;
/// A week makes one test overall but one for every centre, on far fewer solutions. The margins
/// widen so that the centres together raise no more false alarms than the whole.
const CENTRE_SIGMAS: f64 = 2.0;
const CENTRE_SHARE: f64 = 3.0;
const MOST_STATIONS_NAMED: usize = 100;

/// One of the two counts that the alarm watches.
struct Measure {
    name: &'static str,
    count: fn(&Tally) -> usize,
    fixed_share: fn(&Settings) -> f64,
    /// How much more it scatters than a count of independent events.
    clumping: f64,
    /// `three-step` rejects half of a centre that is aligned 2 mm off, and the product is none the
    /// worse. So one centre's limit for such a count is never below the fixed share.
    feels_alignment: bool,
}

const LARGE_OFFSETS: Measure = Measure {
    name: "have a large offset",
    count: |tally| tally.large_offsets,
    fixed_share: |settings| settings.large_offset_share,
    clumping: 1.0,
    feels_alignment: false,
};

/// Each rejection tightens the test for the next, so they come in runs.
const REJECTED: Measure = Measure {
    name: "were rejected",
    count: |tally| tally.rejected,
    fixed_share: |settings| settings.rejected_share,
    clumping: 2.0,
    feels_alignment: true,
};

/// Judges a week. `earlier` are the published weeks before it, newest first.
pub fn judge<'a>(
    summary: &Summary,
    earlier: impl Iterator<Item = &'a Outliers>,
    settings: &Settings,
) -> Outliers {
    let week = &summary.diagnostics;
    let mut baseline: Vec<_> = earlier.take(settings.baseline_weeks).collect();
    // If nearly every week is suspect, that is this network's normal state.
    if baseline.iter().filter(|week| !week.suspect).count() >= settings.min_baseline_weeks {
        baseline.retain(|week| !week.suspect);
    }
    let mut verdict = tally(week);
    let centres = verdict
        .centres
        .iter()
        .map(|(code, tally)| (Some(*code), *tally));
    let mut alarms = Vec::new();
    for (centre, now) in [(None, verdict.overall)].into_iter().chain(centres) {
        let of = |week: &&Outliers| {
            centre.map_or(Some(week.overall), |code| week.centres.get(&code).copied())
        };
        let history: Vec<_> = baseline
            .iter()
            .filter_map(of)
            .filter(|t| t.solutions > 0)
            .collect();
        let limits = [LARGE_OFFSETS, REJECTED].map(|measure| {
            let mut limit = measure.limit(now.solutions, &history, centre.is_some(), settings);
            if centre.is_some() && measure.feels_alignment && summary.method.inherits_datum() {
                limit = limit.max(measure.limit(now.solutions, &[], true, settings));
            }
            alarms.extend(measure.alarm(centre, &now, limit));
            limit
        });
        if centre.is_none() {
            [verdict.large_offset_limit, verdict.rejected_limit] = limits;
        }
    }
    verdict.suspect = !alarms.is_empty();
    if verdict.suspect {
        verdict.evidence = [alarms, worst_solutions(week)].concat();
    }
    verdict
}

fn tally(week: &Diagnostics) -> Outliers {
    let centres = week.centres.iter().map(|centre| {
        let (large_offsets, rejected) = (centre.large_offsets, centre.rejected);
        (
            centre.code,
            Tally {
                solutions: centre.stations,
                large_offsets,
                rejected,
            },
        )
    });
    let overall = Tally {
        solutions: week.statistics.station_solutions,
        large_offsets: week.large_offsets.len(),
        rejected: week.rejected.len(),
    };
    Outliers {
        overall,
        centres: centres.collect(),
        ..Outliers::default()
    }
}

impl Measure {
    /// The highest count that raises no alarm.
    fn limit(
        &self,
        solutions: usize,
        history: &[Tally],
        one_centre: bool,
        settings: &Settings,
    ) -> f64 {
        let solutions = solutions as f64;
        let scaled = || {
            history
                .iter()
                .map(|t| (self.count)(t) as f64 / t.solutions as f64 * solutions)
        };
        let (sigmas, share) = if one_centre {
            (CENTRE_SIGMAS, CENTRE_SHARE)
        } else {
            (1.0, 1.0)
        };
        let limit = match median(scaled()).filter(|_| history.len() >= settings.min_baseline_weeks)
        {
            Some(usual) => {
                let seen = median(scaled().map(|count| (count - usual).abs())).unwrap_or(0.0);
                // A few weeks can agree by chance; a count scatters at least as Poisson's does.
                let sigma = (seen * MAD_TO_SIGMA).max(self.clumping * usual.max(1.0).sqrt());
                usual + sigmas * settings.outlier_sigmas * sigma
            }
            None => share * (self.fixed_share)(settings) * solutions,
        };
        limit.max(settings.min_outliers as f64 - 1.0).floor()
    }

    fn alarm(&self, centre: Option<CentreCode>, tally: &Tally, limit: f64) -> Option<String> {
        let (count, solutions) = ((self.count)(tally), tally.solutions);
        let whose = centre.map_or("all".to_owned(), |code| format!("{code}'s"));
        (count as f64 > limit).then(|| {
            format!(
                "{count} of {whose} {solutions} solutions {}; the limit is {limit}.",
                self.name
            )
        })
    }
}

/// A line for each solution that is far off or rejected, the farthest first.
pub fn worst_solutions(week: &Diagnostics) -> Vec<String> {
    let is_large = |solution: &Outlier| {
        let same = |other: &Outlier| {
            (other.centre, &other.station) == (solution.centre, &solution.station)
        };
        week.large_offsets.iter().any(same)
    };
    let only_rejected = week.rejected.iter().filter(|solution| !is_large(solution));
    let mut solutions: Vec<_> = week.large_offsets.iter().chain(only_rejected).collect();
    solutions.sort_by(|a, b| b.offset_mm.length_mm().total_cmp(&a.offset_mm.length_mm()));
    let line = |solution: &&Outlier| {
        format!(
            "{} at {}: {}",
            solution.centre, solution.station, solution.offset_mm
        )
    };
    let mut lines: Vec<_> = solutions
        .iter()
        .take(MOST_STATIONS_NAMED)
        .map(line)
        .collect();
    if solutions.len() > lines.len() {
        lines.push(format!(
            "The week's page has {} more.",
            solutions.len() - lines.len()
        ));
    }
    lines
}
