//! The datum: screens the reference stations, and puts minimum constraints on those that pass.
//!
//! The constraints are the generalised least-squares ones. They weigh each reference by the full
//! covariance of our positions and by the frame's errors, and leave the network's shape alone.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, Matrix3};

use super::outliers::is_large;
use crate::combine::adjustment::{self, Group};
use crate::combine::align::Aligned;
use crate::combine::fit::{self, Tie};
use crate::combine::linalg::{self, Cholesky, Indefinite};
use crate::combine::network::Network;
use crate::combine::{Error, Settings, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};
use crate::sinex::Constraints;

/// Of the unmodelled variance. The weights barely change after these.
const REFINEMENTS: usize = 3;
/// Stands for our own errors in the first, robust fit, so that no one station can rule it.
const ROUGH_VARIANCE_M2: f64 = 9e-6;
/// Minimum constraints alone have no covariance. As in Bernese, each coordinate of a reference is
/// also held this loosely: a millionth of its own weight, which moves it by nanometres.
const LOOSE_VARIANCE_M2: f64 = 1.0;
/// SINEX prints the constraints' covariance at least this finely. It is rounded before it is
/// applied, so that what a reader removes is exactly what was added.
const PRINTED_PER_M2: f64 = 1e14;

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
            let frame_m2 = Matrix3::from_diagonal(&variance_m2);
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
    ) -> Result<Constraints, Error> {
        let stations = Vec::from_iter(BTreeSet::from_iter(
            self.0.iter().flat_map(|(stations, _)| stations.iter().copied()),
        ));
        let singular = |_| Error::Singular("the datum".into());
        let apriori_m2 = self.covariance_m2(&stations).map_err(singular)?;
        let frame_m =
            |station: usize| network.stations[station].frame_offset().unwrap_or_default().0;
        let misfit_m = linalg::flatten(&Vec::from_iter(
            stations.iter().map(|&station| frame_m(station) - offsets_m[station]),
        ));

        let (rows, all) = (linalg::rows_of(&stations), Vec::from_iter(0..covariance_m2.nrows()));
        let spread = linalg::submatrix(covariance_m2, &all, &rows);
        let innovation = linalg::submatrix(covariance_m2, &rows, &rows) + &apriori_m2;
        let factor = Cholesky::new(innovation).map_err(singular)?;
        adjustment::correct(offsets_m, &linalg::apply(&spread, &factor.solve_vector(&misfit_m)));
        linalg::add_gram(covariance_m2, -1.0, &factor.forward(spread.transpose()));

        let apriori_m = stations
            .iter()
            .map(|&station| network.stations[station].approximate_m + frame_m(station))
            .collect();
        Ok(Constraints { stations, apriori_m, covariance_m2: apriori_m2 })
    }

    /// `(Bᵀ B + I / v)⁻¹` on these stations, for the loose variance `v`, by Woodbury's identity.
    fn covariance_m2(&self, stations: &[usize]) -> Result<DMatrix<f64>, Indefinite> {
        let (count, size) = (self.0.iter().map(|(_, rows)| rows.nrows()).sum(), 3 * stations.len());
        let (mut design, mut first) = (linalg::zeros(count, size), 0);
        for (own_stations, rows) in &self.0 {
            for (own, station) in own_stations.iter().enumerate() {
                let place = stations.partition_point(|other| other < station);
                design
                    .view_mut((first, 3 * place), (rows.nrows(), 3))
                    .copy_from(&rows.columns(3 * own, 3));
            }
            first += rows.nrows();
        }
        let inner = linalg::product(&design, &design.transpose())
            + DMatrix::identity(count, count) / LOOSE_VARIANCE_M2;
        let mut share = DMatrix::identity(size, size);
        linalg::add_gram(&mut share, -1.0, &Cholesky::new(inner)?.forward(design));
        Ok(share.map(|share| (share * LOOSE_VARIANCE_M2 * PRINTED_PER_M2).round() / PRINTED_PER_M2))
    }
}

/// `None` with too few stations.
fn constrain(
    mut candidates: Vec<Candidate>,
    covariance_m2: &DMatrix<f64>,
    settings: &Settings,
) -> Option<(Vec<usize>, DMatrix<f64>)> {
    let fewest = settings.min_reference_stations;
    let tie = |c: &Candidate| Tie {
        position_m: c.position_m,
        difference_m: c.difference_m,
        variance_m2: c.frame_m2.diagonal().add_scalar(ROUGH_VARIANCE_M2),
    };
    let ties = Vec::from_iter(candidates.iter().map(tie));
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
    let mut unmodelled = Unmodelled::from_medians(&candidates, &ours_m2, settings);
    let passed = screen(
        &candidates,
        Weights::new(&candidates, unmodelled, covariance_m2, settings)?,
        settings,
    );
    let candidates = linalg::pick(&candidates, &passed);
    for _ in 0..REFINEMENTS {
        unmodelled = unmodelled
            .refined(&candidates, &Weights::new(&candidates, unmodelled, covariance_m2, settings)?);
    }

    // The datum is as uncertain as the frame's errors make it.
    let estimator = Weights::new(&candidates, unmodelled, covariance_m2, settings)?.half_estimator;
    let mut frame_m2 = linalg::zeros(estimator.ncols(), estimator.ncols());
    candidates.iter().enumerate().for_each(|(k, candidate)| {
        linalg::add_block(&mut frame_m2, k, &unmodelled.total_m2(candidate))
    });
    let noise = Cholesky::new(linalg::product(
        &estimator,
        &linalg::product(&frame_m2, &estimator.transpose()),
    ))
    .ok()?;
    Some((candidates.iter().map(|candidate| candidate.station).collect(), noise.forward(estimator)))
}

