//! A rate limit, which bans a client that breaks it.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    /// So many are allowed in `WINDOW`.
    pub requests: usize,
    pub ban_s: u64,
    pub status: &'static str,
    pub tells: Tells,
}

/// The form of `Retry-After`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tells {
    Seconds,
    Date,
    Nothing,
}

const WINDOW: Duration = Duration::from_secs(2);

impl Limit {
    pub fn retry_after(self) -> String {
        let end = jiff::Timestamp::now() + Duration::from_secs(self.ban_s);
        match self.tells {
            Tells::Seconds => format!("Retry-After: {}\r\n", self.ban_s),
            Tells::Date => format!("Retry-After: {}\r\n", end.strftime("%a, %d %b %Y %T GMT")),
            Tells::Nothing => String::new(),
        }
    }
}

#[derive(Default)]
pub struct Limiter {
    total: usize,
    admitted: Vec<Instant>,
    banned_until: Option<Instant>,
    pub bans: usize,
    /// Requests that came during a ban.
    pub trespasses: usize,
}

impl Limiter {
    pub fn admits(&mut self, limit: Limit) -> bool {
        let now = Instant::now();
        if self.banned_until.is_some_and(|end| now < end) {
            self.trespasses += 1;
            return false;
        }
        self.admitted.retain(|time| now - *time < WINDOW);
        // The first ban comes by count alone, so that a slow machine meets one too.
        self.total += 1;
        let is_first = self.bans == 0 && self.total > limit.requests;
        if is_first || self.admitted.len() >= limit.requests {
            self.banned_until = Some(now + Duration::from_secs(limit.ban_s));
            self.bans += 1;
            self.admitted.clear();
            return false;
        }
        self.admitted.push(now);
        true
    }
}
