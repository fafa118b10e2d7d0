//! The unit of a table's values: as stated, or as their scatter shows.

use std::fmt;

use super::Row;
use crate::adjust::robust::median;
use crate::series::{Sample, one_a_day, scatter_mm};

/// The noisiest axis of a GNSS series scatters by 1 to 30 mm. So a scatter under the first limit
/// is in metres, and one over the second is in millimetres. Between them it may be centimetres.
const MOST_SCATTER_M: f64 = 0.04;
const LEAST_SCATTER_MM: f64 = 0.8;
/// A smooth series in millimetres has the scatter of one in metres, but not the speed of a plate.
const MOST_SPEED_M_PER_Y: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Unit {
    M,
    Cm,
    Mm,
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::M => "metres",
            Self::Cm => "centimetres",
            Self::Mm => "millimetres",
        })
    }
}

impl Unit {
    pub fn in_mm(self) -> f64 {
        match self {
            Self::M => 1000.0,
            Self::Cm => 10.0,
            Self::Mm => 1.0,
        }
    }

    /// From a word in lower case.
    pub fn named(word: &str) -> Option<Self> {
        match word.trim_end_matches('s') {
            "m" | "metre" | "meter" if word != "ms" => Some(Self::M),
            "cm" | "centimetre" | "centimeter" => Some(Self::Cm),
            "mm" | "millimetre" | "millimeter" => Some(Self::Mm),
            _ => None,
        }
    }
}

/// `None` if the values do not tell.
pub fn infer(rows: &[Row]) -> Option<Unit> {
    let of_first_station = rows.iter().filter(|row| row.station == rows[0].station);
    // The values are taken as metres here, so that the limits apply to what is written.
    let as_sample = |row: &Row| Sample {
        epoch: row.epoch,
        mm: row.values.map(|value| value * Unit::M.in_mm()),
        sigma_mm: None,
    };
    let days = one_a_day(&Vec::from_iter(of_first_station.map(as_sample)));
    let values: Vec<_> = days.iter().map(|day| day.mm).collect();
    let scatter = scatter_mm(&values).into_iter().fold(0.0, f64::max) / Unit::M.in_mm();

    // The median of the speeds over tenths of the series, which a few jumps leave alone.
    let mut speeds = Vec::new();
    for part in days
        .chunks((days.len() / 10).max(2))
        .filter(|part| part.len() > 1)
    {
        let (first, last) = (part[0], part[part.len() - 1]);
        let moved = (0..3)
            .map(|axis| (last.mm[axis] - first.mm[axis]).abs())
            .fold(0.0, f64::max)
            / Unit::M.in_mm();
        speeds.push((moved - 3.0 * scatter) / last.epoch.years_since(first.epoch));
    }
    let speed = median(speeds)?;

    if scatter <= MOST_SCATTER_M && speed <= MOST_SPEED_M_PER_Y {
        Some(Unit::M)
    } else {
        (scatter >= LEAST_SCATTER_MM).then_some(Unit::Mm)
    }
}
