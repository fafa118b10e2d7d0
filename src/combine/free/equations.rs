//! A file's free normal equations: those of its positions alone, about its estimates.

use nalgebra::{DMatrix, DVector};

use super::apriori::{Apriori, Lookup};
use super::{
    Defect, FileNote, FreeStation, indefinite, inner, matrices, possible, scale, stations,
};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::{NormalEquations, NormalMatrix};
use crate::combine::Settings;
use crate::sinex::{Document, Fault, Matrix, Parameter};

/// A constraint with less than this share of a coordinate's weight moves it by micrometres.
const NEGLIGIBLE_SHARE: f64 = 1e-4;

pub struct Freed {
    pub equations: NormalEquations<FreeStation>,
    /// Whether constraints that matter were removed. That magnifies any error of the matrix.
    pub was_held: bool,
}

/// Other parameters keep their constraints and are eliminated. In a covariance that only takes
/// leaving out their rows.
pub fn from_covariance(
    document: &Document,
    matrix: &Matrix,
    settings: &Settings,
    notes: &mut Vec<FileNote>,
) -> Result<Freed, Fault> {
    possible::check_diagonal(matrix, &document.estimates)?;
    let (stations, rows) = stations::collect(document, &document.estimates, matrix, notes)?;
    let (total_weight, variances_m2) = matrices::total_weight(matrix, &document.estimates, &rows)?;
    let apriori = Apriori::new(document, &document.estimates, notes);
    let mut apriori_weight = apriori.weight(&rows)?;
    let minimum = apriori_weight.drop_if_of_the_mean(
        &total_weight,
        variances_m2.as_deref(),
        apriori.is_from_bernese(),
    );
    apriori_weight.check_against(&total_weight, variances_m2.as_deref(), &rows, notes)?;
    let inner = inner::Constraints::stated(&apriori, &rows)?;

    let (mut from_apriori_m, mut was_held) = (DVector::zeros(rows.len()), false);
    for (index, row) in rows.iter().enumerate() {
        let matters =
            apriori_weight.matrix[(index, index)] > NEGLIGIBLE_SHARE * total_weight[(index, index)];
        let apriori_m = apriori.value_m(row, row.value, matters, settings, notes)?;
        from_apriori_m[index] = row.value - apriori_m.unwrap_or(row.value);
        was_held |= matters;
    }
    let states_none = apriori_weight.matrix.diagonal().amax() == 0.0 && inner.is_none();
    let is_unstated = document.header.constraint < 2 && states_none;
    notes.extend(minimum.or(is_unstated.then_some(FileNote::NoStatedConstraints)));

    let constrained = NormalMatrix {
        parameters: stations.into(),
        values: total_weight,
    };
    let mut equations = NormalEquations::free(constrained, &apriori_weight.matrix, &from_apriori_m);
    if let Some(inner) = inner {
        notes.extend(inner.remove(&mut equations, &from_apriori_m));
    }
    Ok(Freed {
        equations,
        was_held,
    })
}

/// A file's own normal equations are free already.
pub fn as_stated(
    document: &Document,
    matrix: &Matrix,
    settings: &Settings,
    notes: &mut Vec<FileNote>,
) -> Result<Freed, Fault> {
    possible::check_diagonal(matrix, &document.normal_vector)?;
    let (mut stations, rows) = stations::collect(document, &document.normal_vector, matrix, notes)?;
    let apriori = Apriori::new(document, &document.normal_vector, notes);
    let others = matrices::other_rows(matrix, &document.normal_vector, &rows);
    let all = [&rows[..], &others].concat();
    let estimates = Lookup::new(&document.estimates, &document.normal_vector);

    let mut normal = matrices::dense(matrix, &all);
    let printed_m = rows
        .iter()
        .filter_map(|row| Some(estimates.get(row)?.sigma));
    let diagonal = normal.diagonal();
    let stated_m = document.statistics.phase_sigma_m;
    let scale = scale::unit_sigma_m(
        stated_m,
        &diagonal.as_slice()[..rows.len()],
        printed_m,
        notes,
    )
    .powi(-2);
    normal *= scale;
    let right = DVector::from_iterator(all.len(), all.iter().map(|row| row.value * scale));
    let (normal, mut right) = eliminate_others(normal, right, &all, &others, &apriori)?;

    // The equations are written about the a priori values. Move them to the estimates.
    let mut from_apriori_m = DVector::zeros(rows.len());
    for (index, row) in rows.iter().enumerate() {
        let missing = || Defect::NoAprioriValue(row.kind.clone()).at(row.line);
        let estimate_m = estimates
            .get(row)
            .or(apriori.row(row))
            .ok_or_else(missing)?
            .value;
        let apriori_m = apriori
            .value_m(row, estimate_m, true, settings, notes)?
            .ok_or_else(missing)?;
        from_apriori_m[index] = estimate_m - apriori_m;
        stations[index / 3].estimate_m[index % 3] = estimate_m;
    }
    right -= linalg::apply(&normal, &from_apriori_m);
    let normal = NormalMatrix {
        parameters: stations.into(),
        values: normal,
    };
    Ok(Freed {
        equations: NormalEquations { normal, right },
        was_held: false,
    })
}

/// `others` are the last of `all`: orbits, Earth orientation and the like. They keep their constraints.
fn eliminate_others(
    mut normal: DMatrix<f64>,
    right: DVector<f64>,
    all: &[&Parameter],
    others: &[&Parameter],
    apriori: &Apriori<'_>,
) -> Result<(DMatrix<f64>, DVector<f64>), Fault> {
    if others.is_empty() {
        return Ok((normal, right));
    }
    let count = all.len() - others.len();
    let (kept, rest) = (Vec::from_iter(0..count), Vec::from_iter(count..all.len()));
    linalg::add_at(&mut normal, &rest, &apriori.weight(others)?.matrix);
    let factor = Cholesky::new(linalg::submatrix(&normal, &rest, &rest))
        .map_err(indefinite("the normal matrix", others))?;
    let solved = factor.solve_vector(&right.rows(count, others.len()).into_owned());
    let right =
        right.rows(0, count) - linalg::apply(&linalg::submatrix(&normal, &kept, &rest), &solved);
    let normal = linalg::eliminate(&normal, &kept).map_err(indefinite("the normal matrix", all))?;
    Ok((normal, right))
}
