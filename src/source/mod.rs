//! Listing and downloading from FTP, FTPS, HTTP, HTTPS or a folder.

mod folder;
mod ftp;
mod http;
mod links;
mod settings;
mod sink;
mod watch;

use std::io;
use std::path::Path;

use crate::geodesy::{FileName, GpsWeek};
use crate::system::{Stamp, one_line};

pub use folder::signature;
pub use settings::{Location, Settings};
use sink::Sink;
pub use watch::{Change, Watch};

/// Far above any folder of one week, and small enough to hold.
const LONGEST_LISTING_BYTES: usize = 16 << 20;

/// The variants differ in who is to blame, and so in what is worth trying next.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing more can be expected of the source for now.
    #[error("{}", one_line(.0))]
    Unreachable(String),
    /// This request failed; another may work.
    #[error("{}", one_line(.0))]
    Interrupted(String),
    /// The source works, but will not give this file or folder.
    #[error("{}", one_line(.0))]
    Denied(String),
    /// Our own copy could not be written.
    #[error(transparent)]
    Local(io::Error),
}

/// The solutions in one week's folder.
#[derive(Debug)]
pub struct Listing {
    pub folder: Location,
    /// Never empty. Each name has one of the EPN's patterns, so none is a path.
    pub files: Vec<(String, FileName)>,
}

#[derive(Debug, PartialEq)]
pub enum Download {
    Whole,
    /// The file changed while it was read, as during an upload.
    Changing,
}

/// The open connections, at most one to a host. Requests take turns, since each borrows this.
#[derive(Default)]
pub struct Network {
    ftp: ftp::Sessions,
    http: http::Clients,
}

impl Network {
    /// `None` if the week has no folder, or no solution in it.
    pub async fn list(
        &mut self,
        source: &Settings,
        week: GpsWeek,
    ) -> Result<Option<Listing>, Error> {
        let mut nothing = Ok(None);
        for folder in source.folders(week).map_err(Error::Unreachable)? {
            let listed = match &folder {
                Location::Local(dir) => folder::list(source, dir),
                Location::Ftp(url) => self.ftp.list(source, url).await,
                Location::Http(url) => self.http.list(source, url).await,
            };
            let mut names = match listed {
                Err(error @ Error::Denied(_)) => {
                    nothing = Err(error);
                    continue;
                }
                listed => listed?,
            };
            names.sort();
            names.dedup();
            let files: Vec<_> =
                names.into_iter().filter_map(|name| recognise(name, week)).collect();
            if !files.is_empty() {
                return Ok(Some(Listing { folder, files }));
            }
        }
        nothing
    }

    /// `known` is the stamp last seen, which makes an HTTP request conditional.
    pub async fn stamp(
        &mut self,
        source: &Settings,
        file: &Location,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        match file {
            Location::Local(path) => folder::stamp(path),
            Location::Ftp(url) => self.ftp.stamp(source, url).await,
            Location::Http(url) => self.http.stamp(source, url, known).await,
        }
    }

    /// Copies the file that has `stamp` to `target`, and checks that all of it came.
    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Location,
        stamp: &Stamp,
        target: &Path,
        max_bytes: u64,
    ) -> Result<Download, Error> {
        let mut sink = Sink::create(target, stamp, max_bytes, source.timeout.0)?;
        match file {
            Location::Local(path) => folder::download(path, &mut sink)?,
            Location::Ftp(url) => self.ftp.download(source, url, &mut sink).await?,
            Location::Http(url) => self.http.download(source, url, &mut sink).await?,
        }
        if self.stamp(source, file, Some(stamp)).await? != *stamp {
            return Ok(Download::Changing);
        }
        match stamp.bytes {
            Some(bytes) if bytes != sink.bytes() => Err(Error::Interrupted(format!(
                "the transfer ended after {} of {bytes} bytes",
                sink.bytes()
            ))),
            _ => Ok(Download::Whole),
        }
    }

    /// Says goodbye, so that no server holds a connection for us between polls.
    pub async fn close(self) {
        self.ftp.close().await;
    }
}

fn recognise(name: String, week: GpsWeek) -> Option<(String, FileName)> {
    let plain = name.bytes().all(|c| c.is_ascii_alphanumeric() || matches!(c, b'.' | b'_'));
    let parsed = FileName::parse(&name).filter(|parsed| plain && parsed.week == week)?;
    Some((name, parsed))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_names_of_the_folders_own_week_are_taken() {
        let taken = |name: &str| recognise(name.to_owned(), GpsWeek(1227)).is_some();
        assert!(taken("bkg12277.snx.Z") && taken("BKG12273.SNX"));
        for name in ["../bkg12277.snx.Z", "a/bkg12277.snx", "bkg12287.snx", ".bkg12277.snx.x1Yz"] {
            assert!(!taken(name), "{name}");
        }
    }
}
