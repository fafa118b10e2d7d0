//! Keeps a product's record in step with its revisions in the web directory.

use std::io;

use crate::alert::{cautions, equipment, outliers};
use crate::daemon::setup::Setup;
use crate::product::change::Change;
use crate::product::{SUMMARY, Summary};
use crate::review::Item;
use crate::select::ProductId;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Outliers, ProductRecord, Products, Published, RefusedFile, earlier};
use crate::system::one_line;

/// Makes the record and the link agree with the revision that is to be served.
/// This is the recovery from a crash in mid-publication, and from a lost database.
pub fn follow(
    setup: &Setup,
    products: &Products,
    id: ProductId,
    catalogue: &Catalogue,
    record: &mut ProductRecord,
) -> io::Result<()> {
    if let Some(pinned) = setup.settings.pin(id).and_then(|pin| pin.revision) {
        setup.web.serve(id, pinned.get())?;
    }
    let served = setup.web.served(id)?;
    let recorded = record
        .published
        .as_ref()
        .map(|published| published.revision);
    if served == recorded && served == setup.web.linked(id) {
        return Ok(());
    }
    let summary = served
        .map(|revision| setup.web.summary(id, revision))
        .transpose()?
        .flatten();
    record.published = None;
    if let Some((revision, summary)) = served.zip(summary) {
        setup.web.show(id, revision)?;
        record.published = Some(Published {
            revision,
            ..adopt(setup, products, catalogue, &summary)
        });
    }
    Ok(())
}

/// Makes the record agree with the folder of what is held.
pub fn follow_hold(
    setup: &Setup,
    products: &Products,
    id: ProductId,
    catalogue: &Catalogue,
    record: &mut ProductRecord,
) -> io::Result<()> {
    let (holds, item) = (setup.state.holds(), Item::Product(id));
    let Some(hold) = holds.read(item)?.map(|hold| hold.in_brief()) else {
        return drop_hold(setup, id, record);
    };
    if record.held.as_ref() != Some(&hold) {
        let summary = Summary::read(&holds.dir(item).join(SUMMARY)).ok();
        let suspect = summary.filter(|summary| summary.suspect);
        record.held_suspect = suspect.map(|summary| adopt(setup, products, catalogue, &summary));
        record.held = Some(hold);
    }
    Ok(())
}

pub fn drop_hold(setup: &Setup, id: ProductId, record: &mut ProductRecord) -> io::Result<()> {
    setup.state.holds().remove(Item::Product(id))?;
    (record.held, record.held_suspect) = (None, None);
    Ok(())
}

/// What would have been remembered of a product that is found on disk.
fn adopt(
    setup: &Setup,
    products: &Products,
    catalogue: &Catalogue,
    summary: &Summary,
) -> Published {
    let id = summary.product();
    let history = earlier(products, id).map(|(_, published)| &published.outliers);
    let mut verdict = outliers::judge(summary, history, &setup.settings.alerts);
    // The published verdict stands, whatever the history now at hand would say.
    if verdict.suspect != summary.suspect && !summary.diagnostics.is_suspect() {
        verdict.suspect = summary.suspect;
        verdict.evidence = match summary.suspect {
            true => outliers::worst_solutions(&summary.diagnostics, |_| true),
            false => Vec::new(),
        };
    }
    let names: Vec<&str> = catalogue
        .inputs(id)
        .map(|(_, held)| held.name.as_str())
        .collect();
    let mut adopted = published(summary, &names, verdict);
    adopted
        .left_out
        .retain(|left| !catalogue.refusals(id).any(|(refused, _)| refused == *left));
    adopted
}

/// Those of the files with these names that a product could not use.
pub fn left_out(summary: &Summary, names: &[&str]) -> Vec<RefusedFile> {
    let mut left_out = Vec::new();
    for refusal in &summary.refused {
        let is_used = summary.inputs.iter().any(|used| used.file == refusal.file);
        if names.contains(&refusal.file.as_str()) && !is_used {
            let (file, reason) = (refusal.file.clone(), one_line(&refusal.reason));
            left_out.push(RefusedFile {
                file,
                centre: refusal.centre,
                reason,
            });
        }
    }
    left_out
}

/// What is remembered of a revision that was made from the files with these names.
pub fn published(summary: &Summary, names: &[&str], outliers: Outliers) -> Published {
    let excluded = summary.diagnostics.excluded.iter();
    Published {
        revision: summary.revision,
        fingerprint: summary.fingerprint.clone().unwrap_or_default(),
        left_out: left_out(summary, names),
        outliers,
        cautions: cautions::of_summary(summary),
        equipment: equipment::of_summary(summary),
        created: Some(summary.created),
        reasons: summary.reasons.clone(),
        large_changes: summary.large_changes.iter().map(Change::in_brief).collect(),
        largest_move: None,
        excluded: excluded
            .filter(|one| one.station.is_none())
            .map(|one| (one.centre, one.reason.clone()))
            .collect(),
    }
}

/// Applies `[retention]`. What cannot be deleted now harms nobody, and is tried at the next look.
pub fn prune(setup: &Setup, id: ProductId, record: &ProductRecord) {
    let retention = setup.settings.retention;
    let Some(keep) = retention.revisions.filter(|_| record.published.is_some()) else {
        return;
    };
    if let Err(error) = setup
        .web
        .prune(id, keep.get(), setup.owed.from(Item::Product(id)))
    {
        tracing::warn!("cannot delete an old revision: {error}");
    }
}
