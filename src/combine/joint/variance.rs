//! Variance components: by how much each centre's variances are still too small.

use typed_index_collections::ti_vec;

use super::reduced::Assessment;
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::Centres;
use crate::combine::index::ByCentre;

/// The median of χ² with three degrees of freedom.
pub const CHI2_MEDIAN: f64 = 2.366;

/// A centre with less redundancy says nothing about the common level of noise.
const LEAST_REDUNDANCY: f64 = 1.0;

/// No centre's variance is taken to be further below the typical one. Two centres that deliver the
/// same numbers would otherwise vouch for each other without bound.
const SMALLEST_SHARE: f64 = 1.0 / 25.0;

/// The share by which a step is lengthened. It saves a pass, and leads to the same weights.
const OVERSHOOT: f64 = 0.25;

/// `vᵀ W v / r` for each centre, with some degrees of freedom added that vote for the equalised
/// weights. Without those, two or three centres trade weight for ever.
pub fn factors(
    centres: &Centres,
    equalised: &ByCentre<f64>,
    assessments: &ByCentre<Assessment>,
    has_scatter: bool,
    settings: &Settings,
) -> ByCentre<f64> {
    // Each centre's present variance, where that of the equalised weights is 1.
    let variances: Vec<f64> = centres
        .iter()
        .zip(equalised)
        .map(|(centre, equalised)| equalised / centre.scale)
        .collect();
    let mut estimates = Vec::new();
    for (variance, fit) in variances.iter().zip(assessments) {
        if fit.redundancy >= LEAST_REDUNDANCY {
            estimates.push(variance * fit.squares / fit.redundancy);
        }
    }
    let Some(typical) = robust::median(estimates).filter(|&typical| has_scatter && typical > 0.0)
    else {
        return ti_vec![1.0; centres.len()];
    };

    let (prior_dof, mut factors) = (settings.variance_prior_dof, ByCentre::new());
    for (variance, fit) in variances.iter().zip(assessments) {
        let estimate =
            (variance * fit.squares + prior_dof * typical) / (fit.redundancy + prior_dof);
        factors.push(estimate.max(SMALLEST_SHARE * typical) / variance);
    }
    factors
}

/// Blunders inflate a factor and so hide each other. The median statistic does not feel them.
pub fn cap(factor: f64, assessment: &Assessment) -> f64 {
    /// A median of fewer is too rough a bound.
    const FEWEST_TESTS: usize = 5;
    let median = robust::median(assessment.kept.iter().map(|test| test.statistic))
        .filter(|_| assessment.kept.len() >= FEWEST_TESTS);
    median.map_or(factor, |median| {
        factor
            .min(2.0 * median / CHI2_MEDIAN)
            .max(f64::MIN_POSITIVE)
    })
}

/// The factors to go on with: capped while there are blunders left to inflate them.
///
/// Without blunders they go a little further than they say. A centre with too much weight pulls the
/// combination towards itself, so a plain step makes up only about three quarters of its error.
pub fn steps(
    factors: &ByCentre<f64>,
    assessments: &ByCentre<Assessment>,
    has_blunders: bool,
) -> ByCentre<f64> {
    let typical = robust::median(factors.iter().copied()).unwrap_or(1.0);
    let step = |(&factor, assessment): (&f64, _)| {
        if has_blunders {
            cap(factor, assessment).max(SMALLEST_SHARE * factor.min(1.0))
        } else {
            factor * (factor / typical).clamp(0.5, 2.0).powf(OVERSHOOT)
        }
    };
    factors.iter().zip(assessments).map(step).collect()
}

/// The variance factor of the whole adjustment, if it has redundancy.
pub fn pooled(assessments: &ByCentre<Assessment>) -> Option<f64> {
    let redundancy: f64 = assessments.iter().map(|fit| fit.redundancy).sum();
    let squares: f64 = assessments.iter().map(|fit| fit.squares).sum();
    (redundancy >= LEAST_REDUNDANCY && squares > 0.0).then(|| squares / redundancy)
}
