//! The motion of the large plates' rigid interiors, to check a frame's velocities against.
//!
//! The rotations are the ITRF2014 plate motion model's (Altamimi et al., 2017), as PROJ lists them.

use std::ops::Range;

use super::{Geodetic, Helmert, Xyz, eurasia_velocity_m_per_y, on_eurasian_plate};

/// A box that keeps well away from the plate's boundaries.
struct Interior {
    latitudes_deg: Range<f64>,
    longitudes_deg: Range<f64>,
    rotation_mas_per_y: [f64; 3],
}

const fn interior(
    latitudes_deg: Range<f64>,
    longitudes_deg: Range<f64>,
    rotation_mas_per_y: [f64; 3],
) -> Interior {
    Interior {
        latitudes_deg,
        longitudes_deg,
        rotation_mas_per_y,
    }
}

const ANTARCTICA: Interior = interior(-85.0..-65.0, -180.0..180.0, [-0.248, -0.324, 0.675]);
const ARABIA: Interior = interior(16.0..26.5, 44.0..57.0, [1.154, -0.136, 1.444]);
const AUSTRALIA: Interior = interior(-44.0..-11.5, 113.0..154.0, [1.510, 1.182, 1.215]);
const INDIA: Interior = interior(6.0..27.0, 70.0..88.0, [1.154, -0.005, 1.454]);
const NORTH_AMERICA: Interior = interior(24.0..84.0, -111.0..-35.0, [0.024, -0.694, -0.063]);
const NUBIA: Interior = interior(-35.0..31.0, -18.0..32.0, [0.099, -0.614, 0.733]);
const PACIFIC: Interior = interior(-25.0..30.0, -169.0..-130.0, [-0.409, 1.047, -2.169]);
const SOUTH_AMERICA: Interior = interior(-39.0..6.0, -62.0..-32.0, [-0.270, -0.301, -0.140]);

/// The ITRF velocity of the plate, to about 5 mm a year. `None` where the ground deforms.
pub fn plate_velocity_m_per_y(position_m: &Xyz) -> Option<Xyz> {
    if on_eurasian_plate(position_m) {
        return Some(eurasia_velocity_m_per_y(position_m));
    }
    let place = Geodetic::from_xyz(position_m);
    let plates = [
        ANTARCTICA,
        ARABIA,
        AUSTRALIA,
        INDIA,
        NORTH_AMERICA,
        NUBIA,
        PACIFIC,
        SOUTH_AMERICA,
    ];
    let plate = plates.into_iter().find(|plate| {
        plate.latitudes_deg.contains(&place.latitude_deg)
            && plate.longitudes_deg.contains(&place.longitude_deg)
    })?;
    let [rx_mas, ry_mas, rz_mas] = plate.rotation_mas_per_y;
    Some(
        Helmert {
            rx_mas,
            ry_mas,
            rz_mas,
            ..Helmert::default()
        }
        .shift_m(position_m),
    )
}
