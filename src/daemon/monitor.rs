//! Signs of life: for systemd, for a terminal and for the listener.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};
use prometheus_client::metrics::counter::Counter;
use sd_notify::NotifyState;

use super::report::status::Status;
use crate::system::count;

/// Logs are written through this, so that they do not tear the bar. It draws only on a terminal.
pub static TERMINAL: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Work shorter than this gets no bar, and systemd hears from us no more often.
const MOMENT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Monitor {
    pub downloads: Counter,
    pub revisions: Counter,
    pub failures: Counter,
    pub letters: Counter,
    pub polls: Counter,
    inner: Mutex<Inner>,
}

#[derive(Default)]
struct Inner {
    status: Option<Status>,
    last_ping: Option<Instant>,
    last_line: Option<Instant>,
    /// The weeks of the present backlog, and whether they are drawn yet.
    progress: Option<(ProgressBar, bool)>,
}

impl Monitor {
    /// Feeds systemd's watchdog. Only the loop calls this, each time it has got something done or
    /// wakes from its sleep, so a hang anywhere in it ends the pings.
    pub fn beat(&self) {
        let interval = watchdog_interval().unwrap_or(MOMENT).min(MOMENT) / 2;
        if is_time(&mut self.lock().last_ping, interval) {
            notify(&[NotifyState::Watchdog]);
        }
    }

    /// Says how many weeks still need a look.
    pub fn expect(&self, weeks: usize) {
        let mut inner = self.lock();
        if weeks == 0 {
            if let Some((bar, _)) = inner.progress.take() {
                bar.finish_and_clear();
                TERMINAL.remove(&bar);
            }
        } else {
            let (bar, _) = inner
                .progress
                .get_or_insert_with(|| (ProgressBar::hidden(), false));
            bar.set_length(bar.position() + weeks as u64);
        }
    }

    /// One week has had its look.
    pub fn advance(&self) {
        self.beat();
        let inner = &mut *self.lock();
        let Some((bar, drawn)) = &mut inner.progress else {
            return;
        };
        bar.inc(1);
        if bar.elapsed() < MOMENT || !is_time(&mut inner.last_line, MOMENT) {
            return;
        }
        if !std::mem::replace(drawn, true) {
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} weeks, {eta} left");
            bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            TERMINAL.add(bar.clone()).tick();
        }
        let (done, all, left) = (
            bar.position(),
            bar.length().unwrap_or(0),
            HumanDuration(bar.eta()),
        );
        notify(&[NotifyState::Status(&format!(
            "Working: {done} of {all} weeks, {left} left"
        ))]);
    }

    pub fn show(&self, status: &Status) {
        if status.backlog == 0 {
            let newest = status
                .newest_published()
                .map(|week| format!("Week {} is the newest", week.week));
            let newest = newest.unwrap_or_else(|| "Nothing is published yet".into());
            let health = match status.faults(status.updated).first() {
                Some(fault) => format!("unhealthy: {fault}"),
                None => format!("healthy, {} open", count(status.problems.len(), "warning")),
            };
            notify(&[NotifyState::Status(&format!("{newest}; {health}"))]);
        }
        self.lock().status = Some(status.clone());
    }

    /// Reads the status of the last cycle, if one has ended.
    pub fn with_status<T>(&self, read: impl FnOnce(Option<&Status>) -> T) -> T {
        read(self.lock().status.as_ref())
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// How often an idle loop must wake for the watchdog, if there is one.
pub fn watchdog_interval() -> Option<Duration> {
    sd_notify::watchdog_enabled().map(|limit| limit / 3)
}

/// Outside systemd this does nothing.
pub fn notify(states: &[NotifyState]) {
    let socket = std::env::var("NOTIFY_SOCKET").unwrap_or_default();
    let sent = match socket.strip_prefix('@') {
        Some(name) => notify_abstract_socket(name, states),
        None => sd_notify::notify(states),
    };
    if let Err(error) = sent {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

/// sd_notify(3) allows one, but the crate takes its name for a path.
fn notify_abstract_socket(name: &str, states: &[NotifyState]) -> io::Result<()> {
    let message = String::from_iter(states.iter().map(|state| format!("{state}\n")));
    let address = SocketAddr::from_abstract_name(name)?;
    let sent = UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address);
    sent.map(drop)
}

fn is_time(last: &mut Option<Instant>, interval: Duration) -> bool {
    let due = last.is_none_or(|last| last.elapsed() >= interval);
    if due {
        *last = Some(Instant::now());
    }
    due
}
