//! The events that only a fit can see: a change of velocity, and a drift that is still going on.

use super::case::Case;
use super::event::{Course, Event, Kind, Seen, SettledBy, Settlement};
use super::sighting::{Evidence, InFit, Source, When, are_alike, size_mm};
use super::{season, settle};
use crate::geodesy::DAY_S;
use crate::series::{
    BreakKind, Cause, Excursion, SAME_CHANGE_S, SAME_JUMP_S, Trajectory, VelocityChange,
    WEEKS_TO_CONFIRM,
};

/// A smaller change is fitted, but asks nothing of anybody. It is horizontal, as [`size_mm`] is.
const LEAST_CHANGE_MM_PER_Y: f64 = 1.5;

pub fn follow(case: &Case, events: &mut Vec<Event>) {
    let Some(trajectory) = case.trajectory else {
        return;
    };
    for event in events.iter_mut() {
        if matches!(event.id.kind, Kind::RateChange | Kind::Drift) && event.end().is_none() {
            event.course = Course::Withdrawn;
        }
    }
    for change in &trajectory.velocity_changes {
        follow_change(case, change, events);
    }
    for excursion in &trajectory.excursions {
        follow_drift(case, trajectory, excursion, events);
    }
    for event in events.iter_mut() {
        match event.id.kind {
            Kind::RateChange => event.settlement = settle_change(case, event),
            Kind::Drift => event.settlement = settle::as_excursion(event, case.listed),
            Kind::Step | Kind::Absence => {}
        }
    }
}

/// It keeps the date that was mailed, though the fit's moves with each week.
fn follow_change(case: &Case, change: &VelocityChange, events: &mut Vec<Event>) {
    let is_it = |event: &Event| {
        let is_like = event
            .change_mm_per_y
            .is_some_and(|own| are_alike(own, change.change_mm_per_y));
        let reach_s = SAME_CHANGE_S * if is_like { 2 } else { 1 };
        event.id.kind == Kind::RateChange
            && event.course == Course::Withdrawn
            && event.when.at.seconds_since(change.epoch).abs() <= reach_s
    };
    let index = match events.iter().position(is_it) {
        Some(index) => index,
        None if size_mm(change.change_mm_per_y) < LEAST_CHANGE_MM_PER_Y => return,
        None => case.open(Kind::RateChange, When::exactly(change.epoch), events),
    };
    let event = &mut events[index];
    (event.course, event.change_mm_per_y) = (Course::Confirmed, Some(change.change_mm_per_y));
    event.sources.insert(Source::Fit);
}

fn settle_change(case: &Case, event: &Event) -> Option<Settlement> {
    case.listed.iter().find_map(|known| {
        let by = match known.kind {
            BreakKind::Velocity
                if known.epoch.seconds_since(event.when.at).abs() <= SAME_CHANGE_S =>
            {
                SettledBy::Accepted
            }
            // The fit may have kept it, if the break is about a step.
            _ if known.overrules_change(event.when.at) && event.course == Course::Withdrawn => {
                SettledBy::Overruled
            }
            _ => return None,
        };
        Some(settle::by_break(by, known))
    })
}

fn follow_drift(
    case: &Case,
    trajectory: &Trajectory,
    excursion: &Excursion,
    events: &mut Vec<Event>,
) {
    let is_within = |event: &Event| {
        let first = excursion.first.plus_seconds(-SAME_JUMP_S);
        event.when.at <= excursion.last
            && event
                .end()
                .map_or(event.when.at >= first, |end| end > excursion.first)
    };
    let is_going_on = trajectory.unfinished_excursion() == Some(excursion);
    let known = events
        .iter()
        .position(|event| event.id.kind == Kind::Drift && is_within(event));
    let index = match known {
        Some(index) => index,
        None if is_going_on
            && is_news(case, trajectory, excursion)
            && !events
                .iter()
                .any(|event| event.id.kind == Kind::Step && is_within(event)) =>
        {
            case.open(
                Kind::Drift,
                When::exactly(excursion.first.week().start()),
                events,
            )
        }
        None => return,
    };
    let event = &mut events[index];
    if event.end().is_some() {
        return;
    }
    event.course = match is_going_on {
        true => Course::Suspected,
        false => Course::Ended {
            until: excursion.end(),
        },
    };
    event.sources.insert(Source::Fit);
    event.seen = Some(Seen {
        offset_mm: excursion.offset_mm,
        evidence: Evidence::Fit(InFit {
            cause: Cause::Unexplained,
            is_overruled: false,
            has_crept: false,
        }),
    });
}

/// The station is as far off as a step would have to be, and not by the season or the operator's word.
fn is_news(case: &Case, trajectory: &Trajectory, excursion: &Excursion) -> bool {
    let ([north, east, up], [horizontal_mm, vertical_mm]) =
        (excursion.offset_mm, case.week_limit_mm);
    (north.hypot(east) > horizontal_mm || up.abs() > vertical_mm)
        && excursion.last.seconds_since(excursion.first)
            >= (WEEKS_TO_CONFIRM as i64 - 1) * 7 * DAY_S
        && !season::is_usual(excursion, trajectory)
        && !case
            .listed
            .iter()
            .any(|known| known.leaves_out(excursion.last))
}
