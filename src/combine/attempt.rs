//! One combination of a set of inputs, from free solutions to the report.

use super::centre::Centres;
use super::error::LeftOut;
use super::finding::Finding;
use super::network::{self, Network};
use super::trust::opinion::SecondOpinion;
use super::trust::{self, Verdict, matrices, references, solutions, weak_constraints};
use super::{Combination, Context, Error, Input, Method};
use super::{align, equalise, gross, groups, joint, report, three_step};
use crate::geodesy::CentreCode;

pub struct Attempt {
    pub combination: Combination,
    pub review: trust::Review,
}

/// Why an attempt was given up.
pub enum Setback {
    Unusable(Vec<LeftOut>),
    Distrusted(Verdict),
    /// The other centres show that this one has weak constraints that it does not state.
    HiddenConstraints(CentreCode),
    /// No one centre is known to be the cause.
    Failed(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<LeftOut> for Setback {
    fn from(centre: LeftOut) -> Self {
        Self::Unusable(vec![centre])
    }
}

/// The centres in the frame, before any is weighted.
pub struct AlignedWeek {
    pub network: Network,
    pub centres: Centres,
    pub opinion: SecondOpinion,
    /// Reference stations that seem to have moved.
    pub doubted: Vec<Finding>,
}

/// Steps 2 to 4 of docs/method.md, and then either method. The inputs are free already.
pub fn run(inputs: &[Input], context: Context<'_>) -> Result<Attempt, Setback> {
    let settings = context.settings;
    let week = align_to_frame(inputs, context)?;
    let mut findings = weak_constraints::judge(&week, inputs, context)?;
    findings.extend(solutions::disagreement(&week, settings).map_err(Setback::Distrusted)?);

    let AlignedWeek {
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

pub fn align_to_frame(inputs: &[Input], context: Context<'_>) -> Result<AlignedWeek, Setback> {
    let (network, stacked) = network::assemble(inputs, context)?;
    let (mut solutions, mut unusable) = (Vec::new(), Vec::new());
    for outcome in stacked {
        match outcome {
            Ok(solution) => solutions.push(solution),
            Err(centre) => unusable.push(centre),
        }
    }

    let references::Screened {
        network,
        solutions,
        doubted,
    } = references::screen(network, solutions, context.settings);
    let (centres, unaligned) = align::to_frame(solutions, &network, context.settings);
    unusable.extend(unaligned);
    if !unusable.is_empty() {
        return Err(Setback::Unusable(unusable));
    }
    let opinion = SecondOpinion::new(&centres, &network);
    Ok(AlignedWeek {
        network,
        centres,
        opinion,
        doubted,
    })
}

fn settle_gross_offsets(week: AlignedWeek, context: Context<'_>) -> Result<AlignedWeek, LeftOut> {
    let listed = week.network.stations.len();
    let (network, centres) = gross::settle(week.network, week.centres, context.settings)?;
    let opinion = match network.stations.len() == listed {
        true => week.opinion,
        false => SecondOpinion::new(&centres, &network),
    };
    Ok(AlignedWeek {
        network,
        centres,
        opinion,
        doubted: week.doubted,
    })
}
