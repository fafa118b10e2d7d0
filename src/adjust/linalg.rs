//! The large dense operations. nalgebra owns the storage and faer works on it in place.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{matmul, triangular_inverse, triangular_solve};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, DVector, Matrix3};
use rayon::prelude::*;

use crate::geodesy::Xyz;

fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

/// Below these sizes, sharing the work out costs more than it saves.
const PARALLEL_ROWS: usize = 600;
const PARALLEL_COLUMNS: usize = 48;

/// Small and thin work stays on one thread. There it is quicker, and sums keep their order, so
/// the result does not depend on the thread count.
fn threads(rows: usize, columns: usize) -> Par {
    match rayon::current_num_threads() {
        threads @ 2.. if rows >= PARALLEL_ROWS && columns >= PARALLEL_COLUMNS => {
            Par::rayon(threads)
        }
        _ => Par::Seq,
    }
}

/// The row at which a matrix proved not to be positive definite.
#[derive(Clone, Copy, Debug)]
pub struct Indefinite(pub usize);

/// The factor `L` of `L Lᵀ`. Its upper triangle is unused.
pub struct Cholesky(DMatrix<f64>);

impl Cholesky {
    /// Reads the lower triangle only.
    pub fn new(mut matrix: DMatrix<f64>) -> Result<Self, Indefinite> {
        let (size, par) = (matrix.nrows(), threads(matrix.nrows(), matrix.nrows()));
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            size,
            par,
            Default::default(),
        ));
        let stack = MemStack::new(&mut scratch);
        match cholesky_in_place(
            view_mut(&mut matrix),
            Default::default(),
            par,
            stack,
            Default::default(),
        ) {
            Err(LltError::NonPositivePivot { index }) => Err(Indefinite(index.min(size - 1))),
            Ok(_) => match (0..size).find(|&k| !matrix[(k, k)].is_finite()) {
                Some(index) => Err(Indefinite(index)),
                None => Ok(Self(matrix)),
            },
        }
    }

    /// `L⁻¹ B`
    pub fn forward(&self, mut right: DMatrix<f64>) -> DMatrix<f64> {
        let par = threads(right.nrows(), right.ncols());
        triangular_solve::solve_lower_triangular_in_place(view(&self.0), view_mut(&mut right), par);
        right
    }

    /// `L⁻ᵀ B`
    pub fn backward(&self, mut right: DMatrix<f64>) -> DMatrix<f64> {
        let par = threads(right.nrows(), right.ncols());
        triangular_solve::solve_upper_triangular_in_place(
            view(&self.0).transpose(),
            view_mut(&mut right),
            par,
        );
        right
    }

    pub fn solve(&self, right: DMatrix<f64>) -> DMatrix<f64> {
        self.backward(self.forward(right))
    }

    pub fn solve_vector(&self, right: &DVector<f64>) -> DVector<f64> {
        as_vector(self.solve(as_column(right)))
    }

    fn inverse_factor(&self) -> DMatrix<f64> {
        let size = self.0.nrows();
        let mut inverse = zeros(size, size);
        triangular_inverse::invert_lower_triangular(
            view_mut(&mut inverse),
            view(&self.0),
            threads(size, size),
        );
        inverse
    }

    /// Takes the factor's storage, so that only two matrices are ever held.
    pub fn into_inverse(mut self) -> DMatrix<f64> {
        let (factor, size) = (self.inverse_factor(), self.0.nrows());
        triangular::matmul(
            view_mut(&mut self.0),
            BlockStructure::TriangularLower,
            Accum::Replace,
            view(&factor).transpose(),
            BlockStructure::TriangularUpper,
            view(&factor),
            BlockStructure::TriangularLower,
            1.0,
            threads(size, size),
        );
        mirror_lower(&mut self.0);
        self.0
    }

    /// The 3 x 3 blocks on the inverse's diagonal, at half the cost of the whole.
    pub fn inverse_blocks(&self) -> Vec<Matrix3<f64>> {
        let factor = self.inverse_factor();
        (0..factor.ncols() / 3)
            .map(|station| column_products(&factor, &factor, station))
            .collect()
    }
}

/// `1 / variance`, rounded as [`Cholesky::into_inverse`] rounds it, so that both give the same bytes.
pub fn inverse_of_one(variance: f64) -> f64 {
    let root = variance * variance.sqrt().recip();
    root.recip().powi(2)
}

