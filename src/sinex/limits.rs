//! The `[limits]` settings, which bound what one file can cost.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Limits {
    /// Parameters of a file whose matrix is read.
    pub max_parameters: usize,
    /// Size after decompression.
    pub max_text_bytes: u64,
    pub max_line_bytes: usize,
    /// Lines outside the matrix blocks, which are held in memory.
    pub max_records: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_parameters: 15_000,
            max_text_bytes: 4 << 30,
            max_line_bytes: 4096,
            max_records: 2_000_000,
        }
    }
}
