//! The product against the second opinion, and against the frame.

use super::opinion::{SecondOpinion, robust_sigma_m};
use crate::combine::adjustment::{Adjustment, Group, differences_m};
use crate::combine::align::{Aligned, Status};
use crate::combine::finding::{Cause, Finding};
use crate::combine::fit::{self, Tie};
use crate::combine::network::Network;
use crate::combine::settings::HelmertModel;
use crate::combine::{Settings, linalg};
use crate::geodesy::{CentreCode, MM_PER_M, NeuMm, Xyz, local_axes};

/// A sound product is a mean and the second opinion a median. They differ by up to about twice the
/// centres' scatter.
const STATION_SCATTERS: f64 = 3.0;
/// Chance gives such a gap at one station in 4,000. Two small ones, or one in a hundred stations,
/// prove nothing.
const TOLERATED_GAPS: usize = 2;
const STATIONS_PER_GAP: usize = 100;
/// Likewise for the network, in errors of the mean of its reference stations.
const NETWORK_SIGMAS: f64 = 4.0;
/// With fewer, a robust fit to the frame is no check, and the datum is called weak anyway.
const FEWEST_REFERENCES: usize = 5;
/// With fewer shared stations, the second opinion cannot place a centre's own stations.
const FEWEST_SHARED: usize = 8;

/// Where the product is farther from a second opinion than the scatter explains.
#[derive(Default)]
pub struct Departure {
    /// The farthest first.
    gaps: Vec<Gap>,
    shift: Option<Finding>,
    /// How many gaps chance may give.
    tolerated: usize,
}

struct Gap {
    label: String,
    size_mm: f64,
    /// Whether it is beyond the yardstick for large offsets.
    is_large: bool,
    /// The centre that lies farthest in the gap's direction.
    puller: Option<CentreCode>,
}

/// All that a departure is measured from.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub opinion: &'a SecondOpinion,
    pub adjustment: &'a Adjustment,
    pub centres: &'a [Aligned],
    pub network: &'a Network,
    pub settings: &'a Settings,
}

impl Departure {
    pub fn measure(evidence: Evidence<'_>) -> Self {
        let stations = evidence.network.stations.len();
        let tolerated = TOLERATED_GAPS.max(stations / STATIONS_PER_GAP);
        let mut departure = Self { tolerated, ..Self::default() };
        for group in &evidence.adjustment.groups {
            departure.gaps.extend(evidence.gaps(group));
            departure.shift = departure.shift.or_else(|| evidence.shift(group));
        }
        departure.gaps.sort_by(|a, b| b.size_mm.total_cmp(&a.size_mm));
        departure
    }

    pub fn is_none(&self) -> bool {
        !self.is_widespread() && !self.gaps.iter().any(|gap| gap.is_large)
    }

    /// Whether it is more than a blunder or two that the outlier test missed.
    pub fn is_widespread(&self) -> bool {
        self.gaps.len() > self.tolerated || self.shift.is_some()
    }

    /// For a week that is published all the same.
    pub fn findings(&self) -> Vec<Finding> {
        let unconfirmed = self.gaps.first().filter(|_| !self.is_none()).map(|worst| Finding {
            centre: worst.puller,
            stations: self.gaps.iter().map(|gap| gap.label.clone()).collect(),
            cause: Cause::Unconfirmed { gap_mm: worst.size_mm },
        });
        unconfirmed.into_iter().chain(self.shift.clone()).collect()
    }
}

