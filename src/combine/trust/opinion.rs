//! The second opinion: a combination that trusts no covariance. Each centre is fitted robustly to
//! the others, and each station takes the median.

use typed_index_collections::ti_vec;

use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::{self, Centres};
use crate::combine::consensus::{self, Consensus};
use crate::combine::index::{ByCentre, CentreId, StationId};
use crate::combine::network::Network;
use crate::combine::settings::HelmertModel;
use crate::geodesy::{NeuMm, Xyz};

/// The centres are aligned already, so the medians barely move after this many.
const ROUNDS: usize = 2;
/// GNSS heights scatter about this many times as much as north or east.
const HEIGHT_RATIO: f64 = 3.0;
/// A quiet week has large offsets in 3 % of its solutions, and the outlier alarm fires at this share.
const QUIET_SHARE: f64 = 0.065;

pub struct SecondOpinion {
    pub consensus: Consensus<CentreId>,
    /// At each of a centre's stations that another centre has too.
    pub deviations: ByCentre<Vec<Deviation>>,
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
        let (ballots, start_m) = (
            consensus::ballots(centres),
            centre::median_offsets_m(centres, network),
        );
        let consensus = Consensus::refine(
            &ballots,
            &network.all_positions_m(),
            HelmertModel::Seven,
            start_m,
            ROUNDS,
        );

        let mut deviations: ByCentre<Vec<_>> = ti_vec![Vec::new(); centres.len()];
        for (station, votes) in consensus
            .votes
            .iter_enumerated()
            .filter(|(_, votes)| votes.len() > 1)
        {
            for (turn, vote) in votes.iter().enumerate() {
                // Starting after this centre gives each one another pair to be compared with.
                let others = votes[turn + 1..].iter().chain(&votes[..turn]);
                let others_m: Vec<Xyz> = others.map(|other| other.difference_m).collect();
                deviations[vote.voter].push(Deviation {
                    station,
                    difference_m: vote.difference_m - robust::median_vector(&others_m),
                    among_others_m: others_m.get(1).map(|second_m| others_m[0] - second_m),
                });
            }
        }
        Self {
            consensus,
            deviations,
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
