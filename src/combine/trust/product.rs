//! The product against the second opinion, and against the frame.

use super::Evidence;
use super::opinion::robust_sigma_m;
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::adjustment::Adjustment;
use crate::combine::centre::Status;
use crate::combine::consensus::Vote;
use crate::combine::finding::{Cause, Finding};
use crate::combine::fit::{self, Tie};
use crate::combine::groups::Group;
use crate::combine::index::{CentreId, StationId};
use crate::combine::settings::HelmertModel;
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
    farthest: Option<CentreCode>,
}

impl Departure {
    pub fn measure(evidence: Evidence<'_>) -> Self {
        let stations = evidence.network.stations.len();
        let tolerated = TOLERATED_GAPS.max(stations / STATIONS_PER_GAP);
        let mut departure = Self {
            tolerated,
            ..Self::default()
        };
        for group in &evidence.adjustment.groups {
            departure.gaps.extend(evidence.gaps(group));
            departure.shift = departure.shift.or_else(|| evidence.shift(group));
        }
        departure
            .gaps
            .sort_by(|a, b| b.size_mm.total_cmp(&a.size_mm));
        departure
    }

    pub fn is_none(&self) -> bool {
        !self.is_widespread() && !self.gaps.iter().any(|gap| gap.is_large)
    }

    /// Whether it is more than a blunder or two that the outlier test missed.
    pub fn is_widespread(&self) -> bool {
        self.gaps.len() > self.tolerated || self.shift.is_some()
    }

    /// How far the network is shifted against the frame, if the stations show nothing else.
    pub fn lone_shift_mm(&self) -> Option<f64> {
        match self.shift.as_ref()?.cause {
            Cause::NetworkShifted { shift_mm } if self.gaps.len() <= self.tolerated => {
                Some(shift_mm)
            }
            _ => None,
        }
    }

    /// The centres, those first that lie farthest towards the gaps, or else from the product.
    pub fn likeliest_culprits(&self, adjustment: &Adjustment) -> Vec<CentreId> {
        let mut scored = Vec::new();
        for (id, centre) in adjustment.centres.iter_enumerated() {
            let gaps = self
                .gaps
                .iter()
                .filter(|gap| gap.farthest == Some(centre.code()))
                .count();
            let residuals_m = centre.residuals_m(&adjustment.combined.values);
            let distance_m = robust::median(residuals_m.iter().map(Xyz::norm)).unwrap_or(0.0);
            scored.push((gaps, distance_m, id));
        }
        scored.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        scored.into_iter().map(|(.., id)| id).collect()
    }

    /// For a week that is published all the same.
    pub fn findings(&self) -> Vec<Finding> {
        let unconfirmed = self
            .gaps
            .first()
            .filter(|_| !self.is_none())
            .map(|worst| Finding {
                centre: worst.farthest,
                stations: self.gaps.iter().map(|gap| gap.label.clone()).collect(),
                cause: Cause::Unconfirmed {
                    gap_mm: worst.size_mm,
                },
            });
        unconfirmed.into_iter().chain(self.shift.clone()).collect()
    }
}

