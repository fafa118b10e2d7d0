//! How soon each server may be asked again. We slow down only when one asks us to.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Busy, Error};
use crate::geodesy::Epoch;
use crate::system::disk;

/// A longer `Retry-After` is more likely a wrong clock than meant.
const LONGEST_BAN: Duration = Duration::from_secs(86_400);
const SHORTEST_BAN: Duration = Duration::from_secs(1);
/// Where the server names no time, the pause doubles from the first to the longest.
const FIRST_GUESS: Duration = Duration::from_secs(3);
const LONGEST_GUESS: Duration = Duration::from_secs(30);

/// How long one request may wait in all. Beyond it, the source is left to a later poll.
const PATIENCE: Duration = Duration::from_secs(45);
/// A server that refuses from the start is more likely down than limiting our rate.
const PATIENCE_AT_FIRST: Duration = Duration::from_secs(10);

/// A refusal after so many answers is a limit on our rate, and doubles the gap between requests.
const ANSWERS_OF_A_BURST: u32 = 5;
const FIRST_GAP: Duration = Duration::from_millis(100);
const LONGEST_GAP: Duration = Duration::from_millis(500);
/// The gap is halved after so many answers in a row, and dropped a day after the last ban.
const ANSWERS_TO_RECOVER: u32 = 200;
const MEMORY: Duration = Duration::from_secs(86_400);
/// A path that alone brings a ban is not asked for during this time, so that the others can be.
const AVOIDANCE: Duration = Duration::from_secs(6 * 3600);

#[derive(Default)]
pub struct Pacing {
    /// Where bans are written down, so that they bind the next run too.
    file: Option<PathBuf>,
    hosts: BTreeMap<String, Host>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Host {
    banned_until: Timestamp,
    /// The refusal that began the last ban.
    answer: String,
    /// That ban's length, if it is our own guess and nothing has been answered since.
    guess: Option<Duration>,
    gap: Duration,
    /// The paths whose request brought a ban too long to wait out, and until when each is avoided.
    stumbling_blocks: BTreeMap<String, Option<Timestamp>>,
    #[serde(skip)]
    last_request: Option<Instant>,
    #[serde(skip)]
    answers_in_a_row: u32,
    #[serde(skip)]
    has_answered: bool,
}

impl Pacing {
    /// Obeys the bans in the file, and adds new ones to it.
    pub fn kept_in(file: PathBuf) -> Self {
        Self {
            file: Some(file.clone()),
            ..Self::read_from(file)
        }
    }

    /// Obeys the bans in the file, and leaves it as it is. A damaged file holds none.
    pub fn read_from(file: PathBuf) -> Self {
        let json = std::fs::read(file).unwrap_or_default();
        let mut hosts: BTreeMap<String, Host> = serde_json::from_slice(&json).unwrap_or_default();
        // One that reaches further ahead than any ban can was written under a wrong clock.
        let now = Timestamp::now();
        hosts.retain(|_, host| (now - MEMORY..=now + LONGEST_BAN).contains(&host.banned_until));
        Self { file: None, hosts }
    }

    /// The pause before a request, unless that is too much. `waited` is the time since its first
    /// refusal.
    pub(super) fn pause(
        &mut self,
        host: &str,
        waited: Option<Duration>,
    ) -> Result<Duration, Error> {
        let host = self.hosts.entry(host.into()).or_default();
        let ban = host.banned_until.duration_since(Timestamp::now());
        let ban = Duration::try_from(ban).unwrap_or_default();
        let patience = if host.has_answered {
            PATIENCE
        } else {
            PATIENCE_AT_FIRST
        };
        // A guess of ours is never a reason not to try at all.
        let is_first_try = host.guess.is_some() && waited.is_none();
        if !ban.is_zero() && waited.unwrap_or_default() + ban > patience && !is_first_try {
            let until = Epoch::from(host.banned_until);
            let answer = format!("{}, so it is left alone until {until}", host.answer);
            return Err(Error::Busy(Busy {
                answer,
                retry_after: Some(ban),
                may_be_the_path: false,
            }));
        }
        let since_last = host.last_request.map_or(host.gap, |last| last.elapsed());
        let pause = ban.max(host.gap.saturating_sub(since_last));
        host.last_request = Some(Instant::now() + pause);
        Ok(pause)
    }

    pub(super) fn note_answer(&mut self, host: &str) {
        let host = self.hosts.entry(host.into()).or_default();
        host.has_answered = true;
        host.answers_in_a_row += 1;
        let recovers =
            host.answers_in_a_row.is_multiple_of(ANSWERS_TO_RECOVER) && !host.gap.is_zero();
        if recovers {
            host.gap = if host.gap < FIRST_GAP {
                Duration::ZERO
            } else {
                host.gap / 2
            };
        }
        if host.guess.take().is_some() || recovers {
            self.save();
        }
    }

