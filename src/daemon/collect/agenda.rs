//! Which weeks to look at, at which sources, and in what order.

use std::collections::{BTreeMap, BTreeSet};

use crate::daemon::Settings;
use crate::geodesy::GpsWeek;
use crate::store::records::{Listed, SourceRecord};

/// How far past the newest week with files each poll looks.
const LOOK_AHEAD: u16 = 4;
/// A week without a folder costs one request, so the sweep takes more of those.
const EMPTY_WEEKS_PER_FULL: usize = 4;

/// The weeks that need a look, each with the sources to list first, by their index in the settings.
#[derive(Default)]
pub struct Agenda(BTreeMap<GpsWeek, BTreeSet<usize>>);

impl Agenda {
    pub fn review(&mut self, week: GpsWeek) {
        self.0.entry(week).or_default();
    }

    pub fn list(&mut self, week: GpsWeek, source: usize) {
        self.0.entry(week).or_default().insert(source);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Goes down from the top as far as `newest_ready`, so that an import does not hold up the
    /// present. Then goes up from the oldest, so that the outlier alarm has each week's history.
    pub fn next(&mut self, newest_ready: Option<GpsWeek>) -> Option<(GpsWeek, BTreeSet<usize>)> {
        let top = *self.0.last_key_value()?.0;
        if Some(top) >= newest_ready {
            self.0.pop_last()
        } else {
            self.0.pop_first()
        }
    }
}

/// The weeks just after the newest that has files.
pub fn frontier(weeks: &BTreeSet<GpsWeek>, settings: &Settings) -> Vec<GpsWeek> {
    let newest = weeks.last();
    let ahead = newest
        .into_iter()
        .flat_map(|week| (1..=LOOK_AHEAD).map(|n| GpsWeek(week.0 + n)));
    ahead.filter(|week| settings.covers(*week)).collect()
}

/// Every week that could have files by now.
pub fn all_weeks(weeks: &BTreeSet<GpsWeek>, settings: &Settings, today: GpsWeek) -> Vec<GpsWeek> {
    let known = frontier(weeks, settings).pop().or(weeks.last().copied());
    settings
        .weeks_until(today.max(settings.first_week).max(known.unwrap_or(today)))
        .collect()
}

/// What one poll lists at a source: the recent weeks, a few old ones in turn, and any that it has
/// not finished. Once all have been listed, their number does not depend on the archive's size.
pub fn poll(
    source: &mut SourceRecord,
    weeks: &BTreeSet<GpsWeek>,
    settings: &Settings,
    today: GpsWeek,
) -> Vec<GpsWeek> {
    let all = all_weeks(weeks, settings, today);
    let span = settings.schedule.recent_weeks.get();
    // Recent by the calendar, and by the data, which in a copy of an archive may be years older.
    let ends = [all.last(), weeks.last()];
    let ahead = frontier(weeks, settings);
    let (mut due, old): (Vec<_>, Vec<_>) = all.iter().copied().partition(|week| {
        ends.iter()
            .flatten()
            .any(|end| end.0.checked_sub(week.0).is_some_and(|age| age < span))
            || ahead.contains(week)
            || matches!(source.listed.get(week), None | Some(Listed::Unfinished))
    });
    // While nothing comes the sweep stands still, so that it passes over nothing.
    if !source.stalled {
        let (full, empty): (Vec<_>, Vec<_>) =
            old.into_iter().partition(|week| weeks.contains(week));
        let turns = usize::from(settings.schedule.sweep_weeks.get());
        due.extend(sweep(&full, &mut source.sweep[0], turns));
        due.extend(sweep(
            &empty,
            &mut source.sweep[1],
            turns * EMPTY_WEEKS_PER_FULL,
        ));
    }
    due
}

/// The next `turns` weeks below the cursor, newest first, starting again from the top.
fn sweep(weeks: &[GpsWeek], cursor: &mut Option<GpsWeek>, turns: usize) -> Vec<GpsWeek> {
    let (below, rest) = weeks.split_at(weeks.partition_point(|week| Some(*week) < *cursor));
    let taken: Vec<_> = below
        .iter()
        .rev()
        .chain(rest.iter().rev())
        .take(turns)
        .copied()
        .collect();
    *cursor = taken.last().copied();
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_reaches_every_week_newest_first() {
        let weeks: Vec<_> = (1..=5).map(GpsWeek).collect();
        let mut cursor = None;
        let turns: Vec<_> = (0..4)
            .flat_map(|_| sweep(&weeks, &mut cursor, 2))
            .map(|w| w.0)
            .collect();
        assert_eq!(turns, [5, 4, 3, 2, 1, 5, 4, 3]);
    }

    #[test]
    fn the_newest_ready_week_comes_first_and_then_the_oldest() {
        let mut agenda = Agenda::default();
        for week in 1..=6 {
            agenda.review(GpsWeek(week));
        }
        let order = std::iter::from_fn(|| agenda.next(Some(GpsWeek(5))).map(|(week, _)| week.0));
        assert_eq!(order.collect::<Vec<_>>(), [6, 5, 1, 2, 3, 4]);
    }
}
