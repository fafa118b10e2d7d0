//! Splits a monument where its position breaks within the week, so that nothing is averaged
//! across an earthquake or an antenna change.

use super::equipment::History;
use super::{Entry, Monument, Network};
use crate::combine::Settings;
use crate::frame::Frame;
use crate::geodesy::{DAY_S, Epoch};

/// Centres date one break up to a day apart.
const SAME_BREAK_S: i64 = DAY_S * 3 / 2;
/// A solution with more of its span than this on each side of a break averages across it.
const STRADDLE_SHARE: f64 = 0.1;

fn middle(entry: &Entry<'_>) -> Epoch {
    entry.station.data.middle().unwrap_or(entry.station.epoch)
}

/// The entries of each part, in order of time. Most monuments have one part.
pub(super) fn split<'a>(
    monument: &Monument<'a>,
    frame: &Frame,
    settings: &Settings,
    network: &mut Network,
) -> Vec<Vec<Entry<'a>>> {
    let breaks = breaks(monument, frame, settings);
    for time in &breaks {
        network.notes.push(format!(
            "{} has a break at {time}; its positions before and after are kept apart",
            monument.label
        ));
    }
    let mut parts: Vec<Vec<Entry<'a>>> = vec![Vec::new(); breaks.len() + 1];
    for entry in &monument.entries {
        let same_file = |other: &&Entry<'_>| other.input_index == entry.input_index;
        let whole_week =
            entry.input.day.is_none() && monument.entries.iter().filter(same_file).count() == 1;
        let part = &mut parts[breaks.partition_point(|&time| time <= middle(entry))];
        let reason = match breaks.iter().find(|&&time| whole_week && straddles(entry, time)) {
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
    entry.station.data.start.zip(entry.station.data.end).is_some_and(|(start, end)| {
        time.seconds_since(start).min(end.seconds_since(time)) as f64
            > STRADDLE_SHARE * end.seconds_since(start) as f64
    })
}

/// A break lies between two of one centre's solutions if they have different solution numbers.
/// Daily files often number every day 1, so there a new antenna or a new segment of the frame tells.
fn breaks(monument: &Monument<'_>, frame: &Frame, settings: &Settings) -> Vec<Epoch> {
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
        let mut entries = entries.to_vec();
        entries.sort_by_key(middle);
        for pair in entries.windows(2).filter(|pair| middle(&pair[0]) < middle(&pair[1])) {
            let both = [&pair[0], &pair[1]];
            let [before, after] = both.map(|entry| entry.station.solution);
            let segments =
                both.map(|entry| in_frame.and_then(|found| found.segment_number_at(middle(entry))));
            let [old, new] = both
                .map(|entry| History::of(&[*entry]).at(middle(entry), &entry.station.estimate_m));
            if before.zip(after).is_some_and(|(a, b)| a != b)
                || segments[0] != segments[1]
                || super::equipment::antenna_differs(&old, &new, settings)
            {
                let start = pair[1].station.data.start.filter(|&start| start > middle(&pair[0]));
                times.push(start.unwrap_or(middle(&pair[1])));
            }
        }
    }
    times.sort();
    let mut merged: Vec<Vec<Epoch>> = Vec::new();
    for time in times {
        match merged.last_mut() {
            Some(group) if time.seconds_since(group[0]) < SAME_BREAK_S => group.push(time),
            _ => merged.push(vec![time]),
        }
    }
    merged.iter().map(|group| group[(group.len() - 1) / 2]).collect()
}
