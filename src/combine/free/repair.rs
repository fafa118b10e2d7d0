//! Minimum constraints printed to 14 digits can leave a freed matrix indefinite in its datum, and
//! a truly free one is singular there. A little weight in those directions mends both.

use nalgebra::DMatrix;

use super::{Defect, FileNote, FreeStation, possible};
use crate::adjust::linalg::{self, Cholesky, Indefinite};
use crate::adjust::robust;
use crate::combine::datum;
use crate::combine::settings::HelmertModel;
use crate::geodesy::near_earth_s_surface;
use crate::sinex::Fault;

/// A datum this much weaker than a station is rounding that happened to come out positive.
const WEAKEST_DATUM: f64 = 1e12;
/// A datum of 0.1 m to 0.1 mm. The least that mends the matrix is taken.
const TRIAL_WEIGHTS_PER_M2: [f64; 7] = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];
/// A matrix that is only just mended would still be nearly singular.
const MARGIN: f64 = 10.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Derivation {
    /// Normal equations as the file has them.
    Stated,
    /// A difference of two weights, with the rounding of both.
    Freed,
}

/// The factor of `normal`, and a note if `normal` had to be changed to have one.
pub fn factorise(
    normal: &mut DMatrix<f64>,
    stations: &[FreeStation],
    derivation: Derivation,
) -> Result<(Cholesky, Option<FileNote>), Fault> {
    if let Some(station) = stations
        .iter()
        .find(|station| !near_earth_s_surface(&station.estimate_m))
    {
        return Err(Defect::OffTheEarth(station.site.code).at(station.line));
    }
    let positions_m: Vec<_> = stations.iter().map(|station| station.estimate_m).collect();
    let seven = datum::basis(&positions_m, HelmertModel::Seven);
    let typical = robust::median(normal.diagonal().iter().copied()).unwrap_or(0.0);
    let mut failed = Indefinite(0);
    match Cholesky::new(normal.clone()) {
        Ok(factor) if factor.forward(seven.clone()).norm_squared() * typical < WEAKEST_DATUM => {
            return Ok((factor, None));
        }
        Ok(_) => {}
        Err(at) => failed = at,
    }
    if derivation == Derivation::Stated
        && let Err(Indefinite(row)) = possible::check_normal(normal, &positions_m)
    {
        let station = &stations[row / 3];
        return Err(Defect::IndefiniteAsStated(station.site.code).at(station.line));
    }
    for (basis, name) in [
        (seven.columns(0, 3), "three translations"),
        (seven.columns(0, seven.ncols()), "seven Helmert directions"),
    ] {
        let directions = basis.transpose();
        let weighted = |weight: f64| {
            let mut matrix = normal.clone();
            linalg::add_gram(&mut matrix, weight, &directions);
            matrix
        };
        for weight in TRIAL_WEIGHTS_PER_M2 {
            let mut trial = weighted(weight);
            trial.set_diagonal(&trial.diagonal().add_scalar(-1.0));
            match Cholesky::new(trial).and_then(|_| Cholesky::new(weighted(MARGIN * weight))) {
                Err(at) => failed = at,
                Ok(factor) => {
                    *normal = weighted(MARGIN * weight);
                    let note = FileNote::Repaired {
                        weight_per_m2: MARGIN * weight,
                        directions: name,
                    };
                    return Ok((factor, Some(note)));
                }
            }
        }
    }
    let station = &stations[failed.0 / 3];
    Err(Defect::IndefiniteWhenFree(station.site.code).at(station.line))
}
