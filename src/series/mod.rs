//! One station's positions in; velocity, jumps and noise out. No files, clock or network.
//!
//! North, east and up are each a line that may bend, annual and semi-annual waves, a step at each
//! jump, and any decays. The noise is white, flicker and random walk. docs/series.md has the method.
//! Unlike elsewhere, lengths here are millimetres throughout.

mod antenna_models;
mod breaks;
mod change;
mod dating;
mod doubt;
mod excursion;
mod hidden;
mod kalman;
mod least_squares;
mod mix;
mod model;
mod monuments;
mod noise;
mod post_seismic;
mod samples;
mod scores;
mod search;
mod separation;
#[cfg(test)]
mod tests;
mod trajectory;
mod velocity;

pub use antenna_models::{ANTENNA_MODELS, antenna_models_in};
pub use breaks::{
    Break, BreakKind, Cause, EXPLAINS_S, PostSeismicTerm, SAME_CHANGE_S, SAME_JUMP_S,
};
pub use doubt::{Doubt, RELIABLE_YEARS};
pub use excursion::Excursion;
pub use model::Decay;
pub use monuments::{MonumentRegister, Occupation};
pub use post_seismic::EARTHQUAKE_MM;
pub use samples::{
    LEAST_SIGMA_MM, Sample, medians, minus, one_a_day, scatter_mm, usual_interval_s,
};
pub use separation::{Linear, Separation};
pub use trajectory::{Jump, Trajectory, VelocityChange, first_day_after, first_week_after};

use self::search::Search;
pub use self::search::WEEKS_TO_CONFIRM;

/// North, east and up.
pub type Neu = [f64; 3];

/// The indices of a [`Neu`].
pub const AXES: [usize; 3] = [0, 1, 2];

/// Weeks that a fit needs beyond one for each step.
const LEAST_WEEKS: usize = 8;
/// The work grows with their square. No real station has half as many.
const MOST_LISTED_BREAKS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum NoFit {
    #[error(
        "a velocity needs positions in {LEAST_WEEKS} weeks, and in one more for each listed break"
    )]
    TooFewWeeks,
    #[error("over {MOST_LISTED_BREAKS} listed breaks lie within the series: check the list")]
    TooManyBreaks,
    #[error("the positions do not determine a velocity")]
    Singular,
}

/// Finds a station's jumps and fits its motion. Samples may come in any order. `post_seismic`
/// holds terms that are known already, such as a frame's.
pub fn fit(
    samples: &[Sample],
    breaks: &[Break],
    post_seismic: &[PostSeismicTerm],
) -> Result<Trajectory, NoFit> {
    separate(samples, breaks, post_seismic).map(|separation| separation.trajectory)
}

/// The same fit, with its noise parted into white and coloured, as a stack needs it.
pub fn separate(
    samples: &[Sample],
    breaks: &[Break],
    post_seismic: &[PostSeismicTerm],
) -> Result<Separation, NoFit> {
    let mut days = one_a_day(samples);
    let is_off = |day: &mut Sample| breaks.iter().any(|known| known.leaves_out(day.epoch));
    let left_out = Vec::from_iter(days.extract_if(.., is_off));
    breaks::subtract(post_seismic, &mut days);

    // The first search shows where to cut the weeks, and how the noise changed over the years.
    // It is not told of earthquakes: a list of aftershocks would lead it to another set of decays.
    let mut first_breaks = breaks.to_vec();
    first_breaks.retain(|known| known.kind != BreakKind::Earthquake);
    let rough = Search::begin(&days, &first_breaks)?.run()?;
    let rough = dating::date_to_the_day(rough);
    let found = rough.begin_again(breaks)?.with_yearly_steps_as_thaws()?;
    let found = found.run()?.without_excursions()?;
    let found = dating::date_to_the_day(found);
    let overruled = trajectory::overruled_jumps(&found);
    let found = found.without_overruled_jumps()?;

    let velocity = velocity::estimate(&found)?;
    if !velocity
        .iter()
        .all(|measure| (measure.value + measure.variance).is_finite())
    {
        return Err(NoFit::Singular);
    }
    let trajectory = Trajectory::new(&found, &velocity, post_seismic, overruled, &left_out);
    Separation::new(&found, trajectory)
}
