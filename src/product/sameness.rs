//! Whether a product would tell its users nothing that a published revision does not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use sha2::{Digest, Sha256};

use super::{Product, Summary, reasons, sinex_name, solution};

impl Product {
    /// `dir` holds the revision that has this summary. One that cannot be read is not the same.
    pub fn is_same_as(&self, published: &Summary, dir: &Path) -> bool {
        let ours = &self.summary;
        let labels = |summary: &Summary| {
            (
                summary.agency,
                summary.stated_frame(),
                summary.plate,
                summary.files.clone(),
            )
        };
        let positions = |summary: &Summary| {
            let stations = summary.diagnostics.stations.iter();
            Vec::from_iter(stations.map(|station| (station.xyz_m, station.sigma_mm, station.check)))
        };
        let has_same_sinex = || -> io::Result<bool> {
            let mut gzip = Vec::new();
            solution::write(self, &mut gzip)?;
            let theirs = File::open(dir.join(sinex_name(published.agency, self.id)))?;
            Ok(hash_of_results(&gzip[..])? == hash_of_results(theirs)?)
        };
        reasons::changed_centres(published, ours).is_empty()
            && labels(ours) == labels(published)
            && positions(ours) == positions(published)
            && ours.diagnostics.excluded == published.diagnostics.excluded
            && ours.diagnostics.warnings == published.diagnostics.warnings
            && has_same_sinex().unwrap_or(false)
    }
}

/// Of the blocks `SITE/` and `SOLUTION/`. Those before them say when and from what a file was made.
fn hash_of_results(gzip: impl Read) -> io::Result<Vec<u8>> {
    let mut text = BufReader::new(MultiGzDecoder::new(gzip));
    let (mut hash, mut line, mut is_result) = (Sha256::new(), Vec::new(), false);
    while text.read_until(b'\n', &mut line)? > 0 {
        if line.starts_with(b"+") {
            is_result = line.starts_with(b"+SITE/") || line.starts_with(b"+SOLUTION/");
        }
        if is_result {
            hash.update(&line);
        }
        line.clear();
    }
    Ok(hash.finalize().to_vec())
}
