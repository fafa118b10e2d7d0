//! A few small blocks of a file's covariance. A frame's whole matrix would take gigabytes.

use std::collections::HashMap;
use std::path::Path;

use nalgebra::DMatrix;

use super::{Cause, Error, Fault, Limits, Text, parse_number};

const TITLE: &str = "+SOLUTION/MATRIX_ESTIMATE";

/// One block for each group of parameter indices, which count from 1. No index is in two groups.
/// `None` if the file has no covariance or correlation matrix.
pub fn covariance_blocks(
    path: &Path,
    limits: &Limits,
    groups: &[&[usize]],
) -> Result<Option<Vec<DMatrix<f64>>>, Error> {
    read(&mut Text::open(path, limits)?, groups).map_err(|fault| fault.in_file(path))
}

fn read(text: &mut Text<'_>, groups: &[&[usize]]) -> Result<Option<Vec<DMatrix<f64>>>, Fault> {
    let mut places = HashMap::new();
    for (group, indices) in groups.iter().enumerate() {
        places.extend(
            indices
                .iter()
                .enumerate()
                .map(|(place, &index)| (index, (group, place))),
        );
    }
    let mut blocks = Vec::from_iter(
        groups
            .iter()
            .map(|group| DMatrix::zeros(group.len(), group.len())),
    );
    let (mut form, mut number) = (None, 0);
    while let Some(line) = text.next_text()? {
        number += 1;
        match form {
            None if line.starts_with(TITLE) => {
                form = ["COVA", "CORR"]
                    .into_iter()
                    .find(|form| line.contains(form))
            }
            Some(_) if line.starts_with("-SOLUTION") => break,
            Some(_) if !line.starts_with('*') => {
                take_line(&line, &places, &mut blocks).map_err(|cause| cause.at(number))?
            }
            _ => {}
        }
    }
    if form == Some("CORR") {
        for block in &mut blocks {
            let sigmas = block.diagonal();
            block.fill_diagonal(1.0);
            block.component_mul_assign(&(&sigmas * sigmas.transpose()));
        }
    }
    Ok(form.map(|_| blocks))
}

fn take_line(
    line: &str,
    places: &HashMap<usize, (usize, usize)>,
    blocks: &mut [DMatrix<f64>],
) -> Result<(), Cause> {
    let mut words = line.split_ascii_whitespace();
    let mut index = || words.next()?.parse::<usize>().ok();
    let Some((&(group, row), first)) = index().and_then(|row| places.get(&row)).zip(index()) else {
        return Ok(());
    };
    for (offset, word) in words.enumerate() {
        if let Some(&(_, column)) = places
            .get(&first.saturating_add(offset))
            .filter(|(other, _)| *other == group)
        {
            let value = parse_number(word.as_bytes())
                .ok_or_else(|| Cause::field("the matrix element", word, "a finite number"))?;
            // Some programs fill a line with zeros beyond the diagonal.
            if value != 0.0 {
                (blocks[group][(row, column)], blocks[group][(column, row)]) = (value, value);
            }
        }
    }
    Ok(())
}
