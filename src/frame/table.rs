//! The ITRF's and the EPN's tables of positions and velocities. Their columns differ from release
//! to release, so rows are read by their words. Each solution has two rows:
//!
//! ```text
//! DOMES name technique code X Y Z three sigmas [number] [validity or data span] [epoch]
//! DOMES                  VX VY VZ three sigmas
//! ```

use std::collections::BTreeMap;

use super::monument::{Monument, Segment, Validity};
use super::warning::BadEntry;
use crate::geodesy::{Domes, Epoch, Interval, LongName, StationCode, Xyz};
use crate::sinex::{Cause, parse_number};

/// In a velocity's row of our own tables, where the EPN has the class.
pub const ASSUMED_MARK: &str = "ASSUMED";

struct Row {
    code: StationCode,
    domes: Option<Domes>,
    segment: Segment,
    validity: Validity,
}

pub(super) fn is_table(lines: &[String]) -> bool {
    lines
        .iter()
        .take(40)
        .any(|line| line.to_ascii_uppercase().contains("DOMES NB"))
}

/// The lines above the column headings.
pub(super) fn title(lines: &[String]) -> String {
    let upper = lines.iter().map(|line| line.to_ascii_uppercase());
    upper
        .take_while(|line| !line.contains("DOMES NB"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// The word after the EPN's `REFERENCE FRAME:`, or nothing.
pub(super) fn frame_name(title: &str) -> &str {
    title
        .split_once("REFERENCE FRAME:")
        .and_then(|(_, rest)| rest.split_whitespace().next())
        .unwrap_or("")
}

pub(super) fn monuments(lines: &[String], bad: &mut Vec<BadEntry>) -> Vec<Monument> {
    let title = title(lines);
    let after_epoch = title.split_once("EPOCH").map_or("", |(_, rest)| rest);
    let epoch = after_epoch
        .split_whitespace()
        .take(2)
        .find_map(|word| Epoch::from_decimal_year(word.parse().ok()?));

    // Headings, rules and footnotes have no digit in their first word, or few numbers after it.
    let mut rows = (1..)
        .zip(lines)
        .skip_while(|(_, line)| !line.to_ascii_uppercase().contains("DOMES NB"))
        .filter(|(_, line)| {
            line.trim_start().starts_with(|c: char| c.is_ascii_digit())
                || line
                    .split_whitespace()
                    .filter_map(|word| parse_number(word.as_bytes()))
                    .count()
                    >= 6
        })
        .peekable();
    let mut monuments = BTreeMap::new();
    while let Some((number, line)) = rows.next() {
        let velocities = rows.next_if(|(_, next)| is_velocity_row_of(next, line));
        match solution(line, number, velocities, epoch) {
            Ok(Row {
                code,
                domes,
                segment,
                validity,
            }) => {
                let monument = monuments.entry((code, domes)).or_insert_with(|| Monument {
                    long_name: LongName::mentioned_in(line, code),
                    ..Monument::new(code, domes, validity)
                });
                monument.segments.push(segment);
            }
            Err((number, cause)) => {
                let upper = line.to_ascii_uppercase();
                let words = Vec::from_iter(upper.split_whitespace());
                let domes = words.first().and_then(|word| word.parse().ok());
                let code = code_place(&words).and_then(|place| code(words[place]));
                bad.push(BadEntry::new(code, domes, number, cause));
            }
        }
    }
    monuments.into_values().collect()
}

fn is_velocity_row_of(line: &str, position_line: &str) -> bool {
    /// A DOMES number, perhaps the station's class, and six values.
    const MOST_WORDS: usize = 8;
    line.split_whitespace().count() <= MOST_WORDS
        && line.split_whitespace().next() == position_line.split_whitespace().next()
}

/// One solution from its two rows, or the number of the line at fault and the cause.
fn solution(
    line: &str,
    number: u64,
    velocities: Option<(u64, &String)>,
    table_epoch: Option<Epoch>,
) -> Result<Row, (u64, Cause)> {
    let mut row = position_row(line, table_epoch).map_err(|cause| (number, cause))?;
    let Some((velocity_number, velocities)) = velocities else {
        return Err((
            number,
            Cause::Inconsistent(format!("{} has no row of velocities", row.code)),
        ));
    };
    let words = Vec::from_iter(velocities.split_whitespace());
    let (velocity, sigma) = six_numbers(&words[words.len().saturating_sub(6)..])
        .map_err(|cause| (velocity_number, cause))?;
    let segment = Segment {
        velocity_m_per_y: Some(velocity),
        velocity_sigma_m_per_y: sigma,
        ..row.segment
    };
    let segment = segment.with_velocity_assumed(words.contains(&ASSUMED_MARK));
    row.segment = segment.checked(row.code).map_err(|cause| (number, cause))?;
    Ok(row)
}

/// The code is the word between the technique and X. A name may run into the technique, and a name
/// or a code may itself end like one (WSLR).
fn code_place(words: &[&str]) -> Option<usize> {
    const TECHNIQUES: [&str; 6] = ["GPS", "GNSS", "VLBI", "SLR", "DORIS", "LLR"];
    let is_technique = |word: &str| TECHNIQUES.iter().any(|technique| word.ends_with(technique));
    let before_x = |three: &[&str]| is_technique(three[0]) && three[2].contains(['.', '*']);
    Some(words.windows(3).position(before_x)? + 1)
}

/// Nine-character names begin with the code.
fn code(word: &str) -> Option<StationCode> {
    word.get(..word.len().min(4))?.parse().ok()
}

fn six_numbers(words: &[&str]) -> Result<(Xyz, Xyz), Cause> {
    let number = |k: usize| {
        let word = words.get(k).copied().unwrap_or("");
        parse_number(word.as_bytes())
            .ok_or_else(|| Cause::field("one of the six values", word, "a finite number"))
    };
    Ok((
        Xyz::new(number(0)?, number(1)?, number(2)?),
        Xyz::new(number(3)?, number(4)?, number(5)?),
    ))
}

fn position_row(line: &str, table_epoch: Option<Epoch>) -> Result<Row, Cause> {
    let upper = line.to_ascii_uppercase();
    let words: Vec<_> = upper.split_whitespace().collect();
    let wrong = || {
        Cause::field(
            "the row",
            line,
            "a DOMES number, name, technique, code and position",
        )
    };
    let code_at = code_place(&words).ok_or_else(wrong)?;
    let code = code(words[code_at]).ok_or_else(wrong)?;
    let (position_m, sigma_m) = six_numbers(&words[code_at + 1..])?;

    let rest = &words[code_at + 7..];
    let (number, rest) = match rest
        .split_first()
        .map(|(first, rest)| (first.parse::<u16>(), rest))
    {
        Some((Ok(number), rest)) => (u32::from(number), rest),
        _ => (1, rest),
    };
    let time = |text: &str| {
        Epoch::parse_sinex(text)
            .map_err(|_| Cause::field("the time", text, "YY:DDD or YY:DDD:SSSSS"))
    };
    let (start, end, epoch, validity) = match *rest {
        [] => (None, None, None, Validity::Windows),
        ["AFTER", start] => (time(start)?, None, None, Validity::Windows),
        ["BEFORE", end] => (None, time(end)?, None, Validity::Windows),
        ["BETWEEN", both] => {
            let (start, end) = both.split_once('-').unwrap_or((both, ""));
            (time(start)?, time(end)?, None, Validity::Windows)
        }
        [start, end] => (time(start)?, time(end)?, None, Validity::Windows),
        [start, end, epoch] => (time(start)?, time(end)?, time(epoch)?, Validity::DataSpans),
        _ => {
            return Err(Cause::field(
                "the end of the row",
                &rest.join(" "),
                "a solution number and its span",
            ));
        }
    };
    let no_epoch =
        || Cause::Inconsistent("neither this row nor the table's title gives the epoch".into());
    let segment = Segment {
        number,
        epoch: epoch.or(table_epoch).ok_or_else(no_epoch)?,
        position_m,
        sigma_m,
        velocity_m_per_y: None,
        velocity_sigma_m_per_y: Xyz::zeros(),
        span: Interval { start, end },
        assumed_m_per_y: None,
        indices: Vec::new(),
    };
    Ok(Row {
        code,
        domes: words[0].parse().ok(),
        segment,
        validity,
    })
}
