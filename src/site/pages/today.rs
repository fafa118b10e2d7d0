//! The front page's map and table of the stations that are off on the newest rapid day.

use askama::Template;

use crate::geodesy::{Epoch, NeuMm};
use crate::series::Neu;
use crate::site::map::{Map, Pin, Symbol};
use crate::site::show::Number;
use crate::stations::sighting::InDays;
use crate::stations::{Absence, Event, Monument, Stations};
use crate::system::list;

#[derive(Template)]
#[template(path = "today.html")]
pub struct Today<'a> {
    day: Epoch,
    stations: &'a Stations,
    /// The newest first.
    off: Vec<Off<'a>>,
    vanished: Vec<(&'a Event, &'a Absence)>,
}

/// A step that only the rapid days have so far.
pub struct Off<'a> {
    pub event: &'a Event,
    pub offset_mm: Neu,
    days: &'a InDays,
}

impl<'a> Off<'a> {
    pub fn new(event: &'a Event, weeks_until: Option<Epoch>) -> Option<Self> {
        Some(Self {
            event,
            offset_mm: event.offset_mm()?,
            days: event.in_days_alone(weeks_until)?,
        })
    }

    /// What may explain it, in a few words.
    pub fn circumstances(&self) -> String {
        let moved = self.days.neighbours.iter().filter(|one| one.has_moved);
        let moved = list(moved.map(|one| one.code));
        let mut words = self.days.equipment.clone();
        words.extend((!moved.is_empty()).then(|| format!("{moved} moved too")));
        words.extend((self.days.centres == 1).then(|| "one centre".into()));
        words.join("; ")
    }
}

impl<'a> Today<'a> {
    /// `None` unless there are rapid days after the final weeks.
    pub fn new(stations: &'a Stations) -> Option<Self> {
        let weeks_until = stations.weeks_until();
        let day = stations
            .newest_day()
            .filter(|day| Some(*day) > weeks_until)?;
        let mut off = Vec::from_iter(
            stations
                .events()
                .filter_map(|event| Off::new(event, weeks_until)),
        );
        off.sort_by_key(|off| std::cmp::Reverse(off.event.start()));
        let vanished = |event: &'a Event| Some((event, event.absence_from_days(weeks_until)?));
        Some(Self {
            day,
            stations,
            off,
            vanished: stations.events().filter_map(vanished).collect(),
        })
    }

    fn is_seen(&self, monument: &Monument) -> bool {
        monument.station.last_day == Some(self.day)
    }

    fn seen(&self) -> usize {
        self.stations
            .monuments()
            .filter(|one| self.is_seen(one))
            .count()
    }

    fn map(&self) -> Map {
        let mut pins = Vec::new();
        for monument in self.stations.monuments() {
            let (name, code) = (monument.name, monument.identity.code);
            let off = self.off.iter().find(|off| off.event.id.station == *name);
            let has_vanished = self
                .vanished
                .iter()
                .any(|(event, _)| event.id.station == *name);
            let (symbol, title) = match off {
                Some(off) => (
                    Symbol::Valued,
                    format!("{code}: {}", NeuMm::from(off.offset_mm)),
                ),
                None if has_vanished => (Symbol::Vanished, format!("{code} has vanished")),
                None if self.is_seen(&monument) => (Symbol::Plain, code.to_string()),
                None => continue,
            };
            pins.push(Pin {
                xyz_m: monument.history.origin_m,
                symbol,
                vector: off.map(|off| off.offset_mm),
                ringed: off.is_some(),
                faint: false,
                title,
                station: name.clone(),
            });
        }
        Map::new("", "mm", pins)
    }
}
