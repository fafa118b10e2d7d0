//! How numbers and times appear on the pages.

use super::overview::WeekState;
use crate::combine::diagnostics::Check;
use crate::geodesy::{Epoch, GpsWeek};

pub trait Number {
    fn fixed(&self, decimals: usize) -> String;
    fn signed(&self, decimals: usize) -> String;
}

impl Number for f64 {
    fn fixed(&self, decimals: usize) -> String {
        let text = format!("{self:.decimals$}");
        match text.strip_prefix('-') {
            Some(zero) if is_zero(zero) => zero.to_owned(),
            _ => text,
        }
    }

    fn signed(&self, decimals: usize) -> String {
        let text = self.fixed(decimals);
        if text.starts_with('-') || is_zero(&text) {
            text
        } else {
            format!("+{text}")
        }
    }
}

fn is_zero(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b'0' | b'.'))
}

pub trait InWords {
    fn in_words(&self) -> String;
}

/// Its Sunday and Saturday.
impl InWords for GpsWeek {
    fn in_words(&self) -> String {
        let (sunday, saturday) = (self.start().date(), self.end().plus_seconds(-1).date());
        let format = match (
            sunday.year() == saturday.year(),
            sunday.month() == saturday.month(),
        ) {
            (true, true) => "%-d",
            (true, false) => "%-d %B",
            (false, _) => "%-d %B %Y",
        };
        format!(
            "{} to {}",
            sunday.strftime(format),
            saturday.strftime("%-d %B %Y")
        )
    }
}

impl InWords for Epoch {
    fn in_words(&self) -> String {
        jiff::Timestamp::from(*self)
            .strftime("%Y-%m-%d %H:%M UTC")
            .to_string()
    }
}

impl InWords for Check {
    fn in_words(&self) -> String {
        match self {
            Self::ThreeOrMore => "three or more",
            Self::TwoAgree => "two agree",
            Self::Disputed => "disputed",
            Self::One => "one centre",
        }
        .to_owned()
    }
}

impl InWords for WeekState {
    fn in_words(&self) -> String {
        match self {
            Self::Waiting => "waiting",
            Self::Provisional => "provisional",
            Self::Final => "final",
            Self::Failed => "failed",
        }
        .to_owned()
    }
}
