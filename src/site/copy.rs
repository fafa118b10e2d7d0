//! The public files of a series. They are only ever written.
//!
//! A plot's data are a script with one call for each week, such as `addRow("ours",1227,{...});`.
//! So they can be appended to, and a browser can load them from a folder with no server.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::stations::series::{Content, Dated, Rows, Series};
use crate::system::derived;

/// What some files were last written from.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Copied {
    content: Content,
    /// Of the files, which shows if anything else has touched them.
    stamp: u32,
}

impl Copied {
    /// Brings `targets` up to date with the series in `source`. `texts` is given rows, and whether
    /// they are the first of the series, and returns what each file has of them.
    pub fn update<R: DeserializeOwned, const FILES: usize>(
        &mut self,
        (series, source): (&Series<R>, &Path),
        targets: [PathBuf; FILES],
        texts: impl FnOnce(Rows<R>, bool) -> [String; FILES],
    ) -> Result<(), Error> {
        let stamp = || {
            derived::checksum_of(&Vec::from_iter(
                targets.iter().map(|path| derived::stamp(path)),
            ))
        };
        let is_untouched = self.stamp == stamp();
        if is_untouched && self.content == series.content {
            return Ok(());
        }
        let appended = match is_untouched && self.content.weeks > 0 {
            true => series.appended_to(self.content, source)?,
            false => None,
        };
        if let Some(rows) = appended {
            for (path, text) in targets.iter().zip(texts(rows, false)) {
                derived::append(path, text.as_bytes())?;
            }
        } else if series.is_empty() {
            targets.iter().try_for_each(|path| derived::remove(path))?;
        } else {
            for (path, text) in targets.iter().zip(texts(series.all(source)?, true)) {
                derived::put(path, text.as_bytes())?;
            }
        }
        (self.content, self.stamp) = (series.content, stamp());
        Ok(())
    }
}

/// `kind` is what the page's script files the rows under.
pub fn script<R: Serialize>(kind: &str, rows: &[Dated<R>]) -> String {
    let call = |Dated { week, row }: &Dated<R>| {
        let json = serde_json::to_string(row).ok()?;
        Some(format!("addRow(\"{kind}\",{},{json});\n", week.0))
    };
    rows.iter().filter_map(call).collect()
}

/// That of a series' script, which changes with its contents. `None` if there is no such file.
pub fn address<R: DeserializeOwned>(series: &Series<R>, file: &str) -> Option<String> {
    (!series.is_empty()).then(|| format!("{file}?{:x}", series.content.checksum))
}
