//! Transformations among the realisations of the ITRS and of ETRS89.
//!
//! The parameters are the IERS's and EUREF's, as PROJ and the EPSG data set list them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Epoch, Geodetic, GpsWeek, Helmert, Xyz};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Realisation {
    Itrf93,
    Itrf94,
    Itrf96,
    Itrf97,
    Itrf2000,
    Itrf2005,
    Itrf2008,
    Itrf2014,
    Itrf2020,
    Etrf2000,
    Etrf2014,
    Etrf2020,
}

use Realisation::*;

/// Each realisation's own name, then the frames that share its origin, scale and orientation.
pub(super) const NAMES: [(Realisation, &[&str]); 12] = [
    (Itrf93, &["ITRF93"]),
    (Itrf94, &["ITRF94"]),
    (Itrf96, &["ITRF96", "IGS96"]),
    (Itrf97, &["ITRF97", "IGS97"]),
    (Itrf2000, &["ITRF2000", "ITRF00", "IGS00", "IGb00"]),
    (Itrf2005, &["ITRF2005", "ITRF05", "IGS05"]),
    (Itrf2008, &["ITRF2008", "ITRF08", "IGS08", "IGb08"]),
    (Itrf2014, &["ITRF2014", "ITRF14", "IGS14", "IGb14"]),
    (Itrf2020, &["ITRF2020", "ITRF20", "IGS20", "IGb20", "IGc20"]),
    (Etrf2000, &["ETRF2000"]),
    (Etrf2014, &["ETRF2014"]),
    (Etrf2020, &["ETRF2020"]),
];

impl Realisation {
    pub const ETRS89: [Self; 3] = [Etrf2000, Etrf2014, Etrf2020];

    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        NAMES.into_iter().map(|(realisation, _)| realisation)
    }

    /// With those of the frames that share a realisation's datum.
    pub fn all_names() -> impl Iterator<Item = &'static str> {
        NAMES
            .into_iter()
            .flat_map(|(_, names)| names.iter().copied())
    }

    /// The parameters that take a position from this realisation to `target` at an epoch.
    pub fn helmert_to(self, target: Self, epoch: Epoch) -> Helmert {
        // 2015.0 is the Thursday of week 1825.
        let years = epoch.years_since(GpsWeek(1825).start().plus_seconds(4 * super::DAY_S));
        let ([from, from_rate], [to, to_rate]) = (self.parameters(), target.parameters());
        Helmert::from_array(std::array::from_fn(|k| {
            to[k] - from[k] + (to_rate[k] - from_rate[k]) * years
        }))
    }

    pub fn transform_m(self, target: Self, position_m: &Xyz, epoch: Epoch) -> Xyz {
        position_m + self.helmert_to(target, epoch).shift_m(position_m)
    }

    /// What the change from this realisation to `target` adds to a velocity.
    pub fn velocity_change_m_per_y(self, target: Self, position_m: &Xyz) -> Xyz {
        self.yearly_helmert_to(target).shift_m(position_m)
    }

    /// By how much the parameters change in a year.
    pub fn yearly_helmert_to(self, target: Self) -> Helmert {
        let (from, to) = (self.parameters()[1], target.parameters()[1]);
        Helmert::from_array(std::array::from_fn(|k| to[k] - from[k]))
    }

    /// From ITRF2020 to this realisation: the values at 2015.0, then their rates per year.
    fn parameters(self) -> [[f64; 7]; 2] {
        match self {
            Itrf2020 => [[0.0; 7]; 2],
            Itrf2014 => [
                [-1.4, -0.9, 1.4, -0.42, 0., 0., 0.],
                [0., -0.1, 0.2, 0., 0., 0., 0.],
            ],
            Itrf2008 => [
                [0.2, 1.0, 3.3, -0.29, 0., 0., 0.],
                [0., -0.1, 0.1, 0.03, 0., 0., 0.],
            ],
            Itrf2005 => [
                [2.7, 0.1, -1.4, 0.65, 0., 0., 0.],
                [0.3, -0.1, 0.1, 0.03, 0., 0., 0.],
            ],
            Itrf2000 => [
                [-0.2, 0.8, -34.2, 2.25, 0., 0., 0.],
                [0.1, 0., -1.7, 0.11, 0., 0., 0.],
            ],
            Itrf97 | Itrf96 | Itrf94 => [
                [6.5, -3.9, -77.9, 3.98, 0., 0., 0.36],
                [0.1, -0.6, -3.1, 0.12, 0., 0., 0.02],
            ],
            Itrf93 => [
                [-65.8, 1.9, -71.3, 4.47, -3.36, -4.33, 0.75],
                [-2.8, -0.2, -2.3, 0.12, -0.11, -0.19, 0.07],
            ],
            Etrf2020 => [
                [0., 0., 0., 0., 2.236, 13.494, -19.578],
                [0., 0., 0., 0., 0.086, 0.519, -0.753],
            ],
            Etrf2014 => [
                [-1.4, -0.9, 1.4, -0.42, 2.210, 13.806, -20.020],
                [0., -0.1, 0.2, 0., 0.085, 0.531, -0.770],
            ],
            Etrf2000 => [
                [53.8, 51.8, -82.2, 2.25, 2.106, 12.740, -20.592],
                [0.1, 0., -1.7, 0.11, 0.081, 0.490, -0.792],
            ],
        }
    }
}

