//! Why a combination fails, or has to do without a centre.

use super::finding::Finding;
use super::words::{codes, some_of};
use crate::geodesy::CentreCode;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("no usable solution is left")]
    NothingLeft,
    #[error("the normal equations of {0} are singular")]
    SingularCentre(CentreCode),
    #[error("the normal equations of {} at {station} are singular", codes(centres))]
    SingularSum {
        centres: Vec<CentreCode>,
        station: String,
    },
    #[error("the normal equations of the combination at {station} are singular")]
    SingularResult { station: String },
    #[error("the normal equations of the datum are singular")]
    SingularDatum,
    #[error(
        "the network of {} has too few undisputed reference stations to be tied to the frame; use a \
         denser frame, or exclude these centres",
        codes(.0)
    )]
    NoDatum(Vec<CentreCode>),
}

/// A centre that cannot take part.
#[derive(Clone, Debug)]
pub struct LeftOut {
    pub centre: CentreCode,
    pub reason: Unusable,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Unusable {
    #[error("its matrix is singular")]
    SingularMatrix,
    #[error("a day's matrix is singular")]
    SingularDay,
    #[error("its stacked days are singular at {station}")]
    SingularDays { station: String },
    #[error("only {0} of its stations are left, and three are needed")]
    TooFewStations(usize),
    #[error(
        "without {}, on which the centres disagree, only {left} of its stations are left, and three \
         are needed",
        some_of(withheld)
    )]
    TooFewUndisputed { withheld: Vec<String>, left: usize },
    #[error(
        "it cannot be aligned: with the frame at this epoch it shares {to_frame}; with the other \
         centres, {to_others}"
    )]
    NotAligned { to_frame: Misfit, to_others: Misfit },
    #[error(
        "the network of {} shares too few stations with any other to be joined to it, and has \
         {references} reference stations where {needed} are needed",
        codes(network)
    )]
    Untied {
        network: Vec<CentreCode>,
        references: usize,
        needed: usize,
    },
    #[error("{0}")]
    Distrusted(Finding),
    /// The combination works only without it.
    #[error("with it, {0}")]
    Obstacle(Error),
}

impl Unusable {
    pub fn of(self, centre: CentreCode) -> LeftOut {
        LeftOut {
            centre,
            reason: self,
        }
    }
}

/// Why the stations that a solution shares with a target do not align it.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Misfit {
    #[error("{shared} stations, of which even the best {used} misfit by {largest_mm:.0} mm")]
    Residuals {
        shared: usize,
        used: usize,
        largest_mm: f64,
    },
    #[error("{shared} stations, which lie too close together")]
    Clustered { shared: usize },
    #[error("{shared} of the {needed} stations that are needed")]
    FewStations { shared: usize, needed: usize },
}
