//! The stations' events in words. Each is mailed when it is first seen, and again only if it ends.

use std::collections::BTreeMap;

use super::news::News;
use super::{Kind, Problem, together};
use crate::geodesy::{DAY_S, Epoch, NeuMm};
use crate::select::ProductId;
use crate::stations::sighting::{Evidence, InDays, InWeeks, Neighbour, Source, size_mm};
use crate::stations::{self, Absence, Event, EventId, SettledBy, State, Stations};
use crate::store::Subject;
use crate::store::ledger::{Ledger, Stage, ToldEvent};
use crate::system::{count, list};

/// Horizontally, as [`size_mm`] is. Under it, the fit takes a station's wander for a jump too often.
const LEAST_MAILED_MM: f64 = 5.0;

/// One for each open event, or group of them.
pub fn problems(stations: &Stations) -> Vec<Problem> {
    let (mut groups, mut alone) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for event in stations.events().filter(|event| event.is_open()) {
        match &event.group {
            Some(group) => groups.entry(group).or_default().push(event),
            None => alone.push(event),
        }
    }
    let mut problems = Vec::new();
    for (group, open) in groups {
        match open[..] {
            [last] => alone.push(last),
            _ => problems.push(together::problem(group, open, stations)),
        }
    }
    let weeks_until = stations.weeks_until();
    problems.extend(
        alone
            .into_iter()
            .filter_map(|event| problem(event, weeks_until)),
    );
    problems
}

