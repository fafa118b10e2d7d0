//! What may follow a large jump: post-seismic decay, and a change of velocity.

use super::change::{Change, HYSTERESIS, WORTH_TRYING_SCORE};
use super::least_squares::{Design, Fit};
use super::model::{Decay, Estimate, Term};
use super::scores::{Scores, score};
use super::{AXES, Neu, NoFit, PostSeismicTerm, noise};
use crate::geodesy::Epoch;

/// Smaller jumps are not tested. The ITRF has hardly a post-seismic model for one.
const LARGE_HORIZONTAL_MM: f64 = 5.0;
const LARGE_VERTICAL_MM: f64 = 10.0;
/// The score that such a term needs. It is strict, since a false one spoils the velocity.
const NEW_TERM_SCORE: f64 = 25.0;
/// A horizontal jump of this size is seldom anything but an earthquake, and its terms need less.
pub const EARTHQUAKE_MM: f64 = 30.0;
const EARTHQUAKE_TERM_SCORE: f64 = 15.0;
/// The ITRF's model of the greatest earthquakes has no more on one axis.
const MOST_DECAYS: usize = 3;
/// Means that a decay needs after its jump, and a velocity on each side of it.
const DECAY_WEEKS: usize = 13;
const VELOCITY_WEEKS: usize = 52;

/// The relaxation times with which a decay is first looked for.
const FIRST_RELAXATIONS_Y: [f64; 3] = [0.03, 0.2, 1.2];
/// It then chooses among these: from two days, under which it is part of the jump, to eight
/// years, over which it is a change of velocity.
const SHORTEST_RELAXATION_Y: f64 = 0.005;
const RELAXATION_FACTOR: f64 = 1.4;
const RELAXATIONS: i32 = 23;
/// What another relaxation time must gain.
const REFINE_SCORE: f64 = 1.0;
/// What a change of velocity must gain over one more decay. It is under what a new term needs, or
/// the search could circle.
const DECAY_PREFERENCE: f64 = 10.0;

/// The score that a decay or a change of velocity needs at a jump.
pub fn needed_score(fit: &Fit, at: Epoch) -> f64 {
    match is_earthquake(fit, at) {
        true => EARTHQUAKE_TERM_SCORE,
        false => NEW_TERM_SCORE,
    }
}

/// A decay of the fit, as it is published. `None` for any other term.
///
/// A twin with a relaxation time that is longer by `δ` stands for the derivative by that time: its
/// size `B` would change the time by `δ B / A`. An error beyond the time itself means nothing more.
pub fn with_errors(fit: &Fit, index: usize, amplitude_mm: Neu) -> Option<PostSeismicTerm> {
    let longer = |relaxation_y: f64| relaxation_y * RELAXATION_FACTOR;
    let (earthquake, decay, twin) = match fit.design.terms[index] {
        Term::InitialDecay { from, relaxation_y } => {
            let twin = Term::InitialDecay {
                from,
                relaxation_y: longer(relaxation_y),
            };
            (from, Decay::Logarithmic { relaxation_y }, twin)
        }
        Term::PostSeismic { at, decay } => {
            let forms = both_forms(longer(decay.relaxation_y()));
            let same = forms
                .into_iter()
                .find(|other| other.form() == decay.form())?;
            (at, decay, Term::PostSeismic { at, decay: same })
        }
        _ => return None,
    };
    let (relaxation_y, count) = (decay.relaxation_y(), fit.design.terms.len());
    let step_y = longer(relaxation_y) - relaxation_y;
    let terms = [&fit.design.terms[..], &[twin]].concat();
    let weight =
        Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes()).map_or(0.0, |wider| {
            let of_axis = |axis: usize| {
                (amplitude_mm[axis] / step_y).powi(2) / wider.axes[axis].term(count).variance
            };
            AXES.map(of_axis).iter().sum()
        });
    // The time is one of a list, and so is rounded too.
    let variance_y2 = weight.recip() + step_y.powi(2) / 12.0;
    Some(PostSeismicTerm {
        earthquake,
        decay,
        amplitude_mm,
        sigma_mm: fit
            .axes
            .each_ref()
            .map(|axis| axis.term(index).variance.sqrt()),
        relaxation_sigma_y: variance_y2.sqrt().min(relaxation_y),
    })
}

