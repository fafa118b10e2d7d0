//! Which monuments and which frame a user means, and what to offer in place of a wrong name.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::frame::Monument;
use crate::geodesy::{FrameName, Realisation, StationName};
use crate::system::{list, one_line};

const MOST_OFFERED: usize = 4;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UnknownStation(String);

/// In the order of the names. A code that several monuments have had gives them all.
pub fn find<'a>(
    all: &'a [Monument],
    names: &[String],
) -> Result<Vec<&'a Monument>, UnknownStation> {
    let (mut found, mut faults) = (Vec::<&Monument>::new(), Vec::new());
    for name in names {
        let meant = Vec::from_iter(all.iter().filter(|monument| means(name.trim(), monument)));
        if meant.is_empty() {
            let offered = nearest(
                name,
                all.iter().flat_map(|monument| names_like(name, monument)),
            );
            faults.push(format!(
                "there is no station {:?}; the nearest names are {offered}",
                one_line(name)
            ));
        }
        for monument in meant {
            if !found.iter().any(|&other| std::ptr::eq(other, monument)) {
                found.push(monument);
            }
        }
    }
    match faults.is_empty() {
        true => Ok(found),
        false => Err(UnknownStation(faults.join("\n"))),
    }
}

/// By its code, its nine-character name, its DOMES number, or its code and point as in `ONSA_B`.
fn means(name: &str, monument: &Monument) -> bool {
    let with_point = monument
        .point
        .map(|point| format!("{}_{point}", monument.code));
    monument
        .domes
        .is_some_and(|domes| domes.as_str().eq_ignore_ascii_case(name))
        || with_point.is_some_and(|label| label.eq_ignore_ascii_case(name))
        || name
            .parse()
            .is_ok_and(|name: StationName| name.means(&monument.known_as()))
}

/// The one of its names that has the form of the wrong one.
fn names_like(wrong: &str, monument: &Monument) -> Option<String> {
    let is_domes = wrong.len() > 4 && wrong.bytes().take(5).all(|c| c.is_ascii_digit());
    match monument.long_name {
        _ if is_domes => monument.domes.map(String::from),
        Some(name) if wrong.len() > 6 => Some(name.into()),
        _ => Some(monument.code.into()),
    }
}

pub fn frame_named(text: &str) -> Result<FrameName, String> {
    text.trim().parse().map_err(|all: String| {
        let offered = nearest(text, Realisation::all_names().map(String::from));
        format!("{all}; the nearest names are {offered}")
    })
}

/// Those that are one slip away come first, and then those that begin alike.
fn nearest(wrong: &str, names: impl Iterator<Item = String>) -> String {
    let wrong = wrong.trim().to_uppercase();
    let unlikeness = |name: &String| {
        let name = name.to_uppercase();
        let slips = strsim::damerau_levenshtein(&wrong, &name);
        let same_start = wrong
            .chars()
            .zip(name.chars())
            .take_while(|(a, b)| a == b)
            .count();
        (slips > 1, Reverse(same_start), slips)
    };
    let mut names = Vec::from_iter(BTreeSet::from_iter(names));
    names.sort_by_cached_key(unlikeness);
    list(names.into_iter().take(MOST_OFFERED))
}
