//! One stack, from its files to its release.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::input::{self, Reader, Source};
use super::{Release, Summary, files};
use crate::geodesy::Epoch;
use crate::product::summary::{FORMAT, Refusal};
use crate::product::{InputFile, Processing};
use crate::stack::diagnostics::{Note, NoteKind};
use crate::stack::{self, Context, Solution, SolutionId, Stack, Stage, Watcher};
use crate::system::list;

pub struct Job<'a> {
    pub inputs: &'a [InputFile],
    pub context: Context<'a>,
    pub processing: &'a Processing,
    pub created: Epoch,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    pub cause: Cause,
    pub refused: Vec<Refusal>,
}

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("none of the files can be stacked")]
    NoInput,
    #[error("the solutions cannot be stacked: {0}")]
    Stack(#[from] stack::Error),
}

type Read<'a> = Result<(Solution, Source<'a>), Refusal>;

impl Job<'_> {
    /// A bad file costs only itself: the result is as if it had not been given.
    pub fn run(&self, watcher: &impl Watcher) -> Result<Release, Failure> {
        let mut refused = Vec::new();
        let outcome = self.stack(watcher, &mut refused);
        refused.sort_by(|a, b| a.file.cmp(&b.file));
        match outcome {
            Ok((stack, sources)) => Ok(self.release(stack, &sources, refused)),
            Err(cause) => Err(Failure { cause, refused }),
        }
    }

    fn stack(
        &self,
        watcher: &impl Watcher,
        refused: &mut Vec<Refusal>,
    ) -> Result<(Stack, Vec<Source<'_>>), Cause> {
        let reader = Reader::new(self.processing);
        watcher.begin(Stage::Reading, self.inputs.len());
        let read = self.inputs.par_iter().with_max_len(1).map(|file| {
            let found = reader.positions(file);
            watcher.advance().map(|()| found)
        });
        let mut read: Vec<Read> = read.collect::<Result<_, _>>()?;

        loop {
            let mut usable = Vec::new();
            for found in read {
                match found {
                    Ok(input) => usable.push(input),
                    Err(refusal) => refused.push(refusal),
                }
            }
            let (chosen, spare) = choose(usable);
            let (solutions, sources): (Vec<_>, Vec<_>) = chosen.into_iter().unzip();
            if solutions.is_empty() {
                return Err(Cause::NoInput);
            }

            // Files whose matrices show that they are not what their heads said.
            let surprises = Mutex::new(BTreeMap::new());
            let matrix = |id: SolutionId| {
                let index = usize::from(id);
                let surprise = match reader.whole(sources[index].file) {
                    Ok((whole, _, matrix)) if input::agrees(&solutions[index], &whole) => {
                        return Some(matrix);
                    }
                    Ok(_) if sources[index].is_freed => Err(sources[index]
                        .file
                        .refusal("it changed while it was being read")),
                    other => other.map(|(whole, source, _)| (whole, source)),
                };
                surprises
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(index, surprise);
                None
            };
            let outcome = stack::stack(&solutions, matrix, self.context, watcher);
            let mut surprises = surprises
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner);
            let Err(stack::Error::Unusable(unusable, flaw)) = outcome else {
                refused.extend(spare.iter().map(|spare| spare.refusal.clone()));
                return Ok((outcome?, sources));
            };
            for index in unusable.into_iter().map(usize::from) {
                surprises
                    .entry(index)
                    .or_insert_with(|| Err(sources[index].file.refusal(flaw.to_string())));
            }

            let chosen = solutions.into_iter().zip(sources).enumerate();
            read = chosen
                .map(|(index, input)| surprises.remove(&index).unwrap_or(Ok(input)))
                .collect();
            read.extend(spare.into_iter().map(|spare| Ok(spare.input)));
        }
    }

    fn release(&self, mut stack: Stack, sources: &[Source<'_>], refused: Vec<Refusal>) -> Release {
        let frame = self.context.frame;
        stack
            .diagnostics
            .notes
            .extend(frame.warnings().iter().map(|warning| Note {
                kind: NoteKind::Frame,
                text: warning.to_string(),
            }));
        let excluded = BTreeSet::from_iter(sources.iter().flat_map(|source| &source.excluded));
        stack
            .diagnostics
            .notes
            .extend((!excluded.is_empty()).then(|| Note {
                kind: NoteKind::Excluded,
                text: format!("the settings exclude positions of {}", list(excluded)),
            }));
        let Stack {
            diagnostics,
            stations,
            covariance,
            constraint_weight,
        } = stack;
        let mut summary = Summary {
            format: FORMAT,
            software: concat!("epncomb ", env!("CARGO_PKG_VERSION")).into(),
            agency: self.processing.agency,
            about: self.processing.about.clone(),
            created: self.created,
            release: None,
            fingerprint: None,
            name: String::new(),
            large_changes: Vec::new(),
            classical: self.context.is_classical,
            frame: frame.name.clone(),
            itrf: frame.itrf,
            simulated: sources.iter().any(|source| source.simulated),
            files: Vec::new(),
            refused,
            diagnostics,
        };
        summary.set_release(None);
        summary.files = files::names(&summary);
        Release {
            inputs: sources
                .iter()
                .map(|source| (source.file.name.clone(), source.header.clone()))
                .collect(),
            datum: frame.datum_name().to_owned(),
            summary,
            stations,
            covariance,
            constraint_weight,
        }
    }
}

/// An input whose data another has too.
struct Spare<'a> {
    input: (Solution, Source<'a>),
    refusal: Refusal,
}

/// One agency's data count once: a week goes before its days, and a later version before an earlier.
/// Those that are chosen are in order of time.
fn choose(
    mut inputs: Vec<(Solution, Source<'_>)>,
) -> (Vec<(Solution, Source<'_>)>, Vec<Spare<'_>>) {
    inputs.sort_by_cached_key(|(solution, source)| {
        let span = solution.span;
        (
            span.week(),
            span.day(),
            Reverse(source.header.created),
            solution.name.clone(),
        )
    });
    let (mut chosen, mut spare): (Vec<(Solution, Source)>, _) = (Vec::new(), Vec::new());
    for (solution, source) in inputs {
        let mut same_week = chosen
            .iter()
            .rev()
            .take_while(|(other, _)| other.span.week() == solution.span.week());
        let better = same_week.find(|(other, other_source)| {
            other.span.includes(solution.span)
                && other_source.header.agency == source.header.agency
                && has_most_of(other, &solution)
        });
        match better {
            Some((other, _)) => spare.push(Spare {
                refusal: source
                    .file
                    .refusal(format!("its data are in {} too, which is used", other.name)),
                input: (solution, source),
            }),
            None => chosen.push((solution, source)),
        }
    }
    (chosen, spare)
}

/// An agency may deliver one week as several subnetworks.
fn has_most_of(one: &Solution, other: &Solution) -> bool {
    let is_in_one = |site| {
        one.positions
            .binary_search_by_key(&site, |position| position.site)
            .is_ok()
    };
    2 * other
        .positions
        .iter()
        .filter(|position| is_in_one(position.site))
        .count()
        > other.positions.len()
}
