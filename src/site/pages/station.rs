//! One station's page.

use askama::Template;
use rayon::prelude::*;

use super::{Layout, MENU, Mark, Plots, Section, Site};
use crate::geodesy::{Geodetic, GpsWeek};
use crate::series::{Cause, RELIABLE_YEARS};
use crate::site::history::{Event, EventKind, History};
use crate::site::identity::Identity;
use crate::site::knowledge::Knowledge;
use crate::site::rows::{Dated, Rows, StationRow};
use crate::site::show::{InWords, Number};
use crate::site::state::{State, Touched};
use crate::site::station::{self, Station};
use crate::site::{Error, files};

#[derive(Template)]
#[template(path = "station.html")]
struct StationPage<'a> {
    layout: Layout,
    name: &'a str,
    frame: &'a str,
    station: &'a Station,
    identity: &'a Identity,
    history: &'a History,
    geodetic: Geodetic,
    /// Oldest first.
    recent: &'a Rows<StationRow>,
    last_week: GpsWeek,
    last: &'a StationRow,
}

pub fn write_touched(
    site: Site,
    state: &mut State,
    touched: &Touched,
    knowledge: &Knowledge,
) -> Result<(), Error> {
    let frame = site.series_frame();
    state
        .stations
        .par_iter_mut()
        .try_for_each(|(name, station)| match touched.stations.get(name) {
            Some(&earliest) => {
                let recent = station.refresh(site.dir, name, earliest, &frame, knowledge)?;
                write(site, name, station, &recent, &frame)
            }
            None => Ok(()),
        })?;
    state
        .stations
        .retain(|_, s| !(s.ours.lines.is_empty() && s.official.lines.is_empty()));
    Ok(())
}

fn write(
    site: Site,
    name: &str,
    station: &Station,
    recent: &Rows<StationRow>,
    frame: &str,
) -> Result<(), Error> {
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
    let plots = Plots::Station { history, marks };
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
        geodetic: Geodetic::from_xyz(&last.xyz_m.into()),
        recent,
        last_week: *last_week,
        last,
    };
    site.put(&format!("stations/{name}.html"), &page)
}
