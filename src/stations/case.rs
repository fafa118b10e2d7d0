//! The evidence on one station, gathered to be judged.

use super::event::{Event, EventId, Kind};
use super::identity::Name;
use super::sighting::{Absence, Sighting, When};
use super::track::Point;
use crate::breaks::Change;
use crate::geodesy::{Epoch, GpsWeek, StationCode};
use crate::series::{Break, Trajectory, first_day_after};

/// All that is known of one station.
pub struct Case<'a> {
    pub name: &'a Name,
    pub code: StationCode,
    pub listed: &'a [Break],
    pub changes: &'a [Change],
    pub trajectory: Option<&'a Trajectory>,
    /// Horizontally and vertically.
    pub week_limit_mm: [f64; 2],
    /// Its last weeks, of which there is at least one.
    pub recent: &'a [GpsWeek],
    /// The end of the network's final weeks.
    pub weeks_until: Option<Epoch>,
    /// These two lack the times of its excursions.
    pub days: Vec<Point>,
    pub weeks: Vec<Point>,
    /// By the rapid days, the weeks and the fit, each in order of time.
    pub sightings: [Vec<Sighting>; 3],
    pub absence: Option<Absence>,
    /// The noon of its newest rapid day.
    pub last_day: Option<Epoch>,
}

impl Case<'_> {
    /// Adds an event under a name that is free, and returns its place.
    pub fn open(&self, kind: Kind, when: When, events: &mut Vec<Event>) -> usize {
        let mut id = EventId {
            station: self.name.clone(),
            kind,
            date: first_day_after(when.at),
        };
        while let Some(next) = events
            .iter()
            .find(|other| other.id == id)
            .and(id.date.tomorrow().ok())
        {
            id.date = next;
        }
        events.push(Event::new(id, self.code, when));
        events.len() - 1
    }

    /// The time of its last position.
    pub fn newest(&self) -> Epoch {
        let last_week = self.recent[self.recent.len() - 1].middle();
        self.last_day.map_or(last_week, |day| day.max(last_week))
    }
}
