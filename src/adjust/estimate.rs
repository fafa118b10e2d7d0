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

    /// Gives a solution another datum by minimum constraints, which bend nothing.
    ///
    /// The columns of `motions`, `D`, are all that the data leave free. `gain`, `B`, takes the
    /// differences between `targets` and some `parameters` to those motions, so that `B D = I`.
    /// The datum itself is known to `Σ`, which is `of_datum`.
    ///
    /// ```text
    /// x' = x + D B (targets - x)        Q' = (I - D B) Q (I - D B)ᵀ + D Σ Dᵀ
    /// ```
    pub fn with_datum(
        mut self,
        motions: &DMatrix<f64>,
        parameters: &[P],
        targets: &[Xyz],
        gain: &DMatrix<f64>,
        of_datum: &DMatrix<f64>,
    ) -> Self {
        let misfits = parameters.iter().zip(targets);
        let misfits =
            Vec::from_iter(misfits.map(|(&parameter, target)| target - self.values[parameter]));
        let steps = linalg::apply(motions, &linalg::apply(gain, &linalg::flatten(&misfits)));
        for (value, step) in self.values.iter_mut().zip(linalg::unflatten(&steps)) {
            *value += step;
        }

        // Q' = Q - D G - Gᵀ Dᵀ, with G = B Q - (B Q Bᵀ + Σ) Dᵀ / 2.
        let (rows, all) = (
            linalg::rows_of(parameters),
            Vec::from_iter(0..self.covariance.nrows()),
        );
        let with_all = linalg::product(gain, &linalg::submatrix(&self.covariance, &rows, &all));
        let inner = linalg::product(&with_all.select_columns(&rows), &gain.transpose()) + of_datum;
        let half = with_all - linalg::product(&inner, &motions.transpose()) / 2.0;
        linalg::add_with_transpose(&mut self.covariance, -1.0, motions, &half);
        self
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
