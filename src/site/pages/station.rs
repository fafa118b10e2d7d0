//! One station's page.

use askama::Template;
use serde::Serialize;

use super::events::Entry;
use super::jumps::{self, Origin};
use super::today::Off;
use crate::geodesy::{Epoch, Geodetic, GpsWeek};
use crate::select::ProductKind;
use crate::series::{Break, BreakKind, Trajectory};
use crate::site::copy;
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Mark, MarkKind, Section, Site};
use crate::site::show::{InWords, Number};
use crate::site::stacked::Stacked;
use crate::stations::rows::StationRow;
use crate::stations::series::{Dated, Rows};
use crate::stations::{
    Absence, DayRow, Days, Event, History, Identity, Kind, Monument, Name, State, Station,
};

#[derive(Template)]
#[template(path = "station.html")]
struct StationPage<'a> {
    layout: Layout,
    name: &'a Name,
    frame: &'a str,
    station: &'a Station,
    identity: &'a Identity,
    history: &'a History,
    stacked: Option<Stacked<'a>>,
    geodetic: Geodetic,
    /// Oldest first.
    recent: &'a Rows<StationRow>,
    last_week: GpsWeek,
    last: &'a StationRow,
    /// Those after the last week, oldest first.
    days: &'a [&'a DayRow],
    events: &'a [Event],
    weeks_until: Option<Epoch>,
}

#[derive(Serialize)]
struct Plots<'a> {
    page: &'static str,
    history: PlottedHistory<'a>,
    days: Vec<PlottedDay>,
    marks: Vec<Mark>,
}

#[derive(Serialize)]
struct PlottedHistory<'a> {
    origin_m: [f64; 3],
    axes: [[f64; 3]; 3],
    trajectory: &'a Option<Trajectory>,
}

#[derive(Serialize)]
struct PlottedDay {
    week: GpsWeek,
    day: Option<u8>,
    rapid: bool,
    xyz_m: [f64; 3],
    sigma_mm: [f64; 3],
}

impl From<&DayRow> for PlottedDay {
    fn from(DayRow { product, row, .. }: &DayRow) -> Self {
        Self {
            week: product.week(),
            day: product.span.day(),
            rapid: product.kind == ProductKind::Rapid,
            xyz_m: row.xyz_m,
            sigma_mm: row.sigma_mm,
        }
    }
}

impl StationPage<'_> {
    /// Its latest step that only the rapid days have.
    fn off(&self) -> Option<Off<'_>> {
        self.events
            .iter()
            .rev()
            .find_map(|event| Off::new(event, self.weeks_until))
    }

    fn absence(&self) -> Option<&Absence> {
        self.events
            .iter()
            .find_map(|event| event.absence_from_days(self.weeks_until))
    }

    fn event_entries(&self) -> Vec<Entry<'_>> {
        self.events.iter().map(Entry::new).collect()
    }

    fn is_beyond_the_weeks(&self, known: &Break) -> bool {
        known.epoch > self.last_week.middle()
    }

    /// The multi-year solution's velocity and its error.
    fn stacked_velocity(&self) -> Option<([f64; 3], [f64; 3])> {
        self.stacked?.velocity_mm_per_y
    }

    /// That, or else its own fit's.
    fn velocity(&self, own: &Trajectory) -> ([f64; 3], [f64; 3]) {
        self.stacked_velocity()
            .unwrap_or((own.velocity_mm_per_y, own.sigma_mm_per_y))
    }

    /// Of the velocity that is shown.
    fn doubt(&self, own: &Trajectory) -> Option<String> {
        match self.stacked.filter(|_| self.stacked_velocity().is_some()) {
            Some(stacked) => stacked.report.doubt.clone(),
            None => own.doubt().map(|doubt| doubt.to_string()),
        }
    }

    fn jumps(&self) -> Vec<jumps::Row> {
        jumps::rows(self.history, self.stacked)
    }
}

/// What one of the operator's breaks says.
fn in_words(known: &Break) -> String {
    match known.kind {
        BreakKind::Velocity => "A step and a new velocity".into(),
        BreakKind::None => "No jump within four weeks".into(),
        BreakKind::Excursion { until } => {
            format!("An excursion until {}", until.plus_seconds(-1).date())
        }
        _ => "A step".into(),
    }
}

