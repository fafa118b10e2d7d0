//! The folder of one of our multi-year releases, and what it says beside its SINEX files.

use std::fs;
use std::path::{Path, PathBuf};

use nalgebra::Matrix6;
use serde::Deserialize;

use super::Error;
use super::events::Events;
use crate::frame::{Monument, Segment};
use crate::geodesy::Xyz;
use crate::product::SUMMARY;
use crate::product::multi_year::{FRAME_ENDING, POST_SEISMIC_ENDING, is_full_solution};
use crate::stack::diagnostics::{SegmentReport, StationReport};
use crate::system::disk;

/// The summary and the SINEX file round a position differently.
const SAME_POSITION_M: f64 = 1e-4;

/// The part of its summary that is needed. The rest is passed over, which is quick.
#[derive(Deserialize)]
pub struct Release {
    #[serde(default)]
    pub name: String,
    files: Vec<String>,
    stations: Vec<StationReport>,
    #[serde(skip)]
    folder: PathBuf,
    #[serde(skip)]
    pub events: Events,
}

/// The file of a release that serves as a frame, and its post-seismic terms if it has any.
pub fn files_in(folder: &Path) -> Result<(String, Option<String>), Error> {
    #[derive(Deserialize)]
    struct Listed {
        files: Vec<String>,
    }
    let names = disk::names_in(folder).map_err(|error| Error::Release(error.to_string()))?;
    let is_frame = |name: &&String| name.ends_with(FRAME_ENDING);
    // A folder that `stack` has written to twice has the files of both runs.
    let names = match names.iter().filter(is_frame).count() {
        0 | 1 => names,
        _ => read_summary::<Listed>(folder)?.files,
    };
    let Some(frame) = names.iter().find(is_frame) else {
        let (folder, example) = (folder.display(), "multi-year/latest");
        return Err(Error::Release(format!(
            "{folder} has no file *{FRAME_ENDING}, so it is no multi-year release such as {example}"
        )));
    };
    let path = |name: &str| folder.join(name).to_string_lossy().into_owned();
    let terms = frame.replace(FRAME_ENDING, POST_SEISMIC_ENDING);
    Ok((path(frame), names.contains(&terms).then(|| path(&terms))))
}

fn read_summary<T: serde::de::DeserializeOwned>(folder: &Path) -> Result<T, Error> {
    let path = folder.join(SUMMARY);
    let fault =
        |cause: &dyn std::error::Error| Error::Release(format!("{}: {cause}", path.display()));
    let json = fs::read(&path).map_err(|error| fault(&error))?;
    serde_json::from_slice(&json).map_err(|error| fault(&error))
}

impl Release {
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let release = Self {
            folder: folder.into(),
            events: Events::of_site_around(folder)?,
            ..read_summary(folder)?
        };
        let terms = release
            .files
            .iter()
            .find(|name| name.ends_with(POST_SEISMIC_ENDING));
        match terms
            .map(|name| folder.join(name))
            .filter(|path| !path.exists())
        {
            Some(path) => Err(Error::Release(format!(
                "{} is missing, and the release's positions hold only with it",
                path.display()
            ))),
            None => Ok(release),
        }
    }

    /// For a release whose summary has no covariances.
    pub fn needed_full_solution(&self) -> Option<String> {
        let mut solutions = self.stations.iter().flat_map(|station| &station.solutions);
        solutions
            .next()
            .filter(|first| first.covariance.is_empty())?;
        let path = self
            .folder
            .join(self.files.iter().find(|name| is_full_solution(name))?);
        path.exists().then(|| path.to_string_lossy().into())
    }

    pub fn station(&self, monument: &Monument) -> Option<&StationReport> {
        let first = monument.segments().first()?;
        let mut namesakes = self
            .stations
            .iter()
            .filter(|report| report.code == monument.code);
        namesakes.find(|report| solution_of(report, first).is_some())
    }

    pub fn covariance(&self, monument: &Monument, segment: &Segment) -> Option<Matrix6<f64>> {
        solution_of(self.station(monument)?, segment)?.covariance_matrix()
    }
}

fn solution_of<'a>(report: &'a StationReport, segment: &Segment) -> Option<&'a SegmentReport> {
    report.solutions.iter().find(|solution| {
        solution.solution == segment.number
            && (Xyz::from(solution.xyz_m) - segment.position_m).norm() < SAME_POSITION_M
    })
}
