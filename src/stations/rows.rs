//! What a station's series keep of each week.

use serde::{Deserialize, Serialize};

use super::site_blocks::Stated;
use crate::breaks::Statement;
use crate::combine::diagnostics::{Check, StationReport};
use crate::geodesy::{CentreCode, Epoch, Helmert, Realisation, Span, Xyz};
use crate::product::Summary;
use crate::series::{AXES, Neu};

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
    /// Of a week, and no part of the public series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stated: Option<Stated>,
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

/// How far the farthest of these centres lies from the combination, on each axis.
pub fn farthest_mm<'a>(centres: impl Iterator<Item = &'a Residual> + Clone) -> Neu {
    AXES.map(|axis| {
        centres
            .clone()
            .map(|one| one.mm[axis].abs())
            .fold(0.0, f64::max)
    })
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
            stated: None,
        }
    }

    /// Whether it is of all its week. One with a break in it has only the later part, at an epoch
    /// that may lie before the break.
    pub fn is_whole(&self) -> bool {
        self.stated.as_ref().is_none_or(|stated| !stated.is_part)
    }

    /// The centres whose solutions were not rejected.
    pub fn kept(&self) -> impl Iterator<Item = &Residual> + Clone {
        self.centres.iter().filter(|residual| !residual.rejected)
    }

    pub fn statement<'a>(&'a self, span: Span, stated: &'a Stated) -> Statement<'a> {
        Statement {
            epoch: self.epoch,
            start: span.start(),
            end: span.end(),
            frame: Some(&stated.frame),
            is_transformed: self.common,
            number: stated.number,
            receiver: self.receiver.as_deref(),
            antenna: stated.antenna.as_ref(),
            eccentricity: stated.eccentricity,
            equipped: stated.equipped,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OfficialRow {
    pub xyz_m: [f64; 3],
}

pub fn rounded(value: f64, decimals: i32) -> f64 {
    let unit = 10_f64.powi(decimals);
    // Adding zero turns -0.0 into 0.0.
    (value * unit).round() / unit + 0.0
}

pub fn all_rounded<const N: usize>(values: [f64; N], decimals: i32) -> [f64; N] {
    values.map(|value| rounded(value, decimals))
}
