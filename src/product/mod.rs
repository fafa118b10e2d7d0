//! One week's files.

pub mod summary;
