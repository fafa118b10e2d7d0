//! Refuses matrices that no adjustment can have made, before weight on the datum hides the damage.

use nalgebra::DMatrix;

use super::Defect;
use crate::adjust::linalg::{self, Cholesky, Indefinite};
use crate::combine::datum;
use crate::combine::settings::HelmertModel;
use crate::geodesy::Xyz;
use crate::sinex::{Fault, Form, Kind, Matrix, Parameter};

/// The share of its diagonal by which a singular matrix may fall short, printed to six digits.
const ROUNDING_SHARE: f64 = 1e-5;

/// By the file's indices, as far as `size`.
pub fn diagonal(matrix: &Matrix, size: usize) -> Vec<f64> {
    let mut diagonal = vec![0.0; size];
    for (index, value) in matrix.diagonal() {
        if index < size {
            diagonal[index] = value;
        }
    }
    diagonal
}

/// No diagonal element is negative, and one that is zero has only zeros in its row. Of a
/// covariance only the positions are used, so only they are held to that.
pub fn check_diagonal(matrix: &Matrix, rows: &[Parameter]) -> Result<(), Fault> {
    let size = rows.iter().map(|row| row.index).max().unwrap_or(0);
    let diagonal = diagonal(matrix, size);
    let is_used = |row: &Parameter| {
        matrix.form == Form::Information || matches!(row.kind, Kind::Position(..))
    };
    let suspects = Vec::from_iter(
        rows.iter()
            .filter(|row| diagonal[row.index - 1] <= 0.0 && is_used(row)),
    );
    if suspects.is_empty() {
        return Ok(());
    }
    let mut filled = vec![false; size];
    for (row, column, value) in matrix.elements() {
        if value != 0.0 && row.max(column) < size {
            (filled[row], filled[column]) = (true, true);
        }
    }
    match suspects.into_iter().find(|row| filled[row.index - 1]) {
        Some(row) => Err(impossible_diagonal(row, diagonal[row.index - 1])),
        None => Ok(()),
    }
}

pub fn impossible_diagonal(row: &Parameter, value: f64) -> Fault {
    let sign = if value < 0.0 { "negative" } else { "zero" };
    Defect::ImpossibleDiagonal {
        sign,
        at: row.kind.clone(),
    }
    .at(row.line)
}

/// A normal matrix as a file states it may be singular. It may be negative along the Helmert
/// directions, where its producer took constraints out, but along no other.
pub fn check_normal(normal: &DMatrix<f64>, positions_m: &[Xyz]) -> Result<(), Indefinite> {
    let basis = datum::basis(positions_m, HelmertModel::Seven);
    let in_datum = linalg::transposed_product(&basis, &linalg::product(normal, &basis));
    if !in_datum.iter().all(|weight| weight.abs() < f64::MAX.sqrt()) {
        return Err(Indefinite(normal.diagonal().imax()));
    }
    let modes = in_datum.symmetric_eigen();
    let deficits = modes.eigenvalues.map(|weight| (-weight).max(0.0).sqrt());
    let rows = (basis * modes.eigenvectors * DMatrix::from_diagonal(&deficits)).transpose();
    let mut lifted = normal.clone();
    lifted.set_diagonal(&(normal.diagonal() * (1.0 + ROUNDING_SHARE)));
    linalg::add_gram(&mut lifted, 1.0, &rows);
    Cholesky::new(lifted).map(drop)
}
