//! The columns of each kind of line.

use super::document::*;
use super::{Cause, number};
use crate::geodesy::{Epoch, Span};

/// Columns count characters from 1, with both ends included. A short line has blanks beyond its end.
fn columns(line: &str, first: usize, last: usize) -> &str {
    let byte = |column: usize| match line.is_ascii() {
        true => column.min(line.len()),
        false => line.char_indices().nth(column).map_or(line.len(), |(byte, _)| byte),
    };
    line[byte(first - 1)..byte(last)].trim()
}

fn from_column(line: &str, first: usize) -> &str {
    columns(line, first, usize::MAX)
}

fn time(what: &'static str, text: &str) -> Result<Option<Epoch>, Cause> {
    Epoch::parse_sinex(text)
        .map_err(|_| Cause::field(what, text, "a time of the form YY:DDD:SSSSS"))
}

fn site(code: &str, point: &str) -> Result<Site, Cause> {
    let wrong = |_| Cause::field("the station's code", code, "up to four letters or digits");
    Ok(Site { code: code.parse().map_err(wrong)?, point: Point::from_field(point) })
}

pub fn header(line: &str) -> Result<Header, Cause> {
    let line = line.trim_start();
    let version = columns(line, 7, 10);
    if !version.parse().is_ok_and(|version: f64| (0.05..=2.02).contains(&version)) {
        return Err(Cause::Version(version.into()));
    }
    Ok(Header {
        version: version.into(),
        agency: columns(line, 12, 14).parse().ok(),
        created: Epoch::parse_sinex(columns(line, 16, 27)).unwrap_or_default(),
        data_agency: columns(line, 29, 31).parse().ok(),
        data: Span {
            start: time("the data's start", columns(line, 33, 44))?,
            end: time("the data's end", columns(line, 46, 57))?,
        },
        parameters: columns(line, 61, 65).parse().unwrap_or(0),
        constraint: columns(line, 67, 67).parse().unwrap_or(2),
    })
}

/// The approximate position is not read: the estimates give it, and producers overrun its columns.
pub fn site_id(line: &str) -> Result<SiteId, Cause> {
    Ok(SiteId {
        site: site(columns(line, 2, 5), columns(line, 7, 8))?,
        domes: columns(line, 10, 18).parse().ok(),
        description: columns(line, 22, 43).replace(char::is_control, " "),
    })
}

pub fn site_record<T>(line: &str, value: T) -> Result<SiteRecord<T>, Cause> {
    Ok(SiteRecord {
        site: site(columns(line, 2, 5), columns(line, 7, 8))?,
        solution: columns(line, 10, 13).parse().ok(),
        span: Span {
            start: time("the start", columns(line, 17, 28))?,
            end: time("the end", columns(line, 30, 41))?,
        },
        value,
    })
}

/// `None` for a velocity's row.
pub fn discontinuity(line: &str) -> Result<Option<SiteRecord<()>>, Cause> {
    columns(line, 43, 43).eq_ignore_ascii_case("P").then(|| site_record(line, ())).transpose()
}

/// The width of an equipment name: 16 before version 1.00, and 20 with the radome since.
#[derive(Clone, Copy)]
pub struct NameWidth(usize);

impl NameWidth {
    pub fn of(header: &Header) -> Self {
        Self(if header.version.starts_with('0') { 16 } else { 20 })
    }

    pub fn receiver(self, line: &str) -> Result<SiteRecord<Receiver>, Cause> {
        let end = 42 + self.0;
        let receiver = Receiver {
            model: name(columns(line, 43, end)),
            serial: columns(line, end + 2, end + 6).into(),
            firmware: columns(line, end + 8, end + 18).into(),
        };
        site_record(line, receiver)
    }

    pub fn antenna(self, line: &str) -> Result<SiteRecord<Antenna>, Cause> {
        site_record(line, self.antenna_at(line, 43))
    }

    fn antenna_at(self, line: &str, first: usize) -> Antenna {
        let end = first + self.0 - 1;
        Antenna {
            model: name(columns(line, first, first + 15)),
            radome: name(columns(line, first + 16, end)),
            serial: columns(line, end + 2, end + 6).into(),
        }
    }

    pub fn phase_centre(self, line: &str) -> Result<PhaseCentre, Cause> {
        let mut offsets_m = [0.0; 6];
        for (k, offset) in offsets_m.iter_mut().enumerate() {
            let first = self.0 + 8 + 7 * k;
            *offset = number::field("the phase centre", columns(line, first, first + 6))?;
        }
        let calibration = columns(line, self.0 + 51, self.0 + 60).into();
        Ok(PhaseCentre { antenna: self.antenna_at(line, 2), offsets_m, calibration })
    }
}

