//! What one more column c of the design matrix would gain, for every week at once.
//!
//! With the weight matrix P and the residuals v, its size would be g / d, where
//!
//! g = cᵀ P v and d = cᵀ P c - cᵀ P A N⁻¹ Aᵀ P c,
//!
//! and g² / d, summed over the three axes, is χ² with three degrees of freedom.

use super::kalman::{Rows, Weights, add_scaled, dot};
use super::least_squares::{AxisFit, Fit};
use super::model::Term;
use super::{AXES, Neu};

/// If d is a smaller share of cᵀ P c, the terms hold the column already and d is rounding.
const LEAST_NEW_SHARE: f64 = 1e-7;
/// One column explains no more of the squares than this, which keeps a logarithm finite.
const MOST_EXPLAINED: f64 = 1.0 - 1e-12;

/// One axis's g and d.
#[derive(Clone, Copy, Default)]
pub struct Trial {
    pub g: f64,
    pub d: f64,
}

impl Trial {
    fn size(self) -> f64 {
        if self.d > 0.0 { self.g / self.d } else { 0.0 }
    }
}

pub struct Scores<'a> {
    fit: &'a Fit,
    pub axes: [AxisScores<'a>; 3],
}

pub struct AxisScores<'a> {
    fit: &'a AxisFit,
    weights: Weights<'a>,
    /// P A, and then P v.
    weighted: Rows,
    /// cᵀ P A and then cᵀ P v, for a step c into each week. A row of zeros follows.
    steps: Rows,
    /// N⁻¹ Aᵀ P c for the same steps: what each term loses to a step of one millimetre.
    pub losses: Rows,
}

impl<'a> AxisScores<'a> {
    fn new(fit: &'a AxisFit, weeks: usize) -> Self {
        let count = fit.sizes.len();
        let mut weighted = fit.whitened.clone();
        fit.filter.weigh_whitened(&mut weighted);

        let (mut steps, mut losses) = (
            Rows::zeros(weeks + 1, count + 1),
            Rows::zeros(weeks + 1, count),
        );
        let mut sums = vec![0.0; count + 1];
        for week in (0..weeks).rev() {
            add_scaled(&mut sums, 1.0, weighted.row(week));
            steps.row_mut(week).copy_from_slice(&sums);
            for (column, &sum) in fit.cofactors.as_slice().chunks(count).zip(&sums) {
                add_scaled(losses.row_mut(week), sum, column);
            }
        }
        Self {
            fit,
            weights: fit.filter.weights(),
            weighted,
            steps,
            losses,
        }
    }

    fn g_of_step(&self, week: usize) -> f64 {
        self.steps.row(week)[self.losses.width]
    }

    pub fn step(&self, week: usize) -> Trial {
        let explained = dot(self.losses.row(week), self.steps.row(week));
        trial(self.g_of_step(week), self.weights.of_step(week), explained)
    }

    /// A run is a step up and a step down.
    fn run(&self, start: usize, end: usize, weight: f64) -> Trial {
        let losses = self.losses.row(start).iter().zip(self.losses.row(end));
        let steps = self.steps.row(start).iter().zip(self.steps.row(end));
        let explained = losses
            .zip(steps)
            .map(|((a, b), (c, d))| (a - b) * (c - d))
            .sum();
        trial(
            self.g_of_step(start) - self.g_of_step(end),
            weight,
            explained,
        )
    }

    /// The trial as it would be without a term, which loses `loss` to the column.
    fn without(&self, term: usize, loss: f64, Trial { g, d }: Trial) -> Trial {
        let cofactor = self.fit.cofactors[(term, term)];
        Trial {
            g: g + loss * self.fit.sizes[term] / cofactor,
            d: d + loss * loss / cofactor,
        }
    }

