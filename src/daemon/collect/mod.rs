//! Collecting: from the sources into the stored inputs. It alone writes those and their catalogues.
//!
//! A data centre keeps a week's files in one folder, so the collector works by weeks.

mod agenda;
mod examine;
mod feed;
mod lists;
mod rota;
mod visit;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use self::agenda::Agenda;
use self::examine::Examiner;
use self::feed::Feed;
pub use self::lists::Lists;
use super::Settings;
use super::settings::KeptInputs;
use super::setup::Setup;
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::Vetted;
use crate::select::ProductId;
use crate::source::Change;
use crate::store::Database;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Listed, SourceRecord};
use crate::system::clock;

/// One part in so many of `memory-mb` may hold a week's new files on their way to the publisher.
const VETTED_PARTS: u64 = 12;

/// How much a poll lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// The recent weeks, and the sweep's turn of old ones.
    Due,
    /// Also the whole of each local mirror, whose events were missed while we were not watching.
    Start,
    /// Every week, and every file at a server is read again.
    Everything,
}

/// What the collector has to know of the products, by their weeks.
#[derive(Default)]
pub struct Needs {
    /// Those of which anything has come.
    pub known: BTreeSet<GpsWeek>,
    /// Those of which a centre has delivered.
    pub delivered: BTreeSet<GpsWeek>,
    /// The newest with enough centres.
    pub newest_ready: Option<GpsWeek>,
    /// Those whose stored files are lost, or older than what is published.
    pub behind: BTreeSet<GpsWeek>,
    /// Those with a file that was refused under other settings, and may pass now.
    pub to_judge_again: BTreeSet<GpsWeek>,
}

pub struct Collector {
    /// In order of preference.
    feeds: Vec<Feed>,
    agenda: Agenda,
    lists: Lists,
    storage_fault: Option<String>,
}

impl Collector {
    pub fn new(settings: &Settings, mut records: BTreeMap<String, SourceRecord>) -> Self {
        let mut feeds = Vec::new();
        for source in &settings.sources {
            let mut record = records.remove(&source.url).unwrap_or_default();
            record.folders.retain(|week, _| settings.covers(*week));
            record.unlisted.retain(|week, _| settings.covers(*week));
            feeds.push(Feed::new(source.clone(), settings.wanted(), record));
        }
        Self {
            feeds,
            agenda: Agenda::default(),
            lists: Lists::default(),
            storage_fault: None,
        }
    }

    /// Starts again under new settings, with what it knows of the sources.
    pub fn adopt(&mut self, settings: &Settings) {
        let records = self
            .feeds
            .drain(..)
            .map(|feed| (feed.settings.url, feed.record));
        *self = Self::new(settings, records.collect());
    }

    /// Each source's address and record.
    pub fn sources(&self) -> Vec<(&str, &SourceRecord)> {
        self.feeds
            .iter()
            .map(|feed| (feed.settings.url.as_str(), &feed.record))
            .collect()
    }

    /// The number of weeks on the agenda.
    pub fn backlog(&self) -> usize {
        self.agenda.len()
    }

    pub fn storage_fault(&self) -> Option<String> {
        self.storage_fault.clone()
    }

    pub fn lists(&self) -> &Lists {
        &self.lists
    }

    pub fn has_failures(&self) -> bool {
        self.storage_fault.is_some()
            || self.lists.outage().is_some()
            || self.feeds.iter().any(|feed| feed.record.outage.is_some())
    }

    /// Has the week handed to the publisher in its turn, without asking any source.
    pub fn pass_on(&mut self, week: GpsWeek) {
        self.agenda.review(week);
    }

    /// A source that was last listed in the future is listed anew, since files may have seemed too old.
    pub fn put_back_future_times(&mut self, now: Epoch) {
        for Feed { record, .. } in &mut self.feeds {
            if record
                .last_success
                .is_some_and(|time| clock::is_in_future(time, now))
            {
                record
                    .listed
                    .values_mut()
                    .for_each(|listed| *listed = Listed::Unfinished);
            }
            let outage = record.outage.iter_mut().map(|outage| &mut outage.since);
            for time in outage.chain(&mut record.last_success) {
                clock::put_back(time, now);
            }
        }
    }

