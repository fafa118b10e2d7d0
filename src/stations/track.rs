//! Whether a station is back where it was before a step.

use super::sighting::{When, size_mm};
use crate::geodesy::{Epoch, Span};
use crate::series::{Neu, medians, minus};

/// A station is back when it lies within this share of the step from its old place, and this near.
const BACK_SHARE: f64 = 0.4;
const BACK_MM: f64 = 6.0;

/// A week's or a day's position, less the prediction.
#[derive(Clone, Copy)]
pub struct Point {
    pub span: Span,
    pub mm: Neu,
}

/// The median of the last `count` points before the step and after `earliest`.
pub fn level_before(
    track: &[Point],
    when: When,
    earliest: Option<Epoch>,
    count: usize,
) -> Option<Neu> {
    let before = track
        .iter()
        .rev()
        .filter(|point| point.span.middle() <= when.after);
    let own = before
        .take_while(|point| Some(point.span.start()) >= earliest)
        .take(count);
    let values_mm = Vec::from_iter(own.map(|point| point.mm));
    (!values_mm.is_empty()).then(|| medians(&values_mm))
}

/// From when on the station is at `level_mm` again. That is the step's own time if revised
/// data no longer show it.
///
/// Two points in a row must say so, or the newest alone if that is a week. Without `offset_mm`,
/// the step is as large as the first point shows it.
pub fn back_since(
    track: &[Point],
    when: When,
    level_mm: Neu,
    offset_mm: Option<Neu>,
) -> Option<Epoch> {
    let after = &track[track.partition_point(|point| point.span.start() < when.at)..];
    let offset_mm = offset_mm.unwrap_or(minus(after.first()?.mm, level_mm));
    let limit_mm = BACK_MM.min(BACK_SHARE * size_mm(offset_mm));
    let is_back = |point: &Point| size_mm(minus(point.mm, level_mm)) < limit_mm;

    let first_off = after.iter().position(|point| !is_back(point));
    let rest = &after[first_off.unwrap_or(0)..];
    let pair = rest.array_windows().find(|[a, b]| is_back(a) && is_back(b));
    let newest = rest
        .last()
        .filter(|last| last.span.day().is_none() && is_back(last));
    let first_back = pair.map(|[first, _]| first).or(newest)?;
    Some(first_back.span.start())
}
