//! Removes the constraints from a published solution (the paper's eqs 3 and 4).
//!
//! Everything is taken about the file's estimates `x`. With `P₀` the a priori weight and
//! `dx = x - x₀`, the free equations are `N = C⁻¹ - P₀` and `b = C⁻¹ dx - N dx = P₀ dx`.

mod apriori;
mod hidden;
mod inner;
mod matrices;
mod note;
mod possible;
mod repair;
mod scale;
mod solve;
mod stations;

use nalgebra::{DMatrix, DVector};

pub use note::FileNote;
pub use stations::FreeStation;

use super::Settings;
use super::fit::{self, Tie};
use super::linalg::{self, Cholesky, Indefinite};
use super::settings::HelmertModel;
use crate::geodesy::{Interval, Xyz};
use crate::sinex::{Cause, Document, Fault, Matrix, Metadata, Parameter};
use apriori::Apriori;
use note::Hole;
use solve::{Held, PossibleRelease, Solved};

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
    pub fn plus(self, other: Self) -> Self {
        Self {
            observations: self.observations + other.observations,
            degrees_of_freedom: self.degrees_of_freedom + other.degrees_of_freedom,
        }
    }
}

/// The free normal equations of the positions, about the estimates.
struct Equations {
    stations: Vec<FreeStation>,
    normal: DMatrix<f64>,
    right: DVector<f64>,
    /// Whether constraints that matter were removed. That magnifies any error of the matrix.
    was_held: bool,
}

fn inconsistent(text: String, line: u64) -> Fault {
    Cause::Inconsistent(text).at(line)
}

fn indefinite<'a>(what: &'a str, rows: &'a [&Parameter]) -> impl Fn(Indefinite) -> Fault + 'a {
    move |Indefinite(at)| {
        inconsistent(
            format!("{what} is not positive definite at {}; the file is damaged", rows[at].kind),
            rows[at].line,
        )
    }
}

