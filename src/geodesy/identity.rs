//! The one rule for whether two records are of the same monument.
//!
//! Codes are reused and changed, and DOMES numbers are mistyped and left out. So names count only
//! together with distance: the better they agree, the farther apart the positions may be.

use std::fmt;

use super::{Domes, StationCode};

/// What one file calls a monument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MonumentName {
    pub code: StationCode,
    pub domes: Option<Domes>,
}

/// How two names agree, the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    CodeAndDomes,
    /// A DOMES number is missing.
    Code,
    /// Under another code.
    Domes,
    /// With another DOMES number, which may be mistyped.
    CodeDespiteDomes,
    /// The codes differ, and a DOMES number is missing.
    NothingAgainst,
}

/// How far apart two positions may be for each [`Agreement`]. `None` where no distance will do.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    code_and_domes_m: f64,
    code_m: f64,
    domes_m: f64,
    code_despite_domes_m: Option<f64>,
    nothing_against_m: Option<f64>,
}

impl MonumentName {
    /// `None` if both the codes and the DOMES numbers differ.
    pub fn agreement(self, other: Self) -> Option<Agreement> {
        let same_domes = self
            .domes
            .zip(other.domes)
            .map(|(ours, theirs)| ours == theirs);
        match (self.code == other.code, same_domes) {
            (true, Some(true)) => Some(Agreement::CodeAndDomes),
            (true, None) => Some(Agreement::Code),
            (false, Some(true)) => Some(Agreement::Domes),
            (true, Some(false)) => Some(Agreement::CodeDespiteDomes),
            (false, None) => Some(Agreement::NothingAgainst),
            (false, Some(false)) => None,
        }
    }
}

impl Reach {
    /// Between two weeks of a series. A code alone gets room for decades on another plate.
    pub const OVER_THE_YEARS: Self = Self {
        code_and_domes_m: 1000.0,
        code_m: 3.0,
        domes_m: 1000.0,
        code_despite_domes_m: Some(0.5),
        nothing_against_m: None,
    };

    /// Between two solutions of one time. With another point code, a namesake is probably meant to
    /// be another monument.
    pub fn between_solutions(same_name_m: f64, same_monument_m: f64, is_same_point: bool) -> Self {
        /// Where the names disagree, positions must agree to this share of `same_monument_m`.
        const STRICT_SHARE: f64 = 0.2;
        let strict_m = STRICT_SHARE * same_monument_m;
        Self {
            code_and_domes_m: same_name_m,
            code_m: if is_same_point {
                same_monument_m
            } else {
                strict_m
            },
            domes_m: same_monument_m,
            code_despite_domes_m: is_same_point.then_some(strict_m),
            nothing_against_m: Some(strict_m),
        }
    }

    /// From a solution to a frame, whose positions may be decades old. So a close one proves nothing.
    pub fn to_a_frame(same_name_m: f64) -> Self {
        Self {
            code_and_domes_m: same_name_m,
            code_m: same_name_m,
            domes_m: same_name_m,
            code_despite_domes_m: None,
            nothing_against_m: None,
        }
    }

    /// How the names agree, if the two are one monument. The distance is asked for only if needed.
    pub fn same_monument(
        self,
        a: MonumentName,
        b: MonumentName,
        distance_m: impl FnOnce() -> f64,
    ) -> Option<Agreement> {
        let agreement = a.agreement(b)?;
        let reach_m = match agreement {
            Agreement::CodeAndDomes => self.code_and_domes_m,
            Agreement::Code => self.code_m,
            Agreement::Domes => self.domes_m,
            Agreement::CodeDespiteDomes => self.code_despite_domes_m?,
            Agreement::NothingAgainst => self.nothing_against_m?,
        };
        (distance_m() <= reach_m).then_some(agreement)
    }
}

impl fmt::Display for MonumentName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.domes {
            Some(domes) => write!(f, "{} {domes}", self.code),
            None => write!(f, "{} with no DOMES number", self.code),
        }
    }
}
