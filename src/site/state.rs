//! What the site remembers between updates. All of it can be made again from the summaries.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::knowledge::Knowledge;
use super::overview::Overview;
use super::published::Published;
use super::rows::{CentreRow, FrameRow, Series};
use super::station::Station;
use super::{Error, assets, files};
use crate::geodesy::{CentreCode, GpsWeek, Plate, Realisation};
use crate::product::Summary;
use crate::series::watch::Watch;
use crate::series::{MonumentRegister, StationJumps};
use crate::system::disk::names_in;

/// Raise it when a template, a series or the state changes within one version of the program.
const LAYOUT: u32 = 5;

pub const DAYS_PAGE: &str = "days.html";
pub const FRAME_SERIES: &str = "frame.js";
pub const OFFICIAL_FRAME_SERIES: &str = "frame.official.js";
const LISTS: [&str; 7] = [
    "multi-year.html",
    "frame.html",
    "frame.csv",
    "velocities.html",
    "velocities.csv",
    "stations/index.html",
    "centres/index.html",
];

/// What every page and series depends on. When it changes, the site is rebuilt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub agency: CentreCode,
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
    /// As in "combined EPN solution". The EPN is on Eurasia.
    pub fn network(&self) -> &'static str {
        match self.plate {
            Some(plate) if plate.code() != "EURA" => "GNSS",
            _ => "EPN",
        }
    }
}

/// What the lists of weeks show of a published one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WeekFacts {
    pub revision: u32,
    pub itrf: Option<Realisation>,
    pub simulated: bool,
    pub plate: Option<Plate>,
    /// Whether its files reach its last day.
    pub is_whole: bool,
    pub suspect: bool,
    pub centres: usize,
    pub stations: usize,
    pub solutions: usize,
    pub rejected: usize,
    pub large_offsets: usize,
}

