//! Dates as programs, spreadsheets and people write them. Each gives the noon of its day.

use jiff::civil::{Date, date};

use super::cells::number;
use crate::geodesy::{DAY_S, Epoch, GpsWeek};

pub const EXPECTED: &str = "a date from 1980 to 2079";
/// From the start of GPS time, for as long as two digits can tell the year.
const YEARS: std::ops::RangeInclusive<i16> = 1980..=2079;
const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

const MJD_ZERO: Date = date(1858, 11, 17);
const SPREADSHEET_ZERO: Date = date(1899, 12, 30);
const JULIAN_DATE_OF_MJD_ZERO: f64 = 2_400_000.5;
/// 1 January 1990. An MJD before it is older than any permanent station, and a spreadsheet's count
/// after it is beyond 2030.
const FIRST_LIKELY_MJD: f64 = 47_892.0;

/// Rows that leap so many times farther in one reading than in another are not meant that way.
const CLEARLY_LONGER: i64 = 20;

/// The readings between which a cell alone may not decide.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateForm {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
    /// Modified Julian date
    Mjd,
    /// A spreadsheet's count of days since 1900
    Spreadsheet,
}

impl DateForm {
    pub const ALL: [Self; 5] = [
        Self::Dmy,
        Self::Mdy,
        Self::Ymd,
        Self::Mjd,
        Self::Spreadsheet,
    ];
}

/// Whether it is a date in any form.
pub fn is_date(text: &str) -> bool {
    DateForm::ALL
        .into_iter()
        .any(|form| parse(text, form).is_some())
}

/// The forms that read most of the cells, less those that no one means.
pub fn likely_forms(cells: &[&str]) -> Vec<DateForm> {
    let readable = DateForm::ALL.map(|form| {
        cells
            .iter()
            .filter(|cell| parse(cell, form).is_some())
            .count()
    });
    let most = readable.into_iter().max().unwrap_or(0);
    let mut forms: Vec<_> = DateForm::ALL
        .into_iter()
        .zip(readable)
        .filter(|&(_, count)| count == most)
        .map(|(form, _)| form)
        .collect();
    if forms.contains(&DateForm::Mjd)
        && cells
            .iter()
            .filter_map(|cell| number(cell))
            .all(|days| days >= FIRST_LIKELY_MJD)
    {
        forms.retain(|&form| form != DateForm::Spreadsheet);
    }
    // With a two-digit year, 15-01-20 has two readings. In the wrong one each row is a year on.
    let first_path_s = path_s(cells, forms[0]);
    if forms.contains(&DateForm::Ymd) {
        let year_first_s = path_s(cells, DateForm::Ymd);
        if year_first_s > CLEARLY_LONGER * first_path_s {
            forms.retain(|&form| form != DateForm::Ymd);
        } else if first_path_s > CLEARLY_LONGER * year_first_s {
            forms = vec![DateForm::Ymd];
        }
    }
    forms
}

/// The sum of the times from row to row.
fn path_s(cells: &[&str], form: DateForm) -> i64 {
    let epochs: Vec<Epoch> = cells.iter().filter_map(|cell| parse(cell, form)).collect();
    epochs
        .array_windows()
        .map(|[a, b]| b.seconds_since(*a).abs())
        .sum()
}

/// A cell that can be read in only one way is read so, whatever the form.
pub fn parse(text: &str, form: DateForm) -> Option<Epoch> {
    if let Some(day) = compact_date(text).or_else(|| ngl_date(text)) {
        return noon(day);
    }
    match (number(text), form) {
        (None, _) => noon(calendar_date(text, form)?),
        (Some(days), _) if days > JULIAN_DATE_OF_MJD_ZERO => {
            from_mjd(days - JULIAN_DATE_OF_MJD_ZERO)
        }
        (Some(year), _) if YEARS.contains(&(year as i16)) && text.contains(['.', ',']) => {
            from_decimal_year(year)
        }
        (Some(days), DateForm::Mjd) => from_mjd(days),
        (Some(days), DateForm::Spreadsheet) => days_after(SPREADSHEET_ZERO, days),
        _ => None,
    }
}

