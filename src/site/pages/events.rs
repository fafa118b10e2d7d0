//! `events.json`, and the words for an event on a page.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::Serialize;

use crate::geodesy::{Epoch, GpsWeek, NeuMm, StationCode};
use crate::site::error::Error;
use crate::site::layout::Site;
use crate::stations::rows::all_rounded;
use crate::stations::sighting::{Source, size_mm};
use crate::stations::{Event, Group, Kind, Name, SettledBy, State};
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
    stations: Vec<StationEntry<'a>>,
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
    change_mm_per_y: Option<NeuMm>,
    /// In an event of several stations, each has its own.
    state: &'static str,
    date: Date,
}

impl<'a> Entry<'a> {
    pub fn new(event: &'a Event) -> Self {
        let settlement = event.settlement.as_ref();
        let last_day = |end: Epoch| end.plus_seconds(-1).date().max(event.date());
        // Later data may show that it never was.
        let end = event.end().filter(|end| *end > event.start());
        let state = match event.state() {
            State::Suspected => "suspected",
            State::Confirmed => "confirmed",
            State::Ended if end.is_some() => "ended",
            State::Settled => "settled",
            State::Ended | State::Withdrawn => "withdrawn",
        };
        Self {
            id: event.id.to_string(),
            kind: match event.id.kind {
                Kind::Absence => "vanished",
                Kind::RateChange => "rate-change",
                Kind::Drift => "excursion",
                Kind::Step if end.is_some() => "excursion",
                Kind::Step => "jump",
            },
            state,
            stations: vec![StationEntry {
                station: &event.id.station,
                code: event.code,
                page: event.id.station.page(),
                offset_mm: event.offset_mm().map(|mm| all_rounded(mm, 1).into()),
                change_mm_per_y: event.change_mm_per_y.map(|mm| all_rounded(mm, 1).into()),
                state,
                date: event.date(),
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

    /// Of the steps of one group. It stands as the one that is least settled does.
    fn of_group(group: &Group, mut events: Vec<&'a Event>) -> Self {
        let size = |event: &Event| size_mm(event.offset_mm().unwrap_or_default());
        events.sort_by(|a, b| {
            b.is_open()
                .cmp(&a.is_open())
                .then(size(b).total_cmp(&size(a)))
        });
        let sources = BTreeSet::from_iter(events.iter().flat_map(|event| &event.sources));
        Self {
            id: group.id.to_string(),
            stations: events
                .iter()
                .flat_map(|event| Self::new(event).stations)
                .collect(),
            evidence: sources.into_iter().copied().collect(),
            ..Self::new(events[0])
        }
    }

    /// In mm, or for a change of velocity in mm/y.
    pub fn size(&self) -> Option<NeuMm> {
        self.stations[0]
            .offset_mm
            .or(self.stations[0].change_mm_per_y)
    }
}

pub fn write(site: Site) -> Result<(), Error> {
    let (mut groups, mut events) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for event in site.stations.events() {
        match &event.group {
            Some(group) => groups.entry(group).or_default().push(event),
            None => events.push(Entry::new(event)),
        }
    }
    events.extend(
        groups
            .into_iter()
            .map(|(group, own)| Entry::of_group(group, own)),
    );
    events.sort_by_key(|entry| std::cmp::Reverse(entry.date));
    let file = File {
        format: FORMAT,
        events,
    };
    let json = serde_json::to_vec(&file).map_err(std::io::Error::from)?;
    Ok(derived::put(&site.dir.join("events.json"), &json)?)
}
