//! The Helmert directions of a network, and errors with those directions taken out.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::settings::HelmertModel;
use crate::adjust::linalg::{self, Cholesky};
use crate::geodesy::{Xyz, helmert_design};

/// A motion of which less is left after orthogonalising is made of rounding.
const LEAST_INDEPENDENT_SHARE: f64 = 1e-9;
/// Keeps a weight finite: a tenth of a micrometre, squared.
const LEAST_VARIANCE_M2: f64 = 1e-14;

/// Orthonormal columns that span the Helmert motions of each group of stations.
///
/// Over a region, translations and rotations are nearly the same motion. The positions are
/// centred, which leaves the span unchanged, and each column is orthogonalised twice.
pub fn basis_of_groups(
    positions_m: &[Xyz],
    groups: &[Vec<usize>],
    model: HelmertModel,
) -> DMatrix<f64> {
    let mut columns: Vec<DVector<f64>> = Vec::new();
    for group in groups {
        let centre_m = group
            .iter()
            .map(|&station| positions_m[station])
            .sum::<Xyz>()
            / group.len() as f64;
        for parameter in 0..model.parameters() {
            let mut column = DVector::zeros(3 * positions_m.len());
            for &station in group {
                let design = helmert_design(&(positions_m[station] - centre_m));
                column
                    .fixed_rows_mut::<3>(3 * station)
                    .copy_from(&design.column(parameter));
            }
            let length = column.norm();
            for earlier in columns.iter().chain(&columns) {
                column.axpy(-earlier.dot(&column), earlier, 1.0);
            }
            // Stations in a line leave a rotation that moves none of them.
            if column.norm() > LEAST_INDEPENDENT_SHARE * length {
                columns.push(column.normalize());
            }
        }
    }
    DMatrix::from_fn(3 * positions_m.len(), columns.len(), |row, column| {
        columns[column][row]
    })
}

pub fn basis(positions_m: &[Xyz], model: HelmertModel) -> DMatrix<f64> {
    basis_of_groups(positions_m, &[(0..positions_m.len()).collect()], model)
}

/// Each station's block of `S C S`, where `S = I - A Aᵀ`, from `C`'s own blocks and `C A`.
fn project_blocks(
    blocks: Vec<Matrix3<f64>>,
    basis: &DMatrix<f64>,
    spread: &DMatrix<f64>,
) -> Vec<Matrix3<f64>> {
    let half = (spread - linalg::product(basis, &linalg::transposed_product(basis, spread)) / 2.0)
        .transpose();
    let basis = basis.transpose();
    let project = |(station, block): (usize, Matrix3<f64>)| {
        let cross = linalg::column_products(&basis, &half, station);
        let mut projected = block - cross - cross.transpose();
        // Three stations have directions with no freedom, where rounding alone is left.
        for axis in 0..3 {
            projected[(axis, axis)] = projected[(axis, axis)].max(0.0) + LEAST_VARIANCE_M2;
        }
        projected
    };
    blocks.into_iter().enumerate().map(project).collect()
}

/// The blocks of the pseudo-inverse of `N - N A (Aᵀ N A)⁻¹ Aᵀ N`, which equals `S N⁻¹ S`.
pub fn formal_errors_m2(normal: &Cholesky, basis: &DMatrix<f64>) -> Vec<Matrix3<f64>> {
    project_blocks(normal.inverse_blocks(), basis, &normal.solve(basis.clone()))
}

/// The same from a covariance.
pub fn datum_free_blocks_m2(
    covariance_m2: &DMatrix<f64>,
    basis: &DMatrix<f64>,
) -> Vec<Matrix3<f64>> {
    let blocks =
        (0..covariance_m2.nrows() / 3).map(|station| linalg::block(covariance_m2, station));
    project_blocks(
        blocks.collect(),
        basis,
        &linalg::product(covariance_m2, basis),
    )
}

/// The whole of `S C S`.
pub fn datum_free_m2(covariance_m2: &DMatrix<f64>, basis: &DMatrix<f64>) -> DMatrix<f64> {
    let project = |matrix: &DMatrix<f64>| {
        matrix - linalg::product(basis, &linalg::transposed_product(basis, matrix))
    };
    project(&project(covariance_m2).transpose())
}
