//! The SITE blocks of the product, under its own names for the stations.

use super::{Network, Station};
use crate::sinex::{Antenna, Metadata, PhaseCentre, SiteId, SiteRecord};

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
        if let Some(calibration) = calibration(antenna, &network.phase_centres)
            && !metadata.phase_centres.contains(calibration)
        {
            metadata.phase_centres.push(calibration.clone());
        }
    }
    metadata
}

/// The row that applies to an antenna. An individual calibration goes before the model's. By the
/// IGS's rule, a radome that was never calibrated counts as none.
fn calibration<'a>(antenna: &Antenna, rows: &'a [PhaseCentre]) -> Option<&'a PhaseCentre> {
    let is_unstated = |text: &str| text.bytes().all(|c| c == b'-');
    let rank = |row: &PhaseCentre| {
        let Antenna {
            model,
            radome,
            serial,
        } = &row.antenna;
        let other_radome = *radome != antenna.radome;
        let other_serial = *serial != antenna.serial;
        let other_unit = other_serial && !is_unstated(serial);
        let applies = *model == antenna.model
            && (!other_radome || radome == "NONE" || is_unstated(radome))
            && (!other_unit || is_unstated(&antenna.serial));
        applies.then_some((other_unit, other_radome, other_serial))
    };
    let ranked = rows.iter().filter_map(|row| Some((rank(row)?, row)));
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, row)| row)
}
