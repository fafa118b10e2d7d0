//! A matrix block as the file gives it. Memory follows the numbers read, never a stated size.

use nalgebra::DMatrix;

use super::{Cause, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Covariance,
    /// Correlations, with standard deviations on the diagonal.
    Correlation,
    /// A normal matrix: the inverse of a covariance.
    Information,
}

/// Elements that follow each other in one row. Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Run {
    row: u32,
    column: u32,
    length: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Triangle {
    Lower,
    Upper,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    pub form: Form,
    /// The line of the block's title.
    pub line: u64,
    /// `None` until an element shows it, if the title does not.
    triangle: Option<Triangle>,
    runs: Vec<Run>,
    values: Vec<f64>,
    /// One bit for each element of the triangle that has been given.
    given: Vec<u64>,
    /// The same for zeros right of the diagonal, which may be elements or may only fill a line.
    zeros: Vec<u64>,
    /// The largest index, from 1, and the first line that has it.
    largest: (usize, u64),
}

impl Matrix {
    /// From the words after a block's name, such as `L COVA`. The letter may be missing.
    pub(super) fn from_title(
        words: &str,
        normal_equations: bool,
        line: u64,
    ) -> Result<Self, Cause> {
        let (letters, others): (Vec<_>, Vec<_>) = words
            .split_whitespace()
            .partition(|word| matches!(*word, "L" | "U"));
        let triangle = match letters[..] {
            ["L"] => Some(Triangle::Lower),
            ["U"] => Some(Triangle::Upper),
            _ => None,
        };
        let form = match others.first().copied() {
            _ if normal_equations => Form::Information,
            Some("COVA") => Form::Covariance,
            Some("CORR") => Form::Correlation,
            Some("INFO") => Form::Information,
            other => {
                return Err(Cause::field(
                    "the matrix's form",
                    other.unwrap_or(""),
                    "COVA, CORR or INFO",
                ));
            }
        };
        Ok(Self {
            form,
            line,
            triangle,
            runs: Vec::new(),
            values: Vec::new(),
            given: Vec::new(),
            zeros: Vec::new(),
            largest: (0, line),
        })
    }

    /// Takes a row, a column and up to three values.
    pub(super) fn push_line(
        &mut self,
        text: &[u8],
        line: u64,
        max_index: usize,
    ) -> Result<(), Cause> {
        if let Some((row, column, values)) = standard_line(text)
            && self.continue_row(row, column, values)
        {
            return Ok(());
        }
        let mut rest = text;
        let row = index(&mut rest, "the row", max_index)?;
        let mut column = index(&mut rest, "the column", max_index)?;
        let last_column = column + 2;
        if rest.is_empty() {
            return Err(Cause::field("the matrix element", "", "a finite number"));
        }
        while !rest.is_empty() {
            let blanks = rest
                .iter()
                .take_while(|&&c| c == b' ' || c == b'\t')
                .count();
            // A field left blank is a zero, and the next value keeps its own column.
            column += blanks / 22;
            let value;
            (value, rest) = element(&rest[blanks..])?;
            if column > last_column {
                return Err(Cause::Inconsistent(
                    "the line has more than three values".into(),
                ));
            }
            self.push(row, column, value, line, max_index)?;
            column += 1;
        }
        Ok(())
    }

    /// Takes three values at once where they carry on a row of a lower triangle, as nearly all
    /// lines do. Anything else, and every fault, is left to [`Self::push`].
    fn continue_row(&mut self, row: u32, column: u32, values: [f64; 3]) -> bool {
        let carries_on = |run: &&mut Run| run.row == row && run.column + run.length == column;
        let inside = self.triangle == Some(Triangle::Lower) && column + 2 <= row;
        let Some(run) = self.runs.last_mut().filter(carries_on).filter(|_| inside) else {
            return false;
        };
        let place = row as usize * (row as usize + 1) / 2 + column as usize;
        let (word, bits) = (&mut self.given[place / 64], 0b111 << (place % 64));
        if place % 64 > 61 || *word & bits != 0 {
            return false;
        }
        *word |= bits;
        run.length += 3;
        self.values.extend_from_slice(&values);
        true
    }

