//! Works through a queue of weeks, and publishes together the products that fit in memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;
use std::{io, mem};

use rayon::prelude::*;

use super::candidate::{self, Candidate, Fate, Judged};
use super::listed::Listed;
use super::look::{self, Task};
use super::make::{self, NotPublished};
use super::reviewer::Reviewer;
use super::wait::Wait;
use super::{Request, archive, official};
use crate::alert::outliers;
use crate::daemon::audit;
use crate::daemon::setup::{Setup, in_pool};
use crate::geodesy::GpsWeek;
use crate::product::{Product, Summary, Vetted};
use crate::review::{Hold, Item, moves};
use crate::select::ProductId;
use crate::store::Database;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Failure, ProductRecord, Products, Published, earlier};
use crate::system::{Period, contain, count, disk, list};

const FIRST_RETRY: Period = Period::hours(1);
pub const LONGEST_RETRY: Period = Period::days(7);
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
    reviewer: Reviewer<'a>,
}

impl<'a> Batcher<'a> {
    pub fn new(setup: &'a Setup, products: &'a mut Products, database: &'a mut Database) -> Self {
        Self {
            setup,
            products,
            database,
            disk_full: None,
            requests: Vec::new(),
            reviewer: Reviewer::new(setup),
        }
    }

    pub fn run(mut self, queue: Receiver<(GpsWeek, Arc<Vetted>)>) -> Vec<Request> {
        let mut batch = Vec::new();
        while !self.setup.control.is_stopping() {
            let next = if batch.is_empty() {
                queue.recv().ok()
            } else {
                queue.try_recv().ok()
            };
            match next {
                Some((week, vetted)) => {
                    self.take_on(week, vetted, &mut batch);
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

    fn take_on(&mut self, week: GpsWeek, vetted: Arc<Vetted>, batch: &mut Vec<Task<'a>>) {
        let mut catalogue = self.setup.inputs.catalogue(week);
        if let Ok(catalogue) = &mut catalogue {
            catalogue.disbelieve_future_times(self.setup.now());
        }
        let listed = Listed::of(week, &self.setup.settings, &self.setup.inputs);
        for id in self.setup.settings.products_of(week) {
            if self.setup.has_expired(id) {
                self.expire(id);
                continue;
            }
            let Some(task) = self
                .look(id, &catalogue, &listed)
                .and_then(|task| self.repair(task))
            else {
                continue;
            };
            if !self.fits(batch, &task) {
                self.publish(mem::take(batch));
            }
            let vetted = Arc::clone(&vetted);
            batch.push(Task { vetted, ..task });
        }
    }

    /// What cannot be deleted now, or is yet to be delivered, keeps its record until a later poll.
    fn expire(&mut self, id: ProductId) {
        if let Some(revision) = self.setup.web.shown(id) {
            if revision >= self.setup.owed.from(Item::Product(id)) {
                return;
            }
            tracing::info!("{id} is no longer kept");
        }
        let state = &self.setup.state;
        let removed = state
            .holds()
            .remove(Item::Product(id))
            .and(state.unchanged().forget(id));
        match removed.and(self.setup.web.remove(id)) {
            Ok(()) => self.forget(id),
            Err(error) => tracing::warn!("cannot delete {id}: {error}"),
        }
    }

    fn forget(&mut self, id: ProductId) {
        if self.products.remove(&id).is_some() {
            self.database.remove_product(id);
        }
    }

    fn look(
        &mut self,
        id: ProductId,
        catalogue: &io::Result<Catalogue>,
        listed: &Listed,
    ) -> Option<Task<'a>> {
        let mut record = self.products.get(&id).cloned().unwrap_or_default();
        let (setup, products) = (self.setup, &*self.products);
        let mut look = || look::look(setup, products, id, catalogue, listed, &mut record);
        match contained(|| Ok(look()?)) {
            Ok(Some(task)) => return Some(task),
            Ok(None) => self.commit(id, record),
            Err(setback) => self.fail(id, record, "", setback),
        }
        None
    }

    /// Gives the task back if it needs a new revision.
    fn repair(&mut self, mut task: Task<'a>) -> Option<Task<'a>> {
        if !task.is_repair {
            return Some(task);
        }
        let (setup, id) = (self.setup, task.recipe.id);
        match contained(|| in_pool(|| make::repair(setup, &task))) {
            Ok(false) if setup.settings.pin(id).is_some() => self.commit(id, task.record),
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
            None => contained(|| candidate::make(setup, task)),
        };
        let made: Vec<_> = in_pool(|| batch.par_iter().map(make).collect());

        if let Some(first) = batch.first() {
            self.reviewer.tidy(first.recipe.id);
        }
        let mut judged: Vec<Result<Judged, NotPublished>> = Vec::new();
        for (task, candidate) in batch.iter().zip(made) {
            let before = judged.iter().flatten();
            let outcome = candidate.and_then(|one| contained(|| Ok(self.judge(task, one, before))));
            judged.push(outcome);
        }

        let write = |(judged, task): (Result<Judged, NotPublished>, &Task)| {
            let judged = judged?;
            contained(|| Ok(candidate::write(setup, task, &judged)?))?;
            Ok(judged)
        };
        let written: Vec<_> = in_pool(|| judged.into_par_iter().zip(&batch).map(write).collect());
        for (task, outcome) in batch.into_iter().zip(written) {
            match outcome {
                Ok(judged) => self.conclude(task, judged),
                Err(setback) => {
                    self.reviewer.forget(task.recipe.id);
                    self.fail(
                        task.recipe.id,
                        task.record,
                        &task.recipe.fingerprint,
                        setback,
                    );
                }
            }
        }
        self.database.flush();
    }

    fn judge<'b>(
        &mut self,
        task: &Task,
        candidate: Candidate,
        batch: impl Iterator<Item = &'b Judged>,
    ) -> Judged {
        let Candidate {
            mut product,
            shown,
            is_unchanged,
        } = candidate;
        let (id, settings) = (product.id, &self.setup.settings.alerts);
        let mut history = BTreeMap::new();
        for (other, published) in earlier(self.products, id).take(settings.baseline_weeks) {
            history.insert(other, &published.outliers);
        }
        let published = batch.filter(|other| matches!(other.fate, Fate::Published(_)));
        for other in published.filter(|other| other.product.id.is_like(id) && other.product.id < id)
        {
            history.insert(other.product.id, &other.verdict);
        }
        let verdict = outliers::judge(&product.summary, history.into_values().rev(), settings);
        product.summary.suspect |= verdict.suspect;

        let fate = match is_unchanged {
            true => Fate::Unchanged,
            false => {
                let hold =
                    self.reviewer
                        .review(self.products, task, &mut product.summary, shown.as_ref());
                let largest = shown.and_then(|old| moves::largest(&old, &product.summary));
                hold.map_or(Fate::Published(largest), |hold| Fate::Held(hold.into()))
            }
        };
        Judged {
            product,
            verdict,
            fate,
        }
    }

    fn conclude(&mut self, task: Task, judged: Judged) {
        let Task {
            recipe, mut record, ..
        } = task;
        let Product { id, summary, .. } = judged.product;
        let remembered = archive::published(&summary, &recipe.names(), judged.verdict);
        (record.failure, record.held, record.held_suspect) = (None, None, None);
        match judged.fate {
            Fate::Unchanged => tracing::info!("{id}: nothing changes, so there is no revision"),
            Fate::Held(hold) => {
                tracing::info!(
                    "{id}: held for review, as of the class {}",
                    list(&hold.change.classes)
                );
                record.held = Some(hold.in_brief());
                record.held_suspect = summary.suspect.then_some(remembered);
            }
            Fate::Published(largest_move) => {
                record.published = Some(Published {
                    largest_move,
                    ..remembered
                });
                self.note_revision(&summary, &mut record);
            }
        }
        self.commit(id, record);
    }

    fn note_revision(&self, summary: &Summary, record: &mut ProductRecord) {
        let id = summary.product();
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
        archive::prune(self.setup, id, record);
        official::compare(self.setup, id, Some(summary), record);

        // The older revisions were audited at the look, and the new one has just been written.
        let kept = self.setup.web.revisions(id).unwrap_or_default();
        record
            .audit
            .damaged
            .retain(|revision, _| kept.contains(revision));
        record.audit.stamp = audit::stamp(&self.setup.web, id).unwrap_or_default();
        record.audit.time.get_or_insert(self.setup.now());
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
        look::wait(&mut record, &Wait::Dailies);
        record.context.clear();
        self.save(id, record);
    }

    fn commit(&mut self, id: ProductId, mut record: ProductRecord) {
        official::compare(self.setup, id, None, &mut record);
        // Its inputs have changed since it was held, and give nothing that could be approved.
        let is_stale = |(hold, failure): (&Hold, &Failure)| {
            ![&hold.fingerprint, ""].contains(&failure.fingerprint.as_str())
        };
        if record
            .held
            .as_ref()
            .zip(record.failure.as_ref())
            .is_some_and(is_stale)
            && let Err(error) = archive::drop_hold(self.setup, id, &mut record)
        {
            tracing::warn!("cannot drop the hold of {id}: {error}");
        }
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
