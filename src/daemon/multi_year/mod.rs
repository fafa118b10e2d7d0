//! The multi-year solution: where its fingerprint differs from the published one, the weeks are
//! stacked again. That takes minutes, so it is done on threads of its own while the loop goes on.
//! This part alone writes `multi-year/`.

mod damage;
mod recipe;
mod releases;
mod reviewer;
pub mod status;
mod worker;

use std::fs;
use std::io;
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use self::damage::Damage;
use self::recipe::{Recipe, Wait};
pub use self::releases::Releases;
pub use self::status::{MultiYearState, MultiYearStatus};
use self::worker::Worker;
use super::Settings;
use super::setup::Setup;
use crate::product::multi_year::Summary;
use crate::review::{Hold, Item};
use crate::stations::Stations;
use crate::store::StateDir;
use crate::store::records::Products;
use crate::system::disk;

/// After a failure, the same inputs rest for so many times as long as it took.
const REST_FACTOR: u32 = 20;

pub struct Stacker {
    latest: Option<Arc<Summary>>,
    /// In brief.
    held: Option<Hold>,
    damage: Damage,
    worker: Option<Worker>,
    waiting: Option<Wait>,
    /// It outlives a restart, so that one failure is one mail.
    failure: Option<Failure>,
    retry: Option<Instant>,
}

#[derive(Serialize, Deserialize)]
struct Failure {
    reason: String,
    fingerprint: String,
}

impl Stacker {
    pub fn new(state: &StateDir) -> Self {
        let failure = fs::read(state.multi_year_failure()).ok();
        Self {
            latest: None,
            held: None,
            damage: Damage::default(),
            worker: None,
            waiting: None,
            failure: failure.and_then(|json| serde_json::from_slice(&json).ok()),
            retry: None,
        }
    }

    /// Takes in a stack that has ended, and starts one if that is due and the weeks are done.
    pub fn tend(
        &mut self,
        setup: &Setup,
        products: &Products,
        stations: &Stations,
        backlog: usize,
    ) {
        if !setup.settings.multi_year.enabled {
            (self.worker, self.latest) = (None, None);
            self.damage = Damage::default();
            if let Err(error) = self.drop_hold(setup) {
                tracing::warn!("cannot drop the held multi-year solution: {error}");
            }
            return self.set_failure(setup, None);
        }
        if let Some(worker) = self.worker.take_if(|worker| worker.has_ended()) {
            self.conclude(setup, worker);
        }
        if self.worker.is_some() {
            return;
        }

        let followed = self.follow(setup);
        let recipe = match backlog {
            0 => Recipe::new(setup, products, stations),
            _ => Err(Wait::Backlog),
        };
        self.waiting = recipe.as_ref().err().cloned();
        let Ok(recipe) = recipe else { return };
        if let Err(error) = followed.and_then(|()| self.start_if_due(setup, &recipe)) {
            self.fail(setup, error.to_string(), recipe.fingerprint);
        }
    }

    /// The web directory alone says what is published.
    fn follow(&mut self, setup: &Setup) -> io::Result<()> {
        let releases = Releases::new(&setup.settings.publish.dir);
        self.latest = releases.show_newest(self.latest.as_ref())?;
        if self.latest.is_some()
            && let Err(error) =
                releases.prune(&setup.settings.multi_year, setup.owed.from(Item::MultiYear))
        {
            tracing::warn!("cannot thin out the earlier multi-year releases: {error}");
        }
        self.held = setup
            .state
            .holds()
            .read(Item::MultiYear)?
            .map(|hold| hold.in_brief());
        self.damage
            .check(&releases, &setup.settings.multi_year.keep)
    }

    fn drop_hold(&mut self, setup: &Setup) -> io::Result<()> {
        self.held = None;
        setup.state.holds().remove(Item::MultiYear)
    }

