//! Steps 2 to 5: adjust, estimate each centre's variance, test for outliers, and repeat.

use rayon::prelude::*;

use super::outliers::{Change, Decisions};
use super::reduced::{Assessment, Reduced};
use super::start::Start;
use super::variance;
use crate::adjust::{Estimate, linalg};
use crate::combine::adjustment;
use crate::combine::centre::{self, Centres, Rejection};
use crate::combine::index::{ByCentre, ByStation, SolutionId, StationId};
use crate::combine::network::Network;
use crate::combine::{Error, Settings};

/// The last pass. Its datum is loose.
pub struct Settled {
    pub centres: Centres,
    pub combined: Estimate<StationId>,
    pub rejections: Vec<Rejection>,
    pub is_disputed: ByStation<bool>,
    pub scatter_factor: Option<f64>,
    pub passes: usize,
    /// False if `max-passes` ended it.
    pub has_converged: bool,
}

pub fn until_settled(
    start: Start,
    network: &Network,
    settings: &Settings,
) -> Result<Settled, Error> {
    let Start {
        mut centres,
        equalised,
        has_scatter,
    } = start;
    let mut decisions = Decisions::new(network);
    let size = 3 * network.stations.len();
    let mut combined = Estimate {
        values: centre::median_offsets_m(&centres, network),
        covariance: linalg::zeros(size, size),
    };

    let mut passes = 0;
    loop {
        let assessments;
        (combined, assessments) = solve(&centres, &decisions, combined, network, settings)?;
        passes += 1;
        let factors = variance::factors(&centres, &equalised, &assessments, has_scatter, settings);
        let changes = decisions.judge(&centres, &assessments, &factors, network, settings);

        let are_weights_final = passes >= settings.variance_max_passes;
        let are_weights_steady = factors
            .iter()
            .all(|factor| (factor - 1.0).abs() < settings.variance_tolerance);
        let has_converged = changes.is_empty() && (are_weights_final || are_weights_steady);
        if has_converged || passes >= settings.max_passes {
            return Ok(Settled {
                centres,
                combined,
                rejections: rejections(&assessments),
                is_disputed: decisions.is_disputed(),
                scatter_factor: variance::pooled(&assessments).filter(|_| has_scatter),
                passes,
                has_converged,
            });
        }

        if !are_weights_final {
            let has_blunders = changes
                .iter()
                .any(|change| !matches!(change, Change::Readmit(_)));
            let steps = variance::steps(&factors, &assessments, has_scatter && has_blunders);
            for (centre, step) in centres.iter_mut().zip(steps) {
                centre.rescale(step.recip());
            }
        }
        decisions.apply(changes, &mut centres);
    }
}

/// One adjustment, and how each centre fits it. `last` gives the first guess, and its storage.
fn solve(
    centres: &Centres,
    decisions: &Decisions,
    last: Estimate<StationId>,
    network: &Network,
    settings: &Settings,
) -> Result<(Estimate<StationId>, ByCentre<Assessment>), Error> {
    let reduce = |centre| Reduced::new(centre, decisions.gaps_m(), network, settings);
    let reduced: Vec<_> = centres.raw.par_iter().with_max_len(1).map(reduce).collect();
    let reduced: Vec<Reduced<'_>> = reduced.into_iter().collect::<Result<_, _>>()?;
    let sum = {
        let held: Vec<_> = reduced
            .par_iter()
            .with_max_len(1)
            .map(Reduced::loosely_held)
            .collect();
        adjustment::sum_weights(held.iter(), last.covariance, centres, network)?
    };

    // The second step takes out what the loose datum weight held back in the first.
    let mut combined_m = last.values;
    for _ in 0..2 {
        let weighted = reduced.iter().map(|one| (one.centre, one.weight()));
        combined_m = adjustment::weighted_mean_m(&sum, weighted, combined_m);
    }
    let combined = Estimate {
        values: combined_m,
        covariance: sum.into_covariance(),
    };

    let kept = centre::kept_by_station(centres, network);
    let assess = |one: &Reduced<'_>| one.assess(&combined, &kept);
    let assessments: Vec<_> = reduced.par_iter().with_max_len(1).map(assess).collect();
    Ok((combined, assessments.into()))
}

fn rejections(assessments: &ByCentre<Assessment>) -> Vec<Rejection> {
    let mut rejections = Vec::new();
    for (centre, assessment) in assessments.iter_enumerated() {
        for test in &assessment.rejected {
            rejections.push(Rejection {
                solution: SolutionId {
                    centre,
                    row: test.row,
                },
                offset_m: test.offset_m,
            });
        }
    }
    rejections
}
