//! The method itself, with no check in it. `checks = false` gives this alone.

use super::adjustment::Adjustment;
use super::centre::Centres;
use super::network::Network;
use super::verdict::Setback;
use super::{Method, Settings, align, equalise, gross, groups, joint, three_step};

/// From free solutions to their combination. The network that is returned lacks any station that
/// could not be published.
pub fn run(
    network: Network,
    centres: Centres,
    settings: &Settings,
) -> Result<(Network, Adjustment), Setback> {
    let centres = align::to_frame(centres, &network, settings)?;
    let (network, centres) = gross::settle(network, centres, settings)?;
    let centres = equalise::mean_errors(centres, settings);
    let adjustment = match settings.method {
        Method::ThreeStep => three_step::adjust(centres, &network, settings)?,
        Method::Joint => {
            groups::require_references(&centres, &network, settings)?;
            joint::adjust(centres, &network, settings)?
        }
    };
    Ok((network, adjustment))
}
