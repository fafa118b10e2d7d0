//! The outlier alarm: a week's counts of large offsets and rejections against those before it.

use std::collections::BTreeSet;

use super::Settings;
use crate::adjust::robust::{SIGMA_PER_MEDIAN, median};
use crate::combine::diagnostics::{Diagnostics, Outlier};
use crate::geodesy::CentreCode;
use crate::product::Summary;
use crate::store::records::{Outliers, Tally};
use crate::system::list;

/// A week makes one test overall but one for every centre, on far fewer solutions. The margins
/// widen so that the centres together raise no more false alarms than the whole.
const CENTRE_SIGMAS: f64 = 2.0;
const CENTRE_SHARE: f64 = 3.0;
/// In a bad week every centre is over its limit, and the stations say more.
const MOST_COUNTS_NAMED: usize = 6;
const MOST_STATIONS_NAMED: usize = 100;

/// One of the two counts that the alarm watches.
struct Measure {
    name: &'static str,
    count: fn(&Tally) -> usize,
    fixed_share: fn(&Settings) -> f64,
    /// How much more it scatters than a count of independent events.
    clumping: f64,
}

const LARGE_OFFSETS: Measure = Measure {
    name: "have a large offset",
    count: |tally| tally.large_offsets,
    fixed_share: |settings| settings.large_offset_share,
    clumping: 1.0,
};

/// Each rejection tightens the test for the next, so they come in runs.
const REJECTED: Measure = Measure {
    name: "were rejected",
    count: |tally| tally.rejected,
    fixed_share: |settings| settings.rejected_share,
    clumping: 2.0,
};

const MEASURES: [Measure; 2] = [LARGE_OFFSETS, REJECTED];

/// Whose solutions are counted.
#[derive(Clone, Copy)]
enum Scope {
    Week,
    Centre,
}

/// Judges a week. `earlier` are the published weeks before it, newest first.
pub fn judge<'a>(
    summary: &Summary,
    earlier: impl Iterator<Item = &'a Outliers>,
    settings: &Settings,
) -> Outliers {
    let week = &summary.diagnostics;
    let (mut verdict, alarms) = judge_counts(tally(week), earlier, settings);
    verdict.suspect = !alarms.is_empty();
    if verdict.suspect {
        verdict.evidence = evidence(&alarms, week);
    }
    verdict
}

/// A count that is over its limit.
struct Alarm {
    /// `None` for the whole week's.
    centre: Option<CentreCode>,
    text: String,
}

/// The counts, and then the solutions of the centres that they are about.
fn evidence(alarms: &[Alarm], week: &Diagnostics) -> Vec<String> {
    let (named, others) = alarms.split_at(alarms.len().min(MOST_COUNTS_NAMED));
    let mut lines = Vec::from_iter(named.iter().map(|alarm| alarm.text.clone()));
    if !others.is_empty() {
        let centres = BTreeSet::from_iter(others.iter().filter_map(|alarm| alarm.centre));
        lines.push(format!(
            "More counts are over their limits at {}.",
            list(centres)
        ));
    }
    let is_meant = |centre| {
        alarms
            .iter()
            .any(|alarm| alarm.centre.is_none_or(|own| own == centre))
    };
    lines.extend(worst_solutions(week, is_meant));
    lines
}

/// Adds the limits to a week's counts, and returns those that are over them.
fn judge_counts<'a>(
    mut verdict: Outliers,
    earlier: impl Iterator<Item = &'a Outliers>,
    settings: &Settings,
) -> (Outliers, Vec<Alarm>) {
    let mut baseline: Vec<_> = earlier.take(settings.baseline_weeks).collect();
    // If nearly every week is suspect, that is this network's normal state.
    if baseline.iter().filter(|week| !week.suspect).count() >= settings.min_baseline_weeks {
        baseline.retain(|week| !week.suspect);
    }
    let mut alarms = Vec::new();

    let history = tallies(&baseline, |week| Some(week.overall));
    let mut limits = [0.0; 2];
    for (measure, limit) in MEASURES.iter().zip(&mut limits) {
        *limit = measure.limit(verdict.overall.solutions, &history, Scope::Week, settings);
        alarms.extend(measure.alarm(None, &verdict.overall, *limit));
    }
    [verdict.large_offset_limit, verdict.rejected_limit] = limits;

    for (&code, now) in &verdict.centres {
        let history = tallies(&baseline, |week| week.centres.get(&code).copied());
        for measure in &MEASURES {
            let limit = measure.limit(now.solutions, &history, Scope::Centre, settings);
            alarms.extend(measure.alarm(Some(code), now, limit));
        }
    }
    (verdict, alarms)
}

