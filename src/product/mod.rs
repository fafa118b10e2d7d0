//! One product's files: from the centres' files on disk to ours.

mod coverage;
mod files;
mod input;
mod job;
mod official;
mod report;
mod settings;
mod solution;
mod station_file;
pub mod summary;
mod tables;

pub use crate::combine::METHOD_VERSION;
pub use coverage::coverage;
pub use files::{CHECKSUMS, Product, SUMMARY};
pub use input::{InputFile, vet};
pub use job::{Failure, Job};
pub use official::{official, positions};
pub use settings::Processing;
pub use station_file::StationFile;
pub use summary::Summary;
