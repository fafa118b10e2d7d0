//! What is known about a station before its series is looked at.

use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Decay, Neu, Sample};
use crate::geodesy::{DAY_S, Epoch, StationName};

/// A found jump's date moves as data arrive, so an operator's veto reaches four weeks each way.
const OVERRULE_S: i64 = 28 * DAY_S;
/// An event explains a jump up to this far from it. Logs and weekly metadata are a week off at times.
pub(super) const EXPLAINS_S: i64 = 8 * DAY_S;

/// A time at which a station may have jumped, or did not.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Break {
    pub epoch: Epoch,
    pub kind: BreakKind,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BreakKind {
    /// A step, whatever the data say.
    Position,
    /// A step and a new velocity, whatever the data say.
    Velocity,
    /// No step that the search finds within four weeks of it is kept.
    None,
    /// A step here needs less evidence than elsewhere. The settings have no such kind.
    #[serde(skip_deserializing)]
    Candidate,
    /// A candidate that explains no step before it.
    #[serde(skip_deserializing)]
    Earthquake,
}

impl Break {
    pub fn is_certain(&self) -> bool {
        matches!(self.kind, BreakKind::Position | BreakKind::Velocity)
    }

    pub(super) fn is_candidate(&self) -> bool {
        matches!(self.kind, BreakKind::Candidate | BreakKind::Earthquake)
    }

    pub(super) fn may_step(&self) -> bool {
        self.kind != BreakKind::None
    }

    pub(super) fn overrules(&self, epoch: Epoch) -> bool {
        // A date has no time of day, so the whole of the last day counts.
        self.kind == BreakKind::None && epoch.seconds_since(self.epoch).abs() < OVERRULE_S + DAY_S
    }
}

/// A `[[break]]` table of the settings: the operator's word on a station's series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct BreakSetting {
    pub station: StationName,
    /// The first day after it.
    #[serde(deserialize_with = "bare_or_quoted_date")]
    pub date: Date,
    #[serde(default = "position")]
    pub kind: BreakKind,
    #[serde(default)]
    pub reason: String,
}

fn position() -> BreakKind {
    BreakKind::Position
}

fn bare_or_quoted_date<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Date, D::Error> {
    let text = match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    text.parse()
        .map_err(|_| serde::de::Error::custom(format!("{text} is not a date such as 2024-01-17")))
}

impl From<&BreakSetting> for Break {
    fn from(setting: &BreakSetting) -> Self {
        let reason = match setting.reason.trim() {
            "" => "set by the operator",
            reason => reason,
        };
        Self {
            epoch: Epoch::from_date(setting.date),
            kind: setting.kind,
            reason: reason.into(),
        }
    }
}

/// Why a station jumped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Unexplained,
    /// The reasons of the breaks at its time.
    Known(String),
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unexplained => f.pad("unexplained"),
            Self::Known(reasons) => f.pad(reasons),
        }
    }
}

/// One term of a published post-seismic model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PostSeismicTerm {
    pub earthquake: Epoch,
    pub decay: Decay,
    pub amplitude_mm: Neu,
}

pub(super) fn subtract(terms: &[PostSeismicTerm], samples: &mut [Sample]) {
    for term in terms {
        for sample in samples.iter_mut() {
            let share = term.decay.after(sample.epoch.years_since(term.earthquake));
            sample.mm = super::samples::minus(sample.mm, term.amplitude_mm.map(|mm| mm * share));
        }
    }
}
