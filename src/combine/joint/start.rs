//! A robust first solution, which sets the evident blunders aside and guesses each centre's noise.
//! The adjustment takes back whatever it finds to be good after all.

use super::outliers::{FEWEST_STATIONS, is_large};
use crate::combine::align::{Aligned, Status, kept_by_station};
use crate::combine::consensus::{self, Member, Vote};
use crate::combine::network::Network;
use crate::combine::{Settings, linalg};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

/// The noise is read from this quantile, which holds up while most comparisons involve a blunder.
const QUANTILE: f64 = 0.3;
/// That quantile of χ² with three degrees of freedom.
const CHI2_QUANTILE: f64 = 1.424;
/// A difference from the others' median has about this much of the centre's own variance.
const DIFFERENCE_VARIANCE: f64 = 1.5;
/// A centre with fewer shared stations takes the typical noise.
const FEWEST_SHARED: usize = 8;

/// Returns whether the centres differ at all. If not, there is no noise to estimate.
pub fn robust_start(centres: &mut [Aligned], network: &Network, settings: &Settings) -> bool {
    let positions_m = network.all_positions_m();
    let members: Vec<_> = centres
        .iter()
        .map(|centre| Member { stations: &centre.stations, offsets_m: &centre.offsets_m })
        .collect();
    let mut votes = consensus::local_differences_m(&members, &positions_m, settings.helmert);
    votes.iter_mut().for_each(|votes| {
        votes.retain(|vote| centres[vote.member].status[vote.place] == Status::Kept)
    });
    let earth_centred =
        |station: usize, local_m: &Xyz| local_axes(&positions_m[station]).transpose() * local_m;
    let statistic = |vote: &Vote, offset_m: &Xyz| {
        centres[vote.member].formal_m2[vote.place]
            .cholesky()
            .map_or(0.0, |factor| offset_m.dot(&factor.solve(offset_m)))
    };

    let (mut statistics, mut sizes_m) = (vec![Vec::new(); centres.len()], Vec::new());
    for (station, votes) in votes.iter().enumerate().filter(|(_, votes)| votes.len() > 1) {
        for vote in votes {
            let others = Vec::from_iter(
                votes
                    .iter()
                    .filter(|other| other.member != vote.member)
                    .map(|other| other.difference_m),
            );
            let offset_m =
                earth_centred(station, &(vote.difference_m - linalg::median_vector(&others)));
            statistics[vote.member].push(statistic(vote, &offset_m));
            sizes_m.push(offset_m.norm());
        }
    }
    let noisy = linalg::quantile(sizes_m, QUANTILE)
        .is_some_and(|size_m| size_m * MM_PER_M > settings.outlier_floor_mm);
    let level = |statistics: &[f64]| {
        linalg::quantile(statistics.iter().copied(), QUANTILE)
            .map(|value| value / CHI2_QUANTILE / DIFFERENCE_VARIANCE)
    };
    let typical = level(&statistics.concat()).filter(|&level| noisy && level > 0.0).unwrap_or(1.0);
    let own = |statistics: &Vec<f64>| {
        level(statistics).filter(|_| noisy && statistics.len() >= FEWEST_SHARED)
    };
    let variances: Vec<f64> = statistics
        .iter()
        .map(|statistics| own(statistics).unwrap_or(typical).max(typical / 4.0))
        .collect();

    let mut suspects = Vec::new();
    for (station, votes) in votes.iter().enumerate() {
        for vote in votes {
            let offset_m = earth_centred(station, &vote.difference_m);
            let score = statistic(vote, &offset_m) / (DIFFERENCE_VARIANCE * variances[vote.member]);
            if score > settings.outlier_chi2 && is_large(&offset_m, &positions_m[station], settings)
            {
                suspects.push((score, station, *vote));
            }
        }
    }
    suspects.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left: Vec<usize> =
        kept_by_station(centres, positions_m.len()).iter().map(Vec::len).collect();
    for (_, station, vote) in suspects {
        if left[station] > settings.keep_solutions.max(2)
            && centres[vote.member].kept().count() > FEWEST_STATIONS
        {
            left[station] -= 1;
            centres[vote.member].status[vote.place] = Status::Rejected;
        }
    }
    centres
        .iter_mut()
        .zip(variances)
        .for_each(|(centre, variance)| centre.rescale(variance.recip()));
    noisy
}
