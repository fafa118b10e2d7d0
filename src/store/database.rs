//! The records in sled.
//!
//! They are read once, at the start; from then on the daemon's memory is the truth and sled follows
//! it. So a failed write loses nothing: the database is written anew when the disk allows.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde::Serialize;

use super::ledger::Ledger;
use super::records::{ProductRecord, Products, SourceRecord};
use super::spare::Spare;
use crate::select::ProductId;
use crate::system::{contain, derived, disk};

/// Before the key of any product.
const PRODUCT: &str = "week/";
const SOURCE: &str = "source/";
const LEDGER: &str = "ledger";
/// sled's default is 1 GiB.
const CACHE_BYTES: u64 = 1 << 20;
/// Only the background flusher calls fsync.
const FLUSH_EVERY_MS: u64 = 10_000;

pub struct Database {
    dir: PathBuf,
    ledger_copy: PathBuf,
    spare: Spare,
    /// The error says why it cannot be written.
    tree: Result<sled::Db, String>,
}

#[derive(Default)]
pub struct Records {
    pub products: Products,
    pub sources: BTreeMap<String, SourceRecord>,
    pub ledger: Ledger,
}

impl Database {
    pub(super) fn new(dir: PathBuf, ledger_copy: PathBuf) -> Self {
        Self {
            dir,
            spare: Spare(ledger_copy.with_extension("spare")),
            ledger_copy,
            tree: Err("the database is not open".into()),
        }
    }

    /// Opens the database. One that cannot be read is set aside and counts as empty.
    pub fn load(&mut self) -> Records {
        let read = || self.open().and_then(|tree| Ok((read_all(&tree)?, tree)));
        let mut records = match contain(read).flatten() {
            Ok((records, tree)) => {
                self.tree = Ok(tree);
                records
            }
            Err(error) => {
                let aside = self.dir.with_extension("damaged");
                tracing::warn!(
                    "cannot read {} ({error}); it is kept as {} and rebuilt",
                    self.dir.display(),
                    aside.display()
                );
                let _ = disk::remove_tree(&aside).and_then(|()| fs::rename(&self.dir, &aside));
                self.tree = self.open();
                Records::default()
            }
        };
        // sled answers a damaged log by going back to an earlier state, without a word.
        let copies = [fs::read(&self.ledger_copy).ok(), self.spare.read()];
        for json in copies.into_iter().flatten() {
            if let Ok(copy) = serde_json::from_slice::<Ledger>(&json)
                && copy.serial > records.ledger.serial
            {
                records.ledger = copy;
            }
        }
        // Where this fails the disk is full already, which other writes will tell.
        let _ = self
            .spare
            .reserve(derived::length(&self.ledger_copy) as usize);
        records.ledger.upgrade();
        records
    }

    /// Why the database is behind the daemon's memory, if it is.
    pub fn fault(&self) -> Option<String> {
        self.tree
            .as_ref()
            .err()
            .map(|error| format!("{}: {error}", self.dir.display()))
    }

    /// Starts an empty database in place of one that failed. The caller saves every record again.
    pub fn start_anew(&mut self) {
        self.tree = disk::remove_tree(&self.dir)
            .map_err(|e| e.to_string())
            .and_then(|()| self.open());
    }

    pub fn save_product(&mut self, id: ProductId, record: &ProductRecord) {
        self.put(&format!("{PRODUCT}{}", id.key()), record);
    }

    pub fn remove_product(&mut self, id: ProductId) {
        self.write(|tree| Ok(tree.remove(format!("{PRODUCT}{}", id.key())).map(drop)?));
    }

    pub fn save_source(&mut self, url: &str, record: &SourceRecord) {
        self.put(&format!("{SOURCE}{url}"), record);
    }

    /// Nothing else records what was mailed, so the ledger also goes to a synced file.
    pub fn save_ledger(&mut self, ledger: &mut Ledger) {
        ledger.serial += 1;
        self.put(LEDGER, ledger);
        self.flush();
        let json = serde_json::to_vec(ledger).unwrap_or_default();
        let in_spare = match disk::replace(&self.ledger_copy, &json) {
            Ok(()) => self.spare.reserve(json.len()),
            Err(error) => {
                self.tree = Err(error.to_string());
                self.spare.write(&json)
            }
        };
        if let Err(error) = in_spare {
            tracing::warn!("on a full disk, alerts may be mailed again after a restart: {error}");
        }
    }

    pub fn flush(&mut self) {
        self.write(|tree| Ok(tree.flush().map(drop)?));
    }

    fn put(&mut self, key: &str, value: &impl Serialize) {
        self.write(|tree| Ok(tree.insert(key, serde_json::to_vec(value)?).map(drop)?));
    }

    fn write(&mut self, action: impl FnOnce(&sled::Db) -> anyhow::Result<()>) {
        if let Ok(tree) = &self.tree
            && let Err(error) = action(tree)
        {
            tracing::error!("cannot write {}: {error}", self.dir.display());
            self.tree = Err(error.to_string());
        }
    }

    fn open(&self) -> Result<sled::Db, String> {
        let config = sled::Config::new()
            .path(&self.dir)
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(Some(FLUSH_EVERY_MS));
        contain(|| config.open().map_err(|error| error.to_string())).flatten()
    }
}

fn read_all(tree: &sled::Db) -> Result<Records, String> {
    let mut records = Records::default();
    for entry in tree.iter() {
        let (key, value) = entry.map_err(|error| error.to_string())?;
        let key = String::from_utf8_lossy(&key);
        let damaged = |error: serde_json::Error| format!("{key}: {error}");
        if let Some(id) = key.strip_prefix(PRODUCT).and_then(ProductId::from_key) {
            records
                .products
                .insert(id, serde_json::from_slice(&value).map_err(damaged)?);
        } else if let Some(url) = key.strip_prefix(SOURCE) {
            records
                .sources
                .insert(url.into(), serde_json::from_slice(&value).map_err(damaged)?);
        } else if key == LEDGER {
            records.ledger = serde_json::from_slice(&value).map_err(damaged)?;
        }
    }
    Ok(records)
}
