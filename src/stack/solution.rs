//! What the stack is given of one week or day.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::adjust::index_type;
use crate::geodesy::{Domes, Epoch, Interval, Span, Xyz};
use crate::sinex::{Antenna, Eccentricity, PhaseCentre, Receiver, Site};

index_type! {
    /// One of the solutions, which are in order of time.
    SolutionId
}

/// All but its matrix.
pub struct Solution {
    /// Of its file.
    pub name: String,
    pub span: Span,
    /// The frame that it says it is in.
    pub frame: Option<String>,
    /// In the order of their sites. A station with a break within the span has two.
    pub positions: Vec<Position>,
}

pub struct Position {
    pub site: Site,
    pub number: Option<u32>,
    pub domes: Option<Domes>,
    pub epoch: Epoch,
    pub data: Interval,
    /// With the file's constraints, which keep it near its true place.
    pub published_m: Xyz,
    /// Without them, in any datum.
    pub free_m: Xyz,
    /// Shared among the weeks in which it is the same.
    pub equipment: Arc<Equipment>,
    /// When the last of it was put up, if the file tells.
    pub equipped: Option<Epoch>,
}

/// What the SITE blocks say of a station at the end of the span.
#[derive(Debug, Default, PartialEq)]
pub struct Equipment {
    pub description: String,
    pub receiver: Option<Receiver>,
    pub antenna: Option<Antenna>,
    pub phase_centre: Option<PhaseCentre>,
    pub eccentricity: Option<Eccentricity>,
}

/// A solution without constraints, in the order of its [`Solution::positions`].
pub struct FreeMatrix {
    pub free_m: Vec<Xyz>,
    /// In 1/m².
    pub normal: DMatrix<f64>,
}
