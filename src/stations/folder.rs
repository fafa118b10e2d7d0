//! The stations' folder within the state folder.
//!
//! ```text
//! register.json   the name of each monument's series, which is its address on the site
//! events.json     the events
//! index.json      each station's record and fit
//! series/NAME     its weeks
//! ```
//!
//! The first two are synced. The others can be made again from the published products.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::follow::Events;
use super::index::Index;
use super::register::Register;
use crate::system::{derived, disk};

pub struct Folder {
    dir: PathBuf,
    /// Where releases without this folder kept the register.
    earlier_register: PathBuf,
}

impl Folder {
    pub fn new(dir: &Path, site_cache: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            earlier_register: site_cache.join("site.json"),
        }
    }

    pub fn series(&self) -> PathBuf {
        self.dir.join("series")
    }

    pub fn read_register(&self) -> Register {
        #[derive(Deserialize)]
        struct Earlier {
            monuments: Register,
        }
        let earlier = || read(&self.earlier_register).map(|Earlier { monuments }| monuments);
        read(&self.dir.join("register.json"))
            .or_else(earlier)
            .unwrap_or_default()
    }

    pub fn read_events(&self) -> Events {
        read(&self.dir.join("events.json")).unwrap_or_default()
    }

    /// It holds only together with the register and the events that it was made with.
    pub fn read_index(&self) -> Index {
        let json = fs::read(self.dir.join("index.json")).unwrap_or_default();
        match serde_json::from_slice::<(u32, Index)>(&json) {
            Ok((others, index)) if others == self.checksum_of_others() => index,
            _ => Index::default(),
        }
    }

    fn checksum_of_others(&self) -> u32 {
        let of_file = |name| derived::checksum(&fs::read(self.dir.join(name)).unwrap_or_default());
        derived::checksum_of(&["register.json", "events.json"].map(of_file))
    }

    pub fn write(&self, register: &Register, events: &Events, index: &Index) -> io::Result<()> {
        disk::create_public_dir(&self.dir)?;
        self.write_synced("register.json", register)?;
        derived::remove(&self.earlier_register)?;
        self.write_synced("events.json", events)?;
        let json = serde_json::to_vec(&(self.checksum_of_others(), index))?;
        derived::put(&self.dir.join("index.json"), &json)
    }

    fn write_synced(&self, name: &str, value: &impl Serialize) -> io::Result<()> {
        let (path, json) = (self.dir.join(name), serde_json::to_vec(value)?);
        match fs::read(&path) {
            Ok(old) if old == json => Ok(()),
            _ => disk::replace(&path, &json),
        }
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    let parsed = disk::if_exists(fs::read(path)).transpose()?;
    let parsed = parsed.and_then(|json| Ok(serde_json::from_slice(&json)?));
    let warn =
        |error: &_| tracing::warn!("cannot read {} ({error}); it is made again", path.display());
    parsed.inspect_err(warn).ok()
}
