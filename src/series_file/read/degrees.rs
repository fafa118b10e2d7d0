//! Tables of latitude, longitude and height.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{Row, Unit};
use crate::adjust::robust::median;
use crate::geodesy::Geodetic;
use crate::series_file::lines::Problem;

/// As degrees this is 20 cm. As a length it is far under the scatter of any station.
const LARGEST_USUAL_MOVE: f64 = 2e-6;

/// Whether the first two values change from row to row as little as angles do.
pub fn are_angles(rows: &[Row]) -> bool {
    [0, 1].into_iter().all(|axis| {
        let moves = rows
            .array_windows()
            .map(|[a, b]| (b.values[axis] - a.values[axis]).abs());
        // Rounded values often stay as they are, in any unit.
        median(moves.filter(|&by| by > 0.0)).is_some_and(|usual| usual < LARGEST_USUAL_MOVE)
    })
}

/// To X, Y and Z in metres.
pub fn to_earth_centred(rows: &mut [Row], height_unit: Unit) -> Result<(), Problem> {
    // As degrees, these would lie in the Gulf of Guinea.
    let may_be_radians = |row: &Row| row.values[0].abs() <= FRAC_PI_2 && row.values[1].abs() <= TAU;
    let is_in_range = |row: &Row| row.values[0].abs() <= 90.0 && row.values[1].abs() <= 360.0;
    if !are_angles(rows) || rows.iter().all(may_be_radians) || !rows.iter().all(is_in_range) {
        return Err(Problem::NotDegrees);
    }
    for row in rows {
        let [latitude_deg, longitude_deg, height] = row.values;
        let height_m = height * height_unit.in_mm() / Unit::M.in_mm();
        row.values = Geodetic {
            latitude_deg,
            longitude_deg,
            height_m,
        }
        .to_xyz()
        .into();
    }
    Ok(())
}
