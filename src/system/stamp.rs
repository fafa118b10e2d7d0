//! What can be learnt about a file without reading it.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use serde::{Deserialize, Serialize};

use crate::geodesy::Epoch;

/// A file whose stamp is as before is not read again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: Option<u64>,
    pub modified: Option<Epoch>,
    /// An HTTP entity tag, or the exact time at which a local file's inode changed.
    pub tag: Option<String>,
}

impl Stamp {
    /// A server that tells nothing about a file proves nothing by telling it twice.
    pub fn vouches_for(&self, other: &Self) -> bool {
        self == other && *self != Self::default()
    }
}

impl From<&Metadata> for Stamp {
    fn from(file: &Metadata) -> Self {
        Self {
            bytes: Some(file.len()),
            modified: jiff::Timestamp::from_second(file.mtime()).ok().map(Epoch::from),
            tag: Some(format!("{}.{}", file.ctime(), file.ctime_nsec())),
        }
    }
}
