//! What the site remembers between updates. All of it can be made again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::assets;
use super::copy::{self, Copied};
use super::error::Error;
use super::layout::{Basis, DAYS_PAGE, Site};
use super::rows::{CentreRow, FrameRow, ResidualsRow};
use crate::geodesy::{CentreCode, GpsWeek};
use crate::product::Summary;
use crate::stations::Name;
use crate::stations::series::{Changes, Rows, Series};
use crate::system::derived;
use crate::system::disk::names_in;

/// Raise it when a template, a series or the state changes within one version of the program.
const LAYOUT: u32 = 8;

const STATE_FILE: &str = "pages.json";
pub const FRAME_SERIES: &str = "frame.js";
pub const OFFICIAL_FRAME_SERIES: &str = "frame.official.js";
const LISTS: [&str; 8] = [
    "events.json",
    "multi-year.html",
    "frame.html",
    "frame.csv",
    "velocities.html",
    "velocities.csv",
    "stations/index.html",
    "centres/index.html",
];

/// What the lists of weeks show of a published one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WeekFacts {
    pub revision: u32,
    pub suspect: bool,
    pub used: Vec<CentreCode>,
    pub stations: usize,
    pub solutions: usize,
    pub rejected: usize,
    pub large_offsets: usize,
    /// The centres that sent files and have no part in it, each with the reason.
    pub left_out: BTreeMap<CentreCode, String>,
}

impl WeekFacts {
    pub fn new(summary: &Summary) -> Self {
        let found = &summary.diagnostics;
        let refused = summary.refused.iter();
        let refused = refused.filter_map(|file| Some((file.centre?, file.to_string())));
        let excluded = found.excluded.iter().filter(|one| one.station.is_none());
        let excluded = excluded.map(|one| (one.centre, format!("excluded: {}", one.reason)));
        let mut left_out = BTreeMap::from_iter(refused.chain(excluded));
        left_out.retain(|code, _| found.centres.iter().all(|centre| centre.code != *code));
        Self {
            left_out,
            revision: summary.revision,
            suspect: summary.suspect,
            used: found.centres.iter().map(|centre| centre.code).collect(),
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
    /// The stamp of each week that the series of the centres and the frame have.
    pub taken: BTreeMap<GpsWeek, u32>,
    /// Weeks with a product whose summary could not be read.
    pub unreadable: BTreeSet<GpsWeek>,
    /// For each week's page, a checksum of what it shows.
    pub week_pages: BTreeMap<GpsWeek, u32>,
    pub stations: BTreeMap<Name, DrawnStation>,
    pub centres: BTreeMap<CentreCode, OwnSeries<CentreRow>>,
    pub residuals: BTreeMap<CentreCode, OwnSeries<ResidualsRow>>,
    pub frame: OwnSeries<FrameRow>,
    pub official_frame: OwnSeries<FrameRow>,
    /// A checksum of what the lists show.
    pub lists: Option<u32>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct DrawnStation {
    pub ours: Copied,
    pub official: Copied,
    /// From which its CSV file counts north, east and up.
    pub origin_m: [f64; 3],
    /// A checksum of what its page shows.
    pub page: Option<u32>,
}

/// A series that only the site has. It is kept in the site's cache, under the address of its script.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct OwnSeries<R> {
    pub series: Series<R>,
    copied: Copied,
}

impl<R> Default for OwnSeries<R> {
    fn default() -> Self {
        Self {
            series: Series::default(),
            copied: Copied::default(),
        }
    }
}

fn kept_at(site: Site, address: &str) -> PathBuf {
    let stem = address.strip_suffix(".js").unwrap_or(address);
    site.cache_dir.join(format!("{stem}.rows"))
}

impl<R: Serialize + DeserializeOwned> OwnSeries<R> {
    pub fn change(&mut self, site: Site, address: &str, changes: &Changes) -> Result<(), Error> {
        Ok(self
            .series
            .change(&kept_at(site, address), changes)
            .map(drop)?)
    }

    pub fn last(&self, site: Site, address: &str, count: usize) -> Result<Rows<R>, Error> {
        Ok(self.series.last(&kept_at(site, address), count)?)
    }

    pub fn write_script(&mut self, site: Site, address: &str, kind: &str) -> Result<(), Error> {
        let source = (&self.series, &*kept_at(site, address));
        self.copied
            .update(source, [site.dir.join(address)], |rows, _| {
                [copy::script(kind, &rows)]
            })
    }

    /// `lines` is given rows, and whether they are the first.
    pub fn write_table(
        &mut self,
        site: Site,
        address: &str,
        lines: impl FnOnce(Rows<R>, bool) -> String,
    ) -> Result<(), Error> {
        let source = (&self.series, &*kept_at(site, address));
        let target = [site.dir.join(address)];
        self.copied
            .update(source, target, |rows, are_first| [lines(rows, are_first)])
    }

    fn is_intact(&self, site: Site, address: &str) -> bool {
        self.series.has_right_length(&kept_at(site, address))
    }
}

fn version() -> String {
    format!(
        "{} {LAYOUT} {:x}",
        env!("CARGO_PKG_VERSION"),
        *assets::STAMP
    )
}

pub fn week_page(week: GpsWeek) -> String {
    format!("weeks/{week}.html")
}

pub fn centre_file(centre: CentreCode, ending: &str) -> String {
    format!("centres/{centre}.{ending}")
}

impl State {
    pub fn new(basis: Basis) -> Self {
        Self {
            version: version(),
            basis: Some(basis),
            ..Self::default()
        }
    }

    /// One that is not usable, if there is none that can be read.
    pub fn load(cache_dir: &Path) -> Self {
        let json = std::fs::read(cache_dir.join(STATE_FILE)).unwrap_or_default();
        serde_json::from_slice(&json).unwrap_or_default()
    }

    pub fn save(&self, cache_dir: &Path) -> Result<(), Error> {
        let json = serde_json::to_vec(self).map_err(std::io::Error::from)?;
        Ok(derived::put(&cache_dir.join(STATE_FILE), &json)?)
    }

    /// Whether this version made it on the same basis, and its series are whole.
    pub fn is_usable(&self, site: Site) -> bool {
        let (mut centres, mut residuals) = (self.centres.iter(), self.residuals.iter());
        self.version == version()
            && self.basis == Some(site.basis)
            && centres.all(|(&code, own)| own.is_intact(site, &centre_file(code, "js")))
            && residuals.all(|(&code, own)| own.is_intact(site, &centre_file(code, "csv")))
            && self.frame.is_intact(site, FRAME_SERIES)
            && self.official_frame.is_intact(site, OFFICIAL_FRAME_SERIES)
    }

    pub fn has_all_lists(&self, site: Site) -> bool {
        site.basis.has_days == site.has(DAYS_PAGE)
            && LISTS.iter().all(|address| site.has(address))
            && self
                .centres
                .keys()
                .all(|&code| site.has(&centre_file(code, "html")))
    }

    /// After a rebuild, removes the files of stations, centres and weeks that are no more.
    pub fn remove_strays(&self, site: Site) -> Result<(), Error> {
        let sweep = |folder: &str, is_stray: &dyn Fn(&str) -> bool| {
            let dir = site.dir.join(folder);
            names_in(&dir)?
                .iter()
                .try_for_each(|name| match name.split_once('.') {
                    Some((stem, "html" | "js" | "official.js" | "csv")) if is_stray(stem) => {
                        derived::remove(&dir.join(name))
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
        Ok(sweep("stations", &|stem| {
            stem != "index"
                && site.stations.is_whole()
                && !self.stations.contains_key(&Name(stem.into()))
        })?)
    }
}
