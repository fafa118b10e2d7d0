//! The second opinion: a combination that trusts no covariance and needs no frame. The centres are
//! fitted robustly to each other, and each station takes the median.

use nalgebra::DVector;
use typed_index_collections::ti_vec;

use super::common_fit::{CommonFit, Observed};
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::Centres;
use crate::combine::consensus::{self, Consensus};
use crate::combine::index::{ByCentre, ByStation, CentreId, StationId};
use crate::combine::network::Network;
use crate::geodesy::{NeuMm, Xyz};

/// The fit has settled when no parameter changes by more, in mm, ppb and mas. It takes five or six
/// rounds.
const SETTLED: f64 = 0.05;
const MOST_ROUNDS: usize = 20;
/// A solution this far from its station's median, in χ², keeps a quarter of its weight.
const FAR_CHI2: f64 = 16.0;
/// A difference from the others' median has about this much of the centre's own variance.
const DIFFERENCE_VARIANCE: f64 = 1.5;
/// No centre is taken to be better than this, north, east and up.
const LEAST_SIGMA_M: Xyz = Xyz::new(0.5e-3, 0.5e-3, 1.5e-3);
/// Nor noisier than this many times the usual, or one that is wrong at half of its stations would
/// be fitted midway, as if that were its noise.
const MOST_NOISE_RATIO: f64 = 1.5;
/// A median of fewer is too rough to tell a centre's own noise.
pub const FEWEST_FOR_SCATTER: usize = 6;
/// GNSS heights scatter about this many times as much as north or east.
const HEIGHT_RATIO: f64 = 3.0;
/// A quiet week has large offsets in 3 % of its solutions, and the outlier alarm fires at this share.
const QUIET_SHARE: f64 = 0.065;

pub struct SecondOpinion {
    pub consensus: Consensus<CentreId>,
    /// At each of a centre's stations that another centre has too.
    pub deviations: ByCentre<Vec<Deviation>>,
    /// With the last weights, and its solution.
    pub common: CommonFit,
    pub parameters: DVector<f64>,
}

/// One centre against the others at one station. Vectors are north, east and up.
#[derive(Clone, Copy)]
pub struct Deviation {
    pub station: StationId,
    /// From the median of the others.
    pub difference_m: Xyz,
    /// Between two of the others, if there are two.
    pub among_others_m: Option<Xyz>,
}

impl SecondOpinion {
    pub fn new(centres: &Centres, network: &Network) -> Self {
        let (ballots, positions_m) = (consensus::ballots(centres), network.all_positions_m());
        let consensus = Consensus::uncounted(&ballots, &positions_m);
        let mut observed = ByStation::new();
        for (votes, axes) in consensus.votes.iter().zip(&consensus.axes) {
            observed.push(Vec::from_iter(votes.iter().map(|vote| Observed {
                centre: vote.voter,
                offset_m: axes * centres[vote.voter].offsets_m[vote.row],
                weight_per_m2: Xyz::zeros(),
            })));
        }
        let mut opinion = Self {
            consensus,
            deviations: ti_vec![Vec::new(); centres.len()],
            common: CommonFit::new(observed, centres.len(), &positions_m),
            parameters: DVector::zeros(7 * centres.len()),
        };

        let mut change = f64::INFINITY;
        for round in 0.. {
            let helmerts = opinion.common.helmerts(&opinion.parameters);
            opinion.consensus.count(&ballots, &helmerts, &positions_m);
            opinion.compare();
            opinion.weigh();
            let Some(parameters) = opinion.common.solve() else {
                break;
            };
            let last = std::mem::replace(&mut opinion.parameters, parameters);
            if change < SETTLED || round == MOST_ROUNDS {
                break;
            }
            change = (&opinion.parameters - last).amax();
        }
        opinion
    }

    fn compare(&mut self) {
        self.deviations.iter_mut().for_each(Vec::clear);
        let stations = self.consensus.votes.iter_enumerated();
        for (station, votes) in stations.filter(|(_, votes)| votes.len() > 1) {
            for (turn, vote) in votes.iter().enumerate() {
                // Starting after this centre gives each one another pair to be compared with.
                let others = votes[turn + 1..].iter().chain(&votes[..turn]);
                let others_m: Vec<Xyz> = others.map(|other| other.difference_m).collect();
                self.deviations[vote.voter].push(Deviation {
                    station,
                    difference_m: vote.difference_m - robust::median_vector(&others_m),
                    among_others_m: others_m.get(1).map(|second_m| others_m[0] - second_m),
                });
            }
        }
    }

    /// By each centre's scatter, and less for a solution that is far from the median.
    fn weigh(&mut self) {
        let usual_m = self.scatter_m().sup(&LEAST_SIGMA_M);
        let sigma_m = |deviations: &Vec<Deviation>| {
            let own_m = Vec::from_iter(deviations.iter().map(|one| one.difference_m));
            let ratio = match own_m.len() >= FEWEST_FOR_SCATTER {
                true => size_m(&robust_sigma_m(&own_m)) / size_m(&usual_m),

                false => 1.0,
            };
            (usual_m * ratio.min(MOST_NOISE_RATIO) / DIFFERENCE_VARIANCE.sqrt()).sup(&LEAST_SIGMA_M)
        };
        let sigmas_m: ByCentre<Xyz> = self.deviations.iter().map(sigma_m).collect();
        let votes = self.consensus.votes.iter().flatten();
        for (vote, observed) in votes.zip(self.common.observed.iter_mut().flatten()) {
            let sigma_m = sigmas_m[vote.voter];
            let chi2 = vote.difference_m.component_div(&sigma_m).norm_squared();
            observed.weight_per_m2 = sigma_m.map(|m| (m * (1.0 + chi2 / FAR_CHI2)).powi(-2));
        }
    }

    /// Whether the other centres have so few large offsets that this one can be blamed for a week.
    pub fn are_others_quiet(&self, centre: CentreId, settings: &Settings) -> bool {
        let checked = self
            .consensus
            .votes
            .iter()
            .filter(|votes| votes.len() > 2)
            .flatten();
        let (mut count, mut large) = (0.0, 0.0);
        for vote in checked.filter(|vote| vote.voter != centre) {
            count += 1.0;
            large += f64::from(settings.is_large_offset(NeuMm::from_local_m(&vote.difference_m)));
        }
        large <= QUIET_SHARE * count
    }

    /// How much one centre usually differs from the others, north, east and up.
    pub fn scatter_m(&self) -> Xyz {
        let all = self.deviations.iter().flatten();
        robust_sigma_m(&Vec::from_iter(all.map(|deviation| deviation.difference_m)))
    }
}

/// The standard deviation of each component about zero, which blunders do not inflate.
pub fn robust_sigma_m(values_m: &[Xyz]) -> Xyz {
    let sizes_m: Vec<Xyz> = values_m.iter().map(Xyz::abs).collect();
    robust::median_vector(&sizes_m) * robust::SIGMA_PER_MEDIAN
}

/// The length of a north, east and up vector, with the height counted as much as its noise allows.
pub fn size_m(local_m: &Xyz) -> f64 {
    Xyz::new(local_m.x, local_m.y, local_m.z / HEIGHT_RATIO).norm()
}
