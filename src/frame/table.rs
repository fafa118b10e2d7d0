//! The ITRF's and the EPN's tables of positions and velocities. Their columns differ from release
//! to release, so rows are read by their words. Each solution has two rows:
//!
//! ```text
//! DOMES name technique code X Y Z three sigmas [number] [validity or data span] [epoch]
//! DOMES                  VX VY VZ three sigmas
//! ```

use std::collections::BTreeMap;

use super::monument::{Monument, Segment, Validity};
use crate::geodesy::{Domes, Epoch, LongName, Span, StationCode, Xyz};
use crate::sinex::{Cause, Fault, parse_number};

struct Row {
    code: StationCode,
    domes: Option<Domes>,
    segment: Segment,
    validity: Validity,
}

pub(super) fn is_table(lines: &[String]) -> bool {
    lines.iter().take(40).any(|line| line.to_ascii_uppercase().contains("DOMES NB"))
}

/// The lines above the column headings.
pub(super) fn title(lines: &[String]) -> String {
    let upper = lines.iter().map(|line| line.to_ascii_uppercase());
    upper.take_while(|line| !line.contains("DOMES NB")).collect::<Vec<_>>().join(" ")
}

pub(super) fn monuments(lines: &[String]) -> Result<Vec<Monument>, Fault> {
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
                || line.split_whitespace().filter_map(|word| parse_number(word.as_bytes())).count()
                    >= 6
        });
    let mut monuments = BTreeMap::new();
    while let Some((number, line)) = rows.next() {
        let mut row = position_row(line, epoch).map_err(|cause| cause.at(number))?;
        let no_velocity =
            || Cause::Inconsistent(format!("{} has no row of velocities", row.code)).at(number);
        let (velocity_number, velocities) = rows.next().ok_or_else(no_velocity)?;
        let words: Vec<_> = velocities.split_whitespace().collect();
        if words.len() > 8 || words.first() != line.split_whitespace().next().as_ref() {
            return Err(no_velocity());
        }
        let (velocity, sigma) = six_numbers(&words[words.len().saturating_sub(6)..])
            .map_err(|cause| cause.at(velocity_number))?;
        (row.segment.velocity_m_per_y, row.segment.velocity_sigma_m_per_y) =
            (Some(velocity), sigma);
        let Row { code, domes, segment, validity } = row;
        let monument = monuments.entry((code, domes)).or_insert_with(|| Monument {
            code,
            domes,
            long_name: LongName::mentioned_in(line, code),
            point: None,
            segments: Vec::new(),
            validity,
            post_seismic: Vec::new(),
        });
        monument.segments.push(segment.checked(code).map_err(|cause| cause.at(number))?);
    }
    Ok(monuments.into_values().collect())
}

fn six_numbers(words: &[&str]) -> Result<(Xyz, Xyz), Cause> {
    let number = |k: usize| {
        let word = words.get(k).copied().unwrap_or("");
        parse_number(word.as_bytes())
            .ok_or_else(|| Cause::field("one of the six values", word, "a finite number"))
    };
    Ok((Xyz::new(number(0)?, number(1)?, number(2)?), Xyz::new(number(3)?, number(4)?, number(5)?)))
}

fn position_row(line: &str, table_epoch: Option<Epoch>) -> Result<Row, Cause> {
    let upper = line.to_ascii_uppercase();
    let words: Vec<_> = upper.split_whitespace().collect();
    // A name may run into the technique, and a name or a code may itself end like one (WSLR).
    let technique = |word: &&str| {
        ["GPS", "GNSS", "VLBI", "SLR", "DORIS", "LLR"].iter().any(|t| word.ends_with(t))
    };
    let wrong =
        || Cause::field("the row", line, "a DOMES number, name, technique, code and position");
    let before_x = |three: &[&str]| technique(&three[0]) && three[2].contains('.');
    let code_at = words.windows(3).position(before_x).ok_or_else(wrong)? + 1;
    // Nine-character names begin with the code.
    let code = words
        .get(code_at)
        .and_then(|word| word.get(..word.len().min(4))?.parse().ok())
        .ok_or_else(wrong)?;
    let (position_m, sigma_m) = six_numbers(&words[code_at + 1..])?;

    let rest = &words[code_at + 7..];
    let (number, rest) = match rest.split_first().map(|(first, rest)| (first.parse::<u16>(), rest))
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
        span: Span { start, end },
    };
    Ok(Row { code, domes: words[0].parse().ok(), segment, validity })
}
