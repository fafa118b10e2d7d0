//! A multi-year solution's `summary.json`: all that is known of it, but for its covariance.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Epoch, Interval, Realisation};
use crate::product::About;
use crate::product::change::Change;
use crate::product::summary::{self, Refusal, SummaryError};
use crate::stack::diagnostics::Diagnostics;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub software: String,
    pub agency: CentreCode,
    #[serde(default, skip_serializing_if = "About::is_empty")]
    pub about: About,
    pub created: Epoch,
    /// From 1. Only the daemon sets it, and the next.
    pub release: Option<u32>,
    /// The hash of all that it depends on.
    pub fingerprint: Option<String>,
    /// By which it is cited. One from before this key has none.
    #[serde(default)]
    pub name: String,
    /// Its own, after any earlier ones that it still has and nobody has approved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub large_changes: Vec<Change>,
    pub classical: bool,
    pub frame: String,
    /// The frame's ITRF version, if known.
    pub itrf: Option<Realisation>,
    /// Whether any input says that it is simulated.
    pub simulated: bool,
    /// The other files, by name.
    pub files: Vec<String>,
    pub refused: Vec<Refusal>,
    #[serde(flatten)]
    pub diagnostics: Diagnostics,
}

impl Summary {
    pub fn read(path: &Path) -> Result<Self, SummaryError> {
        summary::read(path, |summary: &Self| summary.format)
    }

    /// Gives it its name too. Only the daemon's releases have numbers.
    pub fn set_release(&mut self, release: Option<u32>) {
        let number = release.map(|number| format!("_R{number}"));
        let (agency, week) = (self.agency, self.diagnostics.last_week);
        self.name = format!("{agency}_C{week}{}", number.unwrap_or_default());
        self.release = release;
    }

    /// From the start of the first data to the end of the last.
    pub(super) fn data(&self) -> Interval {
        let segments = || {
            self.diagnostics
                .stations
                .iter()
                .flat_map(|station| &station.solutions)
        };
        Interval {
            start: segments().map(|segment| segment.data_start).min(),
            end: segments().map(|segment| segment.data_end).max(),
        }
    }

    pub fn has_post_seismic_terms(&self) -> bool {
        let mut stations = self.diagnostics.stations.iter();
        stations.any(|station| !station.post_seismic.is_empty())
    }
}
