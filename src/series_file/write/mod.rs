//! What `epncomb series` prints, and the folder of `--out`.

mod discontinuities;
mod plot;
mod tables;
mod text;

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use askama::Template;

use super::StationSeries;
use crate::geodesy::{DAY_S, NeuMm, StationCode};
use crate::series::{Trajectory, medians, minus, usual_interval_s};
use crate::site::show::Number;
use crate::system::disk::{At, create_public_dir};

const PAGE: &str = "index.html";
const VELOCITIES: &str = "velocities.csv";
const JUMPS: &str = "jumps.csv";
const DISCONTINUITIES: &str = "discontinuities.snx";

/// One station's result, without its positions.
pub struct Report {
    pub file: PathBuf,
    pub station: String,
    code: Option<StationCode>,
    first: jiff::civil::Date,
    last: jiff::civil::Date,
    /// The number of its positions, and the usual time from one to the next.
    days: usize,
    interval_s: i64,
    pub notes: Vec<String>,
    trajectory: Trajectory,
    /// What its files in the folder are called.
    stem: String,
}

impl Report {
    /// `label` tells apart the files of stations that have one name.
    pub fn new(series: &StationSeries, trajectory: Trajectory, label: &str) -> Self {
        /// Well within what file systems allow.
        const LONGEST_NAME: usize = 40;
        let mut notes: Vec<String> = series.notes.iter().map(ToString::to_string).collect();
        if let Some(doubt) = trajectory.doubt() {
            notes.push(format!("the velocity is not to be relied on: {doubt}"));
        }
        if trajectory.unexplained_at_end() > 1 {
            let weeks = trajectory.outliers_at_end;
            let start = trajectory.outliers[trajectory.outliers.len() - weeks].start;
            let last = series.samples.iter().filter(|day| Some(day.epoch) >= start);
            let offsets_mm = last.map(|day| minus(day.mm, trajectory.position_mm(day.epoch)));
            let offset = NeuMm::from(medians(&Vec::from_iter(offsets_mm)));
            notes.push(format!("the last {weeks} weeks are off the trajectory by {offset}: snow, or a jump that is too recent to tell"));
        }
        let safe = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let name: String = series
            .station
            .chars()
            .take(LONGEST_NAME)
            .map(safe)
            .collect();
        Self {
            file: series.file.clone(),
            station: series.station.clone(),
            code: series.code(),
            first: series.samples[0].epoch.date(),
            last: series.samples[series.samples.len() - 1].epoch.date(),
            days: series.samples.len(),
            interval_s: usual_interval_s(&series.samples),
            notes,
            trajectory,
            stem: format!("{name}.{label}"),
        }
    }

    /// Such as "137 weeks".
    fn count(&self) -> String {
        let unit = match (self.interval_s + DAY_S / 2) / DAY_S {
            1 => "days",
            7 => "weeks",
            _ => "positions",
        };
        format!("{} {unit}", self.days)
    }
}

#[derive(Template)]
#[template(path = "series.html")]
struct Page<'a> {
    reports: &'a [Report],
    failures: &'a [String],
}

/// The folder of `--out`.
pub struct Folder {
    dir: PathBuf,
}

impl Folder {
    pub fn create(dir: &Path) -> io::Result<Self> {
        create_public_dir(&dir.join("stations"))?;
        Ok(Self {
            dir: dir.to_owned(),
        })
    }

    /// Whether writing would replace this file.
    pub fn would_replace(&self, input: &Path) -> bool {
        let (Ok(input), Ok(dir)) = (input.canonicalize(), self.dir.canonicalize()) else {
            return false;
        };
        let is_of_station = input.starts_with(dir.join("stations"))
            && input.to_string_lossy().ends_with(".fit.csv");
        is_of_station
            || [PAGE, VELOCITIES, JUMPS, DISCONTINUITIES]
                .iter()
                .any(|name| dir.join(name) == input)
    }

    /// The plots, and the table of positions, model and residuals.
    pub fn write_station(&self, report: &Report, series: &StationSeries) -> io::Result<()> {
        let stem = format!("stations/{}", report.stem);
        self.write(
            &format!("{stem}.svg"),
            &plot::svg(&series.samples, &report.trajectory),
        )?;
        self.write(
            &format!("{stem}.fit.csv"),
            &tables::positions(&series.samples, &report.trajectory),
        )
    }

    /// Returns the reports that the discontinuity list had to leave out, since they have no code
    /// of their own.
    pub fn write_lists<'a>(
        &self,
        reports: &'a [Report],
        failures: &[String],
    ) -> io::Result<Vec<&'a Report>> {
        let mut codes = BTreeSet::new();
        let (listed, left_out): (Vec<_>, Vec<_>) = reports
            .iter()
            .partition(|report| report.code.is_some_and(|code| codes.insert(code)));
        self.write(DISCONTINUITIES, &discontinuities::sinex(&listed))?;
        self.write(VELOCITIES, &tables::velocities(reports))?;
        self.write(JUMPS, &tables::jumps(reports))?;
        self.write(
            PAGE,
            &Page { reports, failures }
                .render()
                .map_err(io::Error::other)?,
        )?;
        Ok(left_out)
    }

    fn write(&self, name: &str, text: &str) -> io::Result<()> {
        let path = self.dir.join(name);
        std::fs::write(&path, text).at(&path)
    }
}