fn marks(
    Monument {
        station,
        history,
        events,
        ..
    }: Monument,
) -> Vec<Mark> {
    let mut marks = Vec::new();
    for change in &history.changes {
        let text = format!("{}: {}", change.kind.title(), change.text);
        marks.push(Mark::new(change.epoch, MarkKind::Change(change.kind), text));
    }
    for known in station
        .listed
        .iter()
        .filter(|known| known.kind != BreakKind::None)
    {
        let text = format!("{}: {}", in_words(known), known.reason);
        marks.push(Mark::new(known.epoch, MarkKind::Break, text));
        let end = known.excursion().and_then(|time| time.end);
        marks.extend(end.map(|end| Mark::new(end, MarkKind::Break, "The excursion's end".into())));
    }
    marks.extend(
        history
            .datum_steps()
            .map(|at| Mark::new(at, MarkKind::Datum, "The datum shifted".into())),
    );
    if let Some(trajectory) = &history.trajectory {
        for change in &trajectory.velocity_changes {
            marks.push(Mark::new(
                change.epoch,
                MarkKind::RateChange,
                "Change of velocity".into(),
            ));
        }
        let times_off = Vec::from_iter(
            events
                .iter()
                .filter_map(Event::time_off)
                .chain(station.listed.iter().filter_map(Break::excursion)),
        );
        for one in &trajectory.excursions {
            // Those that are events or breaks have their own marks.
            if !times_off
                .iter()
                .any(|time| time.contains(one.last) || time.contains(one.first))
            {
                marks.push(Mark::new(
                    one.first.week().start(),
                    MarkKind::Excursion,
                    "An excursion begins".into(),
                ));
                let is_over = trajectory.unfinished_excursion() != Some(one);
                marks.extend(is_over.then(|| {
                    Mark::new(
                        one.last.week().end(),
                        MarkKind::Excursion,
                        "The excursion's end".into(),
                    )
                }));
            }
        }
    }
    // What is settled has the mark of its cause.
    for event in events.iter().filter(|event| event.offset_mm().is_some()) {
        let mut mark = |at, kind, text: &str| marks.push(Mark::new(at, kind, text.into()));
        match (event.state(), event.end()) {
            (State::Suspected, _) if event.id.kind == Kind::Drift => {
                mark(event.start(), MarkKind::Excursion, "A drift begins")
            }
            (State::Suspected, _) => mark(event.start(), MarkKind::Jump, "Jump: suspected"),
            (State::Confirmed, _) => mark(event.start(), MarkKind::Jump, "Jump: unexplained"),
            (State::Ended, Some(end)) if end > event.start() => {
                mark(event.start(), MarkKind::Excursion, "An excursion begins");
                mark(end, MarkKind::Excursion, "The excursion's end");
            }
            _ => {}
        }
    }
    marks
}

pub fn write(site: Site, monument: Monument, days: &Days) -> Result<(), Error> {
    let Monument {
        name,
        station,
        identity,
        history,
        events,
    } = monument;
    let recent = &station.recent(&site.stations.files(name))?;
    let Some(Dated {
        week: last_week,
        row: last,
    }) = recent.last()
    else {
        return Ok(());
    };
    let weeks_until = site.stations.weeks_until();
    let days = &weeks_until.map_or(Vec::new(), |start| days.from(start, name));
    let plots = Plots {
        page: "station",
        history: PlottedHistory {
            origin_m: history.origin_m,
            axes: history.axes,
            trajectory: &history.trajectory,
        },
        days: days.iter().copied().map(PlottedDay::from).collect(),
        marks: marks(monument),
    };
    let series = [
        copy::address(&station.ours, &format!("{name}.js")),
        copy::address(&station.official, &format!("{name}.official.js")),
    ];
    let page = StationPage {
        layout: site
            .layout(Section::Stations, identity.code)
            .with_plots(&plots, series),
        name,
        frame: &site.series_frame(),
        station,
        identity,
        history,
        stacked: Stacked::find(site, monument),
        geodetic: Geodetic::from_xyz(&last.xyz_m.into()),
        recent,
        last_week: *last_week,
        last,
        days,
        events,
        weeks_until,
    };
    site.put(&name.page(), &page)
}
