//! Stations at which the centres disagree with no majority.

use nalgebra::Matrix3;

use super::diagnostics::{FrameTie, StationSolution};
use super::network::Network;
use super::{Method, Settings};
use crate::geodesy::{CentreCode, NeuMm, Xyz};

/// Rejected solutions that agree with each other, and are as many as those that were kept. The
/// outlier test removes one at a time, so it was chance that chose between the two sides.
#[derive(Clone, Debug)]
pub struct Rivals {
    pub station: usize,
    pub centres: Vec<usize>,
    /// From the combination to their mean.
    pub gap_m: Xyz,
}

impl Rivals {
    /// The position is right, or wrong by the whole gap.
    pub fn variance_m2(&self) -> Matrix3<f64> {
        self.gap_m * self.gap_m.transpose() / 2.0
    }
}

/// `rejected` has the centre, the station and the offset of each rejected solution.
pub fn rivals(
    rejected: impl Iterator<Item = (usize, usize, Xyz)>,
    kept: &[Vec<(usize, usize)>],
    network: &Network,
    settings: &Settings,
) -> Vec<Rivals> {
    // `three-step` rejects many good solutions, whose agreement means nothing.
    let (horizontal_mm, vertical_mm) = match settings.method {
        Method::ThreeStep => (settings.large_horizontal_mm, settings.large_vertical_mm),
        Method::Joint => (settings.outlier_horizontal_mm, settings.outlier_vertical_mm),
    };
    // Gross offsets were settled by a majority or by the frame.
    let mut far = Vec::from_iter(rejected.filter(|(_, station, offset_m)| {
        offset_m.norm() <= settings.gross_offset_m
            && NeuMm::from_offset(offset_m, &network.stations[*station].approximate_m)
                .exceeds(horizontal_mm, vertical_mm)
    }));
    far.sort_by_key(|&(centre, station, _)| (station, centre));
    let largest_party = |far: &[(usize, usize, Xyz)]| {
        let party = |(_, _, leader_m): &(_, _, Xyz)| {
            Vec::from_iter(
                far.iter().filter(|(.., m)| (m - leader_m).norm() < leader_m.norm() / 2.0),
            )
        };
        let (party, station) = (far.iter().map(party).max_by_key(Vec::len)?, far[0].1);
        (party.len() >= kept[station].len()).then(|| Rivals {
            station,
            centres: party.iter().map(|&&(centre, ..)| centre).collect(),
            gap_m: party.iter().map(|(.., m)| m).sum::<Xyz>() / party.len() as f64,
        })
    };
    far.chunk_by(|a, b| a.1 == b.1).filter_map(largest_party).collect()
}

/// Of the parties to a dispute, the one that lies clearly farthest from the frame's position.
pub fn culprit(parties: &[&StationSolution], frame: &FrameTie) -> Option<CentreCode> {
    const CLEARLY: f64 = 1.5;
    let distance_m = |solution: &&StationSolution| {
        (solution.residual_mm.to_local_m() + frame.residual_mm.to_local_m()).norm()
    };
    let farthest = parties.iter().max_by(|a, b| distance_m(a).total_cmp(&distance_m(b)))?;
    let nearest_m = parties.iter().map(distance_m).fold(f64::INFINITY, f64::min);
    (distance_m(farthest) > CLEARLY * nearest_m).then_some(farthest.centre)
}

/// An error that covers the dispute.
pub fn widened(sigma_mm: NeuMm, parties: &[&StationSolution]) -> NeuMm {
    let spread = NeuMm::rms(parties.iter().map(|party| party.residual_mm)).unwrap_or_default();
    NeuMm::from_local_m(&sigma_mm.to_local_m().sup(&spread.to_local_m()))
}
