//! The names of a product's files, and their way to disk.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::input::Provenance;
use super::{Summary, report, solution, tables};
use crate::combine::Combination;
use crate::geodesy::{CentreCode, Realisation};
use crate::select::{ProductId, ProductKind};

pub const SUMMARY: &str = "summary.json";
pub const CHECKSUMS: &str = "SHA256SUMS";

pub struct Product {
    pub id: ProductId,
    pub summary: Summary,
    pub(super) combination: Combination,
    pub(super) sources: Vec<Provenance>,
    /// The frame's name, unless that is a file's.
    pub(super) datum: String,
}

#[derive(Clone, Copy)]
enum Content {
    Sinex,
    Report,
    Bernese,
    /// In the product's frame, or transformed from the first realisation to the second.
    Table(Option<(Realisation, Realisation)>),
    Summary,
}

pub(super) struct Names(Vec<(String, Content)>);

impl Names {
    pub fn new(agency: CentreCode, id: ProductId, itrf: Option<Realisation>) -> Self {
        let campaign = match id.kind {
            ProductKind::Final => "OPS",
        };
        let (first, days) = (id.span.start().date(), id.span.days());
        let (year, day) = (first.year(), first.day_of_year());
        let stem = format!("{agency}0{campaign}SNX_{year}{day:03}0000_{days:02}D_{days:02}D");
        let mut names = vec![
            (format!("{stem}_SOL.SNX.gz"), Content::Sinex),
            (format!("{stem}_SUM.SUM"), Content::Report),
            (format!("{stem}_CRD.CRD"), Content::Bernese),
            ("coordinates.csv".into(), Content::Table(None)),
        ];
        for (itrf, etrf) in itrf
            .into_iter()
            .flat_map(|itrf| Realisation::ETRS89.map(|etrf| (itrf, etrf)))
        {
            names.push((
                format!("coordinates-{}.csv", etrf.to_string().to_lowercase()),
                Content::Table(Some((itrf, etrf))),
            ));
        }
        Self(names)
    }

    /// All but the summary, which holds this list.
    pub fn all(self) -> Vec<String> {
        self.0
            .into_iter()
            .map(|(name, _)| name)
            .chain([CHECKSUMS.into()])
            .collect()
    }
}

impl Product {
    /// Writes every file into `dir`, readable by all and synced.
    pub fn write(&self, dir: &Path) -> io::Result<()> {
        let summary = &self.summary;
        let mut names = Names::new(summary.agency, self.id, summary.itrf).0;
        names.push((SUMMARY.into(), Content::Summary));
        let lines = names.par_iter().with_max_len(1).map(|(name, content)| {
            let hash = write_file(&dir.join(name), |out| match *content {
                Content::Sinex => solution::write(self, out),
                Content::Report => report::write(summary, out),
                Content::Bernese => tables::bernese(summary, &self.datum, out),
                Content::Table(transformation) => tables::coordinates(summary, transformation, out),
                Content::Summary => serde_json::to_writer_pretty(&mut *out, summary)
                    .map_err(io::Error::from)
                    .and_then(|()| writeln!(out)),
            })?;
            Ok(format!("{hash}  {name}\n"))
        });
        let checksums: String = lines.collect::<io::Result<_>>()?;
        write_file(&dir.join(CHECKSUMS), |out| {
            out.write_all(checksums.as_bytes())
        })
        .map(drop)
    }
}

struct Hashing(File, Sha256);

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Returns the file's SHA-256. An error names the file.
fn write_file(
    path: &Path,
    content: impl FnOnce(&mut BufWriter<Hashing>) -> io::Result<()>,
) -> io::Result<String> {
    let write = || {
        let mut out =
            BufWriter::with_capacity(1 << 16, Hashing(File::create(path)?, Sha256::new()));
        content(&mut out)?;
        let Hashing(file, hash) = out.into_inner()?;
        file.set_permissions(Permissions::from_mode(0o644))?;
        file.sync_all()?;
        Ok(hex::encode(hash.finalize()))
    };
    write().map_err(|error: io::Error| {
        io::Error::new(error.kind(), format!("{}: {error}", path.display()))
    })
}
