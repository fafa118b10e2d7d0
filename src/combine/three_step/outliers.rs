//! The paper's outlier test: a solution fails if its north, east or up residual is over three times
//! the RMS of all the centres' residuals.

use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::{self, Centres};
use crate::combine::index::{ByStation, SolutionId};
use crate::combine::network::Network;
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

/// One pass of the test.
pub struct Test {
    /// Whether any of a station's solutions fails.
    pub is_suspect: ByStation<bool>,
    /// At most one for each station.
    pub to_reject: Vec<SolutionId>,
    /// Whether the centres differ at all.
    pub has_scatter: bool,
}

impl Test {
    pub fn new(
        centres: &Centres,
        combined_m: &ByStation<Xyz>,
        network: &Network,
        settings: &Settings,
    ) -> Self {
        let solutions = centre::kept_by_station(centres, network);
        let mut residuals_m: ByStation<Vec<Xyz>> = ByStation::new();
        for (station, solutions) in solutions.iter_enumerated() {
            let axes = local_axes(&network.stations[station].approximate_m);
            // A station of one centre has nothing to differ from.
            let shared = if solutions.len() > 1 {
                &solutions[..]
            } else {
                &[]
            };
            let offsets_m = centre::offsets_m(centres, shared).into_iter();
            residuals_m.push(
                offsets_m
                    .map(|offset_m| axes * (offset_m - combined_m[station]))
                    .collect(),
            );
        }

        let rms_m = rms_m(&residuals_m.raw.concat());
        let floor_m = settings.outlier_floor_mm / MM_PER_M;
        let limit_m = rms_m.map(|m| (settings.outlier_rms_ratio * m).max(floor_m));
        let fails = |residual_m: &Xyz| (0..3).any(|axis| residual_m[axis].abs() > limit_m[axis]);

        let (mut is_suspect, mut to_reject) = (ByStation::new(), Vec::new());
        for (solutions, residuals_m) in solutions.iter().zip(&residuals_m) {
            let has_failure = residuals_m.iter().any(fails);
            is_suspect.push(has_failure);
            if has_failure && solutions.len() > settings.keep_solutions {
                to_reject.extend(farthest_from_median(solutions, residuals_m, &limit_m));
            }
        }
        Self {
            is_suspect,
            to_reject,
            has_scatter: rms_m.max() > floor_m,
        }
    }
}

fn rms_m(residuals_m: &[Xyz]) -> Xyz {
    let squares_m2: Xyz = residuals_m.iter().map(|m| m.component_mul(m)).sum();
    (squares_m2 / residuals_m.len().max(1) as f64).map(f64::sqrt)
}

/// A blunder drags the combination towards itself, so the largest residual may be a good centre's.
/// The median is not dragged. Of two that tie, the first is taken.
fn farthest_from_median(
    solutions: &[SolutionId],
    residuals_m: &[Xyz],
    limit_m: &Xyz,
) -> Option<SolutionId> {
    let median_m = robust::median_vector(residuals_m);
    let distances = residuals_m
        .iter()
        .map(|m| (m - median_m).component_div(limit_m).norm());
    let farthest = solutions
        .iter()
        .zip(distances)
        .rev()
        .max_by(|a, b| a.1.total_cmp(&b.1));
    farthest.map(|(solution, _)| *solution)
}
