//! Something that changed at a station, and what a fit makes of it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::geodesy::{Epoch, GpsWeek};
use crate::series::{Break, BreakKind, first_day_after, first_week_after};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub epoch: Epoch,
    pub kind: ChangeKind,
    /// The old and the new.
    pub text: String,
    /// The cause that a jump then is given.
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeKind {
    Antenna,
    Eccentricity,
    Receiver,
    /// A discontinuity of the frame.
    Discontinuity,
    /// One with a new velocity.
    NewVelocity,
    /// A new solution number in the solutions themselves.
    Renumbered,
    AntennaModels,
    /// A change of frame that the series was transformed across.
    Frame,
    /// One that it could not be, since an ITRF version is unknown.
    UnknownFrame,
}

impl ChangeKind {
    pub fn title(self) -> &'static str {
        match self {
            Self::Antenna => "Antenna",
            Self::Eccentricity => "Eccentricity",
            Self::Receiver => "Receiver",
            Self::Discontinuity => "Discontinuity",
            Self::NewVelocity => "Discontinuity, new velocity",
            Self::Renumbered => "Solution number",
            Self::AntennaModels => "Antenna models",
            Self::Frame => "Frame",
            Self::UnknownFrame => "Frame, not transformed",
        }
    }

    pub fn is_of_equipment(self) -> bool {
        matches!(self, Self::Antenna | Self::Eccentricity | Self::Receiver)
    }
}

impl Change {
    pub fn date(&self) -> Date {
        first_day_after(self.epoch)
    }

    pub fn first_week(&self) -> GpsWeek {
        first_week_after(self.epoch)
    }

    /// `None` for one that moves no station.
    pub fn as_break(&self) -> Option<Break> {
        use ChangeKind::*;
        let kind = match self.kind {
            Receiver => return None,
            Discontinuity | UnknownFrame => BreakKind::Position,
            NewVelocity => BreakKind::Velocity,
            Antenna | Eccentricity | Renumbered => BreakKind::Candidate,
            AntennaModels | Frame => BreakKind::Processing,
        };
        Some(Break {
            epoch: self.epoch,
            kind,
            reason: self.cause.clone(),
        })
    }
}
