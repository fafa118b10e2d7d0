//! One look at a product: what the archive holds, what the catalogue holds, and what follows.

use std::io;
use std::sync::Arc;

use super::listed::Listed;
use super::recipe::Recipe;
use super::wait::Wait;
use super::{archive, official};
use crate::daemon::setup::Setup;
use crate::daemon::{Settings, audit};
use crate::product::Summary;
use crate::product::Vetted;
use crate::review::Hold;
use crate::select::{ProductId, Role};
use crate::store::Decisions;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Failure, ProductRecord, Products};

/// A product that is to be combined.
pub struct Task<'a> {
    pub recipe: Recipe<'a>,
    pub revision: u32,
    pub record: ProductRecord,
    /// The hashes of the weekly files whose centres' dailies have not been looked for.
    pub trusted_weeklies: Vec<String>,
    /// Whether the published revision is the right one, and only lacks some of its files.
    pub is_repair: bool,
    /// Of its week.
    pub vetted: Arc<Vetted>,
}

/// Brings the record up to date, short of combining; that is returned as a task if it is due.
pub fn look<'a>(
    setup: &'a Setup,
    products: &Products,
    id: ProductId,
    catalogue: &io::Result<Catalogue>,
    listed: &Listed,
    record: &mut ProductRecord,
) -> io::Result<Option<Task<'a>>> {
    (record.due, record.waiting, record.behind) = (None, None, false);
    let catalogue = catalogue
        .as_ref()
        .map_err(|error| io::Error::new(error.kind(), error.to_string()))?;
    if !id.is_weekly() && !catalogue.concerns(id) && setup.web.revisions(id)?.is_empty() {
        archive::drop_hold(setup, id, record)?;
        *record = ProductRecord::default();
        return Ok(None);
    }
    let remembered = record.published.clone();
    archive::follow(setup, products, id, catalogue, record)?;
    archive::follow_hold(setup, products, id, catalogue, record)?;
    let is_pinned = setup.settings.pin(id).is_some();
    if is_pinned {
        archive::drop_hold(setup, id, record)?;
    }
    note_files(setup, id, catalogue, record);
    if catalogue.concerns(id) || products.contains_key(&id) {
        record.exclusion_list = listed.digest();
    }
    archive::prune(setup, id, record);
    record.audit = audit::audit(&setup.web, id, &record.audit, setup.now())?;
    // A day's files may all have been withdrawn, which is not the same as their loss.
    let was_withdrawn = catalogue.withdrawn(id).next().is_some();
    if catalogue.is_empty() || !catalogue.concerns(id) && !was_withdrawn {
        record.failure = None;
        if record.published.is_some() {
            fall_behind(record, &Wait::FilesLost);
        }
        return Ok(None);
    }
    record.refused.extend(listed.refusal());

    let processing = setup.settings.processing_of(id, listed.list());
    let references = match setup
        .references
        .in_force(&setup.settings.processing, id.week())
    {
        Ok(references) => references,
        Err(lacking) => {
            wait(record, &Wait::References(lacking));
            return Ok(None);
        }
    };
    if id.is_weekly() {
        official::update(setup, id.week(), catalogue, references, record)?;
    }
    if listed.holds_up(id) {
        wait(record, &Wait::ExclusionList);
        return Ok(None);
    }
    let recipe = Recipe::new(id, catalogue, references, processing);
    let is_current = record.published.as_ref().is_some_and(|published| {
        setup
            .state
            .unchanged()
            .has(id, &published.fingerprint, &recipe.fingerprint)
    });
    let has_vanished = remembered
        .as_ref()
        .is_some_and(|lost| lost.fingerprint == recipe.fingerprint)
        && record.published.is_none();
    if is_current {
        archive::drop_hold(setup, id, record)?;
    }
    if is_current && !record.is_damaged() || is_pinned && !is_current && !has_vanished {
        record.failure = None;
        return Ok(None);
    }
    if !is_due(setup, &recipe, catalogue, record) {
        return Ok(None);
    }

    // This fails where a later release wrote it, whose work we must not supersede.
    let newest = setup.web.revisions(id)?.pop();
    let current = newest
        .map(|newest| setup.web.summary(id, newest))
        .transpose()?
        .flatten();
    // A pin had taken it back, and has been lifted.
    if let Some(summary) = &current
        && summary.fingerprint.as_ref() == Some(&recipe.fingerprint)
        && !is_current
    {
        setup.web.serve(id, summary.revision)?;
        archive::follow(setup, products, id, catalogue, record)?;
        return Ok(None);
    }
    // A state folder restored from a backup must not bring back the files of that time.
    let has_unknown_input = |summary: Summary| {
        summary
            .inputs
            .iter()
            .any(|input| !catalogue.has_met(&input.sha256))
    };
    if catalogue.listed_at_revision(id) < newest && current.is_some_and(has_unknown_input) {
        fall_behind(record, &Wait::FilesOlderThanRevision);
        return Ok(None);
    }

    // A revision that vanished from the web directory comes back under its own number.
    let own_number = remembered.map_or(0, |lost| {
        lost.revision + u32::from(lost.fingerprint != recipe.fingerprint)
    });
    Ok(Some(Task {
        revision: own_number.max(newest.map_or(1, |newest| newest + 1)),
        trusted_weeklies: trusted_weeklies(setup, id, catalogue),
        recipe,
        record: record.clone(),
        is_repair: is_current,
        vetted: Arc::default(),
    }))
}

