//! What all pages share: where they go, what they are drawn from, and their frame.

use std::path::Path;

use askama::Template;
use serde::{Deserialize, Serialize};

use super::assets;
use super::error::Error;
use super::overview::Overview;
use crate::breaks::ChangeKind;
use crate::geodesy::{CentreCode, DAY_S, Epoch, GpsWeek, Plate, Realisation};
use crate::product::{About, multi_year};
use crate::series::ANTENNA_MODELS;
use crate::stations::{self, Published, Stations};
use crate::system::derived;

pub const ALERTS_PAGE: &str = "alerts.html";
pub const DAYS_PAGE: &str = "days.html";

#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub dir: &'a Path,
    /// For the site's own state.
    pub cache_dir: &'a Path,
    pub basis: Basis,
    pub published: &'a Published,
    pub stations: &'a Stations,
    pub multi_year: Option<&'a multi_year::Summary>,
    pub overview: &'a Overview,
}

/// What every page and series depends on. When it changes, the site is rebuilt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub agency: CentreCode,
    /// A checksum of `[about]`.
    pub about: u32,
    /// The newest week's, into which all series are transformed.
    pub itrf: Option<Realisation>,
    /// Whether the newest week is.
    pub simulated: bool,
    /// The newest week's.
    pub plate: Option<Plate>,
    /// Whether final or rapid days are made.
    pub has_days: bool,
}

impl Basis {
    pub fn new(of_series: stations::Basis, overview: &Overview) -> Self {
        Self {
            agency: overview.agency,
            about: derived::checksum_of(&overview.about),
            itrf: of_series.itrf,
            simulated: of_series.simulated,
            plate: of_series.plate,
            has_days: overview.has_days(),
        }
    }

    /// As in "combined EPN solution". The EPN is on Eurasia.
    pub fn network(&self) -> &'static str {
        match self.plate {
            Some(plate) if plate.code() != "EURA" => "GNSS",
            _ => "EPN",
        }
    }
}

impl Site<'_> {
    /// The number and the fingerprint of the multi-year release that the pages show.
    pub fn release(self) -> Option<(u32, String)> {
        let latest = self.multi_year?;
        latest.release.zip(latest.fingerprint.clone())
    }

    pub fn has(self, address: &str) -> bool {
        derived::length(&self.dir.join(address)) > 0
    }

    pub fn put(self, name: &str, page: &impl Template) -> Result<(), Error> {
        let path = self.dir.join(name);
        match page.render() {
            Ok(html) => Ok(derived::put(&path, html.as_bytes())?),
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

    pub fn layout(self, section: Section, title: impl ToString) -> Layout {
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
            about: self.overview.about.clone(),
            stamp: *assets::STAMP,
            scripts: Vec::new(),
            plots: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Overview,
    Weeks,
    Days,
    Stations,
    Velocities,
    MultiYear,
    Centres,
    Frame,
}

pub const MENU: [(Section, &str, &str); 8] = [
    (Section::Overview, "Overview", "index.html"),
    (Section::Weeks, "Weeks", "weeks/index.html"),
    (Section::Days, "Days", DAYS_PAGE),
    (Section::Stations, "Stations", "stations/index.html"),
    (Section::Velocities, "Velocities", "velocities.html"),
    (Section::MultiYear, "Multi-year", "multi-year.html"),
    (Section::Centres, "Centres", "centres/index.html"),
    (Section::Frame, "Frame", "frame.html"),
];

/// What layout.html needs.
pub struct Layout {
    /// From the page to the top of the site. All links are relative.
    pub root: &'static str,
    pub section: Section,
    pub title: String,
    pub basis: Basis,
    pub about: About,
    pub stamp: u32,
    /// The series that the page plots.
    pub scripts: Vec<String>,
    /// JSON for site.js. It goes into an attribute, where it is escaped like any other text.
    pub plots: Option<String>,
}

impl Layout {
    pub fn has(&self, section: &Section) -> bool {
        *section != Section::Days || self.basis.has_days
    }

    pub fn has_picker(&self) -> bool {
        self.section == Section::MultiYear
    }

    pub fn with_plots(
        self,
        plots: &impl Serialize,
        series: impl IntoIterator<Item = Option<String>>,
    ) -> Self {
        let scripts = series.into_iter().flatten().collect();
        Self {
            plots: serde_json::to_string(plots).ok(),
            scripts,
            ..self
        }
    }
}

/// What site.js plots on a page that has only its series and some marks.
#[derive(Serialize)]
pub struct MarkedPlots {
    pub page: &'static str,
    pub marks: Vec<Mark>,
}

/// A vertical line in the plots.
#[derive(Serialize)]
pub struct Mark {
    /// Since the start of GPS time, with its fraction.
    week: f64,
    kind: MarkKind,
    text: String,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum MarkKind {
    Jump,
    Excursion,
    RateChange,
    Datum,
    Break,
    #[serde(untagged)]
    Change(ChangeKind),
}

impl Mark {
    pub fn new(at: Epoch, kind: MarkKind, text: String) -> Self {
        let week = at.seconds_since(GpsWeek(0).start()) as f64 / (7 * DAY_S) as f64;
        Self { week, kind, text }
    }

    pub fn antenna_models() -> Vec<Self> {
        let kind = MarkKind::Change(ChangeKind::AntennaModels);
        let text = |name| format!("Antenna models: {name}");
        ANTENNA_MODELS
            .map(|models| Self::new(models.from.start(), kind, text(models.name)))
            .into()
    }
}
