//! The terms of a trajectory. North, east and up have the same terms, each with its own sizes.

use std::f64::consts::TAU;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{AXES, Neu};
use crate::geodesy::{DAY_S, Epoch, GpsWeek};

/// Waves have their phase counted from here.
const PHASE_ORIGIN: GpsWeek = GpsWeek(0);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "term", rename_all = "kebab-case")]
pub enum Term {
    Position,
    Velocity {
        from: Epoch,
    },
    Cosine {
        cycles_per_y: u8,
    },
    Sine {
        cycles_per_y: u8,
    },
    Step {
        at: Epoch,
    },
    VelocityChange {
        at: Epoch,
    },
    PostSeismic {
        at: Epoch,
        decay: Decay,
    },
    /// The logarithmic creep of an earthquake before the first position.
    InitialDecay {
        from: Epoch,
        relaxation_y: f64,
    },
    /// Only while the search runs.
    Excursion {
        first: Epoch,
        last: Epoch,
        shape: Shape,
    },
}

/// How an excursion runs between its first week and its last. It has a sharp edge, since only that
/// can pass for a jump.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Level,
    /// It grows to its end, and is gone at once.
    Building,
    /// It grows for half its time, stays, and is gone at once.
    Settling,
    /// It comes at once, and shrinks.
    Fading,
}

impl Shape {
    /// The share of its full size at an epoch.
    pub fn value(self, first: Epoch, last: Epoch, epoch: Epoch) -> f64 {
        if !(first..=last).contains(&epoch) {
            return 0.0;
        }
        let with_own_week = |seconds: i64| (seconds + 7 * DAY_S) as f64;
        let share = |seconds| with_own_week(seconds) / with_own_week(last.seconds_since(first));
        match self {
            Self::Level => 1.0,
            Self::Building => share(epoch.seconds_since(first)),
            Self::Settling => (2.0 * share(epoch.seconds_since(first))).min(1.0),
            Self::Fading => share(last.seconds_since(epoch)),
        }
    }
}

/// The two forms of the ITRF's post-seismic models.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "form", rename_all = "kebab-case")]
pub enum Decay {
    /// ln(1 + t / τ)
    Logarithmic { relaxation_y: f64 },
    /// 1 - exp(-t / τ)
    Exponential { relaxation_y: f64 },
}

impl Decay {
    pub fn form(self) -> &'static str {
        match self {
            Self::Logarithmic { .. } => "logarithmic",
            Self::Exponential { .. } => "exponential",
        }
    }

    pub fn relaxation_y(self) -> f64 {
        let (Self::Logarithmic { relaxation_y } | Self::Exponential { relaxation_y }) = self;
        relaxation_y
    }

    /// Zero before the earthquake.
    pub fn after(self, years: f64) -> f64 {
        match self {
            _ if years <= 0.0 => 0.0,
            Self::Logarithmic { relaxation_y } => (1.0 + years / relaxation_y).ln(),
            Self::Exponential { relaxation_y } => 1.0 - (-years / relaxation_y).exp(),
        }
    }
}

impl fmt::Display for Decay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, relaxation time {:.3} y",
            self.form(),
            self.relaxation_y()
        )
    }
}

impl Term {
    /// What every trajectory has.
    pub fn line_and_waves(from: Epoch) -> Vec<Self> {
        let mut terms = vec![Self::Position, Self::Velocity { from }];
        for cycles_per_y in [1, 2] {
            terms.extend([Self::Cosine { cycles_per_y }, Self::Sine { cycles_per_y }]);
        }
        terms
    }

    /// Its entry in the design matrix.
    pub fn value(self, epoch: Epoch) -> f64 {
        let angle = |cycles: u8| TAU * f64::from(cycles) * epoch.years_since(PHASE_ORIGIN.start());
        match self {
            Self::Position => 1.0,
            Self::Velocity { from } => epoch.years_since(from),
            Self::Cosine { cycles_per_y } => angle(cycles_per_y).cos(),
            Self::Sine { cycles_per_y } => angle(cycles_per_y).sin(),
            Self::Step { at } => f64::from(epoch >= at),
            Self::VelocityChange { at } => epoch.years_since(at).max(0.0),
            Self::PostSeismic { at, decay } => decay.after(epoch.years_since(at)),
            Self::InitialDecay { from, relaxation_y } => {
                Decay::Logarithmic { relaxation_y }.after(epoch.years_since(from))
            }
            Self::Excursion { first, last, shape } => shape.value(first, last, epoch),
        }
    }

    /// The time of the jump that it belongs to.
    pub fn jump(self) -> Option<Epoch> {
        match self {
            Self::Step { at } | Self::VelocityChange { at } | Self::PostSeismic { at, .. } => {
                Some(at)
            }
            _ => None,
        }
    }

    pub fn is_step(self) -> bool {
        matches!(self, Self::Step { .. })
    }

    pub fn is_excursion_at(self, epoch: Epoch) -> bool {
        matches!(self, Self::Excursion { first, last, .. } if (first..=last).contains(&epoch))
    }

    /// The latest velocity is the sum of these terms.
    pub fn is_rate(self) -> bool {
        matches!(self, Self::Velocity { .. } | Self::VelocityChange { .. })
    }
}

/// Gives a jump, with all its terms, another time.
pub fn move_jump(terms: &mut [Term], from: Epoch, to: Epoch) {
    for term in terms {
        if let Term::Step { at } | Term::VelocityChange { at } | Term::PostSeismic { at, .. } = term
            && *at == from
        {
            *at = to;
        }
    }
}

/// The times of the steps, in order.
pub fn steps(terms: &[Term]) -> Vec<Epoch> {
    let mut steps: Vec<_> = terms
        .iter()
        .filter(|term| term.is_step())
        .filter_map(|term| term.jump())
        .collect();
    steps.sort();
    steps
}

/// A term with its sizes: in mm, or for a rate in mm/y.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    #[serde(flatten)]
    pub term: Term,
    pub size: Neu,
}

pub fn position_mm(estimates: &[Estimate], epoch: Epoch) -> Neu {
    let mut mm = [0.0; 3];
    for estimate in estimates {
        let value = estimate.term.value(epoch);
        for axis in AXES {
            mm[axis] += estimate.size[axis] * value;
        }
    }
    mm
}
