//! What had to be mended in one file, or was passed over.

use std::fmt;

use super::solve::Held;
use crate::combine::words::some_of;
use crate::geodesy::{MM_PER_M, StationCode};
use crate::sinex::Kind;

#[derive(Clone, Debug)]
pub enum FileNote {
    /// In the reader's words.
    SkippedText(String),
    MissingElement(Hole),
    Repaired {
        weight_per_m2: f64,
        directions: &'static str,
    },
    Stray {
        station: StationCode,
        distance_m: f64,
    },
    NoStatedConstraints,
    MinimumConstraint {
        sigma_mm: f64,
    },
    UnmatchedApriori {
        count: usize,
        first: Kind,
    },
    AbsurdApriori {
        line: u64,
        kind: Kind,
        value_m: f64,
        is_corrected: bool,
    },
    TightConstraints {
        rounding_mm: f64,
    },
    UnitOfWeight {
        stated_m: Option<f64>,
        stated_error_m: f64,
        taken_m: f64,
        error_m: f64,
    },
    StationWithoutErrors(StationCode),
    InnerConstraintsIgnored {
        parameters: String,
    },
    InnerConstraintsLoosened {
        parameters: String,
        error_m: f64,
    },
}

/// An element that is missing from an otherwise full matrix.
#[derive(Clone, Copy, Debug)]
pub struct Hole {
    /// At which the matrix starts.
    pub line: u64,
    pub row: usize,
    pub column: usize,
}

impl FileNote {
    /// Its name in `summary.json`, which never changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::SkippedText(_) => "skipped-text",
            Self::MissingElement(_) => "missing-element",
            Self::Repaired { .. } => "repaired",
            Self::Stray { .. } => "stray-station",
            Self::NoStatedConstraints => "no-stated-constraints",
            Self::MinimumConstraint { .. } => "minimum-constraint",
            Self::UnmatchedApriori { .. } => "unmatched-apriori",
            Self::AbsurdApriori { .. } => "absurd-apriori",
            Self::TightConstraints { .. } => "tight-constraints",
            Self::UnitOfWeight { .. } => "unit-of-weight",
            Self::StationWithoutErrors(_) => "station-without-errors",
            Self::InnerConstraintsIgnored { .. } => "inner-constraints-ignored",
            Self::InnerConstraintsLoosened { .. } => "inner-constraints-loosened",
        }
    }
}

impl fmt::Display for Hole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, row, column } = self;
        write!(
            f,
            "the matrix of line {line} is full but for element ({row}, {column})"
        )
    }
}

impl fmt::Display for Held {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "a weight like a constraint of {:.2} mm, which it does not state, was found at {}, and \
             removed",
            self.sigma_m * MM_PER_M,
            some_of(&self.stations)
        )
    }
}

impl fmt::Display for FileNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SkippedText(text) => f.write_str(text),
            Self::MissingElement(hole) => {
                write!(f, "{hole}; it is taken as zero, but a line could be lost")
            }
            Self::Repaired {
                weight_per_m2,
                directions,
            } => write!(
                f,
                "repaired: without constraints its matrix is not positive definite, so a weight of \
                 {weight_per_m2:e} per m² was added to the {directions}"
            ),
            Self::Stray {
                station,
                distance_m,
            } => write!(
                f,
                "without constraints {station} lies {distance_m:.2} m from its estimate, and the \
                 other stations do not; check its a priori value"
            ),
            Self::NoStatedConstraints => f.write_str(
                "its header says that it is constrained, but it states no constraints on \
                 positions, so none were removed",
            ),
            Self::MinimumConstraint { sigma_mm } => write!(
                f,
                "its a priori errors of {sigma_mm:.2} mm hold no station, but the network's mean; \
                 they are read as a minimum constraint, which bends nothing and stays in"
            ),
            Self::UnmatchedApriori { count, first } => write!(
                f,
                "{count} a priori rows have no estimate and are ignored; the first is {first}"
            ),
            Self::AbsurdApriori {
                line,
                kind,
                value_m,
                is_corrected,
            } => {
                let remedy = match is_corrected {
                    true => "its exponent was corrected",
                    false => "the estimate is used in its place",
                };
                write!(
                    f,
                    "line {line}: the a priori value of {kind} is {value_m:E} m, far from its \
                     estimate; {remedy}"
                )
            }
            Self::TightConstraints { rounding_mm } => write!(
                f,
                "its constraints are so tight that rounding may move a freed position by \
                 {rounding_mm:.1} mm"
            ),
            Self::UnitOfWeight {
                stated_m,
                stated_error_m,
                taken_m,
                error_m,
            } => {
                match stated_m {
                    Some(sigma_m) => write!(f, "with its PHASE MEASUREMENTS SIGMA of {sigma_m} m")?,
                    None => f.write_str("with no PHASE MEASUREMENTS SIGMA")?,
                }
                write!(
                    f,
                    " its normal equations would give errors of {:.4} mm; they are taken as \
                     weighted to {taken_m} m, which gives {:.2} mm",
                    MM_PER_M * stated_error_m,
                    MM_PER_M * error_m
                )
            }
            Self::StationWithoutErrors(station) => {
                write!(
                    f,
                    "{station} is left out: it has no errors, so it was fixed or not observed"
                )
            }
            Self::InnerConstraintsIgnored { parameters } => write!(
                f,
                "its inner constraints on {parameters} are ignored: its other constraints account \
                 for all its datum"
            ),
            Self::InnerConstraintsLoosened {
                parameters,
                error_m,
            } => write!(
                f,
                "its inner constraints on {parameters} do not fit its covariance, or are too tight \
                 to be removed; its shape is kept, and its datum is given an error of {error_m} m"
            ),
        }
    }
}
