//! From a line of a table to its cells, and from a cell to a number.

/// No coordinate is larger, even in millimetres, and its square is still far from overflow.
const LARGEST: f64 = 1e11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Character(char),
    Blanks,
}

impl Separator {
    /// A comma comes after those that leave it free to be a decimal mark.
    pub const ALL: [Self; 5] = [
        Self::Character('\t'),
        Self::Character(';'),
        Self::Character('|'),
        Self::Character(','),
        Self::Blanks,
    ];

    pub fn split(self, line: &str) -> Vec<String> {
        let mut cells = Vec::new();
        let (mut cell, mut quoted) = (String::new(), false);
        for character in line.chars() {
            let separates = match self {
                Self::Character(separator) => character == separator,
                Self::Blanks => character.is_whitespace(),
            };
            if character == '"' {
                quoted = !quoted;
            } else if separates && !quoted {
                self.end_cell(&mut cells, &mut cell);
            } else {
                cell.push(character);
            }
        }
        self.end_cell(&mut cells, &mut cell);
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        cells
    }

    fn end_cell(self, cells: &mut Vec<String>, cell: &mut String) {
        // Spreadsheets mark text as '12 or ="12".
        let text = cell
            .trim()
            .trim_start_matches(['\'', '='])
            .trim_end_matches('\'');
        // Between blanks, a time of day belongs to its date and a unit to its heading.
        let continues = text.starts_with(['(', '[']) || is_time_of_day(text);
        match cells.last_mut() {
            _ if self == Self::Blanks && text.is_empty() => {}
            Some(last) if self == Self::Blanks && continues => *last += &format!(" {text}"),
            _ => cells.push(text.to_owned()),
        }
        cell.clear();
    }
}

pub fn is_time_of_day(text: &str) -> bool {
    text.split_once(':')
        .is_some_and(|(hour, _)| (1..=2).contains(&hour.len()) && hour.parse::<u8>().is_ok())
}

/// How spreadsheets and programs write that there is no value.
pub fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 12] = [
        "", "-", "--", "–", "—", "?", "na", "n/a", "nan", "null", "none", "-nan",
    ];
    text.starts_with('#') || WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// With a decimal point or comma. If it has both, the first one groups the digits.
pub fn number(text: &str) -> Option<f64> {
    let value = text.parse::<f64>().ok().or_else(|| {
        let grouping = match (text.rfind('.'), text.rfind(',')) {
            (Some(point), Some(comma)) if point < comma => '.',
            (Some(_), Some(_)) => ',',
            _ => '\'',
        };
        let digits = text.replace([grouping, '’', '\u{a0}', '\u{202f}', '\u{2009}'], "");
        let is_grouped = digits
            .split(' ')
            .skip(1)
            .all(|group| group.bytes().take_while(u8::is_ascii_digit).count() == 3);
        let plain = digits
            .replace(' ', "")
            .replace(',', ".")
            .replace(['−', '–'], "-")
            .replace(['D', 'd'], "e");
        plain.parse().ok().filter(|_| is_grouped)
    })?;
    (value.abs() <= LARGEST).then_some(value)
}
