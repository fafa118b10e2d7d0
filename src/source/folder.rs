//! A local mirror.

use std::fmt::Write;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::{Error, Location, Settings, Sink};
use crate::geodesy::GpsWeek;
use crate::select::Wanted;
use crate::system::{Stamp, digest, disk};

pub fn list(source: &Settings, dir: &Path) -> Result<Vec<String>, Error> {
    // A missing week is normal. A missing mirror is a wrong path or a lost mount.
    if let Some(root) = source.root()
        && let Err(error) = fs::metadata(&root)
    {
        return Err(Error::Unreachable(format!("{}: {error}", root.display())));
    }
    disk::names_in(dir).map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied => Error::Denied(error.to_string()),
        _ => Error::Faulty(error.to_string()),
    })
}

pub fn stamp(path: &Path) -> Result<Stamp, Error> {
    let metadata = fs::metadata(path).map_err(unreadable)?;
    // Opening a pipe would block for ever.
    if !metadata.is_file() {
        return Err(Error::Denied("it is not a regular file".into()));
    }
    Ok(Stamp::from(&metadata))
}

pub fn download(path: &Path, sink: &mut Sink) -> Result<Stamp, Error> {
    let stamp = stamp(path)?;
    sink.expect(&stamp)?;
    let mut file = File::open(path).map_err(unreadable)?;
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer).map_err(unreadable)? {
            0 => return Ok(stamp),
            length => sink.write(&buffer[..length])?,
        }
    }
}

fn unreadable(error: io::Error) -> Error {
    Error::Denied(format!("it cannot be read: {error}"))
}

/// A digest of the names and stamps in a week's folder, by which a whole mirror is rescanned
/// cheaply. `None` for a server, or where the folder cannot be read.
pub fn signature(source: &Settings, week: GpsWeek, wanted: &Wanted) -> Option<String> {
    source.root()?;
    let mut text = String::new();
    for folder in source.folders(week).ok()? {
        let Location::Local(dir) = folder else {
            return None;
        };
        let mut names = list(source, &dir).ok()?;
        names.sort();
        names.retain(|name| wanted.recognise(name, week).is_ok());
        for name in names {
            let Stamp { bytes, tag, .. } = stamp(&dir.join(&name)).ok()?;
            write!(text, "{name} {} {};", bytes?, tag?).ok()?;
        }
    }
    Some(digest(&text))
}
