//! A file with one row for each week, in order. A line is the week and the row's JSON.
//!
//! Later weeks are appended with one write, at a cost that does not depend on the file's length.
//! Any other change replaces the file atomically.

use std::collections::BTreeMap;
use std::fs;
use std::marker::PhantomData;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::geodesy::GpsWeek;
use crate::system::derived;

pub struct Dated<R> {
    pub week: GpsWeek,
    pub row: R,
}

/// Oldest first.
pub type Rows<R> = Vec<Dated<R>>;

/// Each week's new [`line`]; `None` takes the week out.
pub type Changes = BTreeMap<GpsWeek, Option<String>>;

pub fn line(week: GpsWeek, row: &impl Serialize) -> Option<String> {
    let json = serde_json::to_string(row).ok()?;
    Some(format!("{} {json}\n", week.0))
}

/// Both ends count.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WeekSpan {
    pub first: GpsWeek,
    pub last: GpsWeek,
}

/// What a series holds at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub weeks: usize,
    /// The sum of the lines' checksums, which an append can keep up without reading.
    pub checksum: u32,
}

/// What is known about such a file. With no weeks there is no file.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Series<R> {
    pub content: Content,
    pub span: Option<WeekSpan>,
    bytes: u64,
    #[serde(skip)]
    row: PhantomData<R>,
}

impl<R> Default for Series<R> {
    fn default() -> Self {
        Self {
            content: Content::default(),
            span: None,
            bytes: 0,
            row: PhantomData,
        }
    }
}

impl<R: DeserializeOwned> Series<R> {
    pub fn is_empty(&self) -> bool {
        self.content.weeks == 0
    }

    pub fn has_right_length(&self, path: &Path) -> bool {
        self.is_empty() || derived::length(path) == self.bytes
    }

    pub fn all(&self, path: &Path) -> Result<Rows<R>, Error> {
        parse(&self.read(path)?, path)
    }

    pub fn last(&self, path: &Path, count: usize) -> Result<Rows<R>, Error> {
        parse(&self.read_last(path, count)?, path)
    }

    /// The weeks that were appended since it held `earlier`. `None` if it has changed in another way.
    pub fn appended_to(&self, earlier: Content, path: &Path) -> Result<Option<Rows<R>>, Error> {
        let Some(count) = self.content.weeks.checked_sub(earlier.weeks) else {
            return Ok(None);
        };
        let text = self.read_last(path, count)?;
        let is_appended = earlier.checksum.wrapping_add(checksum(&text)) == self.content.checksum;
        is_appended.then(|| parse(&text, path)).transpose()
    }

    /// Returns the earliest week whose row is now another.
    pub fn change(&mut self, path: &Path, changes: &Changes) -> Result<Option<GpsWeek>, Error> {
        let within = |week| {
            self.span
                .is_some_and(|span| (span.first..=span.last).contains(week))
        };
        let Some((&earliest, _)) = changes.iter().find(|(w, line)| line.is_some() || within(w))
        else {
            return Ok(None);
        };
        if self.span.is_none_or(|span| earliest <= span.last) {
            return self.rewrite(path, changes);
        }
        let lines = changes
            .iter()
            .filter_map(|(&week, line)| Some((week, line.as_deref()?)));
        derived::append(path, self.record(lines).as_bytes())?;
        Ok(Some(earliest))
    }

