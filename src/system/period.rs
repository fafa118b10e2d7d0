//! A length of time as the settings write it.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};
use serde::Deserialize;

use crate::geodesy::Epoch;

/// Keeps every sum of a time and a period far from overflow.
const LONGEST: Period = Period::days(36_525);

/// Such as `"90s"`, `"15m"`, `"1h 30m"`, `"35d"` or `"5w"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Period(pub Duration);

impl Period {
    pub const fn minutes(minutes: u64) -> Self {
        Self(Duration::from_secs(minutes * 60))
    }

    pub const fn hours(hours: u64) -> Self {
        Self::minutes(hours * 60)
    }

    pub const fn days(days: u64) -> Self {
        Self::hours(days * 24)
    }

    /// The moment that lies this long after `start`.
    pub fn after(self, start: Epoch) -> Epoch {
        start.plus_seconds(self.0.as_secs_f64().ceil() as i64)
    }
}

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse::<Span>()
            .and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()))
            .and_then(Duration::try_from)
            .ok()
            .map(Self)
            .filter(|period| *period <= LONGEST)
            .ok_or_else(|| format!("{text:?} is not a duration such as \"30s\", \"15m\" or \"2d\""))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_needs_a_unit_of_fixed_length() {
        let parse = |text: &str| Period::try_from(text.to_owned());
        assert_eq!(parse("15m"), Ok(Period::minutes(15)));
        assert_eq!(parse("5w"), Ok(Period::days(35)));
        assert_eq!(parse("1h 30m"), Ok(Period::minutes(90)));
        assert_eq!(parse("0s"), Ok(Period::minutes(0)));
        for wrong in ["15", "-1m", "1 month", "soon", "", "999999d"] {
            assert!(parse(wrong).is_err(), "{wrong}");
        }
    }
}
