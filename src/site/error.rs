//! Why the site could not be drawn.

use std::path::PathBuf;

use crate::stations;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Its message names the file.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Series(#[from] stations::Error),
    #[error("cannot make {}: {cause}", path.display())]
    Render {
        path: PathBuf,
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
}

impl Error {
    pub fn is_damaged_series(&self) -> bool {
        matches!(self, Self::Series(stations::Error::Damaged(_)))
    }
}

/// Does all of the work, and returns its first error. One page in trouble keeps no other back.
pub fn first_of(outcomes: impl IntoIterator<Item = Result<(), Error>>) -> Result<(), Error> {
    Vec::from_iter(outcomes).into_iter().collect()
}
