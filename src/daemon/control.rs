//! Orders to a running daemon, from signals or from another thread.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::{Handle, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, watch};

/// The loop has a thread of its own, on which it may block. The runtime's one worker drives its
/// sockets and timers, the signals and the listener.
pub fn runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
}

#[derive(Clone)]
pub struct Control {
    pub runtime: Handle,
    stop: watch::Sender<bool>,
    reload: Arc<Notify>,
}

impl Control {
    pub fn new(runtime: &Runtime) -> Self {
        Self {
            runtime: runtime.handle().clone(),
            stop: watch::Sender::new(false),
            reload: Arc::default(),
        }
    }

    /// SIGHUP reloads. SIGTERM or SIGINT stops after the weeks in hand, and a second one at once,
    /// which is safe too.
    pub fn obey_signals(&self) -> io::Result<()> {
        let _context = self.runtime.enter();
        let mut hangup = signal(SignalKind::hangup())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let control = self.clone();
        self.runtime.spawn(async move {
            loop {
                tokio::select! {
                    _ = hangup.recv() => { control.reload.notify_one(); continue }
                    _ = terminate.recv() => {}
                    _ = interrupt.recv() => {}
                }
                if control.is_stopping() {
                    std::process::exit(1);
                }
                control.stop();
            }
        });
        Ok(())
    }

    pub fn stop(&self) {
        self.stop.send_replace(true);
    }

    pub fn is_stopping(&self) -> bool {
        *self.stop.borrow()
    }

    pub async fn reload_requested(&self) {
        self.reload.notified().await;
    }

    /// Runs `work` to its end, or until `grace` after a stop.
    pub fn unless_stopped<T>(&self, grace: Duration, work: impl Future<Output = T>) -> Option<T> {
        let stopped = async {
            let _ = self.stop.subscribe().wait_for(|stop| *stop).await;
            if !grace.is_zero() {
                tokio::time::sleep(grace).await;
            }
        };
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                () = stopped => None,
                done = work => Some(done),
            }
        })
    }
}
