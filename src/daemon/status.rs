//! `status.json`: the weeks, sources and problems, as the last cycle left them.
//!
//! The field names are its keys. The daemon writes it to the state folder and the web directory.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, bail};
use serde::{Deserialize, Serialize};

use super::recipe;
use crate::alert::Kind;
use crate::config::Config;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::site::overview::{Overview, WeekOverview, WeekState};
use crate::store::records::{RefusedFile, SourceRecord, WeekRecord, Weeks};
use crate::system::{disk, list};

pub const FORMAT: u32 = 1;
/// A centre is expected if it delivered more than half of so many weeks before.
const LEARNING_WEEKS: usize = 8;
const FEWEST_LEARNING_WEEKS: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Status {
    pub format: u32,
    pub software: String,
    pub agency: CentreCode,
    pub updated: Epoch,
    /// A daemon that has written no newer status by then has stopped or hangs.
    pub stale_after: Epoch,
    pub healthy: bool,
    pub problems: Vec<OpenProblem>,
    pub sources: Vec<SourceStatus>,
    /// Letters that wait to be accepted.
    pub outbox: usize,
    /// Letters that were refused for good.
    #[serde(default)]
    pub set_aside: usize,
    /// Weeks that wait for a look.
    pub backlog: usize,
    /// Oldest first.
    pub weeks: Vec<WeekStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenProblem {
    pub kind: Kind,
    /// Whether it makes the service unhealthy.
    pub fault: bool,
    pub week: Option<GpsWeek>,
    pub since: Option<Epoch>,
    pub title: String,
    pub detail: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceStatus {
    pub url: String,
    pub up: bool,
    pub last_success: Option<Epoch>,
    pub down_since: Option<Epoch>,
    pub error: Option<String>,
    /// The weeks whose folder it would not list, oldest first.
    #[serde(default)]
    pub unlisted: Vec<UnlistedWeek>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnlistedWeek {
    pub week: GpsWeek,
    pub state: FolderState,
    pub answer: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FolderState {
    Forbidden,
    /// The server answers with an error, or sends us elsewhere.
    Failing,
}

impl SourceStatus {
    pub fn new(url: &str, record: &SourceRecord) -> Self {
        let unlisted = record.unlisted.iter().map(|(week, unlisted)| UnlistedWeek {
            week: *week,
            state: if unlisted.forbidden { FolderState::Forbidden } else { FolderState::Failing },
            answer: unlisted.answer.clone(),
        });
        Self {
            url: url.into(),
            up: record.outage.is_none(),
            last_success: record.last_success,
            down_since: record.outage.as_ref().map(|outage| outage.since),
            error: record.outage.as_ref().map(|outage| outage.error.clone()),
            unlisted: unlisted.collect(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WeekStatus {
    pub week: GpsWeek,
    pub state: WeekState,
    pub reason: Option<String>,
    pub revision: Option<u32>,
    pub fingerprint: Option<String>,
    pub suspect: bool,
    pub delivered: Vec<CentreCode>,
    pub missing: Vec<CentreCode>,
    pub refused: Vec<RefusedFile>,
    pub large_offsets: Option<Count>,
    pub rejected: Option<Count>,
}

/// A count, and the highest that would raise no outlier alarm.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Count {
    pub count: usize,
    pub limit: f64,
}

impl Status {
    /// `None` before the first cycle.
    pub fn read(path: &Path) -> anyhow::Result<Option<Self>> {
        let place = || format!("cannot read {}", path.display());
        let Some(json) = disk::if_exists(std::fs::read(path)).with_context(place)? else {
            return Ok(None);
        };
        let json: serde_json::Value = serde_json::from_slice(&json).with_context(place)?;
        if json["format"].as_u64() > Some(FORMAT.into()) {
            bail!("{} was written by a newer version of epncomb", path.display());
        }
        serde_json::from_value(json).with_context(place)
    }

    /// Why the service is unhealthy at `now`; nothing if it is healthy.
    pub fn faults(&self, now: Epoch) -> Vec<String> {
        let mut faults: Vec<_> =
            self.problems.iter().filter(|p| p.fault).map(|p| p.title.clone()).collect();
        if self.sources.iter().all(|source| !source.up) {
            faults.push("No source is working".into());
        }
        if now > self.stale_after {
            faults.push(format!("The daemon has not finished a cycle since {}", self.updated));
        }
        faults
    }

    /// An empty week whose folder we may not see must not read as one that nobody has delivered.
    pub fn explain_forbidden_weeks(&mut self) {
        for source in &self.sources {
            for unlisted in source.unlisted.iter().filter(|u| u.state == FolderState::Forbidden) {
                let same = self.weeks.iter_mut().find(|week| week.week == unlisted.week);
                if let Some(week) = same.filter(|week| week.is_blank()) {
                    week.reason = Some(format!("its folder is forbidden at {}", source.url));
                }
            }
        }
    }

    pub fn newest_published(&self) -> Option<&WeekStatus> {
        self.weeks.iter().rfind(|week| week.revision.is_some())
    }

    /// The site's grid runs from the first week with files to the last.
    pub fn overview(&self) -> Overview {
        let mut weeks = self.weeks.as_slice();
        while let [first, rest @ ..] = weeks
            && first.is_blank()
        {
            weeks = rest;
        }
        while let [rest @ .., last] = weeks
            && last.is_blank()
        {
            weeks = rest;
        }
        let mut problems = self.faults(self.updated);
        problems.extend(self.problems.iter().filter(|p| !p.fault).map(|p| p.title.clone()));
        let week = |week: &WeekStatus| WeekOverview {
            week: week.week,
            state: week.state,
            reason: week.reason.clone(),
            delivered: week.delivered.clone(),
            missing: week.missing.clone(),
            refused: week.refused.iter().map(|r| format!("{}: {}", r.file, r.reason)).collect(),
            large_offset_limit: week.large_offsets.map(|count| count.limit),
            rejected_limit: week.rejected.map(|count| count.limit),
        };
        Overview {
            agency: self.agency,
            updated: self.updated,
            problems,
            weeks: weeks.iter().map(week).collect(),
        }
    }
}

impl WeekStatus {
    /// Whether nothing at all has come for it.
    pub fn is_blank(&self) -> bool {
        self.state == WeekState::Waiting
            && self.delivered.is_empty()
            && self.refused.is_empty()
            && self.revision.is_none()
    }

    fn new(
        week: GpsWeek,
        record: &WeekRecord,
        missing: Vec<CentreCode>,
        deadline: Epoch,
        now: Epoch,
    ) -> Self {
        let published = record.published.as_ref();
        let some_days = Some(&record.incomplete).filter(|centres| !centres.is_empty());
        let some_days =
            some_days.map(|centres| format!("only some days have come from {}", list(centres)));
        let late = (!missing.is_empty())
            .then(|| format!("{} may deliver until {}", list(&missing), deadline.date()));
        let lacks = Vec::from_iter(late.iter().chain(&some_days).map(String::as_str)).join("; ");
        let (state, reason) = match (&record.failure, &record.waiting, published) {
            (Some(failure), ..) => (WeekState::Failed, Some(failure.reason.clone())),
            (None, Some(reason), _) => (WeekState::Waiting, Some(reason.clone())),
            (None, None, None) => (WeekState::Waiting, Some("no solution has come".into())),
            _ if lacks.is_empty() || now >= deadline => (WeekState::Final, some_days),
            _ => (WeekState::Provisional, Some(lacks)),
        };
        let outliers = published.map(|published| &published.outliers);
        let left_out = published.into_iter().flat_map(|published| &published.left_out);
        Self {
            week,
            state,
            reason,
            revision: published.map(|published| published.revision),
            fingerprint: published.map(|published| published.fingerprint.clone()),
            suspect: outliers.is_some_and(|outliers| outliers.suspect),
            delivered: record.delivered.clone(),
            missing,
            refused: record.refused.iter().chain(left_out).cloned().collect(),
            large_offsets: outliers
                .map(|o| Count { count: o.overall.large_offsets, limit: o.large_offset_limit }),
            rejected: outliers
                .map(|o| Count { count: o.overall.rejected, limit: o.rejected_limit }),
        }
    }
}

pub fn state_name(state: WeekState) -> &'static str {
    match state {
        WeekState::Waiting => "waiting",
        WeekState::Provisional => "provisional",
        WeekState::Final => "final",
        WeekState::Failed => "failed",
    }
}

/// The state of every configured week that has ended, or has files.
pub fn survey(weeks: &Weeks, config: &Config, now: Epoch) -> Vec<WeekStatus> {
    let ended = GpsWeek(now.week().0.saturating_sub(1));
    let horizon = weeks.keys().next_back().map_or(ended, |newest| ended.max(*newest));
    let blank = WeekRecord::default();
    let status = |week| {
        let record = weeks.get(&week).unwrap_or(&blank);
        let mut missing = expected(weeks, week, config);
        missing.retain(|centre| {
            !record.delivered.contains(centre)
                && !recipe::is_excluded(*centre, week, &config.processing)
        });
        WeekStatus::new(week, record, missing, config.schedule.deadline.after(week.end()), now)
    };
    config.weeks_until(horizon).map(status).collect()
}

fn expected(weeks: &Weeks, week: GpsWeek, config: &Config) -> Vec<CentreCode> {
    if let Some(centres) = &config.schedule.expected_centres {
        return centres.clone();
    }
    let earlier = weeks.range(..week).rev().map(|(_, record)| &record.delivered);
    let earlier: Vec<_> =
        earlier.filter(|centres| !centres.is_empty()).take(LEARNING_WEEKS).collect();
    let mut deliveries = BTreeMap::<_, usize>::new();
    for centre in earlier.iter().copied().flatten() {
        *deliveries.entry(*centre).or_default() += 1;
    }
    deliveries
        .retain(|_, count| earlier.len() >= FEWEST_LEARNING_WEEKS && 2 * *count > earlier.len());
    deliveries.into_keys().collect()
}
