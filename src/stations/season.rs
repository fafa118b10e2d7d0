//! The steps that are no news: snow that came in earlier winters too, and the end of an excursion.

use super::event::Event;
use super::sighting::{Evidence, Sighting, are_alike};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::{Cause, Excursion, Neu, Trajectory};

/// An offset that lasts so long is two jumps, and no excursion. An earthquake's creep outruns any
/// plate's motion for about as long.
pub const HALF_YEAR_S: i64 = 26 * 7 * DAY_S;
/// One earlier excursion of this length shows a habit. Of shorter ones it takes two.
const LONG_S: i64 = 7 * 7 * DAY_S;
/// The rapid days may be so far ahead of the fit.
const AHEAD_S: i64 = 5 * 7 * DAY_S;

pub fn is_usual(excursion: &Excursion, trajectory: &Trajectory) -> bool {
    let mut long = trajectory.excursions.clone();
    long.retain(|one| one.last.seconds_since(one.first) >= LONG_S);
    excursion.is_usual(&trajectory.excursions) || excursion.recurrences(&long) > 0
}

/// `all` are the station's sightings, and `newest` is the time of its last position. A step that is
/// still there after half a year is news after all.
pub fn explains<'a>(
    sighting: &Sighting,
    mut all: impl Iterator<Item = &'a Sighting>,
    trajectory: &Trajectory,
    newest: Epoch,
) -> bool {
    let at = sighting.when.at;
    let is_onset = |step: &Sighting| {
        let (first, offset_mm) = (step.when.at, step.offset_mm);
        is_usual(
            &Excursion {
                first,
                last: first,
                offset_mm,
            },
            trajectory,
        )
    };
    let back_mm = sighting.offset_mm.map(|mm| -mm);
    let is_undone = |step: &Sighting| {
        (1..HALF_YEAR_S).contains(&at.seconds_since(step.when.at))
            && are_alike(step.offset_mm, back_mm)
            && is_onset(step)
    };
    match &sighting.evidence {
        // The fit has weighed the excursions that it knows.
        Evidence::Fit(fit) => {
            fit.cause == Cause::Unexplained
                && newest.seconds_since(at) < HALF_YEAR_S
                && (is_onset(sighting) || all.any(is_undone))
        }
        _ => {
            is_onset(sighting)
                || ends_an_excursion(at, sighting.offset_mm, trajectory)
                || all.any(is_undone)
        }
    }
}

/// Whether a step that was taken for a jump has turned out to be the end of an excursion.
pub fn is_thaw(event: &Event, trajectory: &Trajectory) -> bool {
    event
        .offset_mm()
        .is_some_and(|mm| ends_an_excursion(event.when.at, mm, trajectory))
}

fn ends_an_excursion(at: Epoch, offset_mm: Neu, trajectory: &Trajectory) -> bool {
    trajectory.excursions.iter().any(|one| {
        (one.first..one.last.plus_seconds(AHEAD_S)).contains(&at)
            && are_alike(one.offset_mm, offset_mm.map(|mm| -mm))
    })
}
