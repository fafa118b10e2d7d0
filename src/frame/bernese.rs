//! The Bernese GNSS Software's CRD and VEL files. They state no errors.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::monument::{Monument, Segment, Validity};
use crate::geodesy::{Domes, Epoch, LongName, Span, StationCode, Xyz};
use crate::sinex::{Cause, Fault, parse_number};

const DATUM: &str = "LOCAL GEODETIC DATUM:";

pub(super) struct Row {
    line: u64,
    /// The station's whole name, which joins the two files.
    name: String,
    code: StationCode,
    domes: Option<Domes>,
    values: Xyz,
    flagged: bool,
}

/// What follows the datum's label, in capitals: its name, and in a CRD file the epoch.
pub(super) fn datum(lines: &[String]) -> Option<String> {
    lines
        .iter()
        .take(12)
        .find_map(|line| Some(line.to_ascii_uppercase().split_once(DATUM)?.1.into()))
}

pub(super) fn holds_velocities(lines: &[String]) -> bool {
    lines.iter().take(12).any(|line| line.to_ascii_uppercase().contains("VX (M/Y)"))
}

pub(super) fn rows(lines: &[String]) -> Result<Vec<Row>, Fault> {
    let body = (1..)
        .zip(lines)
        .skip_while(|(_, line)| !line.to_ascii_uppercase().contains("STATION NAME"));
    body.filter(|(_, line)| line.trim_start().starts_with(|c: char| c.is_ascii_digit()))
        .map(|(number, line)| row(line, number).map_err(|cause| cause.at(number)))
        .collect()
}

fn row(line: &str, number: u64) -> Result<Row, Cause> {
    let words: Vec<_> = line.split_whitespace().skip(1).collect();
    let wrong = || Cause::field("the row", line, "a number, a station's name and three values");
    let first = words
        .iter()
        .position(|word| word.contains('.'))
        .filter(|&first| first > 0)
        .ok_or_else(wrong)?;
    let value = |k: usize| {
        words.get(first + k).and_then(|word| parse_number(word.as_bytes())).ok_or_else(wrong)
    };
    Ok(Row {
        line: number,
        name: words[..first].join(" ").to_ascii_uppercase(),
        code: words[0].chars().take(4).collect::<String>().parse().map_err(|_| wrong())?,
        domes: words[first - 1].parse().ok(),
        values: Xyz::new(value(0)?, value(1)?, value(2)?),
        flagged: words.len() > first + 3,
    })
}

pub(super) fn monuments(lines: &[String], velocities: &[Row]) -> Result<Vec<Monument>, Fault> {
    let datum = datum(lines).unwrap_or_default();
    let stated = datum.split_once("EPOCH:").map_or("", |(_, epoch)| epoch);
    let wrong_epoch = || Cause::field("the epoch", stated, "a time such as 2010-01-01 00:00:00");
    let civil: DateTime = stated.trim().replace("  ", " 0").parse().map_err(|_| wrong_epoch())?;
    let epoch = Epoch::from(Offset::UTC.to_timestamp(civil).map_err(|_| wrong_epoch())?);

    let velocities: HashMap<_, _> = velocities.iter().map(|row| (&row.name, row.values)).collect();
    let rows = rows(lines)?;
    // Where others have a flag, a row without one is an a priori value that was never estimated.
    let flags_are_used = rows.iter().any(|row| row.flagged);
    let mut monuments = BTreeMap::new();
    for row in rows.iter().filter(|row| row.flagged || !flags_are_used) {
        let segment = Segment {
            number: 1,
            epoch,
            position_m: row.values,
            sigma_m: Xyz::zeros(),
            velocity_m_per_y: velocities.get(&row.name).copied(),
            velocity_sigma_m_per_y: Xyz::zeros(),
            span: Span::default(),
        };
        let monument = Monument {
            code: row.code,
            domes: row.domes,
            long_name: LongName::mentioned_in(&row.name, row.code),
            point: None,
            segments: vec![segment.checked(row.code).map_err(|cause| cause.at(row.line))?],
            validity: Validity::Windows,
            post_seismic: Vec::new(),
        };
        if monuments.insert(&row.name, monument).is_some() {
            return Err(Cause::Inconsistent(format!("{} is given twice", row.code)).at(row.line));
        }
    }
    Ok(monuments.into_values().collect())
}