    pub fn list_at_next_poll(&mut self, week: GpsWeek) {
        for feed in &mut self.feeds {
            feed.record.listed.insert(week, Listed::Unfinished);
        }
    }

    /// Puts on the agenda what a poll should list.
    pub fn plan_poll(&mut self, setup: &Setup, needs: &Needs, scope: Scope) {
        self.storage_fault = None;
        if let Err(error) = self.compare_with_store(setup, needs) {
            self.note_storage_fault(&error);
        }

        let (settings, today) = (&setup.settings, setup.now().week());
        let is_rescan = scope == Scope::Everything;
        self.refresh_lists(setup, needs, is_rescan);
        for (index, feed) in self.feeds.iter_mut().enumerate() {
            if !feed.begin_turn() {
                continue;
            }
            let due = if is_rescan || scope == Scope::Start && feed.is_local() {
                agenda::all_weeks(&needs.known, settings, today)
            } else {
                agenda::poll(&mut feed.record, &needs.known, settings, today)
            };
            feed.plan(&due);
            feed.distrust(
                due.iter()
                    .copied()
                    .filter(|week| is_rescan || needs.behind.contains(week)),
            );
            let changed = due
                .into_iter()
                .filter(|week| is_rescan || !feed.is_unchanged(*week));
            for week in changed.chain(needs.to_judge_again.iter().copied()) {
                self.agenda.list(week, index);
            }
        }
    }

    fn refresh_lists(&mut self, setup: &Setup, needs: &Needs, is_rescan: bool) {
        let mut client = setup.client();
        let refreshing = self
            .lists
            .refresh(setup, &mut client, &needs.known, is_rescan);
        let outcome = setup.control.unless_stopped(Duration::ZERO, refreshing);
        setup.control.runtime.block_on(client.close());
        if let Some(Err(error)) = outcome {
            self.note_storage_fault(&error);
        }
    }

    /// Stored weeks that have no record are passed on, and weeks that have lost their files are
    /// collected as if for the first time.
    fn compare_with_store(&mut self, setup: &Setup, needs: &Needs) -> io::Result<()> {
        let stored = BTreeSet::from_iter(setup.inputs.weeks()?);
        for &week in stored
            .difference(&needs.known)
            .filter(|week| setup.settings.covers(**week))
        {
            self.agenda.review(week);
        }
        for week in needs.delivered.difference(&stored) {
            for feed in &mut self.feeds {
                feed.record.listed.remove(week);
            }
        }
        Ok(())
    }

    /// Puts on the agenda what a file event at a source points to.
    pub fn notice(&mut self, setup: &Setup, needs: &Needs, source: usize, change: Change) {
        let weeks = match change {
            Change::Week(week) => vec![week],
            Change::Unknown => agenda::all_weeks(&needs.known, &setup.settings, setup.now().week()),
        };
        let feed = &mut self.feeds[source];
        feed.begin_turn();
        for week in weeks {
            if setup.settings.covers(week) && !feed.is_unchanged(week) {
                self.agenda.list(week, source);
            }
        }
    }

    /// Collects the agenda's weeks until `end`, and sends each to the publisher.
    pub fn run(
        &mut self,
        setup: &Setup,
        needs: &Needs,
        queue: SyncSender<(GpsWeek, Arc<Vetted>)>,
        end: Instant,
    ) {
        let mut client = setup.client();
        let collecting = async {
            let (queue, mut newest_ready) = (queue, needs.newest_ready);
            while let Some((week, sources)) = self.agenda.next(newest_ready) {
                let vetted = Vetted::with_room_for(
                    (setup.settings.memory_mb / VETTED_PARTS).saturating_mul(1 << 20),
                );
                let examiner = Examiner::new(setup, week, vetted);
                let collect = async {
                    let feeds = &mut self.feeds;
                    let catalogue =
                        visit::collect(setup, &mut client, feeds, week, &sources, &examiner)
                            .await?;
                    if !catalogue.is_empty() {
                        self.lists.ensure(setup, &mut client, week).await?;
                    }
                    io::Result::Ok(catalogue)
                };
                match collect.await {
                    Ok(catalogue) => {
                        prune(setup, week, &catalogue);
                        if is_ready(&setup.settings, week, &catalogue) {
                            newest_ready = newest_ready.max(Some(week));
                        }
                    }
                    Err(error) => {
                        tracing::error!("week {week}: cannot store its files: {error}");
                        self.storage_fault = Some(error.to_string());
                    }
                }
                if queue.send((week, Arc::clone(&examiner.vetted))).is_err()
                    || Instant::now() >= end
                    || setup.control.is_stopping()
                {
                    break;
                }
            }
        };
        setup.control.unless_stopped(Duration::ZERO, collecting);
        // Even at a stop, so that no server goes on counting us as connected.
        setup.control.runtime.block_on(client.close());
    }