    pub(super) fn note_refusal(&mut self, name: &str, busy: Busy) {
        let host = self.hosts.entry(name.into()).or_default();
        let guess = host
            .guess
            .map_or(FIRST_GUESS, |guess| LONGEST_GUESS.min(2 * guess));
        let ban = busy
            .retry_after
            .unwrap_or(guess)
            .clamp(SHORTEST_BAN, LONGEST_BAN);
        host.guess = busy.retry_after.is_none().then_some(guess);
        host.banned_until = Timestamp::now() + ban;
        host.answer = crate::system::one_line(&busy.answer);
        if std::mem::take(&mut host.answers_in_a_row) >= ANSWERS_OF_A_BURST {
            host.gap = (2 * host.gap).clamp(FIRST_GAP, LONGEST_GAP);
        }
        tracing::info!(
            "{name}: {}; no request for {} s",
            host.answer,
            ban.as_secs()
        );
        self.save();
    }

    pub(super) fn banned_until(&self, host: &str) -> Timestamp {
        self.hosts
            .get(host)
            .map(|host| host.banned_until)
            .unwrap_or_default()
    }

    pub(super) fn has_stumbling_blocks(&self, host: &str) -> bool {
        self.hosts
            .get(host)
            .is_some_and(|host| !host.stumbling_blocks.is_empty())
    }

    /// Whether the last request for this path brought a long ban. It fails while the path is avoided.
    pub(super) fn has_stumbled_at(&self, host: &str, path: &str) -> Result<bool, Error> {
        let host = self.hosts.get(host);
        match host.and_then(|host| host.stumbling_blocks.get(path)) {
            Some(&Some(until)) if Timestamp::now() < until => Err(Error::Faulty(format!(
                "the server bans us whenever we ask for it, so it is left alone until {}",
                Epoch::from(until)
            ))),
            block => Ok(block.is_some()),
        }
    }

    pub(super) fn note_stumble(&mut self, host: &str, path: String, is_the_path: bool) {
        let until = is_the_path.then(|| Timestamp::now() + AVOIDANCE);
        self.hosts
            .entry(host.into())
            .or_default()
            .stumbling_blocks
            .insert(path, until);
        self.save();
    }

    pub(super) fn forget_stumble(&mut self, host: &str, path: &str) {
        self.hosts
            .entry(host.into())
            .or_default()
            .stumbling_blocks
            .remove(path);
        self.save();
    }

    fn save(&self) {
        if let Some(Err(error)) = self
            .file
            .as_ref()
            .map(|file| disk::replace_json(file, &self.hosts))
        {
            tracing::warn!("cannot note a server's request to wait: {error}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(retry_after_s: Option<u64>) -> Busy {
        let retry_after = retry_after_s.map(Duration::from_secs);
        Busy {
            answer: "429".into(),
            retry_after,
            may_be_the_path: false,
        }
    }

    #[test]
    fn there_is_no_gap_until_a_server_asks_and_none_once_it_has_long_stopped_asking() {
        let mut pacing = Pacing::default();
        let answer = |pacing: &mut Pacing, requests| {
            for _ in 0..requests {
                pacing.note_answer("a");
            }
            pacing.hosts["a"].gap
        };
        assert_eq!(answer(&mut pacing, 1000), Duration::ZERO);
        pacing.note_refusal("a", refusal(Some(2)));
        assert_eq!(answer(&mut pacing, 100), FIRST_GAP);
        assert_eq!(pacing.pause("b", None).unwrap(), Duration::ZERO);
        assert_eq!(answer(&mut pacing, 300), Duration::ZERO);
    }

    #[test]
    fn an_absurd_ban_ends_within_a_day() {
        let mut pacing = Pacing::default();
        pacing.note_refusal("a", refusal(Some(u64::MAX)));
        assert!(pacing.pause("a", None).is_err());
        assert!(pacing.hosts["a"].banned_until <= Timestamp::now() + LONGEST_BAN);
    }

    #[test]
    fn a_server_that_names_no_time_is_left_ever_longer_but_always_tried_once() {
        let mut pacing = Pacing::default();
        let mut guesses_s = Vec::new();
        for _ in 0..6 {
            pacing.note_refusal("a", refusal(None));
            guesses_s.extend(pacing.hosts["a"].guess.map(|guess| guess.as_secs()));
        }
        assert_eq!(guesses_s, [3, 6, 12, 24, 30, 30]);
        assert!(pacing.pause("a", None).is_ok());
        assert!(pacing.pause("a", Some(FIRST_GUESS)).is_err());
    }
}
