//! One station's event as an alert.

use crate::alert::{Kind, Problem};
use crate::geodesy::{DAY_S, Epoch, NeuMm};
use crate::select::ProductId;
use crate::stations::sighting::{Evidence, InDays, InWeeks, Neighbour, Source, size_mm};
use crate::stations::{self, Absence, Event, State};
use crate::store::Subject;
use crate::system::{count, list};

/// Horizontally, as [`size_mm`] is. Under it, the fit takes a station's wander for a jump too often.
const LEAST_MAILED_MM: f64 = 5.0;

/// `weeks_until` is the end of the final weeks.
pub fn problem(event: &Event, weeks_until: Option<Epoch>) -> Option<Problem> {
    if let Some(absence) = event.absence_from_days(weeks_until) {
        return Some(vanished(event, absence));
    }

    if matches!(
        event.id.kind,
        stations::Kind::Drift | stations::Kind::RateChange
    ) {
        return slow_motion(event, weeks_until?);
    }

    let seen = event.seen.as_ref()?;
    let (code, date, week) = (event.code, event.date(), event.first_week());
    let offset = NeuMm::from(seen.offset_mm);
    let mut details = match &seen.evidence {
        Evidence::RapidDays(days) => in_days(event, offset, days),
        Evidence::Weeks(weeks) => vec![in_weeks(offset, weeks)],
        Evidence::Fit(fit) => {
            let creep = if fit.has_crept {
                " It crept on, as after an earthquake."
            } else {
                ""
            };
            vec![format!(
                "The jump is {offset}, and no new antenna, frame or setting explains it.{creep}"
            )]
        }
    };
    if event.start().seconds_since(event.when.after) > 7 * DAY_S {
        let last = event.when.after.date();
        details.push(format!(
            "It may have moved at any time in the gap since its position of {last}."
        ));
    }
    details.extend(break_lines(event));

    let in_week = ProductId::weekly(week);
    let (kind, product, what) = if event.in_days_alone(weeks_until).is_some() {
        let day = ProductId::rapid_at(event.start());
        (
            Kind::StationOff,
            day,
            format!("has left its trajectory on {date}"),
        )
    } else if event.state() == State::Confirmed {
        (
            Kind::StationJump,
            in_week,
            format!("has jumped in week {week} ({date})"),
        )
    } else {
        (
            Kind::StationJump,
            in_week,
            format!("may have jumped in week {week} ({date})"),
        )
    };
    let title = format!("Station {code} {what}");
    Some(Problem {
        is_mailed: is_worth_a_mail(event),
        ..of_event(kind, event, title, details).about(product)
    })
}

pub fn is_worth_a_mail(step: &Event) -> bool {
    step.seen.as_ref().is_some_and(|seen| match &seen.evidence {
        Evidence::Fit(_) => size_mm(seen.offset_mm) >= LEAST_MAILED_MM,
        // It may be that centre's mistake, of which the weeks will tell.
        Evidence::RapidDays(days) if days.centres == 1 && !days.equipment.is_empty() => {
            step.sources.contains(&Source::Weeks)
        }
        _ => true,
    })
}

/// Its all-clear is worded when the event ends.
pub fn of_event(kind: Kind, event: &Event, title: String, details: Vec<String>) -> Problem {
    let subject = Subject::Event(event.id.clone());
    Problem {
        details,
        station_page: Some(event.id.station.page()),
        step_mm: event
            .offset_mm()
            .map_or(0.0, |mm| NeuMm::from(mm).length_mm()),
        ..Problem::new(kind, subject, title, "", String::new()).at([event.code])
    }
}

/// The settings that settle a step.
pub fn break_lines(event: &Event) -> [String; 5] {
    [
        "[[break]]".into(),
        format!("station = \"{}\"", event.code),
        format!("date = {}", event.date()),
        "kind = \"position\" # to accept it, or \"none\" to overrule it".into(),
        "reason = \"\"".into(),
    ]
}

