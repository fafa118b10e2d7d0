//! Bytes to a solution and back, with decompression.

mod antenna;
mod blocks;
mod damage;
mod document;
mod error;
mod gzip;
mod limits;
mod lzw;
mod matrix;
mod number;
mod parameter;
mod read;
mod records;
mod text;
mod write;

#[cfg(test)]
pub mod tests;

pub use antenna::AntennaName;
pub use blocks::covariance_blocks;
pub use damage::{Damage, Loss};
pub use document::*;
pub use error::{Cause, Error, Fault};
pub use gzip::GzipWriter;
pub use limits::Limits;
pub use matrix::{Form, Matrix};
pub use number::parse as parse_number;
pub use read::{Matrices, read, read_file, read_head, read_sites};
pub use text::{Text, content_hash, decode_text, hash_of_text};
pub use write::{
    Constraints, Covariance, Discontinuity, Estimated, Output, PostSeismicRow, Quantity, Strength,
    discontinuity_block,
};
