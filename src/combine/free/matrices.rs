//! Brings each form of matrix to a weight, and checks it against the printed sigmas.

use nalgebra::DMatrix;

use super::{Defect, indefinite, possible};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::geodesy::Xyz;
use crate::sinex::{Fault, Form, Matrix, Parameter};

/// Sigmas are printed to five or six digits, so a ratio that is 2 % off is no rounding.
const SIGMA_TOLERANCE: f64 = 0.02;
/// A variance times its weight that is larger than this leaves too few of the printed digits.
const WORST_CONDITION: f64 = 1e9;

/// The matrix of the given rows, in their order.
pub fn dense(matrix: &Matrix, rows: &[&Parameter]) -> DMatrix<f64> {
    matrix.to_dense(
        rows.iter()
            .enumerate()
            .map(|(index, row)| (row.index, index)),
        rows.len(),
    )
}

/// The rows that are not among `positions` and have something on the diagonal.
pub fn other_rows<'a>(
    matrix: &Matrix,
    all: &'a [Parameter],
    positions: &[&Parameter],
) -> Vec<&'a Parameter> {
    let mut diagonal = possible::diagonal(matrix, all.len());
    for row in positions {
        diagonal[row.index - 1] = 0.0;
    }
    all.iter()
        .filter(|row| diagonal[row.index - 1] != 0.0)
        .collect()
}

/// Turns correlations into covariances. The diagonal should hold standard deviations, but some
/// writers put variances or ones there; the printed sigmas, which may lack the variance factor,
/// tell which.
pub fn correlation_to_covariance(matrix: &mut DMatrix<f64>, sigmas: &[f64], variance_factor: f64) {
    let diagonal = matrix.diagonal();
    let fits = |expected: &dyn Fn(f64) -> f64| {
        let mut stated = diagonal
            .iter()
            .zip(sigmas)
            .filter(|(value, sigma)| **value > 0.0 && **sigma > 0.0)
            .peekable();
        stated.peek().is_some()
            && stated.all(|(value, &sigma)| (value / expected(sigma) - 1.0).abs() < SIGMA_TOLERANCE)
    };
    let scale: Vec<f64> = if fits(&|sigma| sigma) || fits(&|sigma| sigma * variance_factor.sqrt()) {
        diagonal.iter().copied().collect()
    } else if fits(&|_| 1.0) {
        sigmas.into()
    } else if fits(&|sigma| sigma * sigma) {
        diagonal
            .iter()
            .map(|variance| variance.abs().sqrt())
            .collect()
    } else {
        diagonal.iter().copied().collect()
    };
    *matrix = matrix
        .map_with_location(|i, j, value| if i == j { 1.0 } else { value } * scale[i] * scale[j]);
}

/// `C⁻¹` of the positions, and their variances if the matrix has an inverse.
pub fn total_weight(
    matrix: &Matrix,
    all: &[Parameter],
    rows: &[&Parameter],
) -> Result<(DMatrix<f64>, Option<Vec<f64>>), Fault> {
    if matrix.form == Form::Information {
        let with_others = [rows, &other_rows(matrix, all, rows)].concat();
        let weight =
            linalg::eliminate(&dense(matrix, &with_others), &Vec::from_iter(0..rows.len()))
                .map_err(indefinite("the information matrix", &with_others))?;
        let blocks = Cholesky::new(weight.clone())
            .ok()
            .map(|factor| factor.inverse_blocks());
        if blocks.is_none() {
            let positions_m = Vec::from_iter(
                rows.chunks(3)
                    .map(|xyz| Xyz::from_fn(|axis, _| xyz[axis].value)),
            );
            possible::check_normal(&weight, &positions_m)
                .map_err(indefinite("the information matrix", rows))?;
        }
        let variances: Option<Vec<f64>> =
            blocks.map(|blocks| blocks.iter().flat_map(|b| [b.m11, b.m22, b.m33]).collect());
        // The inverse of a nearly singular matrix is made of rounding, and proves nothing.
        let variances = variances.filter(|variances| {
            (0..rows.len()).all(|k| variances[k] * weight[(k, k)] < WORST_CONDITION)
        });
        variances
            .as_ref()
            .map_or(Ok(()), |variances| check_sigmas(variances, rows))?;
        return Ok((weight, variances));
    }
    let mut covariance = dense(matrix, rows);
    if matrix.form == Form::Correlation {
        correlation_to_covariance(
            &mut covariance,
            &Vec::from_iter(rows.iter().map(|row| row.sigma)),
            1.0,
        );
    }
    let variances: Vec<f64> = covariance.diagonal().data.into();
    check_sigmas(&variances, rows)?;
    let factor = Cholesky::new(covariance).map_err(indefinite("the covariance matrix", rows))?;
    Ok((factor.into_inverse(), Some(variances)))
}

/// The diagonal may differ from the sigmas by the variance factor, but by nothing else.
/// This is the only check of the matrix that a `.Z` file has.
fn check_sigmas(variances: &[f64], rows: &[&Parameter]) -> Result<(), Fault> {
    let stated = rows
        .iter()
        .zip(variances)
        .filter(|(row, _)| row.sigma > 0.0);
    let mut ratios = stated.map(|(row, variance)| (row, variance / (row.sigma * row.sigma)));
    let common = robust::median(ratios.clone().map(|(_, ratio)| ratio)).unwrap_or(1.0);
    let agrees = |ratio: f64| (ratio / common - 1.0).abs() < SIGMA_TOLERANCE;
    ratios
        .find(|&(_, ratio)| !agrees(ratio))
        .map_or(Ok(()), |(row, ratio)| {
            Err(Defect::ContradictsSigma {
                at: row.kind.clone(),
                ratio,
                common,
            }
            .at(row.line))
        })
}
