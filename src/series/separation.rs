//! A fit parted for the stack: its straight lines, its white noise, and the error that its
//! coloured noise adds.

use nalgebra::DMatrix;

use super::least_squares::{Fit, WEAKEST_WEIGHT};
use super::model::Term;
use super::search::Search;
use super::{AXES, Neu, NoFit, Trajectory};
use crate::geodesy::{DAY_S, Epoch, Interval};

pub struct Separation {
    pub trajectory: Trajectory,
    /// Of each mean that is no outlier, in order of time.
    weeks: Vec<WhiteNoise>,
    /// The terms that a position or a velocity is made of.
    linear_terms: Vec<Term>,
    /// For each axis, their covariance less what white noise alone would give.
    coloured_mm2: [DMatrix<f64>; 3],
}

/// The white part of a weekly mean's residual `v`, which is `σw² P v`. Ordinary least squares on
/// a line plus these returns that line.
#[derive(Clone, Copy)]
pub struct WhiteNoise {
    /// The whole days of the mean.
    pub days: Interval,
    pub mm: Neu,
    pub sigma_mm: Neu,
}

/// A quantity of the segment that holds at `within`, without waves and post-seismic terms.
#[derive(Clone, Copy)]
pub enum Linear {
    Position { within: Epoch, at: Epoch },
    Velocity { within: Epoch },
}

impl Linear {
    /// What one unit of a term adds to it.
    fn factor(self, term: Term) -> f64 {
        let (Self::Position { within, .. } | Self::Velocity { within }) = self;
        match (self, term) {
            _ if term.jump().is_some_and(|jump| jump > within) => 0.0,
            (Self::Position { .. }, Term::Position | Term::Step { .. }) => 1.0,
            (
                Self::Position { at, .. },
                Term::Velocity { from } | Term::VelocityChange { at: from },
            ) => at.years_since(from),
            (Self::Velocity { .. }, _) => f64::from(term.is_rate()),
            _ => 0.0,
        }
    }
}

impl Separation {
    pub(super) fn new(search: &Search, trajectory: Trajectory) -> Result<Self, NoFit> {
        let terms = &search.fit.design.terms;
        let is_linear = |term: Term| term == Term::Position || term.is_step() || term.is_rate();
        let linear = Vec::from_iter((0..terms.len()).filter(|&index| is_linear(terms[index])));
        let weeks = white_noise(search);
        let [north, east, up] = AXES.map(|axis| {
            let whole = covariance_mm2(&search.fit, axis, trajectory.sigma_mm_per_y[axis]);
            let whole = whole.select_rows(&linear).select_columns(&linear);
            Ok(whole - white_covariance_mm2(&search.fit, axis, &linear, &weeks)?)
        });
        Ok(Self {
            linear_terms: linear.iter().map(|&index| terms[index]).collect(),
            coloured_mm2: [north?, east?, up?],
            trajectory,
            weeks,
        })
    }

    /// `None` for an outlier.
    pub fn white_noise(&self, epoch: Epoch) -> Option<WhiteNoise> {
        let begun = self
            .weeks
            .partition_point(|week| week.days.start <= Some(epoch));
        self.weeks[..begun]
            .last()
            .copied()
            .filter(|week| week.days.contains(epoch))
    }

    /// In mm, or in mm/y.
    pub fn value(&self, quantity: Linear) -> Neu {
        AXES.map(|axis| {
            let model = self.trajectory.model.iter();
            model
                .map(|estimate| quantity.factor(estimate.term) * estimate.size[axis])
                .sum()
        })
    }

    /// What all but the white noise adds to the covariance of these quantities, on one axis.
    pub fn coloured_covariance(&self, quantities: &[Linear], axis: usize) -> DMatrix<f64> {
        let factors = DMatrix::from_fn(quantities.len(), self.linear_terms.len(), |row, term| {
            quantities[row].factor(self.linear_terms[term])
        });
        &factors * &self.coloured_mm2[axis] * factors.transpose()
    }
}

fn white_noise(search: &Search) -> Vec<WhiteNoise> {
    let means = &search.fit.design.means;
    let midnight_before = |day: usize| {
        search.days[day]
            .epoch
            .plus_seconds(-DAY_S / 2)
            .nearest_midnight()
    };
    let mut weeks = Vec::from_iter(means.iter().map(|mean| WhiteNoise {
        days: Interval::between(
            midnight_before(mean.days.start),
            midnight_before(mean.days.end - 1).plus_seconds(DAY_S),
        ),
        mm: [0.0; 3],
        sigma_mm: [0.0; 3],
    }));
    for (axis, fit) in search.fit.axes.iter().enumerate() {
        let mut weighted = fit.whitened.clone();
        fit.filter.weigh_whitened(&mut weighted);
        for (index, (week, mean)) in weeks.iter_mut().zip(means).enumerate() {
            let cofactor = mean.era_factor * mean.white_factor[axis] * fit.mix.variances().white;
            week.mm[axis] = cofactor * weighted.row(index)[fit.sizes.len()];
            week.sigma_mm[axis] = (cofactor * fit.variance_mm2).sqrt();
        }
    }
    weeks
}

/// Of all terms, widened until the latest velocity has its stated error.
fn covariance_mm2(fit: &Fit, axis: usize, sigma_mm_per_y: f64) -> DMatrix<f64> {
    let formal = &fit.axes[axis].cofactors * fit.axes[axis].variance_mm2;
    let rates = fit.design.rate_factors();
    let with_velocity = &formal * &rates;
    let variance = rates.dot(&with_velocity);
    let lacking = (sigma_mm_per_y.powi(2) - variance).max(0.0);
    formal + &with_velocity * with_velocity.transpose() * (lacking / variance.powi(2))
}

/// Of the `linear` terms, were there no others and only white noise.
fn white_covariance_mm2(
    fit: &Fit,
    axis: usize,
    linear: &[usize],
    weeks: &[WhiteNoise],
) -> Result<DMatrix<f64>, NoFit> {
    let design = DMatrix::from_fn(weeks.len(), linear.len(), |week, term| {
        fit.design.entry(week, linear[term]) / weeks[week].sigma_mm[axis]
    });
    let mut normal = design.tr_mul(&design);
    for term in 0..linear.len() {
        normal[(term, term)] += WEAKEST_WEIGHT / fit.axes[axis].variance_mm2;
    }
    Ok(normal.cholesky().ok_or(NoFit::Singular)?.inverse())
}