impl Evidence<'_> {
    fn gaps(&self, group: &Group) -> Vec<Gap> {
        let consensus = &self.opinion.consensus;
        let tie = |station: usize| {
            let difference_m = self.adjustment.offsets_m[station] - consensus.medians_m[station];
            Tie::unweighted(self.network.stations[station].approximate_m, difference_m)
        };
        let shared = group.stations.iter().filter(|&&station| consensus.votes[station].len() > 1);
        let ties: Vec<Tie> = shared.map(|&station| tie(station)).collect();
        let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
        let floor_m = Xyz::repeat(self.settings.influence_limit_mm / MM_PER_M);
        let tight_m = (STATION_SCATTERS * self.opinion.scatter_m()).sup(&floor_m);

        let mut gaps = Vec::new();
        for &station in &group.stations {
            let Some(limit_m) = self.limit_m(station, tight_m) else { continue };
            let tie = tie(station);
            let gap_m = local_axes(&tie.position_m) * -tie.residual_m(helmert);
            if gap_m.abs().component_div(&limit_m).max() > 1.0 {
                let votes = consensus.votes[station].iter();
                let puller = votes
                    .max_by(|a, b| {
                        a.difference_m.dot(&gap_m).total_cmp(&b.difference_m.dot(&gap_m))
                    })
                    .map(|vote| self.centres[vote.member].origin.code);
                let label = self.network.stations[station].label.clone();
                let is_large = NeuMm::from_local_m(&gap_m)
                    .exceeds(self.settings.large_horizontal_mm, self.settings.large_vertical_mm);
                gaps.push(Gap { label, size_mm: gap_m.norm() * MM_PER_M, is_large, puller });
            }
        }
        gaps
    }

    /// North, east and up. `None` where the second opinion is none.
    fn limit_m(&self, station: usize, tight_m: Xyz) -> Option<Xyz> {
        let votes = &self.opinion.consensus.votes[station];
        let rejected = votes
            .iter()
            .filter(|vote| self.centres[vote.member].status[vote.place] == Status::Rejected)
            .count();
        // The median needs a majority, and a dispute is published as one.
        if self.adjustment.disputed[station] || 2 * rejected >= votes.len() {
            return None;
        }
        if votes.len() > 2 {
            return Some(tight_m);
        }
        let is_placed = |member: usize| self.opinion.comparisons[member].len() >= FEWEST_SHARED;
        let Settings { large_horizontal_mm, large_vertical_mm, .. } = *self.settings;
        let large_m =
            Xyz::new(large_horizontal_mm, large_horizontal_mm, large_vertical_mm) / MM_PER_M;
        votes.iter().all(|vote| is_placed(vote.member)).then(|| large_m.sup(&tight_m))
    }

    /// What a robust fit to the frame finds: that it fits nothing, or that it shifts the network.
    fn shift(&self, group: &Group) -> Option<Finding> {
        let (mut labels, mut ties) = (Vec::new(), Vec::new());
        for &index in group.stations.iter().filter(|&&index| !self.adjustment.disputed[index]) {
            let station = &self.network.stations[index];
            if let Some((frame_m, _)) = station.reference_offset() {
                let difference_m = frame_m - self.adjustment.offsets_m[index];
                ties.push(Tie::unweighted(station.approximate_m, difference_m));
                labels.push(&station.label);
            }
        }
        if ties.len() < FEWEST_REFERENCES {
            return None;
        }
        let helmert = fit::least_absolute(&ties, self.settings.model());
        let middle_m = ties.iter().map(|tie| tie.position_m).sum::<Xyz>() / ties.len() as f64;
        let shift_m = local_axes(&middle_m) * helmert.shift_m(&middle_m);

        let local_m = |tie: &Tie| local_axes(&tie.position_m) * tie.residual_m(helmert);
        let residuals_m: Vec<Xyz> = ties.iter().map(local_m).collect();
        let mut worst: Vec<_> = residuals_m.iter().map(Xyz::norm).zip(labels).collect();
        worst.sort_by(|a, b| b.0.total_cmp(&a.0));
        let finding = |count: usize, cause| {
            let stations = worst.iter().take(count).map(|(_, label)| label.to_string()).collect();
            Some(Finding { centre: None, stations, cause })
        };
        let limit_m = self.settings.reference_limit_mm / MM_PER_M;
        let misfits = worst.iter().filter(|(size_m, _)| *size_m > limit_m).count();
        if 2 * misfits >= ties.len() {
            return finding(misfits, Cause::FrameMisfit { references: ties.len() });
        }

        // An L1 fit makes as many residuals zero as it has parameters.
        let redundancy = ties.len() as f64 - self.settings.model().parameters() as f64 / 3.0;
        let sigma_m = robust_sigma_m(&residuals_m) * (ties.len() as f64).sqrt() / redundancy;
        let is_significant = shift_m.abs().component_div(&sigma_m).max() > NETWORK_SIGMAS;
        let shift_mm = shift_m.norm() * MM_PER_M;
        // In an ageing frame, two sound fits differ by as much as the stations misfit.
        let misfit_mm = robust_sigma_m(&residuals_m).norm() * MM_PER_M;
        if !is_significant || shift_mm <= self.settings.influence_limit_mm.max(misfit_mm) {
            return None;
        }
        finding(3, Cause::NetworkShifted { shift_mm })
    }

    /// The centres, those first that lie farthest from the others as they were aligned, or that
    /// were followed most closely by the product.
    pub fn likeliest_culprits(&self, departure: &Departure) -> Vec<CentreCode> {
        let mut scored = Vec::new();
        for centre in self.centres {
            let code = centre.origin.code;
            let pulled = departure.gaps.iter().filter(|gap| gap.puller == Some(code)).count();
            let differences_m = differences_m(centre, &self.adjustment.offsets_m);
            let distance_m = linalg::median(differences_m.iter().map(Xyz::norm)).unwrap_or(0.0);
            scored.push((pulled, distance_m, code));
        }
        scored.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        scored.into_iter().map(|(.., code)| code).collect()
    }
}
