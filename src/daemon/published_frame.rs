//! A copy of the frame that the published weeks have. While a change of that frame is held, the
//! stations' fits and the stack go on with the copy, since its own files may have been overwritten.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::references::ReferenceFile;
use crate::frame::{self, Frame};
use crate::product::Processing;
use crate::system::disk::{self, At};

const DESCRIPTION: &str = "frame.json";

pub struct PublishedFrame {
    dir: PathBuf,
    /// Only while it is needed.
    loaded: Option<Frame>,
}

#[derive(Serialize, Deserialize)]
struct Description {
    /// Its files are named from the copy's folder.
    settings: frame::Settings,
    /// Changes with the original's settings and files.
    stamp: String,
}

impl PublishedFrame {
    pub fn new(dir: PathBuf) -> Self {
        Self { dir, loaded: None }
    }

    /// `None` unless a change is held, and there is a copy from before it.
    pub fn get(&self) -> Option<&Frame> {
        self.loaded.as_ref()
    }

    pub fn let_go(&mut self) {
        self.loaded = None;
    }

    pub fn fall_back(&mut self, processing: &Processing) {
        if self.loaded.is_none()
            && let Some(Description { mut settings, .. }) = self.description()
        {
            for file in settings.files_mut() {
                *file = self.dir.join(&*file).to_string_lossy().into_owned();
            }
            settings.plate = processing.plate;
            self.loaded = Frame::load(&settings, &processing.limits)
                .inspect_err(|error| tracing::warn!("cannot read the published frame: {error}"))
                .ok();
        }
    }

    fn description(&self) -> Option<Description> {
        serde_json::from_slice(&fs::read(self.dir.join(DESCRIPTION)).ok()?).ok()
    }

    /// Takes a copy, unless it has one of these files.
    pub fn renew(&self, original: &ReferenceFile) -> io::Result<()> {
        let Some((mut settings, stamp)) = original.frame_as_read() else {
            return Ok(());
        };
        if self.description().is_some_and(|own| own.stamp == stamp) {
            return Ok(());
        }
        let draft = self.dir.with_extension("new");
        disk::fill_anew(&draft, |dir| {
            // Each keeps its name, which may be all that tells the ITRF version.
            for (place, file) in settings.files_mut().enumerate() {
                let source = PathBuf::from(&*file);
                let name =
                    Path::new(&place.to_string()).join(source.file_name().unwrap_or_default());
                let copy = dir.join(&name);
                disk::create_public_dir(copy.parent().unwrap_or(dir))?;
                disk::replace(&copy, &fs::read(&source).at(&source)?)?;
                *file = name.to_string_lossy().into_owned();
            }
            disk::replace_json(&dir.join(DESCRIPTION), &Description { settings, stamp })
        })?;
        if original.frame_as_read().is_none() {
            return disk::remove_tree(&draft);
        }
        disk::remove_tree(&self.dir)?;
        disk::rename(&draft, &self.dir)
    }
}
