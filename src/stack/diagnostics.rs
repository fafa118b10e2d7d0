//! All that is reported of a stack. The field names are the keys of its `summary.json`.

use std::fmt;

use jiff::civil::Date;
use nalgebra::Matrix6;
use serde::{Deserialize, Serialize};

use super::class::{Class, Quality};
use crate::frame::Assumption;
use crate::geodesy::{Domes, Epoch, GpsWeek, Helmert, LongName, NeuMm, StationCode};
use crate::series::PostSeismicTerm;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnostics {
    /// Of every position.
    pub epoch: Epoch,
    /// Of `to_frame` and `references`, where that is another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub datum_epoch: Option<Epoch>,
    pub first_week: GpsWeek,
    pub last_week: GpsWeek,
    pub statistics: Statistics,
    pub notes: Vec<Note>,
    pub to_frame: Option<FrameFit>,
    pub references: Vec<ReferenceReport>,
    pub stations: Vec<StationReport>,
    pub weeks: Vec<SolutionReport>,
    pub outliers: Vec<Outlier>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// Coordinates.
    pub observations: usize,
    /// With seven for each solution.
    pub unknowns: usize,
    pub degrees_of_freedom: usize,
    /// By which the classical stack's covariance was multiplied. Else it is one.
    pub variance_factor: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub kind: NoteKind,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NoteKind {
    CommonBreak,
    CommonJump,
    Doubt,
    WeakDatum,
    NoVelocities,
    StationLost,
    OffTrajectory,
    LooselyTied,
    Excluded,
    Frame,
}

/// From the stack to the frame, by a plain fit on the reference stations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameFit {
    pub helmert: Helmert,
    pub sigma: Helmert,
    /// The same units, per year.
    pub rates: Helmert,
    pub sigma_rates: Helmert,
    /// Of the stack minus the frame.
    pub rms_mm: NeuMm,
    pub rms_mm_per_y: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReferenceReport {
    pub station: String,
    pub solution: u32,
    pub used: bool,
    pub refused: Option<Refusal>,
    /// The stack minus the frame.
    pub offset_mm: NeuMm,
    pub offset_mm_per_y: Option<NeuMm>,
}

/// Why a station of the frame is not in the datum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Refusal {
    NotReference,
    Short,
    PostSeismic,
    Misfit,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NotReference => "listed in not-reference",
            Self::Short => "too short for a velocity",
            Self::PostSeismic => "post-seismic motion",
            Self::Misfit => "does not fit the others",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StationReport {
    /// The code, with the point code where another station has the same one.
    pub station: String,
    pub code: StationCode,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub description: String,
    pub class: Class,
    pub class_reason: String,
    pub quality: Quality,
    /// Whether it is still working, and its last two weeks or more are outliers.
    pub ends_off_trajectory: bool,
    /// In order of time, and never empty.
    pub solutions: Vec<SegmentReport>,
    /// Each two of those have a jump or a change of velocity between them.
    pub jumps: Vec<JumpReport>,
    #[serde(default)]
    pub velocity_changes: Vec<VelocityChangeReport>,
    #[serde(default)]
    pub excursions: Vec<ExcursionReport>,
    /// All that are to be added to the positions, with the initial decay.
    pub post_seismic: Vec<PostSeismicTerm>,
    #[serde(default)]
    pub initial_decay: Option<PostSeismicTerm>,
    /// Why its latest velocity is not to be relied on, although it has one.
    #[serde(default)]
    pub doubt: Option<String>,
    /// The weeks or days that it was found from.
    #[serde(default)]
    pub positions: usize,
    /// Their scatter about its lines. `None` for a single one.
    #[serde(default)]
    pub repeatability_mm: Option<NeuMm>,
    /// Those within its solutions, of four weeks or more.
    #[serde(default)]
    pub gaps: Vec<Gap>,
}

/// The first and the last day with no data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    pub first: Date,
    pub last: Date,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VelocityChangeReport {
    pub date: Date,
    pub change_mm_per_y: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ExcursionReport {
    /// The dates of its first and last position.
    pub first: Date,
    pub last: Date,
    pub offset_mm: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentReport {
    pub solution: u32,
    pub data_start: Epoch,
    pub data_end: Epoch,
    /// Of the position.
    pub epoch: Epoch,
    pub xyz_m: [f64; 3],
    pub sigma_mm: NeuMm,
    /// `None` under 2.5 years.
    pub velocity: Option<VelocityReport>,
    /// What has carried its position to the epoch in that case.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assumed_velocity: Option<AssumedVelocity>,
    /// Of X, Y, Z and their velocities in m and m/y: the lower triangle, row by row.
    #[serde(default)]
    pub covariance: Vec<f32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AssumedVelocity {
    pub source: Assumption,
    #[serde(flatten)]
    pub velocity: VelocityReport,
}

impl SegmentReport {
    /// The measured one, or else the assumed. An earlier release may have neither.
    pub fn any_velocity(&self) -> Option<VelocityReport> {
        self.velocity
            .or(self.assumed_velocity.map(|assumed| assumed.velocity))
    }

    /// `None` in an earlier release.
    pub fn covariance_matrix(&self) -> Option<Matrix6<f64>> {
        let triangle: &[f32; 21] = self.covariance[..].try_into().ok()?;
        Some(Matrix6::from_fn(|i, j| {
            triangle[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)].into()
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VelocityReport {
    pub xyz_m_per_y: [f64; 3],
    pub mm_per_y: NeuMm,
    pub sigma_mm_per_y: NeuMm,
    pub north_east_correlation: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JumpReport {
    /// The first day after it.
    pub date: Date,
    /// The first that is mostly after it.
    pub week: GpsWeek,
    pub offset_mm: NeuMm,
    pub sigma_mm: NeuMm,
    pub cause: String,
    pub is_unexplained: bool,
    pub changes_velocity: bool,
    #[serde(default)]
    pub velocity_change_mm_per_y: Option<NeuMm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SolutionReport {
    pub file: String,
    pub week: GpsWeek,
    /// For a daily solution; 0 is Sunday.
    pub day: Option<u8>,
    pub stations: usize,
    pub outliers: usize,
    /// From the solution to the stack.
    pub helmert: Helmert,
    /// Of the stations that are no outliers, from their whole trajectories.
    pub rms_mm: NeuMm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outlier {
    pub station: String,
    pub week: GpsWeek,
    pub day: Option<u8>,
    pub offset_mm: NeuMm,
}

impl StationReport {
    pub fn latest(&self) -> Option<&SegmentReport> {
        self.solutions.last()
    }

    /// The dates of an excursion are those of the middles of its weeks.
    pub fn excursion_on(&self, date: Date) -> Option<&ExcursionReport> {
        let week = |date| Epoch::from_date(date).week();
        let mut all = self.excursions.iter();
        all.find(|one| (week(one.first)..=week(one.last)).contains(&week(date)))
    }
}
