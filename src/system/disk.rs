//! Writing files so that a reader, or a restart after a power cut, finds the old or the new.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::Serialize;

/// Adds the path to an I/O error, and keeps its kind.
pub trait At<T> {
    fn at(self, path: &Path) -> io::Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> io::Result<T> {
        self.map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", path.display())))
    }
}

/// `None` for a file or folder that does not exist.
pub fn if_exists<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// The names in a folder; none if it does not exist.
pub fn names_in(dir: &Path) -> io::Result<Vec<String>> {
    let entries = if_exists(fs::read_dir(dir)).at(dir)?.into_iter().flatten();
    let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
    names.collect::<io::Result<_>>().at(dir)
}

/// The names in a folder that are numbers, in rising order.
pub fn numbers_in(dir: &Path) -> io::Result<Vec<u32>> {
    let mut numbers = Vec::from_iter(names_in(dir)?.iter().filter_map(|name| name.parse().ok()));
    numbers.sort_unstable();
    Ok(numbers)
}

/// Has `write` fill an empty folder, and syncs it. What was there before is deleted.
pub fn fill_anew(dir: &Path, write: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    remove_tree(dir)?;
    create_public_dir(dir)?;
    let written = write(dir).at(dir).and_then(|()| sync(dir));
    if written.is_err() {
        // On a full disk the fragments would hold the last free space.
        let _ = remove_tree(dir);
    }
    written
}

/// Points a symbolic link elsewhere, atomically.
pub fn replace_link(link: &Path, target: &str) -> io::Result<()> {
    let name = link.file_name().unwrap_or_default().to_string_lossy();
    let draft = link.with_file_name(format!(".{name}.new"));
    if_exists(fs::remove_file(&draft)).at(&draft)?;
    std::os::unix::fs::symlink(target, &draft).at(&draft)?;
    rename(&draft, link)
}

/// Replaces a file atomically with a synced, world-readable one. The temporary name is fixed, so
/// that crashes cannot pile up leftovers; the caller holds the folder's lock.
pub fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let temporary = path.with_file_name(format!(".{name}.new"));
    let written = File::create(&temporary).and_then(|mut file| {
        file.write_all(content)?;
        file.set_permissions(Permissions::from_mode(0o644))?;
        file.sync_all()
    });
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written.at(path)?;
    rename(&temporary, path)
}

pub fn replace_json(path: &Path, value: &impl Serialize) -> io::Result<()> {
    let mut json = serde_json::to_vec(value)?;
    json.push(b'\n');
    replace(path, &json)
}

/// Renames, and syncs the folder that now holds the name.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to).at(to)?;
    to.parent().map_or(Ok(()), sync)
}

pub fn sync(path: &Path) -> io::Result<()> {
    File::open(path).and_then(|file| file.sync_all()).at(path)
}

/// Creates a folder and its missing parents, readable by a web server whatever the umask.
pub fn create_public_dir(dir: &Path) -> io::Result<()> {
    let Some(parent) = dir.parent().filter(|_| !dir.is_dir()) else {
        return Ok(());
    };
    create_public_dir(parent)?;
    match fs::create_dir(dir) {
        Err(_) if dir.is_dir() => Ok(()),
        created => {
            created.at(dir)?;
            // A set-group-ID bit inherited from the parent stays.
            let mode = fs::metadata(dir).at(dir)?.permissions().mode();
            if mode & 0o755 != 0o755 {
                fs::set_permissions(dir, Permissions::from_mode(mode | 0o755)).at(dir)?;
            }
            // The parent of a relative path's first folder has no name.
            sync(&Path::new(".").join(parent))
        }
    }
}

/// Fails unless a file can be made in the folder.
pub fn probe(dir: &Path) -> io::Result<()> {
    let path = dir.join(".probe");
    File::create(&path)
        .and_then(|_| fs::remove_file(&path))
        .at(dir)
}

pub fn remove_tree(dir: &Path) -> io::Result<()> {
    if_exists(fs::remove_dir_all(dir)).map(drop).at(dir)
}

/// The space that an unprivileged user can still fill.
pub fn free_bytes(dir: &Path) -> io::Result<u64> {
    let volume = rustix::fs::statvfs(dir).map_err(io::Error::from).at(dir)?;
    Ok(volume.f_bavail.saturating_mul(volume.f_frsize))
}

pub fn is_full(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    )
}
