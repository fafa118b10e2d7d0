//! The things that a combination counts. Each has its own type, so none can be taken for another.

use typed_index_collections::TiVec;

use crate::adjust::index_type;
pub use crate::adjust::{ByRow, Row};

index_type! {
    /// A centre, among those that take part in one combination.
    CentreId
}

index_type! {
    /// A station, among all those of the network.
    StationId
}

pub type ByCentre<T> = TiVec<CentreId, T>;
pub type ByStation<T> = TiVec<StationId, T>;

/// One centre's solution of one station.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SolutionId {
    pub centre: CentreId,
    pub row: Row,
}

/// The values in these rows.
pub fn select<T: Copy>(values: &ByRow<T>, rows: &[Row]) -> ByRow<T> {
    rows.iter().map(|&row| values[row]).collect()
}
