//! The steps in a station's newest weeks, which are too recent for its fit to tell from snow.

use std::collections::BTreeSet;

use super::common_mode;
use super::sighting::{Evidence, InWeeks, Sighting, When, are_alike, size_mm};
use super::watch::{Forecast, Watched};
use crate::adjust::helmert::Equations;
use crate::geodesy::{DAY_S, GpsWeek};
use crate::series::{Neu, medians, minus};

/// A week is compared with the median of so many before it, and no fewer raise a warning.
pub const LEVEL_WEEKS: usize = 4;
/// After a gap, the limit grows by so many times the error of the prediction across it.
const GAP_SIGMAS: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Week {
    pub week: GpsWeek,
    /// From the prediction.
    pub residual_mm: Neu,
    /// Those that were not rejected.
    pub centres: usize,
    /// How far the farthest of them lies from the combination.
    pub spread_mm: Neu,
}

/// A run of weeks in which the station stood at one place.
struct Stay {
    first: GpsWeek,
    /// It lacks the first week if the step fell within that.
    weeks: Vec<Week>,
}

impl Stay {
    fn last_weeks(&self) -> &[Week] {
        &self.weeks[self.weeks.len().saturating_sub(LEVEL_WEEKS)..]
    }

    fn level_mm(&self) -> Neu {
        level_mm(self.last_weeks())
    }

    fn is_left_in(&self, week: &Week, forecast: &Forecast, limit_mm: [f64; 2]) -> bool {
        let [north, east, up] = minus(week.residual_mm, self.level_mm());
        let oldest = self.last_weeks()[0].week;
        let missing = i64::from(week.week.0 - oldest.0) - self.last_weeks().len() as i64;
        let [gap_north, gap_east, gap_up] = forecast.gap_sigma_mm(missing * 7 * DAY_S);
        north.hypot(east) > limit_mm[0] + GAP_SIGMAS * gap_north.hypot(gap_east)
            || up.abs() > limit_mm[1] + GAP_SIGMAS * gap_up
    }
}

fn level_mm(weeks: &[Week]) -> Neu {
    medians(&Vec::from_iter(weeks.iter().map(|week| week.residual_mm)))
}

/// Takes out of each station's weeks what their datum has added. `watched` are the same stations.
pub fn remove_common_mode(stations: &mut [Vec<Week>], watched: &[Watched]) {
    let all = BTreeSet::from_iter(stations.iter().flatten().map(|week| week.week));
    for wanted in all {
        let (mut weeks, mut offsets) = (Vec::new(), Vec::new());
        for (own, Watched { station, .. }) in stations.iter_mut().zip(watched) {
            if let Some(week) = own.iter_mut().find(|week| week.week == wanted) {
                offsets.push(Equations::local_mm(
                    &station.position_m,
                    week.residual_mm.into(),
                    station.forecast.week_sigma_mm().into(),
                ));
                weeks.push(week);
            }
        }
        let shifts_mm = common_mode::shifts_mm(offsets, [0.0; 3]);
        for (week, shift_mm) in weeks.into_iter().zip(shifts_mm) {
            week.residual_mm = minus(week.residual_mm, shift_mm);
        }
    }
}

/// `weeks` are in order of time, and so are the steps.
pub fn steps(weeks: &[Week], forecast: &Forecast, limit_mm: [f64; 2]) -> Vec<Sighting> {
    let stays = stays(weeks, forecast, limit_mm);
    let mut sightings = Vec::new();
    for [before, after] in stays.array_windows() {
        let last_of = |stay: &Stay| stay.weeks[stay.weeks.len() - 1].week;
        let first_weeks = &after.weeks[..after.weeks.len().min(LEVEL_WEEKS)];
        let weeks_before = weeks.partition_point(|week| week.week < after.first);
        sightings.push(Sighting {
            when: When {
                after: last_of(before).middle(),
                at: after.first.start(),
                before: after.first.end(),
            },
            offset_mm: minus(level_mm(first_weeks), before.level_mm()),
            evidence: Evidence::Weeks(InWeeks {
                weeks: weeks.partition_point(|week| week.week <= last_of(after)) - weeks_before,
                newest: last_of(after),
                centres: after
                    .weeks
                    .iter()
                    .map(|week| week.centres)
                    .max()
                    .unwrap_or(0),
            }),
            is_news: weeks_before >= LEVEL_WEEKS,
        });
    }
    sightings
}

