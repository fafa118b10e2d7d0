//! The steps before any weighting: one network, each centre aligned to the frame, and gross offsets settled.

use super::centre::Centres;
use super::error::LeftOut;
use super::finding::Finding;
use super::network::{self, Network};
use super::trust::opinion::SecondOpinion;
use super::trust::{Verdict, references};
use super::{Context, Error, Input, align, gross};
use crate::geodesy::CentreCode;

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
pub struct AlignedCentres {
    pub network: Network,
    pub centres: Centres,
    pub opinion: SecondOpinion,
    /// Reference stations that seem to have moved.
    pub doubted: Vec<Finding>,
}

pub fn align_to_frame(inputs: &[Input], context: Context<'_>) -> Result<AlignedCentres, Setback> {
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
    Ok(AlignedCentres {
        network,
        centres,
        opinion,
        doubted,
    })
}

pub fn settle_gross_offsets(
    week: AlignedCentres,
    context: Context<'_>,
) -> Result<AlignedCentres, LeftOut> {
    let listed = week.network.stations.len();
    let (network, centres) = gross::settle(week.network, week.centres, context.settings)?;
    let opinion = match network.stations.len() == listed {
        true => week.opinion,
        false => SecondOpinion::new(&centres, &network),
    };
    Ok(AlignedCentres {
        network,
        centres,
        opinion,
        doubted: week.doubted,
    })
}