    fn start_if_due(&mut self, setup: &Setup, recipe: &Recipe) -> io::Result<()> {
        let is_current = self.latest.as_ref().is_some_and(|latest| {
            latest.fingerprint.as_ref() == Some(&recipe.fingerprint)
                && self
                    .damage
                    .all()
                    .all(|(number, _)| Some(number) != latest.release)
        });
        let stays_held = self.held.as_ref().is_some_and(|hold| {
            hold.fingerprint == recipe.fingerprint
                && hold.rules == setup.settings.review.digest()
                && !setup.decisions.approves(hold)
        });
        let has_failed = self
            .failure
            .as_ref()
            .is_some_and(|failure| failure.fingerprint == recipe.fingerprint);
        if is_current {
            self.drop_hold(setup)?;
        }
        if is_current || stays_held {
            self.set_failure(setup, None);
        } else if !has_failed || self.retry <= Some(Instant::now()) {
            self.worker = Some(Worker::start(setup, recipe, self.latest.clone())?);
        }
        Ok(())
    }

    fn conclude(&mut self, setup: &Setup, mut worker: Worker) {
        let rest = setup
            .settings
            .schedule
            .poll
            .0
            .max(worker.started.elapsed() * REST_FACTOR);
        match worker.outcome() {
            Ok(()) => self.set_failure(setup, None),
            Err(_) if setup.control.is_stopping() => {}
            Err(reason) => {
                self.retry = Instant::now().checked_add(rest);
                self.fail(setup, reason, worker.fingerprint.clone());
            }
        }
    }

    fn fail(&mut self, setup: &Setup, reason: String, fingerprint: String) {
        if self.failure() != Some(&reason) {
            tracing::error!("the multi-year solution failed: {reason}");
        }
        self.set_failure(
            setup,
            Some(Failure {
                reason,
                fingerprint,
            }),
        );
    }

    fn set_failure(&mut self, setup: &Setup, failure: Option<Failure>) {
        let path = setup.state.multi_year_failure();
        let saved = match &failure {
            Some(failure) => disk::replace_json(&path, failure),
            None if self.failure.is_some() => disk::if_exists(fs::remove_file(&path)).map(drop),
            None => Ok(()),
        };
        if let Err(error) = saved {
            tracing::warn!("cannot note how the multi-year solution ended: {error}");
        }
        self.failure = failure;
    }

    /// Whether a stack has ended that [`Self::tend`] has not taken in.
    pub fn has_news(&self) -> bool {
        self.worker.as_ref().is_some_and(Worker::has_ended)
    }

    /// Returns when no stack is under way, and says whether one was.
    pub fn wait(&mut self) -> bool {
        self.worker.as_mut().map(Worker::wait).is_some()
    }

    pub fn latest(&self) -> Option<&Summary> {
        self.latest.as_deref()
    }

    pub fn held(&self) -> Option<&Hold> {
        self.held.as_ref()
    }

    /// Each release with its files that are lost or damaged.
    pub fn damaged(&self) -> impl Iterator<Item = (u32, &[String])> {
        self.damage.all()
    }

    pub fn failure(&self) -> Option<&String> {
        self.failure.as_ref().map(|failure| &failure.reason)
    }

    /// `None` while it is turned off.
    pub fn status(&self, setup: &Setup) -> Option<MultiYearStatus> {
        let (state, reason) = match (&self.worker, self.failure(), &self.waiting) {
            (Some(_), ..) => (MultiYearState::Stacking, None),
            (None, Some(reason), _) => (MultiYearState::Failed, Some(reason.clone())),
            (None, None, Some(wait)) => (MultiYearState::Waiting, Some(wait.to_string())),
            (None, None, None) if self.held.is_some() => (
                MultiYearState::Waiting,
                Some("it is held for review".into()),
            ),
            (None, None, None) => (MultiYearState::Current, None),
        };
        let latest = self.latest.as_ref();
        setup.settings.multi_year.enabled.then(|| MultiYearStatus {
            state,
            reason,
            release: latest.and_then(|summary| summary.release),
            held: self.held.is_some(),
            fingerprint: latest.and_then(|summary| summary.fingerprint.clone()),
            first_week: latest.map(|summary| summary.diagnostics.first_week),
            last_week: latest.map(|summary| summary.diagnostics.last_week),
        })
    }
}

/// A note for each release in `keep` that has been thinned out or deleted already.
pub fn releases_too_late_to_keep(settings: &Settings) -> Vec<String> {
    let releases = Releases::new(&settings.publish.dir);
    let next = releases.next_number().unwrap_or(0);
    let kept = settings.multi_year.keep.iter();
    let late = kept.filter(|&&number| number < next && !releases.is_full(number));
    let note = |number| format!("release {number} is in multi-year.keep, but is no longer whole");
    late.map(note).collect()
}
