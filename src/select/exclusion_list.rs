//! A week's list of stations to leave out, as the EPN's Central Bureau publishes them.

use serde::{Deserialize, Serialize};

use super::Exclusion;
use crate::geodesy::{GpsWeek, StationName};
use crate::sinex::decode_text;

/// A list of every station on Earth would be smaller.
pub const LARGEST_LIST_BYTES: u64 = 1 << 20;
/// It is part of the fingerprint, so it names neither the file nor the server.
const REASON: &str = "on the week's exclusion list";
const COMMENT_MARKS: [char; 4] = ['#', '*', '!', '%'];
const LONGEST_QUOTE: usize = 30;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ExclusionList {
    pub stations: Vec<StationName>,
    /// Each line that names no station, with its number and why.
    pub bad_lines: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum NoList {
    #[error("it is over {LARGEST_LIST_BYTES} bytes long, so it is no list of stations")]
    TooLarge,
    #[error("it is a web page, and no list of stations")]
    Page,
    #[error("it is not plain text")]
    Binary,
}

impl ExclusionList {
    /// The first word of each line is a station, of four or nine characters.
    pub fn parse(bytes: &[u8]) -> Result<Self, NoList> {
        if bytes.len() as u64 > LARGEST_LIST_BYTES {
            return Err(NoList::TooLarge);
        }
        let text = decode_text(bytes);
        if text.trim_start().starts_with('<') {
            return Err(NoList::Page);
        }
        if text.chars().any(|c| c.is_control() && !c.is_whitespace()) {
            return Err(NoList::Binary);
        }

        let mut list = Self::default();
        for (number, line) in (1..).zip(text.lines()) {
            let mut words = line.split(|c: char| c.is_whitespace() || ",;\"".contains(c));
            let first = words.find(|word| !word.is_empty());
            let Some(word) = first.filter(|word| !word.starts_with(COMMENT_MARKS)) else {
                continue;
            };
            match station(word) {
                Some(station) => {
                    list.stations.push(station);
                    if may_be_stations(&Vec::from_iter(words.filter(|word| !word.is_empty()))) {
                        list.bad_lines.push(format!(
                            "line {number}: only {station} counts, since each station needs a line of its own"
                        ));
                    }
                }
                None => {
                    let quote = &word[..word.floor_char_boundary(LONGEST_QUOTE)];
                    list.bad_lines.push(format!(
                        "line {number}: {quote:?} is not a station such as WTZR or WTZR00DEU"
                    ));
                }
            }
        }
        list.stations.sort();
        list.stations.dedup();
        Ok(list)
    }

    /// The orders that it stands for. They hold for whatever week it is used with.
    pub fn exclusions(&self) -> impl Iterator<Item = Exclusion> {
        self.stations.iter().map(|station| Exclusion {
            centre: None,
            station: Some(*station),
            weeks: Default::default(),
            reason: REASON.into(),
        })
    }

    /// What to tell of its bad lines, if it has any.
    pub fn complaint(&self) -> Option<String> {
        let first = self.bad_lines.first()?;
        let others = match self.bad_lines.len() - 1 {
            0 => String::new(),
            more => format!(", and {more} more lines are wrong"),
        };
        Some(format!("{first}{others}; the other lines are in force"))
    }

    /// Where a week's list may be: servers differ on the zero in `0900`.
    pub fn places(template: &str, week: GpsWeek) -> Vec<String> {
        let numbers = [week.to_string(), week.0.to_string()];
        let mut places = Vec::from(numbers.map(|number| template.replace("{week}", &number)));
        places.dedup();
        places
    }
}

fn station(word: &str) -> Option<StationName> {
    word.parse().ok().filter(|_| matches!(word.len(), 4 | 9))
}

/// What follows a station is its reason, and one such as `SNOW` looks like a station too.
fn may_be_stations(words: &[&str]) -> bool {
    let is_station = |word: &&str| {
        station(word).is_some()
            && !word.contains(char::is_lowercase)
            && word.contains(char::is_alphabetic)
    };
    let is_no_word = |word: &&str| word.contains(char::is_numeric);
    words.iter().all(is_station) && (words.len() > 1 || words.iter().any(is_no_word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_word_of_each_line_is_a_station_and_a_bad_line_costs_itself() {
        let text = "\u{feff}# week 2297\r\nWTZR00DEU 14201M010 snow\r\n\r\n  bor1\tnew\rZIMM0CHE x\nPOTS,1";
        let list = ExclusionList::parse(text.as_bytes()).unwrap();
        let names = Vec::from_iter(list.stations.iter().map(ToString::to_string));
        assert_eq!(names, ["BOR1", "POTS", "WTZR00DEU"]);
        assert!(
            list.complaint()
                .unwrap()
                .starts_with("line 5: \"ZIMM0CHE\"")
        );
    }

    #[test]
    fn several_stations_on_one_line_are_told_and_a_reason_is_not() {
        let list =
            ExclusionList::parse(b"WTZR SNOW\nPOTS 2297\nGRAZ, ZIMM, ONSA\nMATE BOR1").unwrap();
        assert_eq!(list.stations.len(), 4);
        assert!(list.bad_lines.len() == 2 && list.bad_lines[0].starts_with("line 3: only GRAZ"));
    }

    #[test]
    fn a_page_or_a_binary_file_is_no_list() {
        for bytes in [&b"\n<html>\nHome page"[..], b"\x1f\x8b\x08\0\0\0\0\0"] {
            assert!(ExclusionList::parse(bytes).is_err());
        }
    }
}
