//! The Helmert parameters of all centres from one adjustment, which trusts no covariance.
//!
//! Centre `c` has `y` at a station, and `y + A h_c` should be the station's position. That position
//! is eliminated: it is the weighted mean of the centres'. All is in north, east and up.

use nalgebra::{DMatrix, DVector, SMatrix, SVector};

use crate::adjust::linalg::Cholesky;
use crate::combine::fit::Fit;
use crate::combine::index::{ByCentre, ByStation, CentreId, StationId};
use crate::geodesy::{Helmert, MM_PER_M, Xyz, helmert_design, local_axes};

type Matrix7 = SMatrix<f64, 7, 7>;

/// Holds each parameter to ten metres or so, which settles what no station does.
const LEAST_WEIGHT: f64 = 1e-8;

/// One centre's solution of one station.
pub struct Observed {
    pub centre: CentreId,
    pub offset_m: Xyz,
    pub weight_per_m2: Xyz,
}

pub struct CommonFit {
    /// The parameters are about this point, where translations and rotations are far from alike.
    middle_m: Xyz,
    designs: ByStation<SMatrix<f64, 3, 7>>,
    pub observed: ByStation<Vec<Observed>>,
    centres: usize,
}

/// The centres' weighted mean at a station, as a function of all their parameters.
pub struct Mean {
    pub offset_m: Xyz,
    pub design: DMatrix<f64>,
    pub variance_m2: Xyz,
}

impl CommonFit {
    pub fn new(
        observed: ByStation<Vec<Observed>>,
        centres: usize,
        positions_m: &ByStation<Xyz>,
    ) -> Self {
        let middle_m = positions_m.iter().sum::<Xyz>() / positions_m.len() as f64;
        let design = |position_m| local_axes(position_m) * helmert_design(&(position_m - middle_m));
        Self {
            middle_m,
            designs: positions_m.iter().map(design).collect(),
            observed,
            centres,
        }
    }

    /// The normal equations of the centres' agreement with each other.
    pub fn normal_equations(&self) -> (DMatrix<f64>, DVector<f64>) {
        let size = 7 * self.centres;
        let mut normal = DMatrix::identity(size, size) * LEAST_WEIGHT;
        let mut right = DVector::zeros(size);
        let stations = self.observed.iter().zip(&self.designs);
        for (observed, design) in stations.filter(|(observed, _)| observed.len() > 1) {
            let (mean_m, variance_m2) = weighted_mean(observed);
            for (place, one) in observed.iter().enumerate() {
                let first = 7 * usize::from(one.centre);
                let pull = one.weight_per_m2.component_mul(&(mean_m - one.offset_m));
                let mut own_right = right.fixed_rows_mut::<7>(first);
                own_right += design.tr_mul(&pull);
                for other in &observed[..=place] {
                    let share = other.weight_per_m2.component_mul(&variance_m2);
                    let is_same = f64::from(other.centre == one.centre);
                    let weight = one.weight_per_m2.component_mul(&share.map(|s| is_same - s));
                    let corner = (first, 7 * usize::from(other.centre));
                    add_weighted_square(&mut normal, corner, design, &weight);
                }
            }
        }
        normal.fill_upper_triangle_with_lower_triangle();
        (normal, right)
    }

    /// The parameters that make the centres agree. Their mean is zero.
    pub fn solve(&self) -> Option<DVector<f64>> {
        let (normal, right) = self.normal_equations();
        Some(Cholesky::new(normal).ok()?.solve_vector(&right))
    }

    /// With these parameters. `None` if no centre has the station.
    pub fn mean(&self, station: StationId, parameters: &DVector<f64>) -> Option<Mean> {
        let observed = Some(&self.observed[station]).filter(|observed| !observed.is_empty())?;
        let (mean_m, variance_m2) = weighted_mean(observed);
        let mut design = DMatrix::zeros(3, 7 * self.centres);
        for one in observed {
            let share = SMatrix::from_diagonal(&one.weight_per_m2.component_mul(&variance_m2));
            design
                .fixed_view_mut::<3, 7>(0, 7 * usize::from(one.centre))
                .copy_from(&(share * self.designs[station]));
        }
        Some(Mean {
            offset_m: mean_m + (&design * parameters).fixed_rows::<3>(0),
            design,
            variance_m2,
        })
    }

    /// Each centre's, about the Earth's centre as everywhere else.
    pub fn helmerts(&self, parameters: &DVector<f64>) -> ByCentre<Helmert> {
        let to_geocentre = self.to_geocentre();
        let own = parameters.as_slice().chunks(7);
        own.map(|own| Helmert::from_array((to_geocentre * SVector::from_column_slice(own)).into()))
            .collect()
    }

    /// The same, with their covariances.
    pub fn fits(&self, parameters: &DVector<f64>, covariance: &DMatrix<f64>) -> ByCentre<Fit> {
        let (to_geocentre, mut fits) = (self.to_geocentre(), ByCentre::new());
        for (centre, helmert) in self.helmerts(parameters).into_iter().enumerate() {
            let own = covariance.fixed_view::<7, 7>(7 * centre, 7 * centre);
            fits.push(Fit {
                helmert,
                covariance: to_geocentre * own * to_geocentre.transpose(),
            });
        }
        fits
    }

    fn to_geocentre(&self) -> Matrix7 {
        let at_middle_mm = helmert_design(&self.middle_m) * MM_PER_M;
        let mut matrix = Matrix7::identity();
        matrix
            .fixed_view_mut::<3, 4>(0, 3)
            .copy_from(&-at_middle_mm.fixed_columns::<4>(3));
        matrix
    }
}

/// With its variance.
fn weighted_mean(observed: &[Observed]) -> (Xyz, Xyz) {
    let (mut sum, mut weight_per_m2) = (Xyz::zeros(), Xyz::zeros());
    for one in observed {
        sum += one.weight_per_m2.component_mul(&one.offset_m);
        weight_per_m2 += one.weight_per_m2;
    }
    (
        sum.component_div(&weight_per_m2),
        weight_per_m2.map(f64::recip),
    )
}

/// Adds `Aᵀ W A` to the block at `corner`. Plain arrays are several times as quick as matrices here.
fn add_weighted_square(
    normal: &mut DMatrix<f64>,
    corner: (usize, usize),
    design: &SMatrix<f64, 3, 7>,
    weight: &Xyz,
) {
    let (size, columns, [north, east, up]) = (normal.nrows(), &design.data.0, (*weight).into());
    for (j, b) in columns.iter().enumerate() {
        let weighted = [b[0] * north, b[1] * east, b[2] * up];
        let column = &mut normal.as_mut_slice()[(corner.1 + j) * size + corner.0..];
        for (sum, a) in column.iter_mut().zip(columns) {
            *sum += a[0] * weighted[0] + a[1] * weighted[1] + a[2] * weighted[2];
        }
    }
}
