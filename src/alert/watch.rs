//! What the watch over the rapid days has found, as problems for the operators.

use super::{AmongMany, Kind, Problem, jumps};
use crate::geodesy::NeuMm;
use crate::select::ProductId;
use crate::series::watch::{
    Absence, Departure, Neighbour, StationWatch, Watch, is_left_to_the_weeks,
};
use crate::store::records::Told;
use crate::system::{count, list};

/// `link` gives the address of a page.
pub fn problems(watch: &Watch, link: impl Fn(&str) -> String) -> Vec<Problem> {
    let mut problems = Vec::new();
    for station in &watch.stations {
        let page = || link(&format!("stations/{}.html", station.name));
        for (index, departure) in station.departures.iter().enumerate() {
            problems.push(off(station, index, departure, page()));
        }
        problems.extend(
            station
                .absence
                .as_ref()
                .map(|absence| vanished(station, absence, page())),
        );
    }
    problems
}

/// Whether a problem that is no longer open has ended unmended, and so gets no all-clear: the weeks
/// have reached its day, or its station is no longer seen.
pub fn has_lapsed(watch: &Watch, key: &str, told: &Told) -> bool {
    let kinds = [Kind::StationOff, Kind::StationVanished];
    let Some((kind, subject)) = kinds
        .iter()
        .find_map(|&kind| Some((kind, key.strip_prefix(&Problem::key_of(kind, ""))?)))
    else {
        return false;
    };
    let name = subject.split('/').next().unwrap_or(subject);
    let station = watch.stations.iter().find(|station| station.name == name);
    let day = told.day.as_deref().and_then(ProductId::from_key);
    let is_reached = day
        .zip(watch.weeks_until)
        .is_some_and(|(id, weeks_until)| match kind {
            Kind::StationOff => is_left_to_the_weeks(id.span.middle(), weeks_until),
            _ => id.span.start() < weeks_until,
        });
    is_reached || station.is_none_or(|station| Some(station.last_day) != watch.newest_day)
}

fn off(station: &StationWatch, index: usize, departure: &Departure, page: String) -> Problem {
    let (code, date) = (station.code, departure.since.date());
    let [north, east, up] = departure.offset_mm;
    let seen_by = match departure.centres {
        1 => "Only one centre has it, so the fault may be that centre's".to_owned(),
        centres => format!("{centres} centres have it"),
    };
    let mut details = vec![
        format!(
            "It lies {} from its predicted position, in {} since {date}. {seen_by}.",
            NeuMm { north, east, up },
            count(departure.days, "rapid day"),
        ),
        match departure.equipment.as_slice() {
            [] => "The centres' files show no change of equipment.".into(),
            changes => format!("Its equipment changed: {}.", changes.join("; ")),
        },
        neighbours_in_words(&departure.neighbours),
        page,
    ];
    details.extend(jumps::break_lines(code, date));
    let again = if index > 0 { " again" } else { "" };
    Problem {
        kind: Kind::StationOff,
        subject: format!("{}/{index}", station.name),
        product: Some(ProductId::rapid_at(departure.since)),
        is_fault: false,
        title: format!("Station {code} has left its trajectory{again} on {date}"),
        details,
        among_many: AmongMany::InFull,
        all_clear: format!(
            "Station {code} is back from its step of {date}, or a [[break]] has accepted it"
        ),
    }
}

fn neighbours_in_words(neighbours: &[Neighbour]) -> String {
    let named = |has_moved: bool| {
        let chosen = neighbours.iter().filter(|one| one.has_moved == has_moved);
        list(chosen.map(|one| format!("{} ({:.0} km)", one.code, one.distance_km)))
    };
    match (named(true).as_str(), named(false).as_str()) {
        ("", "") => "No neighbour is near enough to compare with.".into(),
        ("", still) => format!("Its neighbours did not move: {still}."),
        (moved, "") => format!("Its neighbours moved too: {moved}."),
        (moved, still) => format!("Some neighbours moved too: {moved}. These did not: {still}."),
    }
}

fn vanished(station: &StationWatch, absence: &Absence, page: String) -> Problem {
    let code = station.code;
    let detail = format!(
        "It was last seen on {}. Its centres ({}) have since delivered {} without it.",
        station.last_day.date(),
        list(&absence.centres),
        count(absence.days, "rapid day"),
    );
    Problem {
        kind: Kind::StationVanished,
        subject: station.name.clone(),
        product: Some(ProductId::rapid_at(absence.since)),
        is_fault: false,
        title: format!("Station {code} has vanished from the rapid days"),
        details: vec![detail, page],
        among_many: AmongMany::ByTitle,
        all_clear: format!("Station {code} is in the rapid days again"),
    }
}
