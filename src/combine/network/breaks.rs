//! Splits a monument where its position breaks within the week, so that nothing is averaged
//! across an earthquake or an antenna change.

use std::collections::BTreeMap;

use super::equipment::History;
use super::{Entry, Matched, Network, core_of};
use crate::combine::Context;
use crate::combine::note::Note;
use crate::geodesy::{CentreCode, DAY_S, Epoch};

/// Centres date one break up to a day apart.
const SAME_BREAK_S: i64 = DAY_S * 3 / 2;

fn middle(entry: &Entry<'_>) -> Epoch {
    entry.station.data.middle().unwrap_or(entry.station.epoch)
}

/// The entries of each part, in order of time. Most monuments have one part.
pub(super) fn split<'a>(
    monument: &Matched<'a>,
    counting: &[CentreCode],
    context: Context<'_>,
    network: &mut Network,
) -> Vec<Vec<Entry<'a>>> {
    let breaks = breaks(monument, counting, context);
    for &time in &breaks {
        network.notes.push(Note::Break {
            station: monument.label.clone(),
            time,
        });
    }
    let mut parts: Vec<Vec<Entry<'a>>> = vec![Vec::new(); breaks.len() + 1];
    for entry in &monument.entries {
        let same_file = |other: &&Entry<'_>| other.input_index == entry.input_index;
        let whole_week =
            entry.input.day.is_none() && monument.entries.iter().filter(same_file).count() == 1;
        let part = &mut parts[breaks.partition_point(|&time| time <= middle(entry))];
        let reason = match breaks
            .iter()
            .find(|&&time| whole_week && straddles(entry, time))
        {
            Some(time) => format!("its one position averages across the break at {time}"),
            None if part.iter().any(|other| same_file(&other)) => {
                "it has two solution numbers for the same time; the first is used".into()
            }
            None => {
                part.push(*entry);
                continue;
            }
        };
        network.exclude(entry.input.centre, &monument.label, reason);
    }
    parts.retain(|part| !part.is_empty());
    parts
}

fn straddles(entry: &Entry<'_>, time: Epoch) -> bool {
    core_of(entry.station.data).is_some_and(|(from, to)| from < time && time < to)
}

/// The centres whose solution numbers change from most days to the next, and so mark no breaks.
pub(super) fn centres_that_count_days(
    monuments: &[Matched<'_>],
    notes: &mut Vec<Note>,
) -> Vec<CentreCode> {
    let mut excess: BTreeMap<CentreCode, i64> = BTreeMap::new();
    for pair in monuments
        .iter()
        .flat_map(|monument| monument.entries.windows(2))
    {
        if pair[0].input.centre == pair[1].input.centre && pair[0].input.day != pair[1].input.day {
            let changes = pair[0].station.solution != pair[1].station.solution;
            *excess.entry(pair[0].input.centre).or_default() += if changes { 1 } else { -1 };
        }
    }
    excess.retain(|_, excess| *excess > 0);
    notes.extend(excess.keys().copied().map(Note::NumbersCountDays));
    excess.into_keys().collect()
}

/// A break lies between two of one centre's solutions if they have different solution numbers.
/// Daily files often number every day 1, so there a new antenna or a new segment of the frame tells.
fn breaks(monument: &Matched<'_>, counting: &[CentreCode], context: Context<'_>) -> Vec<Epoch> {
    let Context {
        frame, settings, ..
    } = context;
    let mut times = Vec::new();
    for entries in monument
        .entries
        .chunk_by(|a, b| a.input.centre == b.input.centre)
        .filter(|entries| entries.len() > 1)
    {
        let in_frame = frame.find(
            monument.site.code,
            monument.domes,
            &entries[0].station.estimate_m,
            settings.same_name_m,
        );
        let (centre, mut entries) = (entries[0].input.centre, entries.to_vec());
        entries.sort_by_key(middle);
        for pair in entries
            .windows(2)
            .filter(|pair| middle(&pair[0]) < middle(&pair[1]))
        {
            let both = [&pair[0], &pair[1]];
            let [before, after] = both.map(|entry| entry.station.solution);
            let segments =
                both.map(|entry| in_frame.and_then(|found| found.segment_number_at(middle(entry))));
            let [old, new] = both
                .map(|entry| History::of(&[*entry]).at(middle(entry), &entry.station.estimate_m));
            if before.zip(after).is_some_and(|(a, b)| a != b) && !counting.contains(&centre)
                || segments[0] != segments[1]
                || super::equipment::antenna_differs(&old, &new, settings)
            {
                let start = pair[1]
                    .station
                    .data
                    .start
                    .filter(|&start| start > middle(&pair[0]));
                times.push((start.unwrap_or(middle(&pair[1])), centre));
            }
        }
    }
    times.sort();
    let mut merged: Vec<Vec<(Epoch, CentreCode)>> = Vec::new();
    for (time, centre) in times {
        // What one centre gives as two breaks is two.
        let is_same = |group: &[(Epoch, CentreCode)]| {
            time.seconds_since(group[0].0) < SAME_BREAK_S
                && group.iter().all(|other| other.1 != centre)
        };
        match merged.last_mut() {
            Some(group) if is_same(group) => group.push((time, centre)),
            _ => merged.push(vec![(time, centre)]),
        }
    }
    merged
        .iter()
        .map(|group| group[(group.len() - 1) / 2].0)
        .collect()
}
