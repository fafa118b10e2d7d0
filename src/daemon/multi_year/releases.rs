//! The folder `multi-year/` of the web directory.
//!
//! A release is written aside and renamed to `releases/N`. Renaming the link `latest` then shows
//! all of it at once. A kill at any point leaves a state from which [`Releases::show_newest`] goes on.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::daemon::audit;
use crate::daemon::settings::MultiYear;
use crate::product::multi_year::{self, FOLDER, Summary};
use crate::product::summary::SummaryError;
use crate::product::{CHECKSUMS, SUMMARY};
use crate::system::disk::{self, At};

pub struct Releases(PathBuf);

impl Releases {
    pub fn new(web_dir: &Path) -> Self {
        Self(web_dir.join(FOLDER))
    }

    pub fn folder(&self, name: impl ToString) -> PathBuf {
        self.0.join("releases").join(name.to_string())
    }

    /// In rising order.
    pub fn numbers(&self) -> io::Result<Vec<u32>> {
        disk::numbers_in(&self.0.join("releases"))
    }

    pub fn next_number(&self) -> io::Result<u32> {
        Ok(self
            .numbers()?
            .last()
            .map_or(1, |last| last.saturating_add(1)))
    }

    /// Has `write` fill a folder, and makes that the latest release.
    pub fn publish(
        &self,
        number: u32,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<()> {
        let draft = self.folder(".draft");
        disk::fill_anew(&draft, write)?;
        disk::rename(&draft, &self.folder(number))?;
        self.show(number)
    }

    fn show(&self, number: u32) -> io::Result<()> {
        let (link, target) = (self.0.join("latest"), format!("releases/{number}"));
        match fs::read_link(&link) {
            Ok(linked) if linked == Path::new(&target) => Ok(()),
            _ => disk::replace_link(&link, &target),
        }
    }

    /// Returns its summary, which is `known` if that is still the newest. `None` if there is no
    /// release, or its summary is lost. One of a later version is an error, and is left alone.
    pub fn show_newest(&self, known: Option<&Arc<Summary>>) -> io::Result<Option<Arc<Summary>>> {
        let Some(&number) = self.numbers()?.last() else {
            return Ok(None);
        };
        let summary = match known.filter(|known| known.release == Some(number)) {
            Some(known) => Arc::clone(known),
            None => match Summary::read(&self.folder(number).join(SUMMARY)) {
                Ok(summary) => Arc::new(summary),
                Err(error @ SummaryError::Newer { .. }) => return Err(io::Error::other(error)),
                Err(_) => return Ok(None),
            },
        };
        self.show(number)?;
        Ok(Some(summary))
    }

    /// Has `write` make a release again, and puts back what it has lost. Returns whether it is
    /// whole now.
    pub fn mend(
        &self,
        number: u32,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<bool> {
        let (draft, folder) = (self.folder(".draft"), self.folder(number));
        disk::fill_anew(&draft, write)?;
        audit::mend(&folder, &draft)?;
        Ok(audit::damaged_files(&folder).is_empty())
    }

    /// Whether it exists, with its full covariance.
    pub fn is_full(&self, number: u32) -> bool {
        let names = disk::names_in(&self.folder(number)).unwrap_or_default();
        names.iter().any(|name| multi_year::is_full_solution(name))
    }

    /// Leaves whole the newest release, the kept ones and those from `owed` on. Some earlier ones
    /// stay without their full covariance.
    pub fn prune(&self, settings: &MultiYear, owed: u32) -> io::Result<()> {
        let bin = self.folder(".old");
        for (age, number) in (0..).zip(self.numbers()?.into_iter().rev().skip(1)) {
            if settings.keep.contains(&number) || number >= owed {
                continue;
            } else if age < settings.earlier_releases {
                remove_full_solution(&self.folder(number))?;
            } else {
                // Renamed first, so that no reader finds half a release.
                disk::remove_tree(&bin)?;
                disk::rename(&self.folder(number), &bin)?;
            }
        }
        disk::remove_tree(&bin)
    }
}

/// Its checksum goes first, so that `sha256sum -c` passes at all times.
fn remove_full_solution(folder: &Path) -> io::Result<()> {
    for name in disk::names_in(folder)?
        .iter()
        .filter(|name| multi_year::is_full_solution(name))
    {
        let (checksums, path) = (folder.join(CHECKSUMS), folder.join(name));
        if let Some(text) = disk::if_exists(fs::read_to_string(&checksums)).at(&checksums)? {
            let others = text
                .split_inclusive('\n')
                .filter(|line| !line.trim_end().ends_with(name));
            disk::replace(&checksums, String::from_iter(others).as_bytes())?;
        }
        fs::remove_file(&path).at(&path)?;
    }
    Ok(())
}
