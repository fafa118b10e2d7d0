//! Do not take a file's word: checks of the centres against each other and against the frame.
//!
//! A sound week passes them unchanged. Otherwise one centre's input gets a [`Remedy`], and the week
//! is combined again from the start, so that nothing of the faulty input stays in it.

pub mod matrices;
pub mod opinion;
pub mod product;
pub mod references;
pub mod solutions;
pub mod weak_constraints;

use super::finding::{Cause, Finding};
use super::{Combination, Context, Input, attempt};
use crate::geodesy::{CentreCode, MM_PER_M, Xyz};
use attempt::Attempt;

/// Each suspect costs a combination or two, so only the likeliest are tried.
const MOST_SUSPECTS: usize = 4;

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
        Self { centre, remedy, finding: Finding::of_centre(centre, stations, cause) }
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

    /// The week with this remedy, if it can then be combined.
    pub fn tried(
        self,
        centre: CentreCode,
        inputs: &[Input],
        context: Context<'_>,
    ) -> Option<Attempt> {
        let mut inputs = inputs.to_vec();
        self.apply(centre, &mut inputs);
        attempt::run(&inputs, context).ok()
    }

    fn cause(self, effect_mm: f64) -> Cause {
        match self {
            Self::ReplaceMatrix => Cause::OverconfidentMatrix { effect_mm },
            Self::LeaveOut => Cause::MovesProduct { effect_mm },
        }
    }
}

/// The first verdict that a combined week calls for.
pub fn cross_check(week: &Attempt, inputs: &[Input], context: Context<'_>) -> Option<Verdict> {
    if let Some(verdict) = &week.verdict {
        return Some(verdict.clone());
    }
    let with_effect = |centre, remedy: Remedy, mended: Attempt| {
        let (stations, effect_mm) = moved(&week.combination, &mended.combination, context);
        (!stations.is_empty()).then(|| Verdict::new(centre, stations, remedy.cause(effect_mm)))
    };

    for &centre in &week.noisy {
        let without = Remedy::LeaveOut.tried(centre, inputs, context);
        if let Some(verdict) = without.and_then(|week| with_effect(centre, Remedy::LeaveOut, week))
        {
            return Some(verdict);
        }
    }

    for &centre in &week.ruling {
        let mended = Remedy::ReplaceMatrix.tried(centre, inputs, context);
        if let Some(verdict) =
            mended.and_then(|week| with_effect(centre, Remedy::ReplaceMatrix, week))
        {
            return Some(verdict);
        }
    }

    // The mildest remedy for one centre after which the product meets the second opinion.
    for remedy in [Remedy::ReplaceMatrix, Remedy::LeaveOut] {
        for &centre in week.suspects.iter().take(MOST_SUSPECTS) {
            let mended = remedy.tried(centre, inputs, context).filter(|week| week.is_confirmed);
            if let Some(verdict) = mended.and_then(|week| with_effect(centre, remedy, week)) {
                return Some(verdict);
            }
        }
    }
    None
}

/// The stations that lie farther apart in two combinations than one file may move them, the
/// farthest first, and how far that is.
fn moved(a: &Combination, b: &Combination, context: Context<'_>) -> (Vec<String>, f64) {
    let mut moves = Vec::new();
    for ours in &a.diagnostics.stations {
        let mut theirs = b.diagnostics.stations.iter();
        if let Some(theirs) = theirs.find(|theirs| theirs.station == ours.station) {
            let move_mm = (Xyz::from(ours.xyz_m) - Xyz::from(theirs.xyz_m)).norm() * MM_PER_M;
            if move_mm > context.settings.influence_limit_mm {
                moves.push((move_mm, ours.station.clone()));
            }
        }
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let largest_mm = moves.first().map_or(0.0, |largest| largest.0);
    (moves.into_iter().map(|(_, label)| label).collect(), largest_mm)
}
