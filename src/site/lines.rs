//! A text file with one line for each week, in order. The first number on a line is its week.
//!
//! Later weeks are appended with one write, at a cost that does not depend on the file's length.
//! Any other change replaces the file atomically.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Error, files};
use crate::geodesy::GpsWeek;
use crate::system::disk::At;

/// Each week's new line, with its line feed; `None` takes the week out.
pub type Changes = BTreeMap<GpsWeek, Option<String>>;

/// Both ends count.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WeekSpan {
    pub first: GpsWeek,
    pub last: GpsWeek,
}

impl WeekSpan {
    fn contains(self, week: GpsWeek) -> bool {
        self.first <= week && week <= self.last
    }
}

/// What is known about such a file. With no weeks there is no file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lines {
    pub count: usize,
    pub span: Option<WeekSpan>,
    /// The sum of the lines' checksums, which an append can keep up without reading.
    pub checksum: u32,
    bytes: u64,
}

impl Lines {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn has_right_length(&self, path: &Path) -> bool {
        self.is_empty() || files::length(path) == self.bytes
    }

    /// Returns the earliest week whose line is now another. `header` is a line with no digit.
    pub fn change(
        &mut self,
        path: &Path,
        header: &str,
        changes: &Changes,
    ) -> Result<Option<GpsWeek>, Error> {
        let within = |week: &GpsWeek| self.span.is_some_and(|span| span.contains(*week));
        let Some((&earliest, _)) = changes.iter().find(|(w, line)| line.is_some() || within(w))
        else {
            return Ok(None);
        };
        if self.span.is_some_and(|span| span.last < earliest) {
            self.append(path, changes)?;
            return Ok(Some(earliest));
        }
        self.rewrite(path, header, changes)
    }

    fn append(&mut self, path: &Path, changes: &Changes) -> Result<(), Error> {
        let lines = changes
            .iter()
            .filter_map(|(&week, line)| Some((week, line.as_deref()?)));
        let text = self.record(String::new(), lines);
        let mut file = fs::OpenOptions::new().append(true).open(path).at(path)?;
        Ok(file.write_all(text.as_bytes()).at(path)?)
    }

    fn rewrite(
        &mut self,
        path: &Path,
        header: &str,
        changes: &Changes,
    ) -> Result<Option<GpsWeek>, Error> {
        let old = self.read(path)?;
        let mut lines: BTreeMap<_, _> = by_week(&old).collect();
        let mut earliest = None;
        for (&week, line) in changes {
            let before = match line {
                Some(line) => lines.insert(week, line),
                None => lines.remove(&week),
            };
            earliest = earliest.or((before != line.as_deref()).then_some(week));
        }
        if earliest.is_some() {
            *self = Self::default();
            let text = self.record(header.to_owned(), lines.into_iter());
            if self.is_empty() {
                files::remove(path)?
            } else {
                files::put(path, text.as_bytes())?
            }
        }
        Ok(earliest)
    }

    /// Adds lines to a text that is about to become the end of the file.
    fn record<'a>(
        &mut self,
        mut text: String,
        lines: impl Iterator<Item = (GpsWeek, &'a str)>,
    ) -> String {
        for (week, line) in lines {
            text.push_str(line);
            self.count += 1;
            let first = self.span.map_or(week, |span| span.first);
            self.span = Some(WeekSpan { first, last: week });
            self.checksum = add_checksum(self.checksum, line);
        }
        self.bytes += text.len() as u64;
        text
    }

    pub fn read(&self, path: &Path) -> Result<String, Error> {
        if self.is_empty() {
            return Ok(String::new());
        }
        let sum = |text: &String| by_week(text).fold(0, |sum, (_, line)| add_checksum(sum, line));
        let text = fs::read_to_string(path)
            .ok()
            .filter(|text| sum(text) == self.checksum);
        text.ok_or_else(|| Error::Damaged(path.to_owned()))
    }

    /// The last `count` lines, without reading the rest.
    pub fn read_last(&self, path: &Path, count: usize) -> Result<String, Error> {
        let guess = self.bytes / self.count.max(1) as u64 * 2 * (count as u64 + 1);
        let mut bytes = vec![0; guess.min(self.bytes) as usize];
        let offset = self.bytes - bytes.len() as u64;
        let read = fs::File::open(path).and_then(|file| file.read_exact_at(&mut bytes, offset));
        let start = memchr::memrchr_iter(b'\n', &bytes)
            .nth(count)
            .filter(|_| read.is_ok());
        if let Some(Ok(text)) = start.map(|at| String::from_utf8(bytes.split_off(at + 1))) {
            return Ok(text);
        }
        let text = self.read(path)?;
        Ok(by_week(&text)
            .skip(self.count.saturating_sub(count))
            .map(|(_, line)| line)
            .collect())
    }
}

fn add_checksum(sum: u32, line: &str) -> u32 {
    sum.wrapping_add(files::checksum(line.as_bytes()))
}

pub fn by_week(text: &str) -> impl Iterator<Item = (GpsWeek, &str)> {
    text.split_inclusive('\n').filter_map(|line| {
        let digits = line
            .split(|c: char| !c.is_ascii_digit())
            .find(|part| !part.is_empty())?;
        Some((GpsWeek(digits.parse().ok()?), line))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_order_of_changes_gives_the_lines_of_a_plain_map(
            steps in prop::collection::vec(
                prop::collection::btree_map(0..30_u16, prop::option::of("[aé]{0,40}"), 0..5),
                1..20,
            )
        ) {
            let dir = tempfile::tempdir().unwrap();
            let path = dir.path().join("series.csv");
            let (mut lines, mut model) = (Lines::default(), Changes::new());
            for step in steps {
                let changes: Changes = (step.into_iter())
                    .map(|(week, text)| (GpsWeek(week), text.map(|t| format!("{week},{t}\n"))))
                    .collect();
                let differs = |week: &&GpsWeek| model.get(week).unwrap_or(&None) != &changes[week];
                let earliest = changes.keys().find(differs).copied();
                prop_assert_eq!(lines.change(&path, "week\n", &changes).unwrap(), earliest);
                model.extend(changes);

                let expected: Vec<String> = model.values().flatten().cloned().collect();
                let whole = (!expected.is_empty()).then(|| format!("week\n{}", expected.concat()));
                prop_assert_eq!(fs::read_to_string(&path).ok(), whole);
                prop_assert!(lines.has_right_length(&path));
                let last = expected[expected.len().saturating_sub(3)..].concat();
                prop_assert_eq!(lines.read_last(&path, 3).unwrap(), last);
            }
        }
    }
}
