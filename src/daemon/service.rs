//! When the daemon works: at each poll, on a file event, and when a week's timer runs out.

use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::time::{Instant, sleep, sleep_until};

use super::mirrors::Mirrors;
use super::monitor::{notify, watchdog_interval};
use super::reload::Reader;
use super::report::listener;
use super::{Control, Daemon, Scope, Settings};

/// How often an idle daemon looks for an operator's order, a frame that it lacks, and a stack
/// that has ended. It looks more often just after its work, which is when a short stack ends.
const GLANCE: Duration = Duration::from_secs(1);
const FIRST_GLANCE: Duration = Duration::from_millis(50);
const WEB_RETRY: Duration = Duration::from_secs(5);

/// Does all that is due and returns whether it went well.
pub fn run_once(settings: Settings, control: &Control, scope: Scope) -> anyhow::Result<bool> {
    let mut daemon = Daemon::open(settings, control.clone())?;
    if !daemon.publisher.has_web() {
        daemon.report();
        return Ok(false);
    }
    daemon.poll(scope);
    let mut has_stacked = false;
    loop {
        let Some(status) = daemon.work() else {
            return Ok(false);
        };
        if status.backlog == 0 && !has_stacked && daemon.stacker.wait() {
            has_stacked = true;
        } else if status.backlog == 0 && !daemon.deliverer.wait() {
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
pub fn run(
    settings: Settings,
    read: Reader,
    control: &Control,
    scope: Scope,
) -> anyhow::Result<()> {
    let mut daemon = Daemon::open(settings, control.clone())?;
    let monitor = Arc::clone(&daemon.setup.monitor);
    if let Some(health) = daemon.setup.settings.health {
        control
            .runtime
            .block_on(listener::start(health.listen, Arc::clone(&monitor)))?;
    }
    notify(&[NotifyState::Ready]);
    if await_web(&mut daemon, read, control)? {
        serve(&mut daemon, read, control, scope);
    }
    notify(&[NotifyState::Stopping]);
    tracing::info!("stopped");
    Ok(())
}

/// Stays up and reports until the web directory can be written. False if it was told to stop.
fn await_web(daemon: &mut Daemon, read: Reader, control: &Control) -> anyhow::Result<bool> {
    while !daemon.take_web()? {
        daemon.report();
        let waiting = async {
            tokio::select! {
                () = control.reload_requested() => true,
                () = sleep(WEB_RETRY.min(daemon.setup.settings.schedule.poll.0)) => false,
                () = keep_beating(|| daemon.setup.monitor.beat()) => false,
            }
        };
        match control.unless_stopped(Duration::ZERO, waiting) {
            None => return Ok(false),
            Some(true) => drop(reload(daemon, read)),
            Some(false) => {}
        }
    }
    Ok(true)
}

fn serve(daemon: &mut Daemon, read: Reader, control: &Control, scope: Scope) {
    let monitor = Arc::clone(&daemon.setup.monitor);
    let mut mirrors = Mirrors::default();
    let mut poll = Some(scope);
    let mut next_poll = Instant::now();
    loop {
        mirrors.renew(&daemon.setup.settings, poll.is_some());
        if let Some(scope) = poll {
            daemon.poll(scope);
        }
        for (source, change) in mirrors.take() {
            daemon.notice(source, change);
        }
        daemon.deliverer.allow_retries();
        if daemon.work().is_none() {
            break;
        }
        if poll.is_some() {
            next_poll = Instant::now() + daemon.setup.settings.schedule.poll.0;
        }
        let wake = daemon
            .next_work()
            .map_or(next_poll, |pause| next_poll.min(Instant::now() + pause));
        let waiting = async {
            tokio::select! {
                biased;
                () = control.reload_requested() => true,
                () = sleep_until(wake) => false,
                () = mirrors.changed(&daemon.setup.settings) => false,
                () = news(daemon) => false,
                () = keep_beating(|| monitor.beat()) => false,
            }
        };
        let Some(must_reload) = control.unless_stopped(Duration::ZERO, waiting) else {
            break;
        };
        let is_due = Instant::now() >= next_poll || daemon.setup.references.may_be_mended();
        poll = is_due.then_some(Scope::Due);
        if must_reload && reload(daemon, read) {
            (mirrors, poll) = (Mirrors::default(), Some(Scope::Start));
        }
    }
}

/// Returns whether the new settings were taken.
fn reload(daemon: &mut Daemon, read: Reader) -> bool {
    if let Ok(time) = NotifyState::monotonic_usec_now() {
        notify(&[NotifyState::Reloading, time]);
    }
    let taken = daemon.reload(read);
    notify(&[NotifyState::Ready]);
    taken
}

/// Returns when a stack or the deliveries have ended, or the operator has done something that should
/// not wait for the next poll.
async fn news(daemon: &Daemon) {
    let (setup, idle_since) = (&daemon.setup, Instant::now());
    loop {
        sleep((idle_since.elapsed() / 4).clamp(FIRST_GLANCE, GLANCE)).await;
        if daemon.stacker.has_news()
            || daemon.deliverer.has_news()
            || setup.references.may_be_mended()
            || setup.has_new_decisions()
            || daemon.reporter.has_new_orders(setup)
        {
            return;
        }
    }
}

/// This runs on the loop's own thread, and only while the loop has nothing to do.
async fn keep_beating(beat: impl Fn()) {
    let Some(interval) = watchdog_interval() else {
        return std::future::pending().await;
    };
    loop {
        beat();
        sleep(interval).await;
    }
}
