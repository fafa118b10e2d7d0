//! Fetches one week's exclusion list, from a path or a URL.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use super::{Client, Error, Location, Settings};
use crate::geodesy::GpsWeek;
use crate::select::{ExclusionList, LARGEST_LIST_BYTES};
use crate::system::disk;

#[derive(Debug, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct ListFailure {
    place: String,
    cause: String,
    /// Whether other weeks' lists would fail too.
    pub is_of_server: bool,
}

impl ListFailure {
    fn new(place: &str, cause: impl ToString) -> Self {
        Self {
            place: place.into(),
            cause: cause.to_string(),
            is_of_server: false,
        }
    }
}

/// `None` if the week has none.
pub async fn fetch_exclusion_list(
    client: &mut Client,
    template: &str,
    week: GpsWeek,
    scratch: &Path,
) -> Result<Option<ExclusionList>, ListFailure> {
    if !Location::is_url(template) {
        return read_exclusion_list(template, week);
    }
    let target = scratch.join("exclusion-list");
    for url in ExclusionList::places(template, week) {
        let failure = |cause: &dyn ToString| ListFailure::new(&url, cause.to_string());
        let location = Location::parse(&url).map_err(|error| failure(&error))?;
        fs::create_dir_all(scratch).map_err(|error| failure(&error))?;
        let source = Settings::anonymous(&url);
        let download = client.download(&source, &location, &target, LARGEST_LIST_BYTES);
        let error = match download.await {
            Ok(Some(download)) => match download.shortfall {
                None => return read(&target, &url),
                Some(shortfall) => shortfall,
            },
            Ok(None) => return Err(failure(&"it changed while it was read")),
            Err(error) if error.may_be_absence() => continue,
            Err(error) => error,
        };
        return Err(ListFailure {
            is_of_server: !matches!(error, Error::Denied(_) | Error::Faulty(_)),
            ..failure(&error)
        });
    }
    Ok(None)
}

/// A missing list is normal. A missing folder is a wrong path or a lost mount.
pub fn read_exclusion_list(
    template: &str,
    week: GpsWeek,
) -> Result<Option<ExclusionList>, ListFailure> {
    for path in ExclusionList::places(template, week) {
        if let Some(list) = read(Path::new(&path), &path)? {
            return Ok(Some(list));
        }
    }
    let (fixed, _) = template.split_once("{week}").unwrap_or((template, ""));
    match fixed.rsplit_once('/') {
        Some((folder, _)) if !folder.is_empty() && !Path::new(folder).is_dir() => {
            Err(ListFailure {
                is_of_server: true,
                ..ListFailure::new(template, format!("there is no folder {folder}"))
            })
        }
        _ => Ok(None),
    }
}

fn read(path: &Path, place: &str) -> Result<Option<ExclusionList>, ListFailure> {
    let read_bytes = || -> io::Result<Vec<u8>> {
        // Opening a pipe would block for ever.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut bytes = Vec::new();
        File::open(path)?
            .take(LARGEST_LIST_BYTES + 1)
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    let bytes = disk::if_exists(read_bytes()).map_err(|error| ListFailure::new(place, error))?;
    let list = bytes.map(|bytes| ExclusionList::parse(&bytes)).transpose();
    list.map_err(|error| ListFailure::new(place, error))
}
