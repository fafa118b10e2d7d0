//! A time for which a station was off and after which it came back, as under snow.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{AXES, Neu};
use crate::geodesy::Epoch;

/// A level offset that lasts longer is two jumps. Half a year is, with a week to spare at each end.
pub const LONGEST_LEVEL_WEEKS: usize = 24;
/// Loading and orbit errors take any real station off by less, for a month or two.
const LARGE_HORIZONTAL_MM: f64 = 4.0;
const LARGE_VERTICAL_MM: f64 = 9.0;
/// The other years in which it must have happened to be usual.
const USUAL_YEARS: usize = 2;
/// One winter's snow may come or go so much earlier than another's.
const SEASON_SLACK_Y: f64 = 0.08;
/// One winter's offset may be so many times another's.
const SIZE_FACTOR: f64 = 3.0;
/// The cosine of the widest angle between two offsets of one cause.
const ALIKE_COSINE: f64 = 0.7;
/// Up counts for less, as it is noisier.
const AXIS_WEIGHTS: Neu = [1.0, 1.0, 0.4];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Excursion {
    /// The epochs of its first and last position.
    pub first: Epoch,
    pub last: Epoch,
    /// From the trajectory, where it is largest.
    pub offset_mm: Neu,
}

impl Excursion {
    pub fn dates(&self) -> [Date; 2] {
        [self.first.date(), self.last.date()]
    }

    /// When the station was back, to the week.
    pub fn end(&self) -> Epoch {
        self.last.week().end()
    }

    pub fn is_large(&self) -> bool {
        is_large(self.offset_mm)
    }

    pub fn is_usual(&self, others: &[Self]) -> bool {
        self.recurrences(others) >= USUAL_YEARS
    }

    /// In how many other years the station was off in this season, in much the same way.
    pub fn recurrences(&self, others: &[Self]) -> usize {
        let is_alike =
            |other: &&Self| other.is_large() && are_alike(self.offset_mm, other.offset_mm);
        let mut years = Vec::from_iter(
            others
                .iter()
                .filter(is_alike)
                .filter_map(|other| self.years_after(other)),
        );
        years.sort_unstable();
        years.dedup();
        years.len()
    }

    /// `None` unless the other is of the same season in another year.
    fn years_after(&self, other: &Self) -> Option<i64> {
        let half_y = |one: &Self| one.last.years_since(one.first) / 2.0;
        let apart_y = self.first.years_since(other.first) + half_y(self) - half_y(other);
        let reach_y = half_y(self).max(half_y(other)) + SEASON_SLACK_Y;
        let years = apart_y.round();
        (years != 0.0 && (apart_y - years).abs() <= reach_y).then_some(years as i64)
    }
}

pub(super) fn is_large([north, east, up]: Neu) -> bool {
    north.hypot(east) >= LARGE_HORIZONTAL_MM || up.abs() >= LARGE_VERTICAL_MM
}

/// Whether an offset goes the way of an earlier one, and is not much larger.
pub(super) fn are_alike(own_mm: Neu, other_mm: Neu) -> bool {
    let dot = |a: Neu, b: Neu| -> f64 {
        AXES.iter()
            .map(|&axis| a[axis] * b[axis] * AXIS_WEIGHTS[axis].powi(2))
            .sum()
    };
    let [own, other] = [own_mm, other_mm].map(|mm| dot(mm, mm).sqrt());
    own < SIZE_FACTOR * other && dot(own_mm, other_mm) > ALIKE_COSINE * own * other
}
