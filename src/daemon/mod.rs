//! The loop, its signals and its health.
//!
//! The daemon does one thing: where a week's fingerprint differs from the published one, it
//! combines and publishes. Polls, file events and timers only put weeks on the [`Agenda`].
//! [`Daemon::work`] then collects those weeks, hands them to the publisher, and reports.

mod agenda;
mod collect;
mod control;
mod feed;
mod listener;
pub mod monitor;
pub mod plan;
mod postbox;
mod problems;
mod publish;
mod recipe;
pub mod references;
mod report;
mod review;
mod rota;
pub mod service;
pub mod settings;
mod start;
pub mod status;
#[cfg(test)]
mod tests;
mod web;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use self::agenda::Agenda;
pub use self::control::{Control, runtime};
use self::feed::Feed;
use self::monitor::Monitor;
use self::postbox::Postbox;
use self::publish::Publisher;
use self::references::References;
use self::status::Status;
use self::web::Web;
use crate::alert::series::Sample;
use crate::config::Config;
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::{self, Job, Product};
use crate::source::{Change, Network, Pacing};
use crate::store::records::{Ledger, Listed, Weeks};
use crate::store::{Database, Inputs, StateDir};
use crate::system::digest;

/// A backlog is worked in slices, between which the site and status are brought up to date and new
/// weeks go to the front. The first is short, so that the newest week soon has its page.
const FIRST_SLICE: Duration = Duration::from_secs(5);
const SLICE: Duration = Duration::from_secs(60);
/// How many weeks collecting may be ahead of publishing.
const QUEUE_WEEKS: usize = 8;

pub fn now() -> Epoch {
    jiff::Timestamp::now().into()
}

/// Runs numerical work on rayon's threads even where there is too little to share out. That keeps
/// it within `threads`, and keeps faer from setting up its per-thread buffers in each short-lived
/// thread, which fragments the heap.
fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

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

/// What collecting and publishing both read, and neither changes.
struct Setup {
    config: Config,
    references: References,
    /// A digest of the software, settings and references. Each week is reviewed when it changes.
    context: String,
    state: StateDir,
    inputs: Inputs,
    web: Web,
    control: Control,
    monitor: Arc<Monitor>,
    clock: Box<dyn Fn() -> Epoch + Send + Sync>,
    combine: fn(&Job) -> Result<Product, product::Failure>,
}

impl Setup {
    fn now(&self) -> Epoch {
        (self.clock)()
    }

    fn network(&self) -> Network {
        let monitor = Arc::clone(&self.monitor);
        Network::new(Pacing::kept_in(self.state.pacing()), Arc::new(move || monitor.beat()))
    }

    fn update_context(&mut self) {
        let Config { processing, retention, schedule, .. } = &self.config;
        let (version, method, files) =
            (env!("CARGO_PKG_VERSION"), product::METHOD_VERSION, self.references.digest());
        self.context = digest(&format!(
            "{version} {method} {processing:?} {retention:?} {:?} {files}",
            schedule.settle
        ));
    }
}

/// The kinds of writing whose failure belongs to no one week.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Chore {
    Collecting,
    Web,
    Site,
    Status,
}

struct Daemon {
    setup: Setup,
    database: Database,
    weeks: Weeks,
    feeds: Vec<Feed>,
    ledger: Ledger,
    agenda: Agenda,
    /// Since when the agenda has not been empty at the end of a slice.
    backlog_since: Option<Epoch>,
    /// The newest published weeks, newest first.
    samples: Vec<Sample>,
    storage_faults: BTreeMap<Chore, String>,
    settings_fault: Option<String>,
    postbox: Postbox,
    /// Until the web directory can be written, the daemon only reports that it cannot.
    web_lock: Option<File>,
    _state_lock: File,
}

