//! Where a week's fingerprint differs from the published one, combining and publishing it.

use std::sync::mpsc::Receiver;
use std::time::Duration;
use std::{fs, io, mem};

use rayon::prelude::*;

use super::review::{self, Task};
use super::{Setup, in_pool};
use crate::alert::outliers;
use crate::geodesy::GpsWeek;
use crate::product::summary::Refusal;
use crate::product::{InputFile, Job, Product};
use crate::sinex;
use crate::store::Database;
use crate::store::records::{Failure, Outliers, RefusedFile, WeekRecord, Weeks};
use crate::system::{Period, contain, count, describe, disk, list};

const FIRST_RETRY: Period = Period::hours(1);
const LONGEST_RETRY: Period = Period::days(7);
/// More weeks than threads even out the ends of a batch.
const WEEKS_PER_THREAD: usize = 2;

pub struct Publisher<'a> {
    setup: &'a Setup,
    weeks: &'a mut Weeks,
    database: &'a mut Database,
    /// Once the disk is full, combining further weeks would be in vain.
    disk_full: Option<String>,
    /// Weeks whose stored inputs have to be fetched again.
    damaged: Vec<GpsWeek>,
}

/// Why a week was not published.
enum Setback {
    /// It lies in the inputs or in us, and would only happen again.
    Lasting(String),
    Storage(io::Error),
    DamagedInput(String),
}

impl<'a> Publisher<'a> {
    pub fn new(setup: &'a Setup, weeks: &'a mut Weeks, database: &'a mut Database) -> Self {
        Self { setup, weeks, database, disk_full: None, damaged: Vec::new() }
    }

    /// Works through the queue, taking together the weeks that are ready and fit in memory.
    /// Returns the weeks that must be collected again.
    pub fn run(mut self, queue: Receiver<GpsWeek>) -> Vec<GpsWeek> {
        let mut batch = Vec::new();
        while !self.setup.control.is_stopping() {
            let next = if batch.is_empty() { queue.recv().ok() } else { queue.try_recv().ok() };
            match next.map(|week| self.review(week)) {
                Some(Some(task)) => {
                    if !self.fits(&batch, &task) {
                        self.publish(mem::take(&mut batch));
                    }
                    batch.push(task);
                }
                Some(None) => {}
                None if batch.is_empty() => break,
                None => self.publish(mem::take(&mut batch)),
            }
        }
        self.damaged
    }

