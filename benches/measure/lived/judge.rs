//! The mailed alerts against the story's events, by their kind, stations, centre and week.

use serde::Deserialize;

use super::story::{self, Day, Event, Story, Week, What};

/// As the log has it.
#[derive(Debug, Deserialize)]
pub struct Alert {
    pub kind: String,
    pub stations: Option<String>,
    pub centre: Option<String>,
    pub week: Option<Week>,
    /// Only to be shown.
    pub message: String,
    #[serde(skip)]
    pub day: Day,
}

#[derive(Debug, Default)]
pub struct Verdict {
    pub import: Part,
    pub mornings: Part,
    pub told_twice: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Part {
    pub alerts: usize,
    pub false_alerts: Vec<String>,
    /// The true alerts whose event need not have been told.
    pub of_lesser_events: usize,
    /// Those that must be told.
    pub events: usize,
    pub untold: Vec<String>,
}

const OF_THE_GROUND: [&str; 3] = ["station-off", "station-jump", "station-drift"];

impl Alert {
    fn stations(&self) -> impl Iterator<Item = &str> {
        self.stations.iter().flat_map(|all| all.split(' '))
    }

    /// Its consequences count too, so that they are seen as a second telling.
    fn tells_of(&self, event: &Event) -> bool {
        let is_of = |kinds: &[&str]| kinds.contains(&self.kind.as_str());
        let has_station = self
            .stations()
            .any(|code| event.stations.iter().any(|own| own == code));
        let has_week = self.week.is_some_and(|week| event.weeks.contains(&week));
        let has_centre = self.centre.as_deref() == event.centre;
        let is_mailed_then = event.weeks.contains(&(self.day / 7));
        let is_it = match event.what {
            What::Jump | What::AntennaChange | What::Snow | What::Subsidence => {
                has_station && has_week && (is_of(&OF_THE_GROUND) || is_of(&["weak-datum"]))
            }
            What::Earthquake => {
                has_week
                    && (has_station && is_of(&OF_THE_GROUND)
                        || is_of(&["weak-datum", "frame-stale", "unconfirmed", "large-change"]))
            }
            What::OfficialBent => is_of(&["official-differs"]),
            What::Vanished => has_station && is_of(&["station-vanished"]),
            What::WrongHeight => {
                has_station
                    && has_week
                    && is_of(&[
                        "equipment",
                        "centre-rejected",
                        "station-disputed",
                        "large-change",
                    ])
            }
            What::FaultyFile => {
                has_week && has_centre && is_of(&["file-refused", "file-distrusted"])
            }
            What::BadWeek => {
                has_week
                    && is_of(&[
                        "outliers",
                        "unconfirmed",
                        "station-disputed",
                        "file-distrusted",
                        "large-change",
                    ])
            }
            What::LateCentre => has_week && has_centre && is_of(&["centre-missing"]),
            What::DeadSource => {
                is_mailed_then && is_of(&["source-down", "rapid-silent", "week-overdue"])
            }
            What::MistypedFrame => {
                is_mailed_then && is_of(&["large-change", "held", "weak-datum", "frame-stale"])
            }
        };
        is_it && event.first_week <= self.day / 7
    }

    fn shown(&self) -> String {
        let title = self.message.split(". ").next().unwrap_or_default();
        format!(
            "{}, {}",
            story::date(self.day),
            title.trim_start_matches("alert: ")
        )
    }
}

fn shown(event: &Event) -> String {
    let who = event.stations.first().map(String::as_str).or(event.centre);
    format!(
        "{:?} {} in week {} {}",
        event.what,
        who.unwrap_or_default(),
        event.first_week,
        event.size
    )
}

pub fn verdict(story: &Story, alerts: &[Alert]) -> Verdict {
    let (mut found, first_day) = (Verdict::default(), story.mornings().start);
    let mut tellings = vec![Vec::new(); story.events.len()];
    for alert in alerts {
        let part = if alert.day == first_day {
            &mut found.import
        } else {
            &mut found.mornings
        };
        part.alerts += 1;
        // Of two that it may mean, the one that is not told yet, and then the nearer.
        let candidates = story
            .events
            .iter()
            .zip(&mut tellings)
            .filter(|(event, _)| alert.tells_of(event));
        let meant = candidates.min_by_key(|(event, told)| {
            (
                !told.is_empty(),
                !event.must_be_told,
                alert.week.map(|week| week.abs_diff(event.first_week)),
            )
        });
        match meant {
            Some((event, told)) => {
                told.push(alert.shown());
                part.of_lesser_events += usize::from(!event.must_be_told);
            }
            None => part.false_alerts.push(alert.shown()),
        }
    }
    for (event, told) in story.events.iter().zip(tellings) {
        let part = if event.first_week < first_day / 7 {
            &mut found.import
        } else {
            &mut found.mornings
        };
        part.events += usize::from(event.must_be_told);
        match told.len() {
            0 if event.must_be_told => part.untold.push(shown(event)),
            0 | 1 => {}
            _ => found
                .told_twice
                .push(format!("{}: {}", shown(event), told.join("; "))),
        }
    }
    found
}