/// The ITRF2020 velocity of a point that is fixed to the Eurasian plate.
pub fn eurasia_velocity_m_per_y(position_m: &Xyz) -> Xyz {
    Etrf2020.velocity_change_m_per_y(Itrf2020, position_m)
}

/// A coarse outline of where Eurasia's motion is right to about 5 mm a year: Europe and western
/// Siberia, without Iceland, the Atlantic islands, North Africa, the Aegean and Anatolia.
pub fn on_eurasian_plate(position_m: &Xyz) -> bool {
    let place = Geodetic::from_xyz(position_m);
    let southern_edge_deg = match place.longitude_deg {
        -11.0..-2.0 => 36.0,
        -2.0..19.5 => 37.5,
        19.5..50.0 => 41.0,
        50.0..100.0 => 45.0,
        _ => return false,
    };
    (southern_edge_deg..82.0).contains(&place.latitude_deg)
}

/// A coarse outline of where EUREF itself gives ETRS89 positions: Europe to the Urals, with its
/// Atlantic islands, Greenland, the Mediterranean's shores and the Caucasus.
pub fn has_etrs89(position_m: &Xyz) -> bool {
    let place = Geodetic::from_xyz(position_m);
    let southern_edge_deg = match place.longitude_deg {
        -73.0..-56.0 => 74.0,
        -56.0..-32.0 => 59.0,
        -32.0..37.0 => 27.0,
        37.0..51.0 => 36.0,
        51.0..62.0 => 45.0,
        _ => return false,
    };
    place.latitude_deg >= southern_edge_deg
}

impl FromStr for Realisation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let known = NAMES
            .iter()
            .find(|(_, names)| names.iter().any(|n| n.eq_ignore_ascii_case(text)));
        known.map(|&(realisation, _)| realisation).ok_or_else(|| {
            format!(
                "{text:?} is not one of {}",
                NAMES.map(|(_, names)| names[0]).join(", ")
            )
        })
    }
}

impl fmt::Display for Realisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES[*self as usize].1[0])
    }
}

impl TryFrom<String> for Realisation {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Realisation> for String {
    fn from(realisation: Realisation) -> Self {
        realisation.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worked example of EUREF Technical Note 1 (2024), which is printed to 0.1 mm.
    #[test]
    fn the_euref_example_is_met_to_a_tenth_of_a_millimetre() {
        let in_2010 = (2010.0, Xyz::new(4027893.6750, 307045.9069, 4919475.1721));
        let in_2020 = (2020.0, Xyz::new(4027893.5389, 307046.0755, 4919475.2745));
        for ((year, input_m), target, expected_m) in [
            (in_2010, Etrf2020, [4027893.9585, 307045.5550, 4919474.9619]),
            (in_2010, Itrf2014, [4027893.6719, 307045.9064, 4919475.1704]),
            (in_2010, Etrf2014, [4027893.9620, 307045.5480, 4919474.9553]),
            (in_2010, Itrf2000, [4027893.6812, 307045.9082, 4919475.1547]),
            (in_2010, Etrf2000, [4027894.0053, 307045.5939, 4919474.9083]),
            (in_2020, Etrf2020, [4027893.9574, 307045.5561, 4919474.9643]),
            (in_2020, Etrf2000, [4027894.0033, 307045.5889, 4919474.9047]),
        ] {
            let epoch = Epoch::from_decimal_year(year).unwrap();
            let error_m = Itrf2020.transform_m(target, &input_m, epoch) - Xyz::from(expected_m);
            assert!(error_m.amax() < 1e-4, "{target} at {year}: {error_m}");
        }
    }

    #[test]
    fn the_euref_example_s_velocities_are_met() {
        let position_m = Xyz::new(4027893.6750, 307045.9069, 4919475.1721);
        for (target, expected) in [
            (Etrf2020, [-0.00011, 0.00011, 0.00024]),
            (Itrf2014, [-0.01361, 0.01676, 0.01044]),
            (Etrf2014, [0.00020, -0.00030, 0.00020]),
            (Itrf2000, [-0.01307, 0.01690, 0.00908]),
            (Etrf2000, [-0.00020, -0.00050, -0.00036]),
        ] {
            let velocity = Xyz::new(-0.01361, 0.01686, 0.01024)
                + Itrf2020.velocity_change_m_per_y(target, &position_m);
            assert!(
                (velocity - Xyz::from(expected)).amax() < 2e-5,
                "{target}: {velocity}"
            );
        }
    }

    /// EPSG operation 8405.
    #[test]
    fn going_through_itrf2020_gives_the_direct_parameters() {
        let found = Itrf2014.helmert_to(Etrf2000, Epoch::from_decimal_year(2010.0).unwrap());
        let published = [54.7, 52.2, -74.1, 2.12, 1.701, 10.290, -16.632];
        for (found, published) in found.to_array().into_iter().zip(published) {
            assert!((found - published).abs() < 0.002, "{found} for {published}");
        }
    }

    #[test]
    fn each_realisation_is_written_under_its_own_name() {
        for (realisation, names) in NAMES {
            assert_eq!(realisation.to_string(), names[0]);
        }
    }
}
