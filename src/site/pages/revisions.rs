//! What changed from one revision of a week to the next.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::geodesy::{Epoch, NeuMm, Xyz};
use crate::product::Summary;

pub struct Revision {
    pub number: u32,
    pub created: Epoch,
    pub changes: Vec<String>,
    /// Since the revision before.
    pub movement: Option<Movement>,
}

pub struct Movement {
    pub rms_mm: NeuMm,
    pub farthest: String,
    pub farthest_mm: f64,
}

/// Newest first. `earlier` is oldest first, and may lack revisions that were cleared away.
pub fn list(earlier: impl Iterator<Item = Summary>, current: &Summary) -> Vec<Revision> {
    let mut before: Option<Cow<Summary>> = None;
    let mut revisions = Vec::new();
    for new in earlier.map(Cow::Owned).chain([Cow::Borrowed(current)]) {
        let changes = match &before {
            Some(old) => changes(old, &new),
            None if new.revision == 1 => vec!["First publication".into()],
            None => vec!["Earlier revisions are no longer kept".into()],
        };
        let movement = before.and_then(|old| movement(&old, &new));
        revisions.push(Revision {
            number: new.revision,
            created: new.created,
            changes,
            movement,
        });
        before = Some(new);
    }
    revisions.reverse();
    revisions
}

fn changes(old: &Summary, new: &Summary) -> Vec<String> {
    let mut changes = centre_changes(old, new);
    if old.frame != new.frame {
        changes.push(format!("Frame: {} → {}", old.frame, new.frame));
    }
    let settings = |summary: &Summary| serde_json::to_value(&summary.settings).unwrap_or_default();
    let (old_settings, new_settings) = (settings(old), settings(new));
    for (key, value) in new_settings.as_object().into_iter().flatten() {
        if old_settings[key] != *value {
            changes.push(format!("Setting {key}: {} → {value}", old_settings[key]));
        }
    }
    let (was_excluded, excluded) = (exclusions(old), exclusions(new));
    changes.extend(
        excluded
            .difference(&was_excluded)
            .map(|what| format!("Excluded {what}")),
    );
    changes.extend(
        was_excluded
            .difference(&excluded)
            .map(|what| format!("No longer excluded {what}")),
    );
    if old.software != new.software {
        changes.push(format!("Software: {} → {}", old.software, new.software));
    }
    if changes.is_empty() {
        changes.push("The same inputs and settings, with another frame or station file".into());
    }
    changes
}

fn centre_changes(old: &Summary, new: &Summary) -> Vec<String> {
    let hashes = |summary: &Summary| {
        let mut by_centre: BTreeMap<_, BTreeSet<String>> = BTreeMap::new();
        for input in &summary.inputs {
            by_centre
                .entry(input.centre)
                .or_default()
                .insert(input.sha256.clone());
        }
        by_centre
    };
    let (old, new) = (hashes(old), hashes(new));
    let centres: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let change = |centre| match (old.get(centre), new.get(centre)) {
        (before, after) if before == after => None,
        (None, _) => Some(format!("{centre} added")),
        (_, None) => Some(format!("{centre} removed")),
        (Some(before), Some(after)) if before.is_subset(after) => {
            Some(format!("{centre} added days"))
        }
        _ => Some(format!("{centre} resubmitted")),
    };
    centres.into_iter().filter_map(change).collect()
}

/// By centre or station and reason: one order of an operator often covers many solutions.
fn exclusions(summary: &Summary) -> BTreeSet<String> {
    let excluded = summary.diagnostics.excluded.iter();
    excluded
        .map(|e| {
            format!(
                "{}: {}",
                e.station.as_deref().unwrap_or(e.centre.as_str()),
                e.reason
            )
        })
        .collect()
}

fn movement(old: &Summary, new: &Summary) -> Option<Movement> {
    let before: BTreeMap<_, _> = old
        .diagnostics
        .stations
        .iter()
        .map(|s| (&s.station, Xyz::from(s.xyz_m)))
        .collect();
    let moves: Vec<(&String, NeuMm)> = (new.diagnostics.stations.iter())
        .filter_map(|station| {
            let from_m = before.get(&station.station)?;
            Some((
                &station.station,
                NeuMm::from_offset(&(Xyz::from(station.xyz_m) - from_m), from_m),
            ))
        })
        .collect();
    let (farthest, by) = moves
        .iter()
        .max_by(|(_, a), (_, b)| a.length_mm().total_cmp(&b.length_mm()))?;
    let rms_mm = NeuMm::rms(moves.iter().map(|(_, mm)| *mm))?;
    Some(Movement {
        rms_mm,
        farthest: farthest.to_string(),
        farthest_mm: by.length_mm(),
    })
}
