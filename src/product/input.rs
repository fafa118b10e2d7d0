//! Reads one centre's file, frees it, and finds whose it is and which days it covers.

use std::path::PathBuf;

use super::summary::Refusal;
use crate::combine::{self, FreeSolution, Settings};
use crate::geodesy::{CentreCode, DAY_S, Epoch, FileName, GpsWeek, Span, StationCode};
use crate::sinex::{self, Document, Header, Limits, Matrices, Text};

/// Daily arcs run to 30 hours, and weekly ones a day over at each end.
const LONGEST_DAY_S: i64 = DAY_S * 3 / 2;
const LONGEST_WEEK_S: i64 = 9 * DAY_S;

#[derive(Clone, Debug)]
pub struct InputFile {
    /// As at the data centre. Where it follows the EPN's patterns it gives the centre and the day.
    pub name: String,
    pub path: PathBuf,
}

impl InputFile {
    pub(super) fn refusal(&self, reason: impl ToString) -> Refusal {
        Refusal {
            file: self.name.clone(),
            centre: FileName::parse(&self.name).map(|name| name.centre),
            reason: reason.to_string(),
        }
    }

    /// The document, and the hash of its text.
    pub(super) fn read(
        &self,
        matrices: Matrices,
        limits: &Limits,
    ) -> Result<(Document, String), Refusal> {
        let mut text =
            Text::open(&self.path, limits).map_err(|error| self.refusal(error.fault))?.hashed();
        let document = sinex::read(&mut text, matrices).map_err(|fault| self.refusal(fault))?;
        Ok((document, text.sha256().unwrap_or_default()))
    }
}

/// What is known of an input beside its numbers.
pub(super) struct Provenance {
    pub file: String,
    pub centre: CentreCode,
    pub week: GpsWeek,
    pub day: Option<u8>,
    pub version: u8,
    pub header: Header,
    pub sha256: String,
    pub simulated: bool,
}

impl Provenance {
    pub fn refusal(&self, reason: String) -> Refusal {
        Refusal { file: self.file.clone(), centre: Some(self.centre), reason }
    }

    pub fn check_week(&self, week: GpsWeek) -> Result<(), Refusal> {
        match self.week == week {
            true => Ok(()),
            false => {
                Err(self
                    .refusal(format!("it holds data of week {}, not of week {week}", self.week)))
            }
        }
    }
}

pub(super) fn load(
    file: &InputFile,
    settings: &Settings,
    limits: &Limits,
) -> Result<(Provenance, FreeSolution), Refusal> {
    let name = FileName::parse(&file.name);
    if name.is_some_and(|name| name.official) {
        return Err(file.refusal(
            "it is the official combination of the same centres, which is never an input",
        ));
    }
    let (document, sha256) = file.read(Matrices::Read, limits)?;
    let (header, simulated) = (document.header.clone(), document.says_simulated());
    let no_centre = || file.refusal("neither its name nor its header gives a centre's code");
    let centre = name.map(|name| name.centre).or(header.agency).ok_or_else(no_centre)?;
    let refusal = |reason: String| Refusal { centre: Some(centre), ..file.refusal(reason) };
    let solution =
        combine::unconstrain(document, settings).map_err(|fault| refusal(fault.to_string()))?;

    let (week, day) = coverage(&solution).map_err(refusal)?;
    let middle_day = solution.data.middle().map(Epoch::day_of_week);
    let day = match name {
        Some(name) if name.week != week => {
            return Err(refusal(format!(
                "it holds data of week {week}, but its name says week {}",
                name.week
            )));
        }
        Some(FileName { day: Some(named), .. }) if middle_day != Some(named) => {
            return Err(refusal(format!(
                "its data are centred on day {} of the week, but its name says day {named}",
                middle_day.unwrap_or(0)
            )));
        }
        Some(FileName { day: Some(_), .. }) if day.is_none() => {
            return Err(refusal("its name says one day, but it holds data of several".into()));
        }
        // A weekly file with one day of data is that day, and does not displace the others.
        _ => day,
    };
    let version = name.map_or(0, |name| name.version);
    Ok((
        Provenance {
            file: file.name.clone(),
            centre,
            week,
            day,
            version,
            header,
            sha256,
            simulated,
        },
        solution,
    ))
}

/// The week of a solution's data, and the day if it has only one.
pub fn coverage(solution: &FreeSolution) -> Result<(GpsWeek, Option<u8>), String> {
    let Span { start: Some(start), end: Some(end) } = solution.data else {
        return Err("it does not say when its data are from".into());
    };
    let length_s = end.seconds_since(start);
    if !(0..=LONGEST_WEEK_S).contains(&length_s) {
        return Err(format!("its data run from {start} to {end}, which is not a day or a week"));
    }
    let middle = start.plus_seconds(length_s / 2);
    let around = Span::between(
        middle.week().start().plus_seconds(-DAY_S),
        middle.week().end().plus_seconds(DAY_S),
    );
    if let Some(stray) = solution
        .stations
        .iter()
        .find(|station| !around.contains(station.data.middle().unwrap_or(station.epoch)))
    {
        return Err(format!(
            "its header is of week {}, but the data of {} are of another week",
            middle.week(),
            stray.site.code
        ));
    }
    if let Some(stray) = solution.stations.iter().find(|station| !around.contains(station.epoch)) {
        return Err(format!(
            "line {}: its data are of week {}, but the position of {} is for {}",
            stray.line,
            middle.week(),
            stray.site.code,
            stray.epoch
        ));
    }
    Ok((middle.week(), (length_s <= LONGEST_DAY_S).then(|| middle.day_of_week())))
}

/// What a usable file holds.
#[derive(Clone, Debug)]
pub struct Vetted {
    pub stations: Vec<StationCode>,
    pub parameters: usize,
}

/// Does all that can be done with one file alone, to learn whether it is usable.
pub fn vet(
    file: &InputFile,
    week: GpsWeek,
    settings: &Settings,
    limits: &Limits,
) -> Result<Vetted, Refusal> {
    let (provenance, solution) = load(file, settings, limits)?;
    provenance.check_week(week)?;
    let mut stations: Vec<_> = solution.stations.iter().map(|station| station.site.code).collect();
    stations.dedup();
    Ok(Vetted { stations, parameters: solution.normal.nrows() })
}
