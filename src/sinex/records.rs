//! The columns of each kind of line.

use super::document::*;
use super::{Cause, number};
use crate::geodesy::{Epoch, Geodetic, Interval};

/// Columns count characters from 1, with both ends included. A short line has blanks beyond its end.
pub fn columns(line: &str, first: usize, last: usize) -> &str {
    if line.is_ascii() {
        return line[(first - 1).min(line.len())..last.min(line.len())].trim_ascii();
    }
    let byte = |column: usize| {
        let mut characters = line.char_indices();
        characters.nth(column).map_or(line.len(), |(byte, _)| byte)
    };
    line[byte(first - 1)..byte(last)].trim()
}

pub fn from_column(line: &str, first: usize) -> &str {
    columns(line, first, usize::MAX)
}

pub fn time(what: &'static str, text: &str) -> Result<Option<Epoch>, Cause> {
    Epoch::parse_sinex(text)
        .map_err(|_| Cause::field(what, text, "a time of the form YY:DDD:SSSSS"))
}

pub fn site(code: &str, point: &str) -> Result<Site, Cause> {
    let wrong = |_| Cause::field("the station's code", code, "up to four letters or digits");
    Ok(Site {
        code: code.parse().map_err(wrong)?,
        point: Point::from_field(point),
    })
}

/// A time that cannot be read is left open, and its cause added to `lost`.
pub fn header(line: &str, lost: &mut Vec<Cause>) -> Result<Header, Cause> {
    let line = line.trim_start();
    let version = columns(line, 7, 10);
    if !version
        .parse()
        .is_ok_and(|version: f64| (0.05..=2.02).contains(&version))
    {
        return Err(Cause::Version(version.into()));
    }
    let mut time_at = |what, first| {
        time(what, columns(line, first, first + 11))
            .map_err(|cause| lost.push(cause))
            .ok()?
    };
    Ok(Header {
        version: version.into(),
        agency: columns(line, 12, 14).parse().ok(),
        created: Epoch::parse_sinex(columns(line, 16, 27)).unwrap_or_default(),
        data_agency: columns(line, 29, 31).parse().ok(),
        data: Interval {
            start: time_at("the data's start", 33),
            end: time_at("the data's end", 46),
        },
        parameters: columns(line, 61, 65).parse().unwrap_or(0),
        constraint: columns(line, 67, 67).parse().unwrap_or(2),
    })
}

pub fn site_id(line: &str) -> Result<SiteId, Cause> {
    Ok(SiteId {
        site: site(columns(line, 2, 5), columns(line, 7, 8))?,
        domes: columns(line, 10, 18).parse().ok(),
        description: columns(line, 22, 43).replace(char::is_control, " "),
    })
}

/// The approximate position of a row of SITE/ID. Producers overrun its columns, so it is read by
/// its words.
pub fn place(line: &str) -> Option<Geodetic> {
    let spaced = from_column(line, 44).replace('-', " -");
    let numbers: Vec<f64> = spaced
        .split_whitespace()
        .map(|word| number::parse(word.as_bytes()))
        .collect::<Option<_>>()?;
    let ([longitude, latitude], &[height_m]) = numbers.as_chunks::<3>() else {
        return None;
    };
    let degrees = |[degrees, minutes, seconds]: &[f64; 3]| {
        let size = degrees.abs() + minutes.abs() / 60.0 + seconds.abs() / 3600.0;
        let negative = [degrees, minutes, seconds]
            .iter()
            .any(|part| part.is_sign_negative());
        if negative { -size } else { size }
    };
    let place = Geodetic {
        latitude_deg: degrees(latitude),
        longitude_deg: degrees(longitude),
        height_m,
    };
    // Zeros are how SINEX writes an unknown number.
    (place.latitude_deg != 0.0 || place.longitude_deg != 0.0).then_some(place)
}

/// Blanks or dashes mean that there is none.
pub fn solution_number(text: &str) -> Result<Option<u32>, Cause> {
    if text.bytes().all(|c| c == b'-') {
        return Ok(None);
    }
    text.parse()
        .map(Some)
        .map_err(|_| Cause::field("the solution number", text, "a whole number"))
}

