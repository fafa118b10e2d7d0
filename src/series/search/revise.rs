//! Second thoughts on the terms found so far, now that the others are in the fit.

use nalgebra::DVector;

use super::{NEW_STEP_SCORE, Search, slow};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::breaks::EXPLAINS_S;
use crate::series::change::{Change, HYSTERESIS};
use crate::series::excursion::LONGEST_LEVEL_WEEKS;
use crate::series::model::{self, Term};
use crate::series::scores::Scores;
use crate::series::{Break, BreakKind, NoFit, post_seismic};

/// How many means away a step looks for a better place.
const MOVE_WEEKS: usize = 26;
/// What the better place must gain, so that a step does not go back and forth.
const MOVE_SCORE: f64 = 0.5;
/// Two steps cancel if their sum has a smaller χ², which noise passes once in a hundred times.
const CANCEL_CHI2: f64 = 11.3;
/// An event may last over midnight.
const EVENT_DAYS: usize = 2;

pub fn needed(search: &Search, scores: &Scores) -> Result<Vec<Change>, NoFit> {
    if let Some(step) = weakest_step(search) {
        return Ok(vec![Change::Drop(step)]);
    }
    if let Some(changes) = steps_that_cancel(search) {
        return Ok(changes);
    }
    if let Some(changes) = steps_around_one_day(search) {
        return Ok(changes);
    }
    if let Some(changes) = step_beside_an_earthquake(search) {
        return Ok(changes);
    }
    let moves = better_places(search, scores);
    if moves.is_empty() {
        needless_motion(search, scores)
    } else {
        Ok(moves)
    }
}

/// The step that falls farthest under the score that it needs.
fn weakest_step(search: &Search) -> Option<Term> {
    let (mut weakest, mut least_margin) = (None, -HYSTERESIS);
    for (index, &term) in search.fit.design.terms.iter().enumerate() {
        if let Term::Step { at } = term
            && search.is_plain_step(at)
        {
            let margin = search.fit.significance(index) + search.bonus(at) - NEW_STEP_SCORE;
            if margin < least_margin {
                (weakest, least_margin) = (Some(term), margin);
            }
        }
    }
    weakest
}

/// Drops a decay, or a change of velocity that is not listed, which the fit can do without.
fn needless_motion(search: &Search, scores: &Scores) -> Result<Vec<Change>, NoFit> {
    let design = &search.fit.design;
    let fit = &search.fit;
    for (index, &term) in design.terms.iter().enumerate().rev() {
        let at = match term {
            Term::VelocityChange { at }
                if !search.is_listed_velocity_change(at) && !slow::is_slow(design, term) =>
            {
                at
            }
            Term::PostSeismic { at, .. } => at,
            _ => continue,
        };
        if fit.significance(index) < post_seismic::needed_score(fit, at) - HYSTERESIS {
            return Ok(vec![Change::Drop(term)]);
        }
        if let Some(changes) = post_seismic::simplification(fit, index)? {
            return Ok(changes);
        }
        if let Some(new) = post_seismic::decay_in_place_of_velocity(fit, scores, index) {
            return Ok(vec![Change::Replace { old: term, new }]);
        }
    }
    Ok(Vec::new())
}

/// Unexplained steps within some months that end where they began are a run of outliers.
fn steps_that_cancel(search: &Search) -> Option<Vec<Change>> {
    let design = &search.fit.design;
    let is_unexplained = |at| search.is_plain_step(at) && search.bonus(at) == 0.0;
    let steps = model::steps(&design.terms);
    for (index, &first) in steps.iter().enumerate() {
        let mut together = Vec::new();
        for &at in &steps[index..] {
            if !is_unexplained(at)
                || at.seconds_since(first) > LONGEST_LEVEL_WEEKS as i64 * 7 * DAY_S
            {
                break;
            }
            together.push(Term::Step { at });
            let factors = design
                .terms
                .iter()
                .map(|term| f64::from(together.contains(term)));
            let factors = DVector::from_iterator(design.terms.len(), factors);
            let chi2: f64 = search
                .fit
                .axes
                .iter()
                .map(|axis| axis.sum_of(&factors).chi2())
                .sum();
            if at != first && chi2 < CANCEL_CHI2 {
                let mut changes = vec![Change::Reject(
                    design.first_from(first)..design.first_from(at),
                )];
                changes.extend(together.into_iter().map(Change::Drop));
                return Some(changes);
            }
        }
    }
    None
}

