//! Normal equations `N x = b`.

use nalgebra::{DMatrix, DVector};

use super::{ByRow, NormalMatrix, Row, Singular, linalg};
use crate::geodesy::Xyz;

#[derive(Clone, Debug)]
pub struct NormalEquations<P> {
    pub normal: NormalMatrix<P>,
    pub right: DVector<f64>,
}

impl<P: Clone> NormalEquations<P> {
    /// Removes the constraints from a solution: eqs 3 and 4 of Panafidina, Malkin and Weber.
    ///
    /// A constrained solution `x_c` with covariance `Σ_c` is the weighted mean of the free one and
    /// of a priori values `x_apr` with covariance `Σ_apr`. Taking those out again gives
    ///
    /// ```text
    /// x_free = x_apr + Σ_apr (Σ_apr - Σ_c)⁻¹ (x_c - x_apr)     (3)
    /// Σ_free = (Σ_c⁻¹ - Σ_apr⁻¹)⁻¹                             (4)
    /// ```
    ///
    /// Here `N = Σ_c⁻¹ - Σ_apr⁻¹` is eq. 4. Eq. 3 is the same as `x_free = x_apr + N⁻¹ Σ_c⁻¹ (x_c - x_apr)`,
    /// and with `Σ_c⁻¹ = N + Σ_apr⁻¹` that is `N (x_free - x_c) = Σ_apr⁻¹ (x_c - x_apr)`. So the
    /// equations returned are for `x_free - x_c`, and an unconstrained parameter simply has no a
    /// priori weight.
    ///
    /// `constrained` is `Σ_c⁻¹`, `apriori_weight` is `Σ_apr⁻¹`, and `from_apriori` is `x_c - x_apr`.
    pub fn free(
        mut constrained: NormalMatrix<P>,
        apriori_weight: &DMatrix<f64>,
        from_apriori: &DVector<f64>,
    ) -> Self {
        constrained.values -= apriori_weight;
        Self {
            normal: constrained,
            right: linalg::apply(apriori_weight, from_apriori),
        }
    }

    pub fn solve(&self) -> Result<ByRow<Xyz>, Singular<P>> {
        Ok(linalg::unflatten(&self.normal.factorise()?.solve_vector(&self.right)).into())
    }
}

impl<P: Clone + Ord> NormalEquations<P> {
    /// Equations that say nothing yet about these parameters, which may come in any order and often.
    pub fn empty(parameters: impl IntoIterator<Item = P>) -> Self {
        let mut parameters: ByRow<P> = parameters.into_iter().collect();
        parameters.sort();
        parameters.dedup();
        let size = 3 * parameters.len();
        let normal = NormalMatrix {
            parameters,
            values: linalg::zeros(size, size),
        };
        Self {
            normal,
            right: DVector::zeros(size),
        }
    }

    /// The row of a parameter that [`Self::empty`] was given.
    pub fn row_of(&self, parameter: &P) -> Row {
        self.normal
            .parameters
            .raw
            .partition_point(|other| other < parameter)
            .into()
    }

    /// Adds a solution of some of the parameters: its `N` to the left, and its `N x` to the right.
    pub fn add(&mut self, normal: &NormalMatrix<P>, solution: &ByRow<Xyz>) {
        let rows: Vec<Row> = normal
            .parameters
            .iter()
            .map(|name| self.row_of(name))
            .collect();
        linalg::add_at(
            &mut self.normal.values,
            &linalg::rows_of(&rows),
            &normal.values,
        );
        for (row, weighted) in rows.into_iter().zip(normal.times(solution)) {
            let mut right = self.right.fixed_rows_mut::<3>(3 * usize::from(row));
            right += weighted;
        }
    }
}
