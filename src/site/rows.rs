//! What the series keep of each week.
//!
//! A series is a script with one call for each week, such as `addRow("ours",1227,{...});`. So one
//! file is both our store and the plots' data, it can be appended to, and a browser can load it
//! from a folder with no server.

use std::marker::PhantomData;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Error;
use super::lines::{Changes, Lines, by_week};
use crate::combine::diagnostics::{CentreReport, Check, FrameFit, StationReport};
use crate::geodesy::{CentreCode, DAY_S, Epoch, GpsWeek, Helmert, Realisation, Xyz};
use crate::product::summary::{Official, Summary};

pub trait Row: Serialize + DeserializeOwned {
    /// What the page's script files it under. It has no digit.
    const KIND: &str;

    fn line(&self, week: GpsWeek) -> Option<String> {
        let json = serde_json::to_string(self).ok()?;
        Some(format!("addRow(\"{}\",{},{json});\n", Self::KIND, week.0))
    }
}

pub struct Dated<R> {
    pub week: GpsWeek,
    pub row: R,
}

/// Oldest first.
pub type Rows<R> = Vec<Dated<R>>;

/// What is known about one series' file.
#[derive(Debug, Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Series<R> {
    pub lines: Lines,
    #[serde(skip)]
    row: PhantomData<R>,
}

impl<R> Default for Series<R> {
    fn default() -> Self {
        Self {
            lines: Lines::default(),
            row: PhantomData,
        }
    }
}

impl<R: Row> Series<R> {
    /// Returns the earliest week that is now different.
    pub fn change(&mut self, path: &Path, changes: &Changes) -> Result<Option<GpsWeek>, Error> {
        self.lines.change(path, "", changes)
    }

    pub fn all(&self, path: &Path) -> Result<Rows<R>, Error> {
        parse(&self.lines.read(path)?, path)
    }

    pub fn last(&self, path: &Path, count: usize) -> Result<Rows<R>, Error> {
        parse(&self.lines.read_last(path, count)?, path)
    }

    /// The address of the file, which changes with its contents; `None` if there is no file.
    pub fn address(&self, name: &str) -> Option<String> {
        (!self.lines.is_empty()).then(|| format!("{name}?{:x}", self.lines.checksum))
    }
}

fn parse<R: Row>(text: &str, path: &Path) -> Result<Rows<R>, Error> {
    let row = |(week, line): (GpsWeek, &str)| {
        let json = line.get(line.find('{')?..)?.strip_suffix(");\n")?;
        Some(Dated {
            week,
            row: serde_json::from_str(json).ok()?,
        })
    };
    let rows: Option<Rows<R>> = by_week(text).map(row).collect();
    rows.ok_or_else(|| Error::Damaged(path.to_owned()))
}

/// Takes a week's positions from its own ITRF into that of the series, if both are known.
#[derive(Clone, Copy)]
pub struct IntoSeriesFrame {
    helmert: Option<Helmert>,
}

impl IntoSeriesFrame {
    pub fn new(from: Option<Realisation>, to: Option<Realisation>, epoch: Epoch) -> Self {
        Self {
            helmert: from.zip(to).map(|(from, to)| from.helmert_to(to, epoch)),
        }
    }

    pub fn apply_m(self, xyz_m: [f64; 3]) -> [f64; 3] {
        let position_m = Xyz::from(xyz_m);
        let shift_m = self.helmert.unwrap_or_default().shift_m(&position_m);
        (position_m + shift_m).map(|m| rounded(m, 5)).into()
    }
}

/// Arrays are north, east, up, but for `xyz_m`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StationRow {
    pub epoch: Epoch,
    pub xyz_m: [f64; 3],
    pub sigma_mm: [f64; 3],
    pub check: Check,
    /// The frame in which the week was published.
    pub frame: String,
    /// Whether `xyz_m` is known to be in the frame of the series.
    pub common: bool,
    pub segment: Option<u32>,
    pub receiver: Option<String>,
    /// With its radome.
    pub antenna: Option<String>,
    pub eccentricity_mm: Option<[f64; 3]>,
    pub centres: Vec<Residual>,
}

/// One centre's solution minus the combination.
#[derive(Clone, Debug, Deserialize)]
pub struct Residual {
    pub centre: CentreCode,
    pub mm: [f64; 3],
    pub rejected: bool,
}

/// As an array, since the fields' names would double the size of a series.
impl Serialize for Residual {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.centre, self.mm, self.rejected).serialize(serializer)
    }
}

impl Row for StationRow {
    const KIND: &str = "ours";
}