    /// Fetches the dailies of the centres whose weekly files, given by their hashes, are of no use.
    pub fn fetch_dailies(&mut self, setup: &Setup, week: GpsWeek, weeklies: &[String]) {
        let noted = setup.inputs.catalogue(week).and_then(|mut catalogue| {
            for sha256 in weeklies {
                catalogue.note_unusable_weekly(sha256);
            }
            setup.inputs.save_catalogue(week, &catalogue)
        });
        match noted {
            Ok(()) => self.list_now(week),
            Err(error) => self.note_storage_fault(&error),
        }
    }

    /// Lists what a slice has shown to be needed.
    pub fn follow_up(&mut self, setup: &Setup, before: &Needs, after: &Needs) {
        // Where the newest week has moved on, still newer ones may be waiting behind it.
        let looked_at = agenda::frontier(&before.known, &setup.settings).pop();
        let looked_at = looked_at.unwrap_or(setup.now().week());
        for week in agenda::frontier(&after.known, &setup.settings) {
            for (index, feed) in self.feeds.iter().enumerate() {
                if week > looked_at && !feed.is_unchanged(week) {
                    self.agenda.list(week, index);
                }
            }
        }
        for &week in after.behind.difference(&before.behind) {
            for feed in &mut self.feeds {
                feed.distrust([week]);
            }
            self.list_now(week);
        }
    }

    fn list_now(&mut self, week: GpsWeek) {
        self.list_at_next_poll(week);
        for index in 0..self.feeds.len() {
            self.agenda.list(week, index);
        }
    }

    /// Settles which sources are up, once their weeks are done, and saves their records.
    pub fn end_turns(&mut self, setup: &Setup, database: &mut Database) {
        let mut gone_down = Vec::new();
        for feed in &mut self.feeds {
            let is_over = self.agenda.len() == 0 || feed.is_given_up();
            if is_over
                && feed.end_turn(setup.settings.schedule.poll, setup.now())
                && let Some(outage) = &feed.record.outage
            {
                gone_down.push(format!(
                    "{} is failing: {}",
                    feed.settings.url,
                    outage.error.trim_end_matches('.')
                ));
            }
            database.save_source(&feed.settings.url, &feed.record);
        }
        for failure in gone_down {
            tracing::warn!("{failure}. {}", SourceRecord::stand_ins(&self.sources()));
        }
    }

    fn note_storage_fault(&mut self, error: &io::Error) {
        tracing::error!("{error}");
        self.storage_fault = Some(error.to_string());
    }
}

fn is_ready(settings: &Settings, week: GpsWeek, catalogue: &Catalogue) -> bool {
    let centres = catalogue.delivered(ProductId::weekly(week), &settings.processing.exclusions);
    centres.len() >= settings.processing.combination.min_centres
}

/// Applies `[retention]` to the inputs. What cannot be deleted now is tried at the next look.
fn prune(setup: &Setup, week: GpsWeek, catalogue: &Catalogue) {
    if setup.settings.retention.inputs == KeptInputs::Current
        && !catalogue.is_empty()
        && let Err(error) = setup.inputs.prune(week, catalogue)
    {
        tracing::warn!("cannot delete an old input: {error}");
    }
}
