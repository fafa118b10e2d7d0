//! Next-morning monitoring: which stations have left their trajectories, by the rapid days.
//!
//! The verdicts follow from the days alone, so they are the same whether those come one by one or
//! all at once. docs/days.md has the method.

mod absence;
mod follow;
mod forecast;
#[cfg(test)]
mod tests;

use self::follow::{Course, Step};
pub use self::forecast::{Forecast, Prediction};
use super::common_mode::{self, FEWEST_STATIONS};
use super::limits::Limits;
use super::sighting::{Absence, Evidence, InDays, Neighbour, Sighting, When, is_left_to_the_weeks};
use crate::adjust::helmert::Equations;
use crate::geodesy::{CentreCode, DAY_S, Epoch, GpsWeek, StationCode, Xyz};
use crate::series::{Neu, medians, minus};

const NEIGHBOURS: usize = 4;
/// Farther apart, two stations share neither an earthquake nor a snowfall.
const FARTHEST_NEIGHBOUR_KM: f64 = 1000.0;
/// Neighbours that move within this time have one cause.
const TOGETHER_S: i64 = 3 * DAY_S;

/// A station, with what its weeks tell of the days to come.
pub struct Station {
    pub code: StationCode,
    pub position_m: Xyz,
    pub forecast: Forecast,
    pub last_week: GpsWeek,
    /// Those of that week.
    pub centres: Vec<CentreCode>,
    /// In order of time.
    pub days: Vec<Day>,
}

impl Station {
    /// Where it stood just before one of its days. One that has jumped thus soon helps again to
    /// show the common mode.
    fn level_before(&self, day: usize) -> Neu {
        const DAYS: usize = 9;
        let last = self.days[..day].iter().rev().map(|day| day.residual_mm);
        let of_weeks = std::iter::repeat(self.forecast.level_mm);
        medians(&Vec::from_iter(last.chain(of_weeks).take(DAYS)))
    }
}

#[derive(Clone, Debug)]
pub struct Day {
    /// Its noon.
    pub epoch: Epoch,
    /// From the trajectory.
    pub residual_mm: Neu,
    pub sigma_mm: Neu,
    /// If the centres dispute it, how far the farthest lies from the combination.
    pub dispute_mm: Option<Neu>,
    pub centres: Vec<CentreCode>,
    /// It is known to be off then, so the day says nothing of where it belongs.
    pub is_in_excursion: bool,
}

/// A published rapid day.
pub struct Delivery {
    /// Its noon.
    pub epoch: Epoch,
    pub centres: Vec<CentreCode>,
    /// The stations that were taken out on purpose.
    pub excluded: Vec<StationCode>,
}

/// What the days show of one station.
pub struct Watched {
    /// Its days no longer have what all stations have in common.
    pub station: Station,
    /// In order of time.
    pub steps: Vec<Sighting>,
    pub absence: Option<Absence>,
}

/// `deliveries` are in order of time, and `weeks_until` is the end of the final weeks.
pub fn watch(
    mut stations: Vec<Station>,
    deliveries: &[Delivery],
    weeks_until: Epoch,
    limits: Limits,
) -> Vec<Watched> {
    remove_common_mode(&mut stations, deliveries);
    let courses = Vec::from_iter(
        stations
            .iter()
            .map(|station| follow::follow(station, limits)),
    );
    let absences = absence::find(&stations, deliveries, weeks_until, limits.vanished_days);

    let mut steps = Vec::new();
    for (index, (station, course)) in stations.iter().zip(&courses).enumerate() {
        // Days that the weeks have overtaken bring no news.
        let is_ahead = station
            .days
            .last()
            .is_some_and(|day| day.epoch > weeks_until);
        let sighting = |step: &Step| {
            let at = step.since.plus_seconds(-DAY_S / 2);
            let all = stations.iter().zip(&courses).enumerate();
            let others = all
                .filter(|(other, _)| *other != index)
                .map(|(_, other)| other);
            Sighting {
                when: When {
                    after: step.last_before,
                    at,
                    before: at.plus_seconds(DAY_S),
                },
                offset_mm: step.offset_mm(),
                evidence: Evidence::RapidDays(InDays {
                    days: station
                        .days
                        .iter()
                        .filter(|day| day.epoch >= step.since)
                        .count(),
                    centres: step.centres,
                    equipment: Vec::new(),
                    neighbours: neighbours(station, step.since, others),
                }),
                is_news: step.is_clear() && is_ahead && !is_left_to_the_weeks(at, weeks_until),
            }
        };
        steps.push(Vec::from_iter(course.steps.iter().map(sighting)));
    }
    let all = stations.into_iter().zip(steps).zip(absences);
    all.map(|((station, steps), absence)| Watched {
        station,
        steps,
        absence,
    })
    .collect()
}

/// A day's datum rests on few centres, and the air presses on all stations alike.
fn remove_common_mode(stations: &mut [Station], deliveries: &[Delivery]) {
    for delivery in deliveries {
        let (mut days, mut offsets_mm, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
        for station in stations.iter_mut() {
            if let Ok(at) = station
                .days
                .binary_search_by_key(&delivery.epoch, |day| day.epoch)
            {
                let offset_mm = minus(station.days[at].residual_mm, station.level_before(at));
                offsets.push(Equations::local_mm(
                    &station.position_m,
                    offset_mm.into(),
                    station.forecast.day_sigma_mm().into(),
                ));
                offsets_mm.push(offset_mm);
                days.push(&mut station.days[at]);
            }
        }
        if days.len() < FEWEST_STATIONS {
            continue;
        }
        // The median is the steadier, unless many stations have moved or the datum is tilted.
        let shifts_mm = common_mode::shifts_mm(offsets, medians(&offsets_mm));
        for (day, shift_mm) in days.into_iter().zip(shifts_mm) {
            day.residual_mm = minus(day.residual_mm, shift_mm);
        }
    }
}

fn neighbours<'a>(
    station: &Station,
    since: Epoch,
    others: impl Iterator<Item = (&'a Station, &'a Course)>,
) -> Vec<Neighbour> {
    let mut neighbours = Vec::new();
    for (other, course) in others {
        let distance_km = (other.position_m - station.position_m).norm() / 1000.0;
        let was_seen_since = other.days.last().is_some_and(|day| day.epoch >= since);
        if was_seen_since && distance_km <= FARTHEST_NEIGHBOUR_KM {
            let mut starts = course
                .steps
                .iter()
                .map(|step| step.since)
                .chain(course.doubtful_day);
            neighbours.push(Neighbour {
                code: other.code,
                distance_km,
                has_moved: starts.any(|start| start.seconds_since(since).abs() <= TOGETHER_S),
            });
        }
    }
    neighbours.sort_by(|a, b| a.distance_km.total_cmp(&b.distance_km));
    neighbours.truncate(NEIGHBOURS);
    neighbours
}
