//! Watches the sources that are folders.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::timeout;

use super::Settings;
use crate::source::{Change, Watch};

/// A burst of file events is over after this much quiet, or after `LONGEST_BURST` at most.
const QUIET: Duration = Duration::from_millis(300);
const LONGEST_BURST: Duration = Duration::from_secs(10);
/// How often a mirror that has vanished is looked for.
const MIRROR_RETRY: Duration = Duration::from_secs(2);

/// The watches on the local sources, and what they have seen.
#[derive(Default)]
pub struct Mirrors {
    /// One for each source. A server, or a mirror that cannot be watched, has none.
    watches: Vec<Option<Watch>>,
    /// The sources whose mirror did not exist when it was last to be watched.
    vanished: BTreeSet<usize>,
    changes: Arc<Mutex<BTreeSet<(usize, Change)>>>,
    signal: Arc<Notify>,
}

impl Mirrors {
    /// Starts the watches that are missing or lost. One that failed is tried again at a poll.
    pub fn renew(&mut self, settings: &Settings, at_poll: bool) {
        let is_start = self.watches.is_empty();
        self.watches.resize_with(settings.sources.len(), || None);
        for (index, source) in settings.sources.iter().enumerate() {
            let Some(root) = source.root() else { continue };
            let was_vanished = self.vanished.remove(&index);
            if !self.watches[index]
                .as_ref()
                .map_or(at_poll || was_vanished, Watch::is_lost)
            {
                continue;
            }
            self.watches[index] = None;
            if !root.exists() {
                self.vanished.insert(index);
                continue;
            }
            let (changes, signal) = (Arc::clone(&self.changes), Arc::clone(&self.signal));
            let report = move |change| {
                changes
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert((index, change));
                signal.notify_one();
            };
            match Watch::start(source, &root, report.clone()) {
                Ok(watch) => self.watches[index] = Some(watch),
                Err(error) => {
                    tracing::warn!(
                        "cannot watch {}, so it is only polled: {error}",
                        root.display()
                    )
                }
            }
            if !is_start && self.watches[index].is_some() {
                report(Change::Unknown);
            }
        }
    }

    pub fn take(&self) -> BTreeSet<(usize, Change)> {
        std::mem::take(&mut self.changes.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Returns when a burst of events is over, or a mirror is back.
    pub async fn changed(&self, settings: &Settings) {
        let is_back = |index: &usize| {
            settings.sources[*index]
                .root()
                .is_some_and(|root| root.exists())
        };
        while self.changes.lock().is_ok_and(|changes| changes.is_empty())
            && !self.vanished.iter().any(is_back)
        {
            if self.vanished.is_empty() {
                self.signal.notified().await;
            } else {
                let _ = timeout(MIRROR_RETRY, self.signal.notified()).await;
            }
        }
        let burst = async { while timeout(QUIET, self.signal.notified()).await.is_ok() {} };
        let _ = timeout(LONGEST_BURST, burst).await;
    }
}