pub fn wait(record: &mut ProductRecord, wait: &Wait) {
    record.waiting = Some(wait.to_string());
    if let Some(end) = wait.until() {
        record.look_again_at(end);
    }
}

fn fall_behind(record: &mut ProductRecord, why: &Wait) {
    record.behind = true;
    wait(record, why);
}

/// Whether making it again would only hold it again.
pub fn stays_held(
    hold: &Hold,
    recipe: &Recipe,
    settings: &Settings,
    decisions: &Decisions,
) -> bool {
    hold.fingerprint == recipe.fingerprint
        && hold.rules == settings.review.digest()
        && !decisions.approves(hold)
}

fn is_due(
    setup: &Setup,
    recipe: &Recipe,
    catalogue: &Catalogue,
    record: &mut ProductRecord,
) -> bool {
    let (settings, now) = (&setup.settings, setup.now());
    if record
        .held
        .as_ref()
        .is_some_and(|hold| stays_held(hold, recipe, settings, &setup.decisions))
    {
        record.failure = None;
        return false;
    }
    if let Some(pause) = Wait::for_files(recipe.id, catalogue, settings.settle(recipe.id), now) {
        wait(record, &pause);
        return false;
    }
    match Wait::for_centres(recipe.id, catalogue, &recipe.processing) {
        // What is published no longer follows from the inputs and settings, and nothing can replace it.
        Some(shortage) if record.published.is_some() => {
            let reason = format!("it needs a revision, but {shortage}");
            let fingerprint = recipe.fingerprint.clone();
            record.failure = Some(Failure {
                reason,
                fingerprint,
                attempts: 0,
                retry: None,
            });
            false
        }
        Some(shortage) => {
            record.failure = None;
            wait(record, &shortage);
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

fn trusted_weeklies(setup: &Setup, id: ProductId, catalogue: &Catalogue) -> Vec<String> {
    let mut hashes = Vec::new();
    for (role, held) in catalogue.inputs(id) {
        if let Role::Weekly(centre) = role
            && !setup.settings.excludes(centre, id)
            && !catalogue.is_unusable_weekly(&held.content.sha256)
        {
            hashes.push(held.content.sha256.clone());
        }
    }
    hashes
}

/// Notes which centres have delivered, and which files are refused or withdrawn.
fn note_files(setup: &Setup, id: ProductId, catalogue: &Catalogue, record: &mut ProductRecord) {
    record.delivered = catalogue.delivered(id, &setup.settings.processing.exclusions);
    record.incomplete = record.delivered.clone();
    record.incomplete.retain(|&centre| {
        let own = catalogue
            .inputs(id)
            .filter(|(role, _)| role.centre() == Some(centre));
        let days = own.filter(|(role, _)| role.day().is_some()).count();
        (1..id.span.days()).contains(&(days as i64))
    });

    record.withdrawn.clear();
    for (role, name) in catalogue.withdrawn(id) {
        if !role
            .centre()
            .is_some_and(|centre| setup.settings.excludes(centre, id))
        {
            record.withdrawn.push(name.clone());
        }
    }

    // A file counts as refused once it has stayed so for the settling time. Until then it may be
    // an upload in progress.
    let earlier = std::mem::take(&mut record.refused);
    for (refused, since) in catalogue.refusals(id) {
        let settled = setup.settings.settle(id).after(since);
        if settled > setup.now() && !earlier.iter().any(|known| known.file == refused.file) {
            record.look_again_at(settled);
        } else if !record
            .refused
            .iter()
            .any(|known| known.file == refused.file)
        {
            record.refused.push(refused);
        }
    }
}
