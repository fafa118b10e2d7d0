//! Reads one centre's file, frees it, and finds whose it is and which days it covers.

use std::path::PathBuf;

use super::coverage::{self, coverage};
use super::summary::Refusal;
use crate::combine::{self, FreeSolution, Settings};
use crate::geodesy::{CentreCode, Span};
use crate::select::{Content, FileKind, FileName, Names, PlaceKm};
use crate::sinex::{self, Document, Header, Limits, Matrices, Text};

#[derive(Clone, Debug)]
pub struct InputFile {
    /// As at the data centre.
    pub name: String,
    pub path: PathBuf,
    /// What its name says, if that fits a pattern.
    pub named: Option<FileName>,
    pub is_rapid: bool,
}

impl InputFile {
    pub fn new(name: String, path: PathBuf, names: &Names) -> Self {
        Self {
            named: names.parse(&name),
            is_rapid: names.is_rapid(&name),
            name,
            path,
        }
    }

    pub(super) fn refusal(&self, reason: impl ToString) -> Refusal {
        Refusal {
            file: self.name.clone(),
            centre: self.named.map(|name| name.centre),
            reason: reason.to_string(),
        }
    }

    /// The document, and the hash of its text.
    pub(super) fn read(
        &self,
        matrices: Matrices,
        limits: &Limits,
    ) -> Result<(Document, String), Refusal> {
        let mut text = Text::open(&self.path, limits)
            .map_err(|error| self.refusal(error.fault))?
            .hashed();
        let document = sinex::read(&mut text, matrices).map_err(|fault| self.refusal(fault))?;
        Ok((document, text.sha256().unwrap_or_default()))
    }
}

/// What is known of an input beside its numbers.
pub(super) struct Provenance {
    pub file: String,
    pub centre: CentreCode,
    pub version: u8,
    /// By its data.
    pub span: Span,
    pub header: Header,
    pub sha256: String,
    pub simulated: bool,
}

impl Provenance {
    pub fn refusal(&self, reason: impl ToString) -> Refusal {
        Refusal {
            file: self.file.clone(),
            centre: Some(self.centre),
            reason: reason.to_string(),
        }
    }

    pub fn check_within(&self, span: Span) -> Result<(), Refusal> {
        coverage::check_within(self.span, span).map_err(|misdated| self.refusal(misdated))
    }
}

/// A file that is usable by itself.
pub struct Loaded {
    pub(super) provenance: Provenance,
    pub(super) solution: FreeSolution,
}

pub(super) fn load(
    file: &InputFile,
    settings: &Settings,
    limits: &Limits,
) -> Result<Loaded, Refusal> {
    let name = file.named;
    if name.is_some_and(|name| name.kind == FileKind::Official) {
        return Err(file.refusal(
            "it is the official combination of the same centres, which is never an input",
        ));
    }
    let (document, sha256) = file.read(Matrices::Read, limits)?;
    let (header, simulated) = (document.header.clone(), document.says_simulated());
    let no_centre = || file.refusal("neither its name nor its header gives a centre's code");
    let centre = name
        .map(|name| name.centre)
        .or(header.agency)
        .ok_or_else(no_centre)?;
    let refusal = |reason: &dyn std::error::Error| Refusal {
        centre: Some(centre),
        ..file.refusal(reason)
    };

    let solution = combine::unconstrain(document, settings).map_err(|fault| refusal(&fault))?;
    let span = coverage(&solution).map_err(|misdated| refusal(&misdated))?;
    if let Some(name) = &name {
        coverage::check_name(name, span, solution.data).map_err(|misdated| refusal(&misdated))?;
    }
    let provenance = Provenance {
        file: file.name.clone(),
        centre,
        version: name.map_or(0, |name| name.version),
        span,
        header,
        sha256,
        simulated,
    };
    Ok(Loaded {
        provenance,
        solution,
    })
}

/// Does all that can be done with one file alone, to learn whether it is usable.
pub fn vet(
    file: &InputFile,
    span: Span,
    settings: &Settings,
    limits: &Limits,
) -> Result<(Content, Loaded), Refusal> {
    let loaded = load(file, settings, limits)?;
    let Loaded {
        provenance,
        solution,
    } = &loaded;
    provenance.check_within(span)?;
    let mut places = Vec::new();
    for station in &solution.stations {
        places.push((station.site.code, PlaceKm::of(&station.estimate_m)));
    }
    places.dedup();
    let (stations, places_km) = places.into_iter().unzip();
    let content = Content {
        sha256: provenance.sha256.clone(),
        stations,
        parameters: 3 * solution.stations.len(),
        places_km,
        created: provenance.header.created,
    };
    Ok((content, loaded))
}
