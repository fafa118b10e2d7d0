//! Slow motion that no jump begins: a change of velocity, and a decay from before the data.

use super::Search;
use crate::series::change::{Change, HYSTERESIS};
use crate::series::least_squares::{Design, Fit};
use crate::series::model::{Estimate, Term};
use crate::series::scores::Scores;
use crate::series::{Neu, NoFit, noise, post_seismic};

/// The score that a change of velocity needs. A monument's random walk seldom reaches it.
const CHANGE_SCORE: f64 = 28.0;
/// Ground that sinks or rises is the commonest cause, so the height alone needs less.
const VERTICAL_CHANGE_SCORE: f64 = 16.0;
const DECAY_SCORE: f64 = 18.0;
/// What a better date or relaxation time must gain, and what one needs to replace a jump's own motion.
const REFINE_SCORE: f64 = 1.0;
const JUMP_PREFERENCE: f64 = 6.0;

/// Horizontally and vertically. Real stations drift by less for a decade, and come back.
const LEAST_CHANGE_MM_PER_Y: [f64; 2] = [1.0, 2.5];
const LEAST_DECAY_MM: [f64; 2] = [2.0, 6.0];
/// One that is in the fit stays until it falls to this share of those sizes.
const KEPT_SHARE: f64 = 0.8;

/// A change is first looked for at every so many means, and then at every so many.
const ROUGH_STRIDE_WEEKS: usize = 16;
const FINE_STRIDE_WEEKS: usize = 4;
/// Each is also how long before the first position the earthquake may have been.
const RELAXATIONS_Y: [f64; 8] = [0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.6, 1.0];

struct Trial {
    term: Term,
    /// The score less what it needs.
    margin: f64,
}

pub fn is_slow(design: &Design, term: Term) -> bool {
    match term {
        Term::VelocityChange { at } => !design.terms.contains(&Term::Step { at }),
        _ => matches!(term, Term::InitialDecay { .. }),
    }
}

/// All that could be added, or take the place of a term.
pub fn candidates(design: &Design, replaced: Option<usize>, stride_weeks: usize) -> Vec<Term> {
    let mut terms = design.terms.clone();
    if let Some(index) = replaced {
        terms.remove(index);
    }
    let weeks = (0..design.means.len()).step_by(stride_weeks);
    let weeks = weeks.filter(|&week| post_seismic::has_room_for_velocity(design, &terms, week));
    let starts = weeks.map(|week| design.means[week].epoch.week().start());
    let free = starts.filter(|&at| !terms.contains(&Term::Step { at }));
    let mut all = Vec::from_iter(free.map(|at| Term::VelocityChange { at }));
    let has_decay = terms
        .iter()
        .any(|term| matches!(term, Term::InitialDecay { .. }));
    if !has_decay && design.is_seasonal() {
        let from = design.means[0].epoch;
        all.extend(RELAXATIONS_Y.map(|relaxation_y| Term::InitialDecay { from, relaxation_y }));
    }
    all
}

/// Slow motion that a fit lacks passes for random walk. So it is looked for in the `steady` scores,
/// whose noise has none, and must then beat the random walk.
pub fn addition(fit: &Fit, scores: &Scores, steady: &Scores) -> Result<Option<Change>, NoFit> {
    let best = best(fit, steady, None, ROUGH_STRIDE_WEEKS);
    let Some(Trial { term, .. }) = best.filter(|best| best.margin > -HYSTERESIS) else {
        return Ok(None);
    };
    let needed = needed_score(term, scores.term(term, None));
    Ok((noise::score_under_new_noise(fit, term)? > needed).then_some(Change::Add(term)))
}

/// Drops one that the fit can do without, or finds a better. That may also take the place of the
/// motion after a jump which is too small to be surely an earthquake.
pub fn revision(search: &Search, scores: &Scores) -> Option<Change> {
    let fit = &search.fit;
    for (index, Estimate { term: old, size }) in fit.estimates().into_iter().enumerate().rev() {
        let chi2 = fit.axes.each_ref().map(|axis| axis.term(index).chi2());
        let margin = chi2.iter().sum::<f64>() - needed_score(old, chi2);
        let is_slow = is_slow(&fit.design, old);
        if is_slow && (margin < -HYSTERESIS || !is_large(old, size.map(|size| size / KEPT_SHARE))) {
            return Some(Change::Drop(old));
        }
        let least_gain = match old {
            _ if is_slow => REFINE_SCORE,
            Term::VelocityChange { at } | Term::PostSeismic { at, .. }
                if !search.is_listed_velocity_change(at)
                    && !post_seismic::is_earthquake(fit, at) =>
            {
                JUMP_PREFERENCE
            }
            _ => continue,
        };
        if let Some(Trial {
            term: new,
            margin: better,
        }) = best(fit, scores, Some(index), FINE_STRIDE_WEEKS)
            && better > margin + least_gain
        {
            return Some(Change::Replace { old, new });
        }
    }
    None
}

fn best(fit: &Fit, scores: &Scores, replaced: Option<usize>, stride_weeks: usize) -> Option<Trial> {
    let trial = |term| {
        let (chi2, size) = scores.sized_term(term, replaced);
        let margin = chi2.iter().sum::<f64>() - needed_score(term, chi2);
        is_large(term, size).then_some(Trial { term, margin })
    };
    let all = candidates(&fit.design, replaced, stride_weeks).into_iter();
    all.filter_map(trial)
        .max_by(|a, b| a.margin.total_cmp(&b.margin))
}

/// `chi2` is its own on each axis.
fn needed_score(term: Term, [north_chi2, east_chi2, _]: [f64; 3]) -> f64 {
    match term {
        Term::InitialDecay { .. } => DECAY_SCORE,
        _ => CHANGE_SCORE.min(VERTICAL_CHANGE_SCORE + north_chi2 + east_chi2),
    }
}

fn is_large(term: Term, [north, east, up]: Neu) -> bool {
    let [horizontal, vertical] = match term {
        Term::InitialDecay { .. } => LEAST_DECAY_MM,
        _ => LEAST_CHANGE_MM_PER_Y,
    };
    north.hypot(east) >= horizontal || up.abs() >= vertical
}
