//! Why a solution cannot be freed.

use super::hidden::Obstacle;
use super::note::Hole;
use crate::combine::words::some_of;
use crate::geodesy::StationCode;
use crate::sinex::{Cause, Fault, Kind};

#[derive(Debug, thiserror::Error)]
pub enum Defect {
    #[error("it has no covariance or normal matrix")]
    NoMatrix,
    #[error("{0} is given twice with one solution number")]
    GivenTwice(Kind),
    #[error("{0} lacks one of STAX, STAY and STAZ")]
    LacksAxis(StationCode),
    #[error("{0} has no epoch")]
    NoEpoch(StationCode),
    #[error("{0} is not on the Earth's surface")]
    OffTheEarth(StationCode),
    #[error("it has {found} station positions, and at least {needed} are needed")]
    TooFewStations { found: usize, needed: usize },

    #[error(
        "the matrix's diagonal is {sign} at {at}, which no solution can have; the file is damaged"
    )]
    ImpossibleDiagonal { sign: &'static str, at: Kind },
    #[error(
        "the matrix's diagonal contradicts the sigma of {at}: it is {ratio:.4} times its square, and \
         {common:.4} times elsewhere; the file is damaged"
    )]
    ContradictsSigma { at: Kind, ratio: f64, common: f64 },
    #[error("{matrix} is not positive definite at {at}; the file is damaged")]
    Indefinite { matrix: &'static str, at: Kind },
    #[error(
        "its normal matrix is not positive definite at {0}, and not through rounding or its datum; \
         the file is damaged"
    )]
    IndefiniteAsStated(StationCode),
    #[error(
        "without constraints its matrix is not positive definite at {0}, and no weight on the datum \
         mends it"
    )]
    IndefiniteWhenFree(StationCode),
    #[error("without its constraints the solution depends on every element")]
    NeedsEveryElement,
    #[error("{cause}; {hole}, so a line is probably lost")]
    LostLine { cause: Cause, hole: Hole },

    #[error("{0} has no a priori value, so its normal equation means nothing")]
    NoAprioriValue(Kind),
    #[error(
        "the a priori value of {at} is {value_m:E} m, far from its estimate, and the solution \
         depends on it"
    )]
    AbsurdApriori { at: Kind, value_m: f64 },
    #[error(
        "the a priori sigma of {0} cannot be read and no matrix states it, so its constraint cannot \
         be removed"
    )]
    LostSigma(Kind),
    #[error(
        "the a priori matrix constrains index {0}, which SOLUTION/APRIORI lacks, so the constraint \
         cannot be removed"
    )]
    UnlistedConstraint(usize),
    #[error(
        "the a priori variance of {0} is below its estimated variance, so the stated constraints are \
         not those that were applied"
    )]
    OverstatedConstraint(Kind),
    #[error("the constraint on {0} is too tight to be removed from the printed digits")]
    TooTight(Kind),
    #[error(
        "it holds {} by constraints that it does not state, and they cannot be removed: {obstacle}",
        some_of(held)
    )]
    HiddenConstraints {
        held: Vec<StationCode>,
        obstacle: Obstacle,
    },
    #[error("without constraints {0} moves by over 100 km; the file is damaged")]
    RunsAway(StationCode),
    #[error(
        "without its constraints the network moves by {shift_m:.1} m, so an a priori value is not the \
         one that was applied; that of {station} pulls hardest"
    )]
    Unbalanced { shift_m: f64, station: StationCode },
}

impl Defect {
    /// As the readers report it. Line 0 is no line.
    pub fn at(self, line: u64) -> Fault {
        Cause::Inconsistent(self.to_string()).at(line)
    }
}
