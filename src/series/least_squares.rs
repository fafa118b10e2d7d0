//! Generalised least squares of one axis, for given terms and a given mix of noise.

use nalgebra::{DMatrix, DVector};

use super::kalman::{self, Filter, Rows, Transition, dot};
use super::mix::Mix;
use super::model::{Estimate, Term};
use super::samples::{LEAST_SIGMA_MM, WeeklyMean};
use super::{AXES, NoFit};
use crate::geodesy::Epoch;

/// With fewer weeks, the waves cannot be told from the velocity.
const SEASONAL_WEEKS: usize = 104;
/// Then each annual term is held to zero with so many times a week's noise, as is usual for real
/// stations, and each semi-annual one with half of that. The velocity's error allows for them so.
const ASSUMED_ANNUAL_SIGMAS: f64 = 3.0;
/// The weight that holds every other term: too weak to matter unless the data say nothing of it.
pub const WEAKEST_WEIGHT: f64 = 1e-10;

/// The means that are not outliers, and the design matrix A.
#[derive(Clone)]
pub struct Design {
    pub means: Vec<WeeklyMean>,
    pub terms: Vec<Term>,
    transitions: Vec<Transition>,
    /// A, with one more column that is left for the positions.
    rows: Rows,
}

impl Design {
    /// One for each term that is part of the latest velocity, else zero.
    pub fn rate_factors(&self) -> DVector<f64> {
        let factors = self.terms.iter().map(|term| f64::from(term.is_rate()));
        DVector::from_iterator(self.terms.len(), factors)
    }

    pub fn new(means: Vec<WeeklyMean>, terms: Vec<Term>) -> Self {
        let mut rows = Rows::zeros(means.len(), terms.len() + 1);
        for (week, mean) in means.iter().enumerate() {
            for (entry, term) in rows.row_mut(week).iter_mut().zip(&terms) {
                *entry = term.value(mean.epoch);
            }
        }
        Self {
            transitions: kalman::transitions(&means),
            means,
            terms,
            rows,
        }
    }

    /// An element of A.
    pub fn entry(&self, week: usize, term: usize) -> f64 {
        self.rows.row(week)[term]
    }

    /// Whether the data alone determine the waves.
    pub fn is_seasonal(&self) -> bool {
        self.means.len() >= SEASONAL_WEEKS
    }

    /// The index of the first mean at or after an epoch.
    pub fn first_from(&self, epoch: Epoch) -> usize {
        self.means.partition_point(|mean| mean.epoch < epoch)
    }

    /// The means outside which a term is zero.
    pub fn weeks_of(&self, term: Term) -> std::ops::Range<usize> {
        match term {
            Term::Excursion { first, last, .. } => {
                self.first_from(first)..self.first_from(last.plus_seconds(1))
            }
            _ => term.jump().map_or(0, |at| self.first_from(at))..self.means.len(),
        }
    }

    /// Degrees of freedom.
    pub fn redundancy(&self) -> f64 {
        let free = self
            .terms
            .iter()
            .filter(|&&term| self.prior_weight(term).is_none())
            .count();
        self.means.len() as f64 - free as f64
    }

    fn prior_weight(&self, term: Term) -> Option<f64> {
        match term {
            Term::Cosine { cycles_per_y } | Term::Sine { cycles_per_y } if !self.is_seasonal() => {
                Some((f64::from(cycles_per_y) / ASSUMED_ANNUAL_SIGMAS).powi(2))
            }
            _ => None,
        }
    }

