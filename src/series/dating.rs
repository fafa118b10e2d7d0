//! From the week of a jump to its day.

use std::ops::Range;

use super::model::{self, Estimate, Term};
use super::samples::{self, minus};
use super::search::{Search, just_before};
use super::{AXES, BreakKind, Neu};
use crate::geodesy::{DAY_S, Epoch};

/// Residuals are taken as Student's t with so many degrees of freedom, so that a wild day cannot
/// decide.
const TAIL_FREEDOM: f64 = 4.0;

/// Moves each found jump to the day that fits best. The fit's sizes are left as they are.
pub fn date_to_the_day(mut search: Search) -> Search {
    let positions: Vec<Neu> = search.days.iter().map(|day| day.mm).collect();
    let scatter_mm = samples::scatter_mm(&positions);
    for from in model::steps(&search.fit.design.terms) {
        if !search.is_certain(from) && !search.is_amid_outliers(from) {
            let to = best_time(&search, from, scatter_mm);
            model::move_jump(&mut search.fit.design.terms, from, to);
        }
    }
    search
}

fn best_time(search: &Search, step: Epoch, scatter_mm: Neu) -> Epoch {
    let days = search.days;
    let (own, others): (Vec<Estimate>, Vec<Estimate>) = search
        .fit
        .estimates()
        .into_iter()
        .partition(|estimate| estimate.term.jump() == Some(step));
    let means = &search.fit.design.means;
    let week = search.fit.design.first_from(step);
    let (before, after) = (&means[week - 1], &means[week]);

    let mut seen = search
        .breaks
        .iter()
        .filter(|known| known.kind == BreakKind::Seen);
    if let Some(same) = seen.find(|known| before.epoch < known.epoch && known.epoch <= after.epoch)
    {
        return same.epoch;
    }

    // Slow noise is much the same on both sides, and is taken out.
    let all = search.fit.estimates();
    let [left, right] =
        [before, after].map(|mean| minus(mean.mm, model::position_mm(&all, mean.epoch)));
    let slow_mm = AXES.map(|axis| (left[axis] + right[axis]) / 2.0);
    let offset_mm = own
        .iter()
        .find(|estimate| estimate.term == Term::Step { at: step })
        .map_or([0.0; 3], |estimate| estimate.size);

    let possible = possible_days(search, step, before.days.start + 1..after.days.end);
    let now = days.partition_point(|day| day.epoch < step);
    let (mut best, mut least_loss, mut loss) = (possible.start, 0.0, 0.0);
    for (day, sample) in days
        .iter()
        .enumerate()
        .take(possible.end.saturating_sub(1))
        .skip(possible.start)
    {
        // What it costs to put this day before the step, and not after it.
        let epoch = sample.epoch;
        let if_before = minus(
            minus(sample.mm, slow_mm),
            model::position_mm(&others, epoch),
        );
        let moved_mm = if epoch < step {
            offset_mm
        } else {
            model::position_mm(&own, epoch)
        };
        loss += misfit(if_before, scatter_mm) - misfit(minus(if_before, moved_mm), scatter_mm);
        if loss < least_loss {
            (best, least_loss) = (day + 1, loss);
        }
    }
    if best == now || possible.is_empty() {
        step
    } else {
        just_before(days, best)
    }
}

/// The days that may be the first after the step.
fn possible_days(search: &Search, step: Epoch, mut days: Range<usize>) -> Range<usize> {
    let first_from = |epoch: Epoch| search.days.partition_point(|day| day.epoch < epoch);
    for other in model::steps(&search.fit.design.terms) {
        if other < step {
            days.start = days.start.max(first_from(other) + 1);
        } else if other > step {
            days.end = days.end.min(first_from(other));
        }
    }
    // A list gives the day of an event, whose solution may still be of the time before it.
    if search
        .breaks
        .iter()
        .any(|known| known.is_candidate() && known.epoch == step)
    {
        days.start = days.start.max(first_from(step));
        days.end = days.end.min(first_from(step.plus_seconds(2 * DAY_S)));
    }
    days
}

fn misfit(residual_mm: Neu, scatter_mm: Neu) -> f64 {
    let squares: f64 = AXES
        .iter()
        .map(|&axis| (residual_mm[axis] / scatter_mm[axis]).powi(2))
        .sum();
    (squares / TAIL_FREEDOM).ln_1p()
}
