//! A row of ESTIMATE, APRIORI or NORMAL_EQUATION_VECTOR.

use super::records::{columns, from_column, site, solution_number, time};
use super::{Cause, Kind, Parameter, Point, number};
use crate::geodesy::{MM_PER_M, StationCode};

/// A row, and its fields that could not be read. Those are zero or `None` in the row.
pub struct Row {
    pub parameter: Parameter,
    pub lost_value: Option<Cause>,
    pub lost_details: Vec<Cause>,
}

/// Version 0.05 has four columns for the type, not six. The epoch's first colon tells which.
fn narrowing(line: &str) -> usize {
    if columns(line, 28, 28) == ":" { 2 } else { 0 }
}

pub fn station_code(line: &str) -> Option<StationCode> {
    let narrow = narrowing(line);
    columns(line, 15 - narrow, 18 - narrow).parse().ok()
}

/// Fails if it cannot be told which parameter the row is about.
pub fn read(line: &str, line_number: u64) -> Result<Row, Cause> {
    let narrow = narrowing(line);
    let field = |first: usize, last: usize| columns(line, first - narrow, last - narrow);
    let index = columns(line, 1, 6);
    let wrong_index = || Cause::field("the index", index, "an index from 1 upwards");
    let index = index
        .parse()
        .ok()
        .filter(|&index| index > 0)
        .ok_or_else(wrong_index)?;

    let name = columns(line, 8, 13 - narrow).to_ascii_uppercase();
    let (code, point, unit) = (
        field(15, 18),
        field(20, 21),
        field(41, 44).to_ascii_lowercase(),
    );
    let kind = match name.as_bytes() {
        [b'S', b'T', b'A', axis @ b'X'..=b'Z'] => {
            Kind::Position(site(code, point)?, usize::from(axis - b'X'))
        }
        [b'V', b'E', b'L', axis @ b'X'..=b'Z'] => {
            Kind::Velocity(site(code, point)?, usize::from(axis - b'X'))
        }
        _ => Kind::Other {
            name,
            code: code.to_ascii_uppercase(),
            point: Point::from_field(point),
        },
    };

    let mut lost_details = Vec::new();
    let scale = match (&kind, unit.as_str()) {
        (Kind::Other { .. }, _)
        | (Kind::Position(..), "m")
        | (Kind::Velocity(..), "m/y" | "m/yr" | "m/a") => Ok(1.0),
        (Kind::Velocity(..), "mm/y" | "mm/a") => Ok(1.0 / MM_PER_M),
        (Kind::Velocity(..), _) => Err(Cause::field("the unit", &unit, "m/y")),
        // A position shows its unit by lying on the Earth.
        (Kind::Position(..), _) if !unit.contains(char::is_alphabetic) => {
            lost_details.push(Cause::field("the unit", &unit, "m"));
            Ok(1.0)
        }
        (Kind::Position(..), _) => Err(Cause::field("the unit", &unit, "m")),
    };
    let (value, sigma) = value_and_sigma(line, narrow);
    let (value, scale, lost_value) = match (value, scale) {
        (Ok(value), Ok(scale)) => (value, scale, None),
        (_, Err(cause)) | (Err(cause), _) => (0.0, 1.0, Some(cause)),
    };
    let sigma = unless_lost(sigma, &mut lost_details);
    let parameter = Parameter {
        index,
        unit: if matches!(kind, Kind::Other { .. }) {
            unit
        } else {
            String::new()
        },
        solution: match kind {
            Kind::Other { .. } => field(23, 26).parse().ok(),
            _ => unless_lost(solution_number(field(23, 26)), &mut lost_details).flatten(),
        },
        kind,
        epoch: unless_lost(time("the epoch", field(28, 39)), &mut lost_details).flatten(),
        constrained: matches!(field(46, 46), "0" | "1"),
        value: value * scale,
        sigma: sigma.unwrap_or(0.0) * scale,
        sigma_is_lost: sigma.is_none(),
        line: line_number,
    };
    Ok(Row {
        parameter,
        lost_value,
        lost_details,
    })
}

fn unless_lost<T>(field: Result<T, Cause>, lost: &mut Vec<Cause>) -> Option<T> {
    field.map_err(|cause| lost.push(cause)).ok()
}

/// Writers shift these two, so they are read as words. Where the words are not two numbers, the
/// value counts only if it ends in its own last column: else the rest may be a part of it.
fn value_and_sigma(line: &str, narrow: usize) -> (Result<f64, Cause>, Result<f64, Cause>) {
    let both = from_column(line, 47 - narrow);
    let (value, rest) = both.split_once(char::is_whitespace).unwrap_or((both, ""));
    match sigma(rest) {
        Ok(sigma) => (number::field("the value", value), Ok(sigma)),
        Err(cause) if value == columns(line, 47 - narrow, 68 - narrow) => {
            (number::field("the value", value), Err(cause))
        }
        Err(cause) => (
            Err(Cause::field("the value", both, "a number and its sigma")),
            Err(cause),
        ),
    }
}

fn sigma(text: &str) -> Result<f64, Cause> {
    const WHAT: &str = "the standard deviation";
    match text.trim() {
        "" => Ok(0.0),
        text => match number::field(WHAT, text)? {
            sigma if sigma < 0.0 => Err(Cause::field(WHAT, text, "zero or more")),
            sigma => Ok(sigma),
        },
    }
}
