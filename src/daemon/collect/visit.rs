//! Bringing one week's catalogue up to date with the sources.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rayon::prelude::*;

use super::examine::{examine, rules};
use super::feed::Feed;
use super::rota::{FileTurn, Look};
use crate::daemon::setup::{Setup, in_pool};
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::InputFile;
use crate::select::{Content, ProductId, Role};
use crate::source::{self, Client, Download, Error, Found, Listing, Location};
use crate::store::catalogue::{Catalogue, Evidence, Need, Ranking, Sighting};
use crate::store::records::{Folder, Listed};
use crate::system::disk::At;
use crate::system::{Stamp, contain, one_line};

/// After so many of a week's files have timed out or broken off, the others wait for the next poll.
const INTERRUPTIONS_PER_VISIT: usize = 6;

/// Lists the week at the given sources, and stores what is new. Only our own disk makes it fail.
pub async fn collect(
    setup: &Setup,
    client: &mut Client,
    feeds: &mut [Feed],
    week: GpsWeek,
    sources: &BTreeSet<usize>,
) -> io::Result<Catalogue> {
    let before = setup.inputs.catalogue(week)?;
    let mut catalogue = before.clone();
    catalogue.keep_sources(|url| feeds.iter().any(|feed| feed.settings.url == url));
    let mut outcomes = Vec::new();
    for &index in sources {
        if feeds[index].is_given_up() {
            // The sweep has moved on, so the week must be remembered.
            if let Some(listed @ Listed::Done) = feeds[index].record.listed.get_mut(&week) {
                *listed = Listed::Unfinished;
            }
            continue;
        }
        let ranking = Ranking(
            feeds
                .iter()
                .map(|f| (f.settings.url.clone(), f.is_answering()))
                .collect(),
        );
        let feed = &mut feeds[index];
        let url = feed.settings.url.clone();
        let first = feed
            .record
            .listed
            .insert(week, Listed::Unfinished)
            .is_none();
        let visit = Visit {
            setup,
            client,
            feed,
            url: &url,
            ranking,
            week,
            first,
            catalogue: &mut catalogue,
            served: false,
            failed: false,
            interruptions: 0,
            least: Look::Listing,
            turn: FileTurn::default(),
            is_certain: true,
        };
        outcomes.push((index, visit.run().await?));
    }
    if catalogue != before {
        setup.inputs.save_catalogue(week, &catalogue)?;
    }
    for (index, outcome) in outcomes {
        let record = &mut feeds[index].record;
        record.listed.insert(week, outcome.listed);
        record
            .folders
            .extend(outcome.folder.map(|folder| (week, folder)));
    }
    Ok(catalogue)
}

/// One look at one week at one source.
struct Visit<'a> {
    setup: &'a Setup,
    client: &'a mut Client,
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
    interruptions: usize,
    /// The look that every file gets, whoever's turn it is.
    least: Look,
    /// That of the next file.
    turn: FileTurn,
    /// Whether every file so far has been read, or has a stamp that vouches for it.
    is_certain: bool,
}

/// What the source's record learns from a visit, once the catalogue is safe on disk.
struct Outcome {
    listed: Listed,
    folder: Option<Folder>,
}

/// A download that has yet to be judged.
struct Fetched<'f> {
    file: Sighting<'f>,
    path: PathBuf,
    download: Download,
}

/// Files that the source would not give.
type Denied<'f> = Vec<(Sighting<'f>, Error)>;

impl<'a> Visit<'a> {
    async fn run(mut self) -> io::Result<Outcome> {
        // Taken first, so that a change during the visit makes it differ next time.
        let signature = source::signature(&self.feed.settings, self.week);
        let had_files = self.catalogue.expects_files_at(self.url);
        let found = match self.client.list(&self.feed.settings, self.week).await {
            Ok(found) => found,
            Err(error) => {
                self.note_unlisted(&error, had_files).await;
                return Ok(Outcome {
                    listed: Listed::Unfinished,
                    folder: None,
                });
            }
        };
        self.feed.record.unlisted.remove(&self.week);
        let is_doubted = !had_files && self.doubt(&found).await;
        let listing = match found {
            Found::Solutions(listing) => Some(listing),
            Found::Nothing | Found::OtherPage => None,
        };
        self.feed
            .note_listing(self.week, listing.is_some(), had_files);
        let names: Vec<_> = listing
            .iter()
            .flat_map(|l| &l.files)
            .map(|(name, _)| name.as_str())
            .collect();
        for name in self
            .catalogue
            .note_listing(self.url, &names, self.setup.now())
        {
            tracing::warn!(
                "week {}: {name} has been gone for a day, and is withdrawn",
                self.week
            );
        }
        let folder = match &listing {
            Some(listing) => Some(self.take_all(listing).await?),
            None => None,
        };

        let emptied_mirror = signature.is_some() && had_files && listing.is_none();
        let unfinished = emptied_mirror
            || is_doubted
            || self.failed
            || self.feed.is_given_up()
            || self.catalogue.is_unfinished_at(self.url);
        let listed = match signature {
            _ if unfinished => Listed::Unfinished,
            Some(signature) => Listed::Signed(signature),
            None => Listed::Done,
        };
        Ok(Outcome { listed, folder })
    }

