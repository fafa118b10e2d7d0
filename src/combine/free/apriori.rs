//! The constraints that a file states. Their rows are matched by what they are, never by index.

use std::collections::{HashMap, HashSet};

use nalgebra::DMatrix;

use super::{Defect, FileNote, indefinite, matrices, possible};
use crate::adjust::linalg::{self, Cholesky};
use crate::combine::Settings;
use crate::geodesy::MM_PER_M;
use crate::sinex::{Document, Fault, Form, Kind, Parameter};

/// Printed variances differ by a few per cent at most, so one below this share is really smaller.
const CLEARLY_BELOW: f64 = 0.9;
/// A constraint that is looser than this sets no datum.
const LOOSEST_DATUM_M: f64 = 0.01;
/// Two variances may differ by this factor and be the same but for a variance factor.
const SAME_VARIANCE_RATIO: f64 = 4.0;
/// Half the last of the fifteen digits of a coordinate.
const PRINTED_ROUNDING_M: f64 = 5e-9;
/// Magnified by the removal of a constraint, that rounding gets a note from the first size, and
/// costs the file from the second, which is a centre's whole noise.
const NOTABLE_ROUNDING_MM: f64 = 0.1;
const MOST_ROUNDING_MM: f64 = 2.0;
/// A constraint whose weight towards other stations is below this share holds its station alone.
const UNLINKED_SHARE: f64 = 1e-3;
/// An a priori value with a wrong exponent still has the first four digits of its estimate.
const SAME_DIGITS_SHARE: f64 = 1e-4;

/// In the order of the Helmert design's columns.
pub const HELMERT_NAMES: [&str; 7] = ["TX", "TY", "TZ", "SC", "RX", "RY", "RZ"];

/// The column of the Helmert design that a row is about.
pub fn helmert_column(row: &Parameter) -> Option<usize> {
    let Kind::Other { name, .. } = &row.kind else {
        return None;
    };
    HELMERT_NAMES.iter().position(|known| known == name)
}

/// Finds the row of one block that is about the same parameter as a row of another.
pub struct Lookup<'a> {
    rows: HashMap<&'a Kind, Vec<&'a Parameter>>,
    /// How often each kind occurs in the other block.
    asked: HashMap<&'a Kind, usize>,
}

impl<'a> Lookup<'a> {
    pub fn new(block: &'a [Parameter], other: &'a [Parameter]) -> Self {
        let mut lookup = Self {
            rows: HashMap::new(),
            asked: HashMap::new(),
        };
        for row in block {
            lookup.rows.entry(&row.kind).or_default().push(row);
        }
        for row in other {
            *lookup.asked.entry(&row.kind).or_default() += 1;
        }
        lookup
    }

    /// Solution numbers and epochs differ between blocks in real files, so they only break ties.
    pub fn get(&self, row: &Parameter) -> Option<&'a Parameter> {
        let candidates = self.rows.get(&row.kind)?;
        if let ([only], Some(1)) = (&candidates[..], self.asked.get(&row.kind)) {
            return Some(only);
        }
        let mut numbered = candidates
            .iter()
            .copied()
            .filter(|other| other.solution == row.solution);
        let is_position = matches!(row.kind, Kind::Position(..));
        numbered
            .clone()
            .find(|other| other.epoch == row.epoch)
            .or(numbered.next().filter(|_| is_position))
    }
}

pub struct Apriori<'a> {
    document: &'a Document,
    lookup: Lookup<'a>,
}

/// `P₀` for some rows.
pub struct Weight {
    pub matrix: DMatrix<f64>,
    /// Zero where no variance is stated.
    variances: Vec<f64>,
}

impl<'a> Apriori<'a> {
    pub fn new(
        document: &'a Document,
        parameters: &'a [Parameter],
        notes: &mut Vec<FileNote>,
    ) -> Self {
        let lookup = Lookup::new(&document.apriori, parameters);
        let apriori = Self { document, lookup };
        let orphans = apriori.orphans();
        let mut orphans = orphans.iter().filter(|row| helmert_column(row).is_none());
        if let Some(first) = orphans.next() {
            let count = 1 + orphans.count();
            notes.push(FileNote::UnmatchedApriori {
                count,
                first: first.kind.clone(),
            });
        }
        apriori
    }

