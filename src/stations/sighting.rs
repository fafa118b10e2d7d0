//! A step or an absence as one kind of evidence shows it: the rapid days, the newest weeks or the fit.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, DAY_S, Epoch, GpsWeek, StationCode};
use crate::series::{Cause, Neu, minus};

/// A height must change by so many times as much as north or east to show as clearly.
const HEIGHT_RATIO: f64 = 2.5;

/// The horizontal offset that would show as clearly.
pub fn size_mm([north, east, up]: Neu) -> f64 {
    north.hypot(east).hypot(up / HEIGHT_RATIO)
}

/// Whether two offsets go much the same way, and neither is four times the other.
pub fn are_alike(a_mm: Neu, b_mm: Neu) -> bool {
    size_mm(minus(a_mm, b_mm)) < 0.75 * size_mm(a_mm).max(size_mm(b_mm))
}

/// When a station moved, as nearly as its positions tell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct When {
    /// The epoch of its last position before.
    pub after: Epoch,
    /// The time that it is given: the start of its first position after, unless a break says better.
    pub at: Epoch,
    /// The end of that position's data.
    pub before: Epoch,
}

impl When {
    /// Zero if both may be one time.
    pub fn seconds_apart(self, other: Self) -> i64 {
        let (later_start, earlier_end) =
            (self.after.max(other.after), self.before.min(other.before));
        later_start.seconds_since(earlier_end).max(0)
    }

    pub fn exactly(at: Epoch) -> Self {
        Self {
            after: at,
            at,
            before: at,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub when: When,
    pub offset_mm: Neu,
    pub evidence: Evidence,
    /// Whether it may open or end an event. Otherwise it is only evidence for one.
    pub is_news: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Evidence {
    RapidDays(InDays),
    Weeks(InWeeks),
    Fit(InFit),
}

impl Evidence {
    pub fn source(&self) -> Source {
        match self {
            Self::RapidDays(_) => Source::RapidDays,
            Self::Weeks(_) => Source::Weeks,
            Self::Fit(_) => Source::Fit,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    RapidDays,
    Weeks,
    Fit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InDays {
    pub days: usize,
    /// The most that had it on one day.
    pub centres: usize,
    /// Its recent changes, in words.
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
pub struct InWeeks {
    pub weeks: usize,
    pub newest: GpsWeek,
    /// The most that had it in one week.
    pub centres: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InFit {
    /// Or the reason why it is overruled.
    pub cause: Cause,
    pub is_overruled: bool,
    pub has_crept: bool,
}

/// A station that the rapid days lack.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Absence {
    /// The noon of its first day, and of the last on which the station was seen.
    pub since: Epoch,
    pub last_seen: Epoch,
    pub days: usize,
    /// Those that had the station.
    pub centres: Vec<CentreCode>,
}

/// Whether the weeks can see a step of this time by themselves. They need a whole week of it.
pub fn is_left_to_the_weeks(step: Epoch, weeks_until: Epoch) -> bool {
    step.plus_seconds(7 * DAY_S) <= weeks_until
}
