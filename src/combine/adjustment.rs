//! What either method hands to the report, and the steps that they share.

use nalgebra::{DMatrix, Matrix3};
use typed_index_collections::ti_vec;

use super::Error;
use super::centre::{Centre, Centres, Rejection};
use super::disputes::Disputes;
use super::groups::Group;
use super::index::{ByStation, StationId};
use super::network::Network;
use super::note::Note;
use crate::adjust::{Estimate, NormalMatrix, Singular, Sum};
use crate::geodesy::Xyz;

pub struct Adjustment {
    /// With their final weights, transformations and rejections.
    pub centres: Centres,
    /// The combined offsets in m, with their covariance as it is published in SINEX.
    pub combined: Estimate<StationId>,
    /// Datum-free, and scaled to the scatter.
    pub errors_m2: ByStation<Matrix3<f64>>,
    pub rejections: Vec<Rejection>,
    pub disputes: Disputes,
    pub variance_factor: f64,
    /// `None` where no station has two solutions that differ.
    pub scatter_factor: Option<f64>,
    pub passes: usize,
    pub groups: Vec<Group>,
    pub constraints: Option<MinimumConstraints>,
    pub notes: Vec<Note>,
}

/// What holds a combination to the frame.
pub struct MinimumConstraints {
    /// In rising order.
    pub stations: Vec<StationId>,
    pub covariance_m2: DMatrix<f64>,
}

/// `Σ Wᵢ`, with one weight matrix for each centre. The error names the station and who has it.
pub fn sum_weights<'a>(
    weights: impl Iterator<Item = &'a NormalMatrix<StationId>>,
    storage: DMatrix<f64>,
    centres: &Centres,
    network: &Network,
) -> Result<Sum<StationId>, Error> {
    Sum::of(weights, storage).map_err(|Singular(station)| {
        let holders = centres
            .iter()
            .filter(|centre| centre.stations().contains(&station));
        Error::SingularSum {
            centres: holders.map(Centre::code).collect(),
            station: network.stations[station].label.clone(),
        }
    })
}

/// Solves `(Σ Wᵢ) x = Σ Wᵢ xᵢ`. About a first guess `x₀` that is `(Σ Wᵢ) (x - x₀) = Σ Wᵢ (xᵢ - x₀)`,
/// whose small numbers keep their digits.
pub fn weighted_mean_m<'a>(
    sum: &Sum<StationId>,
    weighted: impl Iterator<Item = (&'a Centre, &'a NormalMatrix<StationId>)>,
    mut guess_m: ByStation<Xyz>,
) -> ByStation<Xyz> {
    let mut right: ByStation<Xyz> = ti_vec![Xyz::zeros(); guess_m.len()];
    for (centre, weight) in weighted {
        let weighted_residuals = weight.times(&centre.residuals_m(&guess_m));
        for (&station, weighted) in centre.stations().iter().zip(weighted_residuals) {
            right[station] += weighted;
        }
    }
    for (offset_m, step_m) in guess_m.iter_mut().zip(sum.solve(&right)) {
        *offset_m += step_m;
    }
    guess_m
}
