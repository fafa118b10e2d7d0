//! Solutions in, combination and diagnostics out. No files, clock or network.
//!
//! Inside, lengths are metres and unknowns are offsets from approximate positions.
//! docs/method.md has the mathematics.

mod adjustment;
mod align;
mod compare;
mod consensus;
mod datum;
pub mod diagnostics;
mod disputes;
mod explain;
mod fit;
mod free;
mod gross;
mod joint;
mod linalg;
mod network;
mod report;
mod settings;
mod three_step;

#[cfg(test)]
mod tests;

use nalgebra::DMatrix;

pub use compare::{Comparison, Position, compare};
pub use free::{FreeSolution, unconstrain};
pub use settings::{Exclusion, Method, Settings};

use crate::frame::Frame;
use crate::geodesy::{CentreCode, Epoch, GpsWeek, Span, Xyz};
use crate::sinex::{Constraints, Metadata, SiteRecord};
use diagnostics::Diagnostics;

/// Raised by any change that alters results, so that the daemon recombines what it has published.
pub const METHOD_VERSION: u32 = 1;

/// One file of one centre. A centre has either one weekly input or several daily ones.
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
    pub week: GpsWeek,
    pub frame: &'a Frame,
    pub settings: &'a Settings,
    pub exclusions: &'a [Exclusion],
    /// The equipment that the stations' logs state.
    pub station_file: Option<&'a Metadata>,
}

pub struct Combination {
    pub epoch: Epoch,
    pub data: Span,
    pub diagnostics: Diagnostics,
    /// Positions in metres, in the order of the diagnostics' stations and of the covariance.
    pub stations: Vec<SiteRecord<Xyz>>,
    pub metadata: Metadata,
    pub covariance_m2: DMatrix<f64>,
    pub constraints: Option<Constraints>,
    /// Centres whose matrices were given added weight in their datum.
    pub repaired: Vec<CentreCode>,
}

/// A centre that could not take part, and why.
pub type LeftOut = (CentreCode, String);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no usable solution is left")]
    NothingLeft,
    #[error("the normal equations of {0} are singular")]
    Singular(String),
    #[error(
        "the network of {0} has too few undisputed reference stations to be tied to the frame; use a denser frame, or exclude these centres"
    )]
    NoDatum(String),
}

/// Combines one week. Centres that have to be left out are added to `left_out`, also on failure.
pub fn combine(
    inputs: Vec<Input>,
    context: Context<'_>,
    left_out: &mut Vec<LeftOut>,
) -> Result<Combination, Error> {
    let settings = context.settings;
    let (mut network, solutions) = network::assemble(inputs, context, left_out)?;
    let mut centres = align::align(solutions, &network, settings, left_out)?;
    gross::screen(&mut centres, &mut network, settings)?;
    if settings.method == Method::Joint {
        adjustment::drop_untied(&mut centres, &network, settings, left_out);
        centres.first().ok_or(Error::NothingLeft)?;
    }
    network.keep_observed(centres.iter_mut().map(|centre| &mut centre.stations).collect());
    align::equalise(&mut centres, settings);
    let adjustment = match settings.method {
        Method::ThreeStep => three_step::adjust(&mut centres, &network, settings)?,
        Method::Joint => joint::adjust(&mut centres, &network, settings)?,
    };
    report::report(network, centres, adjustment, settings)
}
