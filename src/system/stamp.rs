//! What can be learnt about a file without reading it.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use serde::{Deserialize, Serialize};

use crate::geodesy::Epoch;

/// Only a hint: it decides when a file is read again, and the content decides the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: Option<u64>,
    pub modified: Option<Epoch>,
    /// An HTTP entity tag, or the exact time at which a local file's inode changed.
    pub tag: Option<String>,
}

impl Stamp {
    /// Whether it would differ for another file of the same size. A weak entity tag need not.
    pub fn shows_changes(&self) -> bool {
        self.modified.is_some() || self.strong_tag().is_some()
    }

    pub fn strong_tag(&self) -> Option<&str> {
        self.tag.as_deref().filter(|tag| !tag.starts_with("W/"))
    }

    /// Whether the two differ in something that both of them give.
    pub fn contradicts(&self, other: &Self) -> bool {
        fn differ<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
            one.is_some() && other.is_some() && one != other
        }
        differ(&self.bytes, &other.bytes)
            || differ(&self.modified, &other.modified)
            || differ(&self.tag, &other.tag)
    }
}

impl From<&Metadata> for Stamp {
    fn from(file: &Metadata) -> Self {
        Self {
            bytes: Some(file.len()),
            modified: jiff::Timestamp::from_second(file.mtime())
                .ok()
                .map(Epoch::from),
            tag: Some(format!("{}.{}", file.ctime(), file.ctime_nsec())),
        }
    }
}
