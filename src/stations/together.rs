//! Which steps of different stations have one cause, and so are one event.

use super::event::{Course, Event, Group, Kind, Reach};
use super::history::History;
use super::sighting::size_mm;
use crate::geodesy::{DAY_S, Xyz};
use crate::series::SAME_JUMP_S;

/// A step's date may be wrong by one position, and by this much at most.
const MISDATED_S: i64 = 7 * DAY_S;
const FEWEST_IN_REGION: usize = 3;
/// Within a region, at least this share of the stations have moved.
const REGION_SHARE: f64 = 0.6;

/// New antenna models move stations by less than this, and the centres take them up within some weeks.
const SMALL_MM: f64 = 10.0;
const WIDESPREAD_S: i64 = 2 * SAME_JUMP_S;
/// By chance, one station in thirty jumps in such a time.
const WIDESPREAD_SHARE: f64 = 0.15;
const FEWEST_WIDESPREAD: usize = 5;

pub struct Station<'a> {
    pub history: &'a History,
    pub events: &'a mut [Event],
}

/// A station's place among all, and that of one of its events.
type Place = (usize, usize);

/// Gives the events their groups. One that has a group keeps it.
pub fn group(stations: &mut [Station]) {
    let mut steps = Vec::new();
    for (station, own) in stations.iter().enumerate() {
        let counts = |&index: &usize| {
            let event = &own.events[index];
            event.id.kind == Kind::Step
                && event.seen.is_some()
                && (event.group.is_some()
                    || event.settlement.is_none() && event.course != Course::Withdrawn)
        };
        steps.extend(
            (0..own.events.len())
                .filter(counts)
                .map(|index| (station, index)),
        );
    }
    steps.sort_by(|a, b| size(event(stations, *b)).total_cmp(&size(event(stations, *a))));

    // Where small steps are everywhere, some of them always lie side by side.
    for (reach, least_mm) in [
        (Reach::Regional, SMALL_MM),
        (Reach::Widespread, 0.0),
        (Reach::Regional, 0.0),
    ] {
        for &seed in &steps {
            let own = event(stations, seed);
            // A group is gathered around its first member only, or it would creep on.
            let group = own.group.clone().unwrap_or(Group {
                id: own.id.clone(),
                reach,
            });
            if group.id != own.id || group.reach != reach || size(own) < least_mm {
                continue;
            }
            let is_free = |place: &&Place| {
                event(stations, **place)
                    .group
                    .as_ref()
                    .is_none_or(|other| *other == group)
            };
            let free = steps.iter().filter(is_free).copied();
            let members = match reach {
                Reach::Regional => in_region(stations, seed, free),
                Reach::Widespread => widespread(stations, seed, free),
            };
            for (station, index) in members {
                stations[station].events[index].group = Some(group.clone());
            }
        }
    }
}

fn event<'a>(stations: &'a [Station], (station, index): Place) -> &'a Event {
    &stations[station].events[index]
}

fn size(event: &Event) -> f64 {
    size_mm(event.offset_mm().unwrap_or_default())
}

/// Those in the widest circle about the seed within which most stations moved at its time.
fn in_region(stations: &[Station], seed: Place, steps: impl Iterator<Item = Place>) -> Vec<Place> {
    let when = event(stations, seed).when;
    // A station that was away for months may have moved at any time.
    let is_then = |place: &Place| {
        let own = event(stations, *place).when;
        let position_s = [own, when].map(|when| when.before.seconds_since(when.at));
        let slack_s = position_s[0].max(position_s[1]).clamp(DAY_S, MISDATED_S);
        own.seconds_apart(when) <= slack_s && own.at.seconds_since(when.at).abs() <= SAME_JUMP_S
    };
    let mut moved = Vec::from_iter(steps.filter(is_then));
    if moved.len() < FEWEST_IN_REGION {
        return Vec::new();
    }
    let position_m = |station: usize| Xyz::from(stations[station].history.origin_m);
    let distance_m = |station: usize| (position_m(station) - position_m(seed.0)).norm() as u64;
    let has_moved = |station: &usize| moved.iter().any(|place| place.0 == *station);
    let is_there =
        |station: &usize| has_moved(station) || stations[*station].history.is_working_at(when.at);
    let mut nearest = Vec::from_iter((0..stations.len()).filter(is_there));
    nearest.sort_by_key(|&station| distance_m(station));

    let (mut count, mut radius_m) = (0, None);
    for (within, station) in (1..).zip(nearest).filter(|(_, station)| has_moved(station)) {
        count += 1;
        if count >= FEWEST_IN_REGION && count as f64 >= REGION_SHARE * f64::from(within) {
            radius_m = Some(distance_m(station));
        }
    }
    moved.retain(|place| Some(distance_m(place.0)) <= radius_m);
    moved
}

/// The small steps about the seed's time, if they are too many for chance.
fn widespread(stations: &[Station], seed: Place, steps: impl Iterator<Item = Place>) -> Vec<Place> {
    let at = event(stations, seed).when.at;
    let is_one = |place: &Place| {
        let own = event(stations, *place);
        size(own) < SMALL_MM && own.when.at.seconds_since(at).abs() <= WIDESPREAD_S
    };
    let moved = Vec::from_iter(steps.filter(is_one));
    let working = stations.iter().filter(|one| one.history.is_working_at(at));
    let are_many = moved.len() >= FEWEST_WIDESPREAD
        && moved.len() as f64 >= WIDESPREAD_SHARE * working.count() as f64;
    if are_many && moved.contains(&seed) {
        moved
    } else {
        Vec::new()
    }
}
