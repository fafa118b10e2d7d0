//! File events from a local mirror. They only say where to look: the listing decides.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use notify::{Config, Event, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use super::Settings;
use crate::geodesy::GpsWeek;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Week(GpsWeek),
    /// Events were lost.
    Unknown,
}

/// Reports changes until it is dropped.
pub struct Watch {
    _watcher: RecommendedWatcher,
    lost: Arc<AtomicBool>,
}

impl Watch {
    pub fn start(
        source: &Settings,
        root: &Path,
        report: impl Fn(Change) + Send + 'static,
    ) -> notify::Result<Self> {
        let lost = Arc::new(AtomicBool::new(false));
        let (source, watched, flag) = (source.clone(), root.to_owned(), Arc::clone(&lost));
        let handle = move |event: notify::Result<Event>| match event {
            Ok(event) if !event.need_rescan() && !ends_watch(&event, &watched) => {
                let visible = event.paths.iter().filter(|path| !is_hidden(path));
                visible
                    .filter_map(|path| source.week_of(path))
                    .map(Change::Week)
                    .for_each(&report);
            }
            _ => {
                flag.store(true, Ordering::Relaxed);
                report(Change::Unknown);
            }
        };
        // The default kinds include our own reads, which would make a loop.
        let config = Config::default().with_event_kinds(EventKindMask::CORE);
        let mut watcher = RecommendedWatcher::new(handle, config)?;
        watcher.watch(root, RecursiveMode::Recursive)?;
        Ok(Self {
            _watcher: watcher,
            lost,
        })
    }

    /// Whether it must be started again, as after the mirror was removed and made anew.
    pub fn is_lost(&self) -> bool {
        self.lost.load(Ordering::Relaxed)
    }
}

fn ends_watch(event: &Event, root: &Path) -> bool {
    use notify::EventKind::{Modify, Remove};
    matches!(
        event.kind,
        Remove(_) | Modify(notify::event::ModifyKind::Name(_))
    ) && event.paths.iter().any(|path| path == root)
}

/// rsync writes to a dotfile, then renames it.
fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
