//! Reads and edits the text of a SINEX file, with no help from epncomb's reader.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

pub const ESTIMATE: &str = "SOLUTION/ESTIMATE";
pub const APRIORI: &str = "SOLUTION/APRIORI";
pub const COVARIANCE: &str = "SOLUTION/MATRIX_ESTIMATE";
pub const APRIORI_MATRIX: &str = "SOLUTION/MATRIX_APRIORI";
pub const NORMAL_VECTOR: &str = "SOLUTION/NORMAL_EQUATION_VECTOR";
pub const NORMAL_MATRIX: &str = "SOLUTION/NORMAL_EQUATION_MATRIX";

/// The columns of a parameter's row.
pub const KIND: Range<usize> = 7..11;
pub const CODE: Range<usize> = 14..18;
const VALUE: Range<usize> = 47..68;

#[derive(Clone, Copy)]
pub enum Triangle {
    Lower,
    Upper,
}

/// The bytes of a block, with both its titles.
fn extent(text: &str, block: &str) -> Range<usize> {
    let start = text
        .find(&format!("\n+{block}"))
        .unwrap_or_else(|| panic!("no {block}"))
        + 1;
    let closing = text.find(&format!("\n-{block}")).unwrap() + 1;
    start..closing + text[closing..].find('\n').unwrap() + 1
}

pub fn rows<'a>(text: &'a str, block: &str) -> Vec<&'a str> {
    text[extent(text, block)]
        .lines()
        .filter(|line| line.starts_with(' '))
        .collect()
}

/// The first line that holds these words.
pub fn line_with<'a>(text: &'a str, words: &str) -> &'a str {
    text.lines()
        .find(|line| line.contains(words))
        .unwrap_or_else(|| panic!("no {words}"))
}

pub fn without_lines(text: &str, words: &str) -> String {
    text.split_inclusive('\n')
        .filter(|line| !line.contains(words))
        .collect()
}

pub fn without_block(text: &str, block: &str) -> String {
    text.replace(&text[extent(text, block)], "")
}

/// `title` is the block's name and any words after it.
pub fn with_block(text: &str, title: &str, rows: &[String]) -> String {
    let old = &text[extent(text, title.split(' ').next().unwrap())];
    text.replace(old, &format!("+{title}\n{}\n-{title}\n", rows.join("\n")))
}

/// A file of these blocks alone.
pub fn file_of(blocks: &[(&str, &[String])]) -> String {
    let mut text =
        "%=SNX 2.02 TST 24:001:00000 TST 00:000:00000 00:000:00000 P 00000 2 S\n".to_owned();
    for (title, rows) in blocks {
        text += &format!("+{title}\n{}\n-{title}\n", rows.join("\n"));
    }
    text + "%ENDSNX\n"
}

pub fn value(row: &str) -> f64 {
    row[VALUE].trim().parse().unwrap()
}

pub fn values(text: &str, block: &str) -> DVector<f64> {
    DVector::from_vec(rows(text, block).into_iter().map(value).collect())
}

pub fn with_value(row: &str, value: f64) -> String {
    format!("{}{value:21.14E}{}", &row[..VALUE.start], &row[VALUE.end..])
}

pub fn with_sigma(row: &str, sigma: f64) -> String {
    format!("{} {sigma:11.5E}", &row[..VALUE.end])
}

/// `edit` is given each row of a block, and returns its new value.
pub fn with_values(text: &str, block: &str, edit: impl Fn(&str) -> f64) -> String {
    let edited = Vec::from_iter(
        rows(text, block)
            .into_iter()
            .map(|row| with_value(row, edit(row))),
    );
    with_block(text, block, &edited)
}

/// The whole symmetric matrix, as far as its largest index.
pub fn matrix(text: &str, block: &str) -> DMatrix<f64> {
    let mut elements = Vec::new();
    for row in rows(text, block) {
        let words = Vec::from_iter(row.split_whitespace());
        let [row, first] = [0, 1].map(|k| words[k].parse::<usize>().unwrap() - 1);
        for (column, word) in (first..).zip(&words[2..]) {
            elements.push((row, column, word.parse::<f64>().unwrap()));
        }
    }
    let size = elements
        .iter()
        .map(|&(row, column, _)| row.max(column) + 1)
        .max()
        .unwrap();
    let mut matrix = DMatrix::zeros(size, size);
    for (row, column, value) in elements {
        (matrix[(row, column)], matrix[(column, row)]) = (value, value);
    }
    matrix
}

pub fn matrix_rows(matrix: &DMatrix<f64>, triangle: Triangle) -> Vec<String> {
    let mut lines = Vec::new();
    for row in 0..matrix.nrows() {
        let columns = Vec::from_iter(match triangle {
            Triangle::Lower => 0..row + 1,
            Triangle::Upper => row..matrix.ncols(),
        });
        for three in columns.chunks(3) {
            let mut line = format!(" {:5} {:5}", row + 1, three[0] + 1);
            for &column in three {
                line += &format!(" {:21.14E}", matrix[(row, column)]);
            }
            lines.push(line);
        }
    }
    lines
}

/// Gives a solution these estimates and this covariance, and the sigmas that go with it.
pub fn with_solution(
    text: &str,
    estimates_m: &DVector<f64>,
    covariance_m2: &DMatrix<f64>,
) -> String {
    let mut estimates = Vec::new();
    for (k, row) in rows(text, ESTIMATE)
        .into_iter()
        .take(estimates_m.len())
        .enumerate()
    {
        estimates.push(with_sigma(
            &with_value(row, estimates_m[k]),
            covariance_m2[(k, k)].sqrt(),
        ));
    }
    let text = with_block(text, ESTIMATE, &estimates);
    with_block(
        &text,
        &format!("{COVARIANCE} L COVA"),
        &matrix_rows(covariance_m2, Triangle::Lower),
    )
}

/// The error of the mean X of a solution's stations.
pub fn translation_error_mm(text: &str) -> f64 {
    let covariance_m2 = matrix(text, COVARIANCE);
    let count = covariance_m2.nrows() / 3;
    1e3 * covariance_m2
        .view_with_steps((0, 0), (count, count), (2, 2))
        .sum()
        .sqrt()
        / count as f64
}

pub fn comment(text: &str) -> String {
    rows(text, "FILE/COMMENT").concat()
}

/// A station's solution numbers in the blocks that have one. Each is listed once.
pub fn solution_numbers(text: &str, code: &str) -> Vec<u32> {
    let mut numbers = Vec::new();
    for block in [
        "SITE/RECEIVER",
        "SITE/ANTENNA",
        "SITE/ECCENTRICITY",
        "SOLUTION/EPOCHS",
    ] {
        let own = rows(text, block)
            .into_iter()
            .filter(|row| &row[1..5] == code);
        numbers.extend(own.map(|row| row[9..13].trim().parse::<u32>().unwrap()));
    }
    for block in [ESTIMATE, APRIORI] {
        let own = rows(text, block)
            .into_iter()
            .filter(|row| &row[CODE] == code);
        numbers.extend(own.map(|row| row[22..26].trim().parse::<u32>().unwrap()));
    }
    numbers.sort();
    numbers.dedup();
    numbers
}
