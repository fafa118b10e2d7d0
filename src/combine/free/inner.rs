//! Inner constraints: rows `TX` to `SC` of SOLUTION/APRIORI, which hold the Helmert parameters
//! from the a priori positions to the estimates.
//!
//! With `B` the estimator of those parameters and `P` their weight, the constraint's weight is
//! `Bᵀ P B`. SINEX does not say exactly what `B` is, so the usual ones are tried. The covariance
//! shows which was applied: under it the parameters' variance is just below the stated one.

use nalgebra::{DMatrix, DVector};

use super::apriori::{Apriori, HELMERT_NAMES, helmert_column};
use super::{FileNote, FreeStation};
use crate::adjust::NormalEquations;
use crate::adjust::linalg::{self, Cholesky};
use crate::geodesy::{MM_PER_M, Xyz, helmert_design};
use crate::sinex::{Fault, Parameter};

const EARTH_RADIUS_M: f64 = 6_378_137.0;
const MAS_PER_RAD: f64 = 180.0 * 3_600_000.0 / std::f64::consts::PI;

/// A parameter's variance over the stated one cannot pass 1, but for the rounding of its sigma.
const LARGEST_SHARE: f64 = 1.001;
/// Nearer to 1, what the observations add is lost in the printed digits.
const LARGEST_REMOVABLE_SHARE: f64 = 1.0 - 1e-7;
/// A free network's datum is no better than 10 mm, so a tighter constraint has this share at least.
const LEAST_SHARE: f64 = 0.05;
const LOOSE_MM: f64 = 10.0;
/// A datum that cannot be freed exactly is given this error, which is more than a free one has.
const LOOSENED_M: f64 = 0.1;

/// How many of [`helmert_design`]'s units, which are mm, ppb and mas, make one of the row's.
/// Rotations and scale in metres are at the Earth's surface.
fn unit_size(column: usize, unit: &str) -> f64 {
    let per_radian = if column == 3 { 1e9 } else { MAS_PER_RAD };
    match (column, unit) {
        (0..3, "mm") => 1.0,
        (0..3, _) => MM_PER_M,
        (_, "m") => per_radian / EARTH_RADIUS_M,
        (_, "mm") => per_radian / EARTH_RADIUS_M / MM_PER_M,
        (_, "rad") => per_radian,
        (_, "ppm" | "as") => 1e3,
        (_, "uas") => 1e-3,
        _ => 1.0,
    }
}

/// Which parameters are estimated together with a constrained one.
#[derive(Clone, Copy)]
enum Fit {
    Constrained,
    AllSeven,
    /// The translations, the scale and the rotations, each by themselves.
    EachKind,
}

pub struct Constraints {
    columns: Vec<usize>,
    /// `R`, with `Rᵀ R = P`, in [`helmert_design`]'s units.
    root_weight: DMatrix<f64>,
    /// What the parameters are held to.
    targets: DVector<f64>,
    /// The stations that may have carried the constraints, the likeliest set first.
    station_sets: Vec<Vec<usize>>,
    /// What the stated variances may have been multiplied by.
    factors: Vec<f64>,
}

/// One reading of the constraints, as observations of unit weight: `rows (x - x₀) = targets`.
struct Reading {
    rows: DMatrix<f64>,
    targets: DVector<f64>,
    /// The eigenvalues of the observations' covariance in the solution.
    shares: DVector<f64>,
}

impl Constraints {
    /// `positions` are the estimates, three for each station.
    pub fn stated(apriori: &Apriori<'_>, positions: &[&Parameter]) -> Result<Option<Self>, Fault> {
        let orphans = apriori.orphans();
        let row_of = |column| {
            orphans
                .iter()
                .copied()
                .find(|row| helmert_column(row) == Some(column))
        };
        let rows = Vec::from_iter((0..HELMERT_NAMES.len()).filter_map(row_of));
        if rows.is_empty() {
            return Ok(None);
        }
        let weight = apriori.weight(&rows)?.matrix;
        let held = Vec::from_iter((0..rows.len()).filter(|&k| weight[(k, k)] > 0.0));
        let rows = linalg::pick(&rows, &held);
        let columns = Vec::from_iter(rows.iter().filter_map(|row| helmert_column(row)));
        let sizes = Vec::from_iter(
            rows.iter()
                .zip(&columns)
                .map(|(row, &column)| unit_size(column, &row.unit)),
        );
        let weight = linalg::submatrix(&weight, &held, &held)
            .map_with_location(|i, j, weight| weight / (sizes[i] * sizes[j]));
        let Some(root) = weight.cholesky().filter(|_| !held.is_empty()) else {
            return Ok(None);
        };

        let stations_where = |is_held: &dyn Fn(&Parameter) -> bool| {
            Vec::from_iter((0..positions.len() / 3).filter(|&k| is_held(positions[3 * k])))
        };
        let mut station_sets = vec![
            stations_where(&|row| apriori.row(row).is_some_and(|row| row.constrained)),
            stations_where(&|row| row.constrained),
            stations_where(&|row| apriori.row(row).is_some()),
            stations_where(&|_| true),
        ];
        station_sets.retain(|stations| !stations.is_empty());
        station_sets.dedup();
        Ok(Some(Self {
            root_weight: root.l().transpose(),
            targets: DVector::from_fn(rows.len(), |k, _| rows[k].value * sizes[k]),
            columns,
            station_sets,
            factors: [1.0].into_iter().chain(apriori.variance_factor()).collect(),
        }))
    }

