//! The site's `events.json`, which is newer than any release.

use std::fs;
use std::path::Path;

use jiff::civil::Date;
use serde::Deserialize;

use super::Error;
use crate::geodesy::{Epoch, NeuMm};
use crate::series::{SAME_CHANGE_S, SAME_JUMP_S};
use crate::stack::diagnostics::StationReport;

const FILE: &str = "events.json";

#[derive(Default, Deserialize)]
pub struct Events {
    events: Vec<Event>,
}

#[derive(Deserialize)]
struct Event {
    kind: String,
    until: Option<Date>,
    settled: Option<String>,
    stations: Vec<AtStation>,
}

#[derive(Deserialize)]
struct AtStation {
    code: String,
    state: String,
    date: Date,
    offset_mm: Option<NeuMm>,
}

impl Events {
    /// From the release's own folder, where a user may have put it, or from the top of its site.
    pub fn of_site_around(release: &Path) -> Result<Self, Error> {
        let places = [release.join(FILE), release.join("../../..").join(FILE)];
        let is_on_a_site = release.join("../../releases").is_dir();
        let found = places
            .iter()
            .take(1 + usize::from(is_on_a_site))
            .find_map(|path| Some((path, fs::read(path).ok()?)));
        found.map_or(Ok(Self::default()), |(path, json)| {
            serde_json::from_slice(&json)
                .map_err(|error| Error::Release(format!("{}: {error}", path.display())))
        })
    }

    /// A note for each that bears on the date and that the release lacks. `since` is the start of
    /// the data of the solution that is used.
    pub fn notes(&self, report: &StationReport, since: Option<Epoch>, date: Date) -> Vec<String> {
        let mut notes = Vec::new();
        for event in self
            .events
            .iter()
            .filter(|event| event.settled.as_deref() != Some("overruled"))
        {
            for own in event
                .stations
                .iter()
                .filter(|own| own.code == report.code.as_str() && own.state != "withdrawn")
            {
                let start = Epoch::from_date(own.date);
                let is_near = |other: Date, within_s| {
                    Epoch::from_date(other).seconds_since(start).abs() <= within_s
                };
                // With so much data after it, the release has found the step too small to keep.
                let is_weighed = event.settled.as_deref() != Some("accepted")
                    && report
                        .latest()
                        .is_some_and(|latest| latest.data_end.seconds_since(start) > SAME_CHANGE_S);
                let (what, is_in_release) = match event.kind.as_str() {
                    "jump" => (
                        "A jump",
                        is_weighed
                            || report
                                .jumps
                                .iter()
                                .any(|jump| is_near(jump.date, SAME_JUMP_S)),
                    ),
                    "rate-change" => (
                        "A change of velocity",
                        report
                            .velocity_changes
                            .iter()
                            .any(|change| is_near(change.date, SAME_CHANGE_S)),
                    ),
                    "excursion" => ("An excursion", report.excursion_on(date).is_some()),
                    _ => continue,
                };
                let bears = own.date <= date
                    && event.until.is_none_or(|until| date <= until)
                    && since < Some(start);
                if bears && !is_in_release {
                    let size = own
                        .offset_mm
                        .map(|mm| format!(" ({mm})"))
                        .unwrap_or_default();
                    let state = if own.state == "suspected" {
                        "is suspected"
                    } else {
                        "is known"
                    };
                    notes.push(format!("{what}{size} {state} from {}, which the release does not have yet; this position is without it", own.date));
                }
            }
        }
        notes
    }
}
