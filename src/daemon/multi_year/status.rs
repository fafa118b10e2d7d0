//! How the multi-year solution stands.

use serde::{Deserialize, Serialize};

use crate::geodesy::GpsWeek;

/// `multi_year` in `status.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MultiYearStatus {
    pub state: MultiYearState,
    pub reason: Option<String>,
    /// Whether a release waits for an operator's word.
    #[serde(default)]
    pub held: bool,
    /// Of the one that readers see, as are the next three.
    pub release: Option<u32>,
    pub fingerprint: Option<String>,
    pub first_week: Option<GpsWeek>,
    pub last_week: Option<GpsWeek>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MultiYearState {
    Waiting,
    Stacking,
    Current,
    Failed,
}
