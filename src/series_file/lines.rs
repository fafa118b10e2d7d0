//! A file's lines, within limits, and why a file cannot be read.

use std::path::Path;

use crate::sinex::{self, Limits, Text};

/// Thirty years of days take 3 MB in the widest format. These bound what one file can cost.
const MOST_BYTES: usize = 64 << 20;
const MOST_LINES: usize = 500_000;
const MOST_LINE_BYTES: usize = 4096;

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error(transparent)]
    Text(sinex::Cause),
    #[error("it has more than {} MB or {MOST_LINES} lines of text, which is too much for daily positions", MOST_BYTES >> 20)]
    TooLarge,
    #[error("the line is longer than {MOST_LINE_BYTES} bytes; this is not a table in plain text")]
    LongLine,
    #[error("this is a zip archive or a workbook; unpack it, or save the sheet as CSV")]
    Zip,
    #[error("this is SINEX, not a series; a discontinuity list goes after --breaks")]
    Sinex,
    #[error("this is NGL's list of steps, not a series; it goes after --breaks")]
    Steps,
    #[error(
        "the headings {0:?} are not understood; name the columns in order with --columns, as in --columns date,east,north,up"
    )]
    Headings(String),
    #[error(
        "the first two values move as little as degrees do; if they are degrees, name the columns in order with --columns, as in --columns date,latitude,longitude,height"
    )]
    Degrees,
    #[error(
        "the latitude and longitude do not look like degrees; if they are lengths, name the columns in order with --columns, as in --columns date,north,east,up"
    )]
    NotDegrees,
    #[error(
        "no line has a date from 1980 to 2079 and three numbers; a series is NGL's tenv, tenv3, tenu or txyz2, PBO's pos, JPL's series, or a table of date, north, east and up with no units in its cells"
    )]
    NoRows,
    #[error(
        "it has one component, as Hector's mom files do; put date, north, east and up into one table"
    )]
    OneComponent,
    #[error("{what} is {text:?}, which is not {expected}")]
    Field {
        what: &'static str,
        text: String,
        expected: &'static str,
    },
    #[error("the row has {found} fields where {expected} are needed; the file may be cut short")]
    FieldCount { found: usize, expected: usize },
    #[error(
        "it is not clear which columns hold the date, north, east and up; name them in order with --columns, as in --columns date,-,east,north,up"
    )]
    Columns,
    #[error(
        "it is not clear whether the values are in metres, centimetres or millimetres; say so with --unit"
    )]
    Unit,
    #[error(
        "the date {0:?} can be read in two ways, and no other row settles it; say how with --dates"
    )]
    Dates(String),
    #[error(
        "the position is not on the Earth's surface; X, Y and Z must be in metres, or --unit must say otherwise"
    )]
    OffTheEarth,
    #[error("it is neither a SINEX file with SOLUTION/DISCONTINUITY nor NGL's list of steps")]
    NotBreaks,
    #[error("the file ends inside SOLUTION/DISCONTINUITY; it was probably cut short")]
    UnclosedBlock,
}

impl Problem {
    pub fn field(what: &'static str, text: &str, expected: &'static str) -> Self {
        Self::Field {
            what,
            text: text.trim().chars().take(40).collect(),
            expected,
        }
    }

    pub fn at(self, line: &Line) -> Fault {
        Fault {
            line: Some(line.number),
            problem: self,
        }
    }
}

/// A problem and its place.
#[derive(Debug)]
pub struct Fault {
    line: Option<u64>,
    problem: Problem,
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self {
            line: None,
            problem,
        }
    }
}

impl From<sinex::Fault> for Fault {
    fn from(fault: sinex::Fault) -> Self {
        let problem = match fault.cause {
            sinex::Cause::Limit {
                setting: "max-line-bytes",
                ..
            } => Problem::LongLine,
            sinex::Cause::Limit { .. } => Problem::TooLarge,
            sinex::Cause::Archive("zip") => Problem::Zip,
            cause => Problem::Text(cause),
        };
        Self {
            line: fault.line,
            problem,
        }
    }
}

impl Fault {
    pub fn in_file(self, path: &Path) -> Error {
        let line = self
            .line
            .map(|line| format!(", line {line}"))
            .unwrap_or_default();
        Error {
            place: format!("{}{line}", path.display()),
            problem: self.problem,
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct Error {
    place: String,
    pub problem: Problem,
}

pub struct Line {
    pub number: u64,
    pub text: String,
}

pub struct Content {
    pub is_sinex: bool,
    /// Those that are not blank.
    pub lines: Vec<Line>,
}

pub fn read(path: &Path) -> Result<Content, Fault> {
    let limits = Limits {
        max_text_bytes: MOST_BYTES as u64,
        max_line_bytes: MOST_LINE_BYTES,
        ..Limits::default()
    };
    let mut text = Text::open(path, &limits).map_err(|error| error.fault)?;
    let mut content = Content {
        is_sinex: text.starts_as_sinex()?,
        lines: Vec::new(),
    };
    let mut number = 0;
    while let Some(line) = text.next_text()? {
        number += 1;
        // Files that were joined keep their byte-order marks.
        let line = line.trim_start_matches('\u{feff}');
        if content.lines.len() == MOST_LINES {
            return Err(Problem::TooLarge.into());
        } else if !line.trim().is_empty() {
            content.lines.push(Line {
                number,
                text: line.to_owned(),
            });
        }
    }
    Ok(content)
}
