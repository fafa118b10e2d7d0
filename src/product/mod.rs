//! One week's files: from the centres' files on disk to ours.

mod files;
mod input;
mod job;
mod official;
mod report;
mod solution;
mod station_file;
pub mod summary;
mod tables;

pub use crate::combine::METHOD_VERSION;
pub use files::Product;
pub use input::{InputFile, coverage, vet};
pub use job::{Failure, Job};
pub use official::{official, positions};
pub use station_file::StationFile;
pub use summary::Summary;
