//! The service: six parts that share no mutable state, and the loop above them.
//!
//! The daemon does one thing: where a product's fingerprint differs from the published one, it
//! combines and publishes. Polls, file events and timers only put weeks on the collector's agenda.
//! [`Daemon::work`] then has those weeks collected, their products published, the stations followed,
//! the multi-year solution renewed, all that is new delivered, and the outcome reported.

mod audit;
mod collect;
mod control;
mod deliver;
mod expected;
mod follow;
mod mirrors;
mod monitor;
mod multi_year;
mod publish;
mod published_frame;
mod references;
mod reload;
mod report;
pub mod service;
pub mod settings;
mod setup;
#[cfg(test)]
mod tests;
mod web;

use std::fs::File;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use self::collect::Collector;
pub use self::collect::Scope;
pub use self::control::{Control, runtime};
use self::deliver::Deliverer;
use self::follow::Follower;
pub use self::monitor::TERMINAL;
use self::multi_year::Stacker;
pub use self::multi_year::releases_too_late_to_keep;
pub use self::multi_year::status::{MultiYearState, MultiYearStatus};
use self::publish::{Publisher, Request};
pub use self::publish::{WrongPins, pin_faults, plan};
pub use self::references::References;
pub use self::report::status;
use self::report::status::Status;
use self::report::{Aftermath, Report, Reporter, Situation};
pub use self::settings::Settings;
use self::setup::Setup;
pub use self::setup::now;
use crate::geodesy::Epoch;
use crate::review::Item;
use crate::source::Change;
use crate::store::{Database, Records, StateDir};
use crate::system::{limit_freed_memory, one_line, release_freed_memory};

/// A backlog is worked in slices, between which the site and status are brought up to date and new
/// weeks go to the front. The first is short, so that the newest week soon has its page.
const FIRST_SLICE: Duration = Duration::from_secs(5);
const SLICE: Duration = Duration::from_secs(60);
/// How many weeks collecting may be ahead of publishing.
const QUEUE_WEEKS: usize = 3;

struct Daemon {
    setup: Setup,
    /// Lent to the part that is at work.
    database: Database,
    collector: Collector,
    /// These two come before the publisher, so that they have stopped when the web directory's lock
    /// is let go.
    stacker: Stacker,
    deliverer: Deliverer,
    publisher: Publisher,
    follower: Follower,
    reporter: Reporter,
    /// Since when the agenda has not been empty at the end of a slice.
    backlog_since: Option<Epoch>,
    /// Why the last reload was refused.
    settings_fault: Option<String>,
    _state_lock: File,
}

impl Daemon {
    fn open(settings: Settings, control: Control) -> anyhow::Result<Self> {
        limit_freed_memory();
        settings.processing.limit_threads();
        let state = StateDir::inspect(&settings.state_dir)?;
        let state_lock = state.lock()?;
        let mut database = state.database();
        let Records {
            products,
            sources,
            ledger,
        } = database.load();
        let setup = Setup::new(settings, state, control);
        let mut daemon = Self {
            collector: Collector::new(&setup.settings, sources),
            stacker: Stacker::new(&setup.state),
            deliverer: Deliverer::new(&setup),
            publisher: Publisher::new(&setup.settings, products),
            follower: Follower::new(&setup),
            reporter: Reporter::new(&setup, ledger),
            setup,
            database,
            backlog_since: None,
            settings_fault: None,
            _state_lock: state_lock,
        };
        daemon.take_web()?;
        Ok(daemon)
    }

    /// Returns whether the web directory is ours to write.
    fn take_web(&mut self) -> anyhow::Result<bool> {
        let is_new = !self.publisher.has_web();
        let has_web = self.publisher.take_web(&self.setup)?;
        if is_new && has_web {
            WrongPins::refuse(&self.setup.settings)?;
        }
        Ok(has_web)
    }

