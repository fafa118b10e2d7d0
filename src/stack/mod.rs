//! Weeks in, positions and velocities out. No files, clock or network.
//!
//! docs/multi-year.md has the method, and [`stack`] takes its steps in order. A station's series is
//! in millimetres north, east and up of its first position. The normal equations are in metres.

mod align;
mod class;
mod datum;
pub mod diagnostics;
mod equations;
mod error;
mod known_breaks;
mod line;
mod misdated;
mod motion;
mod network;
mod references;
mod report;
mod segments;
mod solution;
mod unknowns;

use std::fmt;

pub use class::{Class, LIMITS};
pub use error::{Error, Flaw};
pub use report::{Stack, StationEstimate};
pub use solution::{Equipment, FreeMatrix, Position, Solution, SolutionId};

use self::network::Network;
use self::unknowns::Unknowns;
use crate::frame::Frame;
use crate::geodesy::{Epoch, StationName};
use crate::series::{Break, Occupation};

/// Raised by any change that alters results, so that the daemon stacks again.
pub const STACK_VERSION: u32 = 4;

/// All that a stack depends on, beside its solutions.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub frame: &'a Frame,
    /// Beside the frame's.
    pub breaks: &'a [(StationName, Break)],
    /// What the daemon has seen happen to each monument: the dates of its jumps, and its excursions.
    pub events: &'a [(Occupation, Break)],
    /// The plain stack: the listed breaks, the files' own weights, and nothing else.
    pub is_classical: bool,
    /// Of the published positions, if it is not left to the data.
    pub epoch: Option<Epoch>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Reading,
    Fitting,
    Refitting,
    Adding,
    Solving,
    Writing,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reading => "Reading the positions",
            Self::Fitting => "Fitting the stations",
            Self::Refitting => "Fitting them again",
            Self::Adding => "Adding the matrices",
            Self::Solving => "Solving",
            Self::Writing => "Writing",
        })
    }
}

/// Whoever waits for a stack.
pub trait Watcher: Sync {
    fn begin(&self, stage: Stage, steps: usize);
    /// One step is done. [`Error::Stopped`] ends the work.
    fn advance(&self) -> Result<(), Error>;
    /// How much more the stack may take, if that is known.
    fn spare_memory_bytes(&self) -> Option<u64>;
}

/// `solutions` are in order of time. `matrix` is asked once for each, and no more than a few of
/// its answers are held at a time. One for which it has none is [`Error::Unusable`].
pub fn stack(
    solutions: &[Solution],
    matrix: impl Fn(SolutionId) -> Option<FreeMatrix> + Sync,
    context: Context<'_>,
    watcher: &impl Watcher,
) -> Result<Stack, Error> {
    let network = known_breaks::mark(Network::new(solutions, context));
    let misdated = misdated::find(&network);
    if !misdated.is_empty() {
        return Err(Error::Unusable(misdated, Flaw::Misdated));
    }
    let alignment = align::to_frame(&network)?;
    let (lines, alignment) = motion::lines(&network, alignment);
    let (motions, alignment) = match context.is_classical {
        true => (lines, alignment),
        false => motion::trajectories(&network, alignment, watcher)?,
    };

    let unknowns = Unknowns::new(&network, &motions, &alignment);
    let equations = equations::add_up(&network, &unknowns, matrix, watcher)?;
    watcher.begin(Stage::Solving, 1);
    let solved = datum::solve(equations, &network, &unknowns)?;
    watcher.advance()?;
    Ok(report::assemble(&network, &motions, &unknowns, solved))
}
