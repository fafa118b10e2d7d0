//! Keeps a product's record in step with its revisions in the web directory.

use std::io;

use crate::alert::{cautions, equipment, outliers};
use crate::daemon::setup::Setup;
use crate::product::Summary;
use crate::select::ProductId;
use crate::store::catalogue::Catalogue;
use crate::store::records::{Outliers, ProductRecord, Products, Published, RefusedFile, earlier};
use crate::system::one_line;

/// Makes the record and the link agree with the archive's newest revision, and returns its number.
/// This is the recovery from a crash in mid-publication, and from a lost database.
pub fn follow(
    setup: &Setup,
    products: &Products,
    id: ProductId,
    catalogue: &Catalogue,
    record: &mut ProductRecord,
) -> io::Result<Option<u32>> {
    let newest = setup.web.revisions(id)?.pop();
    let recorded = record
        .published
        .as_ref()
        .map(|published| published.revision);
    if newest == recorded && newest == setup.web.linked(id) {
        return Ok(newest);
    }
    let summary = newest
        .map(|revision| setup.web.summary(id, revision))
        .transpose()?
        .flatten();
    record.published = None;
    let Some((revision, summary)) = newest.zip(summary) else {
        return Ok(newest);
    };

    setup.web.show(id, revision)?;
    let history = earlier(products, id).map(|(_, published)| &published.outliers);
    let mut verdict = outliers::judge(&summary, history, &setup.settings.alerts);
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
    let mut adopted = Published {
        revision,
        ..published(&summary, &names, verdict)
    };
    adopted
        .left_out
        .retain(|left| !catalogue.refusals(id).any(|(refused, _)| refused == *left));
    record.published = Some(adopted);
    Ok(newest)
}

/// What is remembered of a revision that was made from the files with these names.
pub fn published(summary: &Summary, names: &[&str], outliers: Outliers) -> Published {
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
    Published {
        revision: summary.revision,
        fingerprint: summary.fingerprint.clone().unwrap_or_default(),
        left_out,
        outliers,
        cautions: cautions::of_summary(summary),
        equipment: equipment::of_summary(summary),
        created: Some(summary.created),
    }
}

/// Applies `[retention]`. What cannot be deleted now harms nobody, and is tried at the next look.
pub fn prune(setup: &Setup, id: ProductId, record: &ProductRecord) {
    let retention = setup.settings.retention;
    let Some(keep) = retention.revisions.filter(|_| record.published.is_some()) else {
        return;
    };
    if let Err(error) = setup.web.prune(id, keep.get()) {
        tracing::warn!("cannot delete an old revision: {error}");
    }
}
