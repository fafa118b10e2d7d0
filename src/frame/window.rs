//! Solution numbers, and the stretches of time for which they hold.

use crate::geodesy::{Epoch, Interval};

#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub span: Interval,
    pub number: u32,
}

pub(super) fn number_at(windows: &[Window], epoch: Epoch) -> Option<u32> {
    windows
        .iter()
        .find(|window| window.span.contains(epoch))
        .map(|window| window.number)
}

/// The solution number that holds at `epoch`, or one that no segment has. `taken` are those of a
/// station's earlier parts in the same week: a break that the frame lacks starts a new number.
pub(super) fn solution_number(
    holding: Option<u32>,
    windows: &[Window],
    epoch: Epoch,
    taken: &[u32],
) -> u32 {
    if let Some(number) = holding.filter(|number| !taken.contains(number)) {
        return number;
    }
    let begun = windows
        .iter()
        .filter(|window| window.span.start <= Some(epoch));
    let last = begun
        .map(|window| window.number)
        .chain(taken.iter().copied())
        .max()
        .unwrap_or(0);
    let is_free = |number: &u32| windows.iter().all(|window| window.number != *number);
    (last + 1..).find(is_free).unwrap_or(last)
}