/// `weeks_until` is the end of the final weeks.
fn problem(event: &Event, weeks_until: Option<Epoch>) -> Option<Problem> {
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

pub(super) fn is_worth_a_mail(step: &Event) -> bool {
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
pub(super) fn of_event(kind: Kind, event: &Event, title: String, details: Vec<String>) -> Problem {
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

/// From now on, what it returns counts as told. `open` are the problems of the open events.
pub fn news(ledger: &mut Ledger, stations: &Stations, open: &[Problem], now: Epoch) -> News {
    let mut news = News::default();
    let mut told = BTreeMap::from_iter(ledger.events.drain(..).map(|told| (told.id.clone(), told)));
    let mut by_cause: BTreeMap<&EventId, Vec<&Event>> = BTreeMap::new();
    for event in stations.events() {
        let cause = event.group.as_ref().map_or(&event.id, |group| &group.id);
        by_cause.entry(cause).or_default().push(event);
    }

    let open = BTreeMap::from_iter(open.iter().map(|problem| (&problem.subject, problem)));
    for (cause, events) in by_cause {
        let ids = [cause]
            .into_iter()
            .chain(events.iter().map(|event| &event.id));
        let problem = ids
            .filter_map(|id| open.get(&Subject::Event(id.clone())))
            .next();
        if let Some(&problem) = problem
            && note_as_told(&events, &mut told, now)
        {
            news.begun.push(problem.clone());
        }
        news.all_clears.extend(joint_all_clear(&events, &mut told));
    }
    ledger.events = told.into_values().collect();
    news
}

/// Returns whether these events of one cause are news. Those that join a group that was told are not.
fn note_as_told(events: &[&Event], told: &mut BTreeMap<EventId, ToldEvent>, now: Epoch) -> bool {
    let was_together = |event: &&Event| told.get(&event.id).is_some_and(|told| told.is_in_group);
    let is_told = |event: &&Event| told.contains_key(&event.id);
    // Small steps beside one that was told would only tell it again.
    let is_first_word = !events.iter().any(is_told);
    let counts = |event: &&Event| is_first_word || is_told(event) || is_worth_a_mail(event);
    let open = events.iter().copied().filter(|event| event.is_open());
    let open = Vec::from_iter(open.filter(counts));
    let is_news = !open.iter().all(is_told) && !events.iter().any(was_together);
    for event in &open {
        let entry = told.entry(event.id.clone()).or_insert_with(|| ToldEvent {
            id: event.id.clone(),
            since: Some(now),
            stage: Stage::Warned,
            is_in_group: false,
        });
        entry.is_in_group |= open.len() > 1;
    }
    is_news
}

/// The stations of one group get theirs together, once none of them is in doubt any more.
fn joint_all_clear(events: &[&Event], told: &mut BTreeMap<EventId, ToldEvent>) -> Option<String> {
    let is_undecided =
        events.len() > 1 && events.iter().any(|event| event.state() == State::Suspected);
    let mut sentences = Vec::new();
    for event in events {
        let Some(ToldEvent { stage, .. }) = told.get_mut(&event.id) else {
            continue;
        };
        if let Some(all_clear) = all_clear(event, *stage).filter(|_| !is_undecided) {
            sentences.push(all_clear);
            *stage = Stage::Closed;
        } else if *stage == Stage::Warned && event.state() == State::Confirmed {
            *stage = Stage::Confirmed;
        }
    }
    (!sentences.is_empty()).then(|| sentences.join(". "))
}

fn all_clear(event: &Event, stage: Stage) -> Option<String> {
    let (code, date) = (event.code, event.date());
    let settled_by = event.settlement.as_ref().map(|settled| settled.by);
    let words = match (stage, settled_by, event.end()) {
        (Stage::Closed, ..) => return None,
        (_, None, Some(_)) if event.id.kind == stations::Kind::Absence => {
            "is back, and sends data again".into()
        }
        (_, None, Some(_)) if event.id.kind == stations::Kind::Drift => {
            format!("is back from its drift of {date}")
        }
        (_, None, Some(end)) if end > event.start() => format!("is back from its step of {date}"),
        (_, None, Some(_)) => format!("did not move on {date} after all, by the later solutions"),
        (Stage::Warned, Some(SettledBy::Accepted), _) => {
            format!("moved on {date}, and a [[break]] now accepts that")
        }
        (Stage::Warned, Some(SettledBy::Overruled), _) => {
            format!("did not move on {date}: a [[break]] has overruled that")
        }
        (Stage::Warned, Some(SettledBy::Excursion { .. }), _) => {
            format!("was off from {date}, and a [[break]] now marks that as an excursion")
        }
        _ => return None,
    };
    Some(format!("Station {code} {words}"))
}

/// The settings that settle a step.
pub(super) fn break_lines(event: &Event) -> [String; 5] {
    [
        "[[break]]".into(),
        format!("station = \"{}\"", event.code),
        format!("date = {}", event.date()),
        "kind = \"position\" # to accept it, or \"none\" to overrule it".into(),
        "reason = \"\"".into(),
    ]
}

pub(super) fn in_rapid_days(event: &Event) -> Option<&InDays> {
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::geodesy::GpsWeek;
    use crate::series::Cause;
    use crate::stations::sighting::{InFit, When};

    fn step_in_the_fit(code: &str, north_mm: f64) -> Event {
        let evidence = Evidence::Fit(InFit {
            cause: Cause::Unexplained,
            is_overruled: false,
            has_crept: false,
        });
        serde_json::from_value(json!({
            "id": {"station": code, "kind": "step", "date": "2024-02-04"},
            "code": code,
            "when": When::exactly(GpsWeek(2300).start()),
            "course": "confirmed",
            "seen": {"offset_mm": [north_mm, 0.0, 0.0], "evidence": evidence},
            "sources": [],
        }))
        .unwrap()
    }

    #[test]
    fn small_steps_beside_a_jump_that_was_told_are_no_news_but_a_large_one_is() {
        let [first, small, other_small, large, late] = [
            ("FI01", 12.0),
            ("FI02", 3.0),
            ("EE01", 3.0),
            ("SE01", 9.0),
            ("SE02", 9.0),
        ]
        .map(|(code, north_mm)| step_in_the_fit(code, north_mm));
        let mut told = BTreeMap::new();
        let mut is_news = |events: &[&Event]| note_as_told(events, &mut told, GpsWeek(2330).end());

        assert!(is_news(&[&first]));
        assert!(!is_news(&[&first, &small, &other_small]));
        assert!(is_news(&[&first, &small, &other_small, &large]));
        assert!(!is_news(&[&first, &small, &other_small, &large, &late]));
    }
}
