//! Which files of the newest release, and of the kept ones, are not as their checksums have them.

use std::collections::BTreeMap;
use std::io;
use std::time::Instant;

use super::releases::Releases;
use crate::daemon::audit::{self, AUDIT_EVERY};

#[derive(Default)]
pub struct Damage(BTreeMap<u32, Checked>);

struct Checked {
    when: Instant,
    /// Of its files' names, sizes and times.
    stamps: String,
    damaged: Vec<String>,
}

impl Damage {
    /// A release is read at each start, when its files have been touched, and once a month.
    pub fn check(&mut self, releases: &Releases, keep: &[u32]) -> io::Result<()> {
        let newest = releases.numbers()?.pop();
        let kept = keep.iter().copied().filter(|&number| Some(number) < newest);
        let numbers = Vec::from_iter(kept.chain(newest));
        self.0.retain(|number, _| numbers.contains(number));
        for number in numbers {
            let dir = releases.folder(number);
            let stamps = audit::stamps_in(&dir, number)?;
            let is_known =
                |last: &Checked| last.stamps == stamps && last.when.elapsed() < AUDIT_EVERY.0;
            if !self.0.get(&number).is_some_and(is_known) {
                let (when, damaged) = match stamps.is_empty() {
                    true => (Instant::now(), vec!["all files".into()]),
                    false => (Instant::now(), audit::damaged_files(&dir)),
                };
                self.0.insert(
                    number,
                    Checked {
                        when,
                        stamps,
                        damaged,
                    },
                );
            }
        }
        Ok(())
    }

    /// Each release that has any, with those files.
    pub fn all(&self) -> impl Iterator<Item = (u32, &[String])> {
        let all = self
            .0
            .iter()
            .map(|(number, one)| (*number, &one.damaged[..]));
        all.filter(|(_, files)| !files.is_empty())
    }
}
