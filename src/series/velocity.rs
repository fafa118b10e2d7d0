//! The velocity, with an error that allows for what the data cannot rule out.
//!
//! A weak random walk, a small jump or slight slow motion cannot be seen, yet each moves the velocity
//! by more than its formal error. So each enters the error, weighted by its probability.

use super::kalman::add_scaled;
use super::least_squares::{Design, Fit, Measure};
use super::mix::{Mix, WALK_LEVELS};
use super::noise;
use super::scores::Scores;
use super::search::{Search, slow};
use super::{AXES, Neu, NoFit, hidden, post_seismic};

/// The share of stations whose monument wanders.
const WALK_PROBABILITY: f64 = 0.25;
/// How often an axis of such a station shows nothing of it. Up is the noisiest, and hides most.
const QUIET_AXIS_PROBABILITY: Neu = [0.2, 0.2, 0.6];
/// Each level of random walk is this much less probable than the one below.
const WALK_LEVEL_ODDS: f64 = 0.7;
/// Levels that fit so much worse than the best have no weight, and are not tried.
const HOPELESS_DEVIANCE: f64 = 10.0;

/// Other dates of a change of velocity are tried at every so many means.
const RIVAL_STRIDE_WEEKS: usize = 8;

/// The latest velocity of each axis, in mm/y.
pub fn estimate(search: &Search) -> Result<[Measure; 3], NoFit> {
    let effects = [
        average_over_random_walks(search)?,
        variance_from_rivals(&search.fit)?.map(|variance| Measure {
            value: 0.0,
            variance,
        }),
        hidden::decays(&search.fit)?.map(|variance| Measure {
            value: 0.0,
            variance,
        }),
        hidden::jumps(search),
        hidden::changes_of_velocity(&search.fit),
        hidden::idle_axes(&search.fit),
    ];
    Ok(AXES.map(|axis| Measure {
        value: effects.iter().map(|effect| effect[axis].value).sum(),
        variance: effects.iter().map(|effect| effect[axis].variance).sum(),
    }))
}

/// The velocity under one level of random walk.
struct Hypothesis {
    axis: usize,
    velocity: Measure,
    walk_level: Option<i32>,
    /// Relative to the best.
    likelihood: f64,
}

impl Hypothesis {
    fn probability_if_steady(&self) -> f64 {
        if self.walk_level.is_none() {
            self.likelihood
        } else {
            0.0
        }
    }

    fn probability_if_wandering(&self) -> f64 {
        let quiet = QUIET_AXIS_PROBABILITY[self.axis];
        let Some(level) = self.walk_level else {
            return quiet * self.likelihood;
        };
        (1.0 - quiet) * (1.0 - WALK_LEVEL_ODDS) * WALK_LEVEL_ODDS.powi(level) * self.likelihood
    }
}

/// A monument that wanders on one axis probably does on the others, so they share the evidence.
fn average_over_random_walks(search: &Search) -> Result<[Measure; 3], NoFit> {
    let [north, east, up] =
        AXES.map(|axis| hypotheses(&search.fit.design, axis, search.fit.axes[axis].mix));
    let axes = [north?, east?, up?];
    let steady: Neu = axes
        .each_ref()
        .map(|all| all.iter().map(Hypothesis::probability_if_steady).sum());
    let wandering: Neu = axes
        .each_ref()
        .map(|all| all.iter().map(Hypothesis::probability_if_wandering).sum());

    Ok(AXES.map(|axis| {
        let others = |values: Neu| values[(axis + 1) % 3] * values[(axis + 2) % 3];
        let if_steady = (1.0 - WALK_PROBABILITY) * others(steady);
        let if_wandering = WALK_PROBABILITY * others(wandering);
        let (mut weights, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for hypothesis in &axes[axis] {
            let weight = if_steady * hypothesis.probability_if_steady()
                + if_wandering * hypothesis.probability_if_wandering();
            let Measure { value, variance } = hypothesis.velocity;
            weights += weight;
            sum += weight * value;
            squares += weight * (variance + value * value);
        }
        let value = sum / weights;
        Measure {
            value,
            variance: (squares / weights - value * value).max(0.0),
        }
    }))
}

fn hypotheses(design: &Design, axis: usize, likeliest: Mix) -> Result<Vec<Hypothesis>, NoFit> {
    let factors = design.rate_factors();
    let (mut hypotheses, mut misfits) = (Vec::new(), Vec::new());
    let (mut mix, mut least_misfit) = (likeliest, f64::INFINITY);
    for walk_level in [None].into_iter().chain(WALK_LEVELS.map(Some)) {
        let fit = noise::with_likeliest_flicker(design, axis, mix.with_walk(walk_level))?;
        let misfit = noise::misfit_given_walk(&fit);
        hypotheses.push(Hypothesis {
            axis,
            velocity: fit.sum_of(&factors),
            walk_level,
            likelihood: 0.0,
        });
        misfits.push(misfit);
        (mix, least_misfit) = (fit.mix, least_misfit.min(misfit));
        if misfit > least_misfit + HOPELESS_DEVIANCE {
            break;
        }
    }
    for (hypothesis, misfit) in hypotheses.iter_mut().zip(misfits) {
        hypothesis.likelihood = ((least_misfit - misfit) / 2.0).exp();
    }
    Ok(hypotheses)
}

/// How much the velocity varies with the forms, relaxation times and dates of slow motion that
/// fit about as well.
fn variance_from_rivals(fit: &Fit) -> Result<Neu, NoFit> {
    let rates = fit.design.rate_factors();
    let scores = Scores::new(fit);
    let mut variance = [0.0; 3];
    for (index, &term) in fit.design.terms.iter().enumerate() {
        let (mut weights, mut squares) = (0.0, [0.0; 3]);
        let others = match slow::is_slow(&fit.design, term) {
            true => slow::candidates(&fit.design, Some(index), RIVAL_STRIDE_WEEKS),
            false => post_seismic::other_decays(term),
        };
        for other in others {
            let loss =
                fit.significance(index) - scores.term(other, Some(index)).iter().sum::<f64>();
            if loss > HOPELESS_DEVIANCE {
                continue;
            }
            let mut terms = fit.design.terms.clone();
            terms[index] = other;
            let other_fit = Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes())?;
            let weight = (-loss.max(0.0) / 2.0).exp();
            weights += weight;
            for axis in AXES {
                squares[axis] += weight
                    * rates
                        .dot(&(&other_fit.axes[axis].sizes - &fit.axes[axis].sizes))
                        .powi(2);
            }
        }
        if weights > 0.0 {
            add_scaled(&mut variance, 1.0 / weights, &squares);
        }
    }
    Ok(variance)
}
