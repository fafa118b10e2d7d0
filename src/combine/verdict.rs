//! What is done about a distrusted input, and why an attempt starts again.

use nalgebra::{DMatrix, Matrix3};

use super::error::{Error, LeftOut};
use super::finding::{Cause, Finding};
use super::{FreeSolution, Input};
use crate::adjust::linalg::{self, Cholesky};
use crate::geodesy::{CentreCode, Xyz, local_axes};

/// An ordinary matrix is not the one that the centre should have sent, and leaves about a third of
/// the limit in doubt.
pub const EFFECT_SHARE: f64 = 2.0 / 3.0;

/// Why an attempt was given up.
pub enum Setback {
    Unusable(Vec<LeftOut>),
    Distrusted(Verdict),
    /// The other centres show that this one has weak constraints that it does not state.
    HiddenConstraints(CentreCode),
    /// No one centre is known to be the cause.
    Failed(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<LeftOut> for Setback {
    fn from(centre: LeftOut) -> Self {
        Self::Unusable(vec![centre])
    }
}

impl From<Vec<LeftOut>> for Setback {
    fn from(centres: Vec<LeftOut>) -> Self {
        Self::Unusable(centres)
    }
}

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
                    make_ordinary(&mut input.solution);
                }
            }
            Self::LeaveOut => inputs.retain(|input| input.centre != centre),
        }
    }

    /// How much of the influence limit its effect may be before it is applied.
    pub fn share_of_limit(self) -> f64 {
        match self {
            Self::ReplaceMatrix => EFFECT_SHARE,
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

/// Gives a solution the matrix of an ordinary week: independent stations and weak translations.
fn make_ordinary(solution: &mut FreeSolution) {
    /// North, east and up. Only their ratio matters, since the centres are equalised.
    const SIGMA_M: Xyz = Xyz::new(0.3e-3, 0.3e-3, 1e-3);
    /// As in real Bernese solutions.
    const TRANSLATION_M: f64 = 0.02;

    let size = solution.normal.nrows();
    let mut covariance_m2 = DMatrix::from_fn(size, size, |row, column| {
        if row % 3 == column % 3 {
            TRANSLATION_M.powi(2)
        } else {
            0.0
        }
    });
    let local_m2 = Matrix3::from_diagonal(&SIGMA_M.component_mul(&SIGMA_M));
    for (index, station) in solution.stations.iter().enumerate() {
        let axes = local_axes(&station.estimate_m);
        linalg::add_block(
            &mut covariance_m2,
            index,
            &(axes.transpose() * local_m2 * axes),
        );
    }
    if let Ok(factor) = Cholesky::new(covariance_m2) {
        solution.normal = factor.into_inverse();
    }
    (solution.has_ordinary_matrix, solution.possible_release) = (true, None);
}
