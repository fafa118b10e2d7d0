//! Where a download goes, with the bounds that every kind of source shares.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Beat, Error};
use crate::system::Stamp;
use crate::system::disk::At;

/// A server that trickles never trips the limit on one read. So a transfer may take this many
/// timeouts, and beyond them only the time that its bytes earn.
pub const TIMEOUTS_PER_TRANSFER: u32 = 5;
const SLOWEST_BYTES_PER_S: u64 = 10_000;

pub struct Sink {
    file: File,
    path: PathBuf,
    bytes: u64,
    max_bytes: u64,
    started: Instant,
    grace: Duration,
    beat: Beat,
}

impl Sink {
    pub fn create(
        path: &Path,
        max_bytes: u64,
        timeout: Duration,
        beat: Beat,
    ) -> Result<Self, Error> {
        Ok(Self {
            file: File::create(path).at(path).map_err(Error::Local)?,
            path: path.to_owned(),
            bytes: 0,
            max_bytes,
            started: Instant::now(),
            grace: timeout * TIMEOUTS_PER_TRANSFER,
            beat,
        })
    }

    /// Refuses a file by its announced size, before any of it is sent.
    pub fn expect(&self, stamp: &Stamp) -> Result<(), Error> {
        match stamp.bytes {
            Some(bytes) if bytes > self.max_bytes => Err(too_large(self.max_bytes)),
            _ => Ok(()),
        }
    }

    pub fn write(&mut self, chunk: &[u8]) -> Result<(), Error> {
        (self.beat)();
        self.bytes += chunk.len() as u64;
        if self.bytes > self.max_bytes {
            return Err(too_large(self.max_bytes));
        }
        let elapsed = self.started.elapsed();
        if elapsed > self.grace + Duration::from_secs(self.bytes / SLOWEST_BYTES_PER_S) {
            let (bytes, seconds) = (self.bytes, elapsed.as_secs());
            return Err(Error::Interrupted(format!(
                "only {bytes} bytes came in {seconds} s"
            )));
        }
        self.file
            .write_all(chunk)
            .at(&self.path)
            .map_err(Error::Local)
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

fn too_large(max_bytes: u64) -> Error {
    Error::Denied(format!(
        "it is larger than limits.max-text-bytes, which is {max_bytes}"
    ))
}
