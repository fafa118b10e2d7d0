//! Why a series cannot be read or written.

use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Its message names the file.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("{} is not as it was written; something else may be writing there", .0.display())]
    Damaged(PathBuf),
}
