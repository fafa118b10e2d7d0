//! Why there is no stack.

use super::SolutionId;
use crate::geodesy::StationCode;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The others can be stacked without them.
    #[error("some solutions cannot be used: {1}")]
    Unusable(Vec<SolutionId>, Flaw),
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
    #[error(
        "its {unknowns} unknowns need {needed_mb} MB more memory, and only {spare_mb} MB can be had; \
         allow it more, or stack fewer stations or years"
    )]
    TooLittleMemory {
        unknowns: usize,
        needed_mb: u64,
        spare_mb: u64,
    },
    #[error("it was stopped")]
    Stopped,
}

/// What is wrong with one solution.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Flaw {
    #[error("under three of its stations are in the other solutions and fit them")]
    TooFewStations,
    #[error(
        "its positions are those that the frame has 1024 weeks after its date, so its dates are \
         probably that much too early; mend them, and stack it again"
    )]
    Misdated,
}
