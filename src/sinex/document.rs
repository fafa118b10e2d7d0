//! What a SINEX file holds, as written. Nothing here interprets constraints.

use std::collections::HashMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Damage, Matrix};
use crate::geodesy::{CentreCode, DAY_S, Domes, Epoch, Geodetic, Interval, StationCode};

/// Warnings, damaged lines and FILE/REFERENCE lines that are kept or shown of one file.
pub(super) const MOST_KEPT: usize = 20;

/// Begins a line of FILE/COMMENT, which goes on with a code, a point code and a solution number.
pub(super) const ASSUMED_VELOCITY: &str = " ASSUMED VELOCITY:";
/// Weekly arcs run a day over at each end.
const LONGEST_SOLUTION_S: i64 = 9 * DAY_S;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    pub header: Header,
    /// The lines of FILE/REFERENCE, but for its contact.
    pub reference: Vec<String>,
    pub statistics: Statistics,
    pub metadata: Metadata,
    /// The approximate positions of SITE/ID, where they can be read.
    pub places: Vec<(Site, Geodetic)>,
    pub epochs: Vec<SiteRecord<()>>,
    /// The position rows of SOLUTION/DISCONTINUITY, each with the cause of the break that ends it.
    pub discontinuities: Vec<SiteRecord<String>>,
    pub velocity_discontinuities: Vec<SiteRecord<()>>,
    /// The solutions whose velocity our own comments call assumed.
    pub assumed_velocities: Vec<(Site, u32)>,
    pub estimates: Vec<Parameter>,
    pub apriori: Vec<Parameter>,
    pub normal_vector: Vec<Parameter>,
    pub estimate_matrix: Option<Matrix>,
    pub apriori_matrix: Option<Matrix>,
    pub normal_matrix: Option<Matrix>,
    /// The number of the last line, if that is not `%ENDSNX` although every block is closed.
    pub unfinished_at: Option<u64>,
    pub warnings: Vec<String>,
    /// Rows about stations and parameters that could not be read, or only in part.
    pub damage: Vec<Damage>,
}

impl Document {
    fn reference_entry(&self, key: &str) -> Option<&str> {
        self.reference
            .iter()
            .find_map(|line| line.strip_prefix(key))
            .map(str::trim)
    }

    pub fn software(&self) -> Option<&str> {
        self.reference_entry("SOFTWARE")
    }

    pub fn says_simulated(&self) -> bool {
        self.reference
            .iter()
            .any(|line| line.to_ascii_lowercase().contains("simulated"))
    }

    pub fn stated_frame(&self) -> Option<&str> {
        self.reference_entry("REFERENCE FRAME")
    }

    /// A frame has velocities. So may a solution, but its data are of a week at most.
    pub fn is_frame(&self) -> bool {
        let spans = || self.epochs.iter().map(|row| row.span);
        let start = self
            .header
            .data
            .start
            .or_else(|| spans().filter_map(|span| span.start).min());
        let end = self
            .header
            .data
            .end
            .or_else(|| spans().filter_map(|span| span.end).max());
        let length_s = start.zip(end).map(|(start, end)| end.seconds_since(start));
        self.estimates
            .iter()
            .any(|row| matches!(row.kind, Kind::Velocity(..)))
            && !length_s.is_some_and(|length_s| (1..=LONGEST_SOLUTION_S).contains(&length_s))
    }

    /// The warnings, and the first damaged lines.
    pub fn notes(&self) -> Vec<String> {
        let damaged = self.damage.iter().take(MOST_KEPT).map(Damage::to_string);
        self.warnings.iter().cloned().chain(damaged).collect()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Header {
    pub version: String,
    pub agency: Option<CentreCode>,
    pub created: Option<Epoch>,
    pub data_agency: Option<CentreCode>,
    pub data: Interval,
    pub parameters: usize,
    /// 0 tight, 1 significant, 2 none.
    pub constraint: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    pub observations: Option<f64>,
    pub unknowns: Option<f64>,
    pub degrees_of_freedom: Option<f64>,
    pub phase_sigma_m: Option<f64>,
    pub variance_factor: Option<f64>,
}

/// The SITE blocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    pub sites: Vec<SiteId>,
    pub receivers: Vec<SiteRecord<Receiver>>,
    pub antennas: Vec<SiteRecord<Antenna>>,
    pub eccentricities: Vec<SiteRecord<Eccentricity>>,
    pub phase_centres: Vec<PhaseCentre>,
}

/// How the rows of one file name a monument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    pub code: StationCode,
    pub point: Point,
}

