//! Where a reference station is at an epoch.

mod bernese;
mod load;
mod monument;
mod post_seismic;
mod settings;
mod solution;
mod table;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

pub use crate::sinex::Error;
pub use load::{Coordinates, read_coordinates};
pub use monument::{Monument, Reference};
pub use post_seismic::count_post_seismic_terms;
pub use settings::Settings;

use crate::geodesy::{
    DAY_S, Domes, GpsWeek, KnownAs, LongName, Realisation, StationCode, StationName, Xyz,
};

#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub name: String,
    pub itrf: Option<Realisation>,
    pub not_reference: Vec<StationName>,
    /// In the order of their codes.
    monuments: Vec<Monument>,
    warnings: Vec<String>,
}

impl Frame {
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub fn monuments(&self) -> &[Monument] {
        &self.monuments
    }

    /// Whether `not-reference` names this station.
    pub fn bars(&self, station: &KnownAs) -> bool {
        self.not_reference.iter().any(|name| name.means(station))
    }

    /// The monument with this DOMES number, or with this code where a number is missing.
    /// Either way it must lie within `within_m`.
    pub fn find(
        &self,
        code: StationCode,
        domes: Option<Domes>,
        position_m: &Xyz,
        within_m: f64,
    ) -> Option<&Monument> {
        let named = self.monuments.iter().filter(|monument| match monument.domes.zip(domes) {
            Some((theirs, ours)) => theirs == ours,
            None => monument.code == code,
        });
        named
            .map(|monument| ((monument.code != code, monument.distance_m(position_m)), monument))
            .filter(|((_, distance_m), _)| *distance_m <= within_m)
            .min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
            .map(|(_, monument)| monument)
    }

    /// A hash of all that a week takes from the frame. Edits that concern other weeks leave it alone.
    pub fn digest_at(&self, week: GpsWeek) -> String {
        let mut hash = Sha256::new();
        hash.update(format!("{:?} {:?}", self.name, self.itrf.map(String::from)));
        // Which station a name means depends on the centres' files too, so every name counts.
        for name in BTreeSet::from_iter(&self.not_reference) {
            hash.update(format!("not {name} "));
        }
        for monument in &self.monuments {
            let mut last_segment = None;
            for day in 0..7 {
                let noon = week.start().plus_seconds(day * DAY_S + DAY_S / 2);
                let segment = monument.segment_number_at(noon);
                if last_segment.replace(segment) == Some(segment) {
                    continue;
                }
                let Some(reference) = monument.at(noon, week.middle()) else { continue };
                hash.update(monument.code.as_str());
                hash.update(monument.domes.as_ref().map_or("", Domes::as_str));
                hash.update(monument.long_name.as_ref().map_or("", LongName::as_str));
                hash.update([day as u8]);
                hash.update(reference.segment.to_le_bytes());
                let velocity = reference.velocity_m_per_y.unwrap_or_default();
                // Rounded to a micrometre, so that another machine's logarithm gives the same hash.
                for value in [reference.position_m, velocity, reference.sigma_m].iter().flatten() {
                    hash.update(((value * 1e6).round() as i64).to_le_bytes());
                }
            }
        }
        hex::encode(hash.finalize())
    }
}
