//! What the search may do to a fit, and the margins that all its decisions share.

use super::model::Term;
use crate::geodesy::Epoch;

/// A term is dropped only when it falls this far under what it needed, or the search could circle.
pub const HYSTERESIS: f64 = 2.0;
/// From this score on, a term that a random walk may be hiding is tried with new noise.
pub const WORTH_TRYING_SCORE: f64 = 9.0;

/// A step of the search.
pub enum Change {
    Add(Term),
    /// These means of the design are outliers.
    Reject(std::ops::Range<usize>),
    Drop(Term),
    Replace {
        old: Term,
        new: Term,
    },
    MoveJump {
        from: Epoch,
        to: Epoch,
    },
}
