//! One station's positions in; velocity, jumps and noise out. No files, clock or network.

mod monuments;
mod noise;
mod trajectory;

pub use monuments::{MonumentRegister, Occupation};
pub use trajectory::{Sample, Trajectory};