    /// `shift_m` is the estimates minus the a priori values. Returns a note unless they were
    /// removed exactly.
    pub fn remove(
        &self,
        equations: &mut NormalEquations<FreeStation>,
        shift_m: &DVector<f64>,
    ) -> Option<FileNote> {
        let parameters = linalg::pick(&HELMERT_NAMES, &self.columns).join(", ");
        let Ok(factor) = Cholesky::new(equations.normal.values.clone()) else {
            return Some(FileNote::InnerConstraintsIgnored { parameters });
        };
        let positions_m = Vec::from_iter(
            equations
                .normal
                .parameters
                .iter()
                .map(|station| station.estimate_m),
        );
        match self.best_reading(&factor, &positions_m) {
            Some(reading) if self.explains_datum(&reading) => {
                linalg::add_gram(&mut equations.normal.values, -1.0, &reading.rows);
                equations.right += reading
                    .rows
                    .tr_mul(&(&reading.rows * shift_m - reading.targets));
                None
            }
            _ => {
                self.loosen(equations, &factor, &positions_m)?;
                Some(FileNote::InnerConstraintsLoosened {
                    parameters,
                    error_m: LOOSENED_M,
                })
            }
        }
    }

    /// A tight constraint that accounts for little of the datum's weight is not the one applied.
    fn explains_datum(&self, reading: &Reading) -> bool {
        let is_tight = self.root_weight.amax() > LOOSE_MM.recip();
        let share = reading.shares.max();
        share < LARGEST_REMOVABLE_SHARE && (share > LEAST_SHARE || !is_tight)
    }

    /// The one that explains most of the datum's weight, without claiming more than there is.
    fn best_reading(&self, factor: &Cholesky, positions_m: &[Xyz]) -> Option<Reading> {
        let mut best: Option<Reading> = None;
        for stations in &self.station_sets {
            for fit in [Fit::Constrained, Fit::AllSeven, Fit::EachKind] {
                let Some(estimator) = self.estimator(positions_m, stations, fit) else {
                    continue;
                };
                for variance_factor in &self.factors {
                    let root_weight = &self.root_weight / variance_factor.sqrt();
                    let rows = &root_weight * &estimator;
                    let half = factor.forward(rows.transpose());
                    let covariance = half.tr_mul(&half);
                    if !covariance.iter().all(|share| share.abs() < LARGEST_SHARE) {
                        continue;
                    }
                    let shares = covariance.symmetric_eigenvalues();
                    if shares.max() < LARGEST_SHARE
                        && best
                            .as_ref()
                            .is_none_or(|best| shares.sum() > best.shares.sum())
                    {
                        best = Some(Reading {
                            rows,
                            targets: root_weight * &self.targets,
                            shares,
                        });
                    }
                }
            }
        }
        best
    }

    /// `B`, or `None` if these stations do not determine the parameters.
    fn estimator(&self, positions_m: &[Xyz], stations: &[usize], fit: Fit) -> Option<DMatrix<f64>> {
        let kind = |column: usize| column.cmp(&3);
        let mut estimator = linalg::zeros(self.columns.len(), 3 * positions_m.len());
        for (k, &column) in self.columns.iter().enumerate() {
            let mut together = self.columns.clone();
            match fit {
                Fit::Constrained => {}
                Fit::AllSeven => together = Vec::from_iter(0..HELMERT_NAMES.len()),
                Fit::EachKind => together.retain(|&other| kind(other) == kind(column)),
            }
            let design = design(positions_m, stations, &together);
            let rows = design
                .tr_mul(&design)
                .cholesky()?
                .solve(&design.transpose());
            estimator.set_row(
                k,
                &rows.row(together.iter().position(|&other| other == column)?),
            );
        }
        Some(estimator)
    }

    /// Adds variance along the constrained directions, which undoes any minimum constraint on them
    /// and moves nothing.
    fn loosen(
        &self,
        equations: &mut NormalEquations<FreeStation>,
        factor: &Cholesky,
        positions_m: &[Xyz],
    ) -> Option<()> {
        let offsets_m = factor.solve_vector(&equations.right);
        let all = Vec::from_iter(0..positions_m.len());
        let length_m = LOOSENED_M * (positions_m.len() as f64).sqrt();
        let directions = design(positions_m, &all, &self.columns).qr().q() * length_m;
        let weighted = linalg::product(&equations.normal.values, &directions);
        let count = directions.ncols();
        let inner =
            Cholesky::new(directions.tr_mul(&weighted) + DMatrix::identity(count, count)).ok()?;
        linalg::add_gram(
            &mut equations.normal.values,
            -1.0,
            &inner.forward(weighted.transpose()),
        );
        equations.right = linalg::apply(&equations.normal.values, &offsets_m);
        Some(())
    }
}

/// These columns of the Helmert design, with zeros for all but `stations`.
fn design(positions_m: &[Xyz], stations: &[usize], columns: &[usize]) -> DMatrix<f64> {
    let mut design = linalg::zeros(3 * positions_m.len(), columns.len());
    for &station in stations {
        let part = helmert_design(&positions_m[station]).select_columns(columns);
        design.rows_mut(3 * station, 3).copy_from(&part);
    }
    design
}
