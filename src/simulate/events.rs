//! The values of the flags that name a time: a week, some weeks or a day.

use std::str::FromStr;

use crate::geodesy::{GpsWeek, Span, StationCode, WeekRange, Xyz};

/// Something that happens in one week, written `WHAT@WEEK`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct At<T> {
    pub what: T,
    pub week: GpsWeek,
}

impl<T: FromStr<Err: ToString>> FromStr for At<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (what, week) = text
            .split_once('@')
            .ok_or("it must end in @ and a GPS week")?;
        Ok(Self {
            what: what.parse().map_err(|e: T::Err| e.to_string())?,
            week: week.parse()?,
        })
    }
}

/// Written `STATION@FIRST-LAST`, or with one week.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StationWeeks {
    pub station: StationCode,
    pub weeks: Weeks,
}

impl FromStr for StationWeeks {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (station, weeks) = text
            .split_once('@')
            .ok_or("it must end in @ and GPS weeks")?;
        Ok(Self {
            station: station.parse()?,
            weeks: weeks.parse()?,
        })
    }
}

/// A range of weeks with both ends, within the years that SINEX can write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weeks {
    pub first: GpsWeek,
    pub last: GpsWeek,
}

impl Weeks {
    /// Two-digit years end with 2050, and a file is made some weeks after its data.
    pub(super) const LAST: GpsWeek = GpsWeek(3650);
}

impl FromStr for Weeks {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse()? {
            WeekRange {
                first: Some(first),
                last: Some(last),
            } if last <= Self::LAST => Ok(Self { first, last }),
            _ => Err(format!(
                "give one week, or a first and a last, up to {}",
                Self::LAST
            )),
        }
    }
}

/// Written `STATION@WEEK/DAY`. Day 0 is Sunday.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StationDay {
    pub station: StationCode,
    pub day: Span,
}

impl FromStr for StationDay {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (at, day) = text
            .split_once('/')
            .ok_or("the week needs a day, as in 2297/3")?;
        let At { what, week } = at.parse()?;
        let day = day.parse().ok().filter(|day| *day < 7);
        Ok(Self {
            station: what,
            day: Span::Day(week, day.ok_or("the day must be from 0 to 6")?),
        })
    }
}

/// Written `STATION@WEEK/DAY:N,E,U`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DayStep {
    pub at: StationDay,
    /// North, east and up.
    pub mm: Xyz,
}

impl FromStr for DayStep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (at, mm) = with_sizes(text)?;
        Ok(Self {
            at: at.parse()?,
            mm,
        })
    }
}

/// Written `STATION@WEEK:N,E,U`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RateChange {
    pub at: At<StationCode>,
    pub mm_per_y: Xyz,
}

impl FromStr for RateChange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (at, mm_per_y) = with_sizes(text)?;
        Ok(Self {
            at: at.parse()?,
            mm_per_y,
        })
    }
}

/// What stands before the colon, and the north, east and up after it.
fn with_sizes(text: &str) -> Result<(&str, Xyz), String> {
    const LARGEST_MM: f64 = 1e4;
    let (at, sizes) = text.split_once(':').unwrap_or((text, ""));
    let size = |text: &str| text.parse().ok().filter(|mm: &f64| mm.abs() <= LARGEST_MM);
    match sizes.split(',').map(size).collect::<Vec<_>>()[..] {
        [Some(north), Some(east), Some(up)] => Ok((at, Xyz::new(north, east, up))),
        _ => Err("it must end in a colon and north, east and up in mm, as in :10,0,-25".into()),
    }
}
