//! Works through a queue of weeks, and publishes together the products that fit in memory.

use std::collections::BTreeMap;
use std::sync::mpsc::Receiver;
use std::time::Duration;
use std::{io, mem};

use rayon::prelude::*;

use super::listed::Listed;
use super::make::{self, NotPublished};
use super::review::{self, Task};
use super::wait::Wait;
use super::{Request, archive, audit};
use crate::alert::outliers;
use crate::daemon::setup::{Setup, in_pool};
use crate::geodesy::GpsWeek;
use crate::product::Product;
use crate::select::ProductId;
use crate::store::Database;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Failure, Outliers, ProductRecord, Products, earlier};
use crate::system::{Period, contain, count, disk, list};

const FIRST_RETRY: Period = Period::hours(1);
const LONGEST_RETRY: Period = Period::days(7);
/// More products than threads even out the ends of a batch.
const PRODUCTS_PER_THREAD: usize = 2;

/// The publisher's work in one slice.
pub struct Batcher<'a> {
    setup: &'a Setup,
    products: &'a mut Products,
    database: &'a mut Database,
    /// Once the disk is full, combining further products would be in vain.
    disk_full: Option<String>,
    requests: Vec<Request>,
}

/// A product with the outlier alarm's verdict on it.
struct Judged {
    product: Product,
    verdict: Outliers,
}

impl<'a> Batcher<'a> {
    pub fn new(setup: &'a Setup, products: &'a mut Products, database: &'a mut Database) -> Self {
        Self {
            setup,
            products,
            database,
            disk_full: None,
            requests: Vec::new(),
        }
    }

    pub fn run(mut self, queue: Receiver<GpsWeek>) -> Vec<Request> {
        let mut batch = Vec::new();
        while !self.setup.control.is_stopping() {
            let next = if batch.is_empty() {
                queue.recv().ok()
            } else {
                queue.try_recv().ok()
            };
            match next {
                Some(week) => {
                    self.take_on(week, &mut batch);
                    // A new week does not wait while old ones are found to need nothing.
                    if batch
                        .last()
                        .is_some_and(|task| task.recipe.id.week() != week)
                    {
                        self.publish(mem::take(&mut batch));
                    }
                }
                None if batch.is_empty() => break,
                None => self.publish(mem::take(&mut batch)),
            }
        }
        self.requests
    }

    fn take_on(&mut self, week: GpsWeek, batch: &mut Vec<Task<'a>>) {
        let catalogue = self.setup.inputs.catalogue(week);
        let listed = Listed::of(week, &self.setup.settings, &self.setup.inputs);
        for id in self.setup.settings.products_of(week) {
            if self.setup.settings.has_expired(id, self.setup.now()) {
                self.expire(id);
                continue;
            }
            let Some(task) = self
                .review(id, &catalogue, &listed)
                .and_then(|task| self.repair(task))
            else {
                continue;
            };
            if !self.fits(batch, &task) {
                self.publish(mem::take(batch));
            }
            batch.push(task);
        }
    }

    /// What cannot be deleted now keeps its record, and is tried at the next poll.
    fn expire(&mut self, id: ProductId) {
        if self.setup.web.shown(id).is_some() {
            tracing::info!("{id} is no longer kept");
        }
        match self.setup.web.remove(id) {
            Ok(()) => self.forget(id),
            Err(error) => tracing::warn!("cannot delete {id}: {error}"),
        }
    }

    fn forget(&mut self, id: ProductId) {
        if self.products.remove(&id).is_some() {
            self.database.remove_product(id);
        }
    }

