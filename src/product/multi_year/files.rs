//! The names of a multi-year solution's files, and their way to disk.

use std::io::{self, Write};
use std::path::Path;

use super::solution::Sinex;
use super::{Release, Summary, report, tables};
use crate::geodesy::{Epoch, Realisation, Span, has_etrs89};
use crate::product::checksums::{self, CHECKSUMS, SUMMARY};
use crate::sinex::GzipWriter;

const SOLUTIONS_CSV: &str = "solutions.csv";
const GMT: &str = "velocities.gmt";

#[derive(Clone, Copy)]
enum Content {
    FullSinex,
    SinexWithoutMatrices,
    Discontinuities,
    PostSeismic,
    /// In the solution's frame, or transformed from the first realisation to the second.
    Table(Option<(Realisation, Realisation)>),
    BernesePositions,
    BerneseVelocities,
    Gmt,
    Csv,
    Report,
    Summary,
}

/// Whether this is the one file of a release that is large.
pub fn is_full_solution(name: &str) -> bool {
    name.ends_with("_00U_SOL.SNX.gz")
}

/// Whether another stack of the same weeks may have a file of this name.
pub fn may_have_file(summary: &Summary, name: &str) -> bool {
    name == GMT || name.starts_with(&stem(summary))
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
        (format!("{stem}_CRD.SNX.gz"), Content::SinexWithoutMatrices),
        (format!("{stem}_DSC.SNX"), Content::Discontinuities),
    ];
    if summary.has_post_seismic_terms() {
        files.push((format!("{stem}_PSD.SNX"), Content::PostSeismic));
    }
    let segments = diagnostics
        .stations
        .iter()
        .flat_map(|station| &station.solutions);
    let moving = Vec::from_iter(segments.filter(|segment| segment.velocity.is_some()));
    if !moving.is_empty() {
        let is_in_europe = moving
            .iter()
            .any(|segment| has_etrs89(&segment.xyz_m.into()));
        files.push((format!("{stem}_SOL.SSC"), Content::Table(None)));
        for (itrf, etrf) in summary
            .itrf
            .filter(|_| is_in_europe)
            .into_iter()
            .flat_map(|itrf| Realisation::ETRS89.map(|etrf| (itrf, etrf)))
        {
            files.push((
                format!("{stem}_SOL_{etrf}.SSC"),
                Content::Table(Some((itrf, etrf))),
            ));
        }
        files.extend([
            (format!("{stem}_SOL.CRD"), Content::BernesePositions),
            (format!("{stem}_SOL.VEL"), Content::BerneseVelocities),
            (GMT.into(), Content::Gmt),
        ]);
    }
    files.extend([
        (SOLUTIONS_CSV.into(), Content::Csv),
        (format!("{stem}_SUM.SUM"), Content::Report),
    ]);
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
        Content::Table(None) => "Positions and velocities, as the EPN's table",
        Content::Table(Some(_)) => "The same in ETRS89",
        Content::BernesePositions => "Bernese positions",
        Content::BerneseVelocities => "Bernese velocities",
        Content::Gmt => "Velocities for GMT",
        Content::Csv => "Every solution, with its station's class",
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
            Content::Table(transformation) => tables::ssc(self, transformation, out),
            Content::BernesePositions => {
                tables::bernese(self, Some(summary.diagnostics.epoch), out)
            }
            Content::BerneseVelocities => tables::bernese(self, None, out),
            Content::Gmt => tables::gmt(summary, out),
            Content::Csv => tables::csv(summary, out),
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
