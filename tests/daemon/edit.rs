//! Changes to a simulated solution that leave every number in it readable.

use std::fs;
use std::path::Path;

use crate::rig::{gunzip, gzip};

pub fn rewrite(file: &Path, change: impl FnOnce(String) -> String) {
    let (before, after) = (gunzip(file), change(gunzip(file)));
    assert_ne!(before, after, "nothing was changed in {}", file.display());
    fs::write(file, gzip(&after)).unwrap();
}

/// Passes each row of a block through `change`.
fn map_rows(text: &str, block: &str, mut change: impl FnMut(&str) -> String) -> String {
    let (mut is_inside, mut changed) = (false, String::new());
    for line in text.lines() {
        if line.starts_with(['+', '-']) {
            is_inside = line.split(' ').next() == Some(&format!("+{block}"));
        }
        changed += &if is_inside && line.starts_with(' ') {
            change(line)
        } else {
            line.into()
        };
        changed.push('\n');
    }
    changed
}

/// Makes a file with tight constraints say that it has none.
pub fn hide_constraints(file: &Path) {
    rewrite(file, |text| {
        let (before, _) = text.split_once("+SOLUTION/MATRIX_APRIORI").unwrap();
        let unheld = |row: &str| format!("{}0.00000E+00", &row[..69]);
        map_rows(before, "SOLUTION/APRIORI", unheld) + "%ENDSNX\n"
    });
}

/// Adds to X of each station what `shift_m` gives for its code and its number in the file.
pub fn shift_x(file: &Path, shift_m: impl Fn(&str, usize) -> f64) {
    let shift = |row: &str| {
        if &row[7..11] != "STAX" {
            return row.to_owned();
        }
        let number = row[..6].trim().parse::<usize>().unwrap() / 3;
        let x_m = row[47..68].trim().parse::<f64>().unwrap() + shift_m(&row[14..18], number);
        format!("{}{x_m:21.8}{}", &row[..47], &row[68..])
    };
    rewrite(file, |text| {
        map_rows(
            &map_rows(&text, "SOLUTION/ESTIMATE", shift),
            "SOLUTION/APRIORI",
            shift,
        )
    });
}

/// Gives a station's antenna a serial number.
pub fn number_antenna(file: &Path, station: &str) {
    let numbered = |row: &str| match &row[1..5] == station {
        true => format!("{}12345", &row[..row.len() - 5]),
        false => row.to_owned(),
    };
    rewrite(file, |text| map_rows(&text, "SITE/ANTENNA", numbered));
}

/// Moves the stations by up to 4 cm, each in its own way.
pub fn scatter(file: &Path) {
    shift_x(file, |_, number| {
        [0.04, -0.03, 0.0, 0.025, -0.04][number % 5]
    });
}
