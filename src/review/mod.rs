//! Compares a candidate with what is public, and ours with the official solution. No files or clock.
//!
//! docs/review.md has the rules. No Helmert fit comes before a candidate's comparison, since it
//! would hide a shift.

mod hold;
pub mod moves;
mod opinion;
mod settings;

use std::collections::BTreeSet;

pub use self::hold::{Hold, Item};
pub use self::opinion::Opinion;
pub use self::settings::{Pin, Settings};
use crate::geodesy::NeuMm;
use crate::product::change::{Change, Class, Extent, Moves};

/// With fewer, the median says nothing of the network.
const FEWEST_STATIONS: usize = 3;

/// What a candidate does to what is public.
#[derive(Debug, Default)]
pub struct Finding {
    /// The large ones, of its own.
    pub classes: BTreeSet<Class>,
    pub far_stations: Vec<String>,
    /// The earlier large changes that it does not take back.
    pub still_open: Vec<Change>,
}

impl Settings {
    /// `counts` says whose move can be one of the class `station`. `earlier` are the large changes
    /// of the published product, oldest first.
    pub fn judge(
        &self,
        moves_mm: &Moves,
        counts: impl Fn(&str) -> bool,
        earlier: &[Change],
    ) -> Finding {
        let what_is_left = |change: &Change| Change {
            moves_mm: sum(&change.moves_mm, moves_mm),
            ..change.clone()
        };
        let mut open = Vec::from_iter(
            earlier
                .iter()
                .filter(|change| !change.approved)
                .map(what_is_left),
        );

        // Back where it was before one of them, it has taken back those after that too.
        let is_all_back = |change: &Change| {
            let of_stations = change.classes.contains(&Class::Station);
            !self.moves_network(&change.moves_mm)
                && (!of_stations
                    || !self
                        .far_stations(&change.moves_mm)
                        .any(|station| counts(station)))
        };
        if let Some(first) = open.iter().position(is_all_back) {
            open.truncate(first);
            return Finding {
                still_open: open,
                ..Finding::default()
            };
        }
        let are_its_stations_back = |change: &mut Change| {
            !change.classes.contains(&Class::Network)
                && !self
                    .far_stations(&change.moves_mm)
                    .any(|far| change.far_stations.contains(far))
        };
        let back = Vec::from_iter(
            open.extract_if(.., are_its_stations_back)
                .flat_map(|change| change.far_stations),
        );

        let far = self
            .far_stations(moves_mm)
            .filter(|station| counts(station) && !back.contains(station));
        let mut found = Finding {
            far_stations: far.cloned().collect(),
            still_open: open,
            ..Finding::default()
        };
        found
            .classes
            .extend((!found.far_stations.is_empty()).then_some(Class::Station));
        if self.moves_network(moves_mm) {
            found.classes.insert(Class::Network);
            found.far_stations.clear();
        }
        found
    }

    fn far_stations<'a>(&self, moves_mm: &'a Moves) -> impl Iterator<Item = &'a String> {
        let is_far = |(_, mm): &(&String, &NeuMm)| {
            mm.north.hypot(mm.east) >= self.station_horizontal_mm
                || mm.up.abs() >= self.station_vertical_mm
        };
        moves_mm.iter().filter(is_far).map(|(station, _)| station)
    }

    pub fn moves_network(&self, moves_mm: &Moves) -> bool {
        let extent = Extent::of(moves_mm);
        can_tell(moves_mm)
            && (extent.median_horizontal_mm >= self.network_horizontal_mm
                || extent.median_vertical_mm >= self.network_vertical_mm)
    }
}

/// Whether they are enough to say how the network moved.
pub fn can_tell(moves_mm: &Moves) -> bool {
    moves_mm.len() >= FEWEST_STATIONS
}

/// Of the stations that have both.
pub fn sum(first_mm: &Moves, second_mm: &Moves) -> Moves {
    let both = first_mm.iter().filter_map(|(station, first)| {
        let sum_m = first.to_local_m() + second_mm.get(station)?.to_local_m();
        Some((station.clone(), NeuMm::from_local_m(&sum_m)))
    });
    both.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product::change::{Cause, Source};

    fn north(mm: [f64; 4]) -> Moves {
        let one = |(index, north)| {
            let (east, up) = (0.0, 0.0);
            (format!("S{index}"), NeuMm { north, east, up })
        };
        mm.into_iter().enumerate().map(one).collect()
    }

    /// The classes of the large changes that are open after revisions with these moves.
    fn open_after(revisions: &[[f64; 4]]) -> Vec<Vec<Class>> {
        let mut open = Vec::new();
        for &mm in revisions {
            let moves_mm = north(mm);
            let found = Settings::default().judge(&moves_mm, |_| true, &open);
            open = found.still_open;
            open.extend((!found.classes.is_empty()).then(|| Change {
                classes: found.classes,
                cause: Cause {
                    id: String::new(),
                    source: Source::Frame,
                    key: String::new(),
                },
                reasons: Vec::new(),
                compared_with: String::new(),
                approved: false,
                extent: Extent::of(&moves_mm),
                far_stations: found.far_stations,
                moves_mm,
            }));
        }
        Vec::from_iter(
            open.into_iter()
                .map(|change| Vec::from_iter(change.classes)),
        )
    }

    #[test]
    fn a_large_change_lasts_until_it_is_taken_back_whatever_comes_between() {
        let (network, station) = ([Class::Network], [Class::Station]);
        let (shift, first, second) = ([6.0; 4], [11.0, 0.0, 0.0, 0.0], [0.0, 11.0, 0.0, 0.0]);
        let back = |mm: [f64; 4]| mm.map(|mm| -mm);
        assert_eq!(open_after(&[shift, [0.5; 4]]), [network]);
        assert_eq!(open_after(&[shift, shift]), [network; 2]);
        assert_eq!(open_after(&[first, second]), [station; 2]);
        assert_eq!(open_after(&[first, second, back(first)]), [station]);
        assert_eq!(open_after(&[first, shift, back(shift)]), [station]);
        assert!(open_after(&[shift, back(shift)]).is_empty());
        assert!(open_after(&[shift, shift, [-12.0; 4]]).is_empty());
    }
}
