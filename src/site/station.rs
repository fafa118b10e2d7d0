//! One station's series, its CSV file, and when its whole history is read again.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::history::{self, History};
use super::identity::Identity;
use super::knowledge::Knowledge;
use super::lines::{Changes, Lines};
use super::pages::Site;
use super::rows::{Dated, OfficialRow, Rows, Series, StationRow};
use super::show::Number;
use super::state::{State, Touched};
use super::{Error, files, spreadsheet};
use crate::geodesy::GpsWeek;

/// The weeks in a page's table. The fit never lags by more.
pub const RECENT_WEEKS: usize = 13;
/// The fit may lag by one week for each so many in the series, which bounds the weekly work.
const WEEKS_PER_LAG: usize = 100;

const CSV_HEADER: &str = "week,epoch,x_m,y_m,z_m,north_mm,east_mm,up_mm,sigma_north_mm,\
    sigma_east_mm,sigma_up_mm,frame,published_frame,centres,check,antenna\n";

pub struct StationChanges {
    pub ours: Changes,
    pub official: Changes,
    pub identity: Option<Identity>,
}

impl StationChanges {
    pub fn absorb(&mut self, later: Self) {
        self.ours.extend(later.ours);
        self.official.extend(later.official);
        self.identity = later.identity.or(self.identity.take());
    }
}

/// The earliest week that is now different, in each of a station's two series.
pub struct EarliestChange {
    pub ours: Option<GpsWeek>,
    pub official: Option<GpsWeek>,
}

/// A station that only the official solution has keeps its series, but gets no page.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Station {
    pub ours: Series<StationRow>,
    pub official: Series<OfficialRow>,
    pub identity: Option<Identity>,
    pub history: Option<History>,
    csv: Lines,
}

pub fn file(web_dir: &Path, name: &str, extension: &str) -> PathBuf {
    web_dir.join(format!("stations/{name}.{extension}"))
}

/// Brings the histories and the CSV files up to date with the series.
pub fn refresh_touched(
    site: Site,
    state: &mut State,
    touched: &Touched,
    knowledge: &Knowledge,
) -> Result<(), Error> {
    let (frame, stations) = (site.series_frame(), state.stations.par_iter_mut());
    stations.try_for_each(|(name, station)| match touched.stations.get(name) {
        Some(&Some(earliest)) => station.refresh(site.dir, name, earliest, &frame, knowledge),
        _ => Ok(()),
    })
}

impl Station {
    /// Oldest first.
    pub fn recent(&self, web_dir: &Path, name: &str) -> Result<Rows<StationRow>, Error> {
        self.ours.last(&file(web_dir, name, "js"), RECENT_WEEKS)
    }

    pub fn is_intact(&self, web_dir: &Path, name: &str) -> bool {
        let file = |extension| file(web_dir, name, extension);
        self.ours.lines.has_right_length(&file("js"))
            && self.official.lines.has_right_length(&file("official.js"))
            && self.csv.has_right_length(&file("csv"))
            && (self.history.is_none() || files::length(&file("html")) > 0)
    }

    pub fn change(
        &mut self,
        web_dir: &Path,
        name: &str,
        changes: &StationChanges,
    ) -> Result<EarliestChange, Error> {
        let known = [self.identity.take(), changes.identity.clone()];
        self.identity = known
            .into_iter()
            .flatten()
            .max_by_key(|identity| identity.week);
        Ok(EarliestChange {
            ours: self
                .ours
                .change(&file(web_dir, name, "js"), &changes.ours)?,
            official: self
                .official
                .change(&file(web_dir, name, "official.js"), &changes.official)?,
        })
    }

    /// The series has changed from the week `earliest` on. `frame` names its frame.
    fn refresh(
        &mut self,
        web_dir: &Path,
        name: &str,
        earliest: GpsWeek,
        frame: &str,
        knowledge: &Knowledge,
    ) -> Result<(), Error> {
        let (series, recent) = (file(web_dir, name, "js"), self.recent(web_dir, name)?);
        let old_origin_m = self.history.as_ref().map(|history| history.origin_m);
        let all = match self.history_is_due(name, earliest, &recent) {
            true => Some(self.ours.all(&series)?),
            false => None,
        };
        if let Some(all) = &all {
            let known = self.identity.as_ref().zip(all.first());
            let known =
                known.map(|(identity, first)| knowledge.of(name, identity, first.row.xyz_m));
            self.history = History::new(all, &known.unwrap_or_default());
        }

        let csv = file(web_dir, name, "csv");
        let Some(history) = &self.history else {
            self.csv = Lines::default();
            return files::remove(&csv);
        };
        let from = if old_origin_m == Some(history.origin_m) {
            earliest
        } else {
            GpsWeek(0)
        };
        let old_weeks = self
            .csv
            .span
            .into_iter()
            .flat_map(|span| span.first.max(from).0..=span.last.0);
        let mut changes: Changes = old_weeks.map(|week| (GpsWeek(week), None)).collect();
        for Dated { week, row } in all
            .as_ref()
            .unwrap_or(&recent)
            .iter()
            .filter(|dated| dated.week >= from)
        {
            changes.insert(*week, Some(csv_line(*week, row, history, frame)));
        }
        self.csv.change(&csv, CSV_HEADER, &changes)?;
        Ok(())
    }

    fn history_is_due(&self, name: &str, earliest: GpsWeek, recent: &Rows<StationRow>) -> bool {
        let (Some(history), Some(first), Some(last)) =
            (&self.history, recent.first(), recent.last())
        else {
            return true;
        };
        // Stations take turns, so that no single week pays for all of them.
        let stride = (1 + self.ours.lines.count / WEEKS_PER_LAG).min(RECENT_WEEKS);
        let phase = files::checksum(name.as_bytes()) as usize % stride;
        let turn = |week: GpsWeek| (usize::from(week.0) + phase) / stride;
        earliest <= history.last.max(first.week)
            || turn(last.week) != turn(history.last)
            // Each week after a break still changes its offset.
            || !history::events(recent).is_empty()
            || history.jumps().iter().any(|jump| jump.epoch.week() >= first.week)
            // A new jump must not wait for the station's turn.
            || history.is_surprised_by(&last.row)
    }
}

fn csv_line(week: GpsWeek, row: &StationRow, history: &History, frame: &str) -> String {
    let mut fields = vec![week.0.to_string(), row.epoch.to_string()];
    fields.extend(row.xyz_m.map(|m| m.fixed(5)));
    fields.extend(
        history
            .offset_mm(row)
            .into_iter()
            .chain(row.sigma_mm)
            .map(|mm| mm.fixed(2)),
    );
    fields.extend([
        spreadsheet::text(if row.common { frame } else { &row.frame }),
        spreadsheet::text(&row.frame),
        row.centres
            .iter()
            .filter(|residual| !residual.rejected)
            .count()
            .to_string(),
        row.check.as_str().to_owned(),
        spreadsheet::text(row.antenna.as_deref().unwrap_or_default()),
    ]);
    spreadsheet::line(&fields)
}
