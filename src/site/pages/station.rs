//! One station's page.

use askama::Template;
use rayon::prelude::*;
use serde::Serialize;

use super::today::circumstances;
use super::{Layout, MENU, Mark, Plots, Section, Site};
use crate::geodesy::{Geodetic, GpsWeek};
use crate::select::ProductKind;
use crate::series::watch::StationWatch;
use crate::series::{Cause, Jump, RELIABLE_YEARS, Trajectory};
use crate::site::days::{DayRow, Days};
use crate::site::history::{Event, EventKind, History};
use crate::site::identity::Identity;
use crate::site::knowledge::Knowledge;
use crate::site::rows::{Dated, Rows, StationRow};
use crate::site::show::{InWords, Number};
use crate::site::stacked::Stacked;
use crate::site::state::{State, Touched};
use crate::site::station::{self, Station};
use crate::site::{Error, files};
use crate::stack::diagnostics::JumpReport;

#[derive(Template)]
#[template(path = "station.html")]
struct StationPage<'a> {
    layout: Layout,
    name: &'a str,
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
    days: &'a [DayRow],
    watch: Option<&'a StationWatch>,
}

#[derive(Serialize)]
pub struct PlottedDay {
    week: GpsWeek,
    day: Option<u8>,
    rapid: bool,
    xyz_m: [f64; 3],
    sigma_mm: [f64; 3],
}

impl From<&DayRow> for PlottedDay {
    fn from(DayRow { product, row }: &DayRow) -> Self {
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
    /// The multi-year solution's velocity and its error.
    fn stacked_velocity(&self) -> Option<([f64; 3], [f64; 3])> {
        self.stacked?.velocity_mm_per_y
    }

    /// That, or else its own fit's.
    fn velocity(&self, own: &Trajectory) -> ([f64; 3], [f64; 3]) {
        self.stacked_velocity()
            .unwrap_or((own.velocity_mm_per_y, own.sigma_mm_per_y))
    }

    fn stacked_jumps(&self) -> &[JumpReport] {
        self.stacked.map_or(&[], |stacked| &stacked.report.jumps)
    }

    /// Those of its own fit that the multi-year solution does not show already.
    fn own_jumps(&self) -> Vec<&Jump> {
        let is_shown = |jump: &&Jump| self.stacked.is_some_and(|stacked| stacked.has(jump));
        self.history
            .jumps()
            .iter()
            .filter(|jump| !is_shown(jump))
            .collect()
    }
}

pub fn write_touched(
    site: Site,
    state: &mut State,
    touched: &Touched,
    days: &Days,
    knowledge: &Knowledge,
) -> Result<(), Error> {
    touched.stations.par_iter().try_for_each(|(name, _)| {
        let days = days.get(name).map_or(&[][..], Vec::as_slice);
        write(site, state, name, days, knowledge)
    })?;
    state
        .stations
        .retain(|_, s| !(s.ours.lines.is_empty() && s.official.lines.is_empty()));
    Ok(())
}

fn write(
    site: Site,
    state: &State,
    name: &str,
    days: &[DayRow],
    knowledge: &Knowledge,
) -> Result<(), Error> {
    let (station, frame) = (&state.stations[name], &site.series_frame());
    let recent = &station.recent(site.dir, name)?;
    let (
        Some(identity),
        Some(history),
        Some(Dated {
            week: last_week,
            row: last,
        }),
    ) = (&station.identity, &station.history, recent.last())
    else {
        return files::remove(&station::file(site.dir, name, "html"));
    };
    let mark = |Event { week, kind, text }: &Event| Mark {
        week: *week,
        kind: *kind,
        text: format!("{}: {text}", kind.title()),
    };
    let mut marks: Vec<Mark> = history.events.iter().map(mark).collect();
    for jump in history.jumps() {
        let week = jump.first_week();
        if history.events.iter().all(|event| event.week != week) || jump.cause == Cause::Unexplained
        {
            marks.push(Mark {
                week,
                kind: EventKind::Jump,
                text: format!("Jump: {}", jump.cause),
            });
        }
    }
    let plots = Plots::Station {
        history,
        days: days.iter().map(PlottedDay::from).collect(),
        marks,
    };
    let series = [
        station.ours.address(&format!("{name}.js")),
        station.official.address(&format!("{name}.official.js")),
    ];
    let page = StationPage {
        layout: site
            .layout(Section::Stations, identity.code)
            .with_plots(&plots, series),
        name,
        frame,
        station,
        identity,
        history,
        stacked: knowledge
            .multi_year
            .as_ref()
            .and_then(|summary| Stacked::find(summary, identity, history, site.basis.itrf)),
        geodetic: Geodetic::from_xyz(&last.xyz_m.into()),
        recent,
        last_week: *last_week,
        last,
        days,
        watch: state.watch.stations.iter().find(|one| one.name == name),
    };
    site.put(&format!("stations/{name}.html"), &page)
}
