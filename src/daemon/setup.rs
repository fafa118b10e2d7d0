//! What collecting, publishing and reporting all read, and none of them changes.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::monitor::Monitor;
use super::published_frame::PublishedFrame;
use super::references::Lacking;
use super::web::Web;
use super::{Control, References, Settings};
use crate::frame::Frame;
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::change::{Change, Source};
use crate::product::{self, Job, Product};
use crate::review::Item;
use crate::select::ProductId;
use crate::source::{Client, Pacing};
use crate::store::records::Products;
use crate::store::{Decisions, Inputs, StateDir, Subject};
use crate::system::digest;

/// For each product, the first revision that may be yet to be delivered. `None` without a command.
#[derive(Default)]
pub struct Owed(pub Option<BTreeMap<Item, u32>>);

impl Owed {
    /// From this revision or release on, none may be deleted.
    pub fn from(&self, item: Item) -> u32 {
        let known = |oldest: &BTreeMap<Item, u32>| oldest.get(&item).copied().unwrap_or(0);
        self.0.as_ref().map_or(u32::MAX, known)
    }
}

pub struct Setup {
    pub settings: Settings,
    pub references: References,
    /// A digest of the software, settings and references. Each product is reviewed when it changes.
    pub context: String,
    /// These two are as they were at the start of this slice of work.
    pub decisions: Decisions,
    pub owed: Owed,
    published_frame: PublishedFrame,
    /// The end of the newest published week or rapid day.
    data_until: Option<Epoch>,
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
            decisions: state.decisions(),
            owed: Owed::default(),
            published_frame: PublishedFrame::new(state.frames().join("published")),
            data_until: None,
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

    pub fn has_expired(&self, id: ProductId) -> bool {
        self.settings.has_expired(id, self.now(), self.data_until)
    }

    /// While nothing is published, the clock alone says so.
    pub fn is_too_old_to_fetch(&self, id: ProductId) -> bool {
        self.settings
            .has_expired(id, self.now(), self.data_until.or(Some(self.now())))
    }

    pub fn has_new_decisions(&self) -> bool {
        self.state.decisions() != self.decisions
    }

    pub fn is_acknowledged(&self, change: &Change) -> bool {
        let subject = Subject::LargeChange(change.cause.id.clone());
        self.decisions.note(&subject.id("")).is_some()
    }

    /// The frame of the stations' fits and of the stack, given the newest published week. The flag
    /// says that it is the copy from before a change that is held.
    pub fn frame_of_history(&self, newest: GpsWeek) -> Result<(&Frame, bool), Lacking> {
        match self.published_frame.get() {
            Some(frame) => Ok((frame, true)),
            None => Ok((
                self.references
                    .in_force(&self.settings.processing, newest)?
                    .frame,
                false,
            )),
        }
    }

    pub fn keep_published_frame(&mut self, products: &Products, backlog: usize) {
        let mut holds = products.values().flat_map(|record| &record.held);
        if holds.any(|hold| hold.change.cause.source == Source::Frame) {
            return self.published_frame.fall_back(&self.settings.processing);
        }
        self.published_frame.let_go();
        let mut weeks = products.iter().filter(|(id, _)| id.is_weekly());
        if let Some((id, record)) = weeks.rfind(|(_, record)| record.published.is_some())
            && backlog == 0
            && (&record.waiting, &record.failure) == (&None, &None)
            && let Some(file) = self
                .references
                .frame_file(&self.settings.processing, id.week())
            && let Err(error) = self.published_frame.renew(file)
        {
            tracing::warn!("cannot keep a copy of the frame: {error}");
        }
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
        self.data_until = self.web.data_until();

        // This is no fingerprint. If another build prints these otherwise, it costs one look at
        // each product, and no revision.
        let Settings {
            processing,
            retention,
            schedule,
            daily,
            rapid,
            review,
            pins,
            ..
        } = &self.settings;
        let (version, method) = (env!("CARGO_PKG_VERSION"), product::METHOD_VERSION);
        let (settle, files) = (schedule.settle, self.references.digest());
        self.context = digest(&format!(
            "{version} {method} {processing:?} {retention:?} {settle:?} {daily:?} {rapid:?} \
             {review:?} {pins:?} {files}"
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