/// A station's 3 x 3 block of `Aᵀ B`.
pub fn column_products(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    station: impl Into<usize>,
) -> Matrix3<f64> {
    let station = station.into();
    Matrix3::from_fn(|row, column| {
        a.column(3 * station + row)
            .dot(&b.column(3 * station + column))
    })
}

/// The system hands out zeroed pages, so this costs nothing until they are touched.
pub fn zeros(rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_vec(rows, columns, vec![0.0; rows * columns])
}

pub fn as_column(vector: &DVector<f64>) -> DMatrix<f64> {
    DMatrix::from_column_slice(vector.len(), 1, vector.as_slice())
}

pub fn as_vector(column: DMatrix<f64>) -> DVector<f64> {
    DVector::from_vec(column.data.into())
}

fn multiply(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> DMatrix<f64> {
    let mut product = zeros(a.nrows(), b.ncols());
    matmul::matmul(
        view_mut(&mut product),
        Accum::Replace,
        a,
        b,
        1.0,
        threads(a.nrows(), b.ncols()),
    );
    product
}

/// `A B`
pub fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a), view(b))
}

/// `Aᵀ B`
pub fn transposed_product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a).transpose(), view(b))
}

/// `H B`, where `H + Hᵀ` is the symmetric `A`. It costs half of `A B`, and serves for `Bᵀ A B`.
pub fn half_product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut product, halves) = (b.clone(), a.diagonal() / 2.0);
    for column in product.as_mut_slice().chunks_mut(b.nrows().max(1)) {
        for (value, half) in column.iter_mut().zip(halves.as_slice()) {
            *value *= half;
        }
    }
    triangular::matmul(
        view_mut(&mut product),
        BlockStructure::Rectangular,
        Accum::Add,
        view(a),
        BlockStructure::StrictTriangularLower,
        view(b),
        BlockStructure::Rectangular,
        1.0,
        threads(a.nrows(), b.ncols()),
    );
    product
}

/// `A x`
pub fn apply(a: &DMatrix<f64>, x: &DVector<f64>) -> DVector<f64> {
    as_vector(product(a, &as_column(x)))
}

/// `M += factor Rᵀ R`, for a symmetric `M`.
pub fn add_gram(matrix: &mut DMatrix<f64>, factor: f64, rows: &DMatrix<f64>) {
    let par = threads(matrix.nrows(), rows.nrows());
    triangular::matmul(
        view_mut(matrix),
        BlockStructure::TriangularLower,
        Accum::Add,
        view(rows).transpose(),
        BlockStructure::Rectangular,
        view(rows),
        BlockStructure::Rectangular,
        factor,
        par,
    );
    mirror_lower(matrix);
}

/// `M += factor (A B + Bᵀ Aᵀ)`, for a symmetric `M`.
pub fn add_with_transpose(
    matrix: &mut DMatrix<f64>,
    factor: f64,
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
) {
    let par = threads(matrix.nrows(), a.ncols());
    for (left, right) in [
        (view(a), view(b)),
        (view(b).transpose(), view(a).transpose()),
    ] {
        triangular::matmul(
            view_mut(matrix),
            BlockStructure::TriangularLower,
            Accum::Add,
            left,
            BlockStructure::Rectangular,
            right,
            BlockStructure::Rectangular,
            factor,
            par,
        );
    }
    mirror_lower(matrix);
}

fn mirror_lower(matrix: &mut DMatrix<f64>) {
    let size = matrix.nrows();
    if matches!(threads(size, size), Par::Seq) {
        return mirror(view_mut(matrix));
    }
    let (first, upper, lower, second) = view_mut(matrix).split_at_mut(size / 2, size / 2);
    rayon::join(
        || transpose_into(upper, lower.as_ref()),
        || [first, second].into_iter().for_each(mirror),
    );
}

/// The side of a square that fits in the cache together with its transpose.
const TILE: usize = 32;

fn mirror(mut square: MatMut<'_, f64>) {
    let size = square.nrows();
    if size <= TILE {
        for column in 1..size {
            for row in 0..column {
                square[(row, column)] = square[(column, row)];
            }
        }
        return;
    }
    let (first, upper, lower, second) = square.split_at_mut(size / 2, size / 2);
    transpose_into(upper, lower.as_ref());
    [first, second].into_iter().for_each(mirror);
}

fn transpose_into(mut target: MatMut<'_, f64>, source: MatRef<'_, f64>) {
    let (rows, columns) = target.shape();
    for column in (0..columns).step_by(TILE) {
        for row in (0..rows).step_by(TILE) {
            let (height, width) = (TILE.min(rows - row), TILE.min(columns - column));
            let tile = source.transpose().submatrix(row, column, height, width);
            target
                .as_mut()
                .submatrix_mut(row, column, height, width)
                .copy_from(tile);
        }
    }
}