pub fn noon(day: Date) -> Option<Epoch> {
    YEARS
        .contains(&day.year())
        .then(|| Epoch::from_date(day).plus_seconds(DAY_S / 2))
}

pub fn from_mjd(days: f64) -> Option<Epoch> {
    days_after(MJD_ZERO, days)
}

/// A whole week with no day stands for its middle.
pub fn from_gps_week(week: &str, day: Option<&str>) -> Option<Epoch> {
    let weeks = number(week).filter(|weeks| *weeks >= 0.0)?;
    let day = match day {
        Some(day) => number(day).filter(|day| (0.0..7.0).contains(day))?,
        // A rounded midnight stays within its own day.
        None if week.contains(['.', ',']) => 7.0 * weeks.fract() + 0.05,
        None => 3.0,
    };
    days_after(GpsWeek(0).start().date(), 7.0 * weeks.floor() + day)
}

fn days_after(zero: Date, days: f64) -> Option<Epoch> {
    noon(
        zero.checked_add(jiff::Span::new().try_days(days.floor() as i64).ok()?)
            .ok()?,
    )
}

/// Publishers count decimal years in several ways, which differ by up to a day. The time is kept
/// as it is, since rounding it to a day would put two days into one.
fn from_decimal_year(year: f64) -> Option<Epoch> {
    /// Four decimals are good to half an hour. This keeps a rounded midnight within its own day.
    const ROUNDING_S: i64 = 3600;
    Some(Epoch::from_decimal_year(year)?.plus_seconds(ROUNDING_S))
}

/// `YYYYMMDD`
pub fn compact_date(text: &str) -> Option<Date> {
    let digits: i32 = text.parse().ok().filter(|_| text.len() == 8)?;
    Date::new(
        (digits / 10_000) as i16,
        (digits / 100 % 100) as i8,
        (digits % 100) as i8,
    )
    .ok()
}

/// `YYMMMDD`, as in 94JAN17.
pub fn ngl_date(text: &str) -> Option<Date> {
    let (year, month, day) = (
        text.get(..2)?,
        text.get(2..5)?,
        text.get(5..).filter(|day| day.len() == 2)?,
    );
    Date::new(full_year(year)?, month_named(month)?, day.parse().ok()?).ok()
}

fn month_named(word: &str) -> Option<i8> {
    let start = word.get(..3)?;
    MONTHS
        .iter()
        .position(|month| month.eq_ignore_ascii_case(start))
        .map(|index| index as i8 + 1)
}

fn full_year(text: &str) -> Option<i16> {
    let year: i16 = text.parse().ok()?;
    match text.len() {
        4 => Some(year),
        2 if YEARS.contains(&(1900 + year)) => Some(1900 + year),
        2 => Some(2000 + year),
        _ => None,
    }
}

/// Three parts, and then perhaps a time of day.
fn calendar_date(text: &str, form: DateForm) -> Option<Date> {
    let before_time = text.split_once(':').map_or(text, |(start, _)| {
        start
            .trim_end_matches(|c: char| c.is_ascii_digit())
            .trim_end_matches('T')
    });
    let parts: Vec<&str> = before_time
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|part| !part.is_empty())
        .collect();
    let [first, second, third] = parts[..] else {
        return None;
    };
    let (year, month, day) = match form {
        _ if month_named(first).is_some() => (third, first, second),
        _ if first.len() == 4 => (first, second, third),
        DateForm::Ymd => (first, second, third),
        _ if month_named(second).is_some() && third.len() == 4 => (third, second, first),
        DateForm::Dmy => (third, second, first),
        DateForm::Mdy if month_named(second).is_none() => (third, first, second),
        _ => return None,
    };
    Date::new(
        full_year(year)?,
        month_named(month).or_else(|| month.parse().ok())?,
        day.parse().ok()?,
    )
    .ok()
}
