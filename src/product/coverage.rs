//! Which week or day a solution is of, by its data and by its name.

use crate::combine::{FreeSolution, FreeStation};
use crate::geodesy::{DAY_S, Epoch, GpsWeek, Interval, Span, StationCode};
use crate::select::FileName;

/// Daily arcs run to 30 hours, and weekly ones a day over at each end.
const LONGEST_DAY_S: i64 = DAY_S * 3 / 2;
const LONGEST_WEEK_S: i64 = 9 * DAY_S;

#[derive(Debug, thiserror::Error)]
pub enum Misdated {
    #[error("it does not say when its data are from")]
    Undated,
    #[error("its data run from {start} to {end}, which is not a day or a week")]
    TooLong { start: Epoch, end: Epoch },
    #[error("its header is of week {week}, but the data of {station} are of another week")]
    StationData { week: GpsWeek, station: StationCode },
    #[error(
        "line {line}: its data are of week {week}, but the position of {station} is for {epoch}"
    )]
    StationEpoch {
        line: u64,
        week: GpsWeek,
        station: StationCode,
        epoch: Epoch,
    },
    #[error("it holds data of week {found}, but its name says week {named}")]
    NamedWeek { found: GpsWeek, named: GpsWeek },
    #[error("its data are centred on day {found} of the week, but its name says day {named}")]
    NamedDay { found: u8, named: u8 },
    #[error("its name says one day, but it holds data of several")]
    SeveralDays,
    #[error("it holds data of {found}, not of {wanted}")]
    Unwanted { found: Span, wanted: Span },
}

/// The week of a solution's data, or the day if it has only one.
pub fn coverage(solution: &FreeSolution) -> Result<Span, Misdated> {
    of_stations(solution.data, &solution.stations)
}

pub fn of_stations(data: Interval, stations: &[FreeStation]) -> Result<Span, Misdated> {
    let Interval {
        start: Some(start),
        end: Some(end),
    } = data
    else {
        return Err(Misdated::Undated);
    };
    let length_s = end.seconds_since(start);
    if !(0..=LONGEST_WEEK_S).contains(&length_s) {
        return Err(Misdated::TooLong { start, end });
    }

    let middle = start.plus_seconds(length_s / 2);
    let week = middle.week();
    let around = Interval::between(
        week.start().plus_seconds(-DAY_S),
        week.end().plus_seconds(DAY_S),
    );
    for station in stations {
        if !around.contains(station.data.middle().unwrap_or(station.epoch)) {
            return Err(Misdated::StationData {
                week,
                station: station.site.code,
            });
        }
    }
    if let Some(stray) = stations
        .iter()
        .find(|station| !around.contains(station.epoch))
    {
        let (line, station, epoch) = (stray.line, stray.site.code, stray.epoch);
        return Err(Misdated::StationEpoch {
            line,
            week,
            station,
            epoch,
        });
    }
    Ok(Span::new(
        week,
        (length_s <= LONGEST_DAY_S).then(|| middle.day_of_week()),
    ))
}

/// A weekly file with one day of data passes. It is that day, and does not displace the others.
pub fn check_name(name: &FileName, span: Span, data: Interval) -> Result<(), Misdated> {
    if name.week != span.week() {
        return Err(Misdated::NamedWeek {
            found: span.week(),
            named: name.week,
        });
    }
    let Some(named) = name.day else { return Ok(()) };
    let found = data.middle().map_or(0, Epoch::day_of_week);
    if found != named {
        return Err(Misdated::NamedDay { found, named });
    }
    span.day().map(drop).ok_or(Misdated::SeveralDays)
}

pub fn check_within(found: Span, wanted: Span) -> Result<(), Misdated> {
    if wanted.includes(found) {
        return Ok(());
    }
    let is_other_week = found.week() != wanted.week();
    let found = if is_other_week {
        Span::Week(found.week())
    } else {
        found
    };
    Err(Misdated::Unwanted { found, wanted })
}
