//! Which columns of a table hold what: by their headings, or else by their contents.

use super::cells::{is_time_of_day, number};
use super::dates::{self, DateForm};
use super::{Axes, Unit};
use crate::adjust::robust::median;
use crate::geodesy::{DAY_S, Xyz, near_earth_s_surface};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Heading {
    Station,
    Date,
    Mjd,
    /// A date, if the table has no better column.
    Time,
    Year,
    Month,
    Day,
    DayOfYear,
    Week,
    DayOfWeek,
    Local(usize),
    /// The whole metres of a `tenv3`.
    WholeLocal(usize),
    Down,
    Latitude,
    Longitude,
    EarthCentred(usize),
    SigmaLocal(usize),
    SigmaEarthCentred(usize),
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    Date(usize),
    Mjd(usize),
    YearMonthDay([usize; 3]),
    YearAndDay([usize; 2]),
    /// A GPS week, and perhaps its day.
    Week(usize, Option<usize>),
}

pub struct Columns {
    pub when: When,
    pub station: Option<usize>,
    pub axes: Axes,
    pub values: [usize; 3],
    /// What is added to each.
    pub whole: Option<[usize; 3]>,
    /// Whether the first two values are latitude and longitude.
    pub is_geodetic: bool,
    /// Whether the third counts downwards.
    pub is_down: bool,
    pub sigmas: Option<[usize; 3]>,
}

/// In lower case. `sigmaNorth_mm` has three.
pub fn words(text: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut after_lower_case = false;
    for character in text.chars() {
        if !character.is_alphabetic() || (after_lower_case && character.is_uppercase()) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| character.is_alphabetic()) {
            word.extend(character.to_lowercase());
        }
        after_lower_case = character.is_lowercase();
    }
    words.retain(|word| !word.is_empty());
    words
}

fn axis_named(word: &str) -> Option<Heading> {
    Some(match word {
        "n" | "north" | "northing" | "nord" => Heading::Local(0),
        "e" | "east" | "easting" | "ost" | "est" => Heading::Local(1),
        "u" | "up" | "h" | "height" | "vertical" | "vert" | "höhe" | "elevation" | "altitude" => {
            Heading::Local(2)
        }
        "down" => Heading::Down,
        "lat" | "latitude" => Heading::Latitude,
        "lon" | "long" | "longitude" => Heading::Longitude,
        "x" => Heading::EarthCentred(0),
        "y" => Heading::EarthCentred(1),
        "z" => Heading::EarthCentred(2),
        _ => return None,
    })
}

fn heading(text: &str) -> Heading {
    const SIGMA: [&str; 10] = [
        "sigma",
        "sig",
        "stdev",
        "std",
        "sd",
        "s",
        "σ",
        "error",
        "err",
        "uncertainty",
    ];
    const OFFSET: [&str; 4] = ["delta", "d", "δ", "∆"];
    const OTHER_QUANTITIES: [&str; 7] = [
        "model", "residual", "corr", "antenna", "ant", "velocity", "vel",
    ];
    const UNKNOWN_UNITS: [&str; 5] = ["ft", "feet", "km", "rad", "radians"];
    let mut words = words(text);
    words.retain(|word| Unit::named(word).is_none() && word != "in");
    let mut is_sigma = false;
    let mut axis = None;
    let mut is_plain = true;
    for word in &words {
        let after = |prefixes: &[&str]| {
            prefixes
                .iter()
                .find_map(|prefix| axis_named(word.strip_prefix(prefix)?))
        };
        if let Some(named) = axis_named(word).or_else(|| after(&OFFSET)) {
            // Two axes make a correlation.
            is_plain &= axis.replace(named).is_none();
        } else if SIGMA.contains(&word.as_str()) || after(&SIGMA).is_some() {
            (is_sigma, axis) = (true, axis.or(after(&SIGMA)));
        } else {
            is_plain &= !OTHER_QUANTITIES.contains(&word.as_str())
                && !UNKNOWN_UNITS.contains(&word.as_str());
        }
    }
    match (axis.filter(|_| is_plain), is_sigma) {
        (Some(Heading::Local(axis)), true) => Heading::SigmaLocal(axis),
        (Some(Heading::EarthCentred(axis)), true) => Heading::SigmaEarthCentred(axis),
        (Some(Heading::Down), true) => Heading::SigmaLocal(2),
        (Some(_), true) => Heading::Other,
        (Some(Heading::Local(axis)), false) if text.contains('0') => Heading::WholeLocal(axis),
        (Some(named), false) => named,
        (None, _) => time_or_station(&words.concat()),
    }
}

