//! The front page's map and table of the stations that are off on the newest rapid day.

use askama::Template;

use crate::geodesy::{Epoch, NeuMm};
use crate::series::watch::{Departure, StationWatch, Watch};
use crate::site::map::{Map, Pin, Symbol};
use crate::site::show::Number;
use crate::system::list;

#[derive(Template)]
#[template(path = "today.html")]
pub struct Today<'a> {
    day: Epoch,
    watch: &'a Watch,
    /// Each with its latest step, the newest first.
    off: Vec<(&'a StationWatch, &'a Departure)>,
    vanished: Vec<&'a StationWatch>,
}

impl<'a> Today<'a> {
    /// `None` unless there are rapid days after the final weeks.
    pub fn new(watch: &'a Watch) -> Option<Self> {
        let day = watch
            .newest_day
            .filter(|day| Some(*day) > watch.weeks_until)?;
        let stations = || watch.stations.iter();
        let mut off =
            Vec::from_iter(stations().filter_map(|one| Some((one, one.departures.last()?))));
        off.sort_by_key(|(_, departure)| std::cmp::Reverse(departure.since));
        Some(Self {
            day,
            watch,
            off,
            vanished: stations().filter(|one| one.absence.is_some()).collect(),
        })
    }

    fn seen(&self) -> usize {
        let stations = self.watch.stations.iter();
        stations.filter(|one| one.last_day == self.day).count()
    }

    fn map(&self) -> Map {
        let mut pins = Vec::new();
        for station in &self.watch.stations {
            let (code, offset_mm) = (
                station.code,
                station.departures.last().map(|step| step.offset_mm),
            );
            let (symbol, title) = match (offset_mm, &station.absence) {
                (Some([north, east, up]), _) => (
                    Symbol::Valued,
                    format!("{code}: {}", NeuMm { north, east, up }),
                ),
                (None, Some(_)) => (Symbol::Vanished, format!("{code} has vanished")),
                (None, None) if station.last_day == self.day => (Symbol::Plain, code.to_string()),
                (None, None) => continue,
            };
            pins.push(Pin {
                xyz_m: station.position_m,
                symbol,
                vector: offset_mm,
                ringed: offset_mm.is_some(),
                faint: false,
                title,
                page: station.name.clone(),
            });
        }
        Map::new("", "mm", pins)
    }
}

/// What may explain a step, in a few words.
pub fn circumstances(departure: &Departure) -> String {
    let moved = departure.neighbours.iter().filter(|one| one.has_moved);
    let moved = list(moved.map(|one| one.code));
    let mut words = departure.equipment.clone();
    words.extend((!moved.is_empty()).then(|| format!("{moved} moved too")));
    words.extend((departure.centres == 1).then(|| "one centre".into()));
    words.join("; ")
}
