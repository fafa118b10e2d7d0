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
#[derive(Debug, PartialEq)]
pub enum Finding {
    /// It moves little, or takes back a large change.
    Ordinary,
    /// It moves little, and so has the large change of the one before it.
    StillLarge,
    Large(BTreeSet<Class>),
}

impl Settings {
    /// `counts` says whose move can be one of the class `station`. `open` is a large change that
    /// the published product has, and that nobody has approved.
    pub fn judge(
        &self,
        moves_mm: &Moves,
        counts: impl Fn(&str) -> bool,
        open: Option<&Change>,
    ) -> Finding {
        let classes = self.large_classes(moves_mm, &counts);
        if let Some(open) = open {
            let total_mm = sum(moves_mm, &open.moves_mm);
            let of_stations = open.classes.contains(&Class::Station);
            let counts = |station: &str| of_stations && counts(station);
            if self.large_classes(&total_mm, counts).is_empty() {
                return Finding::Ordinary;
            } else if classes.is_empty() {
                return Finding::StillLarge;
            }
        }
        match classes.is_empty() {
            true => Finding::Ordinary,
            false => Finding::Large(classes),
        }
    }

    fn large_classes(&self, moves_mm: &Moves, counts: impl Fn(&str) -> bool) -> BTreeSet<Class> {
        let is_far = |(station, mm): (&String, &NeuMm)| {
            let is_beyond = mm.north.hypot(mm.east) >= self.station_horizontal_mm
                || mm.up.abs() >= self.station_vertical_mm;
            is_beyond && counts(station)
        };
        let network = self.moves_network(moves_mm).then_some(Class::Network);
        let station = moves_mm.iter().any(is_far).then_some(Class::Station);
        network.into_iter().chain(station).collect()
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

    #[test]
    fn a_large_change_lasts_until_it_is_taken_back() {
        let (settings, all) = (Settings::default(), |_: &str| true);
        let (shift, station) = (north([6.0; 4]), north([0.0, 0.0, 0.0, 11.0]));
        let large = |class| Finding::Large([class].into());
        assert_eq!(settings.judge(&shift, all, None), large(Class::Network));
        assert_eq!(settings.judge(&station, all, None), large(Class::Station));
        assert_eq!(settings.judge(&station, |_| false, None), Finding::Ordinary);

        let open = Change {
            classes: [Class::Network].into(),
            cause: Cause {
                id: String::new(),
                source: Source::Frame,
                key: String::new(),
            },
            reasons: Vec::new(),
            compared_with: String::new(),
            approved: false,
            extent: Extent::of(&shift),
            moves_mm: shift,
        };
        let after = |mm| settings.judge(&north([mm; 4]), all, Some(&open));
        assert_eq!(after(0.5), Finding::StillLarge);
        assert_eq!(after(-6.0), Finding::Ordinary);
        assert_eq!(after(6.0), large(Class::Network));
    }
}