fn time_or_station(name: &str) -> Heading {
    match name {
        "station" | "site" | "sta" | "code" | "stationid" | "siteid" => Heading::Station,
        "year" | "yyyy" | "yr" => Heading::Year,
        "month" | "mo" => Heading::Month,
        "day" | "dd" => Heading::Day,
        "doy" | "dayofyear" => Heading::DayOfYear,
        "dow" | "dayofweek" | "gpsday" | "gpsdow" | "weekday" => Heading::DayOfWeek,
        _ if name.contains("week") || name == "gpswk" || name == "wk" => Heading::Week,
        "t" | "jd" => Heading::Time,
        _ if name.starts_with("mjd") || name.starts_with("jjjjj") => Heading::Mjd,
        _ if ["date", "datum", "epoch", "yyyymmdd"]
            .iter()
            .any(|start| name.starts_with(start)) =>
        {
            Heading::Date
        }
        _ if ["time", "year", "yyyy", "date"]
            .iter()
            .any(|part| name.contains(part)) =>
        {
            Heading::Time
        }
        _ => Heading::Other,
    }
}

/// For `--columns`, where a name that means nothing is a slip.
pub fn checked_name(name: &str) -> Result<String, &'static str> {
    if name == "-" || heading(name) != Heading::Other {
        return Ok(name.to_owned());
    }
    Err(
        "the names are date, mjd, year, month, day, doy, week, dow, station, north, east, up, down, latitude, longitude, height, x, y, z, sigma-north and the like, and -",
    )
}

pub fn names_weeks(text: &str) -> bool {
    words(text)
        .iter()
        .any(|word| heading(word) == Heading::Week)
}

/// Whether a text names east before north, in words or as ENU.
pub fn puts_east_first(text: &str) -> bool {
    let words = words(text);
    let place = |axis: usize| {
        words
            .iter()
            .position(|word| heading(word) == Heading::Local(axis))
    };
    words.iter().any(|word| word == "enu")
        || place(1)
            .zip(place(0))
            .is_some_and(|(east, north)| east < north)
}

/// Whether a text names north, east and up in that order, and nothing that points down.
pub fn agrees_with_north_east_up(text: &str) -> bool {
    let named = Vec::from_iter(words(text).iter().map(|word| heading(word)));
    let mut rest = named.iter();
    (0..3).all(|axis| rest.any(|&word| word == Heading::Local(axis)))
        && !named.contains(&Heading::Down)
        && !puts_east_first(text)
}

impl Columns {
    /// `row` is the first one with data.
    pub fn from_headings(names: &[String], row: &[String]) -> Option<Self> {
        let mut headings: Vec<Heading> = names.iter().map(|name| heading(name)).collect();
        for place in 0..headings.len() {
            if let Heading::WholeLocal(axis) = headings[place]
                && !headings.contains(&Heading::Local(axis))
            {
                headings[place] = Heading::Local(axis);
            }
        }
        let find = |wanted: Heading| headings.iter().position(|&heading| heading == wanted);
        let three = |wanted: fn(usize) -> Heading| {
            Some([find(wanted(0))?, find(wanted(1))?, find(wanted(2))?])
        };
        // SPOTGINS has E, N, U and then their errors as dE, dN, dU.
        let last = |axis: usize| {
            headings
                .iter()
                .rposition(|&heading| heading == Heading::Local(axis))
        };
        let is_spotgins = find(Heading::Mjd).is_some_and(|at| names[at].contains("jjjjj"));
        let repeated = || {
            Some([last(0)?, last(1)?, last(2)?])
                .filter(|&all| is_spotgins && Some(all) != three(Heading::Local))
        };

        let has_date = |&column: &usize| row.get(column).is_some_and(|cell| dates::is_date(cell));
        let dated = |heading| find(heading).filter(has_date).map(When::Date);
        let when = (dated(Heading::Date))
            .or_else(|| find(Heading::Mjd).map(When::Mjd))
            .or_else(|| {
                Some(When::YearMonthDay([
                    find(Heading::Year)?,
                    find(Heading::Month)?,
                    find(Heading::Day)?,
                ]))
            })
            .or_else(|| {
                Some(When::YearAndDay([
                    find(Heading::Year)?,
                    find(Heading::DayOfYear)?,
                ]))
            })
            .or_else(|| {
                [Heading::Time, Heading::Year, Heading::Day]
                    .into_iter()
                    .find_map(dated)
            })
            .or_else(|| {
                let day = find(Heading::DayOfWeek).or(find(Heading::Day));
                Some(When::Week(find(Heading::Week)?, day))
            })
            .or_else(|| {
                (0..headings.len())
                    .filter(|&at| headings[at] == Heading::Other)
                    .find(has_date)
                    .map(When::Date)
            })?;
        let vertical = find(Heading::Local(2)).or(find(Heading::Down));
        let with_vertical = |first, second| Some([find(first)?, find(second)?, vertical?]);
        let (axes, values, sigmas) =
            if let Some(values) = with_vertical(Heading::Local(0), Heading::Local(1)) {
                (
                    Axes::NorthEastUp,
                    values,
                    three(Heading::SigmaLocal).or_else(repeated),
                )
            } else if let Some(values) = three(Heading::EarthCentred) {
                (
                    Axes::EarthCentred,
                    values,
                    three(Heading::SigmaEarthCentred),
                )
            } else {
                (
                    Axes::EarthCentred,
                    with_vertical(Heading::Latitude, Heading::Longitude)?,
                    None,
                )
            };
        Some(Self {
            when,
            is_geodetic: headings[values[0]] == Heading::Latitude,
            is_down: headings[values[2]] == Heading::Down,
            station: find(Heading::Station),
            whole: three(Heading::WholeLocal).filter(|_| axes == Axes::NorthEastUp),
            axes,
            values,
            sigmas,
        })
    }

