//! Differences between any solution and a frame, or another solution taken as one.

use serde::Serialize;

use super::diagnostics::FrameFit;
use super::fit::{self, Tie};
use super::settings::{HelmertModel, Settings};
use crate::frame::Frame;
use crate::geodesy::{Domes, Epoch, NeuMm, StationCode, Xyz};

/// Positions printed without errors still need a weight.
const LEAST_VARIANCE_M2: f64 = 1e-8;

#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub code: StationCode,
    pub domes: Option<Domes>,
    pub epoch: Epoch,
    pub position_m: Xyz,
    pub sigma_m: Xyz,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    /// From the solution to the frame.
    pub fit: FrameFit,
    pub stations: Vec<Difference>,
}

/// The solution minus the frame.
#[derive(Debug, Serialize)]
pub struct Difference {
    pub station: StationCode,
    pub domes: Option<Domes>,
    pub difference_mm: NeuMm,
    /// What is left after the transformation.
    pub residual_mm: NeuMm,
    pub in_fit: bool,
}

/// `None` with too few stations in common.
pub fn compare(positions: &[Position], frame: &Frame, settings: &Settings) -> Option<Comparison> {
    let matched = positions.iter().filter_map(|ours| {
        let found = frame.find(
            ours.code,
            ours.domes,
            &ours.position_m,
            settings.same_name_m,
        )?;
        let theirs = found.at(ours.epoch, ours.epoch)?;
        let mut known_as = found.known_as();
        known_as.codes.push(ours.code);
        let variance_m2 = ours.sigma_m.zip_map(&theirs.sigma_m, |a, b| {
            (a * a + b * b).max(LEAST_VARIANCE_M2)
        });
        Some((
            ours,
            Tie {
                position_m: ours.position_m,
                difference_m: theirs.position_m - ours.position_m,
                variance_m2,
            },
            frame.bars(&known_as),
        ))
    });
    let matched: Vec<_> = matched.collect();
    let offered = Vec::from_iter((0..matched.len()).filter(|&k| !matched[k].2));
    let ties = Vec::from_iter(offered.iter().map(|&k| matched[k].1));
    let found = fit::screened(&ties, HelmertModel::Seven, settings)?;
    let stations = matched
        .iter()
        .enumerate()
        .map(|(k, (ours, tie, _))| Difference {
            station: ours.code,
            domes: ours.domes,
            difference_mm: NeuMm::from_offset(&-tie.difference_m, &tie.position_m),
            residual_mm: NeuMm::from_offset(&tie.residual_m(found.fit.helmert), &tie.position_m),
            in_fit: found.used.iter().any(|&used| offered[used] == k),
        });
    Some(Comparison {
        fit: found.report(&ties, matched.len()),
        stations: stations.collect(),
    })
}