/// The three rows of each station.
pub fn rows_of(stations: &[impl Into<usize> + Copy]) -> Vec<usize> {
    stations
        .iter()
        .flat_map(|&station| [0, 1, 2].map(|axis| 3 * station.into() + axis))
        .collect()
}

pub fn submatrix(matrix: &DMatrix<f64>, rows: &[usize], columns: &[usize]) -> DMatrix<f64> {
    let mut values = Vec::with_capacity(rows.len() * columns.len());
    for column in columns {
        let column = &matrix.as_slice()[column * matrix.nrows()..][..matrix.nrows()];
        values.extend(rows.iter().map(|&row| column[row]));
    }
    DMatrix::from_vec(rows.len(), columns.len(), values)
}

/// Adds `part` to the given rows and columns of `whole`.
pub fn add_at(whole: &mut DMatrix<f64>, rows: &[usize], part: &DMatrix<f64>) {
    let size = whole.nrows();
    for (&column, values) in rows.iter().zip(part.as_slice().chunks(rows.len().max(1))) {
        let column = &mut whole.as_mut_slice()[column * size..][..size];
        for (&row, value) in rows.iter().zip(values) {
            column[row] += value;
        }
    }
}

/// Overwrites the lower triangle of `whole` with the sum of symmetric parts, each at its stations.
/// Every element is summed in the parts' order, whichever thread has its column.
pub fn sum_lower(whole: &mut DMatrix<f64>, parts: &[(Vec<usize>, &DMatrix<f64>)]) {
    let size = whole.nrows();
    let mut holders = vec![Vec::new(); size / 3];
    for (stations, part) in parts {
        for (position, &station) in stations.iter().enumerate() {
            holders[station].push((stations, part, position));
        }
    }
    whole
        .as_mut_slice()
        .par_chunks_mut(size.max(1))
        .enumerate()
        .for_each(|(index, column)| {
            let (own, axis) = (index / 3, index % 3);
            let column = column.as_chunks_mut::<3>().0;
            column[own..].fill([0.0; 3]);
            for &(stations, part, position) in &holders[own] {
                let values = part.as_slice()[(3 * position + axis) * part.nrows()..]
                    .as_chunks::<3>()
                    .0;
                for (&station, values) in stations.iter().zip(values).filter(|(k, _)| **k >= own) {
                    for (sum, value) in column[station].iter_mut().zip(values) {
                        *sum += value;
                    }
                }
            }
        });
}

/// The normal matrix of the `kept` rows once the others are eliminated (the Schur complement).
pub fn eliminate(normal: &DMatrix<f64>, kept: &[usize]) -> Result<DMatrix<f64>, Indefinite> {
    let others = complement(kept, normal.nrows());
    let mut reduced = submatrix(normal, kept, kept);
    if !others.is_empty() {
        let factor = Cholesky::new(submatrix(normal, &others, &others))
            .map_err(|at| Indefinite(others[at.0]))?;
        add_gram(
            &mut reduced,
            -1.0,
            &factor.forward(submatrix(normal, &others, kept)),
        );
    }
    Ok(reduced)
}

pub fn complement(indices: &[usize], size: usize) -> Vec<usize> {
    let mut absent = vec![true; size];
    for &index in indices {
        absent[index] = false;
    }
    (0..size).filter(|&index| absent[index]).collect()
}

pub fn flatten(vectors: &[Xyz]) -> DVector<f64> {
    DVector::from_iterator(3 * vectors.len(), vectors.iter().flatten().copied())
}

pub fn unflatten(vector: &DVector<f64>) -> Vec<Xyz> {
    vector
        .as_slice()
        .chunks_exact(3)
        .map(Xyz::from_column_slice)
        .collect()
}

/// A station's 3 x 3 block on the diagonal.
pub fn block(matrix: &DMatrix<f64>, station: impl Into<usize>) -> Matrix3<f64> {
    let station = station.into();
    matrix.fixed_view::<3, 3>(3 * station, 3 * station).into()
}

pub fn add_block(matrix: &mut DMatrix<f64>, station: impl Into<usize>, block: &Matrix3<f64>) {
    let first = 3 * station.into();
    let mut view = matrix.fixed_view_mut::<3, 3>(first, first);
    view += block;
}

pub fn pick<T: Copy>(values: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| values[index]).collect()
}
