//! The Bernese GNSS Software's CRD and VEL files. They state no errors.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::monument::{Monument, Segment, Validity};
use super::warning::BadEntry;
use crate::geodesy::{Domes, Epoch, Interval, LongName, StationCode, Xyz};
use crate::sinex::{Cause, parse_number};

/// Our own flag, for a station whose velocity is assumed.
pub const ASSUMED_FLAG: &str = "ASM";
const DATUM: &str = "LOCAL GEODETIC DATUM:";

pub(super) struct Row {
    line: u64,
    /// The station's whole name, which joins the two files.
    name: String,
    code: StationCode,
    domes: Option<Domes>,
    values: Xyz,
    flagged: bool,
    is_assumed: bool,
}

/// What follows the datum's label.
pub(super) struct Datum<'a> {
    pub name: &'a str,
    /// Empty in a VEL file.
    epoch: &'a str,
}

pub(super) fn datum(lines: &[String]) -> Option<Datum<'_>> {
    lines.iter().take(12).find_map(|line| {
        let (_, rest) = split_at_label(line, DATUM)?;
        let (name, epoch) = split_at_label(rest, "EPOCH:").unwrap_or((rest, ""));
        Some(Datum {
            name: name.trim(),
            epoch: epoch.trim(),
        })
    })
}

/// The text before and after a label in any letter case.
fn split_at_label<'a>(text: &'a str, label: &str) -> Option<(&'a str, &'a str)> {
    let start = text.to_ascii_uppercase().find(label)?;
    Some((&text[..start], &text[start + label.len()..]))
}

impl Datum<'_> {
    pub fn epoch(&self) -> Result<Epoch, Cause> {
        let wrong = || {
            Cause::field(
                "the epoch",
                self.epoch,
                "a time such as 2010-01-01 00:00:00",
            )
        };
        let civil: DateTime = self
            .epoch
            .replace("  ", " 0")
            .parse()
            .map_err(|_| wrong())?;
        Ok(Epoch::from(
            Offset::UTC.to_timestamp(civil).map_err(|_| wrong())?,
        ))
    }
}

pub(super) fn holds_velocities(lines: &[String]) -> bool {
    lines
        .iter()
        .take(12)
        .any(|line| line.to_ascii_uppercase().contains("VX (M/Y)"))
}

pub(super) fn rows(lines: &[String], bad: &mut Vec<BadEntry>) -> Vec<Row> {
    let body = (1..)
        .zip(lines)
        .skip_while(|(_, line)| !line.to_ascii_uppercase().contains("STATION NAME"))
        .skip(1);
    let mut rows = Vec::new();
    for (number, line) in body.filter(|(_, line)| is_row(line)) {
        match row(line, number) {
            Ok(row) => rows.push(row),
            Err(cause) => {
                let code = line.split_whitespace().nth(1).and_then(code);
                bad.push(BadEntry::new(code, None, number, cause));
            }
        }
    }
    rows
}

/// A row starts with its number, which overflows to asterisks after 999.
fn is_row(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(|c: char| c.is_ascii_digit()) || line.starts_with("*** ") && line.contains('.')
}

fn code(name: &str) -> Option<StationCode> {
    name.chars().take(4).collect::<String>().parse().ok()
}

fn row(line: &str, number: u64) -> Result<Row, Cause> {
    let words: Vec<_> = line.split_whitespace().skip(1).collect();
    let wrong = || {
        Cause::field(
            "the row",
            line,
            "a number, a station's name and three values",
        )
    };
    let first = words
        .iter()
        .position(|word| word.contains('.'))
        .filter(|&first| first > 0)
        .ok_or_else(wrong)?;
    let value = |k: usize| {
        words
            .get(first + k)
            .and_then(|word| parse_number(word.as_bytes()))
            .ok_or_else(wrong)
    };
    Ok(Row {
        line: number,
        name: words[..first].join(" ").to_ascii_uppercase(),
        code: code(words[0]).ok_or_else(wrong)?,
        domes: words[first - 1].parse().ok(),
        values: Xyz::new(value(0)?, value(1)?, value(2)?),
        flagged: words.len() > first + 3,
        is_assumed: words
            .get(first + 3)
            .is_some_and(|flag| flag.starts_with(ASSUMED_FLAG)),
    })
}

pub(super) fn monuments(
    lines: &[String],
    epoch: Epoch,
    velocities: &[Row],
    bad: &mut Vec<BadEntry>,
) -> Vec<Monument> {
    let velocities: HashMap<_, _> = velocities
        .iter()
        .map(|row| (&row.name, row.values))
        .collect();
    let rows = rows(lines, bad);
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
            span: Interval::default(),
            assumed_m_per_y: None,
            indices: Vec::new(),
        };
        let segment = segment.with_velocity_assumed(row.is_assumed);
        let mut monument = Monument::new(row.code, row.domes, Validity::Windows);
        monument.long_name = LongName::mentioned_in(&row.name, row.code);
        let checked = match monuments.contains_key(&row.name) {
            true => Err(Cause::Inconsistent(format!("{} is given twice", row.code))),
            false => segment.checked(row.code),
        };
        match checked {
            Ok(segment) => {
                monument.segments.push(segment);
                monuments.insert(&row.name, monument);
            }
            Err(cause) => bad.push(BadEntry::new(Some(row.code), row.domes, row.line, cause)),
        }
    }
    monuments.into_values().collect()
}
