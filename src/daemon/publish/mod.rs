//! Publishing: where a product's fingerprint differs from the published one, it is combined and
//! published. This part alone writes the revisions and the products' records.

mod archive;
mod batch;
mod candidate;
mod listed;
mod look;
mod make;
mod official;
mod pins;
mod plan;
mod recipe;
mod reviewer;
mod wait;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use self::listed::Listed;
pub use self::pins::{WrongPins, pin_faults};
pub use self::plan::plan;
use super::collect::Needs;
use super::setup::Setup;
use super::{Settings, audit};
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::Vetted;
use crate::review::Item;
use crate::select::ProductId;
use crate::store::records::{ProductRecord, Products, is_overtaken};
use crate::store::{self, Database};
use crate::system::{clock, disk};

/// A poll looks at the sizes and times of the files of so many old products, in turn.
const STAMPS_PER_POLL: usize = 100;

/// What the publisher asks of the collector.
pub enum Request {
    FetchAgain(GpsWeek),
    /// The dailies of the centres whose weekly files have these hashes.
    Dailies {
        week: GpsWeek,
        weeklies: Vec<String>,
    },
}

pub struct Publisher {
    products: Products,
    /// Until the web directory can be written, the daemon only reports that it cannot.
    web_lock: Option<File>,
    storage_fault: Option<String>,
}

impl Publisher {
    pub fn new(settings: &Settings, products: Products) -> Self {
        let mut publisher = Self {
            products,
            web_lock: None,
            storage_fault: None,
        };
        publisher.adopt(settings);
        publisher
    }

    /// Forgets the products that the settings no longer ask for. They stay published.
    pub fn adopt(&mut self, settings: &Settings) {
        self.products
            .retain(|id, _| settings.products_of(id.week()).contains(id));
    }

    pub fn products(&self) -> &Products {
        &self.products
    }

    pub fn has_web(&self) -> bool {
        self.web_lock.is_some()
    }

    pub fn storage_fault(&self) -> Option<String> {
        self.storage_fault.clone()
    }

    pub fn has_failures(&self) -> bool {
        let is_failing = |(id, record): (&ProductId, &ProductRecord)| {
            record.failure.is_some() && !is_overtaken(&self.products, *id) || record.is_damaged()
        };
        self.storage_fault.is_some() || self.products.iter().any(is_failing)
    }

    /// Returns whether the web directory is ours to write. It may be on a disk that is mounted
    /// late, so only another daemon's lock on it is an error.
    pub fn take_web(&mut self, setup: &Setup) -> Result<bool, store::Error> {
        if self.has_web() {
            return Ok(true);
        }
        let dir = &setup.settings.publish.dir;
        match setup
            .web
            .lock()
            .and_then(|lock| Ok(disk::probe(dir).map(|()| lock)?))
        {
            Ok(lock) => (self.web_lock, self.storage_fault) = (Some(lock), None),
            Err(error @ store::Error::InUse(_)) => return Err(error),
            Err(error) => self.note_fault(format!(
                "all work waits until publish.dir can be written: {error}"
            )),
        }
        Ok(self.has_web())
    }

    fn note_fault(&mut self, fault: String) {
        if self.storage_fault.as_ref() != Some(&fault) {
            tracing::error!("{fault}");
        }
        self.storage_fault = Some(fault);
    }

    /// The products that time alone calls for, each with that time.
    pub fn timers(&self) -> impl Iterator<Item = (ProductId, Epoch)> {
        self.products
            .iter()
            .filter_map(|(id, record)| Some((*id, record.due?)))
    }

    pub fn needs(&self, setup: &Setup) -> Needs {
        let mut needs = Needs::default();
        for (id, record) in &self.products {
            let week = id.week();
            needs.known.insert(week);
            if !record.delivered.is_empty() {
                needs.delivered.insert(week);
            }
            if id.is_weekly() && record.delivered.len() >= setup.settings.min_centres(*id) {
                needs.newest_ready = needs.newest_ready.max(Some(week));
            }
            if record.behind {
                needs.behind.insert(week);
            }
            if record.context != setup.context && !record.refused.is_empty() {
                needs.to_judge_again.insert(week);
            }
        }
        needs
    }