    fn review(
        &mut self,
        id: ProductId,
        catalogue: &io::Result<Catalogue>,
        listed: &Listed,
    ) -> Option<Task<'a>> {
        let mut record = self.products.get(&id).cloned().unwrap_or_default();
        let (setup, products) = (self.setup, &*self.products);
        let mut review = || review::review(setup, products, id, catalogue, listed, &mut record);
        match contained(|| Ok(review()?)) {
            Ok(Some(task)) => return Some(task),
            Ok(None) => self.commit(id, record),
            Err(setback) => self.fail(id, record, "", setback),
        }
        None
    }

    /// Gives the task back if it needs a new revision.
    fn repair(&mut self, mut task: Task<'a>) -> Option<Task<'a>> {
        if !task.is_repair() {
            return Some(task);
        }
        let (setup, id) = (self.setup, task.recipe.id);
        match contained(|| in_pool(|| make::repair(setup, &task))) {
            Ok(false) => return Some(task),
            Ok(true) => {
                let files = task.record.audit.damaged.pop_last().unwrap_or_default().1;
                tracing::warn!(
                    "{id}: {} was lost or damaged, and has been made again",
                    list(files)
                );
                task.record.failure = None;
                self.commit(id, task.record);
            }
            Err(setback) => self.fail(id, task.record, &task.recipe.fingerprint, setback),
        }
        None
    }

    fn fits(&self, batch: &[Task], next: &Task) -> bool {
        let bytes: u64 = batch
            .iter()
            .chain([next])
            .map(|task| task.recipe.memory_bytes())
            .sum();
        batch.len() < PRODUCTS_PER_THREAD * rayon::current_num_threads()
            && bytes >> 20 < self.setup.settings.memory_mb
    }

    /// The products are combined and written in parallel, but judged in order: a verdict must not
    /// depend on which others happen to share its batch.
    fn publish(&mut self, batch: Vec<Task<'a>>) {
        let (setup, disk_full) = (self.setup, &self.disk_full);
        let make = |task: &Task| match disk_full {
            Some(error) => Err(NotPublished::Storage(io::Error::other(error.clone()))),
            None => contained(|| make::make(setup, task, setup.now())),
        };
        let made: Vec<_> = in_pool(|| batch.par_iter().map(make).collect());

        let mut judged: Vec<Result<Judged, NotPublished>> = Vec::new();
        for product in made {
            let verdict = product.map(|product| self.judge(product, judged.iter().flatten()));
            judged.push(verdict);
        }

        let write = |judged: Result<Judged, NotPublished>| {
            let judged = judged?;
            let Product { id, summary, .. } = &judged.product;
            contained(|| {
                Ok(setup
                    .web
                    .publish(*id, summary.revision, |dir| judged.product.write(dir))?)
            })?;
            Ok(judged)
        };
        let written: Vec<_> = in_pool(|| judged.into_par_iter().map(write).collect());
        for (task, outcome) in batch.into_iter().zip(written) {
            match outcome {
                Ok(judged) => self.conclude(task, judged),
                Err(setback) => self.fail(
                    task.recipe.id,
                    task.record,
                    &task.recipe.fingerprint,
                    setback,
                ),
            }
        }
        self.database.flush();
    }

    fn judge<'b>(&self, mut product: Product, batch: impl Iterator<Item = &'b Judged>) -> Judged {
        let (id, settings) = (product.id, &self.setup.settings.alerts);
        let mut history = BTreeMap::new();
        for (other, published) in earlier(self.products, id).take(settings.baseline_weeks) {
            history.insert(other, &published.outliers);
        }
        for other in batch.filter(|other| other.product.id.is_like(id) && other.product.id < id) {
            history.insert(other.product.id, &other.verdict);
        }
        let verdict = outliers::judge(&product.summary, history.into_values().rev(), settings);
        product.summary.suspect |= verdict.suspect;
        Judged { product, verdict }
    }

    fn conclude(&mut self, task: Task, Judged { product, verdict }: Judged) {
        let (
            Task {
                recipe, mut record, ..
            },
            Product { id, summary, .. },
        ) = (task, product);
        tracing::info!(
            "{id}: published revision {} from {} with {}{}",
            summary.revision,
            count(summary.diagnostics.centres.len(), "centre"),
            count(summary.diagnostics.stations.len(), "station"),
            if summary.suspect {
                "; it is suspect"
            } else {
                ""
            }
        );
        self.setup.monitor.revisions.inc();
        let names: Vec<&str> = recipe
            .inputs
            .iter()
            .map(|(_, held)| held.name.as_str())
            .collect();
        record.published = Some(archive::published(&summary, &names, verdict));
        record.failure = None;
        archive::prune(self.setup, id, &record);

        // The older revisions were audited in the review, and the new one has just been written.
        let kept = self.setup.web.revisions(id).unwrap_or_default();
        record
            .audit
            .damaged
            .retain(|revision, _| kept.contains(revision));
        record.audit.stamp = audit::stamp(&self.setup.web, id).unwrap_or_default();
        record.audit.time.get_or_insert(self.setup.now());
        self.commit(id, record);
    }

    fn fail(
        &mut self,
        id: ProductId,
        mut record: ProductRecord,
        fingerprint: &str,
        setback: NotPublished,
    ) {
        let same = record
            .failure
            .as_ref()
            .filter(|failure| failure.fingerprint == fingerprint);
        let attempts = same.map_or(1, |failure| failure.attempts.saturating_add(1));
        let (reason, retry) = match setback {
            NotPublished::UnusableWeeklies(weeklies) => {
                return self.ask_for_dailies(id, record, weeklies);
            }
            NotPublished::Lasting(reason) => {
                let pause: Duration = FIRST_RETRY.0 * 2u32.pow(attempts.min(16) - 1);
                (
                    reason,
                    Some(Period(pause).min(LONGEST_RETRY).after(self.setup.now())),
                )
            }
            NotPublished::Storage(error) => {
                if disk::is_full(&error) {
                    self.disk_full = Some(error.to_string());
                }
                (error.to_string(), None)
            }
            NotPublished::DamagedInput(name) => {
                self.requests.push(Request::FetchAgain(id.week()));
                let reason = format!(
                    "the stored copy of {name} is lost or damaged, and will be fetched again"
                );
                (reason, None)
            }
        };
        tracing::error!("{id} failed: {reason}");
        self.setup.monitor.failures.inc();
        record.failure = Some(Failure {
            reason,
            fingerprint: fingerprint.into(),
            attempts,
            retry,
        });
        self.commit(id, record);
    }

    /// The record keeps no context, so that the next poll looks again even after a crash.
    fn ask_for_dailies(&mut self, id: ProductId, mut record: ProductRecord, weeklies: Vec<String>) {
        self.requests.push(Request::Dailies {
            week: id.week(),
            weeklies,
        });
        review::wait(&mut record, &Wait::Dailies);
        record.context.clear();
        self.save(id, record);
    }

    fn commit(&mut self, id: ProductId, mut record: ProductRecord) {
        if !id.is_weekly() && record == ProductRecord::default() {
            self.forget(id);
        } else if self.products.contains_key(&id) || record != ProductRecord::default() {
            record.context.clone_from(&self.setup.context);
            self.save(id, record);
        }
        self.setup.monitor.advance();
    }

    fn save(&mut self, id: ProductId, record: ProductRecord) {
        if self.products.get(&id) != Some(&record) {
            self.database.save_product(id, &record);
            self.products.insert(id, record);
        }
    }
}

/// A panic costs one product.
fn contained<T>(work: impl FnOnce() -> Result<T, NotPublished>) -> Result<T, NotPublished> {
    contain(work).unwrap_or_else(|panic| Err(NotPublished::Lasting(panic)))
}
