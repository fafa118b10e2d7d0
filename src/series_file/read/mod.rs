//! A station's series from any of the usual formats. The content tells which.

mod cells;
mod columns;
mod dates;
mod degrees;
mod fixed;
mod pos;
mod strays;
mod table;
mod units;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

pub use self::cells::number;
use self::dates::DateForm;
pub use self::dates::ngl_date;
use self::units::Unit;
use super::StationSeries;
use super::lines::{self, Error, Fault, Line, Problem};
use crate::geodesy::{Epoch, MM_PER_M, Xyz, local_axes, near_earth_s_surface};
use crate::series::{Neu, Sample, one_a_day};

/// What a table may leave open. The formats of NGL, PBO and JPL leave nothing open.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Tables")]
pub struct Choices {
    /// The unit of a table's values, where its headings do not say
    #[arg(long, value_enum)]
    pub unit: Option<Unit>,
    /// A table's columns in order, such as date,east,north,up; - skips one
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true, value_parser = columns::checked_name)]
    pub columns: Vec<String>,
    /// How to read a date such as 01/02/2024, or a count of days
    #[arg(long, value_enum, value_name = "FORM")]
    pub dates: Option<DateForm>,
}

/// What the reader assumed or left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Note {
    AssumedOrder,
    InferredUnit(Unit),
    IncompleteRows {
        count: usize,
        first_line: u64,
    },
    ImpossibleDates {
        count: usize,
        first_line: u64,
    },
    RepeatedDays(usize),
    Elsewhere {
        count: usize,
        first_line: u64,
        distance_km: f64,
    },
    Misdated {
        count: usize,
        first_line: u64,
    },
    ColumnsDisagree {
        takes_xyz: bool,
    },
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AssumedOrder => f.write_str("no headings name the columns, so they are taken as north, east, up; if not, give --columns"),
            Self::InferredUnit(unit) => write!(f, "no unit is stated, and by their scatter the values are {unit}; if not, give --unit"),
            Self::IncompleteRows { count, first_line } => write!(f, "rows without a date or a value are left out: {count}, from line {first_line} on"),
            Self::ImpossibleDates { count, first_line } => write!(f, "rows with an impossible date are left out: {count}, from line {first_line} on"),
            Self::RepeatedDays(count) => write!(f, "rows that repeat a day are merged with it: {count}"),
            Self::Elsewhere { count, first_line, distance_km } => write!(f, "rows of another place, {distance_km:.0} km away, are left out: {count}, from line {first_line} on"),
            Self::Misdated { count, first_line } => write!(f, "rows whose dates are 1024 weeks early are left out: {count}, from line {first_line} on"),
            Self::ColumnsDisagree { takes_xyz: true } => f.write_str("dN, dE and dU have steps that X, Y and Z lack, as in a file that was joined from several; X, Y and Z are used"),
            Self::ColumnsDisagree { takes_xyz: false } => f.write_str("X, Y and Z disagree with dN, dE and dU, which seem to be mended and are used"),
        }
    }
}

/// One row of any format.
struct Row<'a> {
    line: &'a Line,
    station: Option<String>,
    epoch: Epoch,
    values: [f64; 3],
    /// Of north, east and up, or of X, Y and Z.
    sigmas: Option<[f64; 3]>,
}

#[derive(Clone, Copy, PartialEq)]
enum Axes {
    NorthEastUp,
    EarthCentred,
}

/// In metres.
struct Rows<'a> {
    rows: Vec<Row<'a>>,
    axes: Axes,
    notes: Vec<Note>,
}

/// One series for each station in the file; most files have one.
pub fn read(path: &Path, choices: &Choices) -> Result<Vec<StationSeries>, Error> {
    read_stations(path, choices).map_err(|fault| fault.in_file(path))
}

fn read_stations(path: &Path, choices: &Choices) -> Result<Vec<StationSeries>, Fault> {
    let content = lines::read(path)?;
    if content.is_sinex {
        return Err(Problem::Sinex.into());
    }
    if is_list_of_steps(&content.lines) {
        return Err(Problem::Steps.into());
    }
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let lower_case = file_name.to_lowercase();
    let is_named = |format: &str| lower_case.split(['.', '_', '-']).any(|part| part == format);
    let Rows { rows, axes, notes } = match fixed::read(&content.lines, choices)? {
        Some(rows) => rows,
        None => table::read(&content.lines, choices, is_named("tenu"))?,
    };
    // A name proves nothing, but one that contradicts the assumption is reason to ask.
    if notes.contains(&Note::AssumedOrder) && (is_named("enu") || is_named("tenu")) {
        return Err(Problem::Columns.into());
    }

    let unnamed = station_in_header(&content.lines).unwrap_or_else(|| station_in_name(&file_name));
    // Letter case makes no other station, and the first spelling is kept.
    let mut by_station: BTreeMap<String, (String, Vec<Row>)> = BTreeMap::new();
    for mut row in rows {
        let station = row.station.take().unwrap_or_else(|| unnamed.clone());
        by_station
            .entry(station.to_uppercase())
            .or_insert((station, Vec::new()))
            .1
            .push(row);
    }

    let mut all = Vec::new();
    for (station, mut rows) in by_station.into_values() {
        let mut notes = [notes.clone(), strays::remove(&mut rows)].concat();
        let mut samples = one_a_day(&local_samples(&rows, axes)?);
        let origin_mm = samples[0].mm;
        for sample in &mut samples {
            sample.mm = std::array::from_fn(|axis| sample.mm[axis] - origin_mm[axis]);
        }
        if samples.len() < rows.len() {
            notes.push(Note::RepeatedDays(rows.len() - samples.len()));
        }
        let station = station.replace(char::is_control, " ");
        all.push(StationSeries {
            file: path.to_owned(),
            station,
            samples,
            notes,
        });
    }
    Ok(all)
}

