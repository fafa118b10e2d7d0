//! Two stations that a file holds to each other, by a constraint that it does not state.
//!
//! Such a pair resists no translation, so the file alone does not show it as a fault: twin antennas
//! may be that close. But if the centre is wrong at one of the two, it is as wrong at the other.

use super::Evidence;
use crate::combine::centre::{self, Centre};
use crate::combine::finding::Cause;
use crate::combine::index::Row;
use crate::combine::network::Network;
use crate::combine::verdict::Verdict;
use crate::geodesy::MM_PER_M;

/// A station with this share of its weight from one other station follows that one. In a free
/// network of `n` stations the share is about `1 / (n - 1)`.
const BOUND_SHARE: f64 = 0.6;

/// By their labels. `follower` is bound to `leader`.
#[derive(Clone)]
pub struct Pair {
    follower: String,
    leader: String,
}

/// The pairs of these stations, from a matrix that no rejection has changed yet.
pub fn find(centre: &Centre, followers: impl Iterator<Item = Row>, network: &Network) -> Vec<Pair> {
    let link = |a: Row, b: Row| {
        let corner = (3 * usize::from(a), 3 * usize::from(b));
        centre
            .normal
            .values
            .fixed_view::<3, 3>(corner.0, corner.1)
            .trace()
    };
    let label = |row| network.stations[centre.station(row)].label.clone();
    let mut pairs = Vec::new();
    for follower in followers {
        let binds =
            |&leader: &Row| -link(follower, leader) > BOUND_SHARE * link(follower, follower);
        pairs.extend(centre.stations().keys().find(binds).map(|leader| Pair {
            follower: label(follower),
            leader: label(leader),
        }));
    }
    pairs
}

/// A centre with a station of its own that is bound to one at which the centre is rejected.
pub fn misled(centre: &Centre, pairs: &[Pair], evidence: Evidence<'_>) -> Option<Verdict> {
    let Evidence {
        adjustment,
        network,
        settings,
        ..
    } = evidence;
    let label = |row| &network.stations[centre.station(row)].label;
    for Pair { follower, leader } in pairs {
        let is_leader = |one: &&centre::Rejection| {
            adjustment.centres[one.solution.centre].code() == centre.code()
                && label(one.solution.row) == leader
        };
        let Some(rejection) = adjustment.rejections.iter().find(is_leader) else {
            continue;
        };
        let effect_mm = rejection.offset_m.norm() * MM_PER_M;
        let kept = centre::kept_by_station(&adjustment.centres, network);
        let mut own = centre
            .kept()
            .filter(|&(_, station)| kept[station].len() == 1);
        if own.any(|(row, _)| label(row) == follower) && effect_mm > settings.influence_limit_mm {
            let stations = vec![follower.clone(), leader.clone()];
            let cause = Cause::BoundStations { effect_mm };
            return Some(Verdict::new(centre.code(), stations, cause));
        }
    }
    None
}
