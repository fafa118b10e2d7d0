//! The stations' records, and how changed weeks become rows of their series. All of it can be made
//! again from the published products.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::error::Error;
use super::identity::{Identity, Name};
use super::published::Published;
use super::register::Register;
use super::rows::{IntoSeriesFrame, OfficialRow, StationRow};
use super::series::{self, Changes};
use super::site_blocks;
use super::station::{Files, Station, StationChanges};
use crate::geodesy::{Epoch, GpsWeek, Plate, Realisation};
use crate::product::summary::{Official, Summary};

/// Raise it when a record, a row or the fit changes within one version of the program.
const LAYOUT: u32 = 2;
/// Weeks in memory at once.
const BATCH: usize = 32;

/// What the newest week says of all series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    /// All weeks are transformed into it.
    pub itrf: Option<Realisation>,
    pub plate: Option<Plate>,
    pub simulated: bool,
}

impl Basis {
    fn of(summary: &Summary) -> Self {
        Self {
            itrf: summary.itrf,
            plate: summary.plate,
            simulated: summary.simulated,
        }
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct WeekTaken {
    /// Of its files. `None` while its summary cannot be read.
    stamp: Option<u32>,
    basis: Option<Basis>,
    /// Whether it has a product whose files reach its last day.
    is_whole: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Index {
    version: String,
    pub basis: Basis,
    weeks: BTreeMap<GpsWeek, WeekTaken>,
    pub stations: BTreeMap<Name, Station>,
    /// A checksum of all but the weeks that the events were last judged by. `None` if they have
    /// yet to be.
    pub judged: Option<u32>,
    /// The noon of the newest rapid day.
    pub newest_day: Option<Epoch>,
}

fn version() -> String {
    format!("{} {LAYOUT}", env!("CARGO_PKG_VERSION"))
}

struct Week {
    week: GpsWeek,
    product: Option<Result<Summary, String>>,
    official: Option<Official>,
}

impl Week {
    fn summary(&self) -> Option<&Summary> {
        self.product.as_ref()?.as_ref().ok()
    }
}

impl Index {
    pub fn new(basis: Basis) -> Self {
        Self {
            version: version(),
            basis,
            ..Self::default()
        }
    }

    pub fn has_week(&self, week: GpsWeek) -> bool {
        self.weeks.contains_key(&week)
    }

    /// The end of the final weeks.
    pub fn weeks_until(&self) -> Option<Epoch> {
        let newest = self.weeks.iter().rfind(|(_, taken)| taken.is_whole);
        newest.map(|(week, _)| week.end())
    }

    fn taken_as_published(&self, week: GpsWeek, published: &Published) -> Option<&WeekTaken> {
        let stamp = *published.stamps.get(&week)?;
        self.weeks
            .get(&week)
            .filter(|taken| taken.stamp == Some(stamp))
    }

    pub fn newest_basis(&self, published: &Published) -> Basis {
        let of_week = |&week: &GpsWeek| match self.taken_as_published(week, published) {
            Some(taken) => taken.basis,
            None => Some(Basis::of(&published.summary(week)?.ok()?)),
        };
        published
            .products
            .iter()
            .rev()
            .find_map(of_week)
            .unwrap_or_default()
    }

    /// Whether this version made it, and every series has its length.
    pub fn is_intact(&self, series_dir: &Path) -> bool {
        let mut stations = self.stations.iter();
        self.version == version()
            && stations.all(|(name, station)| station.is_intact(&Files::new(series_dir, name)))
    }

    /// Takes in the weeks that came, changed or went. The events then have to be judged again.
    pub fn take_in(
        &mut self,
        published: &Published,
        register: &mut Register,
        series_dir: &Path,
    ) -> Result<(), Error> {
        let mut changed = Vec::from_iter(self.weeks.keys().chain(published.stamps.keys()).copied());
        changed.retain(|&week| self.taken_as_published(week, published).is_none());
        changed.sort();
        changed.dedup();
        for batch in changed.chunks(BATCH) {
            let read = |&week: &GpsWeek| Week {
                week,
                product: published.summary(week),
                official: published.official(week),
            };
            let weeks: Vec<Week> = batch.par_iter().map(read).collect();
            self.change_series(&weeks, published, register, series_dir)?;
            for week in &weeks {
                self.note(week, published);
            }
        }
        self.stations.retain(|_, station| !station.is_empty());
        Ok(())
    }

    fn note(&mut self, week: &Week, published: &Published) {
        const SATURDAY: u8 = 6;
        let mut inputs = week
            .summary()
            .into_iter()
            .flat_map(|summary| &summary.inputs);
        let is_whole = inputs.any(|input| input.day.is_none_or(|day| day == SATURDAY));
        let taken = published.stamps.get(&week.week).map(|&stamp| WeekTaken {
            stamp: Some(stamp).filter(|_| !matches!(week.product, Some(Err(_)))),
            basis: week.summary().map(Basis::of),
            is_whole,
        });
        if self.weeks.remove(&week.week) != taken {
            self.judged = None;
        }
        self.weeks.extend(taken.map(|taken| (week.week, taken)));
    }

    fn change_series(
        &mut self,
        weeks: &[Week],
        published: &Published,
        register: &mut Register,
        series_dir: &Path,
    ) -> Result<(), Error> {
        let itrf = self.basis.itrf;
        let lines_of = |week: &Week| {
            let ours = week
                .summary()
                .map(|summary| our_lines(summary, &published.dir, itrf));
            let official = week
                .official
                .as_ref()
                .map(|solution| official_lines(solution, itrf));
            (ours.unwrap_or_default(), official.unwrap_or_default())
        };
        let lines: Vec<_> = weeks.par_iter().map(lines_of).collect();

        // Every one of these weeks is taken out. The rows that it still has are then put in.
        let removals: Changes = weeks.iter().map(|week| (week.week, None)).collect();
        let nothing = || StationChanges {
            ours: removals.clone(),
            official: removals.clone(),
            identity: None,
        };
        let mut changes: BTreeMap<Name, StationChanges> = BTreeMap::new();
        for (week, (ours, official)) in weeks.iter().zip(lines) {
            // The last part of a station with a break stands for its week.
            let names = week.summary().map(|summary| register.enter(summary));
            for (name, (line, identity)) in names.into_iter().flatten().zip(ours) {
                let own = changes.entry(name).or_insert_with(nothing);
                own.ours.insert(week.week, line);
                own.identity = Identity::merge(own.identity.take(), Some(identity));
            }
            let names = week
                .official
                .as_ref()
                .map(|solution| register.enter_official(solution));
            for (name, line) in names.into_iter().flatten().zip(official) {
                let own = changes.entry(name).or_insert_with(nothing);
                own.official.insert(week.week, line);
            }
        }

        for name in changes.keys() {
            self.stations.entry(name.clone()).or_default();
        }
        let absent = nothing();
        self.stations
            .par_iter_mut()
            .try_for_each(|(name, station)| {
                station.change(
                    &Files::new(series_dir, name),
                    changes.get(name).unwrap_or(&absent),
                )
            })
    }
}

fn our_lines(
    summary: &Summary,
    web_dir: &Path,
    itrf: Option<Realisation>,
) -> Vec<(Option<String>, Identity)> {
    let into = IntoSeriesFrame::new(summary.itrf, itrf, summary.epoch);
    let mut lines = Vec::new();
    let stations = summary.diagnostics.stations.iter();
    for (station, (point, stated)) in stations.zip(site_blocks::read(web_dir, summary)) {
        let row = StationRow {
            stated: Some(stated),
            ..StationRow::new(summary, station, into)
        };
        lines.push((
            series::line(summary.week, &row),
            Identity::new(summary.week, station, point),
        ));
    }
    lines
}

/// With the same transformation as ours get, which leaves the differences as published.
fn official_lines(official: &Official, itrf: Option<Realisation>) -> Vec<Option<String>> {
    let into = IntoSeriesFrame::new(official.itrf, itrf, official.week.middle());
    let rows = official.stations.iter().map(|station| OfficialRow {
        xyz_m: into.apply_m(station.xyz_m),
    });
    rows.map(|row| series::line(official.week, &row)).collect()
}