pub fn site_record<T>(line: &str, value: T) -> Result<SiteRecord<T>, Cause> {
    Ok(SiteRecord {
        site: site(columns(line, 2, 5), columns(line, 7, 8))?,
        solution: columns(line, 10, 13).parse().ok(),
        span: Interval {
            start: time("the start", columns(line, 17, 28))?,
            end: time("the end", columns(line, 30, 41))?,
        },
        value,
    })
}

/// `None` for a velocity's row.
pub fn discontinuity(line: &str) -> Result<Option<SiteRecord<String>>, Cause> {
    match columns(line, 43, 43) {
        "P" | "p" => {}
        kind if kind.starts_with(|c: char| c.is_ascii_alphabetic()) => return Ok(None),
        kind => return Err(Cause::field("the discontinuity's kind", kind, "P or V")),
    }
    solution_number(columns(line, 10, 13))?;
    let cause = from_column(line, 44).trim_start_matches(['-', ' ']);
    let row = site_record(line, cause.replace(char::is_control, " "))?;
    if row
        .span
        .start
        .zip(row.span.end)
        .is_some_and(|(start, end)| start > end)
    {
        return Err(Cause::Inconsistent(
            "the segment ends before it starts".into(),
        ));
    }
    Ok(Some(row))
}

pub fn velocity_discontinuity(line: &str) -> Option<SiteRecord<()>> {
    let is_velocity = columns(line, 43, 43).eq_ignore_ascii_case("V");
    site_record(line, ()).ok().filter(|_| is_velocity)
}

/// The width of an equipment name: 16 before version 1.00, and 20 with the radome since.
#[derive(Clone, Copy)]
pub struct NameWidth(usize);

impl NameWidth {
    pub fn of(header: &Header) -> Self {
        Self(if header.version.starts_with('0') {
            16
        } else {
            20
        })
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
        Ok(PhaseCentre {
            antenna: self.antenna_at(line, 2),
            offsets_m,
            calibration,
        })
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

/// Far more observations than any solution has.
const LARGEST_STATISTIC: f64 = 1e13;

pub fn statistic(line: &str, statistics: &mut Statistics) -> Result<(), Cause> {
    let slot = match columns(line, 2, 31).to_ascii_uppercase().as_str() {
        "NUMBER OF OBSERVATIONS" => &mut statistics.observations,
        "NUMBER OF UNKNOWNS" => &mut statistics.unknowns,
        "NUMBER OF DEGREES OF FREEDOM" => &mut statistics.degrees_of_freedom,
        "PHASE MEASUREMENTS SIGMA" => &mut statistics.phase_sigma_m,
        "VARIANCE FACTOR" => &mut statistics.variance_factor,
        _ => return Ok(()),
    };
    let text = from_column(line, 32);
    let value = number::field("the statistic", text)?;
    if !(0.0..LARGEST_STATISTIC).contains(&value) {
        return Err(Cause::field(
            "the statistic",
            text,
            "a possible count, sigma or factor",
        ));
    }
    // Zero is how SINEX writes an unknown number.
    *slot = (value > 0.0).then_some(value);
    Ok(())
}

/// Early Bernese files have their statistics only in a comment. A STATISTICS block takes precedence.
pub fn statistics_in_comment(line: &str, statistics: &mut Statistics) {
    let after = |label| {
        let word = line.split_once(label)?.1.split_whitespace().next()?;
        number::parse(word.as_bytes()).filter(|&value| value > 0.0 && value < LARGEST_STATISTIC)
    };
    if after("RMS OF UNIT WEIGHT:").is_some() {
        statistics.observations = statistics.observations.or(after("# OBS:"));
        statistics.unknowns = statistics.unknowns.or(after("# UNKNOWNS:"));
    }
}

pub fn assumed_velocity(comment: &str) -> Option<(Site, u32)> {
    let mut words = comment
        .strip_prefix(super::document::ASSUMED_VELOCITY)?
        .split_whitespace();
    Some((
        site(words.next()?, words.next()?).ok()?,
        words.next()?.parse().ok()?,
    ))
}
