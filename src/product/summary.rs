//! `summary.json`: all that is known about one revision of a week, but for its covariance.

use serde::{Deserialize, Serialize};

use crate::combine::diagnostics::{Diagnostics, FrameFit};
use crate::combine::{self, Method};
use crate::geodesy::{CentreCode, Domes, Epoch, GpsWeek, NeuMm, Realisation, StationCode};

/// The format version that this release writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub software: String,
    pub agency: CentreCode,
    pub week: GpsWeek,
    /// From 1.
    pub revision: u32,
    pub created: Epoch,
    /// The hash of all that the week depends on. Only the daemon sets it.
    pub fingerprint: Option<String>,
    pub epoch: Epoch,
    pub method: Method,
    pub frame: String,
    /// The frame's ITRF version, if known.
    pub itrf: Option<Realisation>,
    /// Whether any input says that it is simulated.
    pub simulated: bool,
    /// Whether the outlier alarm fired for this revision. Only the daemon sets it.
    pub suspect: bool,
    /// The week's other files, by name.
    pub files: Vec<String>,
    pub inputs: Vec<Input>,
    pub refused: Vec<Refusal>,
    pub settings: combine::Settings,
    #[serde(flatten)]
    pub diagnostics: Diagnostics,
}

/// A file that went into the combination.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub file: String,
    pub centre: CentreCode,
    /// For a daily file; 0 is Sunday.
    pub day: Option<u8>,
    /// Of the decompressed text.
    pub sha256: String,
    /// When the centre made it, by its header.
    pub created: Option<Epoch>,
}

/// A file that was left out. The reason names the line, where there is one, and the cause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{file}: {reason}")]
pub struct Refusal {
    pub file: String,
    pub centre: Option<CentreCode>,
    pub reason: String,
}

/// The official EUR solution of a week. It is shown beside ours and is never an input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Official {
    pub format: u32,
    pub week: GpsWeek,
    pub file: String,
    pub sha256: String,
    pub simulated: bool,
    /// The frame of `to_frame`: ours for that week, which need not be the official solution's.
    pub frame: String,
    pub itrf: Option<Realisation>,
    /// `None` with too few stations in the frame.
    pub to_frame: Option<FrameFit>,
    pub stations: Vec<OfficialStation>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OfficialStation {
    pub code: StationCode,
    pub domes: Option<Domes>,
    /// As published, at the middle of the week.
    pub xyz_m: [f64; 3],
    pub sigma_mm: NeuMm,
}
