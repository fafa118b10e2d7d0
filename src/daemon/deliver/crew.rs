//! The threads that work through the queue while the loop goes on.

use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::command::{Failure, Run};
use super::lanes::Lanes;
use crate::daemon::multi_year::Releases;
use crate::daemon::settings::Publish;
use crate::daemon::setup::Setup;
use crate::daemon::web::Web;
use crate::daemon::{Control, audit};
use crate::review::Item;
use crate::store::{Deliveries, Delivery};
use crate::system::{disk, list};

/// What the loop and the threads share.
#[derive(Default)]
pub struct Board {
    pub lanes: Lanes,
    /// Since the loop last looked.
    pub delivered: Vec<Item>,
    /// Whether the loop should report, since a delivery has failed or no other is ready.
    pub has_news: bool,
    settings: Arc<Publish>,
    poll: Duration,
    threads: usize,
    is_closed: bool,
}

#[derive(Clone)]
struct Worker {
    board: Arc<Mutex<Board>>,
    queue: Deliveries,
    control: Control,
}

/// Dropping it waits for the commands that run, and starts no more.
pub struct Crew {
    worker: Worker,
    threads: Vec<JoinHandle<()>>,
}

impl Crew {
    pub fn new(setup: &Setup) -> Self {
        Self {
            worker: Worker {
                board: Arc::default(),
                queue: setup.state.deliveries(),
                control: setup.control.clone(),
            },
            threads: Vec::new(),
        }
    }

    pub fn board(&self) -> MutexGuard<'_, Board> {
        self.worker.board()
    }

    /// Starts as many threads as there is work for. Each ends when it finds none.
    pub fn set_to_work(&mut self, setup: &Setup) {
        self.threads.retain(|thread| !thread.is_finished());
        let mut board = self.worker.board();
        board.settings = Arc::new(setup.settings.publish.clone());
        board.poll = setup.settings.schedule.poll.0;
        let free = board
            .settings
            .commands_at_once
            .get()
            .saturating_sub(board.threads);
        for _ in 0..free.min(board.lanes.ready()) {
            let (worker, builder) = (self.worker.clone(), std::thread::Builder::new());
            match builder.name("delivery".into()).spawn(move || worker.work()) {
                Ok(thread) => {
                    self.threads.push(thread);
                    board.threads += 1;
                }
                Err(error) => tracing::error!("cannot start a thread for the deliveries: {error}"),
            }
        }
    }

    pub fn wait(&mut self) {
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.board().is_closed = true;
        self.wait();
    }
}

impl Worker {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self) {
        while let Some((delivery, settings)) = self.take_next() {
            let outcome = self.deliver(delivery, &settings);
            let what = super::in_words(delivery);
            if let Err(Failure { how, output }) = &outcome {
                let last = output.last().map(|line| format!(": {line}"));
                tracing::error!("the command for {what} {how}{}", last.unwrap_or_default());
            }
            let mut board = self.board();
            let (has_failed, poll) = (outcome.is_err(), board.poll);
            board.lanes.end(delivery, outcome, poll);
            board
                .delivered
                .extend((!has_failed).then_some(delivery.item));
            board.has_news |= has_failed || board.lanes.ready() == 0;
        }
    }

    fn take_next(&self) -> Option<(Delivery, Arc<Publish>)> {
        let mut board = self.board();
        let places = board.settings.commands_at_once.get();
        let may_go_on = !board.is_closed && !self.control.is_stopping() && board.threads <= places;
        let next = may_go_on.then(|| board.lanes.start_next(places)).flatten();
        board.threads -= usize::from(next.is_none());
        Some((next?, Arc::clone(&board.settings)))
    }

    fn deliver(&self, delivery: Delivery, settings: &Publish) -> Result<(), Failure> {
        let (path, what) = (self.queue.path(delivery), super::in_words(delivery));
        let opened = disk::if_exists(File::options().read(true).append(true).open(&path));
        let Some(ticket) =
            opened.map_err(|error| Failure::to_start(format!("{}: {error}", path.display())))?
        else {
            tracing::warn!("{what} is not delivered, since its file in the queue has been deleted");
            return Ok(());
        };
        let dir = match delivery.item {
            Item::Product(id) => Web::new(&settings.dir).revision(id, delivery.revision),
            Item::MultiYear => Releases::new(&settings.dir).folder(delivery.revision),
        };
        let damaged = audit::damaged_files(&dir);
        if !damaged.is_empty() {
            return Err(Failure::to_start(format!(
                "Lost or damaged in {}: {}",
                dir.display(),
                list(damaged)
            )));
        }
        let control = &self.control;
        Run {
            settings,
            delivery,
            dir,
            control,
        }
        .run(ticket)?;
        if let Err(error) = self.queue.remove(delivery) {
            tracing::error!("{what} will be delivered again after a restart: {error}");
        }
        tracing::info!("delivered {what}");
        Ok(())
    }
}
