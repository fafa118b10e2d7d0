//! `summary.json`: all that is known about one revision of a week or a day, but for its covariance.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::About;
use super::change::Change;
use crate::combine::diagnostics::{Diagnostics, FrameFit};
use crate::combine::{self, Method};
use crate::geodesy::{
    CentreCode, Domes, Epoch, GpsWeek, NeuMm, Plate, Realisation, Span, StationCode,
};
use crate::select::{ProductId, ProductKind};

/// The format version that this release writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub software: String,
    pub agency: CentreCode,
    #[serde(default, skip_serializing_if = "About::is_empty")]
    pub about: About,
    pub week: GpsWeek,
    /// Of a day's product; 0 is Sunday.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub day: Option<u8>,
    /// Whether it is made of the centres' rapid solutions.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub rapid: bool,
    /// From 1.
    pub revision: u32,
    pub created: Epoch,
    /// The hash of all that the week depends on. Only the daemon sets it.
    pub fingerprint: Option<String>,
    /// Why it took the place of the revision before. Only the daemon sets it, and the next two.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reasons: Vec<String>,
    /// Its own, after any earlier ones that it still has and nobody has approved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub large_changes: Vec<Change>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub not_reference: Option<Vec<String>>,
    pub epoch: Epoch,
    pub method: Method,
    pub frame: String,
    /// The frame's ITRF version, if known.
    pub itrf: Option<Realisation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plate: Option<Plate>,
    /// Whether any input says that it is simulated.
    pub simulated: bool,
    /// Whether one of the warnings says so, or the daemon's outlier alarm fired.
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

#[derive(Debug, thiserror::Error)]
pub enum SummaryError {
    #[error("{}: {source}", path.display())]
    Io {
        path: PathBuf,
        source: std::io::Error,
    },
    #[error("{}: {source}", path.display())]
    Damaged {
        path: PathBuf,
        source: serde_json::Error,
    },
    #[error("{} has format {found}, and this release reads up to {FORMAT}; upgrade epncomb", path.display())]
    Newer { path: PathBuf, found: u32 },
}

pub(super) fn read<T: DeserializeOwned>(
    path: &Path,
    format: impl Fn(&T) -> u32,
) -> Result<T, SummaryError> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let bytes = std::fs::read(path).map_err(|source| SummaryError::Io {
        path: path.into(),
        source,
    })?;
    let parsed = serde_json::from_slice::<T>(&bytes);
    let found = match &parsed {
        Ok(value) => format(value),
        Err(_) => {
            serde_json::from_slice::<Version>(&bytes).map_or(FORMAT, |version| version.format)
        }
    };
    if found > FORMAT {
        return Err(SummaryError::Newer {
            path: path.into(),
            found,
        });
    }
    parsed.map_err(|source| SummaryError::Damaged {
        path: path.into(),
        source,
    })
}

impl Summary {
    pub fn method_in_words(&self) -> String {
        match self.settings.checks {
            true => self.method.to_string(),
            false => format!("{} without the checks", self.method),
        }
    }

    pub fn read(path: &Path) -> Result<Self, SummaryError> {
        read(path, |summary: &Self| summary.format)
    }

    pub fn product(&self) -> ProductId {
        ProductId {
            kind: if self.rapid {
                ProductKind::Rapid
            } else {
                ProductKind::Final
            },
            span: Span::new(self.week, self.day),
        }
    }

    /// What it is of, for the heading of a file: "GPS week 2297, rapid day 3".
    pub fn subject(&self) -> String {
        let part = match (self.rapid, self.day) {
            (false, None) => String::new(),
            (true, None) => ", rapid".into(),
            (false, Some(day)) => format!(", day {day}"),
            (true, Some(day)) => format!(", rapid day {day}"),
        };
        format!("GPS week {}{part}", self.week)
    }

    /// Its frame as its SINEX file names it.
    pub fn stated_frame(&self) -> String {
        match self.itrf.map(String::from) {
            Some(itrf) if itrf != self.frame => format!("{} ({itrf})", self.frame),
            _ => self.frame.clone(),
        }
    }

    /// Why it is suspect, if it is.
    pub fn suspicion(&self) -> Option<&'static str> {
        self.suspect.then_some(match self.diagnostics.is_suspect() {
            true => "a check of its inputs or its frame failed",
            false if self.day.is_some() => "this day has unusually many outliers",
            false => "this week has unusually many outliers",
        })
    }
}

impl Official {
    pub fn read(path: &Path) -> Result<Self, SummaryError> {
        read(path, |official: &Self| official.format)
    }
}