    /// The time in one or more forms, then three values, then perhaps their errors.
    /// `rows` are some from the start of the table, all of one length.
    pub fn from_contents(rows: &[&Vec<String>]) -> Option<Self> {
        let width = rows.first()?.len();
        let all = |column: usize, test: fn(&str) -> bool| rows.iter().all(|row| test(&row[column]));
        let when = when_from_contents(rows)?;
        let (first_of_time, mut start) = match when {
            When::Date(column) | When::Mjd(column) | When::Week(column, _) => (column, column + 1),
            When::YearMonthDay([first, _, last]) | When::YearAndDay([first, last]) => {
                (first, last + 1)
            }
        };
        let is_whole = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let is_same_time = |column: usize| {
            rows.iter()
                .all(|row| is_same_day(&row[first_of_time], &row[column]))
        };
        let has_decimals =
            (start..width).any(|column| !all(column, |text| text.parse::<i64>().is_ok()));
        while width - start > 3
            && ((has_decimals && all(start, is_whole))
                || all(start, is_time_of_day)
                || is_same_time(start))
        {
            start += 1;
        }

        let column = |at: usize| -> Option<Vec<f64>> {
            rows.iter().map(|row| number(row.get(at)?)).collect()
        };
        let values = [column(start)?, column(start + 1)?, column(start + 2)?];
        let is_xyz = near_earth_s_surface(&Xyz::from(values.each_ref().map(|column| column[0])))
            && values[2][0].abs() > HIGHEST_STATION_M;
        let are_errors =
            |at: usize, of: &[f64]| column(at).is_some_and(|errors| may_be_errors(&errors, of));
        let has_sigmas = (0..3).all(|axis| are_errors(start + 3 + axis, &values[axis]));
        // Any other further number, or an error after each value, leaves the columns in doubt.
        let is_clear = is_xyz
            || column(start + 3).is_none()
            || (has_sigmas && !are_errors(start + 1, &values[0]));
        let is_name = |text: &str| text.contains(char::is_alphabetic);
        is_clear.then(|| Self {
            when,
            station: (0..first_of_time).find(|&column| all(column, is_name)),
            axes: if is_xyz {
                Axes::EarthCentred
            } else {
                Axes::NorthEastUp
            },
            values: [start, start + 1, start + 2],
            whole: None,
            is_geodetic: false,
            is_down: false,
            sigmas: has_sigmas.then_some([start + 3, start + 4, start + 5]),
        })
    }
}

/// A northing, an easting and a height can have the length of the Earth's radius too.
const HIGHEST_STATION_M: f64 = 9000.0;

fn when_from_contents(rows: &[&Vec<String>]) -> Option<When> {
    let width = rows[0].len();
    let is_within = |column: usize, least: u16, most: u16| {
        column < width
            && rows.iter().all(|row| {
                row[column]
                    .parse()
                    .is_ok_and(|value| (least..=most).contains(&value))
            })
    };
    // A GPS week and its day look like a year and a month, but its days include day 0.
    let is_year = |column: usize| {
        is_within(column, 1980, 2079)
            && !rows
                .iter()
                .any(|row| row.get(column + 1).is_some_and(|day| day == "0"))
    };
    (0..width).find_map(|at| {
        if rows.iter().all(|row| dates::is_date(&row[at])) {
            Some(When::Date(at))
        } else if is_year(at) && is_within(at + 1, 1, 12) && is_within(at + 2, 1, 31) {
            Some(When::YearMonthDay([at, at + 1, at + 2]))
        } else {
            (is_year(at) && is_within(at + 1, 1, 366)).then_some(When::YearAndDay([at, at + 1]))
        }
    })
}

fn is_same_day(a: &str, b: &str) -> bool {
    let readings = |text| {
        DateForm::ALL
            .into_iter()
            .filter_map(move |form| dates::parse(text, form))
    };
    readings(a).any(|a| readings(b).any(|b| a.seconds_since(b).abs() <= 2 * DAY_S))
}

/// Errors are positive, much alike, and not far larger than the scatter of their values.
fn may_be_errors(errors: &[f64], values: &[f64]) -> bool {
    const MOST_RATIO: f64 = 10.0;
    let usual = median(errors.iter().copied()).unwrap_or(f64::INFINITY);
    let moves = values.array_windows().map(|[a, b]| (a - b).abs());
    let scatter = median(moves).unwrap_or(f64::INFINITY);
    usual <= MOST_RATIO * scatter && errors.iter().all(|&error| error * MOST_RATIO > usual)
}
