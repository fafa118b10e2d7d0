//! Why there is no stack.

use super::SolutionId;
use crate::geodesy::StationCode;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The others can be stacked without them.
    #[error("some solutions have under three stations that fit the others")]
    Unusable(Vec<SolutionId>),
    #[error(
        "no solution has three stations for which the frame has a position at its time; \
         the frame must have velocities, and share stations with the solutions"
    )]
    NoReferences,
    #[error(
        "only {0} stations can serve as references, or they lie on a line; \
         the datum needs three that the frame has with a velocity"
    )]
    TooFewReferences(usize),
    #[error(
        "the solutions do not tie the part of the network that has {0} to the rest; networks that share under three stations \
         must be stacked apart"
    )]
    Disconnected(StationCode),
    #[error("it would have {found} unknowns, and {most} is the most that can be solved")]
    TooLarge { found: usize, most: usize },
    #[error("it was stopped")]
    Stopped,
}
