//! The operator's approvals and acknowledgements.
//!
//! A command leaves each as a file, with the daemon up or down. The file is its only record, and the
//! daemon deletes it once the hold or the problem is gone. They lie in the state folder itself, where
//! the daemon may delete what root has written.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io;
use std::path::PathBuf;

use super::holds::file_name;
use crate::review::Hold;
use crate::system::disk::{self, At};
use crate::system::{digest, one_line};

const APPROVED: &str = "approved.";
const ACKNOWLEDGED: &str = "acknowledged.";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decisions {
    dir: PathBuf,
    /// The names of their files.
    approvals: BTreeSet<String>,
    /// By the problems' ids.
    notes: BTreeMap<String, String>,
}

fn approval(hold: &Hold) -> String {
    let (item, candidate) = (file_name(hold.product), digest(&hold.fingerprint));
    format!("{APPROVED}{item}.{candidate}")
}

impl Decisions {
    pub(super) fn read(dir: PathBuf) -> Self {
        let mut all = Self::default();
        for name in disk::names_in(&dir).unwrap_or_default() {
            if let Some(id) = name.strip_prefix(ACKNOWLEDGED) {
                let note = fs::read_to_string(dir.join(&name)).unwrap_or_default();
                all.notes.insert(id.into(), one_line(&note));
            } else if name.starts_with(APPROVED) {
                all.approvals.insert(name);
            }
        }
        Self { dir, ..all }
    }

    pub fn approves(&self, hold: &Hold) -> bool {
        self.approvals.contains(&approval(hold))
    }

    /// `None` unless the problem is acknowledged. It may be empty.
    pub fn note(&self, id: &str) -> Option<&str> {
        self.notes.get(id).map(String::as_str)
    }

    pub fn approve(&self, hold: &Hold) -> io::Result<()> {
        disk::replace(&self.dir.join(approval(hold)), b"")
    }

    pub fn acknowledge(&self, id: &str, note: &str) -> io::Result<()> {
        let path = self.dir.join(format!("{ACKNOWLEDGED}{id}"));
        disk::replace(&path, one_line(note).as_bytes())
    }

    /// Deletes those that are about none of these, so that what comes back is judged anew.
    pub fn keep_only<'a>(
        &self,
        holds: impl Iterator<Item = &'a Hold>,
        is_open: impl Fn(&str) -> bool,
    ) -> io::Result<()> {
        let wanted = BTreeSet::from_iter(holds.map(approval));
        let ended = self.notes.keys().filter(|id| !is_open(id));
        let ended = ended.map(|id| format!("{ACKNOWLEDGED}{id}"));
        for name in self.approvals.difference(&wanted).cloned().chain(ended) {
            let path = self.dir.join(name);
            disk::if_exists(fs::remove_file(&path)).at(&path)?;
        }
        Ok(())
    }
}
