//! The seven-parameter similarity transformation, for small angles, with the IERS's
//! position-vector signs: `x' = x + T + D x + R × x`.

use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

use super::{MM_PER_M, Xyz};

const RAD_PER_MAS: f64 = std::f64::consts::PI / (180.0 * 3_600_000.0);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Helmert {
    pub tx_mm: f64,
    pub ty_mm: f64,
    pub tz_mm: f64,
    pub scale_ppb: f64,
    pub rx_mas: f64,
    pub ry_mas: f64,
    pub rz_mas: f64,
}

impl Helmert {
    /// Names and units, in the order of every seven-element array in this crate.
    pub const LABELS: [(&str, &str); 7] = [
        ("Tx", "mm"),
        ("Ty", "mm"),
        ("Tz", "mm"),
        ("D", "ppb"),
        ("Rx", "mas"),
        ("Ry", "mas"),
        ("Rz", "mas"),
    ];

    pub fn from_array([tx_mm, ty_mm, tz_mm, scale_ppb, rx_mas, ry_mas, rz_mas]: [f64; 7]) -> Self {
        Self {
            tx_mm,
            ty_mm,
            tz_mm,
            scale_ppb,
            rx_mas,
            ry_mas,
            rz_mas,
        }
    }

    pub fn to_array(self) -> [f64; 7] {
        [
            self.tx_mm,
            self.ty_mm,
            self.tz_mm,
            self.scale_ppb,
            self.rx_mas,
            self.ry_mas,
            self.rz_mas,
        ]
    }

    /// To five decimals, which is well under a micrometre on the Earth.
    pub fn rounded(self) -> Self {
        Self::from_array(
            self.to_array()
                .map(|value| (value * 1e5).round() / 1e5 + 0.0),
        )
    }

    /// This transformation and then `next`.
    pub fn then(self, next: Self) -> Self {
        Self::from_array(std::array::from_fn(|k| {
            self.to_array()[k] + next.to_array()[k]
        }))
    }

    /// What the transformation adds to a position.
    pub fn shift_m(self, position_m: &Xyz) -> Xyz {
        helmert_design(position_m) * SVector::from(self.to_array())
    }
}

/// Metres of shift at a position for one unit of each of [`Helmert`]'s parameters.
/// In those units the columns are of like size.
pub fn helmert_design(position_m: &Xyz) -> SMatrix<f64, 3, 7> {
    SMatrix::from_columns(&[
        Xyz::x() / MM_PER_M,
        Xyz::y() / MM_PER_M,
        Xyz::z() / MM_PER_M,
        position_m * 1e-9,
        Xyz::x().cross(position_m) * RAD_PER_MAS,
        Xyz::y().cross(position_m) * RAD_PER_MAS,
        Xyz::z().cross(position_m) * RAD_PER_MAS,
    ])
}
