//! Solutions whose dates are 1024 weeks early, as a receiver's ten-bit count of weeks makes them.
//!
//! Seven parameters absorb twenty years of a plate's rotation, so the stack itself would not notice.

use super::SolutionId;
use super::network::Network;
use crate::adjust::robust::median;
use crate::geodesy::{DAY_S, Epoch};

const ROLLOVER_S: i64 = 1024 * 7 * DAY_S;
/// A sound solution may lie so far from the frame.
const FAR_M: f64 = 0.1;
/// A misdated one is so many times nearer to it at its true date.
const NEARER: f64 = 3.0;

/// If most are, it is rather the frame that is of another epoch, and none is returned.
pub fn find(network: &Network<'_>) -> Vec<SolutionId> {
    let is_misdated = |&id: &SolutionId| {
        distance_m(network, id, 0).is_some_and(|stated_m| {
            stated_m > FAR_M
                && distance_m(network, id, ROLLOVER_S)
                    .is_some_and(|later_m| NEARER * later_m < stated_m)
        })
    };
    let found = Vec::from_iter(network.solutions.keys().filter(is_misdated));
    if 2 * found.len() < network.solutions.len() {
        found
    } else {
        Vec::new()
    }
}

/// The median distance of its stations from the frame, were it so much later.
fn distance_m(network: &Network<'_>, id: SolutionId, later_s: i64) -> Option<f64> {
    median(network.members[id].iter().filter_map(|member| {
        let station = &network.stations[member.station];
        let position = station.series[member.observation].position;
        let at: Epoch = position.epoch.plus_seconds(later_s);
        // Any of the frame's solutions will do, since jumps are small beside this.
        let mut choices = [position.epoch, position.epoch.plus_seconds(ROLLOVER_S)].into_iter();
        let reference = choices.find_map(|within| station.in_frame?.linear_at(within, at))?;
        Some((position.published_m - reference.position_m).norm())
    }))
}
