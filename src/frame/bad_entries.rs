//! A bad entry costs its station, not the frame.

use std::collections::{HashMap, HashSet};

use super::monument::Monument;
use super::warning::{BadEntry, Concern};
use crate::geodesy::{Domes, StationCode};
use crate::sinex::{Cause, Document, Fault};

impl BadEntry {
    pub(super) fn new(
        code: Option<StationCode>,
        domes: Option<Domes>,
        line: u64,
        cause: Cause,
    ) -> Self {
        Self {
            code,
            domes,
            line: Some(line),
            cause: cause.to_string(),
        }
    }

    pub(super) fn all_in(document: &Document) -> Vec<Self> {
        let entries = document.damage.iter().map(|damage| Self {
            code: damage.code,
            domes: None,
            line: Some(damage.line),
            cause: damage.cause.clone(),
        });
        entries.collect()
    }
}

/// Withdraws the stations that the entries are about, with one concern for each. A fault that most
/// stations share is the file's, and then it fails with the first entry.
pub(super) fn withdraw(
    monuments: &mut [Monument],
    mut entries: Vec<BadEntry>,
) -> Result<Vec<Concern>, Fault> {
    entries.sort_by_key(|entry| entry.line);
    // A row may have lost its code and kept its DOMES number, or the reverse.
    let codes: HashSet<StationCode> = entries.iter().filter_map(|entry| entry.code).collect();
    let uncoded: HashSet<Domes> = entries
        .iter()
        .filter(|entry| entry.code.is_none())
        .filter_map(|entry| entry.domes)
        .collect();
    let (mut code_of, mut untouched) = (HashMap::new(), 0);
    for monument in monuments {
        code_of.extend(monument.domes.map(|domes| (domes, monument.code)));
        if codes.contains(&monument.code)
            || monument.domes.is_some_and(|domes| uncoded.contains(&domes))
        {
            monument.withdrawn = true;
        } else {
            untouched += 1;
        }
    }

    let mut named = HashSet::new();
    for entry in &mut entries {
        entry.code = entry.code.or_else(|| code_of.get(&entry.domes?).copied());
    }
    entries
        .retain(|entry| named.insert((entry.code, entry.domes.filter(|_| entry.code.is_none()))));
    match entries.first() {
        Some(first) if entries.len() > untouched => {
            let others = match entries.len() - 1 {
                0 => String::new(),
                count => format!(
                    "; {count} more stations have bad entries, and only {untouched} have none"
                ),
            };
            Err(Fault {
                line: first.line,
                cause: Cause::Inconsistent(format!("{}{others}", first.cause)),
            })
        }
        _ => Ok(entries.into_iter().map(Concern::BadEntry).collect()),
    }
}