/// Dashes stand for an unknown name.
fn name(text: &str) -> String {
    match text.bytes().all(|c| c == b'-') {
        true => String::new(),
        false => text.to_uppercase().replace(char::is_control, " "),
    }
}

pub fn eccentricity(line: &str) -> Result<SiteRecord<Eccentricity>, Cause> {
    let value = |first| number::field("the eccentricity", columns(line, first, first + 8));
    let values_m = [value(46)?, value(55)?, value(64)?];
    let eccentricity = match columns(line, 43, 45).to_ascii_uppercase().as_str() {
        "UNE" => Eccentricity::UpNorthEastM(values_m),
        "XYZ" => Eccentricity::XyzM(values_m),
        other => return Err(Cause::field("the eccentricity's axes", other, "UNE or XYZ")),
    };
    site_record(line, eccentricity)
}

pub fn statistic(line: &str, statistics: &mut Statistics) -> Result<(), Cause> {
    let slot = match columns(line, 2, 31).to_ascii_uppercase().as_str() {
        "NUMBER OF OBSERVATIONS" => &mut statistics.observations,
        "NUMBER OF UNKNOWNS" => &mut statistics.unknowns,
        "NUMBER OF DEGREES OF FREEDOM" => &mut statistics.degrees_of_freedom,
        "PHASE MEASUREMENTS SIGMA" => &mut statistics.phase_sigma_m,
        "VARIANCE FACTOR" => &mut statistics.variance_factor,
        _ => return Ok(()),
    };
    // Zero is how SINEX writes an unknown number.
    *slot =
        Some(number::field("the statistic", from_column(line, 32))?).filter(|&value| value > 0.0);
    Ok(())
}

/// Early Bernese files have their statistics only in a comment. A STATISTICS block takes precedence.
pub fn statistics_in_comment(line: &str, statistics: &mut Statistics) {
    let after = |label| {
        let word = line.split_once(label)?.1.split_whitespace().next()?;
        number::parse(word.as_bytes()).filter(|&value| value > 0.0)
    };
    if after("RMS OF UNIT WEIGHT:").is_some() {
        statistics.observations = statistics.observations.or(after("# OBS:"));
        statistics.unknowns = statistics.unknowns.or(after("# UNKNOWNS:"));
    }
}

/// A row of ESTIMATE, APRIORI or NORMAL_EQUATION_VECTOR.
pub fn parameter(line: &str, line_number: u64) -> Result<Parameter, Cause> {
    // Version 0.05 has four columns for the type, not six. The epoch's first colon tells which.
    let narrow = if columns(line, 28, 28) == ":" { 2 } else { 0 };
    let field = |first: usize, last: usize| columns(line, first - narrow, last - narrow);
    let index = columns(line, 1, 6);
    let wrong_index = || Cause::field("the index", index, "an index from 1 upwards");
    let index = index.parse().ok().filter(|&index| index > 0).ok_or_else(wrong_index)?;
    let epoch = time("the epoch", field(28, 39))?;

    let name = columns(line, 8, 13 - narrow).to_ascii_uppercase();
    let (code, point, unit) = (field(15, 18), field(20, 21), field(41, 44).to_ascii_lowercase());
    let kind = match (name.as_bytes(), unit.as_str()) {
        ([b'S', b'T', b'A', axis @ b'X'..=b'Z'], "m") => {
            Kind::Position(site(code, point)?, usize::from(axis - b'X'))
        }
        ([b'V', b'E', b'L', axis @ b'X'..=b'Z'], "m/y" | "m/yr" | "m/a") => {
            Kind::Velocity(site(code, point)?, usize::from(axis - b'X'))
        }
        ([b'S', b'T', b'A', b'X'..=b'Z'], _) => return Err(Cause::field("the unit", &unit, "m")),
        ([b'V', b'E', b'L', b'X'..=b'Z'], _) => return Err(Cause::field("the unit", &unit, "m/y")),
        _ => Kind::Other { name, code: code.to_ascii_uppercase(), point: Point::from_field(point) },
    };

    let mut numbers = from_column(line, 47 - narrow).split_whitespace();
    let value = number::field("the value", numbers.next().unwrap_or(""))?;
    let sigma =
        numbers.next().map_or(Ok(0.0), |text| number::field("the standard deviation", text))?;
    if sigma < 0.0 {
        return Err(Cause::field("the standard deviation", &sigma.to_string(), "zero or more"));
    } else if let Some(extra) = numbers.next() {
        return Err(Cause::field("the rest of the line", extra, "blank"));
    }
    let solution = field(23, 26).parse().ok();
    Ok(Parameter { index, kind, solution, epoch, value, sigma, line: line_number })
}
