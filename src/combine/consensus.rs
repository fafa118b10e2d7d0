//! A robust combination that needs no weights: each station's median, after an L1 fit of each
//! solution to those medians. Blunders cannot hide each other in it.

use rayon::prelude::*;

use super::fit::{self, Tie};
use super::linalg;
use super::settings::HelmertModel;
use crate::geodesy::{Xyz, local_axes};

/// The medians barely move after this many.
const ROUNDS: usize = 4;

pub struct Member<'a> {
    pub stations: &'a [usize],
    pub offsets_m: &'a [Xyz],
}

/// One member's solution of one station.
#[derive(Clone, Copy)]
pub struct Vote {
    pub member: usize,
    /// Among that member's stations.
    pub place: usize,
    /// North, east and up from the station's median.
    pub difference_m: Xyz,
}

/// By station.
pub struct Consensus {
    pub votes: Vec<Vec<Vote>>,
    pub medians_m: Vec<Xyz>,
}

/// The votes at each of the network's stations.
pub fn local_differences_m(
    members: &[Member<'_>],
    positions_m: &[Xyz],
    model: HelmertModel,
) -> Vec<Vec<Vote>> {
    // The approximate positions are medians of the estimates, and serve for the first round.
    refine(members, positions_m, model, vec![Xyz::zeros(); positions_m.len()], ROUNDS).votes
}

/// Fits each member to `medians_m` and takes the medians anew, for some rounds.
pub fn refine(
    members: &[Member<'_>],
    positions_m: &[Xyz],
    model: HelmertModel,
    mut medians_m: Vec<Xyz>,
    rounds: usize,
) -> Consensus {
    let axes: Vec<_> = positions_m.iter().map(local_axes).collect();
    let mut votes = vec![Vec::new(); positions_m.len()];
    for (member, solution) in members.iter().enumerate() {
        for (place, &station) in solution.stations.iter().enumerate() {
            votes[station].push(Vote { member, place, difference_m: Xyz::zeros() });
        }
    }
    for _ in 0..rounds {
        let fit = |member: &Member<'_>| {
            let shared = member
                .stations
                .iter()
                .zip(member.offsets_m)
                .filter(|(station, _)| votes[**station].len() > 1);
            let ties = shared.map(|(&station, offset_m)| {
                Tie::unweighted(positions_m[station], medians_m[station] - offset_m)
            });
            fit::least_absolute(&ties.collect::<Vec<_>>(), model)
        };
        let helmerts: Vec<_> = members.par_iter().map(fit).collect();
        for (station, votes) in votes.iter_mut().enumerate() {
            let moved = |vote: &Vote| {
                members[vote.member].offsets_m[vote.place]
                    + helmerts[vote.member].shift_m(&positions_m[station])
            };
            let local_m: Vec<Xyz> = votes.iter().map(|vote| axes[station] * moved(vote)).collect();
            let median_m = linalg::median_vector(&local_m);
            votes
                .iter_mut()
                .zip(local_m)
                .for_each(|(vote, local_m)| vote.difference_m = local_m - median_m);
            medians_m[station] = axes[station].transpose() * median_m;
        }
    }
    Consensus { votes, medians_m }
}
