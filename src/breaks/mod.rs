//! What is known of a station's breaks before its series is fitted: the operator's word, the
//! frame's discontinuities, and the changes that its solutions state.
//!
//! The stations' own fits and the stack both get their breaks from here, so a jump has one date
//! and one cause wherever it is shown.

mod change;
mod datum_steps;
mod in_frame;
mod setting;
mod stated;

pub use change::{Change, ChangeKind};
pub use datum_steps::{DatumStep, Fitted, datum_steps, is_datum_step};
pub use in_frame::InFrame;
pub use setting::BreakSetting;
pub use stated::{Statement, change_of_processing, stated_changes};

use crate::geodesy::Epoch;
use crate::series::{Break, BreakKind};

/// All of a station's breaks. The certain ones come first, in order of time.
///
/// `listed` are the operator's, `changes` those of the frame and the solutions, and `epochs` those
/// of its positions, in order.
pub fn all(listed: &[Break], changes: &[Change], epochs: &[Epoch]) -> Vec<Break> {
    let (mut certain, mut uncertain): (Vec<Break>, Vec<Break>) =
        listed.iter().cloned().partition(Break::is_certain);
    let listed_count = certain.len();
    let first_after = |known: &Break| epochs.partition_point(|epoch| *epoch < known.epoch);
    for found in changes.iter().filter_map(Change::as_break) {
        if !found.is_certain() {
            uncertain.push(found);
            continue;
        }
        // It gives way to a listed break that parts the same positions.
        let mut own = certain[..listed_count].iter_mut();
        match own.find(|known| first_after(known) == first_after(&found)) {
            Some(same) if found.kind == BreakKind::Velocity => same.kind = found.kind,
            Some(_) => {}
            None => certain.push(found),
        }
    }

    // A list has two rows for a break of velocity, and the position's row has its cause.
    certain.sort_by_key(|known| (known.epoch, known.kind == BreakKind::Velocity));
    certain.dedup_by(|later, first| {
        if later.epoch == first.epoch {
            first.kind = later.kind;
        }
        later.epoch == first.epoch
    });
    // Where a break is certain, its own reason is the cause.
    let is_certain_at = |epoch| certain.iter().any(|known| known.epoch == epoch);
    uncertain.retain(|known| !(known.is_candidate() && is_certain_at(known.epoch)));
    [certain, uncertain].concat()
}

/// When a jump of a fit to these `breaks` is said to have happened. A fit dates it to the eve of
/// the next position, which for a week is a Wednesday. That week is wholly after it, and begins at
/// `next_start`.
pub fn time_of_jump(fitted: Epoch, next_start: Epoch, breaks: &[Break]) -> Epoch {
    match breaks.iter().any(|known| known.epoch == fitted) {
        true => fitted,
        false => fitted.min(next_start),
    }
}