/// One tally from each week that has solutions in it.
fn tallies(weeks: &[&Outliers], of: impl Fn(&Outliers) -> Option<Tally>) -> Vec<Tally> {
    let all = weeks.iter().filter_map(|week| of(week));
    all.filter(|tally| tally.solutions > 0).collect()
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
    fn limit(&self, solutions: usize, history: &[Tally], scope: Scope, settings: &Settings) -> f64 {
        let solutions = solutions as f64;
        let scaled = || {
            history
                .iter()
                .map(|t| (self.count)(t) as f64 / t.solutions as f64 * solutions)
        };
        let (sigmas, share) = match scope {
            Scope::Week => (1.0, 1.0),
            Scope::Centre => (CENTRE_SIGMAS, CENTRE_SHARE),
        };
        let limit = match median(scaled()).filter(|_| history.len() >= settings.min_baseline_weeks)
        {
            Some(usual) => {
                let seen = median(scaled().map(|count| (count - usual).abs())).unwrap_or(0.0);
                // A few weeks can agree by chance; a count scatters at least as Poisson's does.
                let sigma = (seen * SIGMA_PER_MEDIAN).max(self.clumping * usual.max(1.0).sqrt());
                usual + sigmas * settings.outlier_sigmas * sigma
            }
            None => share * (self.fixed_share)(settings) * solutions,
        };
        limit.max(settings.min_outliers as f64 - 1.0).floor()
    }

    fn alarm(&self, centre: Option<CentreCode>, tally: &Tally, limit: f64) -> Option<Alarm> {
        let (count, solutions, name) = ((self.count)(tally), tally.solutions, self.name);
        let whose = centre.map_or("all".to_owned(), |code| format!("{code}'s"));
        (count as f64 > limit).then(|| Alarm {
            centre,
            text: format!("{count} of {whose} {solutions} solutions {name}; the limit is {limit}."),
        })
    }
}

/// A line for each solution of the chosen centres that is far off or rejected, the farthest first.
pub fn worst_solutions(week: &Diagnostics, is_chosen: impl Fn(CentreCode) -> bool) -> Vec<String> {
    let is_large = |solution: &Outlier| {
        let same = |other: &Outlier| {
            (other.centre, &other.station) == (solution.centre, &solution.station)
        };
        week.large_offsets.iter().any(same)
    };
    let only_rejected = week.rejected.iter().filter(|solution| !is_large(solution));
    let mut solutions: Vec<_> = week.large_offsets.iter().chain(only_rejected).collect();
    solutions.retain(|solution| is_chosen(solution.centre));
    let size_mm = |solution: &Outlier| solution.comparable_mm().length_mm();
    solutions.sort_by(|a, b| size_mm(b).total_cmp(&size_mm(a)));
    let line = |solution: &&Outlier| {
        format!(
            "{} at {}: {}",
            solution.centre,
            solution.station,
            solution.comparable_mm()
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Centres with 100 solutions each.
    fn week(rejected: [usize; 8]) -> Outliers {
        let tally = |solutions, rejected| Tally {
            solutions,
            large_offsets: 0,
            rejected,
        };
        let mut week = Outliers {
            overall: tally(800, rejected.iter().sum()),
            ..Outliers::default()
        };
        for (number, rejected) in rejected.into_iter().enumerate() {
            let code = format!("C0{number}").parse().unwrap();
            week.centres.insert(code, tally(100, rejected));
        }
        week
    }

    /// After weeks in which each centre had 4 rejections, so that the limit for all is 71.
    fn alarms(rejected: [usize; 8]) -> Vec<String> {
        let earlier = vec![week([4; 8]); 26];
        let (_, alarms) = judge_counts(week(rejected), earlier.iter(), &Settings::default());
        alarms.into_iter().map(|alarm| alarm.text).collect()
    }

    #[test]
    fn an_alarm_about_one_centre_lists_only_its_solutions() {
        let rejected = |centre: &str| Outlier {
            centre: centre.parse().unwrap(),
            station: "WTZR".into(),
            offset_mm: Default::default(),
            fitted_offset_mm: None,
            explanation: String::new(),
        };
        let week = Diagnostics {
            rejected: vec![rejected("BKG"), rejected("COE")],
            ..Diagnostics::default()
        };
        let named = |centre: Option<&str>| {
            let alarm = Alarm {
                centre: centre.map(|code| code.parse().unwrap()),
                text: String::new(),
            };
            let lines = evidence(&[alarm], &week);
            Vec::from_iter(lines[1..].iter().map(|line| line[..3].to_owned()))
        };
        assert_eq!(named(Some("COE")), ["COE"]);
        assert_eq!(named(None), ["BKG", "COE"]);
    }

    #[test]
    fn rejections_at_many_centres_or_many_at_one_raise_the_alarm() {
        assert_eq!(alarms([9, 12, 5, 3, 14, 4, 2, 5]), [""; 0]);
        assert_eq!(
            alarms([20, 20, 20, 3, 4, 4, 2, 5]),
            ["78 of all 800 solutions were rejected; the limit is 71."]
        );
        assert_eq!(
            alarms([40, 4, 4, 4, 4, 4, 4, 4]),
            ["40 of C00's 100 solutions were rejected; the limit is 32."]
        );
    }
}