impl Daemon {
    /// Puts on the agenda what a poll should list, and the failed weeks that may be tried again.
    fn poll(&mut self, scope: Scope) {
        let now = self.setup.now();
        self.setup.monitor.polls.inc();
        self.repair_database();
        let reconciled = self.reconcile();
        self.note(Chore::Collecting, reconciled.map_err(|error| error.to_string()));
        let (scratch, mut network) = (self.setup.state.scratch(), self.setup.network());
        let refreshing = self.setup.references.refresh(&mut network, &scratch, now);
        self.setup.control.unless_stopped(Duration::ZERO, refreshing);
        self.setup.control.runtime.block_on(network.close());
        self.setup.update_context();

        let behind = self.weeks_behind();
        let Setup { config, context, .. } = &self.setup;
        for (place, feed) in self.feeds.iter_mut().enumerate() {
            if !feed.begin_turn() {
                continue;
            }
            let due = match scope {
                Scope::Everything => agenda::all_weeks(&self.weeks, config, now.week()),
                Scope::Start if feed.is_local() => {
                    agenda::all_weeks(&self.weeks, config, now.week())
                }
                _ => agenda::poll(&mut feed.record, &self.weeks, config, now.week()),
            };
            feed.plan(&due);
            feed.distrust(
                due.iter()
                    .copied()
                    .filter(|week| scope == Scope::Everything || behind.contains(week)),
            );
            let changed = due
                .into_iter()
                .filter(|week| scope == Scope::Everything || !feed.is_unchanged(*week));
            // Under other settings a refused file may pass.
            let refused = self
                .weeks
                .iter()
                .filter(|(_, record)| record.context != *context && !record.refused.is_empty());
            changed
                .chain(refused.map(|(week, _)| *week))
                .for_each(|week| self.agenda.list(week, place));
        }
        for (week, record) in &self.weeks {
            if record.context != *context
                || record.failure.as_ref().is_some_and(|failure| failure.retry <= Some(now))
            {
                self.agenda.review(*week);
            }
        }
    }

    /// Puts on the agenda what a file event points to.
    fn notice(&mut self, place: usize, change: Change) {
        let (config, feed) = (&self.setup.config, &mut self.feeds[place]);
        let weeks = match change {
            Change::Week(week) => vec![week],
            Change::Unknown => agenda::all_weeks(&self.weeks, config, self.setup.now().week()),
        };
        feed.begin_turn();
        let changed =
            weeks.into_iter().filter(|week| config.covers(*week) && !feed.is_unchanged(*week));
        changed.for_each(|week| self.agenda.list(week, place));
    }

    /// How long until there is work that no poll or event brings, if there will be any.
    fn next_work(&self) -> Option<Duration> {
        if !self.agenda.is_empty() {
            return Some(Duration::ZERO);
        }
        let timers = self.weeks.values().filter_map(|record| record.due);
        let next = timers.chain(self.postbox.next_attempt()).min()?;
        Some(Duration::from_secs(next.seconds_since(self.setup.now()).max(1).unsigned_abs()))
    }

    /// Works on the agenda for one slice, and reports. `None` if it was told to stop.
    fn work(&mut self) -> Option<Status> {
        let now = self.setup.now();
        let due = self.weeks.iter().filter(|(_, record)| record.due.is_some_and(|due| due <= now));
        due.for_each(|(week, _)| self.agenda.review(*week));
        let frontier = agenda::frontier(&self.weeks, &self.setup.config);

        self.setup.monitor.expect(self.agenda.len());
        let behind = self.weeks_behind();
        let damaged = self.run_slice();
        self.database.flush();
        if self.setup.control.is_stopping() {
            // The listings are not saved, since some of their weeks have not been reviewed.
            self.setup.monitor.expect(0);
            return None;
        }

        // Where the newest week has moved on, still newer ones may be waiting behind it.
        let further = agenda::frontier(&self.weeks, &self.setup.config);
        let further =
            further.iter().filter(|week| **week > *frontier.last().unwrap_or(&now.week()));
        let fallen_behind = &self.weeks_behind() - &behind;
        for (place, feed) in self.feeds.iter_mut().enumerate() {
            further
                .clone()
                .filter(|week| !feed.is_unchanged(**week))
                .for_each(|week| self.agenda.list(*week, place));
            feed.distrust(fallen_behind.iter().copied());
            fallen_behind.iter().for_each(|week| self.agenda.list(*week, place));
            feed.record.listed.extend(
                damaged.iter().chain(&fallen_behind).map(|week| (*week, Listed::Unfinished)),
            );
        }
        self.setup.monitor.expect(self.agenda.len());
        self.backlog_since = (!self.agenda.is_empty()).then(|| self.backlog_since.unwrap_or(now));
        self.save_feeds();
        Some(self.report())
    }

