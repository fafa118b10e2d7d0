//! One combination of a set of inputs, from free solutions to the report.

use super::prepare::{AlignedCentres, Setback, align_to_frame, settle_gross_offsets};
use super::trust::{self, matrices, solutions};
use super::{Combination, Context, Input, Method};
use super::{equalise, groups, joint, report, three_step, weak_constraints};

pub struct Attempt {
    pub combination: Combination,
    pub review: trust::Review,
}

/// Steps 2 to 4 of docs/method.md, and then either method. The inputs are free already.
pub fn run(inputs: &[Input], context: Context<'_>) -> Result<Attempt, Setback> {
    let settings = context.settings;
    let week = align_to_frame(inputs, context)?;
    let mut findings = weak_constraints::judge(&week, inputs, context)?;
    let disagreement =
        solutions::disagreement(&week.opinion, &week.centres, &week.network, settings);
    findings.extend(disagreement.map_err(Setback::Distrusted)?);

    let AlignedCentres {
        network,
        centres,
        opinion,
        doubted,
    } = settle_gross_offsets(week, context)?;
    let centres = equalise::mean_errors(centres, settings);
    let weights = matrices::compare_weights(&centres, &network);
    let adjustment = match settings.method {
        Method::ThreeStep => three_step::adjust(centres, &network, settings)?,
        Method::Joint => {
            groups::require_references(&centres, &network, settings).map_err(Setback::Unusable)?;
            joint::adjust(centres, &network, settings)?
        }
    };

    let evidence = trust::Evidence {
        opinion: &opinion,
        adjustment: &adjustment,
        network: &network,
        settings,
    };
    let review = trust::review(evidence, &weights, findings, doubted);
    Ok(Attempt {
        combination: report::report(&network, adjustment, settings)?,
        review,
    })
}
