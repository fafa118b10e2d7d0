//! The time that a solution or a product is for.

use std::fmt;

use super::{DAY_S, Epoch, GpsWeek};

/// A GPS week or one of its days. All weeks sort before all days.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Span {
    Week(GpsWeek),
    /// Day 0 is Sunday.
    Day(GpsWeek, u8),
}

impl Span {
    pub fn new(week: GpsWeek, day: Option<u8>) -> Self {
        day.map_or(Self::Week(week), |day| Self::Day(week, day))
    }

    pub fn week(self) -> GpsWeek {
        match self {
            Self::Week(week) | Self::Day(week, _) => week,
        }
    }

    pub fn day(self) -> Option<u8> {
        match self {
            Self::Week(_) => None,
            Self::Day(_, day) => Some(day),
        }
    }

    pub fn days(self) -> i64 {
        match self {
            Self::Week(_) => 7,
            Self::Day(..) => 1,
        }
    }

    pub fn start(self) -> Epoch {
        self.week()
            .start()
            .plus_seconds(i64::from(self.day().unwrap_or(0)) * DAY_S)
    }

    /// The start of the next one.
    pub fn end(self) -> Epoch {
        self.start().plus_seconds(self.days() * DAY_S)
    }

    pub fn middle(self) -> Epoch {
        self.start().plus_seconds(self.days() * DAY_S / 2)
    }

    /// The middle of each of its days.
    pub fn noons(self) -> impl Iterator<Item = Epoch> {
        (0..self.days()).map(move |day| self.start().plus_seconds(day * DAY_S + DAY_S / 2))
    }

    /// A week includes itself and its days.
    pub fn includes(self, other: Self) -> bool {
        self.start() <= other.start() && other.end() <= self.end()
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Week(week) => write!(f, "week {week}"),
            Self::Day(week, day) => write!(f, "day {day} of week {week}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_week_includes_its_days_and_no_other() {
        let (week, saturday) = (Span::Week(GpsWeek(2297)), Span::Day(GpsWeek(2297), 6));
        assert_eq!(saturday.middle().to_string(), "2024-01-20T12:00:00Z");
        assert!(week.includes(saturday) && week.includes(week) && !saturday.includes(week));
        assert!(!week.includes(Span::Day(GpsWeek(2298), 0)));
    }
}
