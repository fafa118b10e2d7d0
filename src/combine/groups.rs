//! Separate networks: groups of centres that no chain of common stations joins to the others.

use std::collections::BTreeSet;

use nalgebra::DMatrix;

use super::centre::{self, Centre, Centres};
use super::error::{LeftOut, Unusable};
use super::index::{ByCentre, CentreId, StationId};
use super::network::Network;
use super::{Settings, datum};
use crate::geodesy::CentreCode;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Group {
    pub centres: BTreeSet<CentreId>,
    pub stations: BTreeSet<StationId>,
}

impl Group {
    pub fn codes(&self, centres: &Centres) -> Vec<CentreCode> {
        centre::codes(centres, self.centres.iter().copied())
    }

    /// The fewest common stations that fix a Helmert transformation fix it poorly. Two groups that
    /// are mostly their own, and have reference stations to spare, are better off each tied to the frame.
    fn is_joined_to(&self, other: &Self, network: &Network, settings: &Settings) -> bool {
        let fewest = settings.model().fewest_stations();
        let common = self.stations.intersection(&other.stations).count();
        let stands_alone = |group: &Self| {
            group.stations.len() > 2 * common
                && network.count_references(&group.stations) >= 2 * settings.min_reference_stations
        };
        common >= 2 * fewest || common >= fewest && !(stands_alone(self) && stands_alone(other))
    }
}

/// By the solutions that are kept.
pub fn of_centres(centres: &Centres, network: &Network, settings: &Settings) -> Vec<Group> {
    let kept = |centre: &Centre| centre.kept().map(|(_, station)| station).collect();
    of_stations(centres.iter().map(kept).collect(), network, settings)
}

/// Joins groups for as long as two of them share enough stations.
pub fn of_stations(
    stations: ByCentre<BTreeSet<StationId>>,
    network: &Network,
    settings: &Settings,
) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for (centre, stations) in stations.into_iter_enumerated() {
        let mut group = Group {
            centres: BTreeSet::from([centre]),
            stations,
        };
        while let Some(index) = groups
            .iter()
            .position(|other| other.is_joined_to(&group, network, settings))
        {
            let joined = groups.remove(index);
            group.centres.extend(joined.centres);
            group.stations.extend(joined.stations);
        }
        groups.push(group);
    }
    groups.sort();
    groups
}

/// Fails with the centres of each group that has too few reference stations for a datum of its own.
pub fn require_references(
    centres: &Centres,
    network: &Network,
    settings: &Settings,
) -> Result<(), Vec<LeftOut>> {
    let (mut untied, needed) = (Vec::new(), settings.min_reference_stations);
    for group in of_centres(centres, network, settings) {
        let references = network.count_references(&group.stations);
        if references < needed {
            let reason = Unusable::Untied {
                network: group.codes(centres),
                references,
                needed,
            };
            untied.extend(
                group
                    .codes(centres)
                    .into_iter()
                    .map(|code| reason.clone().of(code)),
            );
        }
    }
    if untied.is_empty() {
        Ok(())
    } else {
        Err(untied)
    }
}

/// The Helmert motions of each group by itself. A station that two share moves with the first.
pub fn helmert_basis(groups: &[Group], network: &Network, settings: &Settings) -> DMatrix<f64> {
    let (mut taken, mut stations) = (BTreeSet::new(), Vec::new());
    for group in groups {
        let own = group
            .stations
            .iter()
            .filter(|&&station| taken.insert(station));
        stations.push(own.map(|&station| usize::from(station)).collect::<Vec<_>>());
    }
    stations.retain(|own| !own.is_empty());
    datum::basis_of_groups(&network.all_positions_m().raw, &stations, settings.model())
}
