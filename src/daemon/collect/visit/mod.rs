//! Bringing one week's catalogue up to date with the sources.

mod download;
mod rounds;
mod verdicts;

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use super::examine::Examiner;
use super::feed::Feed;
use super::rota::{FileTurn, Look};
use crate::daemon::setup::Setup;
use crate::geodesy::GpsWeek;
use crate::select::{ProductId, ProductKind, Role};
use crate::source::{self, Client, Error, Found};
use crate::store::catalogue::{Catalogue, Ranking};
use crate::store::records::{Folder, Listed};

/// Lists the week at the given sources, and stores what is new. Only our own disk makes it fail.
pub async fn collect(
    setup: &Setup,
    client: &mut Client,
    feeds: &mut [Feed],
    week: GpsWeek,
    sources: &BTreeSet<usize>,
    examiner: &Arc<Examiner>,
) -> io::Result<Catalogue> {
    let before = setup.inputs.catalogue(week)?;
    let mut catalogue = before.clone();
    catalogue.keep_sources(|url| feeds.iter().any(|feed| feed.settings.url == url));
    catalogue.disbelieve_future_times(setup.now());
    catalogue.keep_roles(&setup.settings.processing.names);
    for id in ProductId::days_of(ProductKind::Rapid, week).filter(|id| setup.has_expired(*id)) {
        for sha256 in catalogue.forget(id) {
            setup.inputs.remove(week, &sha256)?;
        }
    }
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
            examiner,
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
    examiner: &'a Arc<Examiner>,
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

impl Visit<'_> {
    fn wants(&self, role: Role) -> bool {
        let wanted = &self.feed.wanted;
        match role {
            Role::Weekly(_) | Role::Official => true,
            Role::Daily(..) => wanted.all_dailies || !self.catalogue.is_redundant(role),
            Role::Rapid(..) => {
                let mut days = ProductId::days_of(ProductKind::Rapid, self.week);
                wanted.rapids
                    && !days.any(|id| id.takes(role) && self.setup.is_too_old_to_fetch(id))
            }
        }
    }

    async fn run(mut self) -> io::Result<Outcome> {
        // Taken first, so that a change during the visit makes it differ next time.
        let signature = source::signature(&self.feed.settings, self.week, &self.feed.wanted);
        let had_files = self.catalogue.expects_files_at(self.url);
        let found = match self
            .client
            .list(&self.feed.settings, self.week, &self.feed.wanted)
            .await
        {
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
            || self
                .catalogue
                .is_unfinished_at(self.url, |role| self.wants(role));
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
}
