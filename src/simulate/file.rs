//! A simulated file, named and compressed as at a data centre.

use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::geodesy::{CentreCode, DAY_S, GpsWeek};

const FIRST_LONG_NAME: GpsWeek = GpsWeek(2238);

#[derive(Clone, Copy)]
pub enum Kind {
    Centre { code: CentreCode, day: Option<u8> },
    Rapid { code: CentreCode, day: u8 },
    Official,
}

#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl File {
    pub(super) fn new(kind: Kind, week: GpsWeek, text: String, plain: bool) -> Self {
        let name = name(&kind, week);
        if plain {
            return Self {
                name,
                bytes: text.into_bytes(),
            };
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
        let bytes = encoder
            .write_all(text.as_bytes())
            .and_then(|()| encoder.finish());
        Self {
            name: name + ".gz",
            bytes: bytes.expect("writing to memory cannot fail"),
        }
    }

    /// Creates the folder, and renames the file into place as rsync does, since a daemon may be
    /// watching.
    pub fn write_into(&self, dir: &Path) -> io::Result<()> {
        let (partial, path) = (
            dir.join(format!(".{}.part", self.name)),
            dir.join(&self.name),
        );
        std::fs::create_dir_all(dir)
            .and_then(|()| std::fs::write(&partial, &self.bytes))
            .and_then(|()| std::fs::rename(&partial, &path))
            .map_err(|e| io::Error::new(e.kind(), format!("cannot write {}: {e}", path.display())))
    }
}

fn name(kind: &Kind, week: GpsWeek) -> String {
    let (code, project, day) = match kind {
        Kind::Centre { code, day } => (code.as_str(), "EPNFIN", *day),
        Kind::Rapid { code, day } => (code.as_str(), "EPNRAP", Some(*day)),
        Kind::Official => ("EUR", "OPSSNX", None),
    };
    if week < FIRST_LONG_NAME && !matches!(kind, Kind::Rapid { .. }) {
        return format!("{}{week}{}.snx", code.to_lowercase(), day.unwrap_or(7));
    }
    let date = week
        .start()
        .plus_seconds(i64::from(day.unwrap_or(0)) * DAY_S)
        .date();
    let length = if day.is_some() { "01D" } else { "07D" };
    format!(
        "{code}0{project}_{}{:03}0000_{length}_{length}_SOL.SNX",
        date.year(),
        date.day_of_year()
    )
}
