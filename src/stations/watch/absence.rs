//! Stations that have vanished from the rapid days.

use super::{Absence, Delivery, Station};
use crate::geodesy::{CentreCode, DAY_S, Epoch};

/// A station that is missed was there on most of the last so many days that its centres delivered.
const USUAL_DAYS: usize = 8;
/// Where the rapid files lack more of the last week's stations, they hold only part of the network.
const MOST_MISSING_SHARE: f64 = 0.1;

/// One verdict for each station.
pub fn find(
    stations: &[Station],
    deliveries: &[Delivery],
    weeks_until: Epoch,
    least_days: usize,
) -> Vec<Option<Absence>> {
    let mut absences = Vec::new();
    for station in stations {
        let absence = match station.days.is_empty() {
            false => after_its_days(station, deliveries),
            true => after_its_week(station, deliveries, weeks_until),
        };
        absences
            .push(absence.filter(|found| found.days >= least_days && found.since >= weeks_until));
    }

    let never_seen = |(station, absence): &(&Station, &Option<Absence>)| {
        station.days.is_empty() && absence.is_some()
    };
    let missing = stations.iter().zip(&absences).filter(never_seen).count();
    if missing > 1 && missing as f64 > MOST_MISSING_SHARE * stations.len() as f64 {
        for (station, absence) in stations.iter().zip(&mut absences) {
            absence.take_if(|_| station.days.is_empty());
        }
    }
    absences
}

fn after_its_days(station: &Station, deliveries: &[Delivery]) -> Option<Absence> {
    let last = station.days.last()?;
    let (before, after) =
        deliveries.split_at(deliveries.partition_point(|day| day.epoch <= last.epoch));
    let chances: Vec<_> = chances(station, &last.centres, before)
        .rev()
        .take(USUAL_DAYS)
        .collect();
    let was_there = |chance: &&&Delivery| station.days.iter().any(|day| day.epoch == chance.epoch);
    let is_regular = 2 * chances.iter().filter(was_there).count() > chances.len();
    absence(station, &last.centres, after).filter(|_| is_regular)
}

/// Of a station that is in the last week, where the rapid days begin only after that.
fn after_its_week(
    station: &Station,
    deliveries: &[Delivery],
    weeks_until: Epoch,
) -> Option<Absence> {
    let is_current = station.last_week.end() >= weeks_until;
    absence(station, &station.centres, deliveries).filter(|_| is_current)
}

fn absence(station: &Station, centres: &[CentreCode], since_seen: &[Delivery]) -> Option<Absence> {
    let missed: Vec<_> = chances(station, centres, since_seen).collect();
    let saturday = station.last_week.end().plus_seconds(-DAY_S / 2);
    Some(Absence {
        since: missed.first()?.epoch,
        last_seen: station.days.last().map_or(saturday, |day| day.epoch),
        days: missed.len(),
        centres: centres.to_vec(),
    })
}

/// The days that should hold the station: one of its centres delivered, and nobody excluded it.
fn chances<'a>(
    station: &'a Station,
    centres: &'a [CentreCode],
    deliveries: &'a [Delivery],
) -> impl DoubleEndedIterator<Item = &'a Delivery> {
    deliveries.iter().filter(|day| {
        centres.iter().any(|centre| day.centres.contains(centre))
            && !day.excluded.contains(&station.code)
    })
}
