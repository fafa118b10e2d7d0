//! GPS weeks and epochs, in whole seconds. Leap seconds are ignored, as they are in SINEX.

use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, date};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

pub const DAY_S: i64 = 86_400;
const WEEK_S: i64 = 7 * DAY_S;
const JULIAN_YEAR_S: f64 = 365.25 * DAY_S as f64;
const GPS_START: Date = date(1980, 1, 6);
const GPS_START_UNIX_S: i64 = 315_964_800;

/// Weeks since 1980-01-06, with no roll-over. Displayed with four digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct GpsWeek(pub u16);

impl GpsWeek {
    /// File names have four digits for the week.
    pub const LAST: Self = Self(9999);

    /// Sunday, 00:00.
    pub fn start(self) -> Epoch {
        Epoch(i64::from(self.0) * WEEK_S)
    }

    /// The start of the next week.
    pub fn end(self) -> Epoch {
        self.start().plus_seconds(WEEK_S)
    }

    /// Wednesday noon.
    pub fn middle(self) -> Epoch {
        self.start().plus_seconds(WEEK_S / 2)
    }
}

impl fmt::Display for GpsWeek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}", self.0)
    }
}

impl FromStr for GpsWeek {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse() {
            Ok(week) if week <= Self::LAST.0 => Ok(Self(week)),
            _ => Err(format!("{text:?} is not a GPS week from 0 to 9999")),
        }
    }
}

/// Weeks as the settings write them: `2290`, `2290-2297`, `2290-` or `-2297`. Both ends count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct WeekRange {
    pub first: Option<GpsWeek>,
    pub last: Option<GpsWeek>,
}

impl WeekRange {
    pub fn contains(self, week: GpsWeek) -> bool {
        self.first.is_none_or(|first| first <= week) && self.last.is_none_or(|last| week <= last)
    }
}

impl FromStr for WeekRange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let end = |part: &str| match part.trim() {
            "" if text.contains('-') => Ok(None),
            week => week.parse().map(Some).map_err(|_| {
                format!("{text:?} is not a range of GPS weeks such as \"2290-2297\" or \"2290-\"")
            }),
        };
        match (end(first)?, end(last)?) {
            (Some(first), Some(last)) if first > last => {
                Err(format!("the weeks {text:?} end before they start"))
            }
            (first, last) => Ok(Self { first, last }),
        }
    }
}

impl TryFrom<String> for WeekRange {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<WeekRange> for String {
    fn from(range: WeekRange) -> Self {
        let end = |week: Option<GpsWeek>| week.map(|w| w.to_string()).unwrap_or_default();
        format!("{}-{}", end(range.first), end(range.last))
    }
}

/// Seconds since 1980-01-06 00:00. Serialised and displayed as an RFC 3339 time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Timestamp", into = "Timestamp")]
pub struct Epoch(i64);

impl Epoch {
    pub fn from_date(day: Date) -> Self {
        Self(day.duration_since(GPS_START).as_secs())
    }

    /// Day 1 is 1 January. Day 0 and second 86400 occur in real files and mean what they add up to.
    pub fn from_year_day_second(year: i16, day: u16, second: u32) -> Option<Self> {
        let january = Date::new(year, 1, 1).ok()?;
        ((1900..2200).contains(&year) && day <= 366 && i64::from(second) <= DAY_S).then(|| {
            Self::from_date(january).plus_seconds((i64::from(day) - 1) * DAY_S + i64::from(second))
        })
    }

    /// As in "epoch 1997.0".
    pub fn from_decimal_year(year: f64) -> Option<Self> {
        let whole = year.floor() as i16;
        let start = Self::from_year_day_second(whole, 1, 0)?;
        let length_s = Self::from_year_day_second(whole + 1, 1, 0)?.seconds_since(start);
        Some(start.plus_seconds((year.fract() * length_s as f64).round() as i64))
    }

    /// The inverse of [`Self::from_decimal_year`].
    pub fn decimal_year(self) -> f64 {
        let day = self.date();
        let elapsed_s = self.seconds_since(Self::from_date(day.first_of_year()));
        f64::from(day.year()) + elapsed_s as f64 / (i64::from(day.days_in_year()) * DAY_S) as f64
    }

    /// Reads `YY:DDD:SSSSS`, `YYYY:DDD:SSSSS` or `YY:DDD`. All zeros mean "open" and give `None`.
    pub fn parse_sinex(text: &str) -> Result<Option<Self>, String> {
        let wrong = || format!("{:?} is not a time of the form YY:DDD:SSSSS", text.trim());
        let fields: Vec<u32> = text
            .split(':')
            .map(|field| match field.trim() {
                "" => Ok(0),
                digits => digits.parse().map_err(|_| wrong()),
            })
            .collect::<Result<_, _>>()?;
        let (year, day, second) = match fields[..] {
            [0, 0] | [0, 0, 0] => return Ok(None),
            [year, day] => (year, day, 0),
            [year, day, second] => (year, day, second),
            _ => return Err(wrong()),
        };
        let year = match year {
            0..=50 => year + 2000,
            51..=99 => year + 1900,
            _ => year,
        };
        i16::try_from(year)
            .ok()
            .zip(u16::try_from(day).ok())
            .and_then(|(year, day)| Self::from_year_day_second(year, day, second))
            .map(Some)
            .ok_or_else(wrong)
    }

