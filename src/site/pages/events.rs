//! `events.json`, and the words for an event on a page.

use jiff::civil::Date;
use serde::Serialize;

use crate::geodesy::{Epoch, GpsWeek, NeuMm, StationCode};
use crate::site::error::Error;
use crate::site::layout::Site;
use crate::stations::rows::all_rounded;
use crate::stations::sighting::Source;
use crate::stations::{Event, Kind, Name, SettledBy, State};
use crate::system::derived;

const FORMAT: u32 = 1;

#[derive(Serialize)]
struct File<'a> {
    format: u32,
    /// Newest first.
    events: Vec<Entry<'a>>,
}

/// The field names are the keys.
#[derive(Serialize)]
pub struct Entry<'a> {
    id: String,
    pub kind: &'static str,
    pub state: &'static str,
    stations: [StationEntry<'a>; 1],
    /// The first day after it, or of it.
    pub date: Date,
    week: GpsWeek,
    /// The last day of one that has ended.
    pub until: Option<Date>,
    pub cause: Option<&'a str>,
    pub settled: Option<&'static str>,
    evidence: Vec<Source>,
}

#[derive(Serialize)]
struct StationEntry<'a> {
    station: &'a Name,
    code: StationCode,
    page: String,
    offset_mm: Option<NeuMm>,
}

impl<'a> Entry<'a> {
    pub fn new(event: &'a Event) -> Self {
        let settlement = event.settlement.as_ref();
        let last_day = |end: Epoch| end.plus_seconds(-1).date().max(event.date());
        // Later data may show that it never was.
        let end = event.end().filter(|end| *end > event.start());
        Self {
            id: event.id.to_string(),
            kind: match event.id.kind {
                Kind::Absence => "vanished",
                Kind::Step if end.is_some() => "excursion",
                Kind::Step => "jump",
            },
            state: match event.state() {
                State::Suspected => "suspected",
                State::Confirmed => "confirmed",
                State::Ended if end.is_some() => "ended",
                State::Settled => "settled",
                State::Ended | State::Withdrawn => "withdrawn",
            },
            stations: [StationEntry {
                station: &event.id.station,
                code: event.code,
                page: event.id.station.page(),
                offset_mm: event.offset_mm().map(|mm| all_rounded(mm, 1).into()),
            }],
            date: event.date(),
            week: event.first_week(),
            until: end.map(last_day),
            cause: settlement.map(|settled| settled.cause.as_str()),
            settled: settlement.map(|settled| match settled.by {
                SettledBy::Explained => "explained",
                SettledBy::Accepted | SettledBy::Excursion { .. } => "accepted",
                SettledBy::Overruled => "overruled",
            }),
            evidence: event.sources.iter().copied().collect(),
        }
    }

    pub fn offset_mm(&self) -> Option<NeuMm> {
        self.stations[0].offset_mm
    }
}

pub fn write(site: Site) -> Result<(), Error> {
    let mut events = Vec::from_iter(site.stations.events().map(Entry::new));
    events.sort_by_key(|entry| std::cmp::Reverse(entry.date));
    let file = File {
        format: FORMAT,
        events,
    };
    let json = serde_json::to_vec(&file).map_err(std::io::Error::from)?;
    Ok(derived::put(&site.dir.join("events.json"), &json)?)
}
