//! What collecting, publishing and reporting all read, and none of them changes.

use std::sync::Arc;

use super::monitor::Monitor;
use super::web::Web;
use super::{Control, References, Settings};
use crate::geodesy::Epoch;
use crate::product::{self, Job, Product};
use crate::source::{Client, Pacing};
use crate::store::{Inputs, StateDir};
use crate::system::digest;

pub struct Setup {
    pub settings: Settings,
    pub references: References,
    /// A digest of the software, settings and references. Each product is reviewed when it changes.
    pub context: String,
    pub state: StateDir,
    pub inputs: Inputs,
    pub web: Web,
    pub control: Control,
    pub monitor: Arc<Monitor>,
    pub clock: Box<dyn Fn() -> Epoch + Send + Sync>,
    pub combine: fn(&Job) -> Result<Product, product::Failure>,
}

impl Setup {
    pub fn new(settings: Settings, state: StateDir, control: Control) -> Self {
        Self {
            references: References::read(&settings, &state),
            context: String::new(),
            inputs: state.inputs(),
            web: Web::new(&settings.publish.dir),
            settings,
            state,
            control,
            monitor: Arc::default(),
            clock: Box::new(now),
            combine: |job| job.run(),
        }
    }

    pub fn now(&self) -> Epoch {
        (self.clock)()
    }

    pub fn client(&self) -> Client {
        let monitor = Arc::clone(&self.monitor);
        Client::new(
            Pacing::kept_in(self.state.pacing()),
            Arc::new(move || monitor.beat()),
        )
    }

    /// Fetches and reads the frames where that is due.
    pub fn refresh(&mut self) {
        let (scratch, mut client, now) = (self.state.scratch(), self.client(), self.now());
        let refreshing = self.references.refresh(&mut client, &scratch, now);
        self.control
            .unless_stopped(std::time::Duration::ZERO, refreshing);
        self.control.runtime.block_on(client.close());

        // This is no fingerprint. If another build prints these otherwise, it costs one look at
        // each product, and no revision.
        let Settings {
            processing,
            retention,
            schedule,
            daily,
            rapid,
            ..
        } = &self.settings;
        let (version, method) = (env!("CARGO_PKG_VERSION"), product::METHOD_VERSION);
        let (settle, files) = (schedule.settle, self.references.digest());
        self.context = digest(&format!(
            "{version} {method} {processing:?} {retention:?} {settle:?} {daily:?} {rapid:?} {files}"
        ));
    }
}

pub fn now() -> Epoch {
    jiff::Timestamp::now().into()
}

/// Runs numerical work on rayon's threads even where there is too little to share out. That keeps
/// it within `threads`, and keeps faer from setting up its per-thread buffers in each short-lived
/// thread, which fragments the heap.
pub fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}
