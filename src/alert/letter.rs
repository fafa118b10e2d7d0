//! From a text to a letter. Every line passes through here, so none keeps a control character.

use super::MailSettings;
use crate::geodesy::Epoch;
use crate::product::Processing;
use crate::store::ledger::Letter;
use crate::system::{digest, one_line};

/// Short enough for mail to travel unencoded, so that links stay whole.
const LINE_WIDTH: usize = 72;

/// A mail's subject and lines.
#[derive(Debug)]
pub struct Text {
    pub subject: String,
    pub lines: Vec<String>,
}

/// What all letters of one cycle have in common.
#[derive(Clone, Copy)]
pub struct Letterhead<'a> {
    pub processing: &'a Processing,
    pub mail: &'a MailSettings,
    /// The ledger's.
    pub serial: u64,
    pub now: Epoch,
}

impl Letterhead<'_> {
    pub fn to_operators(self, text: &Text) -> Letter {
        self.letter(None, "epncomb", text)
    }

    pub fn to_outsider(self, address: &lettre::Address, text: &Text) -> Letter {
        let Processing { agency, about, .. } = self.processing;
        let name = about.title.as_deref().unwrap_or(agency.as_str());
        self.letter(Some(address.to_string()), name, text)
    }

    fn letter(self, to: Option<String>, tag: &str, text: &Text) -> Letter {
        let mut body: String = text.lines.iter().map(|line| wrap(line)).collect();
        let about = self.processing.about.lines();
        if !about.is_empty() {
            body += "\n-- \n";
            body.extend(about.iter().map(|line| wrap(&format!("  {line}"))));
        }
        let subject = format!("[{}] {}", one_line(tag), one_line(&text.subject));
        let unique = digest(&format!("{} {to:?} {subject} {body}", self.now));
        Letter {
            message_id: format!(
                "<{}.{unique}@{}>",
                self.serial,
                self.mail.from.0.email.domain()
            ),
            written: self.now,
            to,
            subject,
            body,
            accepted_by: Default::default(),
        }
    }
}

/// How many lines of a letter these take.
pub fn height(lines: &[String]) -> usize {
    lines.iter().map(|line| wrap(line).lines().count()).sum()
}

/// A line that fits keeps its spaces, so that tables stay tables.
fn wrap(line: &str) -> String {
    if line.len() <= LINE_WIDTH && line.chars().all(|c| c == ' ' || c.is_ascii_graphic()) {
        return format!("{}\n", line.trim_end());
    }
    let indent = if line.starts_with(' ') { "  " } else { "" };
    let mut rows: Vec<String> = Vec::new();
    for word in one_line(line).split(' ') {
        match rows
            .last_mut()
            .filter(|row| row.len() + 1 + word.len() <= LINE_WIDTH)
        {
            Some(row) => *row = format!("{row} {word}"),
            None => rows.push(format!("{indent}{word}")),
        }
    }
    rows.join("\n") + "\n"
}
