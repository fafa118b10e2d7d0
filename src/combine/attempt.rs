//! One combination of a set of inputs: the checks before, the method, and the checks after.

use super::verdict::Setback;
use super::{Combination, Context, Input, method, prepare, report, trust};

pub struct Attempt {
    pub combination: Combination,
    pub review: trust::Review,
}

/// The inputs are free already.
pub fn run(inputs: &[Input], context: Context<'_>) -> Result<Attempt, Setback> {
    let settings = context.settings;
    let (mut network, mut centres) = prepare::centres(inputs, context)?;
    let before = match settings.checks {
        true => Some(trust::before(&mut network, &mut centres, inputs, context)?),
        false => None,
    };
    let (mut network, adjustment) = method::run(network, centres, settings)?;
    network.take_equipment_from(&adjustment.centres, settings);
    let review = trust::after(before, &adjustment, &network, settings);
    Ok(Attempt {
        combination: report::report(&network, adjustment, settings)?,
        review,
    })
}
