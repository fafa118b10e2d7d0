//! What a product's fingerprint takes from its files and from the exclusions.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Exclusion, Role, is_excluded};
use crate::fingerprint::Encoder;
use crate::geodesy::{CentreCode, Epoch, GpsWeek, StationCode, StationName, Xyz};

/// What is remembered of a usable file, so that it need not be read again.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub sha256: String,
    pub stations: Vec<StationCode>,
    pub parameters: usize,
    /// One for each station. A file that was stored without them has none.
    #[serde(default)]
    pub places_km: Vec<PlaceKm>,
    /// By its header.
    #[serde(default)]
    pub created: Option<Epoch>,
}

/// X, Y and Z to the kilometre: enough to tell which stations cannot be one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlaceKm([i16; 3]);

impl PlaceKm {
    pub fn of(position_m: &Xyz) -> Self {
        Self([0, 1, 2].map(|axis| (position_m[axis] / 1000.0).round() as i16))
    }

    /// Rounding adds up to a kilometre.
    fn may_be_within(self, other: Self, distance_m: f64) -> bool {
        let apart_km = |axis: usize| (f64::from(self.0[axis]) - f64::from(other.0[axis])).abs();
        (0..3).all(|axis| apart_km(axis) <= distance_m / 1000.0 + 1.0)
    }
}

/// The files of one product, in the order of their roles.
pub struct Selection<'a> {
    pub week: GpsWeek,
    pub files: Vec<(Role, &'a Content)>,
    pub exclusions: &'a [Exclusion],
}

impl<'a> Selection<'a> {
    /// Names are left out, since a file may be compressed anew. Of an excluded centre the product
    /// shows only that it has delivered, so its resubmissions change nothing.
    pub fn digest_of_inputs(&self) -> String {
        let mut encoder = Encoder::default();
        let mut excluded = BTreeSet::new();
        for (role, content) in &self.files {
            let Some(centre) = role.centre() else {
                continue;
            };
            if is_excluded(centre, self.week, self.exclusions) {
                excluded.insert(centre);
                continue;
            }
            encoder.text(centre.as_str());
            encoder.optional_text(role.day());
            encoder.text(&content.sha256);
        }
        for centre in excluded {
            encoder.text("excluded");
            encoder.text(centre.as_str());
        }
        encoder.finish()
    }

    /// The exclusions that may take something out of these files.
    ///
    /// Only the combination decides which stations are one, and a centre may have the station under
    /// another code. So an exclusion counts if its centre has any station within `reach_m` of one
    /// that goes by that name, in a file or by `place_in_frame`.
    pub fn exclusions_in_force(
        &self,
        reach_m: f64,
        place_in_frame: impl Fn(StationName) -> Option<PlaceKm>,
    ) -> Vec<&'a Exclusion> {
        let mut in_force = Vec::new();
        for exclusion in self
            .exclusions
            .iter()
            .filter(|order| order.weeks.contains(self.week))
        {
            let mut files = self.files_of(exclusion.centre);
            let applies = match exclusion.station {
                None => files.next().is_some(),
                Some(name) => {
                    let named = self.places_of(name.code(), place_in_frame(name));
                    files.any(|content| named.may_be_in(content, reach_m))
                }
            };
            if applies {
                in_force.push(exclusion);
            }
        }
        in_force
    }

    /// Their weeks are left out, so that a range can grow without revising the weeks it had.
    pub fn digest_of_exclusions(in_force: &[&Exclusion]) -> String {
        let mut orders = BTreeSet::new();
        for order in in_force {
            orders.insert((order.centre, order.station.map(String::from), &order.reason));
        }
        let mut encoder = Encoder::default();
        for (centre, station, reason) in orders {
            encoder.optional_text(centre);
            encoder.optional_text(station);
            encoder.text(reason);
        }
        encoder.finish()
    }

    fn files_of(&self, centre: Option<CentreCode>) -> impl Iterator<Item = &'a Content> {
        let own = self
            .files
            .iter()
            .filter(move |(role, _)| centre.is_none() || role.centre() == centre);
        own.map(|(_, content)| *content)
    }

    fn places_of(&self, code: StationCode, in_frame: Option<PlaceKm>) -> Named {
        let mut named = Named {
            code,
            places_km: Vec::from_iter(in_frame),
            has_unknown_place: false,
        };
        for content in self.files_of(None) {
            for (index, _) in content
                .stations
                .iter()
                .enumerate()
                .filter(|(_, own)| **own == code)
            {
                match content.places_km.get(index) {
                    Some(place_km) => named.places_km.push(*place_km),
                    None => named.has_unknown_place = true,
                }
            }
        }
        named
    }
}

/// Where the stations are that go by one code.
struct Named {
    code: StationCode,
    places_km: Vec<PlaceKm>,
    has_unknown_place: bool,
}

impl Named {
    fn may_be_in(&self, content: &Content, reach_m: f64) -> bool {
        if content.stations.contains(&self.code) || self.has_unknown_place {
            return true;
        }
        let is_near = |named: &PlaceKm| {
            content.places_km.is_empty()
                || content
                    .places_km
                    .iter()
                    .any(|own| own.may_be_within(*named, reach_m))
        };
        self.places_km.iter().any(is_near)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn content(sha256: &str, code: &str, x_km: i16) -> Content {
        Content {
            sha256: sha256.into(),
            stations: vec![code.parse().unwrap()],
            places_km: vec![PlaceKm([x_km, 932, 4802])],
            ..Content::default()
        }
    }

    fn selection<'a>(files: &'a [Content; 2], exclusions: &'a [Exclusion]) -> Selection<'a> {
        let roles = ["BKG", "GOP"].map(|centre| Role::Weekly(centre.parse().unwrap()));
        Selection {
            week: GpsWeek(2297),
            files: roles.into_iter().zip(files).collect(),
            exclusions,
        }
    }

    #[test]
    fn an_exclusion_counts_where_its_centre_may_have_the_station_under_another_code() {
        let exclusions = [toml::from_str("centre = 'BKG'\nstation = 'WTZR'").unwrap()];
        for (x_km, count) in [(4076, 1), (4090, 0)] {
            let files = [content("a", "WTZX", x_km), content("b", "WTZR", 4076)];
            let in_force = selection(&files, &exclusions).exclusions_in_force(1000.0, |_| None);
            assert_eq!(in_force.len(), count);
        }
    }

    #[test]
    fn an_excluded_centre_s_content_is_no_part_of_the_fingerprint() {
        let exclusions = [toml::from_str("centre = 'BKG'").unwrap()];
        let digest = |bkg, gop| {
            let files = [content(bkg, "WTZR", 4076), content(gop, "WTZR", 4076)];
            selection(&files, &exclusions).digest_of_inputs()
        };
        assert_eq!(digest("a", "b"), digest("new", "b"));
        assert_ne!(digest("a", "b"), digest("a", "new"));
    }
}
