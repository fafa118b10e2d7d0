//! The paper's eq. 6: the variance of unit weight of the combination.
//!
//! ```text
//! σ² = (Σ σᵢ² fᵢ + Σ vᵢᵀ Nᵢ vᵢ) / f     (6)
//! ```
//!
//! The first sum is what each centre's own observations misfit: its variance of unit weight times
//! its redundancy `fᵢ`. The centres' matrices include that variance, so each `σᵢ²` is 1. The second
//! sum is what combining adds, from the residuals `vᵢ = xᵢ - x` of eq. 5. The redundancy `f` is
//! `Σ fᵢ`, and three more for each solution of a station beyond its first. The paper prints the
//! first `σᵢ` without its square, which is a misprint.

use crate::combine::centre::Centres;
use crate::combine::index::ByStation;
use crate::geodesy::Xyz;

pub struct Factors {
    /// `σ²`. The centres' millions of observations hold it at 1, however badly they agree.
    pub unit_weight: f64,
    /// So the second sum is also given by itself, over its own share of the redundancy.
    pub scatter: Option<f64>,
}

pub fn factors(centres: &Centres, combined_m: &ByStation<Xyz>, has_scatter: bool) -> Factors {
    let (mut own_redundancy, mut weighted_squares, mut solutions) = (0.0, 0.0, 0);
    for centre in centres {
        own_redundancy += centre.origin.counts.degrees_of_freedom;
        weighted_squares += centre
            .normal
            .weighted_square(&centre.residuals_m(combined_m));
        solutions += centre.kept().count();
    }
    let added_redundancy = 3.0 * (solutions - combined_m.len()) as f64;

    // Equal inputs without statistics would give a factor of zero, and with it no covariance.
    let unit_weight = match own_redundancy > 0.0 || has_scatter {
        true => (own_redundancy + weighted_squares) / (own_redundancy + added_redundancy),
        false => 1.0,
    };
    Factors {
        unit_weight,
        scatter: has_scatter.then(|| weighted_squares / added_redundancy),
    }
}
