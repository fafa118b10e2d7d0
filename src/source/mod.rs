//! Listing and downloading from FTP, FTPS, HTTP, HTTPS or a folder.

mod client;
mod exclusion_list;
mod folder;
mod ftp;
mod http;
mod links;
mod pacing;
mod settings;
mod sink;
mod watch;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crate::select::FileName;
use crate::system::{Stamp, one_line};

pub use client::Client;
pub use exclusion_list::{fetch_exclusion_list, read_exclusion_list};
pub use folder::signature;
pub use pacing::Pacing;
pub use settings::{Location, Settings};
use sink::Sink;
pub use watch::{Change, Watch};

/// Far above any folder of one week, and small enough to hold.
const LONGEST_LISTING_BYTES: usize = 16 << 20;

/// Called as data arrive and during a pause, to show that we are not hanging.
pub type Beat = Arc<dyn Fn() + Send + Sync>;

/// The variants differ in who is to blame, and so in what is worth trying next.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing more can be expected of the source for now.
    #[error("{}", one_line(.0))]
    Unreachable(String),
    /// The server wants to be left alone for a while.
    #[error("{}", one_line(&.0.answer))]
    Busy(Busy),
    /// No proper answer came. Another request may get one.
    #[error("{}", one_line(.0))]
    Interrupted(String),
    /// The server answered this request with an error, or with a page in place of what was asked.
    #[error("{}", one_line(.0))]
    Faulty(String),
    /// The source works, but will not give this file or folder.
    #[error("{}", one_line(.0))]
    Denied(String),
    /// Our own copy could not be written.
    #[error(transparent)]
    Local(io::Error),
}

impl Error {
    /// Whether it is how a server says that it has no such file: HTTP's 404 and 410, or FTP's 550.
    fn may_be_absence(&self) -> bool {
        let Self::Denied(answer) = self else {
            return false;
        };
        let mut words = answer.split(|c: char| !c.is_ascii_alphanumeric());
        let code = words.find(|word| word.len() == 3 && word.parse::<u16>().is_ok());
        matches!(code, Some("404" | "410" | "550"))
    }
}

#[derive(Debug)]
pub struct Busy {
    pub answer: String,
    pub retry_after: Option<Duration>,
    /// A bare 503, which some servers also give for one path that they cannot serve.
    pub may_be_the_path: bool,
}

/// What a source has for a week.
#[derive(Debug)]
pub enum Found {
    Solutions(Listing),
    /// No folder, or one without solutions.
    Nothing,
    /// A web page without solutions: an empty folder, or a landing page.
    OtherPage,
}

/// The solutions in one week's folder.
#[derive(Debug)]
pub struct Listing {
    pub folder: Location,
    /// Never empty. Each name fits a pattern of `[names]`, so none is a path.
    pub files: Vec<(String, FileName)>,
    /// A digest of what the listing says of them, which on an index page includes sizes and dates.
    pub digest: String,
}

/// Any folder, as one kind of server shows it.
enum Entries {
    Names(Vec<String>),
    Page {
        names: Vec<String>,
        html: String,
    },
    Missing,
    /// FTP has one reply for both.
    MissingOrForbidden(String),
}

/// A file that has been read.
#[derive(Debug)]
pub struct Download {
    /// What the server says of it now.
    pub stamp: Stamp,
    /// False if the server's word on it changed, or was untrue, while its content stayed the same.
    pub steady: bool,
    /// Set if less came than was promised. Only the content can tell whether it is whole.
    pub shortfall: Option<Error>,
}
