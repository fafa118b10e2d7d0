//! Files that can be made again from others: atomic and world-readable, whatever the umask.
//!
//! Nothing is synced. Whoever writes them notices by their length or stamp what a power cut has
//! shortened.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use serde::Serialize;

use super::disk::{At, create_public_dir, if_exists};

/// Zero if there is no such file.
pub fn length(path: &Path) -> u64 {
    let file = fs::metadata(path).ok().filter(fs::Metadata::is_file);
    file.map_or(0, |file| file.len())
}

/// Changes when a file or a folder does. Zero if there is none.
pub fn stamp(path: &Path) -> u32 {
    fs::metadata(path).map_or(0, |file| {
        checksum_of(&(file.len(), file.ino(), file.mtime(), file.mtime_nsec()))
    })
}

/// Leaves a file alone if it already has these contents, so that caches and mirrors keep it.
pub fn put(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if length(path) == bytes.len() as u64 && fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    path.parent().map_or(Ok(()), create_public_dir)?;
    replace(path, bytes).at(path)
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A fixed name, so that a crash leaves nothing that the next attempt does not take away.
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let partial = path.with_file_name(format!(".{name}.part"));
    let mut file = fs::File::create(&partial)?;
    file.set_permissions(Permissions::from_mode(0o644))
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| fs::rename(&partial, path))
        .inspect_err(|_| drop(fs::remove_file(&partial)))
}

pub fn append(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let file = fs::OpenOptions::new().append(true).open(path);
    file.and_then(|mut file| file.write_all(bytes)).at(path)
}

pub fn remove(path: &Path) -> io::Result<()> {
    if_exists(fs::remove_file(path)).map(drop).at(path)
}

pub fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

/// For noticing that a value has changed.
pub fn checksum_of(value: &impl Serialize) -> u32 {
    checksum(&serde_json::to_vec(value).unwrap_or_default())
}
