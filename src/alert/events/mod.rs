//! The stations' events in words. Each is mailed when it is first seen, and again only if it ends.

mod single;
mod together;
mod told;

use std::collections::BTreeMap;

pub use self::together::is_echo;
pub use self::told::news;
use super::Problem;
use crate::frame::Frame;
use crate::stations::Stations;

/// One for each open event, or group of them.
pub fn problems(stations: &Stations, frame: Option<&Frame>) -> Vec<Problem> {
    let (mut groups, mut alone) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for event in stations.events().filter(|event| event.is_open()) {
        match &event.group {
            Some(group) => groups.entry(group).or_default().push(event),
            None => alone.push(event),
        }
    }
    let mut problems = Vec::new();
    for (group, open) in groups {
        match open[..] {
            [last] => alone.push(last),
            _ => problems.push(together::problem(group, open, stations, frame)),
        }
    }
    let weeks_until = stations.weeks_until();
    problems.extend(
        alone
            .into_iter()
            .filter_map(|event| single::problem(event, weeks_until)),
    );
    problems
}
