//! The state of the final and the rapid days. The field names are keys of `status.json`.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, DAY_S, GpsWeek, Span};
use crate::select::{ProductId, ProductKind};
use crate::site::overview::DayOverview;
use crate::store::records::{ProductRecord, Products, Published, RefusedFile};

/// Thirty years have 11,000 days, so only those of the last months are listed, and any that failed.
/// The stations are watched over the same days, which must reach well back into the final weeks.
const DAYS_LISTED: i64 = 120;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DaysStatus {
    /// Of all days, listed or not.
    pub published: usize,
    pub waiting: usize,
    pub failed: usize,
    /// Oldest first.
    pub days: Vec<DayStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DayStatus {
    pub week: GpsWeek,
    /// 0 is Sunday.
    pub day: u8,
    pub date: Date,
    pub state: DayState,
    pub reason: Option<String>,
    pub revision: Option<u32>,
    pub fingerprint: Option<String>,
    pub suspect: bool,
    #[serde(default)]
    pub held: bool,
    pub delivered: Vec<CentreCode>,
    /// Those of them that the published revision could not use.
    #[serde(default)]
    pub left_out: Vec<CentreCode>,
    pub refused: Vec<RefusedFile>,
}

/// No centre is expected for a day, so none is provisional.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DayState {
    Published,
    Waiting,
    Failed,
}

impl DayState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Published => "published",
            Self::Waiting => "waiting",
            Self::Failed => "failed",
        }
    }

    fn of(record: &ProductRecord) -> Self {
        match (&record.failure, &record.waiting, &record.published) {
            (Some(_), ..) => Self::Failed,
            (None, None, Some(_)) => Self::Published,
            _ => Self::Waiting,
        }
    }
}

impl DaysStatus {
    pub fn survey(products: &Products, kind: ProductKind) -> Self {
        let all = || {
            let records = products.iter();
            records.filter(|(id, _)| id.kind == kind && id.span.day().is_some())
        };
        let count = |state| {
            let states = all().map(|(_, record)| DayState::of(record));
            states.filter(|other| *other == state).count()
        };
        let newest = all().rfind(|(_, record)| record.published.is_some());
        let newest = newest.or(all().next_back());
        let oldest_listed = newest.map(|(id, _)| id.span.end().plus_seconds(-DAYS_LISTED * DAY_S));
        let listed = all().filter(|(id, record)| {
            Some(id.span.start()) >= oldest_listed || record.failure.is_some()
        });
        Self {
            published: count(DayState::Published),
            waiting: count(DayState::Waiting),
            failed: count(DayState::Failed),
            days: listed
                .map(|(id, record)| DayStatus::new(*id, record))
                .collect(),
        }
    }

    pub fn totals(&self) -> [(DayState, usize); 3] {
        [
            (DayState::Published, self.published),
            (DayState::Waiting, self.waiting),
            (DayState::Failed, self.failed),
        ]
    }

    pub fn newest_published(&self) -> Option<&DayStatus> {
        self.days.iter().rfind(|day| day.revision.is_some())
    }

    pub(super) fn overview(&self) -> Vec<DayOverview> {
        let mut days = Vec::new();
        for day in &self.days {
            let refused = day.refused.iter();
            let refused = refused.map(|file| format!("{} was refused: {}", file.file, file.reason));
            days.push(DayOverview {
                week: day.week,
                day: day.day,
                state: day.state.name().into(),
                revision: day.revision.zip(day.fingerprint.clone()),
                suspect: day.suspect,
                used: Vec::from_iter(
                    day.delivered
                        .iter()
                        .copied()
                        .filter(|centre| !day.left_out.contains(centre)),
                ),
                notes: day.reason.iter().cloned().chain(refused).collect(),
            });
        }
        days
    }
}

impl DayStatus {
    fn new(id: ProductId, record: &ProductRecord) -> Self {
        let published = record.published.as_ref();
        let failure = record.failure.as_ref().map(|failure| &failure.reason);
        let left_out = published.into_iter().flat_map(|shown| &shown.left_out);
        let held = record.held.as_ref().map(|_| match published {
            Some(_) => "a revision is held for review".into(),
            None => "it is held for review".into(),
        });
        Self {
            week: id.week(),
            day: id.span.day().unwrap_or_default(),
            date: id.span.start().date(),
            state: DayState::of(record),
            reason: failure.or(record.waiting.as_ref()).cloned().or(held),
            revision: published.map(|shown| shown.revision),
            fingerprint: published.map(|shown| shown.fingerprint.clone()),
            suspect: published.is_some_and(Published::is_suspect),
            held: record.held.is_some(),
            delivered: record.delivered.clone(),
            left_out: left_out.clone().filter_map(|file| file.centre).collect(),
            refused: record.refused.iter().chain(left_out).cloned().collect(),
        }
    }

    pub fn span(&self) -> Span {
        Span::Day(self.week, self.day)
    }
}
