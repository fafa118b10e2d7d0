//! One look at a week: what the archive holds, what the catalogue holds, and what follows.

use std::io;

use super::recipe::{self, Recipe};
use super::references::InForce;
use super::settings::KeptInputs;
use super::{Setup, in_pool};
use crate::alert::outliers;
use crate::geodesy::GpsWeek;
use crate::product::summary::Summary;
use crate::product::{self, InputFile};
use crate::store::catalogue::{Catalogue, Held, Role};
use crate::store::records::{Failure, Outliers, Published, RefusedFile, WeekRecord, Weeks};
use crate::system::{contain, digest, one_line};

/// A week that is to be combined.
pub struct Task<'a> {
    pub recipe: Recipe<'a>,
    pub revision: u32,
    pub record: WeekRecord,
}

/// Brings the record up to date, short of combining; that is returned as a task if it is due.
pub fn review<'a>(
    setup: &'a Setup,
    weeks: &Weeks,
    week: GpsWeek,
    record: &mut WeekRecord,
) -> io::Result<Option<Task<'a>>> {
    (record.due, record.waiting, record.behind) = (None, None, false);
    let catalogue = setup.inputs.catalogue(week)?;
    let lost = record.published.clone();
    let newest = follow_archive(setup, weeks, week, &catalogue, record)?;
    note_files(setup, week, &catalogue, record);
    prune(setup, week, record);
    if catalogue.is_empty() {
        record.failure = None;
        record.behind = record.published.is_some();
        record.waiting = record.behind.then(|| {
            "its stored files are lost, so it cannot be revised until a source has them".into()
        });
        return Ok(None);
    }
    let references = match setup.references.in_force(&setup.config.processing, week) {
        Ok(references) => references,
        Err(reason) => {
            record.waiting = Some(reason);
            return Ok(None);
        }
    };
    update_official(setup, week, &catalogue, references, record)?;
    let recipe = Recipe::new(week, &catalogue, references, &setup.config.processing);
    if !is_due(setup, &recipe, &catalogue, record) {
        return Ok(None);
    }
    // This fails where a later release wrote it, whose work we must not supersede.
    let current = newest.map(|newest| setup.web.summary(week, newest)).transpose()?.flatten();
    // A state folder restored from a backup must not bring back the files of that time.
    let has_unknown_input =
        |summary: Summary| summary.inputs.iter().any(|input| !catalogue.has_met(&input.sha256));
    if catalogue.listed_at_revision < newest && current.is_some_and(has_unknown_input) {
        record.behind = true;
        record.waiting = Some(
            "its stored files are older than its revision, and no source has given them anew"
                .into(),
        );
        return Ok(None);
    }
    // A revision that vanished from the web directory comes back under its own number.
    let remembered =
        lost.map_or(0, |lost| lost.revision + u32::from(lost.fingerprint != recipe.fingerprint));
    let revision = remembered.max(newest.map_or(1, |newest| newest + 1));
    Ok(Some(Task { recipe, revision, record: record.clone() }))
}

fn is_due(setup: &Setup, recipe: &Recipe, catalogue: &Catalogue, record: &mut WeekRecord) -> bool {
    let now = setup.now();
    if record
        .published
        .as_ref()
        .is_some_and(|published| published.fingerprint == recipe.fingerprint)
    {
        record.failure = None;
        return false;
    }
    if let Some((end, reason)) = recipe::pause(catalogue, setup.config.schedule.settle, now) {
        record.waiting = Some(reason);
        record.look_again_at(end);
        return false;
    }
    match recipe::shortage(recipe.week, catalogue, &setup.config.processing) {
        // What is published no longer follows from the inputs and settings, and nothing can replace it.
        Some(reason) if record.published.is_some() => {
            let reason = format!("it needs a revision, but {reason}");
            let fingerprint = recipe.fingerprint.clone();
            record.failure = Some(Failure { reason, fingerprint, attempts: 0, retry: None });
            false
        }
        Some(reason) => {
            (record.waiting, record.failure) = (Some(reason), None);
            false
        }
        None => {
            let is_resting = |failure: &Failure| {
                failure.fingerprint == recipe.fingerprint && failure.retry > Some(now)
            };
            record.context != setup.context || !record.failure.as_ref().is_some_and(is_resting)
        }
    }
}

