//! Blocks of text, and the fields that several of them have.

use crate::geodesy::{CentreCode, Epoch};
use crate::sinex::Header;

pub struct Blocks(pub String);

impl Blocks {
    /// Text from the inputs passes here, and leaves as printable ASCII of at most 80 columns.
    pub fn block(&mut self, title: &str, legend: &str, lines: impl Iterator<Item = String>) {
        let legend = (!legend.is_empty()).then(|| format!("*{legend}"));
        let start = std::iter::once(format!("+{title}")).chain(legend);
        for line in start.chain(lines).chain([format!("-{title}")]) {
            self.0.extend(
                line.trim_end()
                    .chars()
                    .take(80)
                    .map(printable)
                    .chain(['\n']),
            );
        }
    }
}

/// A word that is longer than a line is cut into pieces.
pub fn fold(paragraph: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in paragraph.split_whitespace() {
        for piece in Vec::from_iter(word.chars())
            .chunks(79)
            .map(String::from_iter)
        {
            match lines.last_mut() {
                Some(line) if line.len() + piece.len() < 80 => line.extend([" ", &piece]),
                _ => lines.push(format!(" {piece}")),
            }
        }
    }
    lines
}

pub fn header_fields(header: &Header, contents: &str) -> String {
    format!(
        "{:4} {} {} {} {} {} P {:05} {} {contents}",
        header.version,
        agency(header.agency),
        time(header.created),
        agency(header.data_agency),
        time(header.data.start),
        time(header.data.end),
        header.parameters,
        header.constraint,
    )
}

pub fn agency(code: Option<CentreCode>) -> String {
    code.map_or_else(|| "---".into(), String::from)
}

pub fn time(epoch: Option<Epoch>) -> String {
    epoch.map_or_else(|| "00:000:00000".into(), Epoch::to_sinex)
}

pub fn printable(c: char) -> char {
    if c == ' ' || c.is_ascii_graphic() {
        c
    } else {
        '?'
    }
}
