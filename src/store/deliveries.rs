//! The queue of deliveries: a file for each that waits, which is deleted when it has succeeded.
//!
//! `taken.json` says how far each product has been put into the queue. The names and the keys are
//! part of the state folder's format.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::holds::{file_name, item_of};
use crate::review::Item;
use crate::system::disk::{self, At};

const TAKEN: &str = "taken.json";

/// One revision or release that the command has yet to get.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delivery {
    /// Its place in the queue.
    pub serial: u64,
    pub item: Item,
    pub revision: u32,
    pub is_final: bool,
}

/// What a product was when it was last put into the queue.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Taken {
    pub served: u32,
    /// Above `served` once a pin has taken that back.
    pub newest: u32,
    /// A digest of its fingerprint, where that is known. A lost archive starts its numbers again.
    pub content: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Deliveries(pub(super) PathBuf);

impl Delivery {
    pub fn state(self) -> &'static str {
        if self.is_final {
            "final"
        } else {
            "provisional"
        }
    }

    fn file_name(self) -> String {
        let (item, state) = (file_name(self.item), self.state());
        format!("{:06}.{item}.{}.{state}", self.serial, self.revision)
    }

    fn from_file_name(name: &str) -> Option<Self> {
        let [serial, item, revision, state] = Vec::from_iter(name.split('.'))[..] else {
            return None;
        };
        let delivery = Self {
            serial: serial.parse().ok()?,
            item: item_of(item)?,
            revision: revision.parse().ok()?,
            is_final: state == "final",
        };
        (delivery.file_name() == name).then_some(delivery)
    }
}

impl Deliveries {
    pub fn path(&self, delivery: Delivery) -> PathBuf {
        self.0.join(delivery.file_name())
    }

    /// In their order.
    pub fn waiting(&self) -> io::Result<Vec<Delivery>> {
        let names = disk::names_in(&self.0)?;
        let mut all = Vec::from_iter(
            names
                .iter()
                .filter_map(|name| Delivery::from_file_name(name)),
        );
        all.sort();
        Ok(all)
    }

    /// `None` before a command has been set. A damaged file counts as none.
    pub fn taken(&self) -> io::Result<Option<BTreeMap<Item, Taken>>> {
        let path = self.0.join(TAKEN);
        let json = disk::if_exists(fs::read(&path)).at(&path)?;
        let damaged = |error: &serde_json::Error| {
            tracing::warn!(
                "{}: {error}; deliveries go on from what is public now",
                path.display()
            );
        };
        Ok(json.and_then(|json| serde_json::from_slice(&json).inspect_err(damaged).ok()))
    }

    /// The files come first, so that a kill in between loses no delivery.
    pub fn add(&self, new: &[Delivery], taken: &BTreeMap<Item, Taken>) -> io::Result<()> {
        fs::create_dir_all(&self.0).at(&self.0)?;
        for &delivery in new {
            File::create(self.path(delivery)).at(&self.path(delivery))?;
        }
        disk::sync(&self.0)?;
        disk::replace_json(&self.0.join(TAKEN), taken)
    }

    pub fn remove(&self, delivery: Delivery) -> io::Result<()> {
        let path = self.path(delivery);
        disk::if_exists(fs::remove_file(&path)).at(&path)?;
        disk::sync(&self.0)
    }

    pub fn remove_all(&self) -> io::Result<()> {
        disk::remove_tree(&self.0)
    }
}