    /// Of a column that is zero but for `values` from the week `start` on.
    fn column(&self, start: usize, values: &[f64], replaced: Option<usize>) -> (Trial, Vec<f64>) {
        let count = self.losses.width;
        let weights = self.weights.of_growing(start, values.iter().copied());
        let (weight, mut products) = (weights.last().unwrap_or(0.0), vec![0.0; count + 1]);
        for (week, &value) in (start..).zip(values) {
            add_scaled(&mut products, value, self.weighted.row(week));
        }
        let losses: Vec<f64> = self
            .fit
            .cofactors
            .as_slice()
            .chunks(count)
            .map(|row| dot(row, &products))
            .collect();
        let added = trial(products[count], weight, dot(&losses, &products));
        let Trial { g, d } = replaced.map_or(added, |term| self.without(term, losses[term], added));
        // A column that another term holds already is nothing new in any term's place either.
        (trial(g, weight, weight - d), losses)
    }

    fn chi2(&self, Trial { g, d }: Trial) -> f64 {
        if d > 0.0 {
            g * g / d / self.fit.variance_mm2
        } else {
            0.0
        }
    }
}

fn trial(g: f64, weight: f64, explained: f64) -> Trial {
    let d = weight - explained;
    if d > LEAST_NEW_SHARE * weight {
        Trial { g, d }
    } else {
        Trial::default()
    }
}

impl<'a> Scores<'a> {
    pub fn new(fit: &'a Fit) -> Self {
        let weeks = fit.design.means.len();
        Self {
            fit,
            axes: fit.axes.each_ref().map(|axis| AxisScores::new(axis, weeks)),
        }
    }

    /// Of a step into a week.
    pub fn step(&self, week: usize) -> [f64; 3] {
        self.axes.each_ref().map(|axis| axis.chi2(axis.step(week)))
    }

    pub fn step_mm(&self, week: usize) -> Neu {
        self.axes.each_ref().map(|axis| axis.step(week).size())
    }

    /// Of a step into a week, in place of a term.
    pub fn step_in_place_of(&self, term: usize, week: usize) -> f64 {
        let chi2 = |axis: &AxisScores| {
            axis.chi2(axis.without(term, axis.losses.row(week)[term], axis.step(week)))
        };
        self.axes.iter().map(chi2).sum()
    }

    /// Of runs of one, two, three ... weeks from `start`, as many as `chi2` has room for.
    pub fn runs(&self, start: usize, chi2: &mut [[f64; 3]]) {
        for (index, axis) in self.axes.iter().enumerate() {
            for (more, (chi2, weight)) in chi2
                .iter_mut()
                .zip(axis.weights.of_growing(start, std::iter::repeat(1.0)))
                .enumerate()
            {
                chi2[index] = axis.chi2(axis.run(start, start + more + 1, weight));
            }
        }
    }

    /// Of any term, added or in place of another.
    pub fn term(&self, term: Term, replaced: Option<usize>) -> [f64; 3] {
        self.sized_term(term, replaced).0
    }

    /// The same, and the size that it would have.
    pub fn sized_term(&self, term: Term, replaced: Option<usize>) -> ([f64; 3], Neu) {
        let trials = self.columns(term, replaced).map(|(trial, _)| trial);
        (
            AXES.map(|axis| self.axes[axis].chi2(trials[axis])),
            trials.map(Trial::size),
        )
    }

    /// With what each term of the fit loses to one unit of it.
    pub fn columns(&self, term: Term, replaced: Option<usize>) -> [(Trial, Vec<f64>); 3] {
        let weeks = self.fit.design.weeks_of(term);
        let means = &self.fit.design.means[weeks.clone()];
        let values = Vec::from_iter(means.iter().map(|mean| term.value(mean.epoch)));
        self.axes
            .each_ref()
            .map(|axis| axis.column(weeks.start, &values, replaced))
    }
}

/// Twice the logarithm of the likelihood ratio. It is the sum of χ² while that is small, and also
/// allows for the variance that a large signal has added to the fit that lacks it. The 1.5 is
/// Bartlett's correction for few degrees of freedom.
pub fn score(chi2: [f64; 3], redundancy: f64) -> f64 {
    let left: f64 = chi2
        .iter()
        .map(|chi2| 1.0 - (chi2 / redundancy).min(MOST_EXPLAINED))
        .product();
    -(redundancy - 1.5) * left.ln()
}