/// By the size of the step at this time.
pub fn is_earthquake(fit: &Fit, at: Epoch) -> bool {
    fit.estimates().iter().any(|step| {
        step.term == Term::Step { at } && step.size[0].hypot(step.size[1]) >= EARTHQUAKE_MM
    })
}

/// What the large jumps with no decay need most, if it scores over `rival_score`.
pub fn first_term(fit: &Fit, scores: &Scores, rival_score: f64) -> Result<Option<Term>, NoFit> {
    let known = earthquakes(&fit.design);
    let (mut best, mut best_margin) = (None, 0.0);
    for at in fit
        .estimates()
        .iter()
        .filter_map(large_step)
        .filter(|at| !known.contains(at))
    {
        let needed = needed_score(fit, at);
        let worth_trying = WORTH_TRYING_SCORE * needed / NEW_TERM_SCORE;
        let Some(term) = best_after(fit, scores, at, worth_trying.max(rival_score)) else {
            continue;
        };
        let margin = noise::score_under_new_noise(fit, term)? - needed;
        if margin > best_margin {
            (best, best_margin) = (Some(term), margin);
        }
    }
    Ok(best)
}

/// Reshapes or adds a term of an earthquake that is known to have a decay.
pub fn revision(fit: &Fit, scores: &Scores, rival_score: f64) -> Option<Change> {
    if let Some(better) = better_decay(fit, scores).filter(|better| better.gain > REFINE_SCORE) {
        return Some(better.change(fit));
    }
    let needed = |at| best_after(fit, scores, at, needed_score(fit, at).max(rival_score));
    earthquakes(&fit.design)
        .into_iter()
        .find_map(needed)
        .map(Change::Add)
}

/// Drops a term if a decay of another shape can do its work too. One decay of the wrong form and
/// a change of velocity fit almost as well as the right decay, and give a very wrong velocity.
pub fn simplification(fit: &Fit, term: usize) -> Result<Option<Vec<Change>>, NoFit> {
    let mut terms = fit.design.terms.clone();
    let dropped = terms.remove(term);
    let Some(at) = dropped.jump() else {
        return Ok(None);
    };
    let fewer = Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes())?;
    let Some(better) = better_decay(&fewer, &Scores::new(&fewer)) else {
        return Ok(None);
    };

    let mut terms = fewer.design.terms.clone();
    terms[better.index] = better.new;
    let simpler = Fit::new(Design::new(fit.design.means.clone(), terms), fit.mixes())?;
    let loss: f64 = AXES
        .iter()
        .map(|&axis| (simpler.axes[axis].variance_mm2 / fit.axes[axis].variance_mm2).ln())
        .sum();
    // Each axis has gained a degree of freedom, which its variance has already allowed for.
    let is_simpler =
        fit.design.redundancy() * loss + (AXES.len() as f64) < needed_score(fit, at) - HYSTERESIS;
    Ok(is_simpler.then(|| vec![Change::Drop(dropped), better.change(&fewer)]))
}

/// For some years a slow decay looks like a change of velocity. Beside another decay it is the
/// likelier of the two, and leaves the velocity that the station had before.
pub fn decay_in_place_of_velocity(fit: &Fit, scores: &Scores, index: usize) -> Option<Term> {
    let Term::VelocityChange { at } = fit.design.terms[index] else {
        return None;
    };
    if !(1..MOST_DECAYS).contains(&count_decays(&fit.design, at)) {
        return None;
    }
    let (mut best, mut least_loss) = (None, DECAY_PREFERENCE);
    for decay in all_decays(at) {
        let loss = fit.significance(index) - scores.term(decay, Some(index)).iter().sum::<f64>();
        if loss < least_loss {
            (best, least_loss) = (Some(decay), loss);
        }
    }
    best
}

