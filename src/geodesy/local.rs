//! Latitude, longitude and the north, east, up axes, on the GRS80 ellipsoid.

use std::fmt;

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use super::{MM_PER_M, Xyz};

const SEMI_MAJOR_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_222_101;
const ECCENTRICITY2: f64 = FLATTENING * (2.0 - FLATTENING);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geodetic {
    pub latitude_deg: f64,
    /// East, from -180 to 180.
    pub longitude_deg: f64,
    pub height_m: f64,
}

impl Geodetic {
    pub fn from_xyz(position_m: &Xyz) -> Self {
        let axis_distance_m = position_m.x.hypot(position_m.y);
        let mut latitude = position_m.z.atan2(axis_distance_m * (1.0 - ECCENTRICITY2));
        // Each pass gains a factor of 150, so five reach rounding.
        for _ in 0..5 {
            let shift_m = ECCENTRICITY2 * normal_radius_m(latitude) * latitude.sin();
            latitude = (position_m.z + shift_m).atan2(axis_distance_m);
        }
        let (sin, cos) = latitude.sin_cos();
        Self {
            latitude_deg: latitude.to_degrees(),
            longitude_deg: position_m.y.atan2(position_m.x).to_degrees(),
            height_m: axis_distance_m * cos + position_m.z * sin
                - SEMI_MAJOR_M * SEMI_MAJOR_M / normal_radius_m(latitude),
        }
    }

    pub fn to_xyz(self) -> Xyz {
        let (latitude, longitude) = (
            self.latitude_deg.to_radians(),
            self.longitude_deg.to_radians(),
        );
        let radius_m = normal_radius_m(latitude);
        let axis_distance_m = (radius_m + self.height_m) * latitude.cos();
        Xyz::new(
            axis_distance_m * longitude.cos(),
            axis_distance_m * longitude.sin(),
            (radius_m * (1.0 - ECCENTRICITY2) + self.height_m) * latitude.sin(),
        )
    }
}

/// Within about 20 km of it.
pub fn near_earth_s_surface(position_m: &Xyz) -> bool {
    (6.335e6..6.400e6).contains(&position_m.norm())
}

fn normal_radius_m(latitude_rad: f64) -> f64 {
    SEMI_MAJOR_M / (1.0 - ECCENTRICITY2 * latitude_rad.sin().powi(2)).sqrt()
}

/// The rotation whose rows are north, east and up at a position.
pub fn local_axes(position_m: &Xyz) -> Matrix3<f64> {
    let place = Geodetic::from_xyz(position_m);
    let (sin_lat, cos_lat) = place.latitude_deg.to_radians().sin_cos();
    let (sin_lon, cos_lon) = place.longitude_deg.to_radians().sin_cos();
    Matrix3::from_columns(&[
        Vector3::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        Vector3::new(-sin_lon, cos_lon, 0.0),
        Vector3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    ])
    .transpose()
}

/// North, east and up in millimetres: the form in which offsets and errors are reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NeuMm {
    pub north: f64,
    pub east: f64,
    pub up: f64,
}

impl NeuMm {
    /// From north, east and up in metres, rounded to a micrometre.
    pub fn from_local_m(neu_m: &Vector3<f64>) -> Self {
        // Adding zero turns -0.0 into 0.0.
        let mm = neu_m.map(|m| (m * MM_PER_M * 1e3).round() / 1e3 + 0.0);
        Self {
            north: mm.x,
            east: mm.y,
            up: mm.z,
        }
    }

    /// An Earth-centred offset as it is seen at a position.
    pub fn from_offset(offset_m: &Xyz, position_m: &Xyz) -> Self {
        Self::from_local_m(&(local_axes(position_m) * offset_m))
    }

    /// The standard deviations of an Earth-centred covariance, as they are seen at a position.
    pub fn from_covariance(covariance_m2: &Matrix3<f64>, position_m: &Xyz) -> Self {
        let axes = local_axes(position_m);
        Self::from_local_m(
            &(axes * covariance_m2 * axes.transpose())
                .diagonal()
                .map(|m2| m2.max(0.0).sqrt()),
        )
    }

    /// The root mean square of each component; `None` if there are no values.
    pub fn rms(values: impl IntoIterator<Item = Self>) -> Option<Self> {
        let (count, squares) = values
            .into_iter()
            .fold((0.0, Vector3::zeros()), |(n, sum), v| {
                (
                    n + 1.0,
                    sum + Vector3::from(v.to_array()).map(|mm| (mm / MM_PER_M).powi(2)),
                )
            });
        (count > 0.0).then(|| Self::from_local_m(&(squares / count).map(f64::sqrt)))
    }

    pub fn to_array(self) -> [f64; 3] {
        [self.north, self.east, self.up]
    }

    pub fn to_local_m(self) -> Vector3<f64> {
        Vector3::from(self.to_array()) / MM_PER_M
    }

    pub fn length_mm(self) -> f64 {
        Vector3::from(self.to_array()).norm()
    }

    /// Whether north or east is beyond the first limit, or up beyond the second.
    pub fn exceeds(self, horizontal_mm: f64, vertical_mm: f64) -> bool {
        self.north.abs().max(self.east.abs()) > horizontal_mm || self.up.abs() > vertical_mm
    }
}

impl From<[f64; 3]> for NeuMm {
    fn from([north, east, up]: [f64; 3]) -> Self {
        Self { north, east, up }
    }
}

impl fmt::Display for NeuMm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "north {:+.1}, east {:+.1}, up {:+.1} mm",
            self.north, self.east, self.up
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pole_lies_at_the_semi_minor_axis_of_grs80() {
        let pole = Geodetic::from_xyz(&Xyz::new(0.0, 0.0, 6_356_752.314_1));
        assert!((pole.latitude_deg - 90.0).abs() < 1e-12 && pole.height_m.abs() < 1e-4);
    }

    #[test]
    fn the_axes_point_where_the_coordinates_grow() {
        let here = Geodetic {
            latitude_deg: 49.1,
            longitude_deg: 12.9,
            height_m: 666.0,
        };
        let back = Geodetic::from_xyz(&here.to_xyz());
        assert!((back.to_xyz() - here.to_xyz()).norm() < 1e-8);
        let step =
            |to: Geodetic| NeuMm::from_offset(&(to.to_xyz() - here.to_xyz()), &here.to_xyz());
        let up = step(Geodetic {
            height_m: 667.0,
            ..here
        });
        assert_eq!(up.to_array(), [0.0, 0.0, 1000.0]);
        let north = step(Geodetic {
            latitude_deg: 49.100_001,
            ..here
        });
        assert!((north.north - 111.2).abs() < 0.1 && north.east == 0.0 && north.up == 0.0);
        let east = step(Geodetic {
            longitude_deg: 12.900_001,
            ..here
        });
        assert!((east.east - 73.0).abs() < 0.1 && east.north == 0.0 && east.up == 0.0);
    }
}
