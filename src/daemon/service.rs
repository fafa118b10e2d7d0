//! When the daemon works: at each poll, on a file event, and when a week's timer runs out.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::monitor::{notify, watchdog_interval};
use super::{Control, Daemon, Scope, Setup, listener};
use crate::config::Config;
use crate::source::{Change, Watch};

/// A burst of file events is over after this much quiet, or after `LONGEST_BURST` at most.
const QUIET: Duration = Duration::from_millis(300);
const LONGEST_BURST: Duration = Duration::from_secs(10);
/// How often a mirror that has vanished is looked for.
const MIRROR_RETRY: Duration = Duration::from_secs(2);
/// How often an idle daemon looks for an order to the outbox, and for a frame that it lacks.
const GLANCE: Duration = Duration::from_secs(1);
const WEB_RETRY: Duration = Duration::from_secs(5);

/// Does all that is due and returns whether it went well.
pub fn run_once(config: Config, control: &Control, scope: Scope) -> anyhow::Result<bool> {
    let mut daemon = Daemon::open(config, control.clone())?;
    if daemon.web_lock.is_none() {
        daemon.report();
        return Ok(false);
    }
    daemon.poll(scope);
    loop {
        let Some(status) = daemon.work() else { return Ok(false) };
        if status.backlog == 0 {
            for week in status.weeks.iter().filter(|week| !week.is_blank()) {
                if let Some(reason) = &week.reason {
                    tracing::info!(
                        "week {} is {}: {reason}",
                        week.week,
                        super::status::state_name(week.state)
                    );
                }
            }
            return Ok(!daemon.has_failures());
        }
    }
}

/// Runs until it is told to stop.
pub fn run(config: Config, control: &Control, scope: Scope) -> anyhow::Result<()> {
    let mut daemon = Daemon::open(config, control.clone())?;
    let monitor = Arc::clone(&daemon.setup.monitor);
    if let Some(health) = daemon.setup.config.health {
        control.runtime.block_on(listener::start(health.listen, Arc::clone(&monitor)))?;
    }
    notify(&[NotifyState::Ready]);
    if await_web(&mut daemon, control)? {
        serve(&mut daemon, control, scope);
    }
    notify(&[NotifyState::Stopping]);
    tracing::info!("stopped");
    Ok(())
}

/// Stays up and reports until the web directory can be written. False if it was told to stop.
fn await_web(daemon: &mut Daemon, control: &Control) -> anyhow::Result<bool> {
    while !daemon.take_web()? {
        daemon.report();
        let waiting = async {
            tokio::select! {
                () = control.reload_requested() => true,
                () = sleep(WEB_RETRY.min(daemon.setup.config.schedule.poll.0)) => false,
                () = keep_beating(|| daemon.setup.monitor.beat()) => false,
            }
        };
        match control.unless_stopped(Duration::ZERO, waiting) {
            None => return Ok(false),
            Some(true) => drop(reload(daemon)),
            Some(false) => {}
        }
    }
    Ok(true)
}

fn serve(daemon: &mut Daemon, control: &Control, scope: Scope) {
    let monitor = Arc::clone(&daemon.setup.monitor);
    let mut mirrors = Mirrors::default();
    let mut poll = Some(scope);
    let mut next_poll = Instant::now();
    loop {
        mirrors.renew(&daemon.setup.config, poll.is_some());
        poll.inspect(|scope| daemon.poll(*scope));
        mirrors.take().into_iter().for_each(|(source, change)| daemon.notice(source, change));
        if daemon.work().is_none() {
            break;
        }
        if poll.is_some() {
            next_poll = Instant::now() + daemon.setup.config.schedule.poll.0;
        }
        let wake =
            daemon.next_work().map_or(next_poll, |pause| next_poll.min(Instant::now() + pause));
        let waiting = async {
            tokio::select! {
                biased;
                () = control.reload_requested() => true,
                () = sleep_until(wake) => false,
                () = mirrors.changed(&daemon.setup.config) => false,
                () = news(&daemon.setup) => false,
                () = keep_beating(|| monitor.beat()) => false,
            }
        };
        let Some(must_reload) = control.unless_stopped(Duration::ZERO, waiting) else { break };
        let is_due = Instant::now() >= next_poll || daemon.setup.references.may_be_mended();
        poll = is_due.then_some(Scope::Due);
        if must_reload && reload(daemon) {
            (mirrors, poll) = (Mirrors::default(), Some(Scope::Start));
        }
    }
}

/// Returns whether the new settings were taken.
fn reload(daemon: &mut Daemon) -> bool {
    if let Ok(time) = NotifyState::monotonic_usec_now() {
        notify(&[NotifyState::Reloading, time]);
    }
    let taken = daemon.reload();
    notify(&[NotifyState::Ready]);
    taken
}

/// Returns when the operator has done something that should not wait for the next poll.
async fn news(setup: &Setup) {
    loop {
        sleep(GLANCE).await;
        if setup.references.may_be_mended() || !setup.state.orders().pending().is_empty() {
            return;
        }
    }
}

/// This runs on the loop's own thread, and only while the loop has nothing to do.
async fn keep_beating(beat: impl Fn()) {
    let Some(interval) = watchdog_interval() else { return std::future::pending().await };
    loop {
        beat();
        sleep(interval).await;
    }
}

/// The watches on the local sources, and what they have seen.
#[derive(Default)]
struct Mirrors {
    /// One for each source. A server, or a mirror that cannot be watched, has none.
    watches: Vec<Option<Watch>>,
    /// The sources whose mirror did not exist when it was last to be watched.
    vanished: BTreeSet<usize>,
    changes: Arc<Mutex<BTreeSet<(usize, Change)>>>,
    signal: Arc<Notify>,
}

impl Mirrors {
    /// Starts the watches that are missing or lost. One that failed is tried again at a poll.
    fn renew(&mut self, config: &Config, at_poll: bool) {
        let is_start = self.watches.is_empty();
        self.watches.resize_with(config.sources.len(), || None);
        for (place, source) in config.sources.iter().enumerate() {
            let Some(root) = source.root() else { continue };
            let was_vanished = self.vanished.remove(&place);
            if !self.watches[place].as_ref().map_or(at_poll || was_vanished, Watch::is_lost) {
                continue;
            }
            self.watches[place] = None;
            if !root.exists() {
                self.vanished.insert(place);
                continue;
            }
            let (changes, signal) = (Arc::clone(&self.changes), Arc::clone(&self.signal));
            let report = move |change| {
                changes.lock().unwrap_or_else(PoisonError::into_inner).insert((place, change));
                signal.notify_one();
            };
            match Watch::start(source, &root, report.clone()) {
                Ok(watch) => self.watches[place] = Some(watch),
                Err(error) => {
                    tracing::warn!("cannot watch {}, so it is only polled: {error}", root.display())
                }
            }
            if !is_start && self.watches[place].is_some() {
                report(Change::Unknown);
            }
        }
    }

    fn take(&self) -> BTreeSet<(usize, Change)> {
        std::mem::take(&mut self.changes.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Returns when a burst of events is over, or a mirror is back.
    async fn changed(&self, config: &Config) {
        let is_back =
            |place: &usize| config.sources[*place].root().is_some_and(|root| root.exists());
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