/// For differences with covariance `Σ` and Helmert directions `A`.
struct Weights {
    /// `Σ⁻¹` with the Helmert parameters eliminated.
    of_residuals: DMatrix<f64>,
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
        unmodelled: Unmodelled,
        covariance_m2: &DMatrix<f64>,
        settings: &Settings,
    ) -> Option<Self> {
        let (basis, mut total_m2) = Self::own_errors_m2(candidates, covariance_m2, settings);
        candidates.iter().enumerate().for_each(|(k, candidate)| {
            linalg::add_block(&mut total_m2, k, &unmodelled.total_m2(candidate))
        });
        let mut matrix = Cholesky::new(total_m2).ok()?.into_inverse();
        let weighted = linalg::transposed_product(&basis, &matrix);
        let half_estimator =
            Cholesky::new(linalg::product(&weighted, &basis)).ok()?.forward(weighted);
        linalg::add_gram(&mut matrix, -1.0, &half_estimator);
        Some(Self { of_residuals: matrix, half_estimator })
    }
}

/// Stations move with the seasons, and frames flatter their own errors. This is the variance that
/// the reference stations show beyond what is stated.
#[derive(Clone, Copy)]
struct Unmodelled {
    horizontal_m2: f64,
    vertical_m2: f64,
}

impl Unmodelled {
    /// The usual size of the seasonal signal, 1 and 3 mm, and the degrees of freedom that vote for
    /// it. A dozen stations cannot tell their own scatter well enough to go without.
    const USUAL: Self = Self { horizontal_m2: 1e-6, vertical_m2: 9e-6 };
    const USUAL_DOF: f64 = 4.0;

    /// For screening: enough to explain the median residual, and never less than usual.
    fn from_medians(candidates: &[Candidate], ours_m2: &DMatrix<f64>, settings: &Settings) -> Self {
        /// The median of χ² with one degree of freedom.
        const CHI2_MEDIAN: f64 = 0.455;
        let excess_m2 = |(k, candidate): (usize, &Candidate)| {
            let axes = local_axes(&candidate.position_m);
            let stated_m2 =
                axes * (linalg::block(ours_m2, k) + candidate.frame_m2) * axes.transpose();
            (axes * candidate.difference_m).map(|m| m * m / CHI2_MEDIAN) - stated_m2.diagonal()
        };
        let excess_m2: Vec<Xyz> = candidates.iter().enumerate().map(excess_m2).collect();
        // An L1 fit makes as many residuals zero as it has parameters.
        let middle =
            0.5 + (settings.helmert.parameters() as f64 / (6 * candidates.len()) as f64).min(0.2);
        let horizontal_m2 = linalg::quantile(excess_m2.iter().flat_map(|m2| [m2.x, m2.y]), middle);
        let vertical_m2 = linalg::quantile(excess_m2.iter().map(|m2| m2.z), middle);
        Self {
            horizontal_m2: horizontal_m2.unwrap_or(0.0).max(Self::USUAL.horizontal_m2),
            vertical_m2: vertical_m2.unwrap_or(0.0).max(Self::USUAL.vertical_m2),
        }
    }

    /// One step of restricted maximum likelihood, on stations that have passed the screening.
    fn refined(self, candidates: &[Candidate], weights: &Weights) -> Self {
        let pulls = pulls(candidates, &weights.of_residuals);
        let (mut seen, mut expected) = (Xyz::zeros(), Xyz::zeros());
        for (k, candidate) in candidates.iter().enumerate() {
            let axes = local_axes(&candidate.position_m);
            seen += (axes * pulls[k]).map(|pull| pull * pull);
            expected +=
                (axes * linalg::block(&weights.of_residuals, k) * axes.transpose()).diagonal();
        }
        let step = |now_m2: f64, usual_m2: f64, seen: f64, expected: f64| {
            (now_m2 * now_m2 * seen + Self::USUAL_DOF * usual_m2)
                / (now_m2 * expected + Self::USUAL_DOF)
        };
        Self {
            horizontal_m2: step(
                self.horizontal_m2,
                Self::USUAL.horizontal_m2,
                seen.xy().sum(),
                expected.xy().sum(),
            ),
            vertical_m2: step(self.vertical_m2, Self::USUAL.vertical_m2, seen.z, expected.z),
        }
    }

    /// With the frame's stated errors.
    fn total_m2(self, candidate: &Candidate) -> Matrix3<f64> {
        let axes = local_axes(&candidate.position_m);
        let local_m2 = Xyz::new(self.horizontal_m2, self.horizontal_m2, self.vertical_m2);
        candidate.frame_m2 + axes.transpose() * Matrix3::from_diagonal(&local_m2) * axes
    }
}

fn pulls(candidates: &[Candidate], weight: &DMatrix<f64>) -> Vec<Xyz> {
    let differences_m = Vec::from_iter(candidates.iter().map(|c| c.difference_m));
    linalg::unflatten(&linalg::apply(weight, &linalg::flatten(&differences_m)))
}

/// Drops the station that fails the leave-one-out test worst, until none fails.
fn screen(candidates: &[Candidate], weights: Weights, settings: &Settings) -> Vec<usize> {
    let mut matrix = weights.of_residuals;
    let mut passed = Vec::from_iter(0..candidates.len());
    while passed.len() > settings.min_reference_stations {
        let pulls = pulls(candidates, &matrix);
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
