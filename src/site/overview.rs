//! What the front page needs to know that no summary holds. The daemon fills it in.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Epoch, GpsWeek};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    pub agency: CentreCode,
    pub updated: Epoch,
    /// One line for each open problem. Empty means healthy.
    pub problems: Vec<String>,
    /// Oldest first.
    pub weeks: Vec<WeekOverview>,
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
