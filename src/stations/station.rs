//! One station's record, and when its whole series is fitted again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::error::Error;
use super::history::{self, History, OfFrame, RECENT_WEEKS};
use super::identity::{Identity, Name};
use super::knowledge::Knowledge;
use super::rejections::Rejections;
use super::rows::{OfficialRow, StationRow};
use super::series::{Changes, Rows, Series};
use crate::breaks::{BreakSetting, InFrame};
use crate::geodesy::{CentreCode, Epoch, GpsWeek, StationCode};
use crate::series::Break;
use crate::system::derived;

/// The fit may lag by one week for each so many in the series, which bounds the weekly work.
const WEEKS_PER_LAG: usize = 100;

/// Where a station's two series are kept.
pub struct Files {
    pub ours: PathBuf,
    pub official: PathBuf,
}

impl Files {
    pub fn new(series_dir: &Path, name: &Name) -> Self {
        Self {
            ours: series_dir.join(name.to_string()),
            official: series_dir.join(format!("{name}.official")),
        }
    }
}

#[derive(Default)]
pub struct StationChanges {
    pub ours: Changes,
    pub official: Changes,
    pub identity: Option<Identity>,
}

/// A station that only the official solution has keeps that series, and has nothing else.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Station {
    pub ours: Series<StationRow>,
    pub official: Series<OfficialRow>,
    pub identity: Option<Identity>,
    pub history: Option<History>,
    /// The operator's breaks.
    pub listed: Vec<Break>,
    /// What its events tell the fits.
    pub of_events: Vec<Break>,
    of_frame: OfFrame,
    /// The earliest week that has changed since its fit was last looked at.
    changed_from: Option<GpsWeek>,
    /// The noon of its newest rapid day, if it is watched.
    pub last_day: Option<Epoch>,
    /// Its last weeks, the last of them that has each centre, and the centres that they reject.
    pub recent_weeks: Vec<GpsWeek>,
    pub last_weeks_of_centres: BTreeMap<CentreCode, GpsWeek>,
    pub rejections: Vec<Rejections>,
}

impl Station {
    pub fn is_empty(&self) -> bool {
        self.ours.is_empty() && self.official.is_empty()
    }

    pub(super) fn is_intact(&self, files: &Files) -> bool {
        self.ours.has_right_length(&files.ours) && self.official.has_right_length(&files.official)
    }

    pub fn recent(&self, files: &Files) -> Result<Rows<StationRow>, Error> {
        self.ours.last(&files.ours, RECENT_WEEKS)
    }

    pub(super) fn change(&mut self, files: &Files, changes: &StationChanges) -> Result<(), Error> {
        self.identity = Identity::merge(self.identity.take(), changes.identity.clone());
        let earliest = self.ours.change(&files.ours, &changes.ours)?;
        self.changed_from = self.changed_from.into_iter().chain(earliest).min();
        if self.ours.is_empty() {
            (self.identity, self.history) = (None, None);
        }
        self.official
            .change(&files.official, &changes.official)
            .map(drop)
    }

    /// Takes what the operator and the frame say of it. `position_m` is any of its positions.
    /// `holders` has each station's present code and its first week.
    pub(super) fn learn(
        &mut self,
        knowledge: &Knowledge,
        position_m: [f64; 3],
        holders: &[(StationCode, GpsWeek)],
    ) {
        let Some(identity) = &self.identity else {
            return;
        };
        let names = identity.known_as();
        let has_passed_on = |setting: &BreakSetting| {
            let (code, week) = (setting.station.code(), Break::from(setting).epoch.week());
            code != identity.code
                && holders
                    .iter()
                    .any(|&(other, since)| other == code && since <= week)
        };
        let own = knowledge
            .breaks
            .iter()
            .filter(|setting| setting.station.means(&names) && !has_passed_on(setting));
        self.listed = own.map(Break::from).collect();
        if let Some(frame) = knowledge.frame {
            let in_frame = InFrame::find(frame, &names, identity.domes, &position_m.into());
            self.of_frame = OfFrame {
                discontinuities: in_frame.discontinuities(identity.site(), false),
                post_seismic: in_frame.post_seismic(),
            };
        }
    }

    /// Fits it again if that is due, and says whether it was.
    pub(super) fn refit(
        &mut self,
        name: &Name,
        files: &Files,
        recent: &Rows<StationRow>,
    ) -> Result<bool, Error> {
        let given = [&self.listed[..], &self.of_events].concat();
        let is_due = self.history.as_ref().is_none_or(|history| {
            history.is_outdated_by(&given, &self.of_frame) || self.has_outrun(history, name, recent)
        });
        if is_due {
            self.history = History::new(&self.ours.all(&files.ours)?, given, &self.of_frame);
        }
        self.changed_from = None;
        Ok(is_due)
    }

    fn has_outrun(&self, history: &History, name: &Name, recent: &Rows<StationRow>) -> bool {
        let (Some(earliest), Some(first), Some(last)) =
            (self.changed_from, recent.first(), recent.last())
        else {
            return false;
        };
        // Stations take turns, so that no single week pays for all of them.
        let stride = (1 + self.ours.content.weeks / WEEKS_PER_LAG).min(RECENT_WEEKS);
        let phase = derived::checksum(name.0.as_bytes()) as usize % stride;
        let turn = |week: GpsWeek| (usize::from(week.0) + phase) / stride;
        let is_recent = |epoch: Epoch| (first.week.start()..last.week.end()).contains(&epoch);
        let listed = self.listed.iter().map(|known| known.epoch);
        let of_frame = self
            .of_frame
            .discontinuities
            .iter()
            .map(|change| change.epoch);
        let jumps = history.steps().iter().map(|jump| jump.epoch);
        earliest <= history.last.max(first.week)
            || turn(last.week) != turn(history.last)
            // Each week after a break still changes its offset.
            || !history::stated_changes(recent).is_empty()
            || listed.chain(of_frame).chain(jumps).any(is_recent)
            // A new jump must not wait for the station's turn.
            || history.is_surprised_by(&last.row)
    }
}