/// Its rows have a station, a date, a kind from 1 to 3, and then a change or an earthquake's name.
fn is_list_of_steps(lines: &[Line]) -> bool {
    let mut has_names = false;
    for line in lines {
        if let [_, date, kind, details @ ..] = &Vec::from_iter(line.text.split_whitespace())[..]
            && ngl_date(date).is_some()
        {
            if !["1", "2", "3"].contains(kind) {
                return false;
            }
            has_names |= details.last().is_none_or(|name| number(name).is_none());
        }
    }
    has_names
}

/// A few impossible dates are slips, and cost their rows. More show that the rest may be misread.
/// `bad` has the line and the text of each.
fn forgive_dates(bad: &[(&Line, String)], good_rows: usize) -> Result<Option<Note>, Fault> {
    /// With day and month swapped, far more dates are impossible.
    const ROWS_PER_SLIP: usize = 50;
    let Some((line, text)) = bad.first() else {
        return Ok(None);
    };
    if bad.len() > good_rows.div_ceil(ROWS_PER_SLIP) {
        return Err(Problem::field("the date", text, dates::EXPECTED).at(line));
    }
    Ok(Some(Note::ImpossibleDates {
        count: bad.len(),
        first_line: line.number,
    }))
}

fn local_samples(rows: &[Row], axes: Axes) -> Result<Vec<Sample>, Fault> {
    let in_mm = |values: [f64; 3]| values.map(|value| value * MM_PER_M);
    let earliest = rows
        .iter()
        .min_by_key(|row| row.epoch)
        .ok_or(Problem::NoRows)?;
    let origin_mm = Xyz::from(in_mm(earliest.values));
    let rotation = local_axes(&(origin_mm / MM_PER_M));

    let mut samples = Vec::with_capacity(rows.len());
    for row in rows {
        let (mut mm, mut sigma_mm): (Neu, _) = (in_mm(row.values), row.sigmas.map(in_mm));
        if axes == Axes::EarthCentred {
            if !near_earth_s_surface(&(Xyz::from(mm) / MM_PER_M)) {
                return Err(Problem::OffTheEarth.at(row.line));
            }
            mm = (rotation * (Xyz::from(mm) - origin_mm)).into();
            // Only the errors' ratios from day to day count, and those the axes share.
            sigma_mm = sigma_mm.map(|xyz| [Xyz::from(xyz).norm(); 3]);
        }
        let sigma_mm = sigma_mm.filter(|sigmas| sigmas.iter().all(|&sigma| sigma > 0.0));
        samples.push(Sample {
            epoch: row.epoch,
            mm,
            sigma_mm,
        });
    }
    Ok(samples)
}

/// From a line such as `4-character ID: P156` or `# STATION : CRAL00FRA`.
fn station_in_header(lines: &[Line]) -> Option<String> {
    /// The longest header that is known, EPOS's, has about half as many.
    const HEADER_LINES: usize = 100;
    lines.iter().take(HEADER_LINES).find_map(|line| {
        let (key, value) = line.text.split_once(':')?;
        let key = key
            .trim_matches(|c: char| !c.is_alphanumeric())
            .to_lowercase();
        let name = value
            .split(|c: char| !c.is_alphanumeric())
            .find(|word| !word.is_empty())?;
        (key.ends_with("character id") || key == "station" || key == "site")
            .then(|| name.to_owned())
    })
}

/// `TLSE.neu.gz` gives TLSE, and `CKSV_igs.xyz` gives CKSV.
fn station_in_name(file_name: &str) -> String {
    let stem = file_name
        .split('.')
        .find(|part| !part.is_empty())
        .unwrap_or("station");
    let is_code = |word: &str| {
        word.len() == 4
            && word
                .bytes()
                .all(|c| c.is_ascii_uppercase() || c.is_ascii_digit())
    };
    stem.split_once('_')
        .map(|(word, _)| word)
        .filter(|word| is_code(word))
        .unwrap_or(stem)
        .to_owned()
}