    /// Reads the settings again, and returns whether they were taken.
    fn reload(&mut self, read: reload::Reader) -> bool {
        match reload::read_again(read, &self.setup) {
            Ok((settings, references)) => {
                tracing::info!("reloaded {}", settings.path.display());
                self.collector.adopt(&settings);
                self.publisher.adopt(&settings);
                self.deliverer.hurry();
                self.reporter.start_afresh(&mut self.database);
                (self.setup.settings, self.setup.references) = (settings, references);
                self.settings_fault = None;
            }
            Err(error) => {
                let faults = one_line(&error.to_string().replace('\n', "; "));
                tracing::error!("the old settings stay in use: {faults}");
                self.settings_fault = Some(faults);
            }
        }
        self.settings_fault.is_none()
    }

    /// Puts on the agenda the weeks that a poll lists, and those whose products need a look.
    fn poll(&mut self, scope: Scope) {
        self.setup.monitor.polls.inc();
        if self.database.fault().is_some() {
            // After a failed write, the whole database is written anew from memory.
            self.database.start_anew();
            self.publisher.save_all(&mut self.database);
            self.reporter.save(&mut self.database);
        }
        self.setup.refresh();
        self.collector.put_back_future_times(self.setup.now());
        self.reporter
            .check_clock(self.setup.now(), &mut self.database);
        self.take_in_decisions();
        self.collector
            .plan_poll(&self.setup, &self.publisher.needs(&self.setup), scope);
        for week in self
            .publisher
            .weeks_to_review(&self.setup, scope == Scope::Everything)
        {
            self.collector.pass_on(week);
        }
    }

    /// Puts on the agenda what the operator has approved.
    fn take_in_decisions(&mut self) {
        self.setup.decisions = self.setup.state.decisions();
        for (id, record) in self.publisher.products() {
            if record
                .held
                .as_ref()
                .is_some_and(|hold| self.setup.decisions.approves(hold))
            {
                self.collector.pass_on(id.week());
            }
        }
    }

    /// Puts on the agenda what a file event at a source points to.
    fn notice(&mut self, source: usize, change: Change) {
        self.collector.notice(
            &self.setup,
            &self.publisher.needs(&self.setup),
            source,
            change,
        );
    }

    /// How long until there is work that no poll or event brings, if there will be any.
    fn next_work(&self) -> Option<Duration> {
        if self.collector.backlog() > 0 {
            return Some(Duration::ZERO);
        }
        let timers = self.publisher.timers().map(|(_, due)| due);
        let pause = |next: Epoch| {
            Duration::from_secs(next.seconds_since(self.setup.now()).max(1).unsigned_abs())
        };
        let pauses = timers.chain(self.reporter.next_attempt()).map(pause);
        pauses.chain(self.deliverer.next_retry()).min()
    }

    /// Works on the agenda for one slice, and reports. `None` if it was told to stop.
    fn work(&mut self) -> Option<Status> {
        let now = self.setup.now();
        self.prepare_deliveries();
        self.reporter
            .prepare(&self.setup, self.publisher.products(), &mut self.database);
        if self.setup.has_new_decisions() {
            self.take_in_decisions();
        }
        for (id, _) in self.publisher.timers().filter(|(_, due)| *due <= now) {
            self.collector.pass_on(id.week());
        }
        self.setup.monitor.expect(self.collector.backlog());
        let before = self.publisher.needs(&self.setup);
        let requests = self.collect_and_publish(&before);
        self.database.flush();
        if self.setup.control.is_stopping() {
            // The listings are not saved, since some of their weeks have not been reviewed.
            self.setup.monitor.expect(0);
            return None;
        }

        for request in requests {
            match request {
                Request::FetchAgain(week) => self.collector.list_at_next_poll(week),
                Request::Dailies { week, weeklies } => {
                    self.collector.fetch_dailies(&self.setup, week, &weeklies);
                }
            }
        }
        self.collector
            .follow_up(&self.setup, &before, &self.publisher.needs(&self.setup));
        let backlog = self.collector.backlog();
        self.setup.monitor.expect(backlog);
        self.backlog_since = (backlog > 0).then(|| self.backlog_since.unwrap_or(now));
        self.collector.end_turns(&self.setup, &mut self.database);
        self.setup
            .keep_published_frame(self.publisher.products(), backlog);
        self.follow_stations();
        let (products, stations) = (self.publisher.products(), &self.follower.stations);
        self.stacker.tend(&self.setup, products, stations, backlog);
        self.deliver();
        let status = self.report();
        self.follower.stations.forget_days();
        if backlog == 0 {
            release_freed_memory();
        }
        Some(status)
    }

