//! The velocity, with an error that allows for what the data cannot rule out.
//!
//! A weak random walk, a small jump or a small decay cannot be seen, yet each moves the velocity
//! by more than its formal error. So each enters the error, weighted by its probability.

use nalgebra::DVector;

use super::kalman::{add_scaled, dot};
use super::least_squares::{Design, Fit, Measure};
use super::mix::{Mix, WALK_LEVELS};
use super::model::{Decay, Estimate, Term};
use super::noise;
use super::scores::{Scores, Trial};
use super::search::Search;
use super::{AXES, Neu, NoFit, post_seismic};

/// The share of stations whose monument wanders.
const WALK_PROBABILITY: f64 = 0.25;
/// How often an axis of such a station shows nothing of it. Up is the noisiest, and hides most.
const QUIET_AXIS_PROBABILITY: Neu = [0.2, 0.2, 0.6];
/// Each level of random walk is this much less probable than the one below.
const WALK_LEVEL_ODDS: f64 = 0.7;
/// Levels that fit so much worse than the best have no weight, and are not tried.
const HOPELESS_DEVIANCE: f64 = 10.0;

/// One jump in five years: between the rate of the IGS's list and the highest published estimate.
const JUMPS_PER_WEEK: f64 = 1.0 / 260.0;
/// The odds that a known event, such as a new antenna, has moved the station at all.
const CANDIDATE_ODDS: f64 = 0.5;
/// The standard deviations of small and of middling jumps, which are taken to be as frequent.
const JUMP_SIGMAS_MM: [Neu; 2] = [[1.0, 1.0, 2.5], [3.0, 3.0, 7.5]];
/// Steps within so many means of each other are rival accounts of one jump.
const RIVAL_WEEKS: usize = 26;
/// Keeps the odds finite for a step that the search was not allowed to take.
const MOST_LOG_ODDS: f64 = 50.0;

/// A smaller horizontal jump is hardly ever followed by a decay.
const LEAST_CREEPING_MM: f64 = 10.0;
/// The standard deviation of a decay's amplitude, as a share of its jump's horizontal size.
const DECAY_SHARE: f64 = 0.15;
/// A quick one and a slow one, which are taken to be as frequent.
const HIDDEN_DECAYS: [Decay; 2] = [
    Decay::Logarithmic { relaxation_y: 0.1 },
    Decay::Exponential { relaxation_y: 1.0 },
];

/// The latest velocity of each axis, in mm/y.
pub fn estimate(search: &Search) -> Result<[Measure; 3], NoFit> {
    let velocity = average_over_random_walks(search)?;
    let of_decays = variance_from_decays(&search.fit)?;
    let of_hidden_decays = variance_from_hidden_decays(&search.fit)?;
    let hidden = effect_of_hidden_jumps(search);
    Ok(AXES.map(|axis| Measure {
        value: velocity[axis].value + hidden[axis].value,
        variance: velocity[axis].variance
            + hidden[axis].variance
            + of_decays[axis]
            + of_hidden_decays[axis],
    }))
}