/// A step needs two solutions that agree: two centres in one week, or one centre in two weeks.
fn stays(weeks: &[Week], forecast: &Forecast, limit_mm: [f64; 2]) -> Vec<Stay> {
    let mut stays: Vec<Stay> = Vec::new();
    let mut unconfirmed: Option<Week> = None;
    for &week in weeks {
        let Some((now, earlier)) = stays.split_last_mut() else {
            stays.push(Stay {
                first: week.week,
                weeks: vec![week],
            });
            continue;
        };
        let level_mm = now.level_mm();
        let offset_mm = minus(week.residual_mm, level_mm);
        let before = unconfirmed.take().filter(|before| {
            let limit_mm = limit_mm.map(|mm| mm / 2.0);
            now.is_left_in(&week, forecast, limit_mm)
                && are_alike(minus(before.residual_mm, level_mm), offset_mm)
        });
        // From a step that was just beyond the limit, the way back is within it.
        let is_back = earlier.last().is_some_and(|last| {
            let from_last_mm = minus(week.residual_mm, last.level_mm());
            now.weeks.len() < LEVEL_WEEKS && 2.0 * size_mm(from_last_mm) < size_mm(offset_mm)
        });
        if is_back {
            stays.push(Stay {
                first: week.week,
                weeks: vec![week],
            });
        } else if before.is_none() && !now.is_left_in(&week, forecast, limit_mm) {
            now.weeks.push(week);
        } else if 2.0 * size_mm(week.spread_mm) >= size_mm(offset_mm) {
            // The centres' dispute could explain it.
            unconfirmed = before;
        } else if now.weeks.len() == 1
            && earlier
                .last()
                .is_some_and(|last| lies_between(last.level_mm(), level_mm, week.residual_mm))
        {
            now.weeks = vec![week];
        } else if before.is_some() || week.centres > 1 {
            let first = before.unwrap_or(week).week;
            stays.push(Stay {
                first,
                weeks: vec![week],
            });
        } else {
            unconfirmed = Some(week);
        }
    }
    stays
}

/// As a week does that has a step within it.
pub fn lies_between(start_mm: Neu, middle_mm: Neu, end_mm: Neu) -> bool {
    const MOST_DETOUR: f64 = 1.1;
    let distance_mm = |a, b| size_mm(minus(a, b));
    distance_mm(start_mm, middle_mm) + distance_mm(middle_mm, end_mm)
        < MOST_DETOUR * distance_mm(start_mm, end_mm)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn forecast() -> Forecast {
        Forecast {
            level_mm: [0.0; 3],
            level_epoch: GpsWeek(2299).middle(),
            rms_mm: [1.0, 1.0, 3.0],
            white_mm: [1.0, 1.0, 3.0],
            sigma_mm_per_y: [3.0, 3.0, 8.0],
            is_seasonal: true,
        }
    }

    /// Five quiet weeks until 2299, and then these heights.
    fn weeks(up_mm: &[f64], centres: usize) -> Vec<Week> {
        let week = |(week, &up_mm): (u16, &f64)| Week {
            week: GpsWeek(week),
            residual_mm: [0.0, 0.0, up_mm],
            centres,
            spread_mm: [0.5, 0.5, 2.0],
        };
        (2295..)
            .zip([0.0; 5].iter().chain(up_mm))
            .map(week)
            .collect()
    }

    /// The first week and the height of each step.
    fn found(weeks: &[Week]) -> Vec<(u16, f64)> {
        let steps = steps(weeks, &forecast(), [10.0, 15.0]).into_iter();
        steps
            .map(|step| (step.when.at.week().0, step.offset_mm[2]))
            .collect()
    }

    #[test]
    fn a_week_beyond_the_limit_is_a_step_and_so_is_the_return() {
        assert_eq!(found(&weeks(&[14.0], 3)), []);
        assert_eq!(found(&weeks(&[16.0], 3)), [(2300, 16.0)]);
        assert_eq!(
            found(&weeks(&[20.0, 20.0, 0.0], 3)),
            [(2300, 20.0), (2302, -20.0)]
        );
    }

    #[test]
    fn one_stray_week_is_not_the_start_of_a_small_step() {
        assert_eq!(
            found(&weeks(&[16.0, 3.0, 3.0, 3.0], 3)),
            [(2300, 16.0), (2301, -13.0)]
        );
    }

    #[test]
    fn a_step_within_a_week_is_one_step() {
        assert_eq!(found(&weeks(&[30.0, 70.0, 70.0], 3)), [(2300, 70.0)]);
    }

    #[test]
    fn one_centre_needs_two_weeks() {
        assert_eq!(found(&weeks(&[40.0], 1)), []);
        assert_eq!(found(&weeks(&[40.0, 0.0, -40.0, 40.0], 1)), []);
        assert_eq!(found(&weeks(&[40.0, 38.0], 1)), [(2300, 38.0)]);
    }

    #[test]
    fn an_offset_on_which_the_centres_disagree_is_no_step() {
        let mut disputed = weeks(&[20.0], 2);
        disputed[5].spread_mm[2] = 18.0;
        assert_eq!(found(&disputed), []);
    }

    #[test]
    fn after_a_gap_a_step_must_be_larger_than_the_station_may_have_strayed() {
        for (up_mm, steps) in [(30.0, 0), (60.0, 1)] {
            let mut paused = weeks(&[up_mm; 6], 3);
            for week in &mut paused[5..] {
                week.week.0 += 52;
            }
            assert_eq!(found(&paused).len(), steps, "{up_mm}");
        }
    }
}
