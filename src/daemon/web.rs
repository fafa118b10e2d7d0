//! The products' folders in the web directory.
//!
//! A revision is written aside, renamed to `archive/WWWW/N`, and never changed again. Renaming the
//! link `products/WWWW` then shows all of it at once. The archive alone decides revision numbers.
//! The link is to the newest, unless a pin has taken that back.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::geodesy::{Epoch, GpsWeek, Span};
use crate::product::SUMMARY;
use crate::product::summary::{self, Official, Summary};
use crate::select::{ProductId, ProductKind};
use crate::store;
use crate::system::disk::{self, At};

/// In a product's archive. It holds the newest revision's number, and that of the one served instead.
const TAKEN_BACK: &str = ".taken-back";

#[derive(Clone, Debug)]
pub struct Web(PathBuf);

impl Web {
    pub fn new(dir: &Path) -> Self {
        Self(dir.to_owned())
    }

    /// Keeps out a daemon with another state folder, where the file system can lock a folder.
    pub fn lock(&self) -> Result<File, store::Error> {
        disk::create_public_dir(&self.0)?;
        let dir = File::open(&self.0).at(&self.0)?;
        match store::acquire(&dir) {
            Ok(false) => Err(store::Error::InUse(self.0.clone())),
            _ => Ok(dir),
        }
    }

    pub fn status(&self) -> PathBuf {
        self.0.join("status.json")
    }

    pub fn archived_weeks(&self) -> io::Result<Vec<GpsWeek>> {
        let names = disk::names_in(&self.0.join("archive"))?;
        Ok(names.iter().filter_map(|name| name.parse().ok()).collect())
    }

    /// The weeks, and each day of a week that has any.
    pub fn archived(&self) -> io::Result<Vec<ProductId>> {
        let mut all = Vec::from_iter(self.archived_weeks()?.into_iter().map(ProductId::weekly));
        for kind in [ProductKind::Final, ProductKind::Rapid] {
            let names = disk::names_in(&self.0.join("archive").join(kind.of_days()))?;
            let weeks = names.iter().filter_map(|name| name.parse().ok());
            all.extend(weeks.flat_map(|week| ProductId::days_of(kind, week)));
        }
        Ok(all)
    }

    /// In rising order.
    pub fn revisions(&self, id: ProductId) -> io::Result<Vec<u32>> {
        disk::numbers_in(&self.archive(id))
    }

    /// The revision that readers are to see. One that was taken back stays so until there is a
    /// newer, or it is asked for again: lifting a pin must not show it for a moment.
    pub fn served(&self, id: ProductId) -> io::Result<Option<u32>> {
        let revisions = self.revisions(id)?;
        let Some(&newest) = revisions.last().filter(|_| revisions.len() > 1) else {
            return Ok(revisions.last().copied());
        };
        let text = fs::read_to_string(self.archive(id).join(TAKEN_BACK)).unwrap_or_default();
        let instead = text.strip_prefix(&format!("{newest} "));
        let instead = instead.and_then(|number| number.parse().ok());
        Ok(instead
            .filter(|number| revisions.contains(number))
            .or(Some(newest)))
    }

    /// Has [`Self::served`] answer with this revision, if it exists. The link is left as it is.
    pub fn serve(&self, id: ProductId, revision: u32) -> io::Result<()> {
        let revisions = self.revisions(id)?;
        match revisions.last() {
            Some(newest) if revisions.contains(&revision) && self.served(id)? != Some(revision) => {
                let path = self.archive(id).join(TAKEN_BACK);
                disk::replace(&path, format!("{newest} {revision}").as_bytes())
            }
            _ => Ok(()),
        }
    }

    /// The end of the newest week or rapid day.
    pub fn data_until(&self) -> Option<Epoch> {
        let newest = |folder: &str| disk::numbers_in(&self.0.join(folder)).ok()?.pop();
        let newest_week = |folder| Some(GpsWeek(newest(folder)?.try_into().ok()?));
        let rapid = newest_week("rapid").and_then(|week| {
            let day = newest(&format!("rapid/{week}"))?.try_into().ok()?;
            Some(Span::Day(week, day).end())
        });
        newest_week("products").map(GpsWeek::end).max(rapid)
    }