    /// The rows about something that has no estimate.
    pub fn orphans(&self) -> Vec<&'a Parameter> {
        let rows = self.document.apriori.iter();
        rows.filter(|row| !self.lookup.asked.contains_key(&row.kind))
            .collect()
    }

    pub fn variance_factor(&self) -> Option<f64> {
        self.document.statistics.variance_factor
    }

    pub fn row(&self, parameter: &Parameter) -> Option<&'a Parameter> {
        self.lookup.get(parameter)
    }

    /// A position's a priori value, if it has one. One that is absurdly far from the estimate is
    /// mended if only its exponent is wrong, and else dropped, unless it `matters`.
    pub fn value_m(
        &self,
        parameter: &Parameter,
        estimate_m: f64,
        matters: bool,
        settings: &Settings,
        notes: &mut Vec<FileNote>,
    ) -> Result<Option<f64>, Fault> {
        let Some(row) = self.row(parameter) else {
            return Ok(None);
        };
        let near = |value_m: &f64| (value_m - estimate_m).abs() <= settings.absurd_apriori_m;
        if near(&row.value) {
            return Ok(Some(row.value));
        }
        let power = (estimate_m / row.value).log10().round();
        let mended = Some(row.value * 10f64.powf(power))
            .filter(|value_m| (value_m - estimate_m).abs() < SAME_DIGITS_SHARE * estimate_m.abs())
            .filter(near);
        if mended.is_none() && matters {
            return Err(Defect::AbsurdApriori {
                at: row.kind.clone(),
                value_m: row.value,
            }
            .at(row.line));
        }
        notes.push(FileNote::AbsurdApriori {
            line: row.line,
            kind: row.kind.clone(),
            value_m: row.value,
            is_corrected: mended.is_some(),
        });
        Ok(mended)
    }

    /// A zero variance means no constraint. A sigma counts where the matrix has nothing.
    pub fn weight(&self, parameters: &[&Parameter]) -> Result<Weight, Fault> {
        let (size, rows) = (
            parameters.len(),
            Vec::from_iter(parameters.iter().map(|p| self.row(p))),
        );
        let sigmas: Vec<f64> = rows
            .iter()
            .map(|row| row.map_or(0.0, |row| row.sigma))
            .collect();
        let mut weight = Weight {
            matrix: linalg::zeros(size, size),
            variances: vec![0.0; size],
        };
        if let Some(stated) = &self.document.apriori_matrix {
            self.check_rows_are_listed()?;
            possible::check_diagonal(stated, &self.document.apriori)?;
            let indices = rows
                .iter()
                .enumerate()
                .filter_map(|(index, row)| Some(((*row)?.index, index)));
            let is_diagonal = stated
                .elements()
                .all(|(row, column, value)| match row == column {
                    true => value >= 0.0,
                    false => value == 0.0,
                });
            let mut dense = stated.to_dense(indices, size);
            if stated.form == Form::Correlation {
                let variance_factor = self.document.statistics.variance_factor.unwrap_or(1.0);
                matrices::correlation_to_covariance(&mut dense, &sigmas, variance_factor);
            }
            if stated.form == Form::Information {
                weight.matrix = dense;
            } else if is_diagonal {
                // It is the usual case, and needs no inversion of the whole.
                weight.variances = dense.diagonal().data.into();
                for (k, variance) in weight
                    .variances
                    .iter()
                    .enumerate()
                    .filter(|(_, variance)| **variance != 0.0)
                {
                    weight.matrix[(k, k)] = linalg::inverse_of_one(*variance);
                }
            } else {
                weight.variances = dense.diagonal().data.into();
                let held: Vec<usize> = (0..size).filter(|&k| weight.variances[k] != 0.0).collect();
                let named: Vec<_> = held.iter().filter_map(|&k| rows[k]).collect();
                let factor = Cholesky::new(linalg::submatrix(&dense, &held, &held))
                    .map_err(indefinite("the a priori covariance", &named))?;
                linalg::add_at(&mut weight.matrix, &held, &factor.into_inverse());
            }
        }
        for (k, sigma) in sigmas.into_iter().enumerate() {
            if let Some(row) =
                rows[k].filter(|row| row.sigma_is_lost && weight.matrix[(k, k)] == 0.0)
            {
                return Err(Defect::LostSigma(row.kind.clone()).at(row.line));
            }
            if weight.matrix[(k, k)] == 0.0 && sigma > 0.0 {
                weight.variances[k] = sigma * sigma * self.sigma_factor();
                weight.matrix[(k, k)] = weight.variances[k].recip();
            }
        }
        Ok(weight)
    }

    pub fn is_from_bernese(&self) -> bool {
        let software = self.document.software();
        software.is_some_and(|name| name.to_ascii_uppercase().contains("BERNESE"))
    }

    /// Bernese scales its covariances by the variance factor, but not its a priori sigmas.
    fn sigma_factor(&self) -> f64 {
        let scaled = self.is_from_bernese() && self.document.normal_matrix.is_none();
        self.document
            .statistics
            .variance_factor
            .filter(|_| scaled)
            .unwrap_or(1.0)
    }

    /// A constraint whose a priori value is missing cannot be removed. A loose one need not be.
    fn check_rows_are_listed(&self) -> Result<(), Fault> {
        let Some(matrix) = &self.document.apriori_matrix else {
            return Ok(());
        };
        let listed: HashSet<usize> = self.document.apriori.iter().map(|row| row.index).collect();
        let tight = |value: f64| {
            if matrix.form == Form::Information {
                value > 1.0
            } else {
                value != 0.0 && value < 1.0
            }
        };
        let orphan = matrix.elements().find(|&(row, column, value)| {
            row == column && tight(value) && !listed.contains(&(row + 1))
        });
        orphan.map_or(Ok(()), |(row, ..)| {
            Err(Defect::UnlistedConstraint(row + 1).at(matrix.line))
        })
    }
}

