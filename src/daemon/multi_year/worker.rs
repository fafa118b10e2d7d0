//! One stack, on threads that give way to the weeks.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use super::recipe::Recipe;
use super::releases::Releases;
use super::reviewer::Reviewer;
use crate::daemon::Control;
use crate::daemon::setup::Setup;
use crate::frame::Frame;
use crate::geodesy::{Epoch, StationName};
use crate::product::multi_year::{Job, Release, Summary};
use crate::product::{self, InputFile, Processing};
use crate::review::Item;
use crate::series::{Break, Occupation};
use crate::stack::{self, Context, Stage, Watcher};
use crate::store::Holds;
use crate::system::{contain, one_line, release_freed_memory, spare_memory_bytes};

/// Against a week's threads, the stack's then get a tenth of the time.
const NICENESS: i32 = 10;

/// Dropping it stops the work.
pub struct Worker {
    pub fingerprint: String,
    pub started: Instant,
    is_unwanted: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<(), String>>>,
    outcome: Result<(), String>,
}

/// Its own copy of all it needs, so that a reload does not disturb it.
struct Task {
    inputs: Vec<InputFile>,
    frame: Frame,
    breaks: Vec<(StationName, Break)>,
    events: Vec<(Occupation, Break)>,
    processing: Processing,
    created: Epoch,
    fingerprint: String,
    releases: Releases,
    holds: Holds,
    reviewer: Reviewer,
    /// The latest release, if it is the right one and only lacks some of its files.
    damaged: Option<Arc<Summary>>,
    control: Control,
    is_unwanted: Arc<AtomicBool>,
}

impl Worker {
    pub fn start(
        setup: &Setup,
        recipe: &Recipe<'_>,
        latest: Option<Arc<Summary>>,
    ) -> io::Result<Self> {
        let settings = &setup.settings;
        let input = |&(id, revision)| {
            let name = product::sinex_name(settings.processing.agency, id);
            let path = setup.web.revision(id, revision).join(&name);
            InputFile::new(name, path, &settings.processing.names)
        };
        let is_unwanted = Arc::new(AtomicBool::new(false));
        let task = Task {
            inputs: recipe.weeks.iter().map(input).collect(),
            frame: recipe.frame.clone(),
            breaks: settings
                .breaks
                .iter()
                .map(|setting| (setting.station, setting.into()))
                .collect(),
            events: recipe.events.clone(),
            processing: settings.processing.clone(),
            created: setup.now(),
            fingerprint: recipe.fingerprint.clone(),
            releases: Releases::new(&settings.publish.dir),
            holds: setup.state.holds(),
            damaged: latest
                .clone()
                .filter(|latest| latest.fingerprint.as_ref() == Some(&recipe.fingerprint)),
            reviewer: Reviewer::new(setup, recipe, latest),
            control: setup.control.clone(),
            is_unwanted: Arc::clone(&is_unwanted),
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            // On Linux this changes one thread. Where it is forbidden, the cores are shared evenly.
            .start_handler(|_| {
                let _ = rustix::process::nice(NICENESS);
            })
            .build()
            .map_err(io::Error::other)?;
        let work = move || pool.install(|| contain(|| task.run()).flatten());
        Ok(Self {
            fingerprint: recipe.fingerprint.clone(),
            started: Instant::now(),
            is_unwanted,
            thread: Some(
                std::thread::Builder::new()
                    .name("multi-year".into())
                    .spawn(work)?,
            ),
            outcome: Ok(()),
        })
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    pub fn wait(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.outcome = thread
                .join()
                .unwrap_or_else(|_| Err("internal error, please report it".into()));
        }
    }

    pub fn outcome(&mut self) -> Result<(), String> {
        self.wait();
        self.outcome.clone()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_unwanted.store(true, Ordering::Relaxed);
        self.wait();
    }
}

impl Task {
    fn run(&self) -> Result<(), String> {
        tracing::info!(
            weeks = self.inputs.len(),
            "stacking the multi-year solution"
        );
        let job = Job {
            inputs: &self.inputs,
            context: Context {
                frame: &self.frame,
                breaks: &self.breaks,
                events: &self.events,
                is_classical: false,
                epoch: None,
            },
            processing: &self.processing,
            created: self.created,
        };
        let mut release = job
            .run(self)
            .map_err(|failure| match failure.refused.first() {
                Some(first) => one_line(&format!(
                    "{failure}; the first file that was refused is {first}"
                )),
                None => failure.to_string(),
            })?;
        for refusal in &release.summary.refused {
            tracing::warn!("the multi-year solution lacks {refusal}");
        }

        release.summary.fingerprint = Some(self.fingerprint.clone());
        let written = self.write(release);
        written.map_err(|error| format!("it cannot be written: {error}"))
    }

    fn write(&self, mut release: Release) -> io::Result<()> {
        let write = |release: &Release, dir: &Path| release.write(dir, || self.is_wanted());
        if let Some(damaged) = &self.damaged
            && let Some(number) = damaged.release
        {
            let fresh = release.summary.clone();
            release.summary.set_release(Some(number));
            release.summary.created = damaged.created;
            release.summary.about = damaged.about.clone();
            release.summary.large_changes = damaged.large_changes.clone();
            if self.releases.mend(number, |dir| write(&release, dir))? {
                tracing::warn!("release {number} was damaged, and has been made again");
                return Ok(());
            }
            release.summary = fresh;
        }

        let number = self.releases.next_number()?;
        release.summary.set_release(Some(number));
        if let Some(hold) = self.reviewer.review(&mut release.summary) {
            tracing::info!("the multi-year solution is held for review");
            return self.holds.put(&hold, |dir| write(&release, dir));
        }
        self.releases.publish(number, |dir| write(&release, dir))?;
        tracing::info!(release = number, "published the multi-year solution");
        self.holds.remove(Item::MultiYear)
    }

    fn is_wanted(&self) -> bool {
        !self.control.is_stopping() && !self.is_unwanted.load(Ordering::Relaxed)
    }
}

impl Watcher for Task {
    fn spare_memory_bytes(&self) -> Option<u64> {
        spare_memory_bytes()
    }

    fn begin(&self, stage: Stage, steps: usize) {
        tracing::debug!(steps, "multi-year solution: {stage}");
        // This is when the daemon is at its largest.
        if stage == Stage::Solving {
            release_freed_memory();
        }
    }

    fn advance(&self) -> Result<(), stack::Error> {
        self.is_wanted().then_some(()).ok_or(stack::Error::Stopped)
    }
}