    fn push(
        &mut self,
        row: usize,
        column: usize,
        value: f64,
        line: u64,
        max: usize,
    ) -> Result<(), Cause> {
        let (high, low) = (row.max(column), row.min(column));
        let place = high * (high + 1) / 2 + low;
        let problem =
            |what| Cause::Inconsistent(format!("element ({}, {}) {what}", row + 1, column + 1));
        // Some writers fill up a row's last line with zeros, so these show no triangle and no size.
        if value == 0.0 && column > row {
            if self.triangle != Some(Triangle::Lower) {
                self.zeros.resize(self.zeros.len().max(place / 64 + 1), 0);
                self.zeros[place / 64] |= 1 << (place % 64);
            }
            return Ok(());
        }
        if row != column {
            let side = if row > column {
                Triangle::Lower
            } else {
                Triangle::Upper
            };
            match *self.triangle.get_or_insert(side) == side {
                true => {}
                false if value == 0.0 => return Ok(()),
                false => {
                    return Err(problem(
                        "lies outside the triangle of the block's title or earlier lines",
                    ));
                }
            }
        }
        if high >= max {
            return Err(too_many(max));
        }
        if high >= self.largest.0 {
            self.largest = (high + 1, line);
            self.given.resize((high + 1) * (high + 2) / 128 + 1, 0);
        }
        let (word, bit) = (&mut self.given[place / 64], 1 << (place % 64));
        if *word & bit != 0 {
            return Err(problem("is given twice"));
        }
        *word |= bit;
        let (row, column) = (row as u32, column as u32);
        match self.runs.last_mut() {
            Some(run) if run.row == row && run.column + run.length == column => run.length += 1,
            _ => self.runs.push(Run {
                row,
                column,
                length: 1,
            }),
        }
        self.values.push(value);
        Ok(())
    }

    /// The first element, from 1, that an otherwise full triangle lacks. It means zero, but may be
    /// a lost line: zeros mostly come as whole rows or, in a normal matrix, as pairs of stations.
    pub fn hole(&self) -> Option<(usize, usize)> {
        let (size, upper) = (self.largest.0, self.triangle != Some(Triangle::Lower));
        if self.values.len() == size * (size + 1) / 2 {
            return None;
        }
        let is_set = |bits: &[u64], place: usize| {
            bits.get(place / 64)
                .is_some_and(|word| word >> (place % 64) & 1 == 1)
        };
        let mut missing = Vec::new();
        let triangle = (1..=size).flat_map(|high| (1..=high).map(move |low| (high, low)));
        for (place, (high, low)) in triangle.enumerate() {
            if !(is_set(&self.given, place) || upper && is_set(&self.zeros, place)) {
                missing.push(if upper { (low, high) } else { (high, low) });
            }
            if 2 * missing.len() >= size {
                return None;
            }
        }
        let whole_pairs = self.form == Form::Information && missing.len().is_multiple_of(9);
        missing.first().copied().filter(|_| !whole_pairs)
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The largest index, from 1, and the first line that has it.
    pub(super) fn largest_index(&self) -> (usize, u64) {
        self.largest
    }

    /// Row, column and value of each element given, with indices from 0.
    pub fn elements(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let places = self.runs.iter().flat_map(|run| {
            (run.column..run.column + run.length).map(|column| (run.row as usize, column as usize))
        });
        places
            .zip(&self.values)
            .map(|((row, column), &value)| (row, column, value))
    }

    /// Index, from 0, and value of each diagonal element given.
    pub fn diagonal(&self) -> Vec<(usize, f64)> {
        let (mut diagonal, mut first) = (Vec::new(), 0);
        for run in &self.runs {
            if (run.column..run.column + run.length).contains(&run.row) {
                let value = self.values[first + (run.row - run.column) as usize];
                diagonal.push((run.row as usize, value));
            }
            first += run.length as usize;
        }
        diagonal
    }

    /// The full symmetric matrix, given the place in it of each of the file's indices (from 1).
    /// Indices without a place are left out.
    pub fn to_dense(
        &self,
        indices: impl Iterator<Item = (usize, usize)>,
        size: usize,
    ) -> DMatrix<f64> {
        let mut places = vec![None; self.largest.0 + 1];
        indices
            .filter(|&(index, _)| index <= self.largest.0)
            .for_each(|(index, place)| places[index] = Some(place));
        let place = |index: usize| places[index + 1];
        let mut dense = DMatrix::from_vec(size, size, vec![0.0; size * size]);
        for (row, column, value) in self.elements() {
            if let Some((row, column)) = place(row).zip(place(column)) {
                dense[(column, row)] = value;
                dense[(row, column)] = value;
            }
        }
        dense
    }
}

pub(super) fn too_many(max: usize) -> Cause {
    Cause::Limit {
        what: "the number of parameters",
        limit: max as u64,
        setting: "max-parameters",
    }
}

/// The row and column, from 0, and the values of a full line in the standard's exact columns.
fn standard_line(text: &[u8]) -> Option<(u32, u32, [f64; 3])> {
    let (indices, values) = <&[u8; 78]>::try_from(text).ok()?.split_at(12);
    let index = |field: &[u8]| {
        let digits = field.strip_prefix(b" ")?.trim_ascii_start();
        let add = |sum: u32, c: &u8| c.is_ascii_digit().then(|| 10 * sum + u32::from(c - b'0'));
        digits.iter().try_fold(0, add)?.checked_sub(1)
    };
    // Signs come at random, so they are taken without a branch.
    let value = |field: &[u8; 22]| {
        let (minus, blank) = (field[1] == b'-', field[1] == b' ');
        let unsigned = &field[1 + usize::from(minus | blank)..];
        let size = number::parse_e20(unsigned).or_else(|| fast_float2::parse(unsigned).ok())?;
        let plain = field[0] == b' ' && matches!(unsigned[0], b'0'..=b'9' | b'.');
        (plain && size.is_finite()).then(|| f64::from_bits(size.to_bits() | u64::from(minus) << 63))
    };
    let [first, second, third] = values.as_chunks().0 else {
        return None;
    };
    let values = [value(first)?, value(second)?, value(third)?];
    Some((index(&indices[..6])?, index(&indices[6..])?, values))
}

fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(
        text.iter()
            .position(|&c| c == b' ' || c == b'\t')
            .unwrap_or(text.len()),
    )
}

