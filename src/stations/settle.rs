//! Which events the operator's word, the frame or new equipment has settled.

use super::event::{Course, Event, Kind, SettledBy, Settlement};
use super::sighting::{Evidence, InFit, When};
use crate::breaks::Change;
use crate::series::{Break, BreakKind, Cause, EXPLAINS_S, SAME_JUMP_S};

/// Decides it anew for each of a station's events, so a break that is taken out settles nothing.
pub fn all(events: &mut [Event], listed: &[Break], changes: &[Change]) {
    let explanations = Vec::from_iter(changes.iter().filter_map(Change::as_break));
    for index in 0..events.len() {
        let event = &events[index];
        let verdict = match (event.course, event.seen.as_ref().map(|seen| &seen.evidence)) {
            _ if event.id.kind != Kind::Step => continue,
            (Course::Ended { .. }, _) => None,
            (Course::Confirmed, Some(Evidence::Fit(fit))) => by_fit(event, fit, listed),
            _ => by_dates(event, events, listed, &explanations),
        };
        events[index].settlement = as_excursion(event, listed).or(verdict);
    }
}

pub fn as_excursion(event: &Event, listed: &[Break]) -> Option<Settlement> {
    // Nobody can say to the week when a drift began.
    let slack_s = if event.id.kind == Kind::Drift {
        2 * SAME_JUMP_S
    } else {
        EXPLAINS_S
    };
    listed.iter().find_map(|known| match known.kind {
        BreakKind::Excursion { until }
            if (known.epoch.plus_seconds(-slack_s)..until).contains(&event.when.at) =>
        {
            Some(by_break(SettledBy::Excursion { until }, known))
        }
        _ => None,
    })
}

/// The fit has weighed the breaks against the positions.
fn by_fit(event: &Event, fit: &InFit, listed: &[Break]) -> Option<Settlement> {
    let Cause::Known(cause) = &fit.cause else {
        return None;
    };
    let at = event.when.at;
    let by = if fit.is_overruled {
        SettledBy::Overruled
    } else if listed
        .iter()
        .any(|known| known.is_certain() && known.epoch == at)
    {
        SettledBy::Accepted
    } else {
        SettledBy::Explained
    };
    Some(Settlement {
        by,
        cause: cause.clone(),
        at,
    })
}

/// Of an event that the fit does not have.
fn by_dates(
    event: &Event,
    all: &[Event],
    listed: &[Break],
    explanations: &[Break],
) -> Option<Settlement> {
    let apart_s =
        |event: &Event, known: &Break| event.when.seconds_apart(When::exactly(known.epoch));
    // A break is about one jump, and settles only the event that is nearest to it.
    let is_nearest = |known: &Break| {
        let steps = all
            .iter()
            .filter(|other| other.id.kind == Kind::Step && other.course != Course::Withdrawn);
        let rivals = steps.filter(|other| !matches!(other.course, Course::Ended { .. }));
        let distance_s = |other: &&Event| other.when.at.seconds_since(known.epoch).abs();
        let nearest = rivals.chain([event]).min_by_key(distance_s);
        nearest.is_some_and(|nearest| nearest.id == event.id)
    };
    let is_its_break = |known: &&Break| {
        known.is_certain() && apart_s(event, known) <= SAME_JUMP_S && is_nearest(known)
    };
    let at_own_date = |by, known| Settlement {
        at: event.when.at,
        ..by_break(by, known)
    };

    if let Some(known) = listed.iter().find(is_its_break) {
        return Some(by_break(SettledBy::Accepted, known));
    }
    if let Some(known) = explanations.iter().find(is_its_break) {
        return Some(by_break(SettledBy::Explained, known));
    }
    if let Some(veto) = listed
        .iter()
        .find(|known| known.overrules(event.when.at) && is_nearest(known))
    {
        return Some(at_own_date(SettledBy::Overruled, veto));
    }
    let offset_mm = event.offset_mm().unwrap_or_default();
    let can_cause = |known: &&Break| known.is_candidate() && known.can_cause(offset_mm);
    let candidates = explanations.iter().filter(can_cause);
    let near = candidates.filter(|known| apart_s(event, known) <= EXPLAINS_S);
    let nearest = near.min_by_key(|known| apart_s(event, known))?;
    Some(at_own_date(SettledBy::Explained, nearest))
}

pub fn by_break(by: SettledBy, known: &Break) -> Settlement {
    Settlement {
        by,
        cause: known.reason.clone(),
        at: known.epoch,
    }
}
