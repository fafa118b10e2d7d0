//! Reads a product's files, chooses among them, and combines them.

use std::collections::BTreeMap;
use std::fmt;

use rayon::prelude::*;

use super::Vetted;
use super::input::{self, Loaded, Provenance};
use super::summary::{self, Refusal, Summary};
use super::{InputFile, Processing, Product, StationFile, files, reprocessed, tables};
use crate::combine::{self, Combination, Context};
use crate::frame::Frame;
use crate::geodesy::{Epoch, GpsWeek, Span};
use crate::select::{self, Candidate, ProductId, ProductKind};

/// Which product to make.
#[derive(Clone, Copy)]
pub enum Order {
    Exactly(ProductId),
    /// It is rapid if all inputs are. What is left open is as most of them have it.
    Week(Option<GpsWeek>),
    Day(Option<GpsWeek>, Option<u8>),
}

impl Order {
    pub fn week(self) -> Option<GpsWeek> {
        match self {
            Self::Exactly(id) => Some(id.week()),
            Self::Week(week) | Self::Day(week, _) => week,
        }
    }
}

pub struct Job<'a> {
    pub order: Order,
    pub inputs: &'a [InputFile],
    /// Those of them that need not be read again.
    pub vetted: &'a Vetted,
    pub frame: &'a Frame,
    pub station_file: Option<&'a StationFile>,
    pub processing: &'a Processing,
    pub created: Epoch,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    cause: combine::Error,
    pub refused: Vec<Refusal>,
}

/// A caution about the files as a set.
enum Note {
    AllTheSame,
    OwnAgency { file: String },
    UnknownItrf,
    OldStationFile,
}

