//! The SITE blocks of the product, under its own names for the stations.

use super::{Network, Station};
use crate::sinex::{Metadata, PhaseCentre, SiteId, SiteRecord};

pub fn metadata(network: &Network) -> Metadata {
    fn renamed<T: Clone>(
        records: &[SiteRecord<T>],
        station: &Station,
    ) -> impl Iterator<Item = SiteRecord<T>> {
        records.iter().map(|record| SiteRecord {
            site: station.site,
            solution: Some(station.solution_number),
            ..record.clone()
        })
    }
    let mut metadata = Metadata::default();
    for station in &network.stations {
        if metadata
            .sites
            .last()
            .is_none_or(|last| last.site != station.site)
        {
            metadata.sites.push(SiteId {
                site: station.site,
                domes: station.domes,
                description: station.description.clone(),
            });
        }
        metadata
            .receivers
            .extend(renamed(&station.equipment.receivers, station));
        metadata
            .antennas
            .extend(renamed(&station.equipment.antennas, station));
        metadata
            .eccentricities
            .extend(renamed(&station.equipment.eccentricities, station));
    }
    for antenna in metadata.antennas.iter().map(|record| &record.value) {
        if let Some(calibration) = PhaseCentre::of(antenna, &network.phase_centres)
            && !metadata.phase_centres.contains(calibration)
        {
            metadata.phase_centres.push(calibration.clone());
        }
    }
    metadata
}
