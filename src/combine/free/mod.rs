//! Removes the constraints from a published solution (the paper's 2.1).
//!
//! [`NormalEquations::free`](crate::adjust::NormalEquations::free) is eqs 3 and 4. This module finds
//! their terms in a file, whatever its form, and refuses a file in which they cannot all be true.

mod apriori;
mod defect;
mod equations;
mod hidden;
mod inner;
mod matrices;
mod note;
mod possible;
mod repair;
mod scale;
mod solve;
mod stations;

use nalgebra::DMatrix;

pub use note::FileNote;
pub use stations::{FEWEST_STATIONS, FreeStation, loose_stations};

use super::Settings;
use super::fit::{self, Tie};
use super::settings::HelmertModel;
use crate::adjust::linalg::Indefinite;
use crate::geodesy::{Interval, Xyz};
use crate::sinex::{Cause, Document, Fault, Matrix, Metadata, Parameter, Statistics};
use defect::Defect;
use equations::Freed;
use note::Hole;
use solve::{Held, PossibleRelease, Solved};

/// A larger count of observations is a misprint, and would not fit a whole number exactly.
const MOST_DEGREES_OF_FREEDOM: f64 = 1e15;

/// Station positions with no constraints.
#[derive(Clone, Debug)]
pub struct FreeSolution {
    /// In the order of their codes, whatever the file's order.
    pub stations: Vec<FreeStation>,
    /// From each station's `estimate_m`.
    pub offsets_m: Vec<Xyz>,
    /// Positive definite, in 1/m².
    pub normal: DMatrix<f64>,
    pub data: Interval,
    pub counts: Counts,
    pub metadata: Metadata,
    /// Whether weight was added in the datum to make `normal` positive definite.
    pub repaired: bool,
    /// Constraints that the file did not state, and that were found and removed.
    pub released: Option<Held>,
    pub possible_release: Option<Box<PossibleRelease>>,
    /// Whether the file's own matrix was distrusted, and replaced.
    pub has_ordinary_matrix: bool,
    pub notes: Vec<FileNote>,
}

impl FreeSolution {
    /// Takes the constraints that the file may be hiding as real, and removes them.
    pub(super) fn release(&mut self) {
        if let Some(release) = self.possible_release.take() {
            (self.offsets_m, self.normal) = (release.offsets_m, release.normal);
            self.released = Some(release.held);
        }
    }
}

/// What a solution adds to eq. 6. Both are zero for a file without statistics.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub observations: f64,
    pub degrees_of_freedom: f64,
}

impl Counts {
    fn new(statistics: Statistics, coordinates: usize) -> Self {
        let counted = statistics
            .observations
            .zip(statistics.unknowns)
            .map(|(all, unknowns)| all - unknowns);
        let stated = counted.or(statistics.degrees_of_freedom);
        let Some(degrees_of_freedom) =
            stated.filter(|count| (0.0..MOST_DEGREES_OF_FREEDOM).contains(count))
        else {
            return Self::default();
        };
        let unknowns = statistics.unknowns.unwrap_or(coordinates as f64);
        Self {
            observations: statistics
                .observations
                .unwrap_or(degrees_of_freedom + unknowns),
            degrees_of_freedom,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            observations: self.observations + other.observations,
            degrees_of_freedom: self.degrees_of_freedom + other.degrees_of_freedom,
        }
    }
}

pub fn unconstrain(document: Document, settings: &Settings) -> Result<FreeSolution, Fault> {
    if let Some(line) = document.unfinished_at {
        return Err(Cause::NoEnd.at(line));
    }
    let mut notes: Vec<FileNote> = document
        .notes()
        .into_iter()
        .map(FileNote::SkippedText)
        .collect();
    let is_filled = |matrix: &&Matrix| !matrix.is_empty();
    let normal_matrix = document.normal_matrix.as_ref().filter(is_filled);
    let Some(matrix) = normal_matrix.or(document.estimate_matrix.as_ref().filter(is_filled)) else {
        return Err(Defect::NoMatrix.at(0));
    };
    // SINEX lets a writer omit zeros. But a lost line looks the same, and may explain a refusal.
    let hole = matrix.hole().map(|(row, column)| Hole {
        line: matrix.line,
        row,
        column,
    });
    let with_hole = |fault: Fault| match hole {
        Some(hole) => Defect::LostLine {
            cause: fault.cause,
            hole,
        }
        .at(fault.line.unwrap_or(0)),
        None => fault,
    };

    let freed = match normal_matrix {
        Some(_) => equations::as_stated(&document, matrix, settings, &mut notes),
        None => equations::from_covariance(&document, matrix, settings, &mut notes),
    };
    let Freed {
        equations,
        was_held,
    } = freed.map_err(with_hole)?;
    let stations: Vec<FreeStation> = equations.normal.parameters.into();
    let Solved {
        offsets_m,
        normal,
        repair,
        released,
        possible_release,
    } = solve::solve(
        &document,
        &stations,
        equations.normal.values,
        equations.right,
        settings,
    )
    .map_err(with_hole)?;
    if let Some(hole) = hole.filter(|_| was_held || repair.is_some()) {
        return Err(with_hole(Defect::NeedsEveryElement.at(hole.line)));
    }

    notes.extend(hole.map(FileNote::MissingElement));
    notes.extend(repair.clone());
    notes.extend(strays(&stations, &offsets_m, settings));
    Ok(FreeSolution {
        data: stations::data_span(&document.header, &stations),
        counts: Counts::new(document.statistics, normal.nrows()),
        stations,
        offsets_m,
        normal,
        metadata: document.metadata,
        repaired: repair.is_some(),
        released,
        possible_release,
        has_ordinary_matrix: false,
        notes,
    })
}

/// Stations that move by themselves when freed. Their a priori values may be wrong, or not be those
/// of the equations.
fn strays(stations: &[FreeStation], offsets_m: &[Xyz], settings: &Settings) -> Vec<FileNote> {
    if offsets_m
        .iter()
        .all(|m| (m - offsets_m[0]).norm() <= settings.gross_offset_m)
    {
        return Vec::new();
    }
    let ties = Vec::from_iter(
        stations
            .iter()
            .zip(offsets_m)
            .map(|(station, &m)| Tie::unweighted(station.estimate_m, m)),
    );
    let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
    let mut strays = Vec::new();
    for (station, tie) in stations.iter().zip(&ties) {
        let distance_m = tie.residual_m(helmert).norm();
        if distance_m > settings.gross_offset_m {
            strays.push(FileNote::Stray {
                station: station.site.code,
                distance_m,
            });
        }
    }
    strays
}

/// Names the parameter at which the factorisation of a matrix of these rows failed.
fn indefinite(matrix: &'static str, rows: &[&Parameter]) -> impl Fn(Indefinite) -> Fault {
    move |Indefinite(index)| {
        Defect::Indefinite {
            matrix,
            at: rows[index].kind.clone(),
        }
        .at(rows[index].line)
    }
}
