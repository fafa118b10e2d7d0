//! Chooses among a week's files, and combines them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;

use super::input::{self, Provenance};
use super::summary::{self, Refusal, Summary};
use super::{InputFile, Product, StationFile, files};
use crate::combine::{self, Context, Exclusion, FreeSolution, Settings};
use crate::frame::Frame;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::sinex::Limits;

pub struct Job<'a> {
    pub agency: CentreCode,
    /// Without it, the week that most inputs are of.
    pub week: Option<GpsWeek>,
    pub inputs: &'a [InputFile],
    pub frame: &'a Frame,
    pub settings: &'a Settings,
    pub exclusions: &'a [Exclusion],
    pub station_file: Option<&'a StationFile>,
    pub limits: &'a Limits,
    pub created: Epoch,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    cause: combine::Error,
    pub refused: Vec<Refusal>,
}

type Loaded = (Provenance, FreeSolution);

impl Job<'_> {
    /// A bad file costs that file. It fails only if no combination is left to make.
    pub fn run(&self) -> Result<Product, Failure> {
        let outcomes: Vec<_> = self
            .inputs
            .par_iter()
            .with_max_len(1)
            .map(|file| input::load(file, self.settings, self.limits))
            .collect();
        let mut refused = Vec::new();
        let mut loaded: Vec<Loaded> = outcomes
            .into_iter()
            .filter_map(|outcome| outcome.map_err(|refusal| refused.push(refusal)).ok())
            .collect();
        let Some(week) = self.week.or_else(|| most_common_week(&loaded)) else {
            return Err(Failure { cause: combine::Error::NothingLeft, refused });
        };
        loaded.retain(|(provenance, _)| {
            provenance.check_week(week).map_err(|refusal| refused.push(refusal)).is_ok()
        });
        let mut chosen = choose(loaded, &mut refused);
        let mut notes = Vec::from_iter(self.frame.warnings().iter().map(ToString::to_string));
        notes.extend(drop_copies(&mut chosen, &mut refused));
        let (mut sources, solutions): (Vec<_>, Vec<_>) = chosen.into_iter().unzip();

        let inputs = sources.iter().zip(solutions).map(|(source, solution)| combine::Input {
            centre: source.centre,
            day: source.day,
            solution,
        });
        let station_file = self.station_file.map(|file| &file.metadata);
        let context = Context {
            week,
            frame: self.frame,
            settings: self.settings,
            exclusions: self.exclusions,
            station_file,
        };
        let combine::Outcome { combination: outcome, left_out } =
            combine::combine(inputs.collect(), context);
        for left in left_out {
            let is_it =
                |source: &mut Provenance| (source.centre, source.day) == (left.centre, left.day);
            for source in sources.extract_if(.., is_it) {
                refused.push(source.refusal(left.reason.clone()));
            }
        }
        refused.sort_by(|a, b| a.file.cmp(&b.file));
        let mut combination = match outcome {
            Ok(combination) => combination,
            Err(cause) => return Err(Failure { cause, refused }),
        };

        let mut diagnostics = std::mem::take(&mut combination.diagnostics);
        sources.retain(|source| {
            let mut centres = diagnostics.centres.iter();
            centres.any(|c| c.code == source.centre && c.dailies.is_some() == source.day.is_some())
        });
        diagnostics.notes.extend(notes);
        let ours =
            sources.iter().filter(|source| source.centre == self.agency && sources.len() > 1);
        diagnostics.notes.extend(ours.map(|source| format!("{} has our own agency's code; if it was combined from the other inputs, they count twice", source.file)));
        if self.frame.itrf.is_none() {
            diagnostics.notes.push("the frame's ITRF version is not known, so there are no ETRS89 positions; state it with the itrf setting or --itrf".into());
        }
        let summary = Summary {
            format: summary::FORMAT,
            software: concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
            agency: self.agency,
            week,
            revision: 1,
            created: self.created,
            fingerprint: None,
            epoch: combination.epoch,
            method: self.settings.method,
            frame: self.frame.name.clone(),
            itrf: self.frame.itrf,
            simulated: sources.iter().any(|source| source.simulated),
            suspect: diagnostics.warnings.iter().any(|warning| warning.suspect),
            files: files::Names::new(self.agency, week, self.frame.itrf).all(),
            inputs: sources.iter().map(listed).collect(),
            refused,
            settings: self.settings.clone(),
            diagnostics,
        };
        Ok(Product { summary, combination, sources, datum: self.frame.datum_name().into() })
    }
}

fn listed(source: &Provenance) -> summary::Input {
    let Provenance { file, centre, day, sha256, header, .. } = source;
    summary::Input {
        file: file.clone(),
        centre: *centre,
        day: *day,
        sha256: sha256.clone(),
        created: header.created,
    }
}

/// The later of two that tie.
fn most_common_week(loaded: &[Loaded]) -> Option<GpsWeek> {
    let mut counts: BTreeMap<GpsWeek, usize> = BTreeMap::new();
    loaded.iter().for_each(|(provenance, _)| *counts.entry(provenance.week).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(week, _)| week)
}

/// For each centre its weekly file, or else one file for each day. Of two for the same days the
/// higher version counts, and then the later made.
fn choose(mut loaded: Vec<Loaded>, refused: &mut Vec<Refusal>) -> Vec<Loaded> {
    loaded.sort_by_cached_key(|(p, _)| {
        (p.centre, p.day, Reverse((p.version, p.header.created)), p.file.clone(), p.sha256.clone())
    });
    let mut chosen: Vec<Loaded> = Vec::new();
    for (provenance, solution) in loaded {
        match chosen.last().map(|(last, _)| last).filter(|last| last.centre == provenance.centre) {
            Some(last) if last.day == provenance.day => {
                refused.push(provenance.refusal(format!(
                    "{} is used instead, as {}'s solution for the same days",
                    last.file, last.centre
                )));
            }
            _ => chosen.push((provenance, solution)),
        }
    }
    chosen
}

/// One solution under two centres' names would vouch for itself and outweigh the others. It stays
/// with the centre that its header names. If there are no others it does no harm, and gets a note.
fn drop_copies(chosen: &mut Vec<Loaded>, refused: &mut Vec<Refusal>) -> Option<String> {
    let mut owners: BTreeMap<String, String> = BTreeMap::new();
    for (source, _) in chosen.iter() {
        if source.header.agency == Some(source.centre) || !owners.contains_key(&source.sha256) {
            owners.insert(source.sha256.clone(), source.file.clone());
        }
    }
    if owners.len() == 1 && chosen.len() > 1 {
        return Some("all the inputs are the same file, so their agreement checks nothing".into());
    }
    chosen.retain(|(source, _)| {
        let owner = &owners[&source.sha256];
        refused.extend(
            (*owner != source.file).then(|| source.refusal(format!("it is a copy of {owner}"))),
        );
        *owner == source.file
    });
    None
}
