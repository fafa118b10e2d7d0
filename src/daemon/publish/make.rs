//! From a task to a product, with the checks that only the daemon can make.

use std::io;

use super::look::Task;
use crate::daemon::audit;
use crate::daemon::setup::Setup;
use crate::geodesy::Epoch;
use crate::product::summary::Refusal;
use crate::product::{self, InputFile, Job, Order, Product, SUMMARY};
use crate::select::Role;
use crate::store::records::RefusedFile;
use crate::system::{count, describe, list, one_line};

/// Why a product was not published.
pub enum NotPublished {
    /// It lies in the inputs or in us, and would only happen again.
    Lasting(String),
    Storage(io::Error),
    /// The name of a stored file that has to be fetched again.
    DamagedInput(String),
    /// The hashes of weekly files that are of no use. Their centres may have dailies.
    UnusableWeeklies(Vec<String>),
}

impl From<io::Error> for NotPublished {
    fn from(error: io::Error) -> Self {
        Self::Storage(error)
    }
}

pub fn make(setup: &Setup, task: &Task, created: Epoch) -> Result<Product, NotPublished> {
    let (recipe, processing) = (&task.recipe, &*task.recipe.processing);
    let mut inputs = Vec::new();
    for (role, held) in &recipe.inputs {
        let path = setup.inputs.path(recipe.id.week(), &held.content.sha256);
        let file = InputFile::new(held.name.clone(), path, &processing.names);
        // The patterns may have changed since it was taken.
        inputs.push(InputFile {
            named: file.named.or(role.as_name(recipe.id.week())),
            is_rapid: matches!(role, Role::Rapid(..)),
            ..file
        });
    }
    let outcome = (setup.combine)(&Job {
        order: Order::Exactly(recipe.id),
        inputs: &inputs,
        vetted: &task.vetted,
        frame: recipe.references.frame,
        station_file: recipe.references.station_file,
        processing,
        created,
    });
    verify_unused_inputs(setup, task, &outcome)?;
    let unusable = unusable_weeklies(task, &outcome);
    if !unusable.is_empty() {
        return Err(NotPublished::UnusableWeeklies(unusable));
    }

    let mut product = outcome.map_err(|failure| {
        NotPublished::Lasting(match failure.refused.is_empty() {
            true => describe(&failure),
            false => one_line(&format!("{failure}: {}", list(&failure.refused))),
        })
    })?;
    let summary = &mut product.summary;
    let centres = summary.diagnostics.centres.len();
    if centres < processing.combination.min_centres {
        let (left, refused) = (count(centres, "centre"), list(&summary.refused));
        return Err(NotPublished::Lasting(format!(
            "only {left} could be used: {refused}"
        )));
    }
    summary.revision = task.revision;
    summary.fingerprint = Some(recipe.fingerprint.clone());
    let not_reference = recipe.references.frame.not_reference.iter();
    summary.not_reference = Some(not_reference.map(ToString::to_string).collect());
    for RefusedFile {
        file,
        centre,
        reason,
    } in task.record.refused.iter().cloned()
    {
        summary.refused.push(Refusal {
            file,
            centre,
            reason,
        });
    }
    Ok(product)
}

/// A file that has rotted on our disk must not be blamed on its centre, or be published.
fn verify_unused_inputs(
    setup: &Setup,
    task: &Task,
    outcome: &Result<Product, product::Failure>,
) -> Result<(), NotPublished> {
    let used = outcome
        .as_ref()
        .map_or(&[][..], |product| &product.summary.inputs);
    for (_, held) in &task.recipe.inputs {
        let sha256 = &held.content.sha256;
        let is_used = used
            .iter()
            .any(|used| used.sha256 == *sha256 && used.file == held.name);
        if !is_used && !setup.inputs.verify(task.recipe.id.week(), sha256)? {
            return Err(NotPublished::DamagedInput(held.name.clone()));
        }
    }
    Ok(())
}

/// Those that were left out, or that hold only one day.
fn unusable_weeklies(task: &Task, outcome: &Result<Product, product::Failure>) -> Vec<String> {
    let mut unusable = Vec::new();
    for (_, held) in &task.recipe.inputs {
        let has_served = match outcome {
            Ok(product) => {
                let mut used = product.summary.inputs.iter();
                used.any(|used| used.file == held.name && used.day.is_none())
            }
            Err(failure) => failure
                .refused
                .iter()
                .all(|refusal| refusal.file != held.name),
        };
        if !has_served && task.trusted_weeklies.contains(&held.content.sha256) {
            unusable.push(held.content.sha256.clone());
        }
    }
    unusable
}

/// Makes the published revision again, and puts back what it has lost. Returns whether it is whole
/// now. It cannot be if its bytes depend on anything that has changed, such as a file's name.
pub fn repair(setup: &Setup, task: &Task) -> Result<bool, NotPublished> {
    let (id, Some(published)) = (task.recipe.id, &task.record.published) else {
        return Ok(false);
    };
    let (revision, dir) = (
        published.revision,
        setup.web.revision(id, published.revision),
    );
    let has_summary = !audit::damaged_files(&dir)
        .iter()
        .any(|name| name == SUMMARY);
    let original = setup.web.summary(id, revision)?.filter(|_| has_summary);
    let Some(created) = published
        .created
        .or(original.as_ref().map(|summary| summary.created))
    else {
        return Ok(false);
    };

    let mut product = make(setup, task, created)?;
    (product.summary.revision, product.summary.suspect) = (revision, published.is_suspect());
    product.summary.fingerprint = Some(published.fingerprint.clone());
    product.summary.reasons = published.reasons.clone();
    if let Some(original) = original {
        (product.summary.refused, product.summary.about) = (original.refused, original.about);
    }
    audit::mend(&dir, &setup.web.draft(id, |draft| product.write(draft))?)?;
    Ok(audit::damaged_files(&dir).is_empty())
}
