//! The collected solutions: a folder for each week, with files named by the hash of their text.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::catalogue::Catalogue;
use crate::geodesy::GpsWeek;
use crate::select::ExclusionList;
use crate::sinex;
use crate::system::disk::{self, At};

const CATALOGUE: &str = "catalogue.json";
const EXCLUSIONS: &str = "exclusion-list.json";

/// Our copy of a week's exclusion list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredList {
    /// The setting by which it was looked for.
    pub template: String,
    /// `None` if the week has none.
    pub list: Option<ExclusionList>,
}

#[derive(Clone, Debug)]
pub struct Inputs(PathBuf);

impl Inputs {
    pub(super) fn new(dir: PathBuf) -> Self {
        Self(dir)
    }

    /// Oldest first.
    pub fn weeks(&self) -> io::Result<Vec<GpsWeek>> {
        let mut weeks: Vec<_> = disk::names_in(&self.0)?
            .iter()
            .filter_map(|name| name.parse().ok())
            .collect();
        weeks.sort();
        Ok(weeks)
    }

    /// A damaged catalogue counts as empty, so that the week is collected again.
    pub fn catalogue(&self, week: GpsWeek) -> io::Result<Catalogue> {
        let path = self.dir(week).join(CATALOGUE);
        let Some(json) = disk::if_exists(fs::read(&path)).at(&path)? else {
            return Ok(Catalogue::default());
        };
        Ok(serde_json::from_slice(&json).unwrap_or_else(|error| {
            tracing::warn!(
                "{} is damaged ({error}); the week is collected again",
                path.display()
            );
            Catalogue::default()
        }))
    }

    /// This also syncs the names of the files kept since the last call.
    pub fn save_catalogue(&self, week: GpsWeek, catalogue: &Catalogue) -> io::Result<()> {
        disk::create_public_dir(&self.dir(week))?;
        disk::replace_json(&self.dir(week).join(CATALOGUE), catalogue)
    }

    /// `None` until it has been looked for where the setting says. A damaged copy is fetched again.
    pub fn exclusion_list(&self, week: GpsWeek, template: &str) -> Option<StoredList> {
        let json = fs::read(self.dir(week).join(EXCLUSIONS)).ok()?;
        let stored: StoredList = serde_json::from_slice(&json).ok()?;
        (stored.template == template).then_some(stored)
    }

    pub fn save_exclusion_list(&self, week: GpsWeek, list: &StoredList) -> io::Result<()> {
        disk::create_public_dir(&self.dir(week))?;
        disk::replace_json(&self.dir(week).join(EXCLUSIONS), list)
    }

    pub fn remove(&self, week: GpsWeek, sha256: &str) -> io::Result<()> {
        let path = self.path(week, sha256);
        disk::if_exists(fs::remove_file(&path)).at(&path).map(drop)
    }

    pub fn path(&self, week: GpsWeek, sha256: &str) -> PathBuf {
        self.dir(week).join(sha256)
    }

    /// Moves a download into the store, compressed as it came.
    pub fn keep(&self, week: GpsWeek, sha256: &str, download: &Path) -> io::Result<()> {
        disk::create_public_dir(&self.dir(week))?;
        disk::sync(download)?;
        let path = self.path(week, sha256);
        fs::rename(download, &path).at(&path)
    }

    /// Reads a stored file, and deletes it if it is not what its name says. Returns whether it is
    /// there and sound. One that cannot be read may be the only copy, so it stays and is an error.
    pub fn verify(&self, week: GpsWeek, sha256: &str) -> io::Result<bool> {
        let path = self.path(week, sha256);
        let Some(bytes) = disk::if_exists(fs::read(&path)).at(&path)? else {
            return Ok(false);
        };
        if sinex::hash_of_text(&bytes).is_ok_and(|hash| hash == sha256) {
            return Ok(true);
        }
        fs::remove_file(&path).at(&path)?;
        Ok(false)
    }

    /// Deletes the week's files that the catalogue no longer uses.
    pub fn prune(&self, week: GpsWeek, catalogue: &Catalogue) -> io::Result<()> {
        for name in disk::names_in(&self.dir(week))? {
            let is_hash = name.len() == 64 && name.bytes().all(|c| c.is_ascii_hexdigit());
            if is_hash && !catalogue.may_use(&name) {
                let path = self.path(week, &name);
                fs::remove_file(&path).at(&path)?;
            }
        }
        Ok(())
    }

    fn dir(&self, week: GpsWeek) -> PathBuf {
        self.0.join(week.to_string())
    }
}
