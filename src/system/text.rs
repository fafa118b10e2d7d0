//! Words for messages, and text from outside made safe for them.

use sha2::{Digest, Sha256};

const LONGEST_LINE: usize = 500;

/// Text from outside as one bounded line, so that it cannot forge a log entry or a mail header.
pub fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_control() || c.is_whitespace());
    let mut line = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    if line.len() > LONGEST_LINE {
        line.truncate(line.floor_char_boundary(LONGEST_LINE));
        line.push_str("...");
    }
    line
}

/// An error with its causes, each said once.
pub fn describe(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    one_line(&text)
}

/// The first 64 bits of a SHA-256, for noticing that something changed.
pub fn digest(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..8])
}

/// The items with commas between them.
pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// "1 week" or "3 weeks".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outside_text_loses_line_breaks_and_escapes() {
        assert_eq!(one_line("a\r\nBcc: b\u{2028}c\x1b[0m\0"), "a Bcc: b c [0m");
        assert_eq!(one_line(&"€".repeat(1000)).len(), 498 + 3);
    }
}