    /// Servers refuse, or fail on, a folder that does not exist. So an answer of that kind is a
    /// failure only where the folder is known to be there.
    async fn note_unlisted(&mut self, error: &Error, had_files: bool) {
        let week = self.week;
        let what = match error {
            Error::Denied(_) => format!("the folder of week {week} is forbidden"),
            _ => format!("week {week}"),
        };
        if matches!(error, Error::Denied(_) | Error::Faulty(_)) {
            let is_new = self.feed.note_unlisted(week, error);
            if !had_files && !self.client.has_folder(&self.feed.settings, week).await {
                self.feed.note_doubt(week, &error.to_string());
                // An error may pass, so it has to come twice before the week is left to the sweep.
                if !is_new || matches!(error, Error::Denied(_)) {
                    self.feed.defer_verdict(week);
                }
                return;
            }
        }
        self.note_failure(&what, error).await;
    }

    /// Returns whether a week without solutions may mean a wrong address or a server in trouble.
    async fn doubt(&mut self, found: &Found) -> bool {
        let may_be_wrong = !self.feed.has_had_files() && !self.feed.is_local();
        let why = match found {
            Found::OtherPage => "the server sends a page without any",
            Found::Nothing
                if may_be_wrong
                    && self
                        .client
                        .lacks_archive(&self.feed.settings, self.week)
                        .await =>
            {
                "it lists no files at all, and the folder above the weeks does not exist"
            }
            _ => return false,
        };
        self.feed.note_doubt(self.week, why);
        self.feed.defer_verdict(self.week);
        true
    }

    /// The source's turn goes on for as long as the server answers anything at all.
    async fn note_failure(&mut self, what: &str, error: &Error) {
        self.feed.note_failure(what, error);
        if self.feed.may_be_dead() {
            if self.client.answers(&self.feed.settings, self.week).await {
                self.feed.note_success();
            } else {
                self.feed.give_up();
            }
        }
    }

    async fn take_all(&mut self, listing: &Listing) -> io::Result<Folder> {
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
                self.catalogue.listed_at_revision =
                    self.setup.web.shown(ProductId::weekly(self.week));
            }
        }
        Ok(folder)
    }

    /// Dailies are wanted only where the first round leaves a centre without a weekly file.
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
                Ok(Some(download)) => downloads.push(Fetched {
                    file,
                    path,
                    download,
                }),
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
        let (week, catalogue, processing) =
            (self.week, &*self.catalogue, &self.setup.settings.processing);
        let judge = |Fetched { file, path, .. }: &Fetched| {
            let input = InputFile {
                name: file.name.to_owned(),
                path: path.clone(),
            };
            contain(|| examine(&input, file.role, week, catalogue, processing)).flatten()
        };
        let verdicts: Vec<_> = in_pool(|| downloads.par_iter().map(judge).collect());
        for (fetched, verdict) in downloads.into_iter().zip(verdicts) {
            self.record(fetched, verdict).await?;
        }
        Ok(denied)
    }

    /// A file that is withheld is a bad file. If all are, it is the source that is failing.
    async fn blame(&mut self, denied: Denied<'_>) {
        let all = !self.served && denied.len() > 1;
        for (file, error) in denied {
            if all {
                self.fail(&file, &error).await;
            } else {
                self.refuse(&file, error.to_string(), None);
            }
        }
    }

    async fn fail(&mut self, file: &Sighting<'_>, error: &Error) {
        self.failed = true;
        self.interruptions += usize::from(matches!(error, Error::Interrupted(_)));
        self.note_failure(file.name, error).await;
        // If not even the stamp came, nothing says that a known file has changed.
        if self.catalogue.known_stamp(file) != Some(&file.stamp) {
            self.catalogue.await_file(file, self.setup.now());
        }
    }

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
    async fn fetch(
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

    async fn record(
        &mut self,
        Fetched {
            file,
            path,
            download,
        }: Fetched<'_>,
        verdict: Result<Content, String>,
    ) -> io::Result<()> {
        // The official solution is not read here, so nothing shows that it is whole.
        let is_whole = verdict.is_ok() && file.role != Role::Official;
        match (verdict, download.shortfall.filter(|_| !is_whole)) {
            (_, Some(shortfall)) => self.fail(&file, &shortfall).await,
            (Ok(content), None) => {
                if !self.setup.inputs.path(self.week, &content.sha256).exists() {
                    self.setup.inputs.keep(self.week, &content.sha256, &path)?;
                }
                self.catalogue
                    .note_reading(&file, Some(&content.sha256), download.steady);
                if self.catalogue.accept(&file, content, &self.ranking) {
                    tracing::debug!("week {}: took {} from {}", self.week, file.name, self.url);
                    self.note_change(&file);
                }
            }
            (Err(reason), None) => {
                self.catalogue.note_reading(&file, None, download.steady);
                self.refuse(&file, reason, Some(&rules(&self.setup.settings.processing)));
            }
        }
        let _ = fs::remove_file(path);
        Ok(())
    }

    fn refuse(&mut self, file: &Sighting, reason: String, rules: Option<&str>) {
        let reason = one_line(&reason);
        if self
            .catalogue
            .refuse(file, reason.clone(), rules, self.age(file))
        {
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
        file.stamp
            .modified
            .filter(|_| self.first)
            .map_or(now, |modified| modified.min(now))
    }
}
