//! A free solution of some of the network's stations.

use crate::adjust::{NormalMatrix, Singular};
use crate::combine::index::{ByRow, Row, StationId, select};
use crate::geodesy::Xyz;

pub struct Solution {
    pub normal: NormalMatrix<StationId>,
    /// From the stations' approximate positions.
    pub offsets_m: ByRow<Xyz>,
}

impl Solution {
    pub fn stations(&self) -> &ByRow<StationId> {
        &self.normal.parameters
    }

    pub fn eliminate_all_but(&self, kept: &[Row]) -> Result<Self, Singular<StationId>> {
        Ok(Self {
            normal: self.normal.eliminate_all_but(kept)?,
            offsets_m: select(&self.offsets_m, kept),
        })
    }
}