    fn review(&mut self, week: GpsWeek) -> Option<Task<'a>> {
        let mut record = self.weeks.get(&week).cloned().unwrap_or_default();
        let reviewed = contain(|| review::review(self.setup, self.weeks, week, &mut record));
        match reviewed.map_err(Setback::Lasting).and_then(|task| task.map_err(Setback::Storage)) {
            Ok(Some(task)) => return Some(task),
            Ok(None) => {}
            Err(setback) => self.fail(week, &mut record, "", setback),
        }
        self.commit(week, record);
        None
    }

    fn fits(&self, batch: &[Task], next: &Task) -> bool {
        let bytes: u64 = batch.iter().chain([next]).map(|task| task.recipe.memory_bytes()).sum();
        batch.len() < WEEKS_PER_THREAD * rayon::current_num_threads()
            && bytes >> 20 < self.setup.config.memory_mb
    }

    /// The weeks are combined and written in parallel, but judged in order: a week's verdict must
    /// not depend on which others happen to share its batch.
    fn publish(&mut self, batch: Vec<Task<'a>>) {
        let (setup, disk_full) = (self.setup, &self.disk_full);
        let combine = |task: &Task| match disk_full {
            Some(error) => Err(Setback::Storage(io::Error::other(error.clone()))),
            None => contain(|| combine(setup, task))
                .unwrap_or_else(|panic| Err(Setback::Lasting(panic))),
        };
        let products: Vec<_> = in_pool(|| batch.par_iter().map(combine).collect());

        let mut verdicts: Vec<(GpsWeek, Outliers)> = Vec::new();
        let judged: Vec<_> = (products.into_iter())
            .map(|product| {
                let mut product = product?;
                let verdict = self.judge(&product, &verdicts);
                product.summary.suspect = verdict.suspect;
                verdicts.push((product.summary.week, verdict.clone()));
                Ok((product, verdict))
            })
            .collect();

        let write = |(product, verdict): (Product, Outliers)| {
            let summary = &product.summary;
            contain(|| setup.web.publish(summary.week, summary.revision, |dir| product.write(dir)))
                .map_err(Setback::Lasting)?
                .map_err(Setback::Storage)?;
            Ok((product, verdict))
        };
        let written: Vec<_> =
            in_pool(|| judged.into_par_iter().map(|judged| judged.and_then(write)).collect());
        for (task, outcome) in batch.into_iter().zip(written) {
            self.conclude(task, outcome);
        }
        self.database.flush();
    }

    fn judge(&self, product: &Product, batch: &[(GpsWeek, Outliers)]) -> Outliers {
        let (week, settings) = (product.summary.week, &self.setup.config.alerts);
        let stored = review::history(self.weeks, week).take(settings.baseline_weeks);
        let fresh =
            batch.iter().filter(|(other, _)| *other < week).map(|(week, verdict)| (*week, verdict));
        let earlier: std::collections::BTreeMap<_, _> = stored.chain(fresh).collect();
        outliers::judge(&product.summary, earlier.into_values().rev(), settings)
    }

    fn conclude(&mut self, task: Task, outcome: Result<(Product, Outliers), Setback>) {
        let Task { recipe, mut record, .. } = task;
        match outcome {
            Ok((Product { summary, .. }, verdict)) => {
                tracing::info!(
                    "week {}: published revision {} from {} with {}{}",
                    recipe.week,
                    summary.revision,
                    count(summary.diagnostics.centres.len(), "centre"),
                    count(summary.diagnostics.stations.len(), "station"),
                    if summary.suspect { "; it is suspect" } else { "" }
                );
                self.setup.monitor.revisions.inc();
                record.published = Some(review::published(&summary, &recipe.inputs, verdict));
                (record.failure, record.site_stale) = (None, true);
                review::prune(self.setup, recipe.week, &mut record);
            }
            Err(setback) => self.fail(recipe.week, &mut record, &recipe.fingerprint, setback),
        }
        self.commit(recipe.week, record);
    }

    fn fail(
        &mut self,
        week: GpsWeek,
        record: &mut WeekRecord,
        fingerprint: &str,
        setback: Setback,
    ) {
        let same = record.failure.take().filter(|failure| failure.fingerprint == fingerprint);
        let attempts = same.map_or(1, |failure| failure.attempts.saturating_add(1));
        let (reason, retry) = match setback {
            Setback::Lasting(reason) => {
                let pause: Duration = FIRST_RETRY.0 * 2u32.pow(attempts.min(16) - 1);
                (reason, Some(Period(pause).min(LONGEST_RETRY).after(self.setup.now())))
            }
            Setback::Storage(error) => {
                if disk::is_full(&error) {
                    self.disk_full = Some(error.to_string());
                }
                (error.to_string(), None)
            }
            Setback::DamagedInput(name) => {
                self.damaged.push(week);
                (
                    format!(
                        "the stored copy of {name} is lost or damaged, and will be fetched again"
                    ),
                    None,
                )
            }
        };
        tracing::error!("week {week} failed: {reason}");
        self.setup.monitor.failures.inc();
        record.failure = Some(Failure { reason, fingerprint: fingerprint.into(), attempts, retry });
    }

    fn commit(&mut self, week: GpsWeek, mut record: WeekRecord) {
        let is_known = self.weeks.contains_key(&week) || record != WeekRecord::default();
        record.context.clone_from(&self.setup.context);
        if is_known && self.weeks.get(&week) != Some(&record) {
            self.database.save_week(week, &record);
            self.weeks.insert(week, record);
        }
        self.setup.monitor.advance();
    }
}

fn combine(setup: &Setup, task: &Task) -> Result<Product, Setback> {
    let (recipe, processing) = (&task.recipe, &setup.config.processing);
    let inputs: Vec<_> = (recipe.inputs.iter())
        .map(|held| InputFile {
            name: held.name.clone(),
            path: setup.inputs.path(recipe.week, &held.content.sha256),
        })
        .collect();
    if let Some(lost) = inputs.iter().find(|input| !input.path.exists()) {
        return Err(Setback::DamagedInput(lost.name.clone()));
    }
    let outcome = (setup.combine)(&Job {
        agency: processing.agency,
        week: Some(recipe.week),
        inputs: &inputs,
        frame: recipe.references.frame,
        settings: &processing.combination,
        exclusions: &recipe.exclusions,
        station_file: recipe.references.station_file,
        limits: &processing.limits,
        created: setup.now(),
    });
    // A file that has rotted on our disk must not be blamed on its centre, or be published.
    let used = outcome.as_ref().map_or(&[][..], |product| &product.summary.inputs);
    for (input, held) in inputs.iter().zip(&recipe.inputs) {
        let sha256 = &held.content.sha256;
        let unlimited = sinex::Limits { max_text_bytes: u64::MAX, ..processing.limits };
        let is_intact =
            || sinex::content_hash(&input.path, &unlimited).is_ok_and(|hash| hash == *sha256);
        if !used.iter().any(|used| used.sha256 == *sha256) && !is_intact() {
            fs::remove_file(&input.path).map_err(Setback::Storage)?;
            return Err(Setback::DamagedInput(input.name.clone()));
        }
    }
    let mut product = outcome.map_err(|failure| Setback::Lasting(describe(&failure)))?;
    let summary = &mut product.summary;
    if summary.diagnostics.centres.len() < processing.combination.min_centres {
        let left = count(summary.diagnostics.centres.len(), "centre");
        return Err(Setback::Lasting(format!(
            "only {left} could be used: {}",
            list(&summary.refused)
        )));
    }
    summary.revision = task.revision;
    summary.fingerprint = Some(recipe.fingerprint.clone());
    let refusal = |RefusedFile { file, centre, reason }| Refusal { file, centre, reason };
    summary.refused.extend(task.record.refused.iter().cloned().map(refusal));
    Ok(product)
}
