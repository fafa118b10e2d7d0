//! A time for which a station was off and after which it came back, as under snow.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::model::{self, Estimate};
use super::search::Search;
use super::{AXES, Neu, Sample, medians, minus};
use crate::geodesy::{DAY_S, Epoch};

/// A level offset that lasts longer is two jumps. Half a year is, with a week to spare at each end.
pub const LONGEST_LEVEL_WEEKS: usize = 24;
/// Fewer weeks in a row are just outliers.
const SHORTEST_WEEKS: usize = 3;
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

/// The days of each week that the search has rejected, or that was `left_out` of it; in order of time.
pub(super) fn outlying_weeks<'a>(search: &Search<'a>, left_out: &'a [Sample]) -> Vec<&'a [Sample]> {
    let rejected = search
        .outliers
        .iter()
        .map(|mean| &search.days[mean.days.clone()]);
    let left_out = left_out.chunk_by(|a, b| a.epoch.week() == b.epoch.week());
    let mut weeks = Vec::from_iter(rejected.chain(left_out));
    weeks.sort_by_key(|week| week[0].epoch);
    weeks
}

/// The longer runs of those weeks.
pub(super) fn among_outliers(
    search: &Search,
    model: &[Estimate],
    left_out: &[Sample],
) -> Vec<Excursion> {
    let offset_mm = |day: &Sample| minus(day.mm, model::position_mm(model, day.epoch));
    // A median of some weeks, so that no blunder gives the size.
    let median_mm = |weeks: &[&[Sample]; SHORTEST_WEEKS]| {
        medians(&Vec::from_iter(
            weeks.iter().copied().flatten().map(offset_mm),
        ))
    };
    let squares = |mm: &Neu| mm.iter().map(|mm| mm * mm).sum::<f64>();
    let excursion = |run: &[&[Sample]]| {
        let sizes_mm = run.array_windows().map(median_mm);
        Some(Excursion {
            first: run.first()?.first()?.epoch,
            last: run.last()?.last()?.epoch,
            offset_mm: sizes_mm.max_by(|a, b| squares(a).total_cmp(&squares(b)))?,
        })
    };
    let next_kept = |week: &[Sample]| search.fit.design.first_from(week[0].epoch);
    let weeks = outlying_weeks(search, left_out);
    weeks
        .chunk_by(|a, b| next_kept(a) == next_kept(b))
        .filter_map(excursion)
        .collect()
}

/// How an excursion runs between its first week and its last. It has a sharp edge, since only that
/// can pass for a jump.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Level,
    /// It grows to its end, and is gone at once.
    Building,
    /// It grows for half its time, stays, and is gone at once.
    Settling,
    /// It comes at once, and shrinks.
    Fading,
}

impl Shape {
    /// The share of its full size at an epoch.
    pub fn value(self, first: Epoch, last: Epoch, epoch: Epoch) -> f64 {
        if !(first..=last).contains(&epoch) {
            return 0.0;
        }
        let with_own_week = |seconds: i64| (seconds + 7 * DAY_S) as f64;
        let share = |seconds| with_own_week(seconds) / with_own_week(last.seconds_since(first));
        match self {
            Self::Level => 1.0,
            Self::Building => share(epoch.seconds_since(first)),
            Self::Settling => (2.0 * share(epoch.seconds_since(first))).min(1.0),
            Self::Fading => share(last.seconds_since(epoch)),
        }
    }
}
