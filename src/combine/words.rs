//! Lists of stations and centres, as they stand in a sentence.

use crate::geodesy::CentreCode;

/// A sentence names this many stations. The warning's list has all.
const MOST_NAMED: usize = 12;

/// Such as "GRAZ, ONSA and 3 more".
pub fn some_of(labels: &[impl ToString]) -> String {
    let named: Vec<String> = labels
        .iter()
        .take(MOST_NAMED)
        .map(ToString::to_string)
        .collect();
    match labels.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

/// Such as "BEK BKG".
pub fn codes(centres: &[CentreCode]) -> String {
    centres
        .iter()
        .map(CentreCode::as_str)
        .collect::<Vec<_>>()
        .join(" ")
}
