//! A centre's solution on its way into the frame, and what is asked of all of them together.

use nalgebra::Matrix3;
use typed_index_collections::ti_vec;

use super::Settings;
use super::fit::{Alignment, Fit};
use super::index::{ByCentre, ByRow, ByStation, CentreId, Row, SolutionId, StationId};
use super::network::{Network, Origin};
use crate::adjust::{NormalMatrix, robust};
use crate::geodesy::{CentreCode, Xyz};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Kept,
    Rejected,
}

pub struct Centre {
    pub origin: Origin,
    /// The free matrix, times `scale`.
    pub normal: NormalMatrix<StationId>,
    pub scale: f64,
    pub offsets_m: ByRow<Xyz>,
    /// The formal variances: datum-free, and of `normal` as scaled.
    pub formal_m2: ByRow<Matrix3<f64>>,
    pub status: ByRow<Status>,
    /// From the checks, where its own reference stations would align it badly.
    pub placement: Option<Alignment>,
    /// From the free solution to `offsets_m`.
    pub fit: Fit,
    /// How many of the frame's stations are in that fit.
    pub references: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Rejection {
    pub solution: SolutionId,
    /// How far it lies from the others.
    pub offset_m: Xyz,
}

/// In the order of their codes.
pub type Centres = ByCentre<Centre>;

impl Centre {
    pub fn code(&self) -> CentreCode {
        self.origin.code
    }

    pub fn stations(&self) -> &ByRow<StationId> {
        &self.normal.parameters
    }

    pub fn station(&self, row: Row) -> StationId {
        self.stations()[row]
    }

    /// Each of its stations that is not rejected.
    pub fn kept(&self) -> impl Iterator<Item = (Row, StationId)> + Clone {
        let rows = self
            .status
            .keys()
            .filter(|&row| self.status[row] == Status::Kept);
        rows.map(|row| (row, self.station(row)))
    }

    pub fn rejected(&self) -> Vec<Row> {
        self.status
            .keys()
            .filter(|&row| self.status[row] == Status::Rejected)
            .collect()
    }

    /// Its positions minus the combined ones.
    pub fn residuals_m(&self, combined_m: &ByStation<Xyz>) -> ByRow<Xyz> {
        let own = self.stations().iter().zip(&self.offsets_m);
        own.map(|(&station, offset_m)| offset_m - combined_m[station])
            .collect()
    }

    /// Multiplies its weight.
    pub fn rescale(&mut self, factor: f64) {
        self.normal.values *= factor;
        for variance_m2 in &mut self.formal_m2 {
            *variance_m2 /= factor;
        }
        self.scale *= factor;
    }

    /// The mean of the X, Y and Z formal errors. One station with an hour of data would rule
    /// that mean, so stations far weaker than the median stay out of it.
    pub fn mean_error_m(&self, settings: &Settings) -> f64 {
        let size_m = |variance_m2: &Matrix3<f64>| variance_m2.trace().sqrt();
        let median_m = robust::median(self.formal_m2.iter().map(size_m)).unwrap_or(0.0);
        let (mut sum_m, mut count) = (0.0, 0.0);
        for variance_m2 in &self.formal_m2 {
            if size_m(variance_m2) <= settings.weak_station_ratio * median_m {
                sum_m += variance_m2.diagonal().map(f64::sqrt).mean();
                count += 1.0;
            }
        }
        sum_m / count
    }
}

pub fn codes(centres: &Centres, chosen: impl IntoIterator<Item = CentreId>) -> Vec<CentreCode> {
    chosen
        .into_iter()
        .map(|centre| centres[centre].code())
        .collect()
}

/// Each station's solutions that are not rejected.
pub fn kept_by_station(centres: &Centres, network: &Network) -> ByStation<Vec<SolutionId>> {
    let mut solutions = ti_vec![Vec::new(); network.stations.len()];
    for (id, centre) in centres.iter_enumerated() {
        for (row, station) in centre.kept() {
            solutions[station].push(SolutionId { centre: id, row });
        }
    }
    solutions
}

pub fn offsets_m(centres: &Centres, solutions: &[SolutionId]) -> Vec<Xyz> {
    solutions
        .iter()
        .map(|id| centres[id.centre].offsets_m[id.row])
        .collect()
}

/// The median of each station's kept solutions.
pub fn median_offsets_m(centres: &Centres, network: &Network) -> ByStation<Xyz> {
    let median_m =
        |solutions: &Vec<SolutionId>| robust::median_vector(&offsets_m(centres, solutions));
    kept_by_station(centres, network)
        .iter()
        .map(median_m)
        .collect()
}
