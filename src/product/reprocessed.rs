//! Reprocessed files among operational ones. They are made with other models, so the two differ
//! by more than their noise.

use std::collections::BTreeSet;

use super::input::Provenance;
use crate::combine::diagnostics::{Warning, WarningKind};
use crate::system::list;

/// A file that is made so long after its data is no late delivery and no correction.
const REPROCESSED_AFTER_Y: f64 = 1.0;

pub(super) fn warning(sources: &[Provenance]) -> Option<Warning> {
    let centres = |is_one: &dyn Fn(&Provenance) -> bool| {
        BTreeSet::from_iter(
            sources
                .iter()
                .filter(|one| is_one(one))
                .map(|one| one.centre),
        )
    };
    let all = centres(&|_| true);
    let late = centres(&|one| {
        let made = one.header.created;
        made.is_some_and(|made| made.years_since(one.span.end()) > REPROCESSED_AFTER_Y)
    });
    // One centre's higher version is only its resubmission.
    let lowest = sources.iter().map(|one| one.version).min()?;
    let renumbered = centres(&|one| one.version > lowest);
    let (reprocessed, sign) = match renumbered.len() {
        _ if !late.is_empty() && late != all => (late, "were made over a year after their data"),
        2.. if renumbered != all => (renumbered, "have a higher version in their names"),
        _ => return None,
    };
    Some(Warning {
        kind: WarningKind::MixedProcessing,
        note_kind: "mixed-processing".into(),
        suspect: false,
        centre: None,
        stations: Vec::new(),
        text: format!(
            "the files of {} {sign}, so they may be reprocessed; they are mixed with those of {}",
            list(&reprocessed),
            list(&all - &reprocessed)
        ),
    })
}
