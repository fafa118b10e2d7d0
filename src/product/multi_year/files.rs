//! The names of a multi-year solution's files, and their way to disk.

use std::io::{self, Write};
use std::path::Path;

use super::solution::Sinex;
use super::{Release, Summary, report, tables};
use crate::geodesy::{Epoch, Realisation, Span, has_etrs89};
use crate::product::checksums::{self, CHECKSUMS, SUMMARY};
use crate::sinex::GzipWriter;

/// Of the file that serves as a frame, and of its terms.
pub const FRAME_ENDING: &str = "_CRD.SNX.gz";
pub const POST_SEISMIC_ENDING: &str = "_PSD.SNX";
const GMT: &str = "velocities.gmt";

#[derive(Clone, Copy)]
enum Content {
    FullSinex,
    SinexWithoutMatrices,
    Discontinuities,
    PostSeismic,
    /// These four are in the solution's own frame, or in this realisation of ETRS89.
    Table(Option<Realisation>),
    BernesePositions(Option<Realisation>),
    BerneseVelocities(Option<Realisation>),
    Csv(Option<Realisation>),
    Gmt,
    Report,
    Summary,
}

/// Whether this is the one file of a release that is large.
pub fn is_full_solution(name: &str) -> bool {
    name.ends_with("_00U_SOL.SNX.gz")
}

/// Whether another stack of the same weeks may have a file of this name.
pub fn may_have_file(summary: &Summary, name: &str) -> bool {
    name == GMT
        || Realisation::ETRS89
            .iter()
            .any(|&etrf| name == csv_name(Some(etrf)))
        || name.starts_with(&stem(summary))
}

fn csv_name(etrf: Option<Realisation>) -> String {
    etrf.map_or("solutions.csv".into(), |etrf| {
        format!("solutions-{etrf}.csv").to_lowercase()
    })
}

fn stem(summary: &Summary) -> String {
    let diagnostics = &summary.diagnostics;
    let day = |epoch: Epoch| format!("{}{:03}", epoch.date().year(), epoch.date().day_of_year());
    let spans = || {
        diagnostics
            .weeks
            .iter()
            .map(|solution| Span::new(solution.week, solution.day))
    };
    let first = spans()
        .map(|span| span.start())
        .min()
        .unwrap_or(diagnostics.epoch);
    let last = spans()
        .map(|span| span.end().plus_seconds(-1))
        .max()
        .unwrap_or(diagnostics.epoch);
    format!("{}0OPSSNX_{}_{}_00U", summary.agency, day(first), day(last))
}

fn contents(summary: &Summary) -> Vec<(String, Content)> {
    let (diagnostics, stem) = (&summary.diagnostics, stem(summary));
    let mut files = vec![
        (format!("{stem}_SOL.SNX.gz"), Content::FullSinex),
        (
            format!("{stem}{FRAME_ENDING}"),
            Content::SinexWithoutMatrices,
        ),
        (format!("{stem}_DSC.SNX"), Content::Discontinuities),
    ];
    if summary.has_post_seismic_terms() {
        files.push((format!("{stem}{POST_SEISMIC_ENDING}"), Content::PostSeismic));
    }
    let segments = || {
        diagnostics
            .stations
            .iter()
            .flat_map(|station| &station.solutions)
    };
    let is_in_europe =
        summary.itrf.is_some() && segments().any(|segment| has_etrs89(&segment.xyz_m.into()));
    let etrs89 = Realisation::ETRS89
        .into_iter()
        .filter(|_| is_in_europe)
        .map(Some);
    for etrf in [None].into_iter().chain(etrs89) {
        let start = etrf.map_or(format!("{stem}_SOL"), |etrf| format!("{stem}_SOL_{etrf}"));
        files.extend([
            (format!("{start}.SSC"), Content::Table(etrf)),
            (format!("{start}.CRD"), Content::BernesePositions(etrf)),
            (format!("{start}.VEL"), Content::BerneseVelocities(etrf)),
            (csv_name(etrf), Content::Csv(etrf)),
        ]);
    }
    if segments().any(|segment| segment.velocity.is_some()) {
        files.push((GMT.into(), Content::Gmt));
    }
    files.push((format!("{stem}_SUM.SUM"), Content::Report));
    files
}

/// What one of its files is for, in a few words.
pub fn purpose(summary: &Summary, name: &str) -> &'static str {
    let content = contents(summary).into_iter().find(|(own, _)| own == name);
    content.map_or("Checksums", |(_, content)| match content {
        Content::FullSinex => "SINEX, with the full covariance",
        Content::SinexWithoutMatrices => "SINEX, with no matrix",
        Content::Discontinuities => "Discontinuities and their causes",
        Content::PostSeismic => "Post-seismic terms",
        Content::Table(Some(_)) | Content::Csv(Some(_)) => "Every solution, in ETRS89",
        Content::BernesePositions(Some(_)) | Content::BerneseVelocities(Some(_)) => {
            "The latest solutions in ETRS89, for Bernese"
        }
        Content::Table(_) => "Positions and velocities, as the EPN's table",
        Content::BernesePositions(_) => "Bernese positions, of the latest solutions only",
        Content::BerneseVelocities(_) => "Bernese velocities, of the latest solutions only",
        Content::Gmt => "Velocities for GMT",
        Content::Csv(_) => "Every solution, with its station's class",
        Content::Report | Content::Summary => "The report",
    })
}

/// All but the summary, which holds this list.
pub(super) fn names(summary: &Summary) -> Vec<String> {
    let names = contents(summary).into_iter().map(|(name, _)| name);
    names.chain([CHECKSUMS.into()]).collect()
}

impl Release {
    /// Writes every file into `dir`, readable by all and synced. `may_go_on` can end it early.
    pub fn write(&self, dir: &Path, may_go_on: impl Fn() -> bool + Sync) -> io::Result<()> {
        let summary = &self.summary;
        let mut files = contents(summary);
        files.push((SUMMARY.into(), Content::Summary));
        let sinex = Sinex::new(self);
        let output = sinex.output();
        checksums::write_all(dir, &files, |content, out| match *content {
            Content::FullSinex => {
                let mut gzip = GzipWriter::new(Stoppable(out, &may_go_on))?;
                output.write(&mut gzip)?;
                gzip.finish().map(drop)
            }
            Content::SinexWithoutMatrices => {
                let mut gzip = GzipWriter::new(out)?;
                output.write_without_matrices(&mut gzip)?;
                gzip.finish().map(drop)
            }
            Content::Discontinuities => out.write_all(sinex.discontinuity_file(&output).as_bytes()),
            Content::PostSeismic => out.write_all(sinex.post_seismic_file(&output).as_bytes()),
            Content::Table(etrf) => tables::ssc(self, etrf, out),
            Content::BernesePositions(etrf) => {
                tables::bernese(self, etrf, Some(summary.diagnostics.epoch), out)
            }
            Content::BerneseVelocities(etrf) => tables::bernese(self, etrf, None, out),
            Content::Csv(etrf) => tables::csv(summary, etrf, out),
            Content::Gmt => tables::gmt(summary, out),
            Content::Report => report::write(summary, out),
            Content::Summary => checksums::json(summary, out),
        })
    }
}

/// The full covariance takes longer to write than a service may take to stop.
struct Stoppable<W, F>(W, F);

impl<W: Write, F: Fn() -> bool> Write for Stoppable<W, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (self.1)() {
            true => self.0.write(bytes),
            false => Err(io::Error::other("it was stopped")),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
