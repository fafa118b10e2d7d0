//! Whether a listed file is downloaded, and downloading it.

use std::fs;
use std::path::Path;

use super::Visit;
use crate::daemon::collect::examine::rules;
use crate::daemon::collect::rota::Look;
use crate::source::{Download, Error, Location};
use crate::store::catalogue::{Evidence, Need, Sighting};
use crate::system::Stamp;
use crate::system::disk::At;

/// After so many of a week's files have timed out or broken off, the others wait for the next poll.
const INTERRUPTIONS_PER_VISIT: usize = 6;

impl Visit<'_> {
    fn need(&self, file: &Sighting) -> Need {
        let is_stored = |sha256: &str| self.setup.inputs.path(self.week, sha256).exists();
        self.catalogue.need(
            file,
            &self.ranking,
            &rules(&self.setup.settings.processing),
            is_stored,
        )
    }

    /// Fills in the file's stamp, and returns its download if that was wanted and came.
    pub(super) async fn fetch(
        &mut self,
        file: &mut Sighting<'_>,
        location: &Location,
        target: &Path,
    ) -> Result<Option<Download>, Error> {
        let now = self.setup.now();
        let known = self.catalogue.known_stamp(file).cloned();
        if self.feed.is_given_up() || self.interruptions >= INTERRUPTIONS_PER_VISIT {
            if known.is_none() {
                self.catalogue.await_file(file, now);
            }
            return Ok(None);
        }
        file.stamp = known.clone().unwrap_or_default();
        if !self.is_wanted(file, location, known.as_ref()).await? {
            return Ok(None);
        }

        let scratch = self.setup.state.scratch();
        fs::create_dir_all(&scratch)
            .at(&scratch)
            .map_err(Error::Local)?;
        let limit = self.setup.settings.processing.limits.max_text_bytes;
        let download = self
            .client
            .download(&self.feed.settings, location, target, limit)
            .await?;
        self.served = true;
        self.feed.note_success();
        match &download {
            Some(download) => {
                file.stamp = download.stamp.clone();
                self.setup.monitor.downloads.inc();
            }
            None => {
                tracing::info!("week {}: {} is still being written", self.week, file.name);
                self.catalogue.await_file(file, now);
            }
        }
        Ok(download)
    }

    /// Whether to download the file. Its stamp is asked for only where that can change the answer.
    async fn is_wanted(
        &mut self,
        file: &mut Sighting<'_>,
        location: &Location,
        known: Option<&Stamp>,
    ) -> Result<bool, Error> {
        let (need, evidence) = (self.need(file), self.catalogue.evidence(file));
        let mut look = self.least.max(self.feed.rota().look(evidence, self.turn));
        // A bad file may be an upload in progress, or be mended at any moment.
        if need == Need::Spare || self.catalogue.is_refused(file) {
            look = look.max(Look::Stamp);
        }
        let is_spare = need == Need::Spare || self.catalogue.is_spare(file, &self.ranking);
        if need == Need::Download || (look == Look::Content && !is_spare) {
            return Ok(true);
        }
        if look == Look::Listing {
            self.is_certain = false;
            return Ok(false);
        }

        let stamp = self
            .client
            .stamp(&self.feed.settings, location, known)
            .await?;
        file.stamp = match known {
            Some(known) => evidence.sift(known, stamp),
            None => stamp,
        };
        match self.need(file) {
            Need::Download => return Ok(true),
            Need::Spare => self.catalogue.keep_spare(file),
            Need::Nothing => self.is_certain &= is_spare || evidence == Evidence::Stamp,
        }
        self.served = true;
        self.feed.note_success();
        Ok(false)
    }
}
