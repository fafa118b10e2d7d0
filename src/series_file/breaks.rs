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

#[cfg(test)]
mod tests {
    use super::*;

    fn breaks_of_wtzr(text: &str) -> Result<Vec<(String, BreakKind, String)>, String> {
        let mut list = BreakList::default();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        list.read(file.path()).map_err(|error| error.to_string())?;
        let breaks = list.of("WTZR".parse().unwrap()).unwrap().iter();
        Ok(breaks
            .map(|known| (known.epoch.to_sinex(), known.kind, known.reason.clone()))
            .collect())
    }

    #[test]
    fn a_discontinuity_is_the_end_of_its_row_and_a_distant_earthquake_is_no_candidate() {
        let list = "%=SNX 2.02\n+SOLUTION/DISCONTINUITY\n \
            WTZR  A    1 P 00:000:00000 09:019:35280 P - antenna change\n \
            WTZR  A    2 P 09:019:35280 00:000:00000 P -\n*\n \
            WTZR  A    1 P 00:000:00000 09:019:35280 V -\n";
        assert!(breaks_of_wtzr(list).unwrap_err().contains("cut short"));
        assert_eq!(
            breaks_of_wtzr(&format!("{list}-SOLUTION/DISCONTINUITY\n")).unwrap(),
            [
                (
                    "09:019:35280".into(),
                    BreakKind::Position,
                    "antenna change".into()
                ),
                ("09:019:35280".into(), BreakKind::Velocity, "listed".into())
            ]
        );
        let steps = "WTZR  09JAN19  1  Antenna_Changed\nWTZR  94JAN17  2  363.078  201.965  6.7 ci1\nWTZR  95JAN17  2  51.0  201.9  5.0 ci2\n";
        assert_eq!(
            breaks_of_wtzr(steps).unwrap(),
            [
                (
                    "09:019:00000".into(),
                    BreakKind::Candidate,
                    "antenna changed".into()
                ),
                (
                    "94:017:00000".into(),
                    BreakKind::Earthquake,
                    "earthquake M6.7, 202 km away".into()
                )
            ]
        );
    }

    #[test]
    fn a_series_is_no_list_of_steps() {
        let row = "WTZR 09JAN19 2009.0513 54850 1515 1 0.001000 0.002000 0.003000 0.0710\n";
        let error = breaks_of_wtzr(row).unwrap_err();
        assert!(error.contains("line 1: the kind of step"), "{error}");
    }
}