    /// The weeks of the products that need a look though no input may have changed: the settings
    /// or the exclusion list are new, a failure may be tried again, a rapid day is no longer kept,
    /// or the web directory is not as recorded.
    pub fn weeks_to_review(&mut self, setup: &Setup, is_rescan: bool) -> BTreeSet<GpsWeek> {
        self.put_back_future_times(setup);
        let mut weeks = self.weeks_to_audit(setup, is_rescan);
        // A week and its days share one list.
        let mut list_digests = BTreeMap::new();
        for (&id, record) in &self.products {
            let may_retry = record
                .failure
                .as_ref()
                .is_some_and(|f| f.retry <= Some(setup.now()));
            let recorded = record
                .published
                .as_ref()
                .map(|published| published.revision);
            let list_digest = list_digests
                .entry(id.week())
                .or_insert_with(|| Listed::of(id.week(), &setup.settings, &setup.inputs).digest());
            if record.context != setup.context
                || record.exclusion_list != *list_digest
                || may_retry
                || setup.has_expired(id)
                || setup.web.shown(id) != recorded
            {
                weeks.insert(id.week());
            }
        }
        match self.weeks_not_as_recorded(setup) {
            Ok(others) => {
                weeks.extend(others);
                self.storage_fault = None;
            }
            Err(error) => self.note_fault(error.to_string()),
        }
        weeks
    }

    /// Those that are archived and unknown, or whose holds are not as the records have them. The
    /// holds of products that the settings no longer ask for are dropped.
    fn weeks_not_as_recorded(&self, setup: &Setup) -> io::Result<Vec<GpsWeek>> {
        let mut weeks = setup.web.archived_weeks()?;
        weeks.retain(|&week| {
            setup.settings.covers(week) && !self.products.contains_key(&ProductId::weekly(week))
        });
        let holds = setup.state.holds();
        let stored = BTreeSet::from_iter(holds.items()?.into_iter().filter_map(Item::product));
        let recorded = self
            .products
            .iter()
            .filter(|(_, record)| record.held.is_some());
        for &id in stored.symmetric_difference(&recorded.map(|(id, _)| *id).collect()) {
            match setup.settings.products_of(id.week()).contains(&id) {
                true => weeks.push(id.week()),
                false => holds.remove(Item::Product(id))?,
            }
        }
        Ok(weeks)
    }

    /// A timer that reaches further than any can was set under a wrong clock, and runs out now.
    fn put_back_future_times(&mut self, setup: &Setup) {
        let now = setup.now();
        for (&id, record) in &mut self.products {
            let longest_wait = setup.settings.settle(id).max(wait::PATIENCE);
            let retry = record
                .failure
                .as_mut()
                .and_then(|failure| failure.retry.as_mut());
            for (timer, longest) in [
                (record.due.as_mut(), longest_wait),
                (retry, batch::LONGEST_RETRY),
            ] {
                if let Some(timer) =
                    timer.filter(|timer| clock::is_in_future(**timer, longest.after(now)))
                {
                    *timer = now;
                }
            }
            record
                .audit
                .time
                .iter_mut()
                .for_each(|time| clock::put_back(time, now));
        }
    }

    fn weeks_to_audit(&mut self, setup: &Setup, is_rescan: bool) -> BTreeSet<GpsWeek> {
        let (now, schedule) = (setup.now(), &setup.settings.schedule);
        let times = self
            .products
            .iter()
            .filter_map(|(id, record)| Some((record.audit.time?, *id)));
        let longest_unread = times
            .min()
            .filter(|(time, _)| audit::AUDIT_EVERY.after(*time) <= now);
        let round = self.products.len().div_ceil(STAMPS_PER_POLL).max(1);
        // By the clock, so that runs from cron take turns too.
        let turn = now.seconds_since(GpsWeek(0).start()) as usize
            / schedule.poll.0.as_secs().max(1) as usize;

        let mut weeks = BTreeSet::new();
        let weekly = self.products.keys().rfind(|id| id.is_weekly());
        let newest = weekly.map_or(0, |id| id.week().0);
        for (age, (&id, record)) in self.products.iter_mut().rev().enumerate() {
            let is_recent = id.week().0.saturating_add(schedule.recent_weeks.get()) > newest;
            if is_rescan || longest_unread.is_some_and(|(_, other)| other == id) {
                (record.audit.stamp, record.audit.time) = (String::new(), None);
            } else if !is_recent && age % round != turn % round {
                continue;
            }
            if audit::stamp(&setup.web, id).ok().as_ref() != Some(&record.audit.stamp) {
                weeks.insert(id.week());
            }
        }
        weeks
    }

    /// Reviews the products of each week that comes, and publishes those that are due.
    pub fn run(
        &mut self,
        setup: &Setup,
        database: &mut Database,
        weeks: Receiver<(GpsWeek, Arc<Vetted>)>,
    ) -> Vec<Request> {
        batch::Batcher::new(setup, &mut self.products, database).run(weeks)
    }

    /// Applies `[retention]` to a product whose old revisions were kept for their delivery.
    pub fn prune(&self, setup: &Setup, id: ProductId) {
        if let Some(record) = self.products.get(&id) {
            archive::prune(setup, id, record);
        }
    }

    pub fn save_all(&self, database: &mut Database) {
        for (id, record) in &self.products {
            database.save_product(*id, record);
        }
    }
}
