//! The paper's combination (2.3) of solutions that are free, aligned and equally weighted.

mod outliers;
mod stack;
mod variance;

use self::outliers::Test;
use self::stack::Stack;
use super::adjustment::Adjustment;
use super::centre::{Centres, Rejection};
use super::disputes::Disputes;
use super::index::{ByStation, SolutionId};
use super::network::Network;
use super::note::Note;
use super::{Error, Settings, datum, groups, stated_errors};
use crate::geodesy::Xyz;

pub fn adjust(
    centres: Centres,
    network: &Network,
    settings: &Settings,
) -> Result<Adjustment, Error> {
    let stack = Stack::solve(centres, network)?;
    let (stack, last_test, passes) = reject_outliers(stack, network, settings)?;
    let (centres, mut combined) = stack.finish(network)?;
    let factors = variance::factors(&centres, &combined.values, last_test.has_scatter);

    // The tables state errors without the datum, scaled to the scatter among the centres.
    let groups = groups::of_centres(&centres, network, settings);
    let basis = groups::helmert_basis(&groups, network, settings);
    let mut errors_m2 = stated_errors::common_m2(&centres, factors.scatter, network, settings);
    let formal_m2 = datum::datum_free_blocks_m2(&combined.covariance, &basis);
    for (error_m2, formal_m2) in errors_m2.iter_mut().zip(formal_m2) {
        *error_m2 += formal_m2 * factors.scatter.unwrap_or(1.0);
    }
    // The SINEX file has the paper's covariance.
    combined.covariance *= factors.unit_weight;

    let rejections = rejections(&centres, &combined.values);
    let is_settled = last_test.to_reject.is_empty();
    let notes = Vec::from_iter((!is_settled).then_some(Note::NotSettled {
        method: settings.method,
        passes,
    }));
    Ok(Adjustment {
        disputes: Disputes::new(
            last_test.is_suspect,
            &rejections,
            &centres,
            network,
            settings,
        ),
        centres,
        combined,
        errors_m2,
        rejections,
        variance_factor: factors.unit_weight,
        scatter_factor: factors.scatter,
        passes,
        groups,
        constraints: None,
        notes,
    })
}

/// Tests, rejects and solves again until nothing more fails. Returns the last test too, and the
/// number of passes.
fn reject_outliers(
    mut stack: Stack,
    network: &Network,
    settings: &Settings,
) -> Result<(Stack, Test, usize), Error> {
    let mut passes = 1;
    loop {
        let test = Test::new(&stack.centres, &stack.combined_m, network, settings);
        if test.to_reject.is_empty() || passes == settings.max_passes {
            return Ok((stack, test, passes));
        }
        stack = stack.without(&test.to_reject, network)?;
        passes += 1;
    }
}

fn rejections(centres: &Centres, combined_m: &ByStation<Xyz>) -> Vec<Rejection> {
    let mut rejections = Vec::new();
    for (id, centre) in centres.iter_enumerated() {
        let residuals_m = centre.residuals_m(combined_m);
        for row in centre.rejected() {
            rejections.push(Rejection {
                solution: SolutionId { centre: id, row },
                offset_m: residuals_m[row],
            });
        }
    }
    rejections
}
