//! One of our weeks against the official solution, which others made of the same files.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::adjust::helmert::{Equations, HelmertModel, Normals};
use crate::geodesy::{MM_PER_M, NeuMm, Xyz};
use crate::product::Summary;
use crate::product::change::{Extent, Moved, Moves};
use crate::product::summary::Official;

/// With fewer, seven parameters take up most of any difference.
const FEWEST_STATIONS: usize = 5;
/// Farther apart they are namesakes.
const SAME_STATION_M: f64 = 10.0;
/// Heights are noisier, and count for less in the fit.
const SIGMA_MM: Xyz = Xyz::new(1.0, 1.0, 2.5);

/// Ours minus theirs, after a fit of seven parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Opinion {
    pub stations: usize,
    pub rms_mm: NeuMm,
    pub farthest: Vec<Moved>,
}

impl Opinion {
    /// `None` with too few stations in common.
    pub fn of(ours: &Summary, official: &Official) -> Option<Self> {
        let theirs = BTreeMap::from_iter(official.stations.iter().map(|one| (one.code, one)));
        let stations = &ours.diagnostics.stations;
        let (mut labels, mut equations) = (Vec::new(), Vec::new());
        for (place, own) in stations.iter().enumerate() {
            // The official solution has one position for a week with a break in it.
            let next = stations.get(place + 1);
            let is_split = own.part > 1 || next.is_some_and(|next| own.is_followed_by(next));
            let Some(other) = theirs.get(&own.code).filter(|_| !is_split) else {
                continue;
            };
            let position_m = Xyz::from(own.xyz_m);
            let offset_m = position_m - Xyz::from(other.xyz_m);
            if offset_m.norm() < SAME_STATION_M {
                let offset_mm = NeuMm::from_offset(&offset_m, &position_m).to_array();
                labels.push(own.station.clone());
                equations.push(Equations::local_mm(&position_m, offset_mm.into(), SIGMA_MM));
            }
        }
        if equations.len() < FEWEST_STATIONS {
            return None;
        }
        let helmert = Normals::new(&equations, HelmertModel::Seven)
            .solve()?
            .helmert;
        let left_mm = |one: &Equations| NeuMm::from_local_m(&(-one.residual(helmert) / MM_PER_M));
        let left_mm = Moves::from_iter(labels.into_iter().zip(equations.iter().map(left_mm)));
        Some(Self {
            stations: left_mm.len(),
            rms_mm: NeuMm::rms(left_mm.values().copied())?,
            farthest: Extent::of(&left_mm).farthest,
        })
    }
}