pub fn unconstrain(document: Document, settings: &Settings) -> Result<FreeSolution, Fault> {
    if let Some(line) = document.unfinished_at {
        return Err(Cause::NoEnd.at(line));
    }
    let mut notes: Vec<FileNote> =
        document.notes().into_iter().map(FileNote::SkippedText).collect();
    let filled = |matrix: &&Matrix| !matrix.is_empty();
    let normal_matrix = document.normal_matrix.as_ref().filter(filled);
    let Some(matrix) = normal_matrix.or(document.estimate_matrix.as_ref().filter(filled)) else {
        return Err(inconsistent("it has no covariance or normal matrix".into(), 0));
    };
    // SINEX lets a writer omit zeros. But a lost line looks the same, and may explain a refusal.
    let hole = matrix.hole().map(|(row, column)| Hole { line: matrix.line, row, column });
    let with_hole = |fault: Fault| match &hole {
        Some(hole) => {
            let cause = format!("{}; {hole}, so a line is probably lost", fault.cause);
            Fault { cause: Cause::Inconsistent(cause), ..fault }
        }
        None => fault,
    };
    let equations = match normal_matrix {
        Some(_) => from_normal_equations(&document, matrix, settings, &mut notes),
        None => from_covariance(&document, matrix, settings, &mut notes),
    };
    let Equations { stations, normal, right, was_held } = equations.map_err(with_hole)?;
    let Solved { offsets_m, normal, repair, released, possible_release } =
        solve::solve(&document, &stations, normal, right).map_err(with_hole)?;
    if let Some(hole) = hole.filter(|_| was_held || repair.is_some()) {
        let cause = "without its constraints the solution depends on every element".into();
        return Err(with_hole(inconsistent(cause, hole.line)));
    }
    notes.extend(hole.map(FileNote::MissingElement));
    notes.extend(repair.clone());
    notes.extend(strays(&stations, &offsets_m, settings));

    let statistics = document.statistics;
    let from_counts = statistics
        .observations
        .zip(statistics.unknowns)
        .map(|(observations, unknowns)| observations - unknowns);
    let degrees_of_freedom =
        from_counts.or(statistics.degrees_of_freedom).filter(|f| (0.0..1e15).contains(f));
    let counts = degrees_of_freedom.map_or_else(Counts::default, |degrees_of_freedom| Counts {
        observations: statistics
            .observations
            .unwrap_or(degrees_of_freedom + statistics.unknowns.unwrap_or(normal.nrows() as f64)),
        degrees_of_freedom,
    });
    let data = stations::data_span(&document.header, &stations);
    Ok(FreeSolution {
        stations,
        offsets_m,
        normal,
        data,
        counts,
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
    if offsets_m.iter().all(|m| (m - offsets_m[0]).norm() <= settings.gross_offset_m) {
        return Vec::new();
    }
    let ties = Vec::from_iter(
        stations.iter().zip(offsets_m).map(|(station, &m)| Tie::unweighted(station.estimate_m, m)),
    );
    let helmert = fit::least_absolute(&ties, HelmertModel::Seven);
    let mut strays = Vec::new();
    for (station, tie) in stations.iter().zip(&ties) {
        let distance_m = tie.residual_m(helmert).norm();
        if distance_m > settings.gross_offset_m {
            strays.push(FileNote::Stray { station: station.site.code, distance_m });
        }
    }
    strays
}

/// Other parameters keep their constraints and are eliminated. In a covariance that only takes
/// leaving out their rows.
fn from_covariance(
    document: &Document,
    matrix: &Matrix,
    settings: &Settings,
    notes: &mut Vec<FileNote>,
) -> Result<Equations, Fault> {
    possible::check_diagonal(matrix, &document.estimates)?;
    let (stations, rows) = stations::collect(document, &document.estimates, matrix, notes)?;
    let (mut normal, variances_m2) = matrices::total_weight(matrix, &document.estimates, &rows)?;
    let apriori = Apriori::new(document, &document.estimates, notes);
    let prior = apriori.weight(&rows)?;
    prior.check_against(&normal, variances_m2.as_deref(), &rows, notes)?;

    let inner = inner::Constraints::stated(&apriori, &rows)?;

    let (mut shift_m, mut was_held) = (DVector::zeros(rows.len()), false);
    for (k, row) in rows.iter().enumerate() {
        let matters = prior.matrix[(k, k)] > 1e-4 * normal[(k, k)];
        was_held |= matters;
        shift_m[k] = row.value
            - apriori.value_m(row, row.value, matters, settings, notes)?.unwrap_or(row.value);
    }
    if document.header.constraint < 2 && prior.matrix.diagonal().amax() == 0.0 && inner.is_none() {
        notes.push(FileNote::NoStatedConstraints);
    }
    normal -= &prior.matrix;
    let mut equations =
        Equations { stations, normal, right: linalg::apply(&prior.matrix, &shift_m), was_held };
    if let Some(inner) = inner {
        notes.extend(inner.remove(&mut equations, &shift_m));
    }
    Ok(equations)
}

fn from_normal_equations(
    document: &Document,
    matrix: &Matrix,
    settings: &Settings,
    notes: &mut Vec<FileNote>,
) -> Result<Equations, Fault> {
    possible::check_diagonal(matrix, &document.normal_vector)?;
    let (mut stations, rows) = stations::collect(document, &document.normal_vector, matrix, notes)?;
    let apriori = Apriori::new(document, &document.normal_vector, notes);
    let others = matrices::other_rows(matrix, &document.normal_vector, &rows);
    let all = [&rows[..], &others].concat();
    let estimates = apriori::Lookup::new(&document.estimates, &document.normal_vector);
    let mut normal = matrices::dense(matrix, &all);
    let printed_m = rows.iter().filter_map(|row| Some(estimates.get(row)?.sigma));
    let unit_sigma_m = scale::unit_sigma_m(
        document.statistics.phase_sigma_m,
        &normal.diagonal().as_slice()[..rows.len()],
        printed_m,
        notes,
    );
    let scale = unit_sigma_m.powi(-2);
    normal *= scale;
    let whole_right = DVector::from_iterator(all.len(), all.iter().map(|row| row.value * scale));
    let mut right = whole_right.rows(0, rows.len()).into_owned();
    if !others.is_empty() {
        let (kept, rest): (Vec<_>, Vec<_>) = (0..all.len()).partition(|&k| k < rows.len());
        linalg::add_at(&mut normal, &rest, &apriori.weight(&others)?.matrix);
        let factor = Cholesky::new(linalg::submatrix(&normal, &rest, &rest))
            .map_err(indefinite("the normal matrix", &others))?;
        let solved = factor.solve_vector(&whole_right.rows(rows.len(), others.len()).into_owned());
        right -= linalg::apply(&linalg::submatrix(&normal, &kept, &rest), &solved);
        normal =
            linalg::eliminate(&normal, &kept).map_err(indefinite("the normal matrix", &all))?;
    }

    // The equations are written about the a priori values. Move them to the estimates.
    let mut shift_m = DVector::zeros(rows.len());
    for (k, row) in rows.iter().enumerate() {
        let missing = || {
            inconsistent(
                format!("{} has no a priori value, so its normal equation means nothing", row.kind),
                row.line,
            )
        };
        let stated = estimates.get(row).or(apriori.row(row)).ok_or_else(missing)?;
        shift_m[k] = stated.value
            - apriori.value_m(row, stated.value, true, settings, notes)?.ok_or_else(missing)?;
        stations[k / 3].estimate_m[k % 3] = stated.value;
    }
    right -= linalg::apply(&normal, &shift_m);
    Ok(Equations { stations, normal, right, was_held: false })
}
