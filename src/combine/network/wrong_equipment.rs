//! What the product says of a station whose centres disagree on its equipment.

use std::collections::BTreeMap;

use super::Network;
use super::equipment::{Item, agree_on_all_that_moves};
use crate::combine::Settings;
use crate::combine::centre::{self, Centres};
use crate::combine::diagnostics::{Equipment, MetadataMismatch};
use crate::combine::finding::{Cause, Contradiction, Finding};

impl Network {
    /// A position refers to the equipment of the solutions that it was made from. So each station
    /// gets that of most of its kept centres, and a warning if anything contradicts it.
    pub fn take_equipment_from(&mut self, centres: &Centres, settings: &Settings) {
        let (kept, mut listed) = (centre::kept_by_station(centres, self), BTreeMap::new());
        for (station, kept) in self.stations.iter_mut().zip(kept) {
            let kept = centre::codes(centres, kept.iter().map(|solution| solution.centre));
            let mut stated = std::mem::take(&mut station.stated_equipment);
            stated.retain(|(centre, _)| kept.contains(centre));
            let middle = station.data.middle().unwrap_or(self.epoch);
            let states = stated
                .iter()
                .map(|(_, own)| own.at(middle, &station.approximate_m));
            let states = Vec::from_iter(states);
            let support = |place: &usize| {
                let agrees = |other: &&_| agree_on_all_that_moves(&states[*place], other, settings);
                states.iter().filter(agrees).count()
            };
            if let Some(best) = (0..states.len()).rev().max_by_key(support) {
                station.equipment = stated.swap_remove(best).1;
                listed.insert(station.label.clone(), states[best].clone());
            }
        }

        let mismatches = self.mismatches.chunk_by(|a, b| a.station == b.station);
        for mismatches in mismatches {
            let label = &mismatches[0].station;
            let contradictions = contradictions(mismatches, listed.get(label));
            self.findings
                .extend((!contradictions.is_empty()).then(|| Finding {
                    centre: None,
                    stations: vec![label.clone()],
                    cause: Cause::WrongEquipment(contradictions),
                }));
        }
    }
}

/// `mismatches` are of one station. Those of its receiver move no position.
fn contradictions(
    mismatches: &[MetadataMismatch],
    listed: Option<&Equipment>,
) -> Vec<Contradiction> {
    let mut all: Vec<Contradiction> = Vec::new();
    for (item, name) in Item::ALL
        .into_iter()
        .filter(|(item, _)| item.moves_position())
    {
        let first = all.len();
        for mismatch in mismatches.iter().filter(|mismatch| mismatch.item == name) {
            let said = |one: &MetadataMismatch| [one.found.clone(), one.expected.clone()];
            let [found, expected] = said(mismatch);
            let mut earlier = all[first..].iter_mut();
            let same = earlier.find(|other| other.mismatch.found == found);
            if let Some(same) = same {
                same.centres.push(mismatch.centre);
                continue;
            }
            // Two parties of one size each contradict the other, which is said once.
            let mirrored = [expected, found];
            if all[first..]
                .iter()
                .all(|other| said(&other.mismatch) != mirrored)
            {
                all.push(Contradiction {
                    centres: vec![mismatch.centre],
                    mismatch: mismatch.clone(),
                    listed: listed.map(|listed| item.text(listed).unwrap_or("none".into())),
                });
            }
        }
    }
    all
}
