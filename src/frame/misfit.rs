//! The ways in which a frame's velocities can be unlike those of the plates.

use std::fmt;

use crate::geodesy::MM_PER_M;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misfit {
    Still,
    TooFast {
        median_m_per_y: f64,
    },
    OffPlates {
        off: usize,
        checked: usize,
        median_m_per_y: f64,
        likeness: Likeness,
    },
    Vertical {
        off: usize,
        checked: usize,
        median_m_per_y: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Likeness {
    Etrf,
    Itrf,
    Reversed,
    Nothing,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Still => f.write_str(
                "its velocities are zero or nearly so, which no plate's are in the ITRF; every position will be off by the \
                 plate's motion since the frame's epoch. If the frame is an ETRF, say so with the itrf setting or --itrf",
            ),
            Self::TooFast { median_m_per_y } => write!(
                f,
                "its velocities are about {median_m_per_y:.1} m a year, which no plate's are; they may be in mm or cm a year"
            ),
            Self::Vertical { off, checked, median_m_per_y } => write!(
                f,
                "{off} of its {checked} stations inside plates rise or sink by about {:.0} mm a year, which no plate does. \
                 Heights will be off by that much for each year since the frame's epoch",
                median_m_per_y * MM_PER_M
            ),
            Self::OffPlates { off, checked, median_m_per_y, likeness } => {
                let hint = match likeness {
                    Likeness::Etrf => "; they are those of an ETRF, and the frame is named as an ITRF",
                    Likeness::Itrf => "; they are those of an ITRF, and the frame is named as an ETRF",
                    Likeness::Reversed => "; they have the wrong sign",
                    Likeness::Nothing => "",
                };
                write!(
                    f,
                    "the velocities of {off} of its {checked} stations inside plates are about {:.0} mm a year from their plate's{hint}. \
                     Positions will be off by that much for each year since the frame's epoch",
                    median_m_per_y * MM_PER_M
                )
            }
        }
    }
}
