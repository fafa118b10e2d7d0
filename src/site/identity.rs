//! A station's names.

use serde::{Deserialize, Serialize};

use crate::combine::diagnostics::StationReport;
use crate::geodesy::{Domes, GpsWeek, LongName, StationCode};

/// How a station was named in its latest week.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub week: GpsWeek,
    pub code: StationCode,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub description: String,
}

impl Identity {
    pub fn new(week: GpsWeek, station: &StationReport) -> Self {
        let StationReport {
            code,
            domes,
            long_name,
            description,
            ..
        } = station;
        Self {
            week,
            code: *code,
            domes: *domes,
            long_name: *long_name,
            description: description.clone(),
        }
    }
}
