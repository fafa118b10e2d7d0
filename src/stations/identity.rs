//! A station's names.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::combine::diagnostics::StationReport;
use crate::geodesy::{Domes, GpsWeek, KnownAs, LongName, StationCode};
use crate::sinex::{Point, Site};

/// What the register calls a monument's series. It stays when the station's code changes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Name(pub String);

impl Name {
    /// The address of one of its files, from the top of the site.
    pub fn address(&self, ending: &str) -> String {
        format!("stations/{self}.{ending}")
    }

    pub fn page(&self) -> String {
        self.address("html")
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// How a station was named in its latest week.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub week: GpsWeek,
    pub code: StationCode,
    point: Point,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub description: String,
    /// Of any week. A setting or the frame may use any of them.
    codes: BTreeSet<StationCode>,
}

impl Identity {
    pub fn new(week: GpsWeek, station: &StationReport, point: Point) -> Self {
        Self {
            week,
            code: station.code,
            point,
            domes: station.domes,
            long_name: station.long_name,
            description: station.description.clone(),
            codes: [station.code].into(),
        }
    }

    /// That of the later week, or for one week `new`.
    pub fn merge(old: Option<Self>, new: Option<Self>) -> Option<Self> {
        let (mut kept, other) = match (old, new) {
            (Some(old), Some(new)) if old.week > new.week => (old, new),
            (Some(old), Some(new)) => (new, old),
            (old, new) => return old.or(new),
        };
        kept.codes.extend(other.codes);
        Some(kept)
    }

    pub fn site(&self) -> Site {
        Site {
            code: self.code,
            point: self.point,
        }
    }

    /// The latest code comes first.
    pub fn known_as(&self) -> KnownAs {
        let earlier = self.codes.iter().copied().filter(|code| *code != self.code);
        KnownAs {
            codes: [self.code].into_iter().chain(earlier).collect(),
            long_names: self.long_name.into_iter().collect(),
            ..KnownAs::default()
        }
    }
}