    /// Collects on this thread while another publishes.
    fn collect_and_publish(&mut self, needs: &collect::Needs) -> Vec<Request> {
        let end = Instant::now()
            + if self.backlog_since.is_some() {
                SLICE
            } else {
                FIRST_SLICE
            };
        let (queue, queued) = mpsc::sync_channel(QUEUE_WEEKS);
        let Self {
            setup,
            database,
            collector,
            publisher,
            ..
        } = self;
        let setup = &*setup;
        std::thread::scope(|scope| {
            let publishing = scope.spawn(|| publisher.run(setup, database, queued));
            collector.run(setup, needs, queue, end);
            publishing
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn prepare_deliveries(&mut self) {
        let delivered = self.deliverer.take_delivered();
        self.setup.owed = self.deliverer.prepare(&self.setup);
        for id in delivered.into_iter().filter_map(Item::product) {
            self.publisher.prune(&self.setup, id);
        }
    }

    fn deliver(&mut self) {
        let (setup, products) = (&self.setup, self.publisher.products());
        let is_final = |week| report::is_final(products, &setup.settings, week, setup.now());
        self.deliverer
            .tend(setup, products, self.stacker.latest(), is_final);
    }

    fn follow_stations(&mut self) {
        let is_incomplete = !self
            .reporter
            .is_digest_due(self.backlog_since, self.setup.now());
        let (products, ledger) = (self.publisher.products(), self.reporter.ledger());
        self.follower
            .update(&self.setup, products, ledger, is_incomplete);
    }

    /// A report cannot tell what befell it on its way out. Another follows it then.
    fn report(&mut self) -> Status {
        let report = self.report_once();
        match report.aftermath {
            Aftermath::Nothing => return report.status,
            Aftermath::WritingChanged | Aftermath::AddressRejected => {}
            Aftermath::SeriesDamaged => {
                self.follower.stations.distrust_series();
                self.follow_stations();
            }
        }
        self.report_once().status
    }

    fn report_once(&mut self) -> Report {
        let faults = [
            self.collector.storage_fault(),
            self.publisher.storage_fault(),
            self.follower.storage_fault(),
            self.deliverer.storage_fault(),
            self.database.fault(),
        ];
        let situation = Situation {
            setup: &self.setup,
            products: self.publisher.products(),
            published: self.follower.published.as_ref(),
            stations: &self.follower.stations,
            stacker: &self.stacker,
            deliverer: &self.deliverer,
            sources: self.collector.sources(),
            lists: self.collector.lists(),
            backlog: self.collector.backlog(),
            backlog_since: self.backlog_since,
            has_web: self.publisher.has_web(),
            storage_faults: faults.into_iter().flatten().collect(),
            settings_fault: self.settings_fault.as_deref(),
        };
        self.reporter.report(&situation, &mut self.database)
    }

    /// Whether a source, a product, a frame, our own disk, a delivery or the mail is failing.
    fn has_failures(&self) -> bool {
        self.collector.has_failures()
            || self.publisher.has_failures()
            || self.follower.storage_fault().is_some()
            || self.stacker.failure().is_some()
            || self.deliverer.has_failures()
            || self.reporter.has_failures()
            || self
                .setup
                .references
                .iter()
                .any(|reference| !reference.is_usable())
            || self.database.fault().is_some()
    }
}
