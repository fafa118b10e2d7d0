//! A normal matrix `N`: the weight of a solution, and the inverse of its covariance.

use nalgebra::{DMatrix, Matrix3};

use super::linalg::{self, Cholesky, Indefinite};
use super::{ByRow, Row, Singular};
use crate::geodesy::Xyz;

#[derive(Clone, Debug)]
pub struct NormalMatrix<P> {
    pub parameters: ByRow<P>,
    /// Symmetric, with three rows for each parameter.
    pub values: DMatrix<f64>,
}

/// A matrix without some motions `D` of its parameters: `W = N - N D (Dᵀ N D + Λ)⁻¹ Dᵀ N`.
pub struct Reduction<P> {
    pub weight: NormalMatrix<P>,
    /// `L`, where `L Lᵀ = Dᵀ N D + Λ`.
    factor: Cholesky,
    /// `L⁻¹ Dᵀ N`
    half_gain: DMatrix<f64>,
}

impl<P: Clone> NormalMatrix<P> {
    pub fn block(&self, row: Row) -> Matrix3<f64> {
        linalg::block(&self.values, row)
    }

    /// `N x`
    pub fn times(&self, vectors: &ByRow<Xyz>) -> ByRow<Xyz> {
        linalg::unflatten(&linalg::apply(&self.values, &linalg::flatten(&vectors.raw))).into()
    }

    /// `xᵀ N x`
    pub fn weighted_square(&self, vectors: &ByRow<Xyz>) -> f64 {
        let vector = linalg::flatten(&vectors.raw);
        vector.dot(&linalg::apply(&self.values, &vector))
    }

    pub fn factorise(&self) -> Result<Cholesky, Singular<P>> {
        Cholesky::new(self.values.clone()).map_err(|at| self.singular(at))
    }

    fn singular(&self, Indefinite(row): Indefinite) -> Singular<P> {
        Singular(self.parameters[Row::from(row / 3)].clone())
    }

    /// The matrix of the `kept` parameters, in that order, once the others are eliminated.
    pub fn eliminate_all_but(&self, kept: &[Row]) -> Result<Self, Singular<P>> {
        if kept.iter().copied().eq(self.parameters.keys()) {
            return Ok(self.clone());
        }
        let values = linalg::eliminate(&self.values, &linalg::rows_of(kept))
            .map_err(|at| self.singular(at))?;
        let parameters = kept
            .iter()
            .map(|&row| self.parameters[row].clone())
            .collect();
        Ok(Self { parameters, values })
    }

    /// Eliminates some parameters, and leaves zeros in their rows. Returns `R`, where the matrix
    /// has lost `Rᵀ R`.
    pub fn eliminate_in_place(&mut self, rows: &[Row]) -> Result<DMatrix<f64>, Singular<P>> {
        let (own, all) = (
            linalg::rows_of(rows),
            Vec::from_iter(0..self.values.nrows()),
        );
        let factor = Cholesky::new(linalg::submatrix(&self.values, &own, &own))
            .map_err(|Indefinite(row)| self.singular(Indefinite(own[row])))?;
        let lost = factor.forward(linalg::submatrix(&self.values, &own, &all));
        linalg::add_gram(&mut self.values, -1.0, &lost);
        self.clear(rows);
        Ok(lost)
    }

    /// Puts exact zeros where an elimination has left only rounding.
    pub fn clear(&mut self, rows: &[Row]) {
        for row in linalg::rows_of(rows) {
            self.values.fill_row(row, 0.0);
            self.values.fill_column(row, 0.0);
        }
    }

    /// Eliminates one more unknown for each column of `motions`, such as a Helmert parameter. The
    /// last `with_prior` of them have an a priori weight of 1. `None` if they cannot be told apart.
    pub fn eliminate_motions(
        mut self,
        motions: &DMatrix<f64>,
        with_prior: usize,
    ) -> Option<Reduction<P>> {
        let (factor, half_gain) = self.let_go(motions, with_prior)?;
        Some(Reduction {
            weight: self,
            factor,
            half_gain,
        })
    }

    /// The same in place. Returns what a [`Reduction`] keeps.
    pub fn let_go(
        &mut self,
        motions: &DMatrix<f64>,
        with_prior: usize,
    ) -> Option<(Cholesky, DMatrix<f64>)> {
        let weighted = linalg::transposed_product(motions, &self.values);
        let mut of_motions = linalg::product(&weighted, motions);
        for motion in motions.ncols() - with_prior..motions.ncols() {
            of_motions[(motion, motion)] += 1.0;
        }
        let factor = Cholesky::new(of_motions).ok()?;
        let half_gain = factor.forward(weighted);
        linalg::add_gram(&mut self.values, -1.0, &half_gain);
        Some((factor, half_gain))
    }

    /// Holds the solution where it is, with this weight along each column of `directions`.
    pub fn constrain(&mut self, weight: f64, directions: &DMatrix<f64>) {
        linalg::add_gram(&mut self.values, weight, &directions.transpose());
    }
}

impl<P> Reduction<P> {
    /// The matrix that takes the parameters' residuals to the eliminated unknowns.
    pub fn gain(&self) -> DMatrix<f64> {
        self.factor.backward(self.half_gain.clone())
    }

    /// The covariance of the eliminated unknowns, were the parameters known.
    pub fn covariance(&self) -> DMatrix<f64> {
        let size = self.half_gain.nrows();
        self.factor.solve(DMatrix::identity(size, size))
    }
}
