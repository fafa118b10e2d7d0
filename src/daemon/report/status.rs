//! `status.json`: the weeks, days, sources and problems, as the last cycle left them.
//!
//! The field names are its keys. The daemon writes it to the state folder and the web directory.

use std::path::Path;

use anyhow::{Context, bail};
use serde::{Deserialize, Serialize};

pub use super::days::DaysStatus;
use crate::alert::Kind;
pub use crate::daemon::deliver::status::DeliveriesStatus;
use crate::daemon::multi_year::status::MultiYearStatus;
use crate::geodesy::{CentreCode, Epoch, GpsWeek, NeuMm};
use crate::select::{ProductId, ProductKind};
use crate::site::overview::WeekState;
use crate::store::Decisions;
use crate::store::records::{RefusedFile, SourceRecord};
use crate::system::{clock, disk};

pub const FORMAT: u32 = 1;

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
    /// `None` without a command.
    #[serde(default)]
    pub deliveries: Option<DeliveriesStatus>,
    /// `None` while it is turned off.
    #[serde(default)]
    pub multi_year: Option<MultiYearStatus>,
    /// Oldest first.
    pub weeks: Vec<WeekStatus>,
    /// Each is `None` while it is turned off.
    #[serde(default)]
    pub daily: Option<DaysStatus>,
    #[serde(default)]
    pub rapid: Option<DaysStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenProblem {
    /// For `epncomb acknowledge`.
    #[serde(default)]
    pub id: String,
    pub kind: Kind,
    /// Whether it makes the service unhealthy.
    pub fault: bool,
    pub week: Option<GpsWeek>,
    pub since: Option<Epoch>,
    pub title: String,
    pub detail: Option<String>,
    /// A command's output, or an outsider's address. The web directory's copy lacks it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub for_operators: Vec<String>,
    /// Where the site has more, from its top.
    #[serde(default)]
    pub page: Option<String>,
    #[serde(default)]
    pub acknowledged: bool,
    #[serde(default)]
    pub note: Option<String>,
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
            state: if unlisted.forbidden {
                FolderState::Forbidden
            } else {
                FolderState::Failing
            },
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
    #[serde(default)]
    pub held: bool,
    #[serde(default)]
    pub pinned: bool,
    /// The RMS of ours minus the official solution, after a Helmert fit.
    #[serde(default)]
    pub from_official_mm: Option<NeuMm>,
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
            bail!(
                "{} was written by a newer version of epncomb",
                path.display()
            );
        }
        serde_json::from_value(json).with_context(place)
    }

    /// The same for its time alone, and with no error.
    pub fn updated_in(path: &Path) -> Option<Epoch> {
        #[derive(Deserialize)]
        struct Time {
            updated: Epoch,
        }
        let time: Time = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
        Some(time.updated)
    }

    /// Why the service is unhealthy at `now`; nothing if it is healthy.
    pub fn faults(&self, now: Epoch) -> Vec<String> {
        let mut faults: Vec<_> = self
            .problems
            .iter()
            .filter(|p| p.fault)
            .map(|p| p.title.clone())
            .collect();
        faults.extend(self.lack_of_sources());
        if clock::is_in_future(self.updated, now) {
            faults.push(format!(
                "The last cycle ended in the future, at {}",
                self.updated
            ));
        }
        if now > self.stale_after {
            faults.push(format!(
                "The daemon has not finished a cycle since {}",
                self.updated
            ));
        }
        faults
    }

    pub fn in_public(&self) -> Self {
        let mut status = self.clone();
        for problem in &mut status.problems {
            problem.for_operators.clear();
        }
        status
    }

    pub fn lack_of_sources(&self) -> Option<String> {
        let are_down = self.sources.iter().all(|source| !source.up);
        are_down.then(|| "No source is working".into())
    }

    pub fn mark_acknowledged(&mut self, decisions: &Decisions) {
        for problem in &mut self.problems {
            let note = decisions.note(&problem.id);
            problem.acknowledged = note.is_some();
            problem.note = note.filter(|note| !note.is_empty()).map(String::from);
        }
    }

    /// An empty week whose folder we may not see must not read as one that nobody has delivered.
    pub fn explain_forbidden_weeks(&mut self) {
        for source in &self.sources {
            for unlisted in source
                .unlisted
                .iter()
                .filter(|u| u.state == FolderState::Forbidden)
            {
                let same = self
                    .weeks
                    .iter_mut()
                    .find(|week| week.week == unlisted.week);
                if let Some(week) = same.filter(|week| week.is_blank()) {
                    week.reason = Some(format!("its folder is forbidden at {}", source.url));
                }
            }
        }
    }

    /// That of a product, if this is its revision.
    pub fn fingerprint(&self, id: ProductId, revision: u32) -> Option<String> {
        let week = self
            .weeks
            .iter()
            .find(|week| ProductId::weekly(week.week) == id)?;
        week.fingerprint
            .clone()
            .filter(|_| week.revision == Some(revision))
    }

    pub fn newest_published(&self) -> Option<&WeekStatus> {
        self.weeks.iter().rfind(|week| week.revision.is_some())
    }

    /// The final and the rapid days, as far as they are turned on.
    pub fn days(&self) -> impl Iterator<Item = (ProductKind, &DaysStatus)> {
        let daily = self.daily.iter().map(|days| (ProductKind::Final, days));
        daily.chain(self.rapid.iter().map(|days| (ProductKind::Rapid, days)))
    }
}

impl WeekStatus {
    /// Whether the revision that readers see awaits no centre.
    pub fn is_final(&self, deadline: Epoch, now: Epoch) -> bool {
        self.revision.is_some() && (deadline <= now || self.state == WeekState::Final && !self.held)
    }

    /// Whether nothing at all has come for it.
    pub fn is_blank(&self) -> bool {
        self.state == WeekState::Waiting
            && self.delivered.is_empty()
            && self.refused.is_empty()
            && self.revision.is_none()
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