/// A point code: one or two letters or digits. A blank or dashes mean `A`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Point([u8; 2]);

impl Point {
    pub const A: Self = Self(*b" A");

    pub(super) fn from_field(text: &str) -> Self {
        match *text.trim().to_ascii_uppercase().as_bytes() {
            [only] if only.is_ascii_alphanumeric() => Self([b' ', only]),
            [a, b] if a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric() => Self([a, b]),
            _ => Self::A,
        }
    }

    /// `A` to `Z`, then `AA` to `ZZ`.
    pub fn all() -> impl Iterator<Item = Self> {
        let firsts = std::iter::once(b' ').chain(b'A'..=b'Z');
        firsts.flat_map(|first| (b'A'..=b'Z').map(move |second| Self([first, second])))
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(String::from_utf8_lossy(&self.0).trim())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct SiteId {
    pub site: Site,
    pub domes: Option<Domes>,
    pub description: String,
}

/// Something that holds for a site during a span.
#[derive(Clone, Debug, PartialEq)]
pub struct SiteRecord<T> {
    pub site: Site,
    pub solution: Option<u32>,
    pub span: Interval,
    pub value: T,
}

impl<T> SiteRecord<T> {
    /// Of each site, the last record that begins before the end of the data.
    pub fn latest(records: &[Self], data: Interval) -> HashMap<Site, &Self> {
        let mut begun =
            Vec::from_iter(records.iter().filter(|record| record.span.start < data.end));
        begun.sort_by_key(|record| record.span.start);
        begun
            .into_iter()
            .map(|record| (record.site, record))
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Receiver {
    pub model: String,
    pub serial: String,
    pub firmware: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Antenna {
    pub model: String,
    /// Empty if not stated.
    pub radome: String,
    pub serial: String,
}

/// From the marker to the antenna's reference point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Eccentricity {
    UpNorthEastM([f64; 3]),
    XyzM([f64; 3]),
}

#[derive(Clone, Debug, PartialEq)]
pub struct PhaseCentre {
    pub antenna: Antenna,
    /// Up, north and east for L1, then for L2.
    pub offsets_m: [f64; 6],
    pub calibration: String,
}

impl PhaseCentre {
    /// The row that applies to an antenna. An individual calibration goes before the model's. By the
    /// IGS's rule, a radome that was never calibrated counts as none.
    pub fn of<'a>(antenna: &Antenna, rows: &'a [Self]) -> Option<&'a Self> {
        let is_unstated = |text: &str| text.bytes().all(|c| c == b'-');
        let rank = |row: &Self| {
            let Antenna {
                model,
                radome,
                serial,
            } = &row.antenna;
            let other_radome = *radome != antenna.radome;
            let other_serial = *serial != antenna.serial;
            let other_unit = other_serial && !is_unstated(serial);
            let applies = *model == antenna.model
                && (!other_radome || radome == "NONE" || is_unstated(radome))
                && (!other_unit || is_unstated(&antenna.serial));
            applies.then_some((other_unit, other_radome, other_serial))
        };
        let ranked = rows.iter().filter_map(|row| Some((rank(row)?, row)));
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, row)| row)
    }
}

/// What a parameter is. With the solution number it identifies a row across blocks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// Axis 0 to 2, in metres.
    Position(Site, usize),
    /// Axis 0 to 2, in metres per year.
    Velocity(Site, usize),
    Other {
        name: String,
        code: String,
        point: Point,
    },
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const AXES: [char; 3] = ['X', 'Y', 'Z'];
        match self {
            Self::Position(site, axis) => write!(f, "STA{} of {}", AXES[*axis], site.code),
            Self::Velocity(site, axis) => write!(f, "VEL{} of {}", AXES[*axis], site.code),
            Self::Other { name, code, .. } => {
                write!(f, "{} of {}", name.escape_debug(), code.escape_debug())
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// From 1. Each block numbers its own rows.
    pub index: usize,
    pub kind: Kind,
    pub solution: Option<u32>,
    pub epoch: Option<Epoch>,
    /// In lower case. Empty for positions and velocities, which are in metres and metres per year.
    pub unit: String,
    /// Whether the constraint code is 0 or 1.
    pub constrained: bool,
    pub value: f64,
    /// Zero if not stated, or if `sigma_is_lost`.
    pub sigma: f64,
    /// Whether the field has overflowed or is garbled.
    pub sigma_is_lost: bool,
    pub line: u64,
}
