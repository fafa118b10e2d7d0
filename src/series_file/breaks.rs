//! Lists of breaks: SINEX discontinuities, which are certain, and NGL's steps, which are candidates.

use std::collections::BTreeMap;
use std::path::Path;

use super::lines::{self, Error, Fault, Line, Problem};
use super::read::{ngl_date, number};
use crate::geodesy::{Epoch, StationCode};
use crate::series::{Break, BreakKind};

#[derive(Debug, Default)]
pub struct BreakList {
    by_station: BTreeMap<StationCode, Vec<Break>>,
}

impl BreakList {
    /// `None` if the list does not know the station.
    pub fn of(&self, station: StationCode) -> Option<&[Break]> {
        self.by_station.get(&station).map(Vec::as_slice)
    }

    pub fn all(&self) -> impl Iterator<Item = (StationCode, &Break)> {
        self.by_station
            .iter()
            .flat_map(|(&code, breaks)| breaks.iter().map(move |known| (code, known)))
    }

    /// Adds a file's breaks to those that it has.
    pub fn read(&mut self, path: &Path) -> Result<(), Error> {
        let added = lines::read(path).and_then(|content| {
            let is_opening = |line: &Line| {
                line.text
                    .trim()
                    .eq_ignore_ascii_case("+SOLUTION/DISCONTINUITY")
            };
            match content.lines.iter().position(is_opening) {
                Some(opening) => self.add_discontinuities(&content.lines[opening + 1..]),
                None => self.add_steps(&content.lines),
            }
        });
        added.map_err(|fault| fault.in_file(path))
    }

    fn add_discontinuities(&mut self, lines: &[Line]) -> Result<(), Fault> {
        for line in lines {
            match line.text.trim_start().chars().next() {
                Some('-') => return Ok(()),
                Some('*') => {}
                _ => self
                    .add_discontinuity(&line.text)
                    .map_err(|problem| problem.at(line))?,
            }
        }
        Err(Problem::UnclosedBlock.into())
    }

    /// The row's comment gives the cause of the break that ends it.
    fn add_discontinuity(&mut self, row: &str) -> Result<(), Problem> {
        let fields: Vec<&str> = row.split_whitespace().collect();
        let start = fields
            .iter()
            .position(|field| field.contains(':'))
            .unwrap_or(fields.len());
        let (&[code, ..], &[_, end, kind, ref comment @ ..]) = fields.split_at(start) else {
            return Err(Problem::field(
                "the row",
                row,
                "a station, a start, an end, and P or V",
            ));
        };
        let kind = match kind.to_ascii_uppercase().as_str() {
            "P" => BreakKind::Position,
            "V" => BreakKind::Velocity,
            // Some lists also have rows for seasonal and post-seismic terms, or for periods to leave out.
            "A" | "S" | "E" | "X" => return Ok(()),
            _ => return Err(Problem::field("the kind of break", kind, "P or V")),
        };
        let end = Epoch::parse_sinex(end)
            .map_err(|_| Problem::field("the end", end, "a time of the form YY:DDD:SSSSS"))?;
        let reason = match comment.strip_prefix(&["-"]).unwrap_or(comment) {
            [] => "listed".to_owned(),
            words => words.join(" "),
        };
        self.station(code)?.extend(end.map(|epoch| Break {
            epoch,
            kind,
            reason,
        }));
        Ok(())
    }

    fn add_steps(&mut self, lines: &[Line]) -> Result<(), Fault> {
        let is_step = |line: &Line| {
            line.text
                .split_whitespace()
                .nth(1)
                .and_then(ngl_date)
                .is_some()
        };
        let first = lines.iter().position(is_step).ok_or(Problem::NotBreaks)?;
        for line in lines[first..]
            .iter()
            .filter(|line| !line.text.trim_start().starts_with('#'))
        {
            self.add_step(&line.text)
                .map_err(|problem| problem.at(line))?;
        }
        Ok(())
    }

    fn add_step(&mut self, row: &str) -> Result<(), Problem> {
        let fields: Vec<&str> = row.split_whitespace().collect();
        let [code, date, kind, details @ ..] = &fields[..] else {
            return Err(Problem::FieldCount {
                found: fields.len(),
                expected: 4,
            });
        };
        let day = ngl_date(date)
            .ok_or_else(|| Problem::field("the date", date, "of the form YYMMMDD"))?;
        let reason = match (*kind, details) {
            ("1" | "3", []) => "equipment or processing changed".to_owned(),
            ("1" | "3", words) => words.join(" ").replace('_', " ").to_lowercase(),
            ("2", [radius, distance, magnitude, ..]) => {
                let value =
                    |what, text| number(text).ok_or_else(|| Problem::field(what, text, "a number"));
                let (distance_km, magnitude) = (
                    value("the distance", distance)?,
                    value("the magnitude", magnitude)?,
                );
                if distance_km > value("the radius", radius)? {
                    return Ok(());
                }
                format!("earthquake M{magnitude:.1}, {distance_km:.0} km away")
            }
            ("2", _) => {
                return Err(Problem::FieldCount {
                    found: fields.len(),
                    expected: 7,
                });
            }
            _ => return Err(Problem::field("the kind of step", kind, "1, 2 or 3")),
        };
        self.station(code)?.push(Break {
            epoch: Epoch::from_date(day),
            kind: if *kind == "2" {
                BreakKind::Earthquake
            } else {
                BreakKind::Candidate
            },
            reason,
        });
        Ok(())
    }

    fn station(&mut self, code: &str) -> Result<&mut Vec<Break>, Problem> {
        let code = code
            .parse()
            .map_err(|_| Problem::field("the station", code, "a code of four characters"))?;
        Ok(self.by_station.entry(code).or_default())
    }
}