fn index(rest: &mut &[u8], what: &'static str, max: usize) -> Result<usize, Cause> {
    let word;
    (word, *rest) = first_word(rest.trim_ascii_start());
    let digits = word.len() <= 9 && word.iter().all(u8::is_ascii_digit);
    match digits.then(|| {
        word.iter()
            .fold(0, |sum, c| 10 * sum + usize::from(c - b'0'))
    }) {
        Some(index) if index > max => Err(Cause::Inconsistent(format!(
            "index {index} is out of range: limits.max-parameters is {max}"
        ))),
        Some(index @ 1..) => Ok(index - 1),
        _ => Err(Cause::field(
            what,
            &String::from_utf8_lossy(word),
            "an index from 1 upwards",
        )),
    }
}

fn element(text: &[u8]) -> Result<(f64, &[u8]), Cause> {
    if let Ok((value, used)) = fast_float2::parse_partial::<f64, _>(text)
        && value.is_finite()
        && text.get(used).is_none_or(|&c| c == b' ')
    {
        return Ok((value, &text[used..]));
    }
    let (word, rest) = first_word(text);
    let wrong = || {
        Cause::field(
            "the matrix element",
            &String::from_utf8_lossy(word),
            "a finite number",
        )
    };
    Ok((number::parse(word).ok_or_else(wrong)?, rest))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Two elements of a row, and then `line`.
    fn after_a_line(line: &[u8]) -> Result<Matrix, String> {
        let mut matrix = Matrix::from_title("L COVA", false, 1).unwrap();
        matrix.push_line(b" 9 7 7.0", 2, 99).unwrap();
        matrix.push_line(b" 9 1 1.0", 3, 99).unwrap();
        matrix
            .push_line(line, 4, 99)
            .map(|()| matrix)
            .map_err(|cause| cause.to_string())
    }

    proptest! {
        #![proptest_config(crate::sinex::tests::seeded(20_000))]
        #[test]
        fn a_line_in_exact_columns_is_read_as_one_that_is_shifted(
            changes in prop::collection::vec((0..78usize, prop::sample::select(b" -+.0259ED")), 0..3)
        ) {
            let mut line =
                *b"     9     2 -1.23456789012345E-06 0.123456789012345E-07  5.00000000000000E+00";
            prop_assert!(standard_line(&line).is_some());
            changes.into_iter().for_each(|(place, byte)| line[place] = byte);
            prop_assert_eq!(after_a_line(&line), after_a_line(&[b" ", &line[..]].concat()));
        }
    }
}
