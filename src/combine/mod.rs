//! Solutions in, combination and diagnostics out. No files, clock or network.
//!
//! Inside, lengths are metres and unknowns are offsets from approximate positions. docs/method.md
//! has the mathematics. "The paper" is Panafidina, Malkin and Weber's, and its steps are here:
//!
//! | The paper | Where |
//! |---|---|
//! | 2.1, eqs 3 and 4: removing constraints | [`unconstrain`], by [`NormalEquations::free`](crate::adjust::NormalEquations::free) |
//! | 2.2: aligning to the ITRF | [`align`] |
//! | 2.3: equal mean errors | [`equalise`] |
//! | 2.3, eq. 5: the combination | `three_step/stack.rs` |
//! | 2.3: the three-sigma test | `three_step/outliers.rs` |
//! | 2.3, eq. 6: the variance of unit weight | `three_step/variance.rs` |
//!
//! [`method::run`] takes those steps in order. [`attempt::run`] puts the checks of [`trust`] before and
//! after it, and [`combine`] repeats that until no input is distrusted.

mod adjustment;
mod align;
mod attempt;
mod centre;
mod compare;
mod consensus;
mod datum;
pub mod diagnostics;
mod disputes;
mod equalise;
mod error;
mod explain;
mod finding;
mod fit;
mod free;
mod gross;
mod groups;
mod index;
mod joint;
mod method;
mod network;
mod note;
mod prepare;
mod report;
mod roster;
mod settings;
mod stated_errors;
mod three_step;
mod trials;
mod trust;
mod verdict;
mod words;

#[cfg(test)]
mod tests;

use nalgebra::DMatrix;

pub use compare::{Comparison, Position, compare};
pub use error::Error;
use error::Unusable;
pub use finding::MANY_REFERENCES_MOVED;
pub use fit::largest_bend_m;
pub use free::{FEWEST_STATIONS, FreeSolution, FreeStation, loose_stations, unconstrain};
pub use settings::{Method, Settings};

use crate::frame::Frame;
use crate::geodesy::{CentreCode, Epoch, Interval, Span, Xyz};
use crate::select::Exclusion;
use crate::sinex::{Constraints, Metadata, SiteRecord};
use diagnostics::Diagnostics;
use roster::Roster;
use verdict::Setback;

/// Raised by any change that alters results, so that the daemon recombines what it has published.
pub const METHOD_VERSION: u32 = 3;

/// One file of one centre: its week, or one of its days.
#[derive(Clone)]
pub struct Input {
    pub centre: CentreCode,
    /// 0 is Sunday.
    pub day: Option<u8>,
    pub solution: FreeSolution,
}

/// All that a week depends on, beside its inputs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub span: Span,
    pub frame: &'a Frame,
    pub settings: &'a Settings,
    pub exclusions: &'a [Exclusion],
    /// The equipment that the stations' logs state.
    pub station_file: Option<&'a Metadata>,
}

pub struct Combination {
    pub epoch: Epoch,
    pub data: Interval,
    pub diagnostics: Diagnostics,
    /// Positions in metres, in the order of the diagnostics' stations and of the covariance.
    pub stations: Vec<SiteRecord<Xyz>>,
    pub metadata: Metadata,
    pub covariance_m2: DMatrix<f64>,
    pub constraints: Option<Constraints>,
    /// Centres whose matrices were given added weight in their datum.
    pub repaired: Vec<CentreCode>,
}

/// What came of a week's inputs.
pub struct Outcome {
    pub combination: Result<Combination, Error>,
    /// The inputs that were tried and could not be used, also on failure.
    pub left_out: Vec<LeftOutInput>,
}

#[derive(Clone, Debug)]
pub struct LeftOutInput {
    pub centre: CentreCode,
    pub day: Option<u8>,
    pub reason: Unusable,
}

/// Combines one week. Each centre takes part with its weekly input, or else with its daily ones.
///
/// An input that cannot be used costs only itself: it is left out, and the week is combined again
/// as if it had never come.
pub fn combine(inputs: Vec<Input>, context: Context<'_>) -> Outcome {
    let mut roster = Roster::new(inputs, context);
    let combination = loop {
        match attempt::run(roster.inputs(), context) {
            Ok(week) => match trials::cross_check(&week, roster.inputs(), context) {
                Some(verdict) => roster.follow(verdict),
                None => break Ok(roster.annotate(week, context.frame)),
            },
            Err(Setback::Distrusted(verdict)) => roster.follow(verdict),
            Err(Setback::HiddenConstraints(centre)) => roster.release(centre),
            Err(Setback::Unusable(centres)) => roster.leave_out(centres),
            Err(Setback::Failed(error)) => match roster.obstacle(context) {
                Some(centre) => roster.leave_out(vec![Unusable::Obstacle(error).of(centre)]),
                None => break Err(error),
            },
        }
    };
    Outcome {
        combination,
        left_out: roster.into_left_out(),
    }
}
