//! Files that have just been read to see whether they are usable. Reading and freeing them is most
//! of a week's work, so the product that they are for takes them from here.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::input::{InputFile, Loaded};

/// The default has no room.
#[derive(Default)]
pub struct Vetted(Mutex<Shelf>);

#[derive(Default)]
struct Shelf {
    /// By their names and the paths at which they are stored.
    files: BTreeMap<(String, PathBuf), Loaded>,
    free_bytes: u64,
}

impl Vetted {
    pub fn with_room_for(free_bytes: u64) -> Self {
        let files = BTreeMap::new();
        Self(Mutex::new(Shelf { files, free_bytes }))
    }

    fn shelf(&self) -> MutexGuard<'_, Shelf> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One for which there is no room is read again.
    pub fn keep(&self, file: Loaded, stored_at: PathBuf) {
        let (mut shelf, bytes) = (self.shelf(), size_of_val(file.solution.normal.as_slice()));
        if let Some(left) = shelf.free_bytes.checked_sub(bytes as u64) {
            shelf.free_bytes = left;
            shelf
                .files
                .insert((file.provenance.file.clone(), stored_at), file);
        }
    }

    pub(super) fn take(&self, file: &InputFile) -> Option<Loaded> {
        self.shelf()
            .files
            .remove(&(file.name.clone(), file.path.clone()))
    }
}
