//! The datum: screens the reference stations, and puts minimum constraints on those that pass.
//!
//! The constraints are the generalised least-squares ones. They weigh each reference by the full
//! covariance of our positions and by the frame's errors, and leave the network's shape alone.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector, Matrix3};

use super::outliers::is_large;
use crate::combine::adjustment::{self, Group};
use crate::combine::align::Aligned;
use crate::combine::fit::{self, Tie};
use crate::combine::linalg::{self, Cholesky};
use crate::combine::network::Network;
use crate::combine::{Error, Settings, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};
use crate::sinex::SparseInformation;

/// A frame that states no errors is still not exact.
const LEAST_FRAME_VARIANCE_M2: f64 = 1e-8;

/// A station that may define the datum.
#[derive(Clone, Copy)]
struct Candidate {
    station: usize,
    position_m: Xyz,
    /// The frame minus ours.
    difference_m: Xyz,
    frame_m2: Matrix3<f64>,
}

/// For each network its reference stations, and rows `B` for which `B (x - frame) = 0` has unit weight.
pub struct Datum(Vec<(Vec<usize>, DMatrix<f64>)>);

impl Datum {
    pub fn choose(
        groups: &[Group],
        offsets_m: &[Xyz],
        covariance_m2: &DMatrix<f64>,
        disputed: &[bool],
        centres: &[Aligned],
        network: &Network,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let candidate = |&station: &usize| {
            let (frame_m, variance_m2) =
                network.stations[station].reference_offset().filter(|_| !disputed[station])?;
            let frame_m2 = Matrix3::from_diagonal(&variance_m2.add_scalar(LEAST_FRAME_VARIANCE_M2));
            Some(Candidate {
                station,
                position_m: network.stations[station].approximate_m,
                difference_m: frame_m - offsets_m[station],
                frame_m2,
            })
        };
        let tie = |group: &Group| {
            let candidates = group.stations.iter().filter_map(candidate).collect();
            constrain(candidates, covariance_m2, settings)
                .ok_or_else(|| Error::NoDatum(group.codes(centres)))
        };
        groups.iter().map(tie).collect::<Result<_, _>>().map(Self)
    }

    /// Adds the constraints to the solution, as a Kalman filter adds observations.
    pub fn impose(
        &self,
        offsets_m: &mut [Xyz],
        covariance_m2: &mut DMatrix<f64>,
        network: &Network,
    ) -> Result<SparseInformation, Error> {
        let count = self.0.iter().map(|(_, rows)| rows.nrows()).sum();
        let (mut design, mut first) = (linalg::zeros(covariance_m2.nrows(), count), 0);
        for (stations, rows) in &self.0 {
            for (own, row) in linalg::rows_of(stations).into_iter().enumerate() {
                design.view_mut((row, first), (1, rows.nrows())).tr_copy_from(&rows.column(own));
            }
            first += rows.nrows();
        }
        let frame_m =
            |station: usize| network.stations[station].frame_offset().unwrap_or_default().0;
        let misfit_m = linalg::flatten(&Vec::from_iter(
            (0..offsets_m.len()).map(|station| frame_m(station) - offsets_m[station]),
        ));
        let spread = linalg::product(covariance_m2, &design);
        let innovation =
            linalg::transposed_product(&design, &spread) + DMatrix::identity(count, count);
        let factor = Cholesky::new(innovation).map_err(|_| Error::Singular("the datum".into()))?;
        adjustment::correct(
            offsets_m,
            &linalg::apply(&spread, &factor.solve_vector(&design.tr_mul(&misfit_m))),
        );
        linalg::add_gram(covariance_m2, -1.0, &factor.forward(spread.transpose()));

        let stations = Vec::from_iter(BTreeSet::from_iter(
            self.0.iter().flat_map(|(stations, _)| stations.iter().copied()),
        ));
        let rows =
            linalg::submatrix(&design, &linalg::rows_of(&stations), &Vec::from_iter(0..count))
                .transpose();
        let mut matrix = linalg::zeros(rows.ncols(), rows.ncols());
        linalg::add_gram(&mut matrix, 1.0, &rows);
        let apriori_m = stations
            .iter()
            .map(|&station| network.stations[station].approximate_m + frame_m(station))
            .collect();
        Ok(SparseInformation { stations, apriori_m, matrix })
    }
}

/// `None` with too few stations.
fn constrain(
    mut candidates: Vec<Candidate>,
    covariance_m2: &DMatrix<f64>,
    settings: &Settings,
) -> Option<(Vec<usize>, DMatrix<f64>)> {
    let fewest = settings.min_reference_stations;
    let ties =
        Vec::from_iter(candidates.iter().map(|c| Tie::unweighted(c.position_m, c.difference_m)));
    fit::least_squares(&ties, settings.helmert).filter(|_| ties.len() >= fewest)?;
    let robust = fit::least_absolute(&ties, settings.helmert);
    candidates
        .iter_mut()
        .zip(&ties)
        .for_each(|(candidate, tie)| candidate.difference_m = -tie.residual_m(robust));
    let mut sizes_m = Vec::from_iter(candidates.iter().map(|c| c.difference_m.norm()));
    sizes_m.sort_by(f64::total_cmp);
    let limit_m = (settings.reference_limit_mm / MM_PER_M).max(sizes_m[fewest - 1]);
    candidates.retain(|candidate| candidate.difference_m.norm() <= limit_m);

    let ours_m2 = Weights::own_errors_m2(&candidates, covariance_m2, settings).1;
    let unmodelled_m2 = unmodelled_variances_m2(&candidates, &ours_m2, settings);
    for candidate in &mut candidates {
        let axes = local_axes(&candidate.position_m);
        candidate.frame_m2 += axes.transpose() * Matrix3::from_diagonal(&unmodelled_m2) * axes;
    }
    let passed = screen(&candidates, Weights::new(&candidates, covariance_m2, settings)?, settings);
    let candidates = linalg::pick(&candidates, &passed);

    // The datum is as uncertain as the frame's errors make it.
    let estimator = Weights::new(&candidates, covariance_m2, settings)?.half_estimator;
    let mut frame_m2 = linalg::zeros(estimator.ncols(), estimator.ncols());
    candidates
        .iter()
        .enumerate()
        .for_each(|(k, candidate)| linalg::add_block(&mut frame_m2, k, &candidate.frame_m2));
    let noise = Cholesky::new(linalg::product(
        &estimator,
        &linalg::product(&frame_m2, &estimator.transpose()),
    ))
    .ok()?;
    Some((candidates.iter().map(|candidate| candidate.station).collect(), noise.forward(estimator)))
}

