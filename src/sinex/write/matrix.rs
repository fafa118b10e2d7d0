//! A matrix block, in pieces that can be formatted side by side.

use std::ops::Range;

use nalgebra::{DMatrix, Matrix3};

use crate::sinex::number;

/// Matrix elements in one piece of work: about half a megabyte of text.
const PIECE_ELEMENTS: usize = 20_000;

const LEGEND: &str =
    "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________";

/// Three rows of the block.
pub struct Triple {
    /// Among the file's estimates.
    pub place: usize,
    /// Which three rows of the matrix they are.
    pub block: usize,
    pub added_variance: f64,
}

pub enum Piece<'a> {
    Text(Vec<u8>),
    /// Some of the block's rows, from a symmetric matrix.
    Rows(&'a DMatrix<f64>, Range<usize>, &'a [Triple]),
}

impl Piece<'_> {
    pub fn text(&self) -> Vec<u8> {
        match self {
            Self::Text(text) => text.clone(),
            Self::Rows(matrix, rows, triples) => lines(matrix, rows.clone(), triples),
        }
    }
}

pub fn block<'a>(title: &str, matrix: &'a DMatrix<f64>, triples: &'a [Triple]) -> Vec<Piece<'a>> {
    let mut pieces = vec![Piece::Text(format!("+{title}\n{LEGEND}\n").into())];
    let (size, mut first, mut elements) = (3 * triples.len(), 0, 0);
    for end in 1..=size {
        elements += end;
        if elements >= PIECE_ELEMENTS || end == size {
            pieces.push(Piece::Rows(matrix, first..end, triples));
            (first, elements) = (end, 0);
        }
    }
    pieces.push(Piece::Text(format!("-{title}\n").into()));
    pieces
}

/// `None` if no error is known.
pub fn of_stations(title: &str, blocks: &[Matrix3<f64>]) -> Option<Piece<'static>> {
    let mut text = format!("+{title}\n{LEGEND}\n").into_bytes();
    for (place, block) in blocks.iter().enumerate() {
        let own = Triple {
            place,
            block: 0,
            added_variance: 0.0,
        };
        text.extend(lines(
            &DMatrix::from_column_slice(3, 3, block.as_slice()),
            0..3,
            &[own],
        ));
    }
    text.extend(format!("-{title}\n").bytes());
    blocks
        .iter()
        .all(|block| block.m11 > 0.0)
        .then_some(Piece::Text(text))
}

/// A line holds one estimate's three columns, so their indices are always consecutive.
fn lines(matrix: &DMatrix<f64>, rows: Range<usize>, triples: &[Triple]) -> Vec<u8> {
    let mut text = Vec::with_capacity(rows.len() * (rows.end + 3) * 27);
    for row in rows {
        let (own, axis) = (&triples[row / 3], row % 3);
        // By symmetry the row is also the column, which lies together in memory.
        let values = &matrix.as_slice()[(3 * own.block + axis) * matrix.nrows()..];
        let row_field = index_field(3 * own.place + axis + 1);
        let mut line = |triple: &Triple, three: &[f64]| {
            text.extend_from_slice(&row_field);
            text.extend_from_slice(&index_field(3 * triple.place + 1));
            for &value in three {
                text.push(b' ');
                number::push_e21(&mut text, value);
            }
            text.push(b'\n');
        };
        for other in &triples[..row / 3] {
            line(other, &values[3 * other.block..][..3]);
        }
        let mut last = values[3 * own.block..][..=axis].to_vec();
        last[axis] += own.added_variance;
        line(own, &last);
    }
    text
}

fn index_field(mut index: usize) -> [u8; 6] {
    let mut field = [b' '; 6];
    for digit in field.iter_mut().rev() {
        if index > 0 {
            *digit = b'0' + (index % 10) as u8;
            index /= 10;
        }
    }
    field
}
