//! Writing into the web directory: atomic and world-readable, whatever the umask.
//!
//! Nothing is synced. All of it can be made again, and the next update notices what a power cut
//! has shortened.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::Error;
use crate::system::disk::{At, create_public_dir, if_exists};

pub fn length(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |metadata| metadata.len())
}

/// Leaves a file alone if it already has these contents, so that caches and mirrors keep it.
pub fn put(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    if length(path) == bytes.len() as u64 && fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    path.parent().map_or(Ok(()), create_public_dir)?;
    Ok(replace(path, bytes).at(path)?)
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

pub fn remove(path: &Path) -> Result<(), Error> {
    if_exists(fs::remove_file(path)).at(path)?;
    Ok(())
}

pub fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}
