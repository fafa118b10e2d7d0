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

/// Adds to each coordinate what `shift_m` gives for its row and its value.
fn shift(file: &Path, shift_m: impl Fn(&str, f64) -> f64) {
    let shift = |row: &str| {
        let value_m = row[47..68].trim().parse::<f64>().unwrap();
        match shift_m(row, value_m) {
            0.0 => row.to_owned(),
            shift_m => format!("{}{:21.8}{}", &row[..47], value_m + shift_m, &row[68..]),
        }
    };
    rewrite(file, |text| {
        map_rows(
            &map_rows(&text, "SOLUTION/ESTIMATE", shift),
            "SOLUTION/APRIORI",
            shift,
        )
    });
}

/// Adds to X of each station what `shift_m` gives for its code and its number in the file.
pub fn shift_x(file: &Path, shift_m: impl Fn(&str, usize) -> f64) {
    shift(file, |row, _| match &row[7..11] {
        "STAX" => shift_m(&row[14..18], row[..6].trim().parse::<usize>().unwrap() / 3),
        _ => 0.0,
    });
}

pub fn shift_up(file: &Path, stations: &[&str], up_m: f64) {
    const EARTH_RADIUS_M: f64 = 6.365e6;
    shift(file, |row, value_m| {
        f64::from(stations.contains(&&row[14..18])) * up_m * value_m / EARTH_RADIUS_M
    });
}

/// From the simulator's 50 mm to 62 mm.
pub fn raise_eccentricity(file: &Path, station: &str) {
    let raised = |row: &str| match &row[1..5] == station {
        true => row.replace("0.0500", "0.0620"),
        false => row.to_owned(),
    };
    rewrite(file, |text| map_rows(&text, "SITE/ECCENTRICITY", raised));
}

/// With another model and another radome.
pub fn replace_antenna(file: &Path, station: &str) {
    let replaced = |row: &str| match &row[1..5] == station {
        true => format!("{}LEIAR20         LEIM -----", &row[..42]),
        false => row.to_owned(),
    };
    rewrite(file, |text| map_rows(&text, "SITE/ANTENNA", replaced));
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