/// One for each term that is part of the latest velocity, else zero.
pub fn rate_factors(design: &Design) -> DVector<f64> {
    DVector::from_iterator(
        design.terms.len(),
        design.terms.iter().map(|term| f64::from(term.is_rate())),
    )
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
    let factors = rate_factors(design);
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

/// How much the velocity varies with the forms and relaxation times that fit about as well.
fn variance_from_decays(fit: &Fit) -> Result<Neu, NoFit> {
    let rates = rate_factors(&fit.design);
    let scores = Scores::new(fit);
    let mut variance = [0.0; 3];
    for (index, &term) in fit.design.terms.iter().enumerate() {
        let (mut weights, mut squares) = (0.0, [0.0; 3]);
        for other in post_seismic::other_decays(term) {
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

/// What a decay that is too small to find would do, after each large jump that has none.
fn variance_from_hidden_decays(fit: &Fit) -> Result<Neu, NoFit> {
    let earthquakes = post_seismic::earthquakes(&fit.design);
    let mut variance = [0.0; 3];
    for Estimate {
        term,
        size: [north, east, _],
    } in fit.estimates()
    {
        let (Term::Step { at }, jump_mm) = (term, north.hypot(east)) else {
            continue;
        };
        if jump_mm < LEAST_CREEPING_MM || earthquakes.contains(&at) || fit.design.redundancy() < 2.0
        {
            continue;
        }
        let (mut all_odds, mut squares) = (0.0, [0.0; 3]);
        for decay in HIDDEN_DECAYS {
            let hidden = hidden_decay(fit, Term::PostSeismic { at, decay }, jump_mm)?;
            all_odds += hidden.odds;
            let mean_squares = hidden
                .effect
                .map(|effect| effect.value.powi(2) + effect.variance);
            add_scaled(&mut squares, hidden.odds, &mean_squares);
        }
        add_scaled(&mut variance, 1.0 / (1.0 + all_odds), &squares);
    }
    Ok(variance)
}

fn hidden_decay(fit: &Fit, decay: Term, jump_mm: f64) -> Result<Hidden, NoFit> {
    let terms = [&fit.design.terms[..], &[decay]].concat();
    let with = Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes())?;
    let (rates, index) = (rate_factors(&with.design), fit.design.terms.len());
    let prior_mm2 = (DECAY_SHARE * jump_mm).powi(2);

    let mut log_ratio = 0.0;
    let effect = with.axes.each_ref().map(|axis| {
        // The share of the amplitude that its prior leaves.
        let amplitude = axis.term(index);
        let share = prior_mm2 / (prior_mm2 + amplitude.variance);
        log_ratio += (share * amplitude.chi2() + (1.0 - share).ln()) / 2.0;
        let per_mm = axis.cofactors.column(index).dot(&rates) / axis.cofactors[(index, index)];
        Measure {
            value: per_mm * share * amplitude.value,
            variance: per_mm.powi(2) * share * amplitude.variance,
        }
    });
    // The odds are even for a jump that is as likely an earthquake as not.
    let prior_odds = (jump_mm / post_seismic::EARTHQUAKE_MM).powi(2) / HIDDEN_DECAYS.len() as f64;
    Ok(Hidden {
        odds: prior_odds * log_ratio.min(MOST_LOG_ODDS).exp(),
        effect,
    })
}

/// A term that the fit lacks: a decay, or a jump of one class of size into one week.
struct Hidden {
    odds: f64,
    /// What it would do to the velocity.
    effect: [Measure; 3],
}

/// The mean and the variance of what all undetected jumps do to the velocity.
fn effect_of_hidden_jumps(search: &Search) -> [Measure; 3] {
    let scores = Scores::new(&search.fit);
    let factors = rate_factors(&search.fit.design);
    let weeks: Vec<_> = (1..search.fit.design.means.len())
        .map(|week| {
            JUMP_SIGMAS_MM.map(|sigma_mm| hidden_jump(search, &scores, &factors, week, sigma_mm))
        })
        .collect();

    let mut total = [Measure {
        value: 0.0,
        variance: 0.0,
    }; 3];
    for (week, jumps) in weeks.iter().enumerate() {
        let rivals =
            &weeks[week.saturating_sub(RIVAL_WEEKS)..weeks.len().min(week + RIVAL_WEEKS + 1)];
        let rival_odds: f64 = rivals.iter().flatten().map(|jump| jump.odds).sum();
        for jump in jumps {
            let probability = jump.odds / (1.0 + rival_odds);
            for (total, effect) in total.iter_mut().zip(jump.effect) {
                total.value += probability * effect.value;
                // The likelier it is that one of the rivals is true, the less its mean is in doubt.
                total.variance +=
                    probability * (effect.variance + effect.value.powi(2) / (1.0 + rival_odds));
            }
        }
    }
    total
}

fn hidden_jump(
    search: &Search,
    scores: &Scores,
    rates: &DVector<f64>,
    week: usize,
    sigma_mm: Neu,
) -> Hidden {
    let means = &search.fit.design.means;
    let prior_odds = match search.candidate_before(week) {
        _ if search.is_overruled(means[week].epoch) => 0.0,
        Some(_) => CANDIDATE_ODDS,
        None => {
            JUMPS_PER_WEEK
                * (means[week].epoch.years_since(means[week - 1].epoch) * noise::WEEKS_PER_YEAR)
        }
    };

    let mut log_ratio = 0.0;
    let effect = AXES.map(|axis| {
        let Trial { g, d } = scores.axes[axis].step(week);
        let unit_mm2 = search.fit.axes[axis].variance_mm2;
        // The step's size, with its prior as one more observation.
        let variance_mm2 = 1.0 / (d / unit_mm2 + sigma_mm[axis].powi(-2));
        let size_mm = variance_mm2 * g / unit_mm2;
        log_ratio +=
            (size_mm.powi(2) / variance_mm2 + (variance_mm2 / sigma_mm[axis].powi(2)).ln()) / 2.0;
        let loss_per_y = if d > 0.0 {
            dot(scores.axes[axis].losses.row(week), rates.as_slice())
        } else {
            0.0
        };
        Measure {
            value: -loss_per_y * size_mm,
            variance: loss_per_y.powi(2) * variance_mm2,
        }
    });
    let odds = prior_odds / JUMP_SIGMAS_MM.len() as f64 * log_ratio.min(MOST_LOG_ODDS).exp();
    Hidden { odds, effect }
}
