//! Next-morning monitoring: which stations have left their trajectories, by the rapid days.
//!
//! The verdicts follow from the days alone, so they are the same whether those come one by one or
//! all at once. docs/days.md has the method.

mod absence;
mod follow;
mod forecast;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::follow::{Course, Step};
pub use self::forecast::{Forecast, Prediction};
use super::Neu;
use super::samples::{medians, minus};
use crate::geodesy::{CentreCode, DAY_S, Epoch, StationCode, Xyz};

/// With fewer stations, their median is no measure of what a day has in common.
const LEAST_STATIONS_FOR_COMMON_MODE: usize = 10;
const NEIGHBOURS: usize = 4;
/// Farther apart, two stations share neither an earthquake nor a snowfall.
const FARTHEST_NEIGHBOUR_KM: f64 = 1000.0;
/// Steps this near in time have one cause.
const SAME_TIME_S: i64 = 3 * DAY_S;
/// A small step may be dated this long after the new antenna that made it.
const RECENT_EQUIPMENT_S: i64 = 14 * DAY_S;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Limits {
    /// No station is off by less, however quiet it is.
    pub horizontal_mm: f64,
    pub vertical_mm: f64,
    pub vanished_days: usize,
}

impl Default for Limits {
    /// A little over half of the steps that are to be found, which are 10 mm and 25 mm.
    fn default() -> Self {
        Self {
            horizontal_mm: 6.0,
            vertical_mm: 14.0,
            vanished_days: 3,
        }
    }
}

/// A station, with what its weeks tell of the days to come.
pub struct Station {
    pub name: String,
    pub code: StationCode,
    pub position_m: Xyz,
    pub forecast: Forecast,
    /// Those of its last week.
    pub centres: Vec<CentreCode>,
    /// The steps that an operator or the frame has accepted or overruled.
    pub breaks: Vec<Epoch>,
    /// Each on the first day that shows it.
    pub equipment_changes: Vec<(Epoch, String)>,
    /// In order of time.
    pub days: Vec<Day>,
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
}

/// A published rapid day.
pub struct Delivery {
    /// Its noon.
    pub epoch: Epoch,
    pub centres: Vec<CentreCode>,
    /// The stations that were taken out on purpose.
    pub excluded: Vec<StationCode>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    /// Its noon.
    pub newest_day: Option<Epoch>,
    /// The end of the final weeks, whose own checks cover the days before it.
    pub weeks_until: Option<Epoch>,
    pub stations: Vec<StationWatch>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StationWatch {
    pub name: String,
    pub code: StationCode,
    pub position_m: [f64; 3],
    pub last_day: Epoch,
    /// The steps from which it has not come back, oldest first.
    pub departures: Vec<Departure>,
    pub absence: Option<Absence>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Departure {
    /// The noon of its first day.
    pub since: Epoch,
    pub days: usize,
    /// From the predicted position.
    pub offset_mm: Neu,
    /// The most that had it on one day.
    pub centres: usize,
    pub equipment: Vec<String>,
    /// Nearest first.
    pub neighbours: Vec<Neighbour>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbour {
    pub code: StationCode,
    pub distance_km: f64,
    pub has_moved: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Absence {
    /// The noon of its first day.
    pub since: Epoch,
    pub days: usize,
    /// Those that had the station.
    pub centres: Vec<CentreCode>,
}

/// Whether the weeks' own checks can see a step that began on this day. They need a whole week of it.
pub fn is_left_to_the_weeks(first_day: Epoch, weeks_until: Epoch) -> bool {
    first_day.plus_seconds(6 * DAY_S) < weeks_until
}

/// `deliveries` are in order of time, and `weeks_until` is the end of the final weeks.
pub fn watch(
    mut stations: Vec<Station>,
    deliveries: &[Delivery],
    weeks_until: Epoch,
    limits: Limits,
) -> Watch {
    remove_common_mode(&mut stations, deliveries);
    let follow = |station| follow::follow(station, weeks_until, limits);
    let courses: Vec<Course> = stations.iter().map(follow).collect();
    let absences = absence::find(&stations, deliveries, weeks_until, limits.vanished_days);

    let mut watched = Vec::new();
    for ((station, course), absence) in stations.iter().zip(&courses).zip(absences) {
        if station.days.is_empty() && absence.is_none() {
            continue;
        }
        let describe = |step: &Step| Departure {
            since: step.since,
            days: step.days(),
            offset_mm: minus(step.position_mm(), course.level_mm),
            centres: step.centres,
            equipment: equipment_changes(station, step.since),
            neighbours: neighbours(station, step.since, stations.iter().zip(&courses)),
        };
        let saturday = station.forecast.last_week.plus_seconds(3 * DAY_S);
        watched.push(StationWatch {
            name: station.name.clone(),
            code: station.code,
            position_m: station.position_m.into(),
            last_day: station.days.last().map_or(saturday, |day| day.epoch),
            departures: course.steps.iter().map(describe).collect(),
            absence,
        });
    }
    Watch {
        newest_day: deliveries.last().map(|day| day.epoch),
        weeks_until: Some(weeks_until),
        stations: watched,
    }
}

/// A day's datum rests on few centres, and the air presses on all stations alike.
fn remove_common_mode(stations: &mut [Station], deliveries: &[Delivery]) {
    for delivery in deliveries {
        let mut days: Vec<&mut Day> = Vec::new();
        for station in stations.iter_mut() {
            if let Ok(at) = station
                .days
                .binary_search_by_key(&delivery.epoch, |day| day.epoch)
            {
                days.push(&mut station.days[at]);
            }
        }
        if days.len() >= LEAST_STATIONS_FOR_COMMON_MODE {
            let common_mm = medians(&Vec::from_iter(days.iter().map(|day| day.residual_mm)));
            for day in days {
                day.residual_mm = minus(day.residual_mm, common_mm);
            }
        }
    }
}

/// The centres often learn of a change some days after it.
fn equipment_changes(station: &Station, since: Epoch) -> Vec<String> {
    let mut changes = Vec::new();
    for (epoch, text) in &station.equipment_changes {
        if since.seconds_since(*epoch) <= RECENT_EQUIPMENT_S {
            changes.push(format!("{text}, on {}", epoch.date()));
        }
    }
    changes
}

fn neighbours<'a>(
    station: &Station,
    since: Epoch,
    all: impl Iterator<Item = (&'a Station, &'a Course)>,
) -> Vec<Neighbour> {
    let mut neighbours = Vec::new();
    for (other, course) in all {
        let distance_km = (other.position_m - station.position_m).norm() / 1000.0;
        let was_seen_since = other.days.last().is_some_and(|day| day.epoch >= since);
        if other.name != station.name && was_seen_since && distance_km <= FARTHEST_NEIGHBOUR_KM {
            let mut starts = course
                .steps
                .iter()
                .map(|step| step.since)
                .chain(course.doubtful_day);
            neighbours.push(Neighbour {
                code: other.code,
                distance_km,
                has_moved: starts.any(|start| start.seconds_since(since).abs() <= SAME_TIME_S),
            });
        }
    }
    neighbours.sort_by(|a, b| a.distance_km.total_cmp(&b.distance_km));
    neighbours.truncate(NEIGHBOURS);
    neighbours
}
