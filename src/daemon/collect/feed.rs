//! One source as the daemon knows it: what has been listed, and how it has been answering.

use std::collections::BTreeSet;

use super::rota::Rota;
use crate::geodesy::{Epoch, GpsWeek};
use crate::select::Wanted;
use crate::source::{self, Error};
use crate::store::records::{Listed, Outage, SourceRecord, Unlisted};
use crate::system::{Period, digest};

/// After so many requests in a row without a proper answer, we see whether the server still gives
/// any. Fewer may be the fault of one file or folder.
const INTERRUPTIONS_BEFORE_DOUBT: u32 = 3;
/// A poll that has asked for so many weeks and got only errors is not repeated at once.
const WASTED_LISTINGS: usize = 100;
const LONGEST_BACK_OFF: Period = Period::hours(2);

pub struct Feed {
    pub settings: source::Settings,
    pub wanted: Wanted,
    pub record: SourceRecord,
    turn: Turn,
    /// The weeks whose files are all to be read again, whatever their stamps say.
    distrusted: BTreeSet<GpsWeek>,
    /// Turns in a row that had to be given up.
    lost_turns: u32,
    polls_to_skip: u64,
}

/// How the source has answered since it was last polled.
#[derive(Default)]
struct Turn {
    open: bool,
    error: Option<String>,
    interruptions_in_a_row: u32,
    given_up: bool,
    /// It was given up because the server asked us to wait, which sets its own pause.
    banned: bool,
    found_files: bool,
    /// A folder has lost all its files. That is a failure only if no files are found anywhere.
    emptied: Option<String>,
    /// The first odd answer for a week that may simply have no folder. That is a failure only of
    /// a source that has never had files.
    doubt: Option<String>,
    /// The weeks with such an answer. They are asked for again until the source has shown files.
    doubted: BTreeSet<GpsWeek>,
    rota: Rota,
}

impl Feed {
    pub fn new(settings: source::Settings, wanted: Wanted, mut record: SourceRecord) -> Self {
        if record.wanted != wanted.digest() {
            record.wanted = wanted.digest();
            record.listed.clear();
        }
        Self {
            settings,
            wanted,
            record,
            turn: Turn::default(),
            distrusted: BTreeSet::new(),
            lost_turns: 0,
            polls_to_skip: 0,
        }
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
        self.turn = Turn {
            open: true,
            ..Turn::default()
        };
        true
    }

    /// Shares out the turn's requests among the known files of these weeks.
    pub fn plan(&mut self, weeks: &[GpsWeek]) {
        let folders = weeks
            .iter()
            .filter_map(|week| self.record.folders.get(week));
        let files = folders.map(|folder| folder.files).sum();
        self.turn.rota = if self.is_local() {
            Rota::Local
        } else if self.settings.is_http() {
            Rota::Http { files }
        } else {
            Rota::Ftp { files }
        };
    }

    pub fn rota(&self) -> Rota {
        self.turn.rota
    }

    pub fn distrust(&mut self, weeks: impl IntoIterator<Item = GpsWeek>) {
        if !self.is_local() {
            self.distrusted.extend(weeks);
        }
    }

    /// It holds for one visit.
    pub fn take_distrust(&mut self, week: GpsWeek) -> bool {
        self.distrusted.remove(&week)
    }

    pub fn has_had_files(&self) -> bool {
        !self.record.folders.is_empty()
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
            if source::signature(&self.settings, week, &self.wanted).as_ref() == Some(signature))
    }

    pub fn note_listing(&mut self, week: GpsWeek, has_files: bool, had_files: bool) {
        self.turn.found_files |= has_files;
        if had_files && !has_files {
            let why = format!("it lists no files at all, though week {week} had some");
            self.turn.emptied.get_or_insert(why);
        }
        self.note_success();
    }

    /// Keeps the answer for the status, and returns whether the week had none before.
    pub fn note_unlisted(&mut self, week: GpsWeek, error: &Error) -> bool {
        let forbidden = matches!(error, Error::Denied(_));
        let unlisted = Unlisted {
            forbidden,
            answer: error.to_string(),
        };
        self.record.unlisted.insert(week, unlisted).is_none()
    }

    pub fn note_doubt(&mut self, week: GpsWeek, why: &str) {
        self.turn
            .doubt
            .get_or_insert_with(|| format!("no week has a solution; week {week}: {why}"));
        self.note_success();
    }

    /// The week counts as listed if the source turns out to work.
    pub fn defer_verdict(&mut self, week: GpsWeek) {
        self.turn.doubted.insert(week);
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
        self.turn.interruptions_in_a_row = 0;
    }

    /// `what` names the folder or file.
    pub fn note_failure(&mut self, what: &str, error: &Error) {
        tracing::warn!("{}: {what}: {error}", self.settings.url);
        match error {
            Error::Unreachable(_) => self.turn.given_up = true,
            Error::Busy(_) => (self.turn.given_up, self.turn.banned) = (true, true),
            Error::Interrupted(_) => self.turn.interruptions_in_a_row += 1,
            Error::Faulty(_) | Error::Denied(_) | Error::Local(_) => self.note_success(),
        }
        self.turn
            .error
            .get_or_insert_with(|| format!("{what}: {error}"));
    }

    pub fn may_be_dead(&self) -> bool {
        !self.turn.given_up && self.turn.interruptions_in_a_row >= INTERRUPTIONS_BEFORE_DOUBT
    }

    pub fn give_up(&mut self) {
        self.turn.given_up = true;
    }

    /// Settles whether the source is up. Returns whether it has just gone down.
    pub fn end_turn(&mut self, poll: Period, now: Epoch) -> bool {
        if !std::mem::take(&mut self.turn.open) {
            return false;
        }
        let doubt = self.turn.doubt.take().filter(|_| !self.has_had_files());
        let barren = self
            .turn
            .emptied
            .take()
            .or(doubt)
            .filter(|_| !self.has_files());
        self.record.stalled = self.turn.given_up || barren.is_some();
        let doubted = std::mem::take(&mut self.turn.doubted);
        let is_lost = (self.turn.given_up && !self.turn.banned)
            || (barren.is_some() && doubted.len() >= WASTED_LISTINGS);
        if !self.record.stalled && (self.turn.found_files || self.turn.error.is_none()) {
            self.record
                .listed
                .extend(doubted.into_iter().map(|week| (week, Listed::Done)));
        }

        self.lost_turns = if is_lost && !self.is_local() {
            self.lost_turns + 1
        } else {
            0
        };
        self.polls_to_skip = back_off(self.lost_turns, poll);
        let earlier = self.record.outage.take();
        match self.turn.error.clone().or(barren) {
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
    let skip = 2u64
        .saturating_pow(lost_turns.saturating_sub(1))
        .min(most)
        .saturating_sub(1);
    rand::random_range(skip / 2..=skip)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_back_off_grows_varies_and_ends_within_two_hours() {
        let skips = |lost| {
            (0..500)
                .map(|_| back_off(lost, Period::minutes(15)))
                .collect::<BTreeSet<_>>()
        };
        assert_eq!(skips(1), [0].into());
        assert_eq!(skips(3), [1, 2, 3].into());
        assert_eq!(skips(1000), [3, 4, 5, 6, 7].into());
    }
}
