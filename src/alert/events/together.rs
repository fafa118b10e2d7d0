//! The steps of several stations that have one cause, as one alert.

use std::collections::BTreeSet;

use super::single::{break_lines, in_rapid_days, is_worth_a_mail, of_event};
use crate::alert::{Kind, Problem};
use crate::breaks::InFrame;
use crate::combine::MANY_REFERENCES_MOVED;
use crate::frame::Frame;
use crate::geodesy::{Geodetic, NeuMm, Xyz};
use crate::select::ProductId;
use crate::series::SAME_JUMP_S;
use crate::stations::sighting::size_mm;
use crate::stations::{Event, Group, Reach, State, Stations};
use crate::store::Subject;
use crate::system::list;

/// `open` are at least two of the group's events.
pub fn problem(
    group: &Group,
    mut open: Vec<&Event>,
    stations: &Stations,
    frame: Option<&Frame>,
) -> Problem {
    let offset_mm = |event: &Event| event.offset_mm().unwrap_or_default();
    open.sort_by(|a, b| size_mm(offset_mm(b)).total_cmp(&size_mm(offset_mm(a))));
    let (largest, count) = (open[0], open.len());
    let (code, date, week) = (largest.code, largest.date(), largest.first_week());
    let is_in_days = open
        .iter()
        .all(|event| event.in_days_alone(stations.weeks_until()).is_some());
    let is_confirmed = open.iter().any(|event| event.state() == State::Confirmed);
    let what = match (is_in_days, is_confirmed) {
        (true, _) => format!("have left their trajectories on {date}"),
        (_, true) => format!("have jumped in week {week} ({date})"),
        _ => format!("may have jumped in week {week} ({date})"),
    };
    let (title, cause) = match group.reach {
        Reach::Regional => (
            format!("{count} stations around {code} {what}"),
            "an earthquake or a snowfall",
        ),
        Reach::Widespread => (
            format!(
                "{count} stations across the network have jumped by a little about week {week} ({date})"
            ),
            "new antenna models or other processing at the centres",
        ),
    };

    let codes = Vec::from_iter(open.iter().map(|event| event.code));
    let mut details = vec![format!(
        "They are {}{}. They seem to have one cause, such as {cause}. No more mail comes if other stations join them.",
        list(&codes),
        area(&open, stations).unwrap_or_default(),
    )];
    let neighbours = open
        .iter()
        .filter_map(|event| in_rapid_days(event))
        .flat_map(|days| &days.neighbours);
    let doubtful = neighbours.filter(|one| one.has_moved && !codes.contains(&one.code));
    let doubtful = list(BTreeSet::from_iter(doubtful.map(|one| one.code)));
    details.extend(
        (!doubtful.is_empty()).then(|| format!("These seem to have moved too: {doubtful}.")),
    );
    if group.reach == Reach::Regional {
        details.extend(frame.and_then(|frame| in_frame(&open, stations, frame)));
        details.push("While a quarter of the references lie off sideways, and are not in not-reference, the weeks are marked as suspect.".into());
    }
    details.push("Each needs a table like this one.".into());
    details.extend(break_lines(largest));
    let line = |event: &&Event| {
        let (code, date, offset) = (event.code, event.date(), NeuMm::from(offset_mm(event)));
        match in_rapid_days(event).filter(|days| !days.equipment.is_empty()) {
            Some(days) => format!(
                "{code} on {date}: {offset}. Its equipment changed: {}",
                days.equipment.join("; ")
            ),
            None => format!("{code} on {date}: {offset}"),
        }
    };
    details.extend(open.iter().map(line));
    let (kind, product) = match is_in_days {
        true => (Kind::StationOff, ProductId::rapid_at(largest.start())),
        false => (Kind::StationJump, ProductId::weekly(week)),
    };
    Problem {
        subject: Subject::Event(group.id.clone()),
        is_mailed: group.reach == Reach::Widespread
            || open.iter().any(|event| is_worth_a_mail(event)),
        ..of_event(kind, largest, title, details)
            .at(codes)
            .about(product)
    }
}

/// Those that could be references, and so belong in `not-reference`.
fn in_frame(events: &[&Event], stations: &Stations, frame: &Frame) -> Option<String> {
    let has = |event: &&&Event| {
        stations.monument(&event.id.station).is_some_and(|own| {
            let (names, position_m) = (own.identity.known_as(), own.history.origin_m.into());
            let found = InFrame::find(frame, &names, own.identity.domes, &position_m);
            found.monument.is_some()
        })
    };
    let codes = list(events.iter().filter(has).map(|event| event.code));
    (!codes.is_empty()).then(|| format!("The frame has {codes}."))
}

/// About the first of them.
fn area(events: &[&Event], stations: &Stations) -> Option<String> {
    let position_m = |event: &&Event| {
        Some(Xyz::from(
            stations.monument(&event.id.station)?.history.origin_m,
        ))
    };
    let centre_m = position_m(&events[0])?;
    let distances_m = events
        .iter()
        .filter_map(position_m)
        .map(|m| (m - centre_m).norm());
    let Geodetic {
        latitude_deg,
        longitude_deg,
        ..
    } = Geodetic::from_xyz(&centre_m);
    Some(format!(
        ", in an area within {:.0} km of {} ({:.1} {}, {:.1} {})",
        (distances_m.fold(0.0, f64::max) / 1000.0).ceil(),
        events[0].code,
        latitude_deg.abs(),
        if latitude_deg < 0.0 { 'S' } else { 'N' },
        longitude_deg.abs(),
        if longitude_deg < 0.0 { 'W' } else { 'E' },
    ))
}

/// Whether it says only that references have moved, of which a region's alert tells already.
pub fn is_echo(problem: &Problem, stations: &Stations) -> bool {
    let Subject::Caution(_, product, subject) = &problem.subject else {
        return false;
    };
    let time = product.span.start().plus_seconds(-SAME_JUMP_S)
        ..product.span.end().plus_seconds(SAME_JUMP_S);
    let is_its_cause = |event: &Event| {
        event
            .group
            .as_ref()
            .is_some_and(|group| group.reach == Reach::Regional)
            && time.contains(&event.start())
    };
    subject == MANY_REFERENCES_MOVED && stations.events().any(is_its_cause)
}
