//! Solved parameters with their full covariance. They are numbered from zero.

use nalgebra::{DMatrix, Matrix3};
use typed_index_collections::TiVec;

use super::linalg::{self, Cholesky, Indefinite};
use crate::geodesy::Xyz;

pub struct Estimate<P> {
    pub values: TiVec<P, Xyz>,
    pub covariance: DMatrix<f64>,
}

impl<P: Copy> Estimate<P>
where
    usize: From<P>,
{
    pub fn variance(&self, parameter: P) -> Matrix3<f64> {
        linalg::block(&self.covariance, parameter)
    }

    pub fn add_variance(&mut self, parameter: P, variance: &Matrix3<f64>) {
        linalg::add_block(&mut self.covariance, parameter, variance);
    }

    pub fn covariance_of(&self, parameters: &[P]) -> DMatrix<f64> {
        let rows = linalg::rows_of(parameters);
        linalg::submatrix(&self.covariance, &rows, &rows)
    }

    /// Holds some parameters to `targets`, as a Kalman filter adds observations with this covariance.
    pub fn constrain(
        mut self,
        parameters: &[P],
        targets: &[Xyz],
        covariance: &DMatrix<f64>,
    ) -> Result<Self, Indefinite> {
        let mut misfits = Vec::new();
        for (&parameter, target) in parameters.iter().zip(targets) {
            misfits.push(target - self.values[parameter]);
        }
        let all = Vec::from_iter(0..self.covariance.nrows());
        let with_others = linalg::submatrix(&self.covariance, &all, &linalg::rows_of(parameters));
        let factor = Cholesky::new(self.covariance_of(parameters) + covariance)?;

        let steps = linalg::apply(
            &with_others,
            &factor.solve_vector(&linalg::flatten(&misfits)),
        );
        for (value, step) in self.values.iter_mut().zip(linalg::unflatten(&steps)) {
            *value += step;
        }
        linalg::add_gram(
            &mut self.covariance,
            -1.0,
            &factor.forward(with_others.transpose()),
        );
        Ok(self)
    }
}