    fn rewrite(&mut self, path: &Path, changes: &Changes) -> Result<Option<GpsWeek>, Error> {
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
            match self.record(lines.into_iter()).as_str() {
                "" => derived::remove(path)?,
                text => derived::put(path, text.as_bytes())?,
            }
        }
        Ok(earliest)
    }

    /// Joins lines that are about to become the end of the file.
    fn record<'a>(&mut self, lines: impl Iterator<Item = (GpsWeek, &'a str)>) -> String {
        let mut text = String::new();
        for (week, line) in lines {
            text.push_str(line);
            self.content.weeks += 1;
            let first = self.span.map_or(week, |span| span.first);
            self.span = Some(WeekSpan { first, last: week });
        }
        self.content.checksum = self.content.checksum.wrapping_add(checksum(&text));
        self.bytes += text.len() as u64;
        text
    }

    fn read(&self, path: &Path) -> Result<String, Error> {
        if self.is_empty() {
            return Ok(String::new());
        }
        let text = fs::read_to_string(path).ok();
        let text = text.filter(|text| checksum(text) == self.content.checksum);
        text.ok_or_else(|| Error::Damaged(path.to_owned()))
    }

    /// The last `count` lines, without reading the rest.
    fn read_last(&self, path: &Path, count: usize) -> Result<String, Error> {
        if count < self.content.weeks {
            let guess = self.bytes / self.content.weeks as u64 * 2 * (count as u64 + 1);
            let mut bytes = vec![0; guess.min(self.bytes) as usize];
            let offset = self.bytes - bytes.len() as u64;
            let read = fs::File::open(path).and_then(|file| file.read_exact_at(&mut bytes, offset));
            let start = memchr::memrchr_iter(b'\n', &bytes)
                .nth(count)
                .filter(|_| read.is_ok());
            if let Some(Ok(text)) = start.map(|at| String::from_utf8(bytes.split_off(at + 1))) {
                return Ok(text);
            }
        }
        let text = self.read(path)?;
        let lines = by_week(&text).skip(self.content.weeks.saturating_sub(count));
        Ok(lines.map(|(_, line)| line).collect())
    }
}

fn checksum(text: &str) -> u32 {
    let lines = by_week(text).map(|(_, line)| derived::checksum(line.as_bytes()));
    lines.fold(0, u32::wrapping_add)
}

fn by_week(text: &str) -> impl Iterator<Item = (GpsWeek, &str)> {
    let lines = text.split_inclusive('\n');
    lines.filter_map(|line| Some((line.split_once(' ')?.0.parse().ok()?, line)))
}

fn parse<R: DeserializeOwned>(text: &str, path: &Path) -> Result<Rows<R>, Error> {
    let row = |line: &str| {
        let (week, json) = line.split_once(' ')?;
        Some(Dated {
            week: week.parse().ok()?,
            row: serde_json::from_str(json).ok()?,
        })
    };
    let rows: Option<Rows<R>> = text.lines().map(row).collect();
    rows.ok_or_else(|| Error::Damaged(path.to_owned()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn plain(rows: Rows<String>) -> Vec<(u16, String)> {
        rows.into_iter()
            .map(|dated| (dated.week.0, dated.row))
            .collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_order_of_changes_gives_the_rows_of_a_plain_map(
            steps in prop::collection::vec(
                prop::collection::btree_map(0..30_u16, prop::option::of("[aé]{0,40}"), 0..5),
                1..20,
            )
        ) {
            let dir = tempfile::tempdir().unwrap();
            let path = dir.path().join("series");
            let (mut series, mut model) = (Series::<String>::default(), BTreeMap::new());
            for step in steps {
                let (content, before) = (series.content, plain(series.all(&path).unwrap()));
                let differs = |week: &u16| model.get(week).unwrap_or(&None) != &step[week];
                let earliest = step.keys().copied().find(differs).map(GpsWeek);
                let changes: Changes = (step.iter())
                    .map(|(&week, row)| (GpsWeek(week), row.as_ref().and_then(|row| line(GpsWeek(week), row))))
                    .collect();
                prop_assert_eq!(series.change(&path, &changes).unwrap(), earliest);
                model.extend(step);

                let rows = Vec::from_iter(model.iter().filter_map(|(&week, row)| Some((week, row.clone()?))));
                prop_assert_eq!(&plain(series.all(&path).unwrap()), &rows);
                prop_assert!(series.has_right_length(&path) && path.exists() != rows.is_empty());
                prop_assert_eq!(&plain(series.last(&path, 3).unwrap()), &rows[rows.len().saturating_sub(3)..]);
                if let Some(later) = series.appended_to(content, &path).unwrap() {
                    prop_assert_eq!([before, plain(later)].concat(), rows);
                } else {
                    prop_assert!(!rows.starts_with(&before));
                }
            }
        }
    }
}
