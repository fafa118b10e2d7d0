//! The Helmert transformation of one solution, which a few wrong stations do not drag.

use nalgebra::{SMatrix, SVector};

use super::network::Local;
use crate::geodesy::Helmert;

/// Fewer have no seven parameters.
pub const FEWEST_STATIONS: usize = 3;
/// Huber's limit: a larger residual counts by its size, and not by its square.
const HUBER_SIGMAS: f64 = 1.345;
const MOST_STEPS: usize = 200;
/// It has settled when no station moves by more in a step.
const SETTLED_MM: f64 = 0.002;
/// Below this share of its diagonal element, a pivot is made of rounding.
const LEAST_PIVOT: f64 = 1e-13;

pub struct Tie<'a> {
    pub design_mm: &'a SMatrix<f64, 3, 7>,
    /// The target minus the solution.
    pub difference_mm: Local,
    pub sigma_mm: Local,
}

/// `None` if the stations do not determine it.
pub fn robust(ties: &[Tie<'_>]) -> Option<Helmert> {
    if ties.len() < FEWEST_STATIONS {
        return None;
    }
    let mut residuals_mm = vec![Local::zeros(); ties.len()];
    let mut parameters = SVector::zeros();
    for _ in 0..MOST_STEPS {
        parameters = weighted_fit(ties, &residuals_mm)?;
        let mut moved_mm: f64 = 0.0;
        for (tie, residual_mm) in ties.iter().zip(&mut residuals_mm) {
            let new_mm = tie.difference_mm - tie.design_mm * parameters;
            moved_mm = moved_mm.max((new_mm - *residual_mm).amax());
            *residual_mm = new_mm;
        }
        if moved_mm < SETTLED_MM {
            break;
        }
    }
    Some(Helmert::from_array(parameters.into()))
}

fn weighted_fit(ties: &[Tie<'_>], residuals_mm: &[Local]) -> Option<SVector<f64, 7>> {
    // A stack spends much of its time here, and plain arrays are several times as quick.
    let (mut normal, mut right) = ([[0.0; 7]; 7], [0.0; 7]);
    for (tie, residual_mm) in ties.iter().zip(residuals_mm) {
        let columns = &tie.design_mm.data.0;
        for axis in 0..3 {
            let sigma_mm = tie.sigma_mm[axis];
            let weight = 1.0 / (sigma_mm * sigma_mm.max(residual_mm[axis].abs() / HUBER_SIGMAS));
            for i in 0..7 {
                let weighted = weight * columns[i][axis];
                for j in 0..=i {
                    normal[i][j] += weighted * columns[j][axis];
                }
                right[i] += weighted * tie.difference_mm[axis];
            }
        }
    }
    let normal = SMatrix::<f64, 7, 7>::from_fn(|i, j| normal[i.max(j)][i.min(j)]);
    let factor = normal.cholesky()?;
    let is_firm = |k: usize| factor.l_dirty()[(k, k)].powi(2) > LEAST_PIVOT * normal[(k, k)];
    (0..7)
        .all(is_firm)
        .then(|| factor.solve(&SVector::from(right)))
}
