//! A multi-year solution's files: from weekly solutions on disk to ours.

mod files;
mod input;
mod job;
mod release;
mod report;
mod solution;
mod summary;
mod tables;

pub use files::{FRAME_ENDING, POST_SEISMIC_ENDING, is_full_solution, may_have_file, purpose};
pub use job::Job;
pub use release::Release;
pub use report::campaign_tables;
pub use summary::Summary;

/// Where the daemon keeps them in the web directory.
pub const FOLDER: &str = "multi-year";