impl Job<'_> {
    /// A bad file costs that file. It fails only if no combination is left to make.
    pub fn run(&self) -> Result<Product, Failure> {
        let mut refused = Vec::new();
        let kind = match self.order {
            Order::Exactly(id) => id.kind,
            _ if self.inputs.iter().all(|file| file.is_rapid) => ProductKind::Rapid,
            _ => ProductKind::Final,
        };
        let loaded = self.load(kind, &mut refused);
        let Some(id) = self.span(&loaded).map(|span| ProductId { kind, span }) else {
            let why = "it is not of a day that was asked for";
            refused.extend(loaded.iter().map(|file| file.provenance.refusal(why)));
            return Err(Failure {
                cause: combine::Error::NothingLeft,
                refused,
            });
        };
        let (chosen, note) = self.choose(loaded, id.span, &mut refused);
        let combined = self.combine(chosen, id.span, &mut refused);
        refused.sort_by(|a, b| a.file.cmp(&b.file));
        match combined {
            Ok((combination, sources)) => Ok(self.product(id, combination, sources, refused, note)),
            Err(cause) => Err(Failure { cause, refused }),
        }
    }

    /// Of two that as many files have, the later.
    fn span(&self, loaded: &[Loaded]) -> Option<Span> {
        let mut counts: BTreeMap<Span, usize> = BTreeMap::new();
        for Loaded { provenance, .. } in loaded {
            let span = match (self.order, provenance.span) {
                (Order::Week(_), span) => Span::Week(span.week()),
                (Order::Day(week, day), Span::Day(own_week, own_day))
                    if week.is_none_or(|week| week == own_week)
                        && day.is_none_or(|day| day == own_day) =>
                {
                    provenance.span
                }
                _ => continue,
            };
            *counts.entry(span).or_default() += 1;
        }
        match self.order {
            Order::Exactly(id) => Some(id.span),
            Order::Week(Some(week)) => Some(Span::Week(week)),
            Order::Day(Some(week), Some(day)) => Some(Span::Day(week, day)),
            _ => Some(counts.into_iter().max_by_key(|&(_, count)| count)?.0),
        }
    }

    fn load(&self, kind: ProductKind, refused: &mut Vec<Refusal>) -> Vec<Loaded> {
        let Processing {
            combination,
            limits,
            ..
        } = self.processing;
        let load = |file: &InputFile| match kind {
            ProductKind::Final if file.is_rapid => {
                Err(file.refusal("it is a rapid solution, which never enters a final product"))
            }
            _ => {
                (self.vetted.take(file)).map_or_else(|| input::load(file, combination, limits), Ok)
            }
        };
        let outcomes: Vec<_> = self.inputs.par_iter().with_max_len(1).map(load).collect();
        let mut loaded = Vec::new();
        for outcome in outcomes {
            match outcome {
                Ok(file) => loaded.push(file),
                Err(refusal) => refused.push(refusal),
            }
        }
        loaded
    }

    /// The files to combine, in the order of their centres and days.
    fn choose(
        &self,
        loaded: Vec<Loaded>,
        span: Span,
        refused: &mut Vec<Refusal>,
    ) -> (Vec<Loaded>, Option<Note>) {
        let mut timely = Vec::new();
        for file in loaded {
            match file.provenance.check_within(span) {
                Ok(()) => timely.push(file),
                Err(refusal) => refused.push(refusal),
            }
        }

        let candidates: Vec<_> = timely
            .iter()
            .map(|file| self.candidate(&file.provenance))
            .collect();
        let choice = select::choose(&candidates);
        let mut chosen = Vec::new();
        for (file, passed_over) in timely.into_iter().zip(choice.passed_over) {
            match passed_over {
                None => chosen.push(file),
                Some(reason) => refused.push(file.provenance.refusal(reason)),
            }
        }
        chosen.sort_by_key(|file| (file.provenance.centre, file.provenance.span));
        (chosen, choice.are_all_the_same.then_some(Note::AllTheSame))
    }

    fn candidate<'p>(&self, file: &'p Provenance) -> Candidate<'p> {
        Candidate {
            name: &file.file,
            version: file.version,
            centre: file.centre,
            day: file.span.day(),
            created: file.header.created,
            agency: file.header.agency,
            sha256: &file.sha256,
            is_excluded: select::is_excluded(
                file.centre,
                file.span.week(),
                &self.processing.exclusions,
            ),
        }
    }

    /// The combination, and the files that are in it.
    fn combine(
        &self,
        chosen: Vec<Loaded>,
        span: Span,
        refused: &mut Vec<Refusal>,
    ) -> Result<(Combination, Vec<Provenance>), combine::Error> {
        let (mut sources, mut inputs) = (Vec::new(), Vec::new());
        for Loaded {
            provenance,
            solution,
        } in chosen
        {
            inputs.push(combine::Input {
                centre: provenance.centre,
                day: provenance.span.day(),
                solution,
            });
            sources.push(provenance);
        }
        let context = Context {
            span,
            frame: self.frame,
            settings: &self.processing.combination,
            exclusions: &self.processing.exclusions,
            station_file: self.station_file.and_then(|file| file.records_for(span)),
        };
        let outcome = combine::combine(inputs, context);

        for left in outcome.left_out {
            let is_it = |source: &mut Provenance| {
                (source.centre, source.span.day()) == (left.centre, left.day)
            };
            for source in sources.extract_if(.., is_it) {
                refused.push(source.refusal(&left.reason));
            }
        }
        let combination = outcome.combination?;
        // This leaves out excluded centres, and dailies that stayed in reserve.
        sources.retain(|source| {
            let mut centres = combination.diagnostics.centres.iter();
            let is_daily = source.span.day().is_some();
            centres
                .any(|centre| centre.code == source.centre && centre.dailies.is_some() == is_daily)
        });
        Ok((combination, sources))
    }

    fn product(
        &self,
        id: ProductId,
        mut combination: Combination,
        sources: Vec<Provenance>,
        refused: Vec<Refusal>,
        note: Option<Note>,
    ) -> Product {
        let agency = self.processing.agency;
        let mut notes = Vec::from_iter(note);
        for source in sources
            .iter()
            .filter(|source| source.centre == agency && sources.len() > 1)
        {
            notes.push(Note::OwnAgency {
                file: source.file.clone(),
            });
        }
        let mut diagnostics = std::mem::take(&mut combination.diagnostics);
        let is_in_europe = tables::has_any_etrs89(&diagnostics);
        if self.frame.itrf.is_none() && is_in_europe {
            notes.push(Note::UnknownItrf);
        }
        if self
            .station_file
            .is_some_and(|file| file.records_for(id.span).is_none())
        {
            notes.push(Note::OldStationFile);
        }
        for note in notes {
            diagnostics.add_note(note.kind(), &note);
        }

        if let Some(warning) = reprocessed::warning(&sources) {
            diagnostics.add_note(&warning.note_kind, &warning.text);
            diagnostics.warnings.push(warning);
        }

        let summary = Summary {
            format: summary::FORMAT,
            software: concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
            agency,
            about: self.processing.about.clone(),
            week: id.week(),
            day: id.span.day(),
            rapid: id.kind == ProductKind::Rapid,
            revision: 1,
            created: self.created,
            fingerprint: None,
            reasons: Vec::new(),
            large_changes: Vec::new(),
            not_reference: None,
            epoch: combination.epoch,
            method: self.processing.combination.method,
            frame: self.frame.name.clone(),
            itrf: self.frame.itrf,
            plate: self.frame.plate,
            simulated: sources.iter().any(|source| source.simulated),
            suspect: diagnostics.is_suspect(),
            files: files::Names::new(agency, id, self.frame.itrf.filter(|_| is_in_europe)).all(),
            inputs: sources.iter().map(listed).collect(),
            refused,
            settings: self.processing.combination.clone(),
            diagnostics,
        };
        Product {
            id,
            summary,
            combination,
            sources,
            datum: self.frame.datum_name().into(),
        }
    }
}

fn listed(source: &Provenance) -> summary::Input {
    summary::Input {
        file: source.file.clone(),
        centre: source.centre,
        day: source.span.day(),
        sha256: source.sha256.clone(),
        created: source.header.created,
    }
}

impl Note {
    /// Its name in `summary.json`, which never changes.
    fn kind(&self) -> &'static str {
        match self {
            Self::AllTheSame => "all-the-same",
            Self::OwnAgency { .. } => "own-agency",
            Self::UnknownItrf => "unknown-itrf",
            Self::OldStationFile => "old-station-file",
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AllTheSame => {
                f.write_str("all the inputs are the same file, so their agreement checks nothing")
            }
            Self::OwnAgency { file } => write!(
                f,
                "{file} has our own agency's code; if it was combined from the other inputs, they \
                 count twice"
            ),
            Self::OldStationFile => f.write_str(
                "the station file is older than the data, so the centres' equipment is compared \
                 only with each other's",
            ),
            Self::UnknownItrf => f.write_str(
                "the frame's ITRF version is not known, so there are no ETRS89 positions; state it \
                 with the itrf setting or --itrf",
            ),
        }
    }
}
