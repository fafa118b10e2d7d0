//! What is done about a distrusted input.

use super::matrices;
use crate::combine::Input;
use crate::combine::finding::{Cause, Finding};
use crate::geodesy::CentreCode;

/// What is done about one centre's input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    /// Its positions stay, with an ordinary matrix.
    ReplaceMatrix,
    LeaveOut,
}

/// A centre's input that cannot be used as it is.
#[derive(Clone, Debug)]
pub struct Verdict {
    pub centre: CentreCode,
    pub remedy: Remedy,
    pub finding: Finding,
}

impl Verdict {
    pub fn new(centre: CentreCode, stations: Vec<String>, cause: Cause) -> Self {
        let remedy = match cause {
            Cause::OverconfidentMatrix { .. } => Remedy::ReplaceMatrix,
            _ => Remedy::LeaveOut,
        };
        Self {
            centre,
            remedy,
            finding: Finding::of_centre(centre, stations, cause),
        }
    }
}

impl Remedy {
    pub fn apply(self, centre: CentreCode, inputs: &mut Vec<Input>) {
        match self {
            Self::ReplaceMatrix => {
                for input in inputs.iter_mut().filter(|input| input.centre == centre) {
                    matrices::make_ordinary(&mut input.solution);
                }
            }
            Self::LeaveOut => inputs.retain(|input| input.centre != centre),
        }
    }

    /// How much of the influence limit its effect may be before it is applied.
    pub fn share_of_limit(self) -> f64 {
        match self {
            Self::ReplaceMatrix => matrices::EFFECT_SHARE,
            Self::LeaveOut => 1.0,
        }
    }

    pub fn cause(self, effect_mm: f64) -> Cause {
        match self {
            Self::ReplaceMatrix => Cause::OverconfidentMatrix { effect_mm },
            Self::LeaveOut => Cause::MovesProduct { effect_mm },
        }
    }
}
