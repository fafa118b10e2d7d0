//! Stations at which the centres disagree with no majority.

use std::collections::BTreeMap;

use nalgebra::Matrix3;

use super::centre::{self, Centres, Rejection};
use super::diagnostics::{FrameTie, StationSolution};
use super::index::{ByStation, CentreId, StationId};
use super::network::Network;
use super::{Method, Settings};
use crate::geodesy::{CentreCode, NeuMm, Xyz};

/// A centre is the likely culprit if it is this many times as far from the frame as the nearest.
const CLEARLY_FARTHER: f64 = 1.5;

pub struct Disputes {
    pub is_disputed: ByStation<bool>,
    pub splits: Vec<Split>,
}

/// Rejected solutions that agree with each other, and are as many as those that were kept. The
/// outlier test removes one at a time, so it was chance that chose between the two sides.
#[derive(Clone, Debug)]
pub struct Split {
    pub station: StationId,
    pub rejected: Vec<CentreId>,
    /// From the combination to their mean.
    pub gap_m: Xyz,
}

impl Split {
    /// The position is right, or wrong by the whole gap.
    pub fn variance_m2(&self) -> Matrix3<f64> {
        self.gap_m * self.gap_m.transpose() / 2.0
    }
}

impl Disputes {
    /// Adds the splits to the stations whose last solutions fail the outlier test.
    pub fn new(
        mut is_disputed: ByStation<bool>,
        rejections: &[Rejection],
        centres: &Centres,
        network: &Network,
        settings: &Settings,
    ) -> Self {
        let mut by_station: BTreeMap<StationId, Vec<Rejection>> = BTreeMap::new();
        for rejection in rejections {
            let station = centres[rejection.solution.centre].station(rejection.solution.row);
            if can_be_a_side(
                &rejection.offset_m,
                &network.stations[station].approximate_m,
                settings,
            ) {
                by_station.entry(station).or_default().push(*rejection);
            }
        }

        let (kept, mut splits) = (centre::kept_by_station(centres, network), Vec::new());
        for (station, rejections) in by_station {
            let side = largest_side(&rejections);
            if !side.is_empty() && side.len() >= kept[station].len() {
                is_disputed[station] = true;
                splits.push(Split {
                    station,
                    rejected: side.iter().map(|one| one.solution.centre).collect(),
                    gap_m: side.iter().map(|one| one.offset_m).sum::<Xyz>() / side.len() as f64,
                });
            }
        }
        Self {
            is_disputed,
            splits,
        }
    }
}

/// `three-step` rejects many good solutions, whose agreement means nothing. And gross offsets were
/// settled by a majority or by the frame.
fn can_be_a_side(offset_m: &Xyz, position_m: &Xyz, settings: &Settings) -> bool {
    let offset_mm = NeuMm::from_offset(offset_m, position_m);
    let is_far = match settings.method {
        Method::ThreeStep => settings.is_large_offset(offset_mm),
        Method::Joint => settings.can_be_outlier(offset_mm),
    };
    is_far && offset_m.norm() <= settings.gross_offset_m
}

/// The most rejections that lie much nearer to one of them than that does to the combination.
fn largest_side(rejections: &[Rejection]) -> Vec<Rejection> {
    let mut largest = Vec::new();
    for leader in rejections {
        let agrees = |other: &&Rejection| {
            (other.offset_m - leader.offset_m).norm() < leader.offset_m.norm() / 2.0
        };
        let side: Vec<Rejection> = rejections.iter().filter(agrees).copied().collect();
        if side.len() >= largest.len() {
            largest = side;
        }
    }
    largest
}

/// Of the parties to a dispute, the one that lies clearly farthest from the frame's position.
pub fn culprit(parties: &[&StationSolution], frame: &FrameTie) -> Option<CentreCode> {
    let distance_m = |solution: &&StationSolution| {
        (solution.residual_mm.to_local_m() + frame.residual_mm.to_local_m()).norm()
    };
    let farthest = parties
        .iter()
        .max_by(|a, b| distance_m(a).total_cmp(&distance_m(b)))?;
    let nearest_m = parties.iter().map(distance_m).fold(f64::INFINITY, f64::min);
    (distance_m(farthest) > CLEARLY_FARTHER * nearest_m).then_some(farthest.centre)
}

/// An error that covers the dispute.
pub fn widened(sigma_mm: NeuMm, parties: &[&StationSolution]) -> NeuMm {
    let spread = NeuMm::rms(parties.iter().map(|party| party.residual_mm)).unwrap_or_default();
    NeuMm::from_local_m(&sigma_mm.to_local_m().sup(&spread.to_local_m()))
}