/// The day of an earthquake or of work on the antenna may be anywhere. It is an outlier beside one
/// step, and not a segment between two.
fn steps_around_one_day(search: &Search) -> Option<Vec<Change>> {
    let design = &search.fit.design;
    for &[first, second] in model::steps(&design.terms).array_windows() {
        let between = design.first_from(first)..design.first_from(second);
        if !matches!(&design.means[between.clone()], [mean] if mean.days.len() <= EVENT_DAYS) {
            continue;
        }
        let plain = [first, second]
            .into_iter()
            .filter(|&at| search.is_plain_step(at));
        if let Some(at) = plain.min_by(|&a, &b| search.bonus(a).total_cmp(&search.bonus(b))) {
            return Some(vec![
                Change::Reject(between),
                Change::Drop(Term::Step { at }),
            ]);
        }
    }
    None
}

/// One listed earthquake is one jump. The days between its step and an unlisted one are outliers.
fn step_beside_an_earthquake(search: &Search) -> Option<Vec<Change>> {
    let design = &search.fit.design;
    let events_of = |step: Epoch| {
        let is_on_its_day = move |known: &&Break| {
            (0..EVENT_DAYS as i64 * DAY_S).contains(&step.seconds_since(known.epoch))
        };
        search.breaks.iter().filter(is_on_its_day)
    };
    for &[first, second] in model::steps(&design.terms).array_windows() {
        for (listed, other) in [(first, second), (second, first)] {
            if second.seconds_since(first) <= EXPLAINS_S
                && events_of(listed).any(|known| known.kind == BreakKind::Earthquake)
                && events_of(other).next().is_none()
                && search.is_plain_step(other)
            {
                return Some(vec![
                    Change::Reject(design.first_from(first)..design.first_from(second)),
                    Change::Drop(Term::Step { at: other }),
                ]);
            }
        }
    }
    None
}

/// No step passes another, and of two neighbours only one moves in a pass.
fn better_places(search: &Search, scores: &Scores) -> Vec<Change> {
    let design = &search.fit.design;
    let steps = model::steps(&design.terms);
    let mut changes = Vec::new();
    let mut neighbour_moved = false;
    for (order, &from) in steps.iter().enumerate() {
        if std::mem::take(&mut neighbour_moved) || !search.is_plain_step(from) {
            continue;
        }
        let Some(term) = design
            .terms
            .iter()
            .position(|&term| term == Term::Step { at: from })
        else {
            continue;
        };
        let now = design.first_from(from);
        let after_previous = steps[..order].last().map_or(0, |&at| design.first_from(at)) + 1;
        let next = steps
            .get(order + 1)
            .map_or(design.means.len(), |&at| design.first_from(at));

        let mut best_score = scores.step_in_place_of(term, now) + search.bonus(from) + MOVE_SCORE;
        let mut best = None;
        for week in after_previous.max(now.saturating_sub(MOVE_WEEKS))..next.min(now + MOVE_WEEKS) {
            let Some(step) = search.step_into(week) else {
                continue;
            };
            let score = scores.step_in_place_of(term, week) + step.bonus;
            if score > best_score {
                (best, best_score) = (Some(step.at), score);
            }
        }
        if let Some(to) = best {
            changes.push(Change::MoveJump { from, to });
            neighbour_moved = true;
        }
    }
    changes
}
