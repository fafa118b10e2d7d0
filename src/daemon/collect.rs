//! Bringing one week's catalogue up to date with the sources.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::{fs, io};

use rayon::prelude::*;

use super::feed::Feed;
use super::{Setup, in_pool};
use crate::config::Processing;
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::{self, InputFile};
use crate::sinex;
use crate::source::{self, Download, Error, Listing, Location, Network};
use crate::store::catalogue::{Catalogue, Content, Ranking, Role, Sighting};
use crate::store::records::Listed;
use crate::system::disk::At;
use crate::system::{Stamp, contain, describe, digest, one_line};

/// Lists the week at the given sources, and stores what is new. Only our own disk makes it fail.
pub async fn collect(
    setup: &Setup,
    network: &mut Network,
    feeds: &mut [Feed],
    week: GpsWeek,
    sources: &BTreeSet<usize>,
) -> io::Result<Catalogue> {
    let before = setup.inputs.catalogue(week)?;
    let mut catalogue = before.clone();
    catalogue.keep_sources(|url| feeds.iter().any(|feed| feed.settings.url == url));
    let mut outcomes = Vec::new();
    for &place in sources {
        if feeds[place].is_given_up() {
            continue;
        }
        let ranking =
            Ranking(feeds.iter().map(|f| (f.settings.url.clone(), f.is_answering())).collect());
        let feed = &mut feeds[place];
        let url = feed.settings.url.clone();
        let first = feed.record.listed.insert(week, Listed::Unfinished).is_none();
        let visit = Visit {
            setup,
            network,
            feed,
            url: &url,
            ranking,
            week,
            first,
            catalogue: &mut catalogue,
            served: false,
            failed: false,
        };
        outcomes.push((place, visit.run().await?));
    }
    if catalogue != before {
        setup.inputs.save_catalogue(week, &catalogue)?;
    }
    for (place, outcome) in outcomes {
        feeds[place].record.listed.insert(week, outcome);
    }
    Ok(catalogue)
}

/// A digest of all that decides whether a file is refused. Under other rules it is tried again.
fn rules(processing: &Processing) -> String {
    digest(&format!(
        "{} {:?} {:?}",
        env!("CARGO_PKG_VERSION"),
        processing.limits,
        processing.combination
    ))
}

/// One look at one week at one source.
struct Visit<'a> {
    setup: &'a Setup,
    network: &'a mut Network,
    feed: &'a mut Feed,
    url: &'a str,
    ranking: Ranking,
    week: GpsWeek,
    /// Whether the source has never been asked for this week.
    first: bool,
    catalogue: &'a mut Catalogue,
    /// Whether any request for a file worked, and whether any did not.
    served: bool,
    failed: bool,
}

/// Files that the source would not give.
type Denied<'f> = Vec<(Sighting<'f>, Error)>;

impl<'a> Visit<'a> {
    async fn run(mut self) -> io::Result<Listed> {
        // Taken first, so that a change during the visit makes it differ next time.
        let signature = source::signature(&self.feed.settings, self.week);
        let had_files = self.catalogue.expects_files_at(self.url);
        let listing = match self.network.list(&self.feed.settings, self.week).await {
            Ok(listing) => listing,
            // Some servers forbid a folder that does not exist.
            Err(error @ Error::Denied(_)) if !had_files => {
                self.feed.note_doubt(format!("week {}: {error}", self.week));
                None
            }
            Err(error) => {
                self.feed.note_failure(&format!("week {}", self.week), &error);
                return Ok(Listed::Unfinished);
            }
        };
        self.feed.note_listing(self.week, listing.is_some(), had_files);
        let names: Vec<_> =
            listing.iter().flat_map(|l| &l.files).map(|(name, _)| name.as_str()).collect();
        for name in self.catalogue.note_listing(self.url, &names, self.setup.now()) {
            tracing::warn!("week {}: {name} has been gone for a day, and is withdrawn", self.week);
        }
        if let Some(listing) = &listing {
            // Dailies are wanted only where the first round leaves a centre without a weekly file.
            let mut denied = self.take(listing, |role| !matches!(role, Role::Daily(..))).await?;
            denied.extend(self.take(listing, |role| matches!(role, Role::Daily(..))).await?);
            self.blame(denied);
            if !self.failed && !self.feed.is_given_up() {
                self.catalogue.listed_at_revision = self.setup.web.shown(self.week);
            }
        }
        let emptied_mirror = signature.is_some() && had_files && listing.is_none();
        let unfinished = emptied_mirror
            || self.failed
            || self.feed.is_given_up()
            || self.catalogue.is_unfinished_at(self.url);
        Ok(match signature {
            _ if unfinished => Listed::Unfinished,
            Some(signature) => Listed::Signed(signature),
            None => Listed::Done,
        })
    }