impl StationRow {
    pub fn new(summary: &Summary, station: &StationReport, into: IntoSeriesFrame) -> Self {
        let equipment = &station.equipment;
        let radome = equipment.radome.as_deref().unwrap_or("NONE");
        Self {
            epoch: summary.epoch,
            xyz_m: into.apply_m(station.xyz_m),
            sigma_mm: all_rounded(station.sigma_mm.to_array(), 2),
            check: station.check,
            frame: summary.frame.clone(),
            common: into.helmert.is_some(),
            segment: station.frame.as_ref().map(|tie| tie.segment),
            receiver: equipment.receiver.clone(),
            antenna: equipment
                .antenna
                .as_ref()
                .map(|antenna| format!("{antenna} {radome}")),
            eccentricity_mm: equipment
                .eccentricity_mm
                .map(|mm| all_rounded(mm.to_array(), 1)),
            centres: (station.solutions.iter())
                .map(|s| Residual {
                    centre: s.centre,
                    mm: all_rounded(s.residual_mm.to_array(), 1),
                    rejected: s.rejected,
                })
                .collect(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OfficialRow {
    pub xyz_m: [f64; 3],
}

impl Row for OfficialRow {
    const KIND: &str = "official";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CentreRow {
    pub stations: usize,
    pub weight: f64,
    pub rms_mm: Option<[f64; 3]>,
    pub helmert: [f64; 7],
    pub sigma: [f64; 7],
    pub rejected: Vec<String>,
    pub large_offsets: usize,
    /// From the end of the week to the making of its last file.
    pub delay_days: Option<f64>,
}

impl Row for CentreRow {
    const KIND: &str = "centre";
}

impl CentreRow {
    pub fn new(summary: &Summary, centre: &CentreReport) -> Self {
        let rejected = summary
            .diagnostics
            .rejected
            .iter()
            .filter(|o| o.centre == centre.code);
        let inputs = summary
            .inputs
            .iter()
            .filter(|input| input.centre == centre.code);
        let delay_s = inputs
            .filter_map(|i| Some(i.created?.seconds_since(summary.week.end())))
            .max();
        Self {
            stations: centre.stations,
            weight: rounded(centre.weight, 3),
            rms_mm: centre.rms_mm.map(|mm| all_rounded(mm.to_array(), 2)),
            helmert: all_rounded(centre.helmert.to_array(), 3),
            sigma: all_rounded(centre.helmert_sigma.to_array(), 3),
            rejected: rejected.map(|outlier| outlier.station.clone()).collect(),
            large_offsets: centre.large_offsets,
            delay_days: delay_s.map(|seconds| rounded(seconds as f64 / DAY_S as f64, 1)),
        }
    }
}

/// A week's fit to its frame: ours, or with `OFFICIAL` the official solution's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FrameRow<const OFFICIAL: bool> {
    pub frame: String,
    pub helmert: [f64; 7],
    pub sigma: [f64; 7],
    pub rms_mm: [f64; 3],
    pub stations: usize,
    pub in_frame: usize,
    pub used: usize,
}

impl<const OFFICIAL: bool> Row for FrameRow<OFFICIAL> {
    const KIND: &str = if OFFICIAL { "official" } else { "ours" };
}

impl<const OFFICIAL: bool> FrameRow<OFFICIAL> {
    fn new(frame: &str, fit: &FrameFit, stations: usize) -> Self {
        Self {
            frame: frame.to_owned(),
            helmert: all_rounded(fit.helmert.to_array(), 3),
            sigma: all_rounded(fit.sigma.to_array(), 3),
            rms_mm: all_rounded(fit.rms_mm.to_array(), 2),
            stations,
            in_frame: fit.in_frame,
            used: fit.used,
        }
    }
}

impl FrameRow<false> {
    pub fn ours(summary: &Summary) -> Self {
        Self::new(
            &summary.frame,
            &summary.diagnostics.to_frame,
            summary.diagnostics.stations.len(),
        )
    }
}

impl FrameRow<true> {
    pub fn official(official: &Official) -> Option<Self> {
        Some(Self::new(
            &official.frame,
            official.to_frame.as_ref()?,
            official.stations.len(),
        ))
    }
}

fn rounded(value: f64, decimals: i32) -> f64 {
    let unit = 10_f64.powi(decimals);
    // Adding zero turns -0.0 into 0.0.
    (value * unit).round() / unit + 0.0
}

fn all_rounded<const N: usize>(values: [f64; N], decimals: i32) -> [f64; N] {
    values.map(|value| rounded(value, decimals))
}
