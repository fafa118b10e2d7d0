//! Going through the files of one listing: weekly files first, then the dailies that are needed.

use std::io;

use super::Visit;
use super::verdicts::{Denied, Fetched};
use crate::daemon::collect::rota::{FileTurn, Look};
use crate::select::Role;
use crate::source::{Error, Listing};
use crate::store::catalogue::Sighting;
use crate::store::records::Folder;
use crate::system::Stamp;

impl<'a> Visit<'a> {
    pub(super) async fn take_all(&mut self, listing: &Listing) -> io::Result<Folder> {
        let folders = &self.feed.record.folders;
        let mut folder = folders.get(&self.week).cloned().unwrap_or_default();
        let offset = folders
            .range(..self.week)
            .map(|(_, earlier)| earlier.files)
            .sum();
        self.turn = FileTurn {
            visit: folder.visits,
            index: 0,
            offset,
        };
        if self.feed.take_distrust(self.week) {
            self.least = Look::Content;
        } else if listing.digest != folder.digest {
            self.least = Look::Stamp;
        }

        let mut denied = self.take_each_role(listing).await?;
        if !denied.is_empty() && !self.served && self.least == Look::Listing {
            // Whether all files are withheld shows only when all have been asked for.
            (self.least, self.turn.index) = (Look::Stamp, 0);
            denied = self.take_each_role(listing).await?;
        }
        self.blame(denied).await;

        folder.files = self.turn.index;
        if !self.feed.is_given_up() {
            folder.visits += 1;
        }
        if !self.failed && !self.feed.is_given_up() {
            folder.digest = listing.digest.clone();
            if self.is_certain {
                for id in self.setup.settings.products_of(self.week) {
                    self.catalogue
                        .note_listed_at_revision(id, self.setup.web.shown(id));
                }
            }
        }
        Ok(folder)
    }

    /// Whether a daily is wanted may depend on what became of its centre's weekly file.
    async fn take_each_role<'f>(&mut self, listing: &'f Listing) -> io::Result<Denied<'f>>
    where
        'a: 'f,
    {
        let mut denied = self
            .take(listing, |role| !matches!(role, Role::Daily(..)))
            .await?;
        denied.extend(
            self.take(listing, |role| matches!(role, Role::Daily(..)))
                .await?,
        );
        Ok(denied)
    }

    /// Downloads the new files that have one of the chosen roles, and has each judged at once.
    async fn take<'f>(
        &mut self,
        listing: &'f Listing,
        chosen: impl Fn(Role) -> bool,
    ) -> io::Result<Denied<'f>>
    where
        'a: 'f,
    {
        let (mut downloads, mut examinations, mut denied) = (Vec::new(), Vec::new(), Vec::new());
        for (name, parsed) in &listing.files {
            let role = Role::of(parsed).filter(|role| chosen(*role) && self.wants(*role));
            let Some(role) = role else { continue };
            let mut file = Sighting {
                role,
                source: self.url,
                name,
                stamp: Stamp::default(),
            };
            let path = self.setup.state.scratch().join(downloads.len().to_string());
            match self
                .fetch(&mut file, &listing.folder.join(name), &path)
                .await
            {
                Ok(Some(download)) => {
                    let held = self
                        .catalogue
                        .held_as(role)
                        .map(|held| held.content.clone());
                    examinations.push(self.examiner.begin(name, path.clone(), role, held));
                    downloads.push(Fetched {
                        file,
                        path,
                        download,
                    });
                }
                Ok(None) => {}
                Err(Error::Local(error)) => return Err(error),
                Err(error @ Error::Denied(_)) => denied.push((file, error)),
                Err(error) => self.fail(&file, &error).await,
            }
            self.turn.index += 1;
        }
        if downloads.is_empty() {
            return Ok(denied);
        }
        let mut verdicts = Vec::new();
        for examination in examinations {
            verdicts.push(examination.verdict().await);
        }
        self.record_all(downloads, verdicts).await?;
        Ok(denied)
    }
}
