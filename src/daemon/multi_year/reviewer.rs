//! What a release would change, why, and whether it is held.

use std::sync::Arc;

use super::recipe::Recipe;
use crate::daemon::setup::Setup;
use crate::product::change::{Cause, Change, Extent, Source};
use crate::product::multi_year::Summary;
use crate::review::{self, Hold, Item, moves};
use crate::store::Decisions;
use crate::system::digest;

/// Its own copy of all it needs.
pub struct Reviewer {
    settings: review::Settings,
    decisions: Decisions,
    latest: Option<Arc<Summary>>,
    /// A move of the network in the weeks that were published since the latest release.
    of_weeks: Option<Change>,
}

impl Reviewer {
    pub fn new(setup: &Setup, recipe: &Recipe, latest: Option<Arc<Summary>>) -> Self {
        let since = latest.as_ref().map(|latest| latest.created);
        let changes = recipe.network_changes.iter();
        let newest = changes.filter(|(created, _)| *created >= since);
        Self {
            settings: setup.settings.review.clone(),
            decisions: setup.decisions.clone(),
            of_weeks: newest
                .max_by_key(|(created, _)| *created)
                .map(|(_, change)| change.clone()),
            latest,
        }
    }

    /// Writes any large change into the summary. Only the network counts, since each new jump
    /// moves a station.
    pub fn review(&self, new: &mut Summary) -> Option<Hold> {
        let old = self.latest.as_ref()?;
        let moves_mm = moves::of_release(old, new);
        let found = self
            .settings
            .judge(&moves_mm, |_| false, &old.large_changes);
        new.large_changes = found.still_open;
        if found.classes.is_empty() {
            return None;
        }

        // What was told or approved of the weeks is no news in their stack.
        let (cause, reasons) = match &self.of_weeks {
            Some(change) => (change.cause.clone(), change.reasons.clone()),
            None => own_cause(old, new),
        };
        let mut hold = Hold {
            product: Item::MultiYear,
            fingerprint: new.fingerprint.clone().unwrap_or_default(),
            rules: self.settings.digest(),
            change: Change {
                classes: found.classes,
                far_stations: Vec::new(),
                cause,
                reasons,
                compared_with: format!("release {}", old.release.unwrap_or_default()),
                approved: false,
                extent: Extent::of(&moves_mm),
                moves_mm,
            },
        };
        hold.change.approved = self.decisions.approves(&hold)
            || self.of_weeks.as_ref().is_some_and(|one| one.approved);
        new.large_changes.push(hold.change.clone());
        (self.settings.holds(&hold.change.classes) && !hold.change.approved).then_some(hold)
    }
}

fn own_cause(old: &Summary, new: &Summary) -> (Cause, Vec<String>) {
    let weeks = |summary: &Summary| {
        let found = &summary.diagnostics;
        format!("{} to {}", found.first_week, found.last_week)
    };
    let reason = match old.frame == new.frame {
        true => format!(
            "No published week moved so far, so the cause is likely in the files of the frame {}, or in \
             the [[break]] tables. It has weeks {}, where that release has {}",
            new.frame,
            weeks(new),
            weeks(old)
        ),
        false => format!("Frame: {} to {}", old.frame, new.frame),
    };
    let key = old.fingerprint.clone().unwrap_or_default();
    let cause = Cause {
        id: digest(&format!("release {key}")),
        source: Source::Inputs,
        key,
    };
    (cause, vec![reason])
}
