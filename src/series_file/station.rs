//! What every reader returns.

use std::path::PathBuf;

use super::Note;
use crate::series::Sample;

/// One station's positions, as a file has them.
#[derive(Debug)]
pub struct StationSeries {
    pub file: PathBuf,
    pub station: String,
    /// In order of time, one a day, and counted from the first.
    pub samples: Vec<Sample>,
    pub notes: Vec<Note>,
}

impl StationSeries {
    /// The four characters by which lists of breaks know a station, if its name begins with them:
    /// `WTZR`, `WTZR00DEU` or `WTZR_igs`.
    pub fn code(&self) -> Option<crate::geodesy::StationCode> {
        let word = self.station.split(['_', '-', ' ']).next()?;
        word.get(..if word.len() == 9 { 4 } else { word.len() })?
            .parse()
            .ok()
    }
}
