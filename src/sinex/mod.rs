//! Bytes to a solution and back, with decompression.

mod limits;

pub use limits::Limits;
