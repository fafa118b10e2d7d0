//! What a reader of the stack should know of its stations.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use crate::geodesy::{Epoch, GpsWeek};
use crate::stack::diagnostics::{Note, NoteKind, StationReport};
use crate::system::list;

/// So many unexplained jumps in one week have one cause.
const FEWEST_TOGETHER: usize = 4;

pub fn of_stations(stations: &[StationReport]) -> Vec<Note> {
    let mut notes = common_jumps(stations);
    for StationReport { station, doubt, .. } in stations {
        notes.extend(doubt.as_ref().map(|doubt| Note {
            kind: NoteKind::Doubt,
            text: format!("The velocity of {station} is not to be relied on: {doubt}."),
        }));
    }
    let off = stations.iter().filter(|one| one.ends_off_trajectory);
    let names = list(off.map(|one| &one.station));
    notes.extend((!names.is_empty()).then(|| Note {
        kind: NoteKind::OffTrajectory,
        text: format!("The newest weeks of {names} are off their trajectories, by snow or by a jump that is too recent to tell. Their positions may no longer hold."),
    }));
    notes
}

fn common_jumps(stations: &[StationReport]) -> Vec<Note> {
    let mut by_week: BTreeMap<GpsWeek, (Date, Vec<&str>)> = BTreeMap::new();
    for station in stations {
        for jump in station.jumps.iter().filter(|jump| jump.is_unexplained) {
            let (_, names) = by_week.entry(jump.week).or_insert((jump.date, Vec::new()));
            names.push(&station.station);
        }
    }
    by_week.retain(|_, (_, names)| names.len() >= FEWEST_TOGETHER);
    // The centres may take up new antenna models one week after another.
    let weeks = Vec::from_iter(by_week);
    let note = |run: &[(GpsWeek, (Date, Vec<&str>))]| {
        let (_, (date, _)) = run[0];
        let names = BTreeSet::from_iter(run.iter().flat_map(|(_, (_, names))| names));
        let at = Epoch::from_date(date);
        let is_present = |station: &&StationReport| {
            let solutions = &station.solutions;
            solutions.iter().any(|one| one.data_start < at)
                && solutions.iter().any(|one| one.data_end > at)
        };
        let present = stations.iter().filter(is_present).count();
        let datum = match 2 * names.len() < present {
            true => "The others carry the datum across that time",
            false => "That is half or more, so the datum after that time is in doubt",
        };
        Note {
            kind: NoteKind::CommonJump,
            text: format!(
                "{} of {present} stations jumped together from {date}: {}. {datum}.",
                names.len(),
                list(&names)
            ),
        }
    };
    weeks
        .chunk_by(|(a, _), (b, _)| a.end() == b.start())
        .map(note)
        .collect()
}
