//! The `[review]` and `[[pin]]` settings. docs/settings.md explains each key.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use serde::Deserialize;

use crate::geodesy::WeekRange;
use crate::product::change::Class;
use crate::system::digest;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub hold: BTreeSet<Class>,
    pub network_horizontal_mm: f64,
    pub network_vertical_mm: f64,
    pub station_horizontal_mm: f64,
    pub station_vertical_mm: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            hold: BTreeSet::new(),
            network_horizontal_mm: 5.0,
            network_vertical_mm: 15.0,
            station_horizontal_mm: 10.0,
            station_vertical_mm: 20.0,
        }
    }
}

impl Settings {
    pub fn holds(&self, classes: &BTreeSet<Class>) -> bool {
        !self.hold.is_disjoint(classes)
    }

    /// What is held is judged again when this changes.
    pub fn digest(&self) -> String {
        digest(&format!("{self:?}"))
    }

    pub fn faults(&self) -> Vec<String> {
        let limits = [
            ("network-horizontal-mm", self.network_horizontal_mm),
            ("network-vertical-mm", self.network_vertical_mm),
            ("station-horizontal-mm", self.station_horizontal_mm),
            ("station-vertical-mm", self.station_vertical_mm),
        ];
        let wrong = limits
            .into_iter()
            .filter(|(_, mm)| !(mm.is_finite() && *mm > 0.0));
        let fault = |(key, mm)| format!("review.{key} is {mm}; it must be above zero");
        wrong.map(fault).collect()
    }
}

/// An operator's order to leave some weeks as they are.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Pin {
    pub weeks: WeekRange,
    /// Of one week, to be served in place of its newest.
    pub revision: Option<NonZeroU32>,
    #[serde(default)]
    pub reason: String,
}

impl Pin {
    pub fn faults(pins: &[Self]) -> Vec<String> {
        let mut faults = Vec::new();
        for (place, pin) in pins.iter().enumerate() {
            let WeekRange { first, last } = pin.weeks;
            let contradicts = |other: &Self| {
                other.weeks == pin.weeks
                    && other.revision.is_some()
                    && other.revision != pin.revision
            };
            if pin.revision.is_none() {
                continue;
            } else if first.is_none() || first != last {
                let weeks = String::from(pin.weeks);
                faults.push(format!(
                    "the [[pin]] of weeks {weeks} has a revision, so it must name one week"
                ));
            } else if let Some(week) = first.filter(|_| pins[..place].iter().any(contradicts)) {
                faults.push(format!("week {week} is pinned to two revisions"));
            }
        }
        faults
    }

    /// After "It is" or "The week is".
    pub fn in_words(&self) -> String {
        let revision = self.revision.map(|number| format!(" to revision {number}"));
        let reason = (!self.reason.is_empty()).then(|| format!(": {}", self.reason));
        let [revision, reason] = [revision, reason].map(Option::unwrap_or_default);
        format!("pinned{revision}{reason}")
    }
}
