//! What the terms that are too small to find do to the velocity, each weighted by its probability.

use nalgebra::DVector;

use super::kalman::{add_scaled, dot};
use super::least_squares::{Design, Fit, Measure};
use super::model::{Decay, Estimate, Term};
use super::scores::{Scores, Trial};
use super::search::{Search, slow};
use super::{AXES, Neu, NoFit, noise, post_seismic};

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

/// The odds that a station has changed its velocity, and the standard deviations of the change in
/// mm/y: where the ground sinks or rises, and where it slides.
const CHANGES: [(f64, Neu); 2] = [(0.03, [0.01, 0.01, 8.0]), (0.005, [4.0, 4.0, 4.0])];
/// The same of an axis that takes part in a change which was found.
const FOUND_CHANGE_MM_PER_Y: Neu = [4.0, 4.0, 8.0];
const CHANGE_STRIDE_WEEKS: usize = 26;

/// The variance that an undetected decay adds, after each large jump that has none.
pub fn decays(fit: &Fit) -> Result<Neu, NoFit> {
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
    let (rates, index) = (with.design.rate_factors(), fit.design.terms.len());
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
pub fn jumps(search: &Search) -> [Measure; 3] {
    let scores = Scores::new(&search.fit);
    let factors = search.fit.design.rate_factors();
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
        let trial = scores.axes[axis].step(week);
        let (size, log_factor) =
            with_prior(trial, search.fit.axes[axis].variance_mm2, sigma_mm[axis]);
        log_ratio += log_factor;
        let loss_per_y = dot(scores.axes[axis].losses.row(week), rates.as_slice());
        size.times(if trial.d > 0.0 { -loss_per_y } else { 0.0 })
    });
    let odds = prior_odds / JUMP_SIGMAS_MM.len() as f64 * log_ratio.min(MOST_LOG_ODDS).exp();
    Hidden { odds, effect }
}

/// A term's size with its prior as one more observation, and the logarithm of the Bayes factor for it.
fn with_prior(Trial { g, d }: Trial, unit_mm2: f64, prior_sigma: f64) -> (Measure, f64) {
    let variance = 1.0 / (d / unit_mm2 + prior_sigma.powi(-2));
    let size = Measure {
        value: variance * g / unit_mm2,
        variance,
    };
    (
        size,
        (size.chi2() + (variance / prior_sigma.powi(2)).ln()) / 2.0,
    )
}

/// The mean and the variance of what an undetected change does to the latest velocity.
pub fn changes_of_velocity(fit: &Fit) -> [Measure; 3] {
    let (scores, rates) = (Scores::new(fit), fit.design.rate_factors());
    let mut changes = slow::candidates(&fit.design, None, CHANGE_STRIDE_WEEKS);
    changes.retain(|term| term.is_rate());
    let mut all = Vec::new();
    for &change in &changes {
        let trials = scores.columns(change, None);
        for (prior_odds, sigma_mm_per_y) in CHANGES {
            let mut log_ratio = 0.0;
            let effect = AXES.map(|axis| {
                let (trial, losses) = &trials[axis];
                let (size, log_factor) =
                    with_prior(*trial, fit.axes[axis].variance_mm2, sigma_mm_per_y[axis]);
                log_ratio += log_factor;
                size.times(1.0 - dot(losses, rates.as_slice()))
            });
            let odds = prior_odds / changes.len() as f64 * log_ratio.min(MOST_LOG_ODDS).exp();
            all.push(Hidden { odds, effect });
        }
    }
    let total_odds = 1.0 + all.iter().map(|one| one.odds).sum::<f64>();
    AXES.map(|axis| {
        let (mut value, mut squares) = (0.0, 0.0);
        for Hidden { odds, effect } in &all {
            value += odds / total_odds * effect[axis].value;
            squares += odds / total_odds * (effect[axis].variance + effect[axis].value.powi(2));
        }
        Measure {
            value,
            variance: squares - value * value,
        }
    })
}

/// A change on one axis often leaves another alone, whose velocity is then that of all the data.
pub fn idle_axes(fit: &Fit) -> [Measure; 3] {
    let rates = fit.design.rate_factors();
    AXES.map(|axis| {
        let (own, mut total) = (
            &fit.axes[axis],
            Measure {
                value: 0.0,
                variance: 0.0,
            },
        );
        for (index, &term) in fit.design.terms.iter().enumerate() {
            if term.is_rate() && slow::is_slow(&fit.design, term) {
                let d = own.cofactors[(index, index)].recip();
                let g = d * own.sizes[index];
                let (_, log_odds) = with_prior(
                    Trial { g, d },
                    own.variance_mm2,
                    FOUND_CHANGE_MM_PER_Y[axis],
                );
                let probability = 1.0 / (1.0 + log_odds.min(MOST_LOG_ODDS).exp());
                let if_idle = -g * own.cofactors.column(index).dot(&rates);
                total.value += probability * if_idle;
                total.variance += probability * (1.0 - probability) * if_idle.powi(2);
            }
        }
        total
    })
}
