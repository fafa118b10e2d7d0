//! What is known about a station before its series is looked at.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Decay, Neu, Sample};
use crate::geodesy::{DAY_S, Epoch, Interval};

/// Two dates this near may be of one jump. A found jump's date moves as data arrive, and so the
/// evidence for an event, and the operator's word on it, reach four weeks each way.
pub const SAME_JUMP_S: i64 = 28 * DAY_S;
/// The same for a change of velocity, whose date is far less sure.
pub const SAME_CHANGE_S: i64 = 365 * DAY_S;
/// How wrong the date of a cause may be. Logs and weekly metadata are a week off at times.
pub const EXPLAINS_S: i64 = 8 * DAY_S;
/// Horizontally and vertically. A larger step at such a time has a cause of its own.
const MOST_BY_PROCESSING_MM: [f64; 2] = [15.0, 40.0];

/// A time at which a station may have jumped, or did not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// A step here needs less evidence than elsewhere.
    Candidate,
    /// A candidate that explains only a small step: new antenna models, or a new frame.
    Processing,
    /// A candidate that explains no step before it.
    Earthquake,
    /// A candidate that explains nothing: the station was seen to jump then. It gives its date to
    /// the step between the same positions.
    Seen,
    /// The station was off for a time, and its positions of that time stay out of the fit.
    Excursion { until: Epoch },
}

impl Break {
    pub fn is_certain(&self) -> bool {
        matches!(self.kind, BreakKind::Position | BreakKind::Velocity)
    }

    pub fn is_candidate(&self) -> bool {
        matches!(
            self.kind,
            BreakKind::Candidate | BreakKind::Processing | BreakKind::Earthquake | BreakKind::Seen
        )
    }

    /// Whether it can be the cause of a step of this size.
    pub fn can_cause(&self, [north, east, up]: Neu) -> bool {
        let [horizontal_mm, vertical_mm] = MOST_BY_PROCESSING_MM;
        match self.kind {
            BreakKind::Seen => false,
            BreakKind::Processing => north.hypot(east) < horizontal_mm && up.abs() < vertical_mm,
            _ => self.may_step(),
        }
    }

    pub(super) fn may_step(&self) -> bool {
        self.is_certain() || self.is_candidate()
    }

    pub fn overrules(&self, epoch: Epoch) -> bool {
        // A date has no time of day, so the whole of the last day counts.
        self.kind == BreakKind::None && epoch.seconds_since(self.epoch).abs() < SAME_JUMP_S + DAY_S
    }

    pub fn overrules_change(&self, epoch: Epoch) -> bool {
        self.kind == BreakKind::None && epoch.seconds_since(self.epoch).abs() < SAME_CHANGE_S / 2
    }

    pub fn excursion(&self) -> Option<Interval> {
        match self.kind {
            BreakKind::Excursion { until } => Some(Interval::between(self.epoch, until)),
            _ => None,
        }
    }

    pub fn leaves_out(&self, epoch: Epoch) -> bool {
        self.excursion().is_some_and(|time| time.contains(epoch))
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
    /// Of the amplitude, for this relaxation time.
    #[serde(default)]
    pub sigma_mm: Neu,
    #[serde(default)]
    pub relaxation_sigma_y: f64,
}

pub(super) fn subtract(terms: &[PostSeismicTerm], samples: &mut [Sample]) {
    for term in terms {
        for sample in samples.iter_mut() {
            let share = term.decay.after(sample.epoch.years_since(term.earthquake));
            sample.mm = super::samples::minus(sample.mm, term.amplitude_mm.map(|mm| mm * share));
        }
    }
}
