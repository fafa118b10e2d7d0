//! A file whose space is taken in advance, so that it can still be written on a full disk.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use crate::system::derived;
use crate::system::disk::At;

/// For the letters that a full disk brings.
const HEADROOM_BYTES: usize = 128 << 10;

/// It holds JSON or nothing, and blanks after that.
#[derive(Clone, Debug)]
pub struct Spare(pub PathBuf);

impl Spare {
    /// Makes room for a text of this length, and more.
    pub fn reserve(&self, bytes: usize) -> io::Result<()> {
        if derived::length(&self.0) >= (bytes + HEADROOM_BYTES / 2) as u64 {
            return Ok(());
        }
        self.write(&vec![b' '; bytes + HEADROOM_BYTES])
    }

    /// In place, so a crash may tear it. It is then no JSON, and is not believed.
    pub fn write(&self, json: &[u8]) -> io::Result<()> {
        let mut padded = json.to_vec();
        padded.resize(json.len().max(derived::length(&self.0) as usize), b' ');
        let mut options = File::options();
        let file = options
            .write(true)
            .create(true)
            .truncate(false)
            .open(&self.0);
        file.and_then(|mut file| file.write_all(&padded).and_then(|()| file.sync_all()))
            .at(&self.0)
    }

    pub fn read(&self) -> Option<Vec<u8>> {
        fs::read(&self.0).ok()
    }
}