/// For differences with covariance `Σ` and Helmert directions `A`.
struct Weights {
    /// `Σ⁻¹`
    matrix: DMatrix<f64>,
    /// `L⁻¹ Aᵀ Σ⁻¹`, where `L Lᵀ = Aᵀ Σ⁻¹ A`.
    half_estimator: DMatrix<f64>,
}

impl Weights {
    /// The Helmert directions, and our covariance without them.
    fn own_errors_m2(
        candidates: &[Candidate],
        covariance_m2: &DMatrix<f64>,
        settings: &Settings,
    ) -> (DMatrix<f64>, DMatrix<f64>) {
        let rows = linalg::rows_of(&Vec::from_iter(candidates.iter().map(|c| c.station)));
        let basis = datum::basis(
            &Vec::from_iter(candidates.iter().map(|c| c.position_m)),
            settings.helmert,
        );
        let ours_m2 = datum::datum_free_m2(&linalg::submatrix(covariance_m2, &rows, &rows), &basis);
        (basis, ours_m2)
    }

    fn new(
        candidates: &[Candidate],
        covariance_m2: &DMatrix<f64>,
        settings: &Settings,
    ) -> Option<Self> {
        let (basis, mut total_m2) = Self::own_errors_m2(candidates, covariance_m2, settings);
        candidates
            .iter()
            .enumerate()
            .for_each(|(k, candidate)| linalg::add_block(&mut total_m2, k, &candidate.frame_m2));
        let matrix = Cholesky::new(total_m2).ok()?.into_inverse();
        let weighted = linalg::transposed_product(&basis, &matrix);
        let half_estimator =
            Cholesky::new(linalg::product(&weighted, &basis)).ok()?.forward(weighted);
        Some(Self { matrix, half_estimator })
    }
}

/// Stations move with the seasons, and frames flatter their own errors. This is the north, east and
/// up variance to add so that the median residual is as large as the errors say.
fn unmodelled_variances_m2(
    candidates: &[Candidate],
    ours_m2: &DMatrix<f64>,
    settings: &Settings,
) -> Xyz {
    /// The median of χ² with one degree of freedom.
    const CHI2_MEDIAN: f64 = 0.455;
    let local = |(k, candidate): (usize, &Candidate)| {
        let axes = local_axes(&candidate.position_m);
        (
            axes * candidate.difference_m,
            (axes * (linalg::block(ours_m2, k) + candidate.frame_m2) * axes.transpose()).diagonal(),
        )
    };
    let local: Vec<(Xyz, Xyz)> = candidates.iter().enumerate().map(local).collect();
    // An L1 fit makes as many residuals zero as it has parameters.
    let zeros = (settings.helmert.parameters() as f64 / (3 * candidates.len()) as f64).min(0.5);
    let excess = |axes: &[usize]| {
        let each = local.iter().flat_map(|(residual_m, stated_m2)| {
            axes.iter().map(move |&k| residual_m[k].powi(2) / CHI2_MEDIAN - stated_m2[k])
        });
        linalg::quantile(each, 0.5 + zeros / 2.0).unwrap_or(0.0).max(0.0)
    };
    let horizontal_m2 = excess(&[0, 1]);
    Xyz::new(horizontal_m2, horizontal_m2, excess(&[2]))
}

/// Drops the station that fails the leave-one-out test worst, until none fails.
fn screen(candidates: &[Candidate], weights: Weights, settings: &Settings) -> Vec<usize> {
    let mut matrix = weights.matrix;
    linalg::add_gram(&mut matrix, -1.0, &weights.half_estimator);
    let difference_m: DVector<f64> =
        linalg::flatten(&Vec::from_iter(candidates.iter().map(|c| c.difference_m)));
    let mut passed = Vec::from_iter(0..candidates.len());
    while passed.len() > settings.min_reference_stations {
        let pulls = linalg::unflatten(&linalg::apply(&matrix, &difference_m));
        let failures = passed.iter().filter_map(|&k| {
            let factor = linalg::block(&matrix, k).cholesky()?;
            let offset_m = factor.solve(&pulls[k]);
            let statistic = offset_m.dot(&pulls[k]);
            (statistic > settings.reference_chi2
                && is_large(&offset_m, &candidates[k].position_m, settings))
            .then_some((statistic, k, factor))
        });
        let Some((_, worst, factor)) = failures.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        let mut removed = matrix.rows(3 * worst, 3).into_owned();
        factor.l().solve_lower_triangular_mut(&mut removed.fixed_rows_mut::<3>(0));
        linalg::add_gram(&mut matrix, -1.0, &removed);
        passed.retain(|&k| k != worst);
    }
    passed
}
