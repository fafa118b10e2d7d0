//! One source as the daemon knows it: what has been listed, and how it has been answering.

use crate::geodesy::{Epoch, GpsWeek};
use crate::source::{self, Error};
use crate::store::records::{Listed, Outage, SourceRecord};
use crate::system::{Period, digest};

/// So many failures in a row end a source's turn. Fewer may be the fault of one file or folder.
const FAILURES_PER_TURN: u32 = 3;
const LONGEST_BACK_OFF: Period = Period::hours(2);

pub struct Feed {
    pub settings: source::Settings,
    pub record: SourceRecord,
    turn: Turn,
    /// Turns in a row that had to be given up.
    lost_turns: u32,
    polls_to_skip: u64,
}

/// How the source has answered since it was last polled.
#[derive(Default)]
struct Turn {
    open: bool,
    error: Option<String>,
    failures_in_a_row: u32,
    given_up: bool,
    found_files: bool,
    /// What is a failure only if no files are found anywhere.
    doubt: Option<String>,
}

impl Feed {
    pub fn new(settings: source::Settings, record: SourceRecord) -> Self {
        Self { settings, record, turn: Turn::default(), lost_turns: 0, polls_to_skip: 0 }
    }

    pub fn is_local(&self) -> bool {
        self.settings.root().is_some()
    }

    /// Starts a turn, unless the source is still being left in peace.
    pub fn begin_turn(&mut self) -> bool {
        if self.polls_to_skip > 0 {
            self.polls_to_skip -= 1;
            return false;
        }
        self.turn = Turn { open: true, ..Turn::default() };
        true
    }

    pub fn is_given_up(&self) -> bool {
        self.turn.given_up
    }

    pub fn is_answering(&self) -> bool {
        self.turn.error.is_none() && (self.turn.found_files || self.record.outage.is_none())
    }

    /// Whether a local mirror's folder is known to be as it was when last listed.
    pub fn is_unchanged(&self, week: GpsWeek) -> bool {
        matches!(self.record.listed.get(&week), Some(Listed::Signed(signature))
            if source::signature(&self.settings, week).as_ref() == Some(signature))
    }

    pub fn note_listing(&mut self, week: GpsWeek, has_files: bool, had_files: bool) {
        self.turn.found_files |= has_files;
        if had_files && !has_files {
            self.note_doubt(format!("it lists no files at all, though week {week} had some"));
        }
        self.note_success();
    }

    pub fn note_doubt(&mut self, why: String) {
        self.turn.doubt.get_or_insert(why);
    }

    /// A local mirror's unchanged weeks are not listed, but their files count too.
    fn has_files(&self) -> bool {
        let is_filled = |(week, listed): (&GpsWeek, &Listed)| {
            matches!(listed, Listed::Signed(signature) if *signature != digest(""))
                && self.is_unchanged(*week)
        };
        self.turn.found_files || self.record.listed.iter().rev().any(is_filled)
    }

    pub fn note_success(&mut self) {
        self.turn.failures_in_a_row = 0;
    }

    /// `what` names the folder or file.
    pub fn note_failure(&mut self, what: &str, error: &Error) {
        tracing::warn!("{}: {what}: {error}", self.settings.url);
        self.turn.failures_in_a_row += 1;
        self.turn.given_up = matches!(error, Error::Unreachable(_))
            || self.turn.failures_in_a_row >= FAILURES_PER_TURN;
        self.turn.error.get_or_insert_with(|| format!("{what}: {error}"));
    }

    /// Settles whether the source is up. Returns whether it has just gone down.
    pub fn end_turn(&mut self, poll: Period, now: Epoch) -> bool {
        if !std::mem::take(&mut self.turn.open) {
            return false;
        }
        let emptied = self.turn.doubt.take().filter(|_| !self.has_files());
        self.record.stalled = self.turn.given_up || emptied.is_some();
        let earlier = self.record.outage.take();
        self.lost_turns =
            if self.turn.given_up && !self.is_local() { self.lost_turns + 1 } else { 0 };
        self.polls_to_skip = back_off(self.lost_turns, poll);
        match self.turn.error.clone().or(emptied) {
            Some(error) => {
                let since = earlier.as_ref().map_or(now, |outage| outage.since);
                self.record.outage = Some(Outage { since, error });
                earlier.is_none()
            }
            None => {
                earlier.inspect(|_| tracing::info!("{} answers again", self.settings.url));
                self.record.last_success = Some(now);
                false
            }
        }
    }
}

/// Polls to skip: none after one failure, then twice as many each time, less up to half by chance
/// so that daemons that failed together do not return together.
fn back_off(lost_turns: u32, poll: Period) -> u64 {
    let most = (LONGEST_BACK_OFF.0.as_secs_f64() / poll.0.as_secs_f64()) as u64;
    let skip = 2u64.saturating_pow(lost_turns.saturating_sub(1)).min(most).saturating_sub(1);
    rand::random_range(skip / 2..=skip)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_back_off_grows_varies_and_ends_within_two_hours() {
        let skips =
            |lost| (0..500).map(|_| back_off(lost, Period::minutes(15))).collect::<BTreeSet<_>>();
        assert_eq!(skips(1), [0].into());
        assert_eq!(skips(3), [1, 2, 3].into());
        assert_eq!(skips(1000), [3, 4, 5, 6, 7].into());
    }
}
