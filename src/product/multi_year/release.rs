//! A finished stack, with all that its files are made from.

use nalgebra::DMatrix;

use super::Summary;
use crate::sinex::Header;
use crate::stack::StationEstimate;

pub struct Release {
    pub summary: Summary,
    /// In the order of the summary's.
    pub(super) stations: Vec<StationEstimate>,
    pub(super) covariance: DMatrix<f64>,
    pub(super) constraint_weight: Option<DMatrix<f64>>,
    /// The name and the header of each file that is used.
    pub inputs: Vec<(String, Header)>,
    /// The frame's name, unless that is a file's.
    pub(super) datum: String,
}
