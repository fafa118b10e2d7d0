//! The mix of white noise, flicker noise and random walk, chosen by restricted likelihood.

use serde::{Deserialize, Serialize};

use super::kalman::{Variances, WEATHER_WEEKS};
use super::least_squares::{AxisFit, Design, Fit};
use super::model::Term;
use super::samples::WeeklyMean;
use super::scores::{Scores, score};
use super::{AXES, NoFit};

pub const WEEKS_PER_YEAR: f64 = 365.25 / 7.0;

/// Flicker's variance is the white one times two to a power in this range: from nearly white
/// noise to nearly none.
const FLICKER_POWERS: std::ops::RangeInclusive<i32> = -7..=7;
/// Real weekly series have powers of about 0 ± 3. That decides where the data are too few to.
const USUAL_FLICKER_POWER: f64 = 0.0;
const FLICKER_POWER_SIGMA: f64 = 3.0;

/// The random walk's share of a week's variance at level 0. A weaker one hardly shows in 30 years.
const WEAKEST_WALK: f64 = 0.002;
const WALK_PER_LEVEL: f64 = 3.0;
/// At the top level there is little other noise.
pub const WALK_LEVELS: std::ops::RangeInclusive<i32> = 0..=8;
/// Levels that are tried from a mix with none: about 0.7 and 2 mm/√y beside a millimetre of noise.
const FIRST_WALK_LEVELS: [i32; 2] = [2, 4];
/// Likewise for the Markov process, where no random walk leads to it: about as large as the rest.
const FIRST_WEATHER_LEVEL: i32 = 5;
/// What a random walk must gain in deviance, since most monuments show none.
const WALK_PENALTY: f64 = 5.0;

/// The noise of an era is that of the means up to so many before and after.
const ERA_HALF_WIDTH: usize = 52;
/// A variance from two years of three axes is good to 8 %. Within twice that, it is taken as usual.
const ERA_TOLERANCE: f64 = 1.17;
/// An era earns no more than this by being quiet, as when a gap was filled with made-up values.
const QUIETEST_ERA: f64 = 0.5;

/// The proportions of the three kinds of noise. Their common scale comes with each fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mix {
    flicker_power: i32,
    pub walk_level: Option<i32>,
    /// Loading and orbit errors make real stations wander for some weeks and come back. Without
    /// a place for that, it would pass for a random walk and inflate the velocity's error.
    weather_level: Option<i32>,
}

impl Mix {
    pub const USUAL: Self = Self {
        flicker_power: USUAL_FLICKER_POWER as i32,
        walk_level: None,
        weather_level: None,
    };

    pub fn with_walk(self, walk_level: Option<i32>) -> Self {
        Self { walk_level, ..self }
    }

    /// White and flicker add up to one.
    pub fn variances(self) -> Variances {
        let white = 1.0 / (1.0 + 2_f64.powi(self.flicker_power));
        let share = |level: Option<i32>| {
            level.map_or(0.0, |level| WEAKEST_WALK * WALK_PER_LEVEL.powi(level))
        };
        Variances {
            white,
            flicker: 1.0 - white,
            walk: share(self.walk_level),
            weather: share(self.weather_level),
        }
    }

    fn other_flicker(self) -> Vec<Self> {
        let powers = [self.flicker_power - 1, self.flicker_power + 1];
        let powers = powers
            .into_iter()
            .filter(|power| FLICKER_POWERS.contains(power));
        powers
            .map(|flicker_power| Self {
                flicker_power,
                ..self
            })
            .collect()
    }

    fn neighbours(self) -> Vec<Self> {
        let mut others = self.other_flicker();
        let levels = self
            .walk_level
            .map_or(FIRST_WALK_LEVELS, |level| [level - 1, level + 1]);
        for level in levels
            .into_iter()
            .filter(|level| WALK_LEVELS.contains(level))
        {
            others.push(self.with_walk(Some(level)));
        }
        if let Some(level) = self.walk_level {
            others.push(self.with_walk(None));
            others.push(Self {
                walk_level: None,
                weather_level: Some(level + 1),
                ..self
            });
        }
        if let Some(level) = self.weather_level {
            let levels = [level - 1, level + 1]
                .into_iter()
                .filter(|level| WALK_LEVELS.contains(level));
            for weather_level in levels.map(Some).chain([None]) {
                others.push(Self {
                    weather_level,
                    ..self
                });
            }
        }
        others
    }

    fn steady_neighbours(self) -> Vec<Self> {
        let mut others = self.neighbours();
        others.retain(|mix| mix.walk_level.is_none());
        if self.weather_level.is_none() {
            others.push(Self {
                weather_level: Some(FIRST_WEATHER_LEVEL),
                ..self
            });
        }
        others
    }
}

/// The deviance, and -2 ln of the prior probability of the mix, but for its random walk.
pub fn misfit_given_walk(fit: &AxisFit) -> f64 {
    let unusual = (f64::from(fit.mix.flicker_power) - USUAL_FLICKER_POWER) / FLICKER_POWER_SIGMA;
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
