//! The names of a product's files, and their way to disk.

use std::io;
use std::path::Path;

use super::checksums::{self, CHECKSUMS, SUMMARY};
use super::input::Provenance;
use super::{Summary, report, solution, tables};
use crate::combine::Combination;
use crate::geodesy::{CentreCode, Realisation};
use crate::select::{ProductId, ProductKind};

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

fn stem(agency: CentreCode, id: ProductId) -> String {
    let campaign = match id.kind {
        ProductKind::Final => "OPS",
        ProductKind::Rapid => "RAP",
    };
    let (first, days) = (id.span.start().date(), id.span.days());
    let (year, day) = (first.year(), first.day_of_year());
    format!("{agency}0{campaign}SNX_{year}{day:03}0000_{days:02}D_{days:02}D")
}

pub fn sinex_name(agency: CentreCode, id: ProductId) -> String {
    format!("{}_SOL.SNX.gz", stem(agency, id))
}

pub fn report_name(agency: CentreCode, id: ProductId) -> String {
    format!("{}_SUM.SUM", stem(agency, id))
}

pub(super) struct Names(Vec<(String, Content)>);

impl Names {
    /// Without `itrf` there are no tables in ETRS89.
    pub fn new(agency: CentreCode, id: ProductId, itrf: Option<Realisation>) -> Self {
        let stem = stem(agency, id);
        let mut names = vec![
            (sinex_name(agency, id), Content::Sinex),
            (report_name(agency, id), Content::Report),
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
        let is_in_europe = tables::has_any_etrs89(&summary.diagnostics);
        let itrf = summary.itrf.filter(|_| is_in_europe);
        let mut names = Names::new(summary.agency, self.id, itrf).0;
        names.push((SUMMARY.into(), Content::Summary));
        checksums::write_all(dir, &names, |content, out| match *content {
            Content::Sinex => solution::write(self, out),
            Content::Report => report::write(summary, out),
            Content::Bernese => tables::bernese(summary, &self.datum, out),
            Content::Table(transformation) => tables::coordinates(summary, transformation, out),
            Content::Summary => checksums::json(summary, out),
        })
    }
}
