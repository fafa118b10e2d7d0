//! What the front page needs to know that no summary holds. The daemon fills it in.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Epoch, GpsWeek, Span};
use crate::select::{ProductId, ProductKind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    pub agency: CentreCode,
    pub updated: Epoch,
    /// One line for each open problem. Empty means healthy.
    pub problems: Vec<String>,
    /// Oldest first.
    pub weeks: Vec<WeekOverview>,
    /// The recent days, oldest first. Each is `None` while it is turned off.
    pub daily: Option<Vec<DayOverview>>,
    pub rapid: Option<Vec<DayOverview>>,
}

impl Overview {
    pub fn has_days(&self) -> bool {
        self.daily.is_some() || self.rapid.is_some()
    }

    /// Oldest first.
    pub fn days(
        &self,
        kind: ProductKind,
    ) -> impl DoubleEndedIterator<Item = (ProductId, &DayOverview)> {
        let days = match kind {
            ProductKind::Final => &self.daily,
            ProductKind::Rapid => &self.rapid,
        };
        days.iter().flatten().map(move |day| {
            let span = Span::Day(day.week, day.day);
            (ProductId { kind, span }, day)
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DayOverview {
    pub week: GpsWeek,
    pub day: u8,
    /// In a word.
    pub state: String,
    /// With its fingerprint.
    pub revision: Option<(u32, String)>,
    pub suspect: bool,
    pub delivered: Vec<CentreCode>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeekOverview {
    pub week: GpsWeek,
    pub state: WeekState,
    /// Why it is waiting, provisional or failed.
    pub reason: Option<String>,
    /// Centres with a usable file.
    pub delivered: Vec<CentreCode>,
    /// Expected centres without one.
    pub missing: Vec<CentreCode>,
    /// Newer files that were refused, each as "file: reason". An older version may still be in use.
    pub refused: Vec<String>,
    /// The counts above which the outlier alarm fires for this week, once it is published.
    pub large_offset_limit: Option<f64>,
    pub rejected_limit: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WeekState {
    /// Too few centres, or its files are still settling.
    Waiting,
    /// Published, but an expected centre is missing and the deadline has not passed.
    Provisional,
    Final,
    Failed,
}
