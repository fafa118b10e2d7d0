//! The `[[exclude]]` settings.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, GpsWeek, KnownAs, StationName, WeekRange};

/// An operator's order to leave out a centre, a station, or one centre's solution of a station.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Exclusion {
    pub centre: Option<CentreCode>,
    pub station: Option<StationName>,
    #[serde(default)]
    pub weeks: WeekRange,
    #[serde(default)]
    pub reason: String,
}

impl Exclusion {
    /// Whether it takes this station out of this centre's solution.
    pub fn covers(&self, week: GpsWeek, centre: CentreCode, station: &KnownAs) -> bool {
        self.touches(week, Some(centre)) && self.station.is_none_or(|name| name.means(station))
    }

    /// Whether it takes anything out of a solution of this week and centre.
    pub fn touches(&self, week: GpsWeek, centre: Option<CentreCode>) -> bool {
        self.weeks.contains(week) && (self.centre.is_none() || self.centre == centre)
    }

    /// The centre that it takes out of this week altogether, if it does.
    pub fn whole_centre(&self, week: GpsWeek) -> Option<CentreCode> {
        self.centre
            .filter(|_| self.station.is_none() && self.weeks.contains(week))
    }

    /// Why it cannot be used, if so.
    pub fn fault(&self) -> Option<&'static str> {
        (self.centre.is_none() && self.station.is_none())
            .then_some("an [[exclude]] table needs a centre, a station or both")
    }
}

/// Whether the whole centre is excluded from this week.
pub fn is_excluded(centre: CentreCode, week: GpsWeek, exclusions: &[Exclusion]) -> bool {
    exclusions
        .iter()
        .any(|exclusion| exclusion.whole_centre(week) == Some(centre))
}
