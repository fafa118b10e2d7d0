//! Where the large plates are rigid, so that a place tells its own motion.

use std::ops::Range;

use super::{Geodetic, Plate, Xyz, eurasia_velocity_m_per_y, on_eurasian_plate};

/// Boxes of latitude and longitude, in degrees, that keep well away from their plates' boundaries.
const INTERIORS: [(&str, Range<f64>, Range<f64>); 8] = [
    ("ANTA", -85.0..-65.0, -180.0..180.0),
    ("ARAB", 16.0..26.5, 44.0..57.0),
    ("AUST", -44.0..-11.5, 113.0..154.0),
    ("INDI", 6.0..27.0, 70.0..88.0),
    ("NOAM", 24.0..84.0, -111.0..-35.0),
    ("NUBI", -35.0..31.0, -18.0..32.0),
    ("PCFC", -25.0..30.0, -169.0..-130.0),
    ("SOAM", -39.0..6.0, -62.0..-32.0),
];

/// The ITRF velocity of the plate, to about 5 mm a year. `None` where the ground deforms.
pub fn plate_velocity_m_per_y(position_m: &Xyz) -> Option<Xyz> {
    if on_eurasian_plate(position_m) {
        return Some(eurasia_velocity_m_per_y(position_m));
    }
    let place = Geodetic::from_xyz(position_m);
    let (code, ..) = INTERIORS
        .iter()
        .find(|(_, latitudes_deg, longitudes_deg)| {
            latitudes_deg.contains(&place.latitude_deg)
                && longitudes_deg.contains(&place.longitude_deg)
        })?;
    Some(code.parse::<Plate>().ok()?.velocity_m_per_y(position_m))
}

/// How a station moves that has no velocity of its own. With no `plate` setting that is known
/// only in stable Europe. With one it holds everywhere but deep within another plate.
pub fn assumed_velocity_m_per_y(plate: Option<Plate>, position_m: &Xyz) -> Option<Xyz> {
    match plate {
        None => on_eurasian_plate(position_m).then(|| eurasia_velocity_m_per_y(position_m)),
        Some(plate) => {
            plate_velocity_m_per_y(position_m).or_else(|| Some(plate.velocity_m_per_y(position_m)))
        }
    }
}