/// Makes the record and the link agree with the archive's newest revision, and returns its number.
/// This is the recovery from a crash in mid-publication, and from a lost database.
fn follow_archive(
    setup: &Setup,
    weeks: &Weeks,
    week: GpsWeek,
    catalogue: &Catalogue,
    record: &mut WeekRecord,
) -> io::Result<Option<u32>> {
    let newest = setup.web.revisions(week)?.pop();
    let recorded = record.published.as_ref().map(|published| published.revision);
    if newest == recorded && newest == setup.web.shown(week) {
        return Ok(newest);
    }
    let summary = newest.map(|revision| setup.web.summary(week, revision)).transpose()?.flatten();
    (record.published, record.site_stale) = (None, true);
    if let Some((revision, summary)) = newest.zip(summary) {
        setup.web.show(week, revision)?;
        let earlier = history(weeks, week).map(|(_, verdict)| verdict);
        let mut verdict = outliers::judge(&summary, earlier, &setup.config.alerts);
        // The published verdict stands, whatever the history now at hand would say.
        if verdict.suspect != summary.suspect {
            verdict.suspect = summary.suspect;
            verdict.evidence = if summary.suspect {
                outliers::worst_solutions(&summary.diagnostics)
            } else {
                vec![]
            };
        }
        let inputs: Vec<_> = catalogue.inputs().map(|(_, held)| held.clone()).collect();
        let mut adopted = Published { revision, ..published(&summary, &inputs, verdict) };
        adopted.left_out.retain(|left| !catalogue.refusals().any(|(refused, _)| refused == *left));
        record.published = Some(adopted);
    }
    Ok(newest)
}

/// The alarm's verdicts on the published weeks before this one, newest first.
pub fn history(weeks: &Weeks, week: GpsWeek) -> impl Iterator<Item = (GpsWeek, &Outliers)> {
    weeks
        .range(..week)
        .rev()
        .filter_map(|(week, record)| Some((*week, &record.published.as_ref()?.outliers)))
}

pub fn published(summary: &Summary, inputs: &[Held], outliers: Outliers) -> Published {
    let is_left_out = |file: &str| {
        inputs.iter().any(|held| held.name == file)
            && !summary.inputs.iter().any(|used| used.file == file)
    };
    let left_out = summary.refused.iter().filter(|refusal| is_left_out(&refusal.file));
    Published {
        revision: summary.revision,
        fingerprint: summary.fingerprint.clone().unwrap_or_default(),
        left_out: left_out
            .map(|r| RefusedFile {
                file: r.file.clone(),
                centre: r.centre,
                reason: one_line(&r.reason),
            })
            .collect(),
        outliers,
    }
}

/// A file counts as refused once it has stayed so for the settling time; until then it may be an
/// upload in progress.
fn note_files(setup: &Setup, week: GpsWeek, catalogue: &Catalogue, record: &mut WeekRecord) {
    record.delivered = recipe::delivered(week, catalogue, &setup.config.processing);
    record.incomplete = recipe::incomplete(&record.delivered, catalogue);
    let earlier = std::mem::take(&mut record.refused);
    for (refused, since) in catalogue.refusals() {
        let settled = setup.config.schedule.settle.after(since);
        if settled > setup.now() && !earlier.iter().any(|known| known.file == refused.file) {
            record.look_again_at(settled);
        } else if !record.refused.iter().any(|known| known.file == refused.file) {
            record.refused.push(refused);
        }
    }
}

/// The official solution is only shown beside ours, so its faults go to the log alone.
fn update_official(
    setup: &Setup,
    week: GpsWeek,
    catalogue: &Catalogue,
    references: InForce,
    record: &mut WeekRecord,
) -> io::Result<()> {
    let Some(held) = catalogue.held_as(Role::Official) else { return Ok(()) };
    let (sha256, processing) = (&held.content.sha256, &setup.config.processing);
    let (frame, settings) = (references.frame.digest_at(week), &processing.combination);
    let basis = digest(&format!(
        "{sha256} {} {frame} {settings:?} {}",
        references.frame_name,
        product::METHOD_VERSION
    ));
    let unusable = format!("unusable {basis}");
    if record
        .official
        .as_ref()
        .is_some_and(|done| *done == unusable || (*done == basis && setup.web.has_official(week)))
    {
        return Ok(());
    }
    let file = InputFile { name: held.name.clone(), path: setup.inputs.path(week, sha256) };
    if !file.path.exists() {
        return Ok(());
    }
    let read = || product::official(&file, week, references.frame, settings, &processing.limits);
    record.official =
        Some(match contain(|| in_pool(read).map_err(|refusal| refusal.reason)).flatten() {
            Ok(official) => {
                setup.web.write_official(&official)?;
                record.site_stale = true;
                basis
            }
            Err(reason) => {
                tracing::warn!(
                    "week {week}: cannot show the official {}: {}",
                    held.name,
                    one_line(&reason)
                );
                unusable
            }
        });
    Ok(())
}

/// Applies `[retention]`. What cannot be deleted now harms nobody, and is tried at the next look.
pub fn prune(setup: &Setup, week: GpsWeek, record: &mut WeekRecord) {
    let retention = setup.config.retention;
    let Some(keep) = retention.revisions.filter(|_| record.published.is_some()) else { return };
    match setup.web.prune(week, keep.get()) {
        Ok(pruned) => record.site_stale |= pruned,
        Err(error) => tracing::warn!("cannot delete an old revision: {error}"),
    }
}

/// Applies `[retention]` to the inputs. The collector calls it, since it alone adds to them.
pub fn prune_inputs(setup: &Setup, week: GpsWeek, catalogue: &Catalogue) {
    if setup.config.retention.inputs == KeptInputs::Current
        && !catalogue.is_empty()
        && let Err(error) = setup.inputs.prune(week, catalogue)
    {
        tracing::warn!("cannot delete an old input: {error}");
    }
}