    /// Downloads the new files that have one of the chosen roles, and judges them in parallel.
    async fn take<'f>(
        &mut self,
        listing: &'f Listing,
        chosen: impl Fn(Role) -> bool,
    ) -> io::Result<Denied<'f>>
    where
        'a: 'f,
    {
        let (mut downloads, mut denied) = (Vec::new(), Vec::new());
        for (name, parsed) in &listing.files {
            let role = Role::of(parsed)
                .filter(|role| chosen(*role) && !self.catalogue.is_redundant(*role));
            let Some(role) = role else { continue };
            let mut file = Sighting { role, source: self.url, name, stamp: Stamp::default() };
            match self.fetch(&mut file, &listing.folder.join(name), downloads.len()).await {
                Ok(path) => downloads.extend(path.map(|path| (file, path))),
                Err(Error::Local(error)) => return Err(error),
                Err(error @ Error::Denied(_)) => denied.push((file, error)),
                Err(error) => self.fail(&file, &error),
            }
        }
        if downloads.is_empty() {
            return Ok(denied);
        }
        // Of two names for one solution the later is taken last, and so wins.
        downloads.sort_by_key(|(file, _)| file.stamp.modified);
        let (week, catalogue, processing) =
            (self.week, &*self.catalogue, &self.setup.config.processing);
        let judge = |(file, path): &(Sighting, PathBuf)| {
            let input = InputFile { name: file.name.to_owned(), path: path.clone() };
            contain(|| examine(&input, file.role, week, catalogue, processing)).flatten()
        };
        let verdicts: Vec<_> = in_pool(|| downloads.par_iter().map(judge).collect());
        downloads
            .into_iter()
            .zip(verdicts)
            .try_for_each(|((file, path), verdict)| self.record(&file, path, verdict))?;
        Ok(denied)
    }

    /// A file that is withheld is a bad file. If all are, it is the source that is failing.
    fn blame(&mut self, denied: Denied<'_>) {
        let all = !self.served && denied.len() > 1;
        for (file, error) in denied {
            if all { self.fail(&file, &error) } else { self.refuse(&file, error.to_string(), None) }
        }
    }

    fn fail(&mut self, file: &Sighting, error: &Error) {
        self.failed = true;
        self.feed.note_failure(file.name, error);
        // If not even the stamp came, nothing says that a known file has changed.
        if self.catalogue.known_stamp(file).is_none() || file.stamp != Stamp::default() {
            self.catalogue.await_file(file, self.setup.now());
        }
    }

    /// Fills in the file's stamp, and returns the place of its download if it was wanted and came.
    async fn fetch(
        &mut self,
        file: &mut Sighting<'_>,
        location: &Location,
        number: usize,
    ) -> Result<Option<PathBuf>, Error> {
        let now = self.setup.now();
        let known = self.catalogue.known_stamp(file).cloned();
        if self.feed.is_given_up() {
            known.is_none().then(|| self.catalogue.await_file(file, now));
            return Ok(None);
        }
        let scratch = self.setup.state.scratch();
        let target = scratch.join(number.to_string());
        let (settings, processing) = (&self.feed.settings, &self.setup.config.processing);
        let attempt = async {
            file.stamp = self.network.stamp(settings, location, known.as_ref()).await?;
            let is_stored = |sha256: &str| self.setup.inputs.path(self.week, sha256).exists();
            if !self.catalogue.wants(file, &self.ranking, &rules(processing), is_stored) {
                return Ok(None);
            }
            fs::create_dir_all(&scratch).at(&scratch).map_err(Error::Local)?;
            let limit = processing.limits.max_text_bytes;
            self.network.download(settings, location, &file.stamp, &target, limit).await.map(Some)
        };
        let outcome = attempt.await;
        self.setup.monitor.beat();
        let download = outcome?;
        self.served = true;
        if download == Some(Download::Changing) {
            tracing::info!("week {}: {} is still being written", self.week, file.name);
            self.catalogue.await_file(file, now);
            return Ok(None);
        }
        self.feed.note_success();
        self.setup.monitor.downloads.inc_by(download.is_some().into());
        Ok(download.map(|_| target))
    }

    fn record(
        &mut self,
        file: &Sighting,
        download: PathBuf,
        verdict: Result<Content, String>,
    ) -> io::Result<()> {
        match verdict {
            Ok(content) => {
                if !self.setup.inputs.path(self.week, &content.sha256).exists() {
                    self.setup.inputs.keep(self.week, &content.sha256, &download)?;
                }
                if self.catalogue.accept(file, content, &self.ranking) {
                    tracing::debug!("week {}: took {} from {}", self.week, file.name, self.url);
                    self.note_change(file);
                }
            }
            Err(reason) => self.refuse(file, reason, Some(&rules(&self.setup.config.processing))),
        }
        let _ = fs::remove_file(download);
        Ok(())
    }

    fn refuse(&mut self, file: &Sighting, reason: String, rules: Option<&str>) {
        let reason = one_line(&reason);
        if self.catalogue.refuse(file, reason.clone(), rules, self.age(file)) {
            tracing::warn!("week {}: cannot use {}: {reason}", self.week, file.name);
            self.note_change(file);
        }
    }

    fn note_change(&mut self, file: &Sighting) {
        if file.role != Role::Official {
            self.catalogue.changed = self.catalogue.changed.max(Some(self.age(file)));
        }
    }

    /// Since when the file has been as it is. Mirroring tools keep old times on new files, so a
    /// file's own time counts only at the first look, which spares an import the wait.
    fn age(&self, file: &Sighting) -> Epoch {
        let now = self.setup.now();
        file.stamp.modified.filter(|_| self.first).map_or(now, |modified| modified.min(now))
    }
}

/// Hashes a download and, unless it is the version already held, checks that it can be combined.
fn examine(
    input: &InputFile,
    role: Role,
    week: GpsWeek,
    catalogue: &Catalogue,
    processing: &Processing,
) -> Result<Content, String> {
    let sha256 = sinex::content_hash(&input.path, &processing.limits)
        .map_err(|error| describe(&error).replace(&*input.path.to_string_lossy(), &input.name));
    let held = catalogue.held_as(role).map(|held| &held.content);
    if let Some(content) = held.filter(|content| sha256.as_ref() == Ok(&content.sha256)) {
        return Ok(content.clone());
    }
    if role == Role::Official {
        return Ok(Content { sha256: sha256?, stations: Vec::new(), parameters: 0 });
    }
    // Where both fail, this reason is the better one, since it has the line.
    let vetted = product::vet(input, week, &processing.combination, &processing.limits)
        .map_err(|refusal| refusal.reason)?;
    Ok(Content { sha256: sha256?, stations: vetted.stations, parameters: vetted.parameters })
}
