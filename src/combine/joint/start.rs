//! A robust first solution, which sets the evident blunders aside and guesses each centre's noise.
//! The adjustment takes back whatever it finds to be good after all.

use typed_index_collections::ti_vec;

use super::outliers::FEWEST_KEPT;
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::{self, Centres, Status};
use crate::combine::consensus::{self, Consensus, Vote};
use crate::combine::index::{ByCentre, ByStation, CentreId};
use crate::combine::network::Network;
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

/// The noise is read from this quantile, which holds up while most comparisons involve a blunder.
const QUANTILE: f64 = 0.3;
/// That quantile of χ² with three degrees of freedom.
const CHI2_QUANTILE: f64 = 1.424;
/// A difference from the others' median has about this much of the centre's own variance.
const DIFFERENCE_VARIANCE: f64 = 1.5;
/// A centre with fewer shared stations takes the typical noise.
const FEWEST_SHARED: usize = 8;
/// No centre starts with less than this share of the typical variance.
const LEAST_SHARE: f64 = 0.25;

pub struct Start {
    pub centres: Centres,
    /// Each centre's scale as it was equalised.
    pub equalised: ByCentre<f64>,
    /// Whether the centres differ at all. If not, there is no noise to estimate.
    pub has_scatter: bool,
}

type Votes = ByStation<Vec<Vote<CentreId>>>;

pub fn robust_start(centres: Centres, network: &Network, settings: &Settings) -> Start {
    let equalised = centres.iter().map(|centre| centre.scale).collect();
    let ballots = consensus::ballots(&centres);
    let mut votes = Consensus::find(&ballots, &network.all_positions_m(), settings.helmert).votes;
    for votes in &mut votes {
        votes.retain(|vote| centres[vote.voter].status[vote.row] == Status::Kept);
    }

    let variances = variance_factors(&votes, &centres, network, settings);
    let has_scatter = variances.is_some();
    let variances = variances.unwrap_or(ti_vec![1.0; centres.len()]);
    let mut centres = set_blunders_aside(centres, &votes, &variances, network, settings);
    for (centre, variance) in centres.iter_mut().zip(variances) {
        centre.rescale(variance.recip());
    }
    Start {
        centres,
        equalised,
        has_scatter,
    }
}

/// χ² of an offset, by the formal errors of the solution that cast the vote.
fn statistic(vote: &Vote<CentreId>, offset_m: &Xyz, centres: &Centres) -> f64 {
    let factor = centres[vote.voter].formal_m2[vote.row].cholesky();
    factor.map_or(0.0, |factor| offset_m.dot(&factor.solve(offset_m)))
}

/// Each centre's variance over its formal one, from how it differs from the others' median.
/// `None` if the centres do not differ.
fn variance_factors(
    votes: &Votes,
    centres: &Centres,
    network: &Network,
    settings: &Settings,
) -> Option<ByCentre<f64>> {
    let mut statistics: ByCentre<Vec<f64>> = ti_vec![Vec::new(); centres.len()];
    let mut sizes_m = Vec::new();
    for (station, votes) in votes.iter_enumerated().filter(|(_, votes)| votes.len() > 1) {
        let axes = local_axes(&network.stations[station].approximate_m);
        for vote in votes {
            let others = votes.iter().filter(|other| other.voter != vote.voter);
            let others_m: Vec<Xyz> = others.map(|other| other.difference_m).collect();
            let offset_m =
                axes.transpose() * (vote.difference_m - robust::median_vector(&others_m));
            statistics[vote.voter].push(statistic(vote, &offset_m, centres));
            sizes_m.push(offset_m.norm());
        }
    }
    robust::quantile(sizes_m, QUANTILE)
        .filter(|size_m| size_m * MM_PER_M > settings.outlier_floor_mm)?;

    let level = |statistics: &[f64]| {
        let quantile = robust::quantile(statistics.iter().copied(), QUANTILE)?;
        Some(quantile / CHI2_QUANTILE / DIFFERENCE_VARIANCE)
    };
    let typical = level(&statistics.raw.concat())
        .filter(|&level| level > 0.0)
        .unwrap_or(1.0);
    let mut factors = ByCentre::new();
    for statistics in &statistics {
        let own = level(statistics).filter(|_| statistics.len() >= FEWEST_SHARED);
        factors.push(own.unwrap_or(typical).max(LEAST_SHARE * typical));
    }
    Some(factors)
}

/// The worst go first, for as long as their stations and centres have solutions to spare.
fn set_blunders_aside(
    mut centres: Centres,
    votes: &Votes,
    variances: &ByCentre<f64>,
    network: &Network,
    settings: &Settings,
) -> Centres {
    let mut blunders = Vec::new();
    for (station, votes) in votes.iter_enumerated() {
        let axes = local_axes(&network.stations[station].approximate_m);
        for vote in votes {
            let offset_m = axes.transpose() * vote.difference_m;
            let score = statistic(vote, &offset_m, &centres)
                / (DIFFERENCE_VARIANCE * variances[vote.voter]);
            if score > settings.outlier_chi2
                && settings.can_be_outlier(network.local_mm(station, &offset_m))
            {
                blunders.push((score, station, vote));
            }
        }
    }
    blunders.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut left: ByStation<usize> = centre::kept_by_station(&centres, network)
        .iter()
        .map(Vec::len)
        .collect();
    for (_, station, vote) in blunders {
        let centre = &mut centres[vote.voter];
        if left[station] > settings.keep_solutions.max(2) && centre.kept().count() > FEWEST_KEPT {
            left[station] -= 1;
            centre.status[vote.row] = Status::Rejected;
        }
    }
    centres
}
