//! The lines of a SINEX 2.02 file. The simulator has a writer of its own, so that a mistake in the
//! product's reader or writer cannot cancel itself.

use std::fmt::{self, Write};

use super::station::Station;
use crate::geodesy::{Epoch, Geodetic};

/// A number as Fortran's `1PE21.14` writes it, given the number of decimals.
pub struct Scientific(pub f64, pub usize);

impl fmt::Display for Scientific {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        push_scientific(&mut text, self.0, self.1);
        f.pad(&text)
    }
}

fn push_scientific(text: &mut String, value: f64, decimals: usize) {
    // Adding zero turns -0.0 into 0.0, and writing to a string cannot fail.
    let _ = write!(text, "{:.decimals$E}", value + 0.0);
    let exponent_at = text
        .bytes()
        .rposition(|byte| byte == b'E')
        .map_or(0, |at| at + 1);
    if text.as_bytes()[exponent_at] != b'-' {
        text.insert(exponent_at, '+');
    }
    if text.len() - exponent_at == 2 {
        text.insert(exponent_at + 1, '0');
    }
}

/// What a reader gets back for an estimate.
pub fn as_printed(value: f64) -> f64 {
    Scientific(value, 14).to_string().parse().unwrap_or(value)
}

pub struct Header<'a> {
    pub agency: &'a str,
    pub created: Epoch,
    pub start: Epoch,
    pub end: Epoch,
    pub parameters: usize,
    pub constraint: u8,
}

/// A row of SOLUTION/ESTIMATE or a block like it, but for its index.
pub struct Parameter<'a> {
    pub kind: &'static str,
    pub station: &'a Station,
    pub segment: usize,
    pub epoch: &'a str,
    pub constraint: u8,
    pub value: f64,
    pub sigma: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Triangle {
    Lower,
    Upper,
}

pub struct SinexText(String);

impl SinexText {
    pub fn new(header: &Header) -> Self {
        let Header {
            agency,
            parameters,
            constraint,
            ..
        } = header;
        let [created, start, end] = [header.created, header.start, header.end].map(Epoch::to_sinex);
        Self(format!(
            "%=SNX 2.02 {agency} {created} {agency} {start} {end} P {parameters:05} {constraint} S\n"
        ))
    }

    /// Each line is given without its leading blank.
    pub fn block(&mut self, title: &str, lines: impl IntoIterator<Item = String>) {
        self.0.extend(["+", title, "\n"]);
        lines
            .into_iter()
            .for_each(|line| self.0.extend([" ", &line, "\n"]));
        self.0.extend(["-", title, "\n"]);
    }

    pub fn reference(&mut self, entries: &[(&str, &str)]) {
        self.block(
            "FILE/REFERENCE",
            entries
                .iter()
                .map(|(key, text)| format!("{key:<18} {text}")),
        );
    }

    pub fn site_ids<'a>(&mut self, stations: impl Iterator<Item = &'a Station>) {
        let line = |station: &Station| {
            let Station {
                code,
                domes,
                description,
                ..
            } = station;
            let place = Geodetic::from_xyz(&station.position_m);
            let east = sexagesimal(place.longitude_deg.rem_euclid(360.0));
            let (north, height_m) = (sexagesimal(place.latitude_deg), place.height_m);
            format!("{code}  A {domes} P {description:<22} {east} {north} {height_m:7.1}")
        };
        self.block("SITE/ID", stations.map(line));
    }

    pub fn parameters<'a>(&mut self, title: &str, rows: impl Iterator<Item = Parameter<'a>>) {
        let line = |(row, index): (Parameter, usize)| {
            let Parameter {
                kind,
                segment,
                epoch,
                constraint,
                ..
            } = row;
            let unit = if kind.starts_with("VEL") { "m/y" } else { "m" };
            let (code, value) = (&row.station.code, Scientific(row.value, 14));
            let sigma = row
                .sigma
                .map_or(String::new(), |s| format!(" {}", Scientific(s, 5)));
            format!(
                "{index:5} {kind:<6} {code}  A {segment:4} {epoch} {unit:<4} {constraint} {value:>21}{sigma}"
            )
        };
        self.block(title, rows.zip(1..).map(line));
    }

    /// Leaves out lines that hold only zeros, as Bernese does.
    pub fn matrix(
        &mut self,
        title: &str,
        triangle: Triangle,
        size: usize,
        element: impl Fn(usize, usize) -> f64,
    ) {
        let indices: Vec<String> = (1..=size).map(|index| format!(" {index:5}")).collect();
        self.0.extend(["+", title, "\n"]);
        for row in 0..size {
            let columns = if triangle == Triangle::Lower {
                0..row + 1
            } else {
                row..size
            };
            for first in columns.clone().step_by(3) {
                let count = 3.min(columns.end - first);
                let values = [0, 1, 2].map(|k| {
                    if k < count {
                        element(row, first + k)
                    } else {
                        0.0
                    }
                });
                if values == [0.0; 3] {
                    continue;
                }
                self.0.extend([indices[row].as_str(), &indices[first]]);
                for &value in &values[..count] {
                    self.0.push_str(if value < 0.0 { " " } else { "  " });
                    push_scientific(&mut self.0, value, 14);
                }
                self.0.push('\n');
            }
        }
        self.0.extend(["-", title, "\n"]);
    }

    pub fn finish(self) -> String {
        self.0 + "%ENDSNX\n"
    }
}

/// The columns with which the lines of the SITE blocks and of SOLUTION/EPOCHS start.
pub fn site_prefix(station: &Station, segment: usize, start: Epoch, end: Epoch) -> String {
    format!(
        "{}  A {segment:4} P {} {}",
        station.code,
        start.to_sinex(),
        end.to_sinex()
    )
}

/// Of a positive angle.
fn sexagesimal(angle_deg: f64) -> String {
    let tenths = (angle_deg * 36_000.0).round() as u32;
    format!(
        "{:3} {:2} {:4.1}",
        tenths / 36_000,
        tenths / 600 % 60,
        f64::from(tenths % 600) / 10.0
    )
}
