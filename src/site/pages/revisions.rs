//! What changed from one revision of a week to the next.

use crate::frame::Frame;
use crate::geodesy::{Epoch, NeuMm};
use crate::product::change::{Extent, Moved};
use crate::product::{Summary, reasons};
use crate::review::moves;

pub struct Revision {
    pub number: u32,
    pub created: Epoch,
    pub reasons: Vec<String>,
    pub files: Vec<String>,
    /// Since the revision before.
    pub movement: Option<Movement>,
}

pub struct Movement {
    pub rms_mm: NeuMm,
    pub farthest: Moved,
}

/// Newest first. `all` is oldest first, and may lack revisions that were cleared away.
pub fn list(all: impl Iterator<Item = Summary>) -> Vec<Revision> {
    let mut before: Option<Summary> = None;
    let mut revisions = Vec::new();
    for new in all {
        // Earlier releases did not keep the reasons.
        let mut reasons = match &before {
            _ if new.revision == 1 => vec!["First publication".into()],
            Some(old) if new.reasons.is_empty() => reasons::between(old, &new, &[]),
            _ => new.reasons.clone(),
        };
        if reasons.is_empty() {
            reasons.push("The reason was not recorded".into());
        }
        revisions.push(Revision {
            number: new.revision,
            created: new.created,
            reasons,
            files: new.files.clone(),
            movement: before.and_then(|old| movement(&old, &new)),
        });
        before = Some(new);
    }
    revisions.reverse();
    revisions
}

fn movement(old: &Summary, new: &Summary) -> Option<Movement> {
    let moves_mm = moves::of_product(old, new, &Frame::default());
    Some(Movement {
        rms_mm: NeuMm::rms(moves_mm.values().copied())?,
        farthest: Extent::of(&moves_mm).farthest.into_iter().next()?,
    })
}