    /// The revision that readers see, if it is there.
    pub fn shown(&self, id: ProductId) -> Option<u32> {
        self.linked(id)
            .filter(|_| self.link(id).join(SUMMARY).exists())
    }

    /// The revision that the product's link names.
    pub fn linked(&self, id: ProductId) -> Option<u32> {
        fs::read_link(self.link(id))
            .ok()?
            .file_name()?
            .to_str()?
            .parse()
            .ok()
    }

    /// `None` if it is missing or damaged. One from a later release is an error, so that its product
    /// is left alone.
    pub fn summary(&self, id: ProductId, revision: u32) -> io::Result<Option<Summary>> {
        let path = self.revision(id, revision).join(SUMMARY);
        let error = match Summary::read(&path) {
            Ok(summary) => return Ok(Some(summary)),
            Err(error) => error,
        };
        let json = disk::if_exists(fs::read(&path))
            .at(&path)?
            .unwrap_or_default();
        let json: serde_json::Value = serde_json::from_slice(&json).unwrap_or_default();
        if json["format"]
            .as_u64()
            .is_some_and(|format| format > summary::FORMAT.into())
        {
            return Err(io::Error::other(error));
        }
        tracing::warn!("{error}");
        Ok(None)
    }

    /// Has `write` fill a folder that readers do not see.
    pub fn draft(
        &self,
        id: ProductId,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<PathBuf> {
        let draft = self.archive(id).join(".draft");
        disk::fill_anew(&draft, write)?;
        Ok(draft)
    }

    /// Has `write` fill a folder, and makes that the product's revision.
    pub fn publish(
        &self,
        id: ProductId,
        revision: u32,
        write: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<()> {
        disk::rename(&self.draft(id, write)?, &self.revision(id, revision))?;
        self.show(id, revision)
    }

    pub fn show(&self, id: ProductId, revision: u32) -> io::Result<()> {
        let link = self.link(id);
        let depth = link.components().count() - self.0.components().count() - 1;
        let target = format!("{}archive/{}/{revision}", "../".repeat(depth), id.key());

        disk::create_public_dir(link.parent().unwrap_or(&self.0))?;
        disk::replace_link(&link, &target)
    }

    /// Deletes all but the newest `keep` revisions, the one that is served, and those from `owed` on.
    pub fn prune(&self, id: ProductId, keep: u32, owed: u32) -> io::Result<()> {
        let revisions = self.revisions(id)?;
        let old = &revisions[..revisions.len().saturating_sub(keep as usize)];
        let bin = self.archive(id).join(".old");
        let served = self.served(id)?;
        for &revision in old
            .iter()
            .filter(|&&revision| Some(revision) != served && revision < owed)
        {
            // Renamed first, so that no reader finds half a revision.
            disk::remove_tree(&bin)?;
            disk::rename(&self.revision(id, revision), &bin)?;
        }
        disk::remove_tree(&bin)
    }

    /// Deletes every revision, the link first.
    pub fn remove(&self, id: ProductId) -> io::Result<()> {
        let (link, archive) = (self.link(id), self.archive(id));
        disk::if_exists(fs::remove_file(&link)).at(&link)?;
        disk::remove_tree(&archive)?;
        for week_folder in [link.parent(), archive.parent()].into_iter().flatten() {
            // This fails while another day is in it.
            let _ = fs::remove_dir(week_folder);
        }
        Ok(())
    }

    pub fn has_official(&self, week: GpsWeek) -> bool {
        self.official(week).exists()
    }

    pub fn read_official(&self, week: GpsWeek) -> Option<Official> {
        Official::read(&self.official(week)).ok()
    }

    pub fn write_official(&self, official: &Official) -> io::Result<()> {
        disk::create_public_dir(&self.0.join("official"))?;
        disk::replace_json(&self.official(official.week), official)
    }

    fn official(&self, week: GpsWeek) -> PathBuf {
        self.0.join(format!("official/{week}.json"))
    }

    fn archive(&self, id: ProductId) -> PathBuf {
        self.0.join("archive").join(id.key())
    }

    pub fn revision(&self, id: ProductId, revision: u32) -> PathBuf {
        self.archive(id).join(revision.to_string())
    }

    fn link(&self, id: ProductId) -> PathBuf {
        self.0.join(id.folder())
    }
}
