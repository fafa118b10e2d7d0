//! What the front page needs to know that no summary holds. The daemon fills it in.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Epoch, GpsWeek, Span};
use crate::product::About;
use crate::select::{ProductId, ProductKind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    pub agency: CentreCode,
    pub about: About,
    pub updated: Epoch,
    /// By then a daemon that still runs has drawn the front page again.
    pub stale_after: Epoch,
    /// Of the service, and not acknowledged.
    pub faults: Vec<Notice>,
    pub acknowledged_faults: usize,
    /// Not acknowledged either.
    pub warnings: Vec<Notice>,
    /// All that still hold, however old, and the gravest first.
    pub alerts: Vec<Alert>,
    /// Oldest first.
    pub weeks: Vec<WeekOverview>,
    /// The recent days, oldest first. Each is `None` while it is turned off.
    pub daily: Option<Vec<DayOverview>>,
    pub rapid: Option<Vec<DayOverview>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    pub text: String,
    /// From the top of the site.
    pub page: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub id: String,
    pub is_acknowledged: bool,
    pub title: Notice,
    pub details: Vec<String>,
    pub advice: String,
}

impl Overview {
    pub fn week(&self, week: GpsWeek) -> Option<&WeekOverview> {
        let place = self.weeks.binary_search_by_key(&week, |one| one.week);
        self.weeks.get(place.ok()?)
    }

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
    /// The centres that have delivered, and are not left out.
    pub used: Vec<CentreCode>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeekOverview {
    pub week: GpsWeek,
    pub state: WeekState,
    /// Why it is waiting, provisional or failed, or is not revised.
    pub reason: Option<String>,
    pub is_held: bool,
    pub is_pinned: bool,
    pub is_past_deadline: bool,
    /// Centres with a usable file.
    pub delivered: Vec<CentreCode>,
    /// Those of them that have sent only some of the days.
    pub partial: Vec<CentreCode>,
    /// Expected centres without one.
    pub missing: Vec<CentreCode>,
    /// Newer files that were refused, each as "file: reason". An older version may still be in use.
    pub refused: Vec<(Option<CentreCode>, String)>,
    /// What the outlier alarm's mail says, if it fired.
    pub alarm: Vec<String>,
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
