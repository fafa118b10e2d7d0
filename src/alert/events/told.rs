//! Which events are news, and which have ended since they were told.

use std::collections::BTreeMap;

use super::single::is_worth_a_mail;
use crate::alert::Problem;
use crate::alert::news::News;
use crate::geodesy::Epoch;
use crate::stations::{self, Event, EventId, SettledBy, State, Stations};
use crate::store::Subject;
use crate::store::ledger::{Ledger, Stage, ToldEvent};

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
fn joint_all_clear(
    events: &[&Event],
    told: &mut BTreeMap<EventId, ToldEvent>,
) -> Option<Vec<String>> {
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
    (!sentences.is_empty()).then_some(sentences)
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::geodesy::GpsWeek;
    use crate::series::Cause;
    use crate::stations::sighting::{Evidence, InFit, When};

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