impl Evidence<'_> {
    fn gaps(&self, group: &Group) -> Vec<Gap> {
        let consensus = &self.opinion.consensus;
        let tie = |station: StationId| {
            let difference_m =
                self.adjustment.combined.values[station] - consensus.medians_m[station];
            Tie::unweighted(self.network.stations[station].approximate_m, difference_m)
        };
        let shared = group
            .stations
            .iter()
            .filter(|&&station| consensus.votes[station].len() > 1);
        let ties: Vec<Tie> = shared.map(|&station| tie(station)).collect();
        let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
        let floor_m = Xyz::repeat(self.settings.influence_limit_mm / MM_PER_M);
        let tight_m = (STATION_SCATTERS * self.opinion.scatter_m()).sup(&floor_m);

        let mut gaps = Vec::new();
        for &station in &group.stations {
            let Some(limit_m) = self.limit_m(station, tight_m) else {
                continue;
            };
            let tie = tie(station);
            let gap_m = consensus.axes[station] * -tie.residual_m(helmert);
            if gap_m.abs().component_div(&limit_m).max() > 1.0 {
                let along_gap = |vote: &&Vote<CentreId>| vote.difference_m.dot(&gap_m);
                let farthest = consensus.votes[station]
                    .iter()
                    .max_by(|a, b| along_gap(a).total_cmp(&along_gap(b)));
                let farthest = farthest.map(|vote| self.adjustment.centres[vote.voter].code());
                let label = self.network.stations[station].label.clone();
                let is_large = self.settings.is_large_offset(NeuMm::from_local_m(&gap_m));
                gaps.push(Gap {
                    label,
                    size_mm: gap_m.norm() * MM_PER_M,
                    is_large,
                    farthest,
                });
            }
        }
        gaps
    }

    /// North, east and up. `None` where the second opinion is none.
    fn limit_m(&self, station: StationId, tight_m: Xyz) -> Option<Xyz> {
        let votes = &self.opinion.consensus.votes[station];
        let rejected = votes
            .iter()
            .filter(|vote| self.adjustment.centres[vote.voter].status[vote.row] == Status::Rejected)
            .count();
        // The median needs a majority, and a dispute is published as one.
        if self.adjustment.disputes.is_disputed[station] || 2 * rejected >= votes.len() {
            return None;
        }
        if votes.len() > 2 {
            return Some(tight_m);
        }
        let is_placed = |centre: CentreId| self.opinion.deviations[centre].len() >= FEWEST_SHARED;
        let Settings {
            large_horizontal_mm,
            large_vertical_mm,
            ..
        } = *self.settings;
        let large_m =
            Xyz::new(large_horizontal_mm, large_horizontal_mm, large_vertical_mm) / MM_PER_M;
        votes
            .iter()
            .all(|vote| is_placed(vote.voter))
            .then(|| large_m.sup(&tight_m))
    }

    /// What a robust fit to the frame finds: that it fits nothing, or that it shifts the network.
    fn shift(&self, group: &Group) -> Option<Finding> {
        let (mut labels, mut ties) = (Vec::new(), Vec::new());
        for &id in group
            .stations
            .iter()
            .filter(|&&id| !self.adjustment.disputes.is_disputed[id])
        {
            let station = &self.network.stations[id];
            if let Some(target) = station.as_reference() {
                let difference_m = target.offset_m - self.adjustment.combined.values[id];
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
            let stations = worst
                .iter()
                .take(count)
                .map(|(_, label)| label.to_string())
                .collect();
            Some(Finding {
                centre: None,
                stations,
                cause,
            })
        };
        let limit_m = self.settings.reference_limit_mm / MM_PER_M;
        let misfits = worst.iter().filter(|(size_m, _)| *size_m > limit_m).count();
        if 2 * misfits >= ties.len() {
            return finding(
                misfits,
                Cause::FrameMisfit {
                    references: ties.len(),
                },
            );
        }

        // An L1 fit makes as many residuals zero as it has parameters.
        let redundancy = ties.len() as f64 - self.settings.model().parameters() as f64 / 3.0;
        let sigma_m = robust_sigma_m(&residuals_m) * (ties.len() as f64).sqrt() / redundancy;
        let is_significant = shift_m.abs().component_div(&sigma_m).max() > NETWORK_SIGMAS;
        let shift_mm = shift_m.norm() * MM_PER_M;
        // In an ageing frame, two sound fits differ by as much as the stations misfit.
        let misfit_mm = sigma_m.norm() * (ties.len() as f64).sqrt() * MM_PER_M;
        if !is_significant || shift_mm <= self.settings.influence_limit_mm.max(misfit_mm) {
            return None;
        }
        finding(3, Cause::NetworkShifted { shift_mm })
    }
}