pub fn in_rapid_days(event: &Event) -> Option<&InDays> {
    match &event.seen.as_ref()?.evidence {
        Evidence::RapidDays(days) => Some(days),
        _ => None,
    }
}

fn slow_motion(event: &Event, weeks_until: Epoch) -> Option<Problem> {
    /// A change of velocity is found within so long, and is old after that.
    const NEWS_S: i64 = 3 * 365 * DAY_S;
    let (code, date) = (event.code, event.date());
    let (title, detail, kind) = match event.change_mm_per_y {
        Some([north, east, up]) => (
            format!("Station {code} has changed its rate of motion since about {date}"),
            format!(
                "Its velocity changed by {north:+.1} / {east:+.1} / {up:+.1} mm/y north / east / up, and \
                 nothing explains that. The latest velocity rests on the weeks since."
            ),
            "kind = \"velocity\" # to accept it, or \"none\" to overrule it",
        ),
        None => (
            format!("Station {code} has been drifting off its trajectory since about {date}"),
            format!(
                "It now lies {} from it, and these weeks stay out of its fit. If it comes back, an \
                 all-clear follows.",
                NeuMm::from(event.offset_mm()?)
            ),
            "kind = \"excursion\" # with until = its last day, or \"velocity\" if it goes on",
        ),
    };
    let [table, station, date, _, reason] = break_lines(event);
    let last_news = weeks_until
        .plus_seconds(-1)
        .min(event.start().plus_seconds(NEWS_S));
    let details = vec![detail, table, station, date, kind.into(), reason];
    Some(
        of_event(Kind::StationDrift, event, title, details)
            .about(ProductId::weekly(last_news.week())),
    )
}

fn seen_by(centres: usize) -> String {
    match centres {
        1 => "Only one centre has it, so the fault may be that centre's".to_owned(),
        centres => format!("{centres} centres agree on it"),
    }
}

fn in_weeks(offset: NeuMm, seen: &InWeeks) -> String {
    let when = match seen.weeks {
        1 => format!("In week {}", seen.newest),
        weeks => format!("In the {weeks} weeks up to {}", seen.newest),
    };
    format!(
        "{when} it lies {offset} from where the weeks before had it. {}. If that passes, as snow \
         does, an all-clear follows. If it lasts, no more mail comes.",
        seen_by(seen.centres)
    )
}

fn in_days(event: &Event, offset: NeuMm, seen: &InDays) -> Vec<String> {
    vec![
        format!(
            "It lies {offset} from where it was before, in {} since {}. {}.",
            count(seen.days, "rapid day"),
            event.date(),
            seen_by(seen.centres),
        ),
        match seen.equipment.as_slice() {
            [] => "The centres' files show no change of equipment.".into(),
            changes => format!("Its equipment changed: {}.", changes.join("; ")),
        },
        neighbours_in_words(&seen.neighbours),
    ]
}

fn neighbours_in_words(neighbours: &[Neighbour]) -> String {
    let named = |has_moved: bool| {
        let chosen = neighbours.iter().filter(|one| one.has_moved == has_moved);
        list(chosen.map(|one| format!("{} ({:.0} km)", one.code, one.distance_km)))
    };
    match (named(true).as_str(), named(false).as_str()) {
        ("", "") => "No neighbour is near enough to compare with.".into(),
        ("", still) => format!("Its neighbours did not move: {still}."),
        (moved, "") => format!("Its neighbours moved too: {moved}."),
        (moved, still) => format!("Some neighbours moved too: {moved}. These did not: {still}."),
    }
}

fn vanished(event: &Event, absence: &Absence) -> Problem {
    let detail = format!(
        "It was last seen on {}. Its centres ({}) have since delivered {} without it.",
        absence.last_seen.date(),
        list(&absence.centres),
        count(absence.days, "rapid day"),
    );
    let title = format!("Station {} has vanished from the rapid days", event.code);
    of_event(Kind::StationVanished, event, title, vec![detail])
        .about(ProductId::rapid_at(absence.since))
}
