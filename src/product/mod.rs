//! One product's files: from the centres' files on disk to ours.

mod about;
pub mod bernese;
pub mod change;
mod checksums;
mod coverage;
mod files;
mod input;
mod job;
pub mod multi_year;
mod official;
pub mod reasons;
mod report;
mod report_parts;
mod reprocessed;
mod sameness;
mod settings;
mod solution;
mod station_file;
pub mod summary;
mod tables;
mod vetted;

pub use crate::combine::METHOD_VERSION;
pub use about::About;
pub use checksums::{CHECKSUMS, SUMMARY};
pub use coverage::coverage;
pub use files::{Product, report_name, sinex_name};
pub use input::{InputFile, vet};
pub use job::{Failure, Job, Order};
pub use official::{official, positions};
pub use settings::Processing;
pub use station_file::StationFile;
pub use summary::Summary;
pub use tables::plain;
pub use vetted::Vetted;
