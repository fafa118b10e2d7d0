//! `Σ Nᵢ`, factorised once for many right-hand sides. Its parameters are numbered from zero.

use std::marker::PhantomData;

use nalgebra::DMatrix;
use typed_index_collections::TiVec;

use super::linalg::{self, Cholesky, Indefinite};
use super::{NormalMatrix, Singular};
use crate::geodesy::Xyz;

/// The factor `L` of the sum as it was added up. A loss `U Uᵀ` of low rank is carried by Woodbury's
/// identity: with `Z = L⁻¹ U`, the inverse is `L⁻ᵀ (I + Z (I - Zᵀ Z)⁻¹ Zᵀ) L⁻¹`.
pub struct Sum<P> {
    factor: Cholesky,
    loss: Option<Loss>,
    parameters: PhantomData<P>,
}

struct Loss {
    z: DMatrix<f64>,
    /// The lower triangle of `I - Zᵀ Z`, and its factor.
    capacitance: DMatrix<f64>,
    factor: Cholesky,
}

impl<P: Copy + From<usize> + Into<usize>> Sum<P> {
    /// `storage` is a square matrix of the sum's size, whose values do not matter. Using one again
    /// is worth it, since fresh memory costs as much as the adding.
    pub fn of<'a>(
        parts: impl Iterator<Item = &'a NormalMatrix<P>>,
        mut storage: DMatrix<f64>,
    ) -> Result<Self, Singular<P>>
    where
        P: 'a,
    {
        let numbers =
            |part: &NormalMatrix<P>| part.parameters.iter().map(|&name| name.into()).collect();
        let parts: Vec<_> = parts.map(|part| (numbers(part), &part.values)).collect();
        linalg::sum_lower(&mut storage, &parts);
        let factor =
            Cholesky::new(storage).map_err(|Indefinite(row)| Singular(P::from(row / 3)))?;
        Ok(Self {
            factor,
            loss: None,
            parameters: PhantomData,
        })
    }

    /// The sum less `U Uᵀ`. `None` where it is quicker or safer to add up the parts again.
    pub fn less(mut self, u: DMatrix<f64>) -> Option<Self> {
        let (size, added) = u.shape();
        let (z, capacitance) = match self.loss.take() {
            Some(loss) => (loss.z, loss.capacitance),
            None => (linalg::zeros(size, 0), linalg::zeros(0, 0)),
        };
        let (before, rank) = (z.ncols(), z.ncols() + added);
        if 3 * rank > size {
            return None;
        }

        let fresh = self.factor.forward(u);
        let mut z = z.resize_horizontally(rank, 0.0);
        z.columns_mut(before, added).copy_from(&fresh);
        let mut capacitance = capacitance.resize(rank, rank, 0.0);
        capacitance
            .rows_mut(before, added)
            .copy_from(&-linalg::transposed_product(&fresh, &z));
        for column in before..rank {
            capacitance[(column, column)] += 1.0;
        }
        let factor = Cholesky::new(capacitance.clone()).ok()?;
        Some(Self {
            loss: Some(Loss {
                z,
                capacitance,
                factor,
            }),
            ..self
        })
    }

    pub fn has_lost(&self) -> bool {
        self.loss.is_some()
    }

    pub fn solve(&self, right: &TiVec<P, Xyz>) -> TiVec<P, Xyz> {
        let mut half = self
            .factor
            .forward(linalg::as_column(&linalg::flatten(&right.raw)));
        if let Some(Loss { z, factor, .. }) = &self.loss {
            half += linalg::product(z, &factor.solve(linalg::transposed_product(z, &half)));
        }
        linalg::unflatten(&linalg::as_vector(self.factor.backward(half))).into()
    }

    /// The inverse of a sum that has lost nothing.
    pub fn into_covariance(self) -> DMatrix<f64> {
        assert!(
            !self.has_lost(),
            "the covariance needs a factor of the final matrix"
        );
        self.factor.into_inverse()
    }
}