impl WeekFacts {
    pub fn new(summary: &Summary) -> Self {
        const SATURDAY: u8 = 6;
        let found = &summary.diagnostics;
        Self {
            revision: summary.revision,
            itrf: summary.itrf,
            simulated: summary.simulated,
            plate: summary.plate,
            is_whole: summary
                .inputs
                .iter()
                .any(|input| input.day.is_none_or(|day| day == SATURDAY)),
            suspect: summary.suspect,
            centres: found.centres.len(),
            stations: found.stations.len(),
            solutions: found.statistics.station_solutions,
            rejected: found.rejected.len(),
            large_offsets: found.large_offsets.len(),
        }
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct State {
    version: String,
    pub basis: Option<Basis>,
    pub weeks: BTreeMap<GpsWeek, WeekFacts>,
    pub official: BTreeSet<GpsWeek>,
    /// Weeks with a product whose summary could not be read.
    pub unreadable: BTreeSet<GpsWeek>,
    /// For each week's page, a checksum of what it shows besides the product.
    pub week_pages: BTreeMap<GpsWeek, u32>,
    pub monuments: MonumentRegister,
    /// By the name of the page.
    pub stations: BTreeMap<String, Station>,
    pub centres: BTreeMap<CentreCode, Series<CentreRow>>,
    pub frame: Series<FrameRow<false>>,
    pub official_frame: Series<FrameRow<true>>,
    /// The number and the fingerprint of the multi-year release that the pages show.
    multi_year: Option<(u32, String)>,
    /// A checksum of the days that the pages show, and of the limits that they are watched by.
    days: u32,
    pub watch: Watch,
}

fn version() -> String {
    format!(
        "{} {LAYOUT} {:x}",
        env!("CARGO_PKG_VERSION"),
        *assets::STAMP
    )
}

pub fn week_page(web_dir: &Path, week: GpsWeek) -> PathBuf {
    web_dir.join(format!("weeks/{week}.html"))
}

pub fn centre_file(web_dir: &Path, centre: CentreCode, extension: &str) -> PathBuf {
    web_dir.join(format!("centres/{centre}.{extension}"))
}

/// What has to be drawn again.
#[derive(Default)]
pub struct Touched {
    /// Whether anything but the front page has.
    pub any: bool,
    /// With the earliest week in which our series changed; `None` if only the official one did.
    pub stations: BTreeMap<String, Option<GpsWeek>>,
}

impl Touched {
    /// Another release changes the page of every station, and no series.
    pub fn follow_multi_year(&mut self, state: &mut State, knowledge: &Knowledge) {
        let latest = knowledge.multi_year.as_ref();
        let release = latest.and_then(|summary| summary.release.zip(summary.fingerprint.clone()));
        if state.multi_year != release {
            for name in state.stations.keys() {
                self.stations.entry(name.clone()).or_default();
            }
            (state.multi_year, self.any) = (release, true);
        }
    }

    /// Another day changes the page of every station, and so does another week, which replaces days.
    pub fn follow_days(&mut self, state: &mut State, overview: &Overview, knowledge: &Knowledge) {
        let shown = (&overview.daily, &overview.rapid, knowledge.limits);
        let checksum = files::checksum(&serde_json::to_vec(&shown).unwrap_or_default());
        if overview.has_days() && (state.days != checksum || self.any) {
            for name in state.stations.keys() {
                self.stations.entry(name.clone()).or_default();
            }
            (state.days, self.any) = (checksum, true);
        }
    }

    pub fn add_stations_with_new_knowledge(&mut self, state: &State, knowledge: &Knowledge) {
        // A frame that is missing for a while has not withdrawn its breaks.
        if knowledge.frame.is_none() {
            return;
        }
        for (name, station) in &state.stations {
            if let (Some(identity), Some(history)) = (&station.identity, &station.history)
                && history.knowledge != knowledge.of(name, identity, history.origin_m).checksum()
            {
                // A change within the weeks of a fit has it made again.
                let earliest = self.stations.entry(name.clone()).or_default();
                *earliest = Some(earliest.map_or(history.last, |week| week.min(history.last)));
                self.any = true;
            }
        }
    }
}

impl State {
    /// Of each station that has a fit, in the order of the pages.
    pub fn jumps(&self) -> Vec<StationJumps> {
        let mut all = Vec::new();
        for (name, station) in &self.stations {
            if let Some(identity) = &station.identity
                && let Some(history) = &station.history
                && let Some(trajectory) = &history.trajectory
            {
                all.push(StationJumps {
                    name: name.clone(),
                    code: identity.code,
                    jumps: trajectory.jumps.clone(),
                    last_week: history.last,
                    is_undecided: trajectory.outliers_at_end > 0,
                });
            }
        }
        all
    }

    /// Only the names of the stations' pages are kept, so that links to them stay right.
    pub fn emptied(self, basis: Basis) -> Self {
        Self {
            version: version(),
            basis: Some(basis),
            monuments: self.monuments,
            ..Self::default()
        }
    }

    /// Weeks that came or went unannounced, and those that could not be read last time.
    pub fn weeks_that_differ_from(&self, published: &Published) -> BTreeSet<GpsWeek> {
        let products = &self.weeks.keys().copied().collect() ^ &published.products;
        &(&products | &self.unreadable) | &(&self.official ^ &published.official)
    }

    pub fn basis_after(
        &self,
        changed: &BTreeSet<GpsWeek>,
        published: &Published,
        overview: &Overview,
    ) -> Basis {
        let facts = |week: &GpsWeek| match changed.contains(week) {
            true => published
                .summary(*week)?
                .ok()
                .map(|summary| WeekFacts::new(&summary)),
            false => self.weeks.get(week).cloned(),
        };
        let newest = published.products.iter().rev().find_map(facts);
        let simulated = newest.as_ref().is_some_and(|facts| facts.simulated);
        Basis {
            agency: overview.agency,
            plate: newest.as_ref().and_then(|facts| facts.plate),
            has_days: overview.has_days(),
            itrf: newest.and_then(|facts| facts.itrf),
            simulated,
        }
    }

    /// Whether this version wrote the site, every page is there, and every series has its length.
    pub fn is_intact(&self, web_dir: &Path) -> bool {
        let exists = |path: PathBuf| files::length(&path) > 0;
        self.version == version()
            && self.basis.is_some_and(|basis| basis.has_days) == exists(web_dir.join(DAYS_PAGE))
            && LISTS.iter().all(|name| exists(web_dir.join(name)))
            && self
                .week_pages
                .keys()
                .all(|&week| exists(week_page(web_dir, week)))
            && self
                .stations
                .iter()
                .all(|(name, station)| station.is_intact(web_dir, name))
            && self.centres.iter().all(|(&code, series)| {
                exists(centre_file(web_dir, code, "html"))
                    && series
                        .lines
                        .has_right_length(&centre_file(web_dir, code, "js"))
            })
            && self
                .frame
                .lines
                .has_right_length(&web_dir.join(FRAME_SERIES))
            && self
                .official_frame
                .lines
                .has_right_length(&web_dir.join(OFFICIAL_FRAME_SERIES))
    }

    /// After a rebuild, removes the files of stations, centres and weeks that are no more.
    pub fn remove_strays(&self, web_dir: &Path) -> Result<(), Error> {
        let sweep = |folder: &str, is_stray: &dyn Fn(&str) -> bool| {
            let dir = web_dir.join(folder);
            names_in(&dir)?
                .iter()
                .try_for_each(|name| match name.split_once('.') {
                    Some((stem, "html" | "js" | "official.js" | "csv")) if is_stray(stem) => {
                        files::remove(&dir.join(name))
                    }
                    _ => Ok(()),
                })
        };
        sweep("weeks", &|stem| {
            stem.parse()
                .is_ok_and(|w| !self.week_pages.contains_key(&w))
        })?;
        sweep("centres", &|stem| {
            stem.parse().is_ok_and(|c| !self.centres.contains_key(&c))
        })?;
        sweep("stations", &|stem| {
            stem != "index" && !self.stations.contains_key(stem)
        })
    }
}

/// The state's file, and a mark that is there while the site and the state may disagree.
pub struct Cache {
    state: PathBuf,
    mark: PathBuf,
}

impl Cache {
    pub fn new(dir: &Path) -> Self {
        Self {
            state: dir.join("site.json"),
            mark: dir.join("unfinished"),
        }
    }

    /// An empty state, which asks for a rebuild, if there is none that can be read. The names of
    /// the stations' pages are taken from that of any layout.
    pub fn load(&self) -> State {
        #[derive(Default, Deserialize)]
        struct AnyLayout {
            monuments: MonumentRegister,
        }

        let bytes = std::fs::read(&self.state).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_else(|_| {
            let AnyLayout { monuments } = serde_json::from_slice(&bytes).unwrap_or_default();
            State {
                monuments,
                ..State::default()
            }
        })
    }

    pub fn was_finished(&self) -> bool {
        !self.mark.exists()
    }

    pub fn begin(&self) -> Result<(), Error> {
        files::put(&self.mark, b"")
    }

    pub fn finish(&self, state: &State) -> Result<(), Error> {
        let json = serde_json::to_vec(state).map_err(|cause| Error::Render {
            path: self.state.clone(),
            cause: cause.into(),
        })?;
        files::put(&self.state, &json)?;
        files::remove(&self.mark)
    }
}
