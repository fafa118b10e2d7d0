//! A robust combination that needs no weights: each station's median, after an L1 fit of each
//! solution to those medians. Blunders cannot hide each other in it.
//!
//! The voters `V` are the centres of a week, or the days of one centre.

use nalgebra::Matrix3;
use rayon::prelude::*;
use typed_index_collections::{TiVec, ti_vec};

use super::centre::Centres;
use super::fit::{self, Tie};
use super::index::{ByCentre, ByRow, ByStation, Row, StationId};
use super::settings::HelmertModel;
use crate::adjust::robust;
use crate::geodesy::{Helmert, Xyz, local_axes};

/// From the approximate positions, the medians barely move after this many rounds.
const ROUNDS: usize = 4;

/// One voter's solution.
pub struct Ballot<'a> {
    pub stations: &'a ByRow<StationId>,
    pub offsets_m: &'a ByRow<Xyz>,
}

/// One voter's solution of one station.
#[derive(Clone, Copy)]
pub struct Vote<V> {
    pub voter: V,
    pub row: Row,
    /// North, east and up from the station's median.
    pub difference_m: Xyz,
}

pub struct Consensus<V> {
    pub votes: ByStation<Vec<Vote<V>>>,
    pub medians_m: ByStation<Xyz>,
    /// Each station's north, east and up.
    pub axes: ByStation<Matrix3<f64>>,
}

pub fn ballots(centres: &Centres) -> ByCentre<Ballot<'_>> {
    centres
        .iter()
        .map(|centre| Ballot {
            stations: centre.stations(),
            offsets_m: &centre.offsets_m,
        })
        .collect()
}

impl<V: Copy + From<usize> + Sync> Consensus<V>
where
    usize: From<V>,
{
    /// The approximate positions are medians of the estimates, and serve for the first round.
    pub fn find(
        ballots: &TiVec<V, Ballot<'_>>,
        positions_m: &ByStation<Xyz>,
        model: HelmertModel,
    ) -> Self {
        let mut consensus = Self::uncounted(ballots, positions_m);
        for _ in 0..ROUNDS {
            let fit = |ballot| consensus.fit(ballot, positions_m, model);
            let helmerts: Vec<Helmert> = ballots.raw.par_iter().map(fit).collect();
            consensus.count(ballots, &helmerts.into(), positions_m);
        }
        consensus
    }

    pub fn uncounted(ballots: &TiVec<V, Ballot<'_>>, positions_m: &ByStation<Xyz>) -> Self {
        let stations = positions_m.len();
        let mut votes: ByStation<Vec<_>> = ti_vec![Vec::new(); stations];
        for (voter, ballot) in ballots.iter_enumerated() {
            for (row, &station) in ballot.stations.iter_enumerated() {
                votes[station].push(Vote {
                    voter,
                    row,
                    difference_m: Xyz::zeros(),
                });
            }
        }
        Self {
            votes,
            medians_m: ti_vec![Xyz::zeros(); stations],
            axes: positions_m.iter().map(local_axes).collect(),
        }
    }

    /// To the medians, on the stations that another voter has too.
    fn fit(
        &self,
        ballot: &Ballot<'_>,
        positions_m: &ByStation<Xyz>,
        model: HelmertModel,
    ) -> Helmert {
        let mut ties = Vec::new();
        for (&station, offset_m) in ballot.stations.iter().zip(ballot.offsets_m) {
            if self.votes[station].len() > 1 {
                ties.push(Tie::unweighted(
                    positions_m[station],
                    self.medians_m[station] - offset_m,
                ));
            }
        }
        fit::least_absolute(&ties, model)
    }

    /// Takes the medians of the ballots as transformed.
    pub fn count(
        &mut self,
        ballots: &TiVec<V, Ballot<'_>>,
        helmerts: &TiVec<V, Helmert>,
        positions_m: &ByStation<Xyz>,
    ) {
        for (station, position_m) in positions_m.iter_enumerated() {
            let (axes, votes) = (self.axes[station], &mut self.votes[station]);
            let mut local_m = Vec::new();
            for vote in votes.iter() {
                let offset_m = ballots[vote.voter].offsets_m[vote.row];
                local_m.push(axes * (offset_m + helmerts[vote.voter].shift_m(position_m)));
            }
            let median_m = robust::median_vector(&local_m);
            for (vote, local_m) in votes.iter_mut().zip(local_m) {
                vote.difference_m = local_m - median_m;
            }
            self.medians_m[station] = axes.transpose() * median_m;
        }
    }
}