    pub fn solve(&self, axis: usize, mix: Mix) -> Result<AxisFit, NoFit> {
        let count = self.terms.len();
        let filter = Filter::new(&self.means, &self.transitions, axis, mix.variances());
        let mut whitened = self.rows.clone();
        // Positions may be thousands of kilometres, whose squares would drown the residuals'.
        let origin_mm = self.means[self.means.len() / 2].mm[axis];
        for (week, mean) in self.means.iter().enumerate() {
            whitened.row_mut(week)[count] = mean.mm[axis] - origin_mm;
        }
        filter.whiten(&mut whitened);

        // N = Aᵀ P A, and Aᵀ P y in the last row. Only the lower triangle is filled.
        let products = whitened.products();
        let priors: Vec<f64> = self
            .terms
            .iter()
            .map(|&term| self.prior_weight(term).unwrap_or(WEAKEST_WEIGHT))
            .collect();
        let mut normal = DMatrix::from_fn(count, count, |i, j| products.row(i)[j]);
        for (i, prior) in priors.iter().enumerate() {
            normal[(i, i)] += prior;
        }
        let factor = normal.cholesky().ok_or(NoFit::Singular)?;
        let mut sizes = factor.solve(&DVector::from_column_slice(&products.row(count)[..count]));

        let mut squares: f64 = sizes
            .iter()
            .zip(&priors)
            .map(|(size, prior)| prior * size * size)
            .sum();
        for week in 0..self.means.len() {
            let row = whitened.row_mut(week);
            row[count] -= dot(&row[..count], sizes.as_slice());
            squares += row[count].powi(2);
        }
        sizes[0] += origin_mm;

        let redundancy = self.redundancy();
        if !squares.is_finite() || redundancy < 1.0 {
            return Err(NoFit::Singular);
        }
        let variance_mm2 = (squares / redundancy).max(LEAST_SIGMA_MM.powi(2));
        let deviance = redundancy * variance_mm2.ln()
            + squares / variance_mm2
            + filter.log_determinant()
            + factor.ln_determinant();
        Ok(AxisFit {
            mix,
            sizes,
            cofactors: factor.inverse(),
            variance_mm2,
            deviance,
            filter,
            whitened,
        })
    }
}

pub struct AxisFit {
    pub mix: Mix,
    /// Of each term.
    pub sizes: DVector<f64>,
    /// N⁻¹
    pub cofactors: DMatrix<f64>,
    /// The variance of unit weight.
    pub variance_mm2: f64,
    /// -2 ln of the restricted likelihood, but for a constant.
    pub deviance: f64,
    pub filter: Filter,
    /// L⁻¹ A, and the residuals L⁻¹ v in the last column.
    pub whitened: Rows,
}

impl AxisFit {
    /// With a variance of one, and independent of the others.
    pub fn normalised_residual(&self, week: usize) -> f64 {
        self.whitened.row(week)[self.sizes.len()] / self.variance_mm2.sqrt()
    }

    /// The estimate of a sum of terms, each with its factor.
    pub fn sum_of(&self, factors: &DVector<f64>) -> Measure {
        let cofactor = factors.dot(&(&self.cofactors * factors));
        Measure {
            value: factors.dot(&self.sizes),
            variance: cofactor * self.variance_mm2,
        }
    }

    pub fn term(&self, index: usize) -> Measure {
        Measure {
            value: self.sizes[index],
            variance: self.cofactors[(index, index)] * self.variance_mm2,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Measure {
    pub value: f64,
    pub variance: f64,
}

impl Measure {
    pub fn times(self, factor: f64) -> Self {
        Self {
            value: factor * self.value,
            variance: factor.powi(2) * self.variance,
        }
    }

    /// Against zero.
    pub fn chi2(self) -> f64 {
        self.value.powi(2) / self.variance
    }
}

/// All three axes.
pub struct Fit {
    pub design: Design,
    pub axes: [AxisFit; 3],
}

impl Fit {
    pub fn new(design: Design, mixes: [Mix; 3]) -> Result<Self, NoFit> {
        let [north, east, up] = AXES.map(|axis| design.solve(axis, mixes[axis]));
        Ok(Self {
            axes: [north?, east?, up?],
            design,
        })
    }

    pub fn mixes(&self) -> [Mix; 3] {
        self.axes.each_ref().map(|axis| axis.mix)
    }

    pub fn estimates(&self) -> Vec<Estimate> {
        let sizes = |index: usize| self.axes.each_ref().map(|axis| axis.sizes[index]);
        self.design
            .terms
            .iter()
            .enumerate()
            .map(|(index, &term)| Estimate {
                term,
                size: sizes(index),
            })
            .collect()
    }

    /// How much the fit would lose without a term: χ² with three degrees of freedom.
    pub fn significance(&self, term: usize) -> f64 {
        self.axes.iter().map(|axis| axis.term(term).chi2()).sum()
    }
}
