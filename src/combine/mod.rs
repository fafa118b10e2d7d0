//! Solutions in, combination and diagnostics out. No files, clock or network.

pub mod diagnostics;
mod settings;

pub use settings::{Exclusion, Method, Settings};
