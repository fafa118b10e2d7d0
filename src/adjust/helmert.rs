//! The least-squares fit of a Helmert transformation. Every such fit is made of these equations.

use nalgebra::{Cholesky, SMatrix, SVector, U7, Vector3};
use serde::{Deserialize, Serialize};

use crate::geodesy::{Helmert, MM_PER_M, Xyz, helmert_design, local_axes};

/// Below this share of its diagonal element, a pivot is made of rounding.
const LEAST_PIVOT: f64 = 1e-12;

/// Which of the parameters are estimated. The others stay zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum HelmertModel {
    Seven,
    Translation,
}

impl HelmertModel {
    /// The common stations that tie two networks rigidly together.
    pub const fn fewest_stations(self) -> usize {
        self.parameters().div_ceil(3)
    }

    pub const fn parameters(self) -> usize {
        match self {
            Self::Seven => 7,
            Self::Translation => 3,
        }
    }
}

/// One station's three equations, along any three axes and in any one unit of length.
#[derive(Clone, Copy)]
pub struct Equations {
    pub design: SMatrix<f64, 3, 7>,
    pub observed: Vector3<f64>,
    pub weight: Vector3<f64>,
}

impl Equations {
    /// Of an offset north, east and up, with its errors.
    pub fn local_mm(position_m: &Xyz, offset_mm: Vector3<f64>, sigma_mm: Vector3<f64>) -> Self {
        Self {
            design: local_axes(position_m) * helmert_design(position_m) * MM_PER_M,
            observed: offset_mm,
            weight: sigma_mm.map(|mm| mm.powi(-2)),
        }
    }

    /// The transformed position minus the observed one.
    pub fn residual(&self, helmert: Helmert) -> Vector3<f64> {
        let mut shift = [0.0; 3];
        for (axis, shift) in shift.iter_mut().enumerate() {
            for (column, parameter) in self.design.data.0.iter().zip(helmert.to_array()) {
                *shift += column[axis] * parameter;
            }
        }
        Vector3::from(shift) - self.observed
    }
}

/// The normal equations of a fit. Robust fits spend most of their time here, and plain arrays are
/// several times as quick as matrices.
#[derive(Clone, Copy)]
pub struct Normals {
    model: HelmertModel,
    /// Its lower triangle.
    normal: [[f64; 7]; 7],
    right: [f64; 7],
}

pub struct Solved {
    pub helmert: Helmert,
    model: HelmertModel,
    factor: Cholesky<f64, U7>,
}

impl Normals {
    pub fn new<'a>(stations: impl IntoIterator<Item = &'a Equations>, model: HelmertModel) -> Self {
        let mut normals = Self {
            model,
            normal: [[0.0; 7]; 7],
            right: [0.0; 7],
        };
        for station in stations {
            normals.add(station);
        }
        normals
    }

    fn add(&mut self, station: &Equations) {
        let weight: [f64; 3] = station.weight.into();
        let dot = |a: &[f64; 3], b: &[f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let weigh = |a: &[f64; 3]| [a[0] * weight[0], a[1] * weight[1], a[2] * weight[2]];
        let (columns, observed) = (&station.design.data.0, &station.observed.data.0[0]);
        for i in 0..self.model.parameters() {
            let weighted = weigh(&columns[i]);
            for (j, column) in columns[..=i].iter().enumerate() {
                self.normal[i][j] += dot(&weighted, column);
            }
            self.right[i] += dot(&weighted, observed);
        }
    }

    /// `None` if the stations do not determine the parameters.
    pub fn solve(&self) -> Option<Solved> {
        let normal = SMatrix::<f64, 7, 7>::from_fn(|i, j| {
            if i.max(j) < self.model.parameters() {
                self.normal[i.max(j)][i.min(j)]
            } else {
                f64::from(i == j)
            }
        });
        let factor = normal.cholesky()?;
        if !(0..7).all(|k| factor.l_dirty()[(k, k)].powi(2) > LEAST_PIVOT * normal[(k, k)]) {
            return None;
        }
        let right = SVector::from(self.right);
        let parameters = factor.solve(&right);
        Some(Solved {
            helmert: Helmert::from_array(parameters.into()),
            model: self.model,
            factor,
        })
    }
}

impl Solved {
    /// From the weights alone, in the parameters' units.
    pub fn covariance(&self) -> SMatrix<f64, 7, 7> {
        let is_fitted = |row: usize, column: usize| row.max(column) < self.model.parameters();
        let inverse = self.factor.inverse();
        inverse.map_with_location(|i, j, value| if is_fitted(i, j) { value } else { 0.0 })
    }
}
