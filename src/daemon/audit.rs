//! Compares the archived revisions and releases with their checksums, and mends one from a copy made anew.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::daemon::web::Web;
use crate::geodesy::Epoch;
use crate::product::{CHECKSUMS, SUMMARY};
use crate::select::ProductId;
use crate::store::records::Audit;
use crate::system::disk::{self, At};
use crate::system::{Period, Stamp, digest};

/// A disk may spoil a file and leave its time alone. So what has not been read for this long is read
/// all the same; of the products, one at each poll.
pub const AUDIT_EVERY: Period = Period::days(30);

/// It changes when a file of any revision is written, renamed or deleted.
pub fn stamp(web: &Web, id: ProductId) -> io::Result<String> {
    let mut text = String::new();
    for revision in web.revisions(id)? {
        text += &stamps_in(&web.revision(id, revision), revision)?;
    }
    Ok(if text.is_empty() { text } else { digest(&text) })
}

/// A line for each file of the revision or release with this number.
pub fn stamps_in(dir: &Path, number: u32) -> io::Result<String> {
    let mut names = disk::names_in(dir)?;
    names.sort();
    let line = |name: String| {
        let stamp = fs::metadata(dir.join(&name)).map(|file| Stamp::from(&file));
        let Stamp { bytes, tag, .. } = stamp.unwrap_or_default();
        let (bytes, tag) = (bytes.unwrap_or(0), tag.unwrap_or_default());
        format!("{number} {name} {bytes} {tag}\n")
    };
    Ok(names.into_iter().map(line).collect())
}

/// Reads the files only if they have been touched since `last`, or were found wanting then.
pub fn audit(web: &Web, id: ProductId, last: &Audit, now: Epoch) -> io::Result<Audit> {
    let stamp = stamp(web, id)?;
    if stamp == last.stamp && last.damaged.is_empty() {
        return Ok(last.clone());
    }
    let mut damaged = BTreeMap::new();
    for revision in web.revisions(id)? {
        let files = damaged_files(&web.revision(id, revision));
        if !files.is_empty() {
            damaged.insert(revision, files);
        }
    }
    Ok(Audit {
        time: Some(now),
        stamp,
        damaged,
    })
}

/// The files that are lost, unreadable or not as `SHA256SUMS` has them.
pub fn damaged_files(dir: &Path) -> Vec<String> {
    let sums = checksums(dir);
    // The summary's line is the last, so a list without it is cut short.
    if !sums.contains_key(SUMMARY) {
        return vec![CHECKSUMS.into()];
    }
    let is_sound = |name: &str, sum: &str| sha256(&dir.join(name)).is_ok_and(|found| found == sum);
    let mut damaged = Vec::new();
    for (name, sum) in sums {
        if !is_sound(&name, &sum) {
            damaged.push(name);
        }
    }
    damaged
}

/// Takes from `copy` each damaged file of `revision` that has come out byte for byte as it was
/// published, so the revision does not change. Deletes the rest of the copy.
pub fn mend(revision: &Path, copy: &Path) -> io::Result<()> {
    let published = checksums(revision);
    let mut is_all_the_same = true;
    for (name, sum) in checksums(copy) {
        let target = revision.join(&name);
        if sha256(&target).is_ok_and(|found| found == sum) {
            continue;
        }
        if published.get(&name) == Some(&sum) {
            disk::rename(&copy.join(&name), &target)?;
        } else {
            is_all_the_same = false;
        }
    }
    if is_all_the_same && !damaged_files(revision).is_empty() {
        disk::rename(&copy.join(CHECKSUMS), &revision.join(CHECKSUMS))?;
    }
    disk::remove_tree(copy)
}

/// By file name. None if the list cannot be read.
fn checksums(dir: &Path) -> BTreeMap<String, String> {
    let text = fs::read_to_string(dir.join(CHECKSUMS)).unwrap_or_default();
    let mut sums = BTreeMap::new();
    for line in text.lines() {
        match line.split_once("  ") {
            Some((sum, name)) if !name.contains('/') => sums.insert(name.into(), sum.into()),
            _ => return BTreeMap::new(),
        };
    }
    sums
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut hash) = (File::open(path).at(path)?, Sha256::new());
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer).at(path)? {
            0 => return Ok(hex::encode(hash.finalize())),
            count => hash.update(&buffer[..count]),
        }
    }
}