    fn weeks_behind(&self) -> BTreeSet<GpsWeek> {
        self.weeks.iter().filter(|(_, record)| record.behind).map(|(week, _)| *week).collect()
    }

    /// Collects on this thread while another publishes. Returns the weeks with damaged inputs.
    fn run_slice(&mut self) -> Vec<GpsWeek> {
        let end = Instant::now() + if self.backlog_since.is_some() { SLICE } else { FIRST_SLICE };
        let setup = &self.setup;
        let enough = setup.config.processing.combination.min_centres;
        let mut newest_ready = self
            .weeks
            .iter()
            .rfind(|(_, record)| record.delivered.len() >= enough)
            .map(|(week, _)| *week);
        let (queue, queued) = mpsc::sync_channel(QUEUE_WEEKS);
        let publisher = Publisher::new(setup, &mut self.weeks, &mut self.database);
        let mut network = setup.network();
        let collecting = async {
            let queue = queue;
            while let Some((week, sources)) = self.agenda.next(newest_ready) {
                match collect::collect(setup, &mut network, &mut self.feeds, week, &sources).await {
                    Ok(catalogue) => {
                        review::prune_inputs(setup, week, &catalogue);
                        if recipe::delivered(week, &catalogue, &setup.config.processing).len()
                            >= enough
                        {
                            newest_ready = newest_ready.max(Some(week));
                        }
                    }
                    Err(error) => {
                        tracing::error!("week {week}: cannot store its files: {error}");
                        self.storage_faults.insert(Chore::Collecting, error.to_string());
                    }
                }
                if queue.send(week).is_err() || Instant::now() >= end || setup.control.is_stopping()
                {
                    break;
                }
            }
        };
        let damaged = std::thread::scope(|scope| {
            let publishing = scope.spawn(|| publisher.run(queued));
            setup.control.unless_stopped(Duration::ZERO, collecting);
            publishing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        // Even at a stop, so that no server goes on counting us as connected.
        setup.control.runtime.block_on(network.close());
        damaged
    }

    fn save_feeds(&mut self) {
        let (poll, now) = (self.setup.config.schedule.poll, self.setup.now());
        let mut gone_down = Vec::new();
        for feed in &mut self.feeds {
            if (self.agenda.is_empty() || feed.is_given_up()) && feed.end_turn(poll, now) {
                gone_down.extend(
                    feed.record
                        .outage
                        .as_ref()
                        .map(|o| format!("{} is failing: {}", feed.settings.url, o.error)),
                );
            }
            self.database.save_source(&feed.settings.url, &feed.record);
        }
        gone_down.iter().for_each(|failure| tracing::warn!("{failure}. {}", self.stand_ins()));
    }

    fn note(&mut self, chore: Chore, outcome: Result<(), String>) {
        match outcome {
            Ok(()) => self.storage_faults.remove(&chore),
            Err(error) => {
                tracing::error!("{error}");
                self.storage_faults.insert(chore, error)
            }
        };
    }

    /// Whether a source, a week, a frame, our own disk or the mail is failing.
    fn has_failures(&self) -> bool {
        self.feeds.iter().any(|feed| feed.record.outage.is_some())
            || self.weeks.values().any(|record| record.failure.is_some())
            || self.setup.references.iter().any(|reference| !reference.is_usable())
            || !self.storage_faults.is_empty()
            || self.database.fault().is_some()
            || self.postbox.problem().is_some()
    }
}