impl Weight {
    /// Bernese writes the sigma of a condition on the network's mean as if it held stations, at
    /// times only the last. The covariance shows that the mean is held so firmly, and they are not.
    /// This drops such a weight, since a minimum constraint bends nothing.
    pub fn drop_if_of_the_mean(
        &mut self,
        total: &DMatrix<f64>,
        variances_m2: Option<&[f64]>,
        is_from_bernese: bool,
    ) -> Option<FileNote> {
        let held = (0..self.variances.len()).filter(|&k| self.variances[k] > 0.0);
        let held = Vec::from_iter(held.filter(|&k| self.variances[k] < LOOSEST_DATUM_M.powi(2)));
        let stated_m2 = self.variances[*held.first()?];
        let resistance = |k: usize| total.column(k).iter().skip(k % 3).step_by(3).sum::<f64>();
        let is_overstated = |&k: &usize| {
            variances_m2.is_some_and(|estimated| self.variances[k] < CLEARLY_BELOW * estimated[k])
        };
        let is_not_felt = |&k: &usize| {
            let share = resistance(k) * self.variances[k];
            !(SAME_VARIANCE_RATIO.recip()..SAME_VARIANCE_RATIO).contains(&share)
        };
        let is_contradicted = match held.len() {
            ..=3 => held.iter().any(|k| is_overstated(k) || is_not_felt(k)),
            _ => is_from_bernese && held.iter().any(is_overstated),
        };
        let weight_of_mean = || (0..total.nrows()).map(resistance).sum::<f64>() / 3.0;
        let is_of_the_mean =
            is_contradicted && SAME_VARIANCE_RATIO * weight_of_mean() * stated_m2 > 1.0;
        is_of_the_mean.then(|| {
            self.matrix.fill(0.0);
            self.variances.fill(0.0);
            FileNote::MinimumConstraint {
                sigma_mm: MM_PER_M * stated_m2.sqrt(),
            }
        })
    }

    /// Observations can only make an estimate better than its constraint. And a very tight
    /// constraint magnifies the rounding of the printed estimate when it is removed.
    pub fn check_against(
        &self,
        total: &DMatrix<f64>,
        variances_m2: Option<&[f64]>,
        rows: &[&Parameter],
        notes: &mut Vec<FileNote>,
    ) -> Result<(), Fault> {
        let mut worst_mm: f64 = 0.0;
        for (k, row) in rows.iter().enumerate() {
            let (prior, estimated) = (
                self.matrix[(k, k)],
                variances_m2.map_or(0.0, |variances| variances[k]),
            );
            if self.variances[k] > 0.0 && self.variances[k] < CLEARLY_BELOW * estimated
                || CLEARLY_BELOW * prior > total[(k, k)]
            {
                return Err(Defect::OverstatedConstraint(row.kind.clone()).at(row.line));
            }
            // Minimum constraints link stations, and their rounding moves only the datum.
            let mut linked = self
                .matrix
                .column(k)
                .into_iter()
                .enumerate()
                .filter(|&(other, _)| other / 3 != k / 3);
            if prior > 0.0 && linked.all(|(_, value)| value.abs() < UNLINKED_SHARE * prior) {
                let error_mm =
                    MM_PER_M * PRINTED_ROUNDING_M * prior / (total[(k, k)] - prior).abs();
                if error_mm > MOST_ROUNDING_MM {
                    return Err(Defect::TooTight(row.kind.clone()).at(row.line));
                }
                worst_mm = worst_mm.max(error_mm);
            }
        }
        if worst_mm > NOTABLE_ROUNDING_MM {
            notes.push(FileNote::TightConstraints {
                rounding_mm: worst_mm,
            });
        }
        Ok(())
    }
}