fn count_decays(design: &Design, earthquake: Epoch) -> usize {
    let is_decay = |term: &&Term| matches!(term, Term::PostSeismic { at, .. } if *at == earthquake);
    design.terms.iter().filter(is_decay).count()
}

/// The jumps that have a decay.
pub fn earthquakes(design: &Design) -> Vec<Epoch> {
    let decays = design
        .terms
        .iter()
        .filter(|term| matches!(term, Term::PostSeismic { .. }));
    let mut epochs: Vec<Epoch> = decays.filter_map(|term| term.jump()).collect();
    epochs.sort();
    epochs.dedup();
    epochs
}

fn best_after(fit: &Fit, scores: &Scores, at: Epoch, least_score: f64) -> Option<Term> {
    let (mut best, mut best_score) = (None, least_score);
    for term in possible_terms(&fit.design, at) {
        let score = score(scores.term(term, None), fit.design.redundancy());
        if score > best_score {
            (best, best_score) = (Some(term), score);
        }
    }
    best
}

fn large_step(estimate: &Estimate) -> Option<Epoch> {
    let [north, east, up] = estimate.size;
    let is_large = north.hypot(east) >= LARGE_HORIZONTAL_MM || up.abs() >= LARGE_VERTICAL_MM;
    estimate
        .term
        .jump()
        .filter(|_| estimate.term.is_step() && is_large)
}

fn possible_terms(design: &Design, at: Epoch) -> Vec<Term> {
    let week = design.first_from(at);
    let mut terms = Vec::new();
    if has_room_for_velocity(design, &design.terms, week) {
        terms.push(Term::VelocityChange { at });
    }
    if count_decays(design, at) < MOST_DECAYS && design.means.len() - week >= DECAY_WEEKS {
        for decay in FIRST_RELAXATIONS_Y.into_iter().flat_map(both_forms) {
            terms.push(Term::PostSeismic { at, decay });
        }
    }
    terms
}

/// Whether a change of velocity at a mean lies far enough from both ends, and from those in `terms`.
pub fn has_room_for_velocity(design: &Design, terms: &[Term], week: usize) -> bool {
    let changes = terms
        .iter()
        .filter(|term| term.is_rate())
        .filter_map(|term| term.jump());
    let mut edges = changes
        .map(|at| design.first_from(at))
        .chain([0, design.means.len()]);
    edges.all(|edge| edge.abs_diff(week) >= VELOCITY_WEEKS)
}

fn both_forms(relaxation_y: f64) -> [Decay; 2] {
    [
        Decay::Logarithmic { relaxation_y },
        Decay::Exponential { relaxation_y },
    ]
}

/// Every decay that could take the place of a term. None unless it is a decay.
pub fn other_decays(term: Term) -> Vec<Term> {
    let Term::PostSeismic { at, .. } = term else {
        return Vec::new();
    };
    all_decays(at)
}

fn all_decays(at: Epoch) -> Vec<Term> {
    let relaxations_y =
        (0..RELAXATIONS).map(|power| SHORTEST_RELAXATION_Y * RELAXATION_FACTOR.powi(power));
    relaxations_y
        .flat_map(both_forms)
        .map(|decay| Term::PostSeismic { at, decay })
        .collect()
}

struct BetterDecay {
    /// Of the term that it replaces.
    index: usize,
    new: Term,
    gain: f64,
}

impl BetterDecay {
    fn change(&self, fit: &Fit) -> Change {
        Change::Replace {
            old: fit.design.terms[self.index],
            new: self.new,
        }
    }
}

/// The other form or relaxation time of a decay that gains most.
fn better_decay(fit: &Fit, scores: &Scores) -> Option<BetterDecay> {
    let mut all = Vec::new();
    for (index, &old) in fit.design.terms.iter().enumerate() {
        for new in other_decays(old) {
            let gain = scores.term(new, Some(index)).iter().sum::<f64>() - fit.significance(index);
            all.push(BetterDecay { index, new, gain });
        }
    }
    all.into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain))
}
