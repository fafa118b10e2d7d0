//! The mix of white noise, flicker noise and random walk, chosen by restricted likelihood.

use serde::{Deserialize, Serialize};

use super::kalman::{Variances, WEATHER_WEEKS};
use super::least_squares::{AxisFit, Design, Fit};
use super::mix::Mix;
use super::model::Term;
use super::samples::WeeklyMean;
use super::scores::{Scores, score};
use super::{AXES, NoFit};

pub const WEEKS_PER_YEAR: f64 = 365.25 / 7.0;

/// What a random walk must gain in deviance, since most monuments show none.
const WALK_PENALTY: f64 = 5.0;

/// The noise of an era is that of the means up to so many before and after.
const ERA_HALF_WIDTH: usize = 52;
/// A variance from two years of three axes is good to 8 %. Within twice that, it is taken as usual.
const ERA_TOLERANCE: f64 = 1.17;
/// An era earns no more than this by being quiet, as when a gap was filled with made-up values.
const QUIETEST_ERA: f64 = 0.5;

/// The deviance, and -2 ln of the prior probability of the mix, but for its random walk.
pub fn misfit_given_walk(fit: &AxisFit) -> f64 {
    let unusual = fit.mix.unusual_flicker();
    fit.deviance + unusual.powi(2) + fit.mix.weather_level.map_or(0.0, |_| WALK_PENALTY)
}

/// The same with the prior of the random walk.
pub fn misfit(fit: &AxisFit) -> f64 {
    misfit_given_walk(fit) + fit.mix.walk_level.map_or(0.0, |_| WALK_PENALTY)
}

/// The same terms under the likeliest noise.
pub fn with_likeliest_noise(fit: Fit) -> Result<Fit, NoFit> {
    let Fit {
        design,
        axes: [north, east, up],
    } = fit;
    let best = |axis, start| descend(&design, axis, start, Mix::neighbours);
    Ok(Fit {
        axes: [best(0, north)?, best(1, east)?, best(2, up)?],
        design,
    })
}

/// The fit with this random walk and the likeliest flicker.
pub fn with_likeliest_flicker(design: &Design, axis: usize, start: Mix) -> Result<AxisFit, NoFit> {
    descend(design, axis, design.solve(axis, start)?, Mix::other_flicker)
}

/// The same terms under the likeliest noise that has no random walk.
pub fn without_walk(fit: &Fit) -> Result<Fit, NoFit> {
    let [north, east, up] = AXES.map(|axis| {
        let start = fit.design.solve(axis, fit.axes[axis].mix.with_walk(None))?;
        descend(&fit.design, axis, start, Mix::steady_neighbours)
    });
    Ok(Fit {
        design: fit.design.clone(),
        axes: [north?, east?, up?],
    })
}

/// The score of one more term, with and without which the fit has its own likeliest noise.
/// Motion that a fit lacks passes for random walk, and under that noise it scores little.
pub fn score_under_new_noise(fit: &Fit, term: Term) -> Result<f64, NoFit> {
    let terms = [&fit.design.terms[..], &[term]].concat();
    let with = Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes())?;
    let with = with_likeliest_noise(with)?;

    // Restricted likelihoods compare only fits with the same terms, so go by way of this one.
    let without = Fit::new(fit.design.clone(), with.mixes())?;
    let total_misfit = |fit: &Fit| fit.axes.iter().map(misfit).sum::<f64>();
    let gain = score(
        Scores::new(&without).term(term, None),
        fit.design.redundancy(),
    );
    Ok(gain - (total_misfit(&without) - total_misfit(fit)))
}

/// Goes on to a better neighbour as long as there is one.
fn descend(
    design: &Design,
    axis: usize,
    mut best: AxisFit,
    neighbours: fn(Mix) -> Vec<Mix>,
) -> Result<AxisFit, NoFit> {
    let mut tried = vec![best.mix];
    while let Some(mix) = neighbours(best.mix)
        .into_iter()
        .find(|mix| !tried.contains(mix))
    {
        tried.push(mix);
        let other = design.solve(axis, mix)?;
        if misfit(&other) < misfit(&best) {
            best = other;
        }
    }
    Ok(best)
}

/// Gives each of `means` the noise of its era in an earlier fit. The 1990s were twice as noisy
/// as today, and under one variance for all years their wander would pass for jumps.
pub fn scale_by_era(means: &mut [WeeklyMean], fit: &Fit) {
    let count = fit.design.means.len();
    let mut running_sums = vec![0.0];
    for week in 0..count {
        let squares: f64 = AXES
            .iter()
            .map(|&axis| fit.axes[axis].normalised_residual(week).powi(2))
            .sum();
        running_sums.push(running_sums[week] + squares / 3.0);
    }
    let width = count.min(2 * ERA_HALF_WIDTH);
    let usual = running_sums[count] / count as f64;
    for mean in means {
        let start = fit
            .design
            .first_from(mean.epoch)
            .saturating_sub(ERA_HALF_WIDTH)
            .min(count - width);
        let ratio = (running_sums[start + width] - running_sums[start]) / width as f64 / usual;
        let by_chance = ratio.clamp(1.0 / ERA_TOLERANCE, ERA_TOLERANCE);
        mean.era_factor = if ratio.is_finite() {
            (ratio / by_chance).max(QUIETEST_ERA)
        } else {
            1.0
        };
    }
}

/// The noise of one axis, in the units of the literature.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Noise {
    /// Of a weekly mean.
    pub white_mm: f64,
    /// In mm/y^¼.
    pub flicker_mm: f64,
    /// In mm/y^½.
    pub random_walk_mm: f64,
    /// The standard deviation of a Gauss-Markov process with a time constant of two months.
    pub markov_mm: f64,
}

impl Noise {
    pub fn of(fit: &AxisFit) -> Self {
        let Variances {
            white,
            flicker,
            walk,
            weather,
        } = fit.mix.variances();
        Self {
            white_mm: (fit.variance_mm2 * white).sqrt(),
            flicker_mm: (fit.variance_mm2 * flicker * WEEKS_PER_YEAR.sqrt()).sqrt(),
            random_walk_mm: (fit.variance_mm2 * walk * WEEKS_PER_YEAR).sqrt(),
            markov_mm: (fit.variance_mm2 * weather * WEATHER_WEEKS / 2.0).sqrt(),
        }
    }
}