    /// `YY:DDD:SSSSS`.
    pub fn to_sinex(self) -> String {
        let day = self.date();
        let (year, second) = (day.year() % 100, self.0.rem_euclid(DAY_S));
        format!("{year:02}:{:03}:{second:05}", day.day_of_year())
    }

    pub fn date(self) -> Date {
        GPS_START.saturating_add(SignedDuration::from_secs(self.0.div_euclid(DAY_S) * DAY_S))
    }

    /// Times before 1980-01-06 fall in week 0.
    pub fn week(self) -> GpsWeek {
        GpsWeek(self.0.div_euclid(WEEK_S).clamp(0, i64::from(u16::MAX)) as u16)
    }

    /// 0 for Sunday to 6 for Saturday.
    pub fn day_of_week(self) -> u8 {
        (self.0.rem_euclid(WEEK_S) / DAY_S) as u8
    }

    pub fn nearest_midnight(self) -> Self {
        Self((self.0 + DAY_S / 2).div_euclid(DAY_S) * DAY_S)
    }

    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self(self.0 + seconds)
    }

    pub fn seconds_since(self, earlier: Self) -> i64 {
        self.0 - earlier.0
    }

    /// In years of 365.25 days.
    pub fn years_since(self, earlier: Self) -> f64 {
        self.seconds_since(earlier) as f64 / JULIAN_YEAR_S
    }
}

impl From<Timestamp> for Epoch {
    fn from(time: Timestamp) -> Self {
        Self(time.as_second() - GPS_START_UNIX_S)
    }
}

impl From<Epoch> for Timestamp {
    fn from(epoch: Epoch) -> Self {
        Self::from_second(epoch.0 + GPS_START_UNIX_S).unwrap_or(Self::MAX)
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Timestamp::from(*self).fmt(f)
    }
}

/// From `start` up to but not including `end`. A missing end is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interval {
    pub start: Option<Epoch>,
    pub end: Option<Epoch>,
}

impl Interval {
    pub fn between(start: Epoch, end: Epoch) -> Self {
        Self {
            start: Some(start),
            end: Some(end),
        }
    }

    pub fn contains(self, epoch: Epoch) -> bool {
        self.start.is_none_or(|start| start <= epoch) && self.end.is_none_or(|end| epoch < end)
    }

    pub fn middle(self) -> Option<Epoch> {
        let (start, end) = self.start.zip(self.end)?;
        Some(start.plus_seconds(end.seconds_since(start) / 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn epoch(text: &str) -> Epoch {
        Epoch::parse_sinex(text).unwrap().unwrap()
    }

    #[test]
    fn two_digit_years_turn_at_fifty() {
        assert_eq!(epoch("97:096:00000").date(), date(1997, 4, 6));
        assert_eq!(epoch("97:096:00000").week(), GpsWeek(900));
        assert_eq!(epoch("50:001:00000").date().year(), 2050);
        assert_eq!(epoch("51:001:00000").date().year(), 1951);
    }

    #[test]
    fn only_all_zeros_is_an_open_time() {
        assert_eq!(Epoch::parse_sinex("00:000:00000"), Ok(None));
        assert_eq!(epoch("00:001:00000").date(), date(2000, 1, 1));
        assert_eq!(epoch("24:014:86400"), epoch("24: 15:    0"));
        for wrong in [
            "24:367:00000",
            "24:001:86401",
            "24",
            "ab:001:00000",
            "999:001:0",
        ] {
            assert!(Epoch::parse_sinex(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn weeks_start_on_their_known_sundays() {
        assert_eq!(GpsWeek(2238).start().date(), date(2022, 11, 27));
        assert_eq!(GpsWeek(2295).start().to_sinex(), "23:365:00000");
        assert_eq!(GpsWeek(2297).middle().to_string(), "2024-01-17T12:00:00Z");
    }

    #[test]
    fn ranges_include_both_ends_and_may_be_open() {
        let within =
            |range: &str, week| range.parse::<WeekRange>().unwrap().contains(GpsWeek(week));
        assert!(within("2290-2297", 2297) && !within("2290-2297", 2298));
        assert!(within("2290-", 9000) && within("-2290", 1) && !within("2290", 2291));
        assert!("2297-2290".parse::<WeekRange>().is_err());
        assert!("".parse::<WeekRange>().is_err());
    }
}
