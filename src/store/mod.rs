//! The state folder.
//!
//! ```text
//! format         the version of this layout
//! lock           held by the one daemon that may write
//! inputs/WWWW/   a week's solutions, named by hash, their catalogue, and its exclusion list
//! db/            sled: the record of each product and source, and the mail ledger
//! ledger.json    a synced copy of the ledger
//! ledger.spare   room for that copy on a full disk
//! held/          the candidates that wait for an operator's word
//! deliveries/    a file for each revision that waits for publish.command
//! unchanged/     for a product, a fingerprint that gives the same as its revision
//! approved.*, acknowledged.*    the operator's word on holds and problems
//! outbox.*       orders that `epncomb outbox` has left for the daemon
//! status.json    what `status` and `plan` read, since sled admits one process
//! pacing.json    the servers that have asked us to wait, and until when
//! frames/        downloaded frames, and a copy of the one that the published weeks have
//! stations/      each monument's name, series, fit and events
//! site/          the site's cache
//! tmp/           downloads in progress
//! ```
//!
//! Everything in sled can be rebuilt from the other files and the published summaries.

pub mod catalogue;
mod database;
mod decisions;
mod deliveries;
mod holds;
mod inputs;
pub mod ledger;
pub mod outbox;
pub mod outsiders;
pub mod records;
mod spare;
mod subject;
mod unchanged;

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::system::disk::{self, At};

pub use database::{Database, Records};
pub use decisions::Decisions;
pub use deliveries::{Deliveries, Delivery, Taken};
pub use holds::Holds;
pub use inputs::{Inputs, StoredList};
pub use subject::{Part, Subject, Topic};
pub use unchanged::Unchanged;

/// The layout that this release writes, and the newest that it opens.
const FORMAT: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "{} has format {found}, and this version of epncomb knows formats up to {FORMAT}; \
         nothing was changed, so install the newer version again", .dir.display()
    )]
    Newer { dir: PathBuf, found: u32 },
    #[error("{} should hold the state's format number, such as {FORMAT}; restore it", .0.display())]
    NoFormat(PathBuf),
    #[error("another epncomb is already running on {}, and holds its lock", .0.display())]
    InUse(PathBuf),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The places in a state folder.
#[derive(Clone, Debug)]
pub struct StateDir(PathBuf);

impl StateDir {
    /// Checks the format, and changes nothing.
    pub fn inspect(dir: &Path) -> Result<Self, Error> {
        let path = dir.join("format");
        if let Some(text) = disk::if_exists(fs::read(&path)).at(&path)? {
            match String::from_utf8_lossy(&text).trim().parse() {
                Ok(..=FORMAT) => {}
                Ok(found) => {
                    return Err(Error::Newer {
                        dir: dir.to_owned(),
                        found,
                    });
                }
                Err(_) => return Err(Error::NoFormat(path)),
            }
        }
        Ok(Self(dir.to_owned()))
    }

    /// Takes the folder for writing, for as long as the returned file stays open.
    pub fn lock(&self) -> Result<File, Error> {
        fs::create_dir_all(&self.0).at(&self.0)?;
        let path = self.0.join("lock");
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .at(&path)?;
        if !acquire(&file).at(&path)? {
            return Err(Error::InUse(self.0.clone()));
        }
        let format = self.0.join("format");
        if !format.exists() {
            disk::replace(&format, format!("{FORMAT}\n").as_bytes())?;
        }
        disk::remove_tree(&self.scratch())?;
        Ok(file)
    }

    pub fn is_in_use(&self) -> bool {
        File::open(self.0.join("lock"))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn inputs(&self) -> Inputs {
        Inputs::new(self.0.join("inputs"))
    }

    pub fn database(&self) -> Database {
        Database::new(self.0.join("db"), self.ledger_copy())
    }

    /// For a command that runs beside the daemon.
    pub fn read_ledger(&self) -> io::Result<ledger::Ledger> {
        let path = self.ledger_copy();
        let Some(json) = disk::if_exists(fs::read(&path)).at(&path)? else {
            return Ok(ledger::Ledger::default());
        };
        serde_json::from_slice(&json)
            .map_err(io::Error::from)
            .at(&path)
    }

    fn ledger_copy(&self) -> PathBuf {
        self.0.join("ledger.json")
    }

    pub fn orders(&self) -> outbox::Orders {
        outbox::Orders(self.0.clone())
    }

    pub fn holds(&self) -> Holds {
        Holds(self.0.join("held"))
    }

    pub fn deliveries(&self) -> Deliveries {
        Deliveries(self.0.join("deliveries"))
    }

    pub fn decisions(&self) -> Decisions {
        Decisions::read(self.0.clone())
    }

    pub fn unchanged(&self) -> Unchanged {
        Unchanged(self.0.join("unchanged"))
    }

    pub fn snapshot(&self) -> PathBuf {
        self.0.join("status.json")
    }

    /// It is there only while the multi-year solution is failing.
    pub fn multi_year_failure(&self) -> PathBuf {
        self.0.join("multi-year-failure.json")
    }

    pub fn pacing(&self) -> PathBuf {
        self.0.join("pacing.json")
    }

    pub fn frames(&self) -> PathBuf {
        self.0.join("frames")
    }

    pub fn stations(&self) -> PathBuf {
        self.0.join("stations")
    }

    pub fn site_cache(&self) -> PathBuf {
        self.0.join("site")
    }

    pub fn scratch(&self) -> PathBuf {
        self.0.join("tmp")
    }
}

/// Takes an exclusive lock, or says that another process has it. It tries for a second, because
/// `status` holds the lock for a moment.
pub fn acquire(file: &File) -> io::Result<bool> {
    for _ in 0..20 {
        match file.try_lock() {
            Ok(()) => return Ok(true),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(50)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Ok(false)
}
