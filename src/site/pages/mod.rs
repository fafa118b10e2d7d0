//! The pages. Each module fills the template of its name, which escapes all text.

mod centre;
mod days;
mod frame;
mod front;
mod multi_year;
mod revisions;
mod station;
mod today;
mod velocities;
mod week;

use std::path::Path;

use askama::Template;
use serde::Serialize;

pub use self::week::{Surroundings, write_week};
use super::days::Days;
use super::history::EventKind;
use super::knowledge::Knowledge;
use super::overview::Overview;
use super::state::{Basis, State, Touched};
use super::{Error, assets, files};
use crate::geodesy::GpsWeek;
use crate::series::ANTENNA_MODELS;

#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub dir: &'a Path,
    pub basis: Basis,
}

/// Writes all pages but those of single weeks, as far as they may have changed.
pub fn write(
    site: Site,
    state: &mut State,
    touched: &Touched,
    days: &Days,
    overview: &Overview,
    knowledge: &Knowledge,
) -> Result<(), Error> {
    if touched.any {
        station::write_touched(site, state, touched, days, knowledge)?;
        days::write(site, overview)?;
        velocities::write(site, state, knowledge)?;
        multi_year::write(site, state, knowledge)?;
        centre::write(site, state)?;
        frame::write(site, state)?;
    }
    front::write(site, state, overview)
}

impl Site<'_> {
    fn put(self, name: &str, page: &impl Template) -> Result<(), Error> {
        let path = self.dir.join(name);
        match page.render() {
            Ok(html) => files::put(&path, html.as_bytes()),
            Err(cause) => Err(Error::Render {
                path,
                cause: cause.into(),
            }),
        }
    }

    /// The name of the frame that the station series are in.
    pub fn series_frame(self) -> String {
        self.basis
            .itrf
            .map_or("the published frame".into(), |itrf| itrf.to_string())
    }

    fn layout(self, section: Section, title: impl ToString) -> Layout {
        Layout {
            root: if matches!(
                section,
                Section::Overview
                    | Section::Days
                    | Section::Frame
                    | Section::Velocities
                    | Section::MultiYear
            ) {
                ""
            } else {
                "../"
            },
            section,
            title: title.to_string(),
            basis: self.basis,
            stamp: *assets::STAMP,
            scripts: Vec::new(),
            plots: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Overview,
    Weeks,
    Days,
    Stations,
    Velocities,
    MultiYear,
    Centres,
    Frame,
}

const MENU: [(Section, &str, &str); 8] = [
    (Section::Overview, "Overview", "index.html"),
    (Section::Weeks, "Weeks", "weeks/index.html"),
    (Section::Days, "Days", super::state::DAYS_PAGE),
    (Section::Stations, "Stations", "stations/index.html"),
    (Section::Velocities, "Velocities", "velocities.html"),
    (Section::MultiYear, "Multi-year", "multi-year.html"),
    (Section::Centres, "Centres", "centres/index.html"),
    (Section::Frame, "Frame", "frame.html"),
];

/// What layout.html needs.
struct Layout {
    /// From the page to the top of the site. All links are relative.
    root: &'static str,
    section: Section,
    title: String,
    basis: Basis,
    stamp: u32,
    /// The series that the page plots.
    scripts: Vec<String>,
    /// JSON for site.js. It goes into an attribute, where it is escaped like any other text.
    plots: Option<String>,
}

impl Layout {
    fn has(&self, section: &Section) -> bool {
        *section != Section::Days || self.basis.has_days
    }

    fn with_plots(self, plots: &Plots, series: impl IntoIterator<Item = Option<String>>) -> Self {
        let scripts = series.into_iter().flatten().collect();
        Self {
            plots: serde_json::to_string(plots).ok(),
            scripts,
            ..self
        }
    }
}

#[derive(Serialize)]
#[serde(tag = "page", rename_all = "kebab-case")]
enum Plots<'a> {
    Front {
        weeks: Vec<front::AlarmCounts>,
    },
    Station {
        history: &'a super::history::History,
        days: Vec<station::PlottedDay>,
        marks: Vec<Mark>,
    },
    Centre {
        marks: Vec<Mark>,
    },
    Frame {
        marks: Vec<Mark>,
    },
}

/// A vertical line before a week.
#[derive(Serialize)]
struct Mark {
    week: GpsWeek,
    kind: EventKind,
    text: String,
}

impl Mark {
    fn antenna_models() -> Vec<Self> {
        let kind = EventKind::AntennaModels;
        ANTENNA_MODELS
            .map(|models| Self {
                week: models.from,
                kind,
                text: format!("Antenna models: {}", models.name),
            })
            .into()
    }
}
