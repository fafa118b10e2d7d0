//! One pattern of the `[names]` settings, such as `{centre}{week}7.snx`.

use std::fmt;

use serde::Deserialize;

use crate::geodesy::{CentreCode, Epoch, GpsWeek};

const COMPRESSED: [&str; 2] = [".Z", ".GZ"];
/// Two-digit years from here on are of the last century, as GPS began in 1980.
const FIRST_SHORT_YEAR: u16 = 80;
/// In place of a day's number, it stands for the whole week.
pub const WHOLE_WEEK: u8 = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Centre,
    Week,
    Day,
    Year,
    ShortYear,
    DayOfYear,
    Version,
}

/// Each with its name and its number of characters.
const FIELDS: [(Field, &str, usize); 7] = [
    (Field::Centre, "{centre}", 3),
    (Field::Week, "{week}", 4),
    (Field::Day, "{day}", 1),
    (Field::Year, "{year}", 4),
    (Field::ShortYear, "{yy}", 2),
    (Field::DayOfYear, "{doy}", 3),
    (Field::Version, "{version}", 1),
];

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    written: String,
    /// In capitals, with `?` for any character and for each one of a field.
    mask: String,
    fields: Vec<(Field, std::ops::Range<usize>)>,
}

/// What a name says, by one pattern.
pub struct Reading {
    pub centre: Option<CentreCode>,
    pub week: GpsWeek,
    /// From `{day}`, or else from the date. It may be [`WHOLE_WEEK`].
    pub day: Option<u8>,
    pub version: u8,
}

/// What may stand in a name. Nothing that makes a path is among it.
fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "._-+".contains(character)
}

fn without_compression(name: &str) -> &str {
    let mut stems = COMPRESSED.iter().filter_map(|end| name.strip_suffix(end));
    stems.next().unwrap_or(name)
}

impl Pattern {
    pub fn has(&self, field: Field) -> bool {
        self.fields.iter().any(|(own, _)| *own == field)
    }

    pub fn has_date(&self) -> bool {
        self.has(Field::DayOfYear) && (self.has(Field::Year) || self.has(Field::ShortYear))
    }

    /// Whether it is one of the IGS's long names for a week, whose date is that of the Sunday.
    pub fn says_seven_days(&self) -> bool {
        self.mask.contains("_07D_")
    }

    /// Whether the two match the same names.
    pub fn is_like(&self, other: &Self) -> bool {
        self.mask == other.mask && self.fields == other.fields
    }

    /// The centre's code with which every name of it begins, if there is one.
    pub fn fixed_centre(&self) -> Option<CentreCode> {
        self.mask.get(..3)?.parse().ok()
    }

    pub fn read(&self, name: &str) -> Option<Reading> {
        if !name.chars().all(is_plain) || name.starts_with('.') {
            return None;
        }
        let name = name.to_ascii_uppercase();
        let name = without_compression(&name);
        let mut pairs = self.mask.bytes().zip(name.bytes());
        if name.len() != self.mask.len() || !pairs.all(|(ours, its)| ours == b'?' || ours == its) {
            return None;
        }

        let (mut centre, mut numbers) = (None, [None; FIELDS.len()]);
        for (field, place) in &self.fields {
            let text = &name[place.clone()];
            let agrees = match field {
                Field::Centre => set_once(&mut centre, text.parse().ok()?),
                _ => set_once(&mut numbers[*field as usize], whole_number(text)?),
            };
            if !agrees {
                return None;
            }
        }
        let number = |field: Field| numbers[field as usize];
        let (week, day) = time(number)?;
        Some(Reading {
            centre,
            week,
            day,
            version: number(Field::Version).unwrap_or(0) as u8,
        })
    }
}

/// Returns whether the value is the first, or the same as before.
fn set_once<T: PartialEq + Copy>(known: &mut Option<T>, value: T) -> bool {
    *known.get_or_insert(value) == value
}

fn whole_number(text: &str) -> Option<u16> {
    let is_digits = text.bytes().all(|c| c.is_ascii_digit());
    text.parse().ok().filter(|_| is_digits)
}

/// The week and the day. Where a name gives them twice, the two must agree.
fn time(number: impl Fn(Field) -> Option<u16>) -> Option<(GpsWeek, Option<u8>)> {
    let mut week = number(Field::Week).map(GpsWeek);
    let mut day = number(Field::Day).map(|day| day as u8);
    let long_year = |yy| yy + if yy < FIRST_SHORT_YEAR { 2000 } else { 1900 };
    let year = number(Field::Year).or(number(Field::ShortYear).map(long_year));
    if let Some((year, day_of_year)) = year.zip(number(Field::DayOfYear)) {
        let date = Epoch::from_year_day_second(year as i16, day_of_year, 0)
            .filter(|date| date.date().year() == year as i16 && day_of_year > 0)?;
        let is_same_day = day == Some(WHOLE_WEEK) || set_once(&mut day, date.day_of_week());
        if !set_once(&mut week, date.week()) || !is_same_day {
            return None;
        }
    }
    (day <= Some(WHOLE_WEEK)).then_some((week?, day))
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(written: String) -> Result<Self, String> {
        let (mut mask, mut fields, mut rest) = (String::new(), Vec::new(), written.as_str());
        while let Some(next) = rest.chars().next() {
            if let Some(&(field, name, width)) = FIELDS.iter().find(|f| rest.starts_with(f.1)) {
                fields.push((field, mask.len()..mask.len() + width));
                mask += &"?".repeat(width);
                rest = &rest[name.len()..];
            } else if is_plain(next) || next == '?' {
                mask.push(next.to_ascii_uppercase());
                rest = &rest[1..];
            } else if next == '{' {
                let field = rest.split_inclusive('}').next().unwrap_or(rest);
                let known = FIELDS.map(|(_, name, _)| name).join(" ");
                return Err(format!("{written:?} has {field}, which is none of {known}"));
            } else {
                return Err(format!(
                    "{written:?} has {next:?}; a pattern is a file's name without its folder, of \
                     letters, digits, . _ - + and fields, with ? for any one character"
                ));
            }
        }
        let pattern = Self {
            mask: without_compression(&mask).to_owned(),
            written,
            fields,
        };
        if !pattern.has(Field::Week) && !pattern.has_date() {
            return Err(format!(
                "{:?} does not tell the week; it needs {{week}}, or {{year}} and {{doy}}",
                pattern.written
            ));
        }
        Ok(pattern)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}
