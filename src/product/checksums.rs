//! Writing a folder of files together with their checksums.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rayon::prelude::*;
use serde::Serialize;
use sha2::{Digest, Sha256};

pub const SUMMARY: &str = "summary.json";
pub const CHECKSUMS: &str = "SHA256SUMS";

/// Writes each file into `dir`, readable by all and synced, and then their checksums.
pub(super) fn write_all<C: Sync>(
    dir: &Path,
    files: &[(String, C)],
    content: impl Fn(&C, &mut BufWriter<Hashing>) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let lines = files.par_iter().with_max_len(1).map(|(name, which)| {
        let hash = write_file(&dir.join(name), |out| content(which, out))?;
        Ok(format!("{hash}  {name}\n"))
    });
    let checksums: String = lines.collect::<io::Result<_>>()?;
    write_file(&dir.join(CHECKSUMS), |out| {
        out.write_all(checksums.as_bytes())
    })
    .map(drop)
}

pub(super) fn json(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

pub(super) struct Hashing(File, Sha256);

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Returns the file's SHA-256. An error names the file.
fn write_file(
    path: &Path,
    content: impl FnOnce(&mut BufWriter<Hashing>) -> io::Result<()>,
) -> io::Result<String> {
    let write = || {
        let mut out =
            BufWriter::with_capacity(1 << 16, Hashing(File::create(path)?, Sha256::new()));
        content(&mut out)?;
        let Hashing(file, hash) = out.into_inner()?;
        file.set_permissions(Permissions::from_mode(0o644))?;
        file.sync_all()?;
        Ok(hex::encode(hash.finalize()))
    };
    write().map_err(|error: io::Error| {
        io::Error::new(error.kind(), format!("{}: {error}", path.display()))
    })
}
