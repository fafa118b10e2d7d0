//! Step 6: minimum constraints on the reference stations.
//!
//! The constraints are the generalised least-squares ones. They weigh each reference by the full
//! covariance of our positions and by the frame's errors, and leave the network's shape alone.

use nalgebra::{DMatrix, Matrix3};

use crate::adjust::Estimate;
use crate::adjust::linalg::{self, Cholesky};
use crate::combine::disputes::Disputes;
use crate::combine::fit::{self, Tie};
use crate::combine::groups::Group;
use crate::combine::index::StationId;
use crate::combine::network::Network;
use crate::combine::{Settings, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

/// Of the unmodelled variance. The weights barely change after these.
const REFINEMENTS: usize = 4;
/// Stands for our own errors in the first, robust fit, so that no one station can rule it.
const ROUGH_VARIANCE_M2: f64 = 9e-6;

/// A station that may define the datum.
#[derive(Clone, Copy)]
struct Candidate {
    station: StationId,
    position_m: Xyz,
    /// The frame minus ours.
    difference_m: Xyz,
    frame_m2: Matrix3<f64>,
}

/// One network's reference stations, and rows `B` for which `B (x - frame) = 0` has unit weight.
pub struct Datum {
    pub stations: Vec<StationId>,
    pub conditions: DMatrix<f64>,
}

/// `None` with too few stations.
pub fn choose(
    group: &Group,
    combined: &Estimate<StationId>,
    disputes: &Disputes,
    network: &Network,
    settings: &Settings,
) -> Option<Datum> {
    let mut candidates = Vec::new();
    for &station in group
        .stations
        .iter()
        .filter(|&&station| !disputes.is_disputed[station])
    {
        let Some(target) = network.stations[station].as_reference() else {
            continue;
        };
        candidates.push(Candidate {
            station,
            position_m: network.stations[station].approximate_m,
            difference_m: target.offset_m - combined.values[station],
            frame_m2: Matrix3::from_diagonal(&target.variance_m2),
        });
    }
    let candidates = near_a_robust_fit(candidates, settings)?;

    let mut unmodelled = Unmodelled::USUAL;
    for _ in 0..REFINEMENTS {
        let weights = Weights::new(&candidates, unmodelled, combined, settings)?;
        unmodelled = unmodelled.refined(&candidates, &weights);
    }

    // The datum is as uncertain as the frame's errors make it.
    let estimator = Weights::new(&candidates, unmodelled, combined, settings)?.half_estimator;
    let mut frame_m2 = linalg::zeros(estimator.ncols(), estimator.ncols());
    unmodelled.add_to(&mut frame_m2, &candidates);
    let of_datum = linalg::product(
        &estimator,
        &linalg::product(&frame_m2, &estimator.transpose()),
    );
    Some(Datum {
        stations: candidates
            .iter()
            .map(|candidate| candidate.station)
            .collect(),
        conditions: Cholesky::new(of_datum).ok()?.forward(estimator),
    })
}

/// Those within the reference limit, with their differences after that fit.
fn near_a_robust_fit(
    mut candidates: Vec<Candidate>,
    settings: &Settings,
) -> Option<Vec<Candidate>> {
    let mut ties = Vec::new();
    for candidate in &candidates {
        ties.push(Tie {
            position_m: candidate.position_m,
            difference_m: candidate.difference_m,
            variance_m2: candidate.frame_m2.diagonal().add_scalar(ROUGH_VARIANCE_M2),
        });
    }
    let fewest = settings.min_reference_stations;
    if ties.len() < fewest || fit::least_squares(&ties, settings.helmert).is_none() {
        return None;
    }

    let helmert = fit::least_absolute(&ties, settings.helmert);
    for (candidate, tie) in candidates.iter_mut().zip(&ties) {
        candidate.difference_m = -tie.residual_m(helmert);
    }
    let mut sizes_m: Vec<f64> = candidates
        .iter()
        .map(|candidate| candidate.difference_m.norm())
        .collect();
    sizes_m.sort_by(f64::total_cmp);
    let limit_m = (settings.reference_limit_mm / MM_PER_M).max(sizes_m[fewest - 1]);
    candidates.retain(|candidate| candidate.difference_m.norm() <= limit_m);
    Some(candidates)
}

/// For differences with covariance `Σ` and Helmert directions `A`.
struct Weights {
    /// `Σ⁻¹` with the Helmert parameters eliminated.
    of_residuals: DMatrix<f64>,
    /// `L⁻¹ Aᵀ Σ⁻¹`, where `L Lᵀ = Aᵀ Σ⁻¹ A`.
    half_estimator: DMatrix<f64>,
}

impl Weights {
    fn new(
        candidates: &[Candidate],
        unmodelled: Unmodelled,
        combined: &Estimate<StationId>,
        settings: &Settings,
    ) -> Option<Self> {
        let stations = Vec::from_iter(candidates.iter().map(|c| c.station));
        let positions_m = Vec::from_iter(candidates.iter().map(|c| c.position_m));
        let basis = datum::basis(&positions_m, settings.helmert);
        let mut total_m2 = datum::datum_free_m2(&combined.covariance_of(&stations), &basis);
        unmodelled.add_to(&mut total_m2, candidates);
        let mut matrix = Cholesky::new(total_m2).ok()?.into_inverse();
        let weighted = linalg::transposed_product(&basis, &matrix);
        let half_estimator = Cholesky::new(linalg::product(&weighted, &basis))
            .ok()?
            .forward(weighted);
        linalg::add_gram(&mut matrix, -1.0, &half_estimator);
        Some(Self {
            of_residuals: matrix,
            half_estimator,
        })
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
    const USUAL: Self = Self {
        horizontal_m2: 1e-6,
        vertical_m2: 9e-6,
    };
    const USUAL_DOF: f64 = 4.0;

    /// One step of restricted maximum likelihood.
    fn refined(self, candidates: &[Candidate], weights: &Weights) -> Self {
        let weighted = weighted_differences(candidates, &weights.of_residuals);
        let (mut seen, mut expected) = (Xyz::zeros(), Xyz::zeros());
        for (k, candidate) in candidates.iter().enumerate() {
            let axes = local_axes(&candidate.position_m);
            seen += (axes * weighted[k]).map(|value| value * value);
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
            vertical_m2: step(
                self.vertical_m2,
                Self::USUAL.vertical_m2,
                seen.z,
                expected.z,
            ),
        }
    }

    /// Adds it to a covariance of the candidates, together with the frame's stated errors.
    fn add_to(self, covariance_m2: &mut DMatrix<f64>, candidates: &[Candidate]) {
        let local_m2 = Xyz::new(self.horizontal_m2, self.horizontal_m2, self.vertical_m2);
        for (index, candidate) in candidates.iter().enumerate() {
            let axes = local_axes(&candidate.position_m);
            let own_m2 = axes.transpose() * Matrix3::from_diagonal(&local_m2) * axes;
            linalg::add_block(covariance_m2, index, &(candidate.frame_m2 + own_m2));
        }
    }
}

fn weighted_differences(candidates: &[Candidate], weight: &DMatrix<f64>) -> Vec<Xyz> {
    let differences_m = Vec::from_iter(candidates.iter().map(|c| c.difference_m));
    linalg::unflatten(&linalg::apply(weight, &linalg::flatten(&differences_m)))
}
