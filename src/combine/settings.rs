//! The `[combination]` settings. docs/settings.md explains each key.

use std::fmt;

use serde::{Deserialize, Serialize};

pub use crate::adjust::helmert::HelmertModel;
use crate::geodesy::NeuMm;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// The paper's: free each solution, align it to the frame, add the normal equations
    ThreeStep,
    /// One adjustment, with Helmert parameters and a variance component for each centre
    Joint,
}

impl Method {
    /// Whether the product takes its datum from the centres' own alignments and matrices.
    pub(crate) fn inherits_datum(self) -> bool {
        match self {
            Self::ThreeStep => true,
            Self::Joint => false,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ThreeStep => "three-step",
            Self::Joint => "joint",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub method: Method,
    /// Without them no reference is screened, and no file is mended or left out for its effect.
    pub checks: bool,
    /// The daemon waits for this many centres. The `combine` command takes any number.
    pub min_centres: usize,

    pub same_monument_m: f64,
    pub same_name_m: f64,
    pub absurd_apriori_m: f64,
    pub reject_metadata_mismatch: bool,
    pub eccentricity_tolerance_mm: f64,
    pub bad_day_horizontal_mm: f64,
    pub bad_day_vertical_mm: f64,

    pub reference_limit_mm: f64,
    pub min_reference_stations: usize,
    pub weak_station_ratio: f64,
    pub gross_offset_m: f64,
    pub influence_limit_mm: f64,

    pub outlier_rms_ratio: f64,
    pub outlier_floor_mm: f64,
    pub keep_solutions: usize,
    pub max_passes: usize,

    pub helmert: HelmertModel,
    pub variance_prior_dof: f64,
    pub variance_tolerance: f64,
    pub variance_max_passes: usize,
    pub outlier_chi2: f64,
    pub outlier_horizontal_mm: f64,
    pub outlier_vertical_mm: f64,
    pub reference_chi2: f64,
    pub centre_correlation: f64,

    pub large_horizontal_mm: f64,
    pub large_vertical_mm: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::ThreeStep,
            checks: true,
            min_centres: 3,
            same_monument_m: 0.5,
            same_name_m: 1000.0,
            absurd_apriori_m: 1000.0,
            reject_metadata_mismatch: false,
            eccentricity_tolerance_mm: 0.5,
            bad_day_horizontal_mm: 15.0,
            bad_day_vertical_mm: 30.0,
            reference_limit_mm: 30.0,
            min_reference_stations: 3,
            weak_station_ratio: 10.0,
            gross_offset_m: 0.25,
            influence_limit_mm: 3.0,
            outlier_rms_ratio: 3.0,
            outlier_floor_mm: 0.01,
            keep_solutions: 2,
            max_passes: 50,
            helmert: HelmertModel::Seven,
            variance_prior_dof: 10.0,
            variance_tolerance: 0.05,
            variance_max_passes: 30,
            outlier_chi2: 25.0,
            outlier_horizontal_mm: 3.0,
            outlier_vertical_mm: 6.0,
            reference_chi2: 16.0,
            centre_correlation: 0.0,
            large_horizontal_mm: 8.0,
            large_vertical_mm: 16.0,
        }
    }
}

impl Settings {
    /// The paper's method always has seven parameters.
    pub fn model(&self) -> HelmertModel {
        match self.method {
            Method::ThreeStep => HelmertModel::Seven,
            Method::Joint => self.helmert,
        }
    }

    /// By the fixed yardstick of the alarm.
    pub fn is_large_offset(&self, offset_mm: NeuMm) -> bool {
        offset_mm.exceeds(self.large_horizontal_mm, self.large_vertical_mm)
    }

    /// Whether an offset is large enough to matter, however significant it is.
    pub fn can_be_outlier(&self, offset_mm: NeuMm) -> bool {
        offset_mm.exceeds(self.outlier_horizontal_mm, self.outlier_vertical_mm)
    }

    /// One line for each value that is out of range.
    pub fn faults(&self) -> Vec<String> {
        let positive = [
            ("same-monument-m", self.same_monument_m),
            ("same-name-m", self.same_name_m),
            ("absurd-apriori-m", self.absurd_apriori_m),
            ("eccentricity-tolerance-mm", self.eccentricity_tolerance_mm),
            ("bad-day-horizontal-mm", self.bad_day_horizontal_mm),
            ("bad-day-vertical-mm", self.bad_day_vertical_mm),
            ("reference-limit-mm", self.reference_limit_mm),
            ("gross-offset-m", self.gross_offset_m),
            ("influence-limit-mm", self.influence_limit_mm),
            ("outlier-rms-ratio", self.outlier_rms_ratio),
            ("outlier-floor-mm", self.outlier_floor_mm),
            ("variance-prior-dof", self.variance_prior_dof),
            ("variance-tolerance", self.variance_tolerance),
            ("outlier-chi2", self.outlier_chi2),
            ("outlier-horizontal-mm", self.outlier_horizontal_mm),
            ("outlier-vertical-mm", self.outlier_vertical_mm),
            ("reference-chi2", self.reference_chi2),
            ("large-horizontal-mm", self.large_horizontal_mm),
            ("large-vertical-mm", self.large_vertical_mm),
        ];
        let at_least = [
            ("min-centres", self.min_centres as f64, 1.0),
            (
                "min-reference-stations",
                self.min_reference_stations as f64,
                3.0,
            ),
            ("weak-station-ratio", self.weak_station_ratio, 1.0),
            ("keep-solutions", self.keep_solutions as f64, 1.0),
            ("max-passes", self.max_passes as f64, 1.0),
            ("variance-max-passes", self.variance_max_passes as f64, 1.0),
        ];
        let mut faults = Vec::new();
        for (key, value) in positive {
            if !(value.is_finite() && value > 0.0) {
                faults.push(format!(
                    "combination.{key} is {value}; it must be above zero"
                ));
            }
        }
        for (key, value, least) in at_least {
            if !(value.is_finite() && value >= least) {
                faults.push(format!(
                    "combination.{key} is {value}; it must be {least} or more"
                ));
            }
        }
        if !(0.0..1.0).contains(&self.centre_correlation) {
            faults.push(format!(
                "combination.centre-correlation is {}; it must be from 0 to below 1",
                self.centre_correlation
            ));
        }
        faults
    }
}
