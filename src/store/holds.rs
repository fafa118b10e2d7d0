//! The candidates that are held: a folder for each, with its files and `review.json`.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::review::{Hold, Item};
use crate::system::disk::{self, At};

const REVIEW: &str = "review.json";

#[derive(Clone, Debug)]
pub struct Holds(pub(super) PathBuf);

/// Its key, as the name of one file.
pub(super) fn file_name(item: Item) -> String {
    item.key().replace('/', "_")
}

pub(super) fn item_of(file_name: &str) -> Option<Item> {
    Item::from_key(&file_name.replace('_', "/"))
}

impl Holds {
    pub fn dir(&self, item: Item) -> PathBuf {
        self.0.join(file_name(item))
    }

    /// The operator's page of all of them.
    pub fn page(&self) -> PathBuf {
        self.0.join("index.html")
    }

    /// In order.
    pub fn items(&self) -> io::Result<Vec<Item>> {
        let names = disk::names_in(&self.0)?.into_iter();
        let mut items = Vec::from_iter(names.filter_map(|name| item_of(&name)));
        items.sort();
        Ok(items)
    }

    /// A damaged one counts as none, so that its candidate is made and judged again.
    pub fn read(&self, item: Item) -> io::Result<Option<Hold>> {
        let path = self.dir(item).join(REVIEW);
        let json = disk::if_exists(fs::read(&path)).at(&path)?;
        Ok(json.and_then(|json| serde_json::from_slice(&json).ok()))
    }

    pub fn read_all(&self) -> io::Result<Vec<Hold>> {
        let holds = self.items()?.into_iter().map(|item| self.read(item));
        holds.filter_map(Result::transpose).collect()
    }

    /// Has `write` fill a folder with the candidate's files, which takes the place of any before.
    pub fn put(&self, hold: &Hold, write: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let draft = self.0.join(format!(".{}", file_name(hold.product)));
        disk::fill_anew(&draft, |dir| {
            write(dir)?;
            disk::replace_json(&dir.join(REVIEW), hold)
        })?;
        self.remove(hold.product)?;
        disk::rename(&draft, &self.dir(hold.product))
    }

    pub fn remove(&self, item: Item) -> io::Result<()> {
        let (dir, review) = (self.dir(item), self.dir(item).join(REVIEW));
        // That goes first, so that a kill leaves no hold without its files.
        disk::if_exists(fs::remove_file(&review)).at(&review)?;
        disk::remove_tree(&dir)
    }
}
