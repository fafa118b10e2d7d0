//! Why a file cannot be read.

use std::fmt;
use std::path::Path;

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error("the file is empty")]
    Empty,
    #[error("this is an HTML or XML page; the server probably sent a login or error page")]
    Html,
    #[error("this is a {0} archive; only plain text, gzip and Unix compress are read")]
    Archive(&'static str),
    #[error("this is not SINEX: the first line is {0:?}, not a %=SNX header")]
    NotSinex(String),
    #[error("SINEX version {0:?} is not read; versions 0.05 to 2.02 are")]
    Version(String),
    #[error("the file ends inside {0}; it was probably cut short in transfer")]
    EndsInside(String),
    #[error("the file ends without %ENDSNX; it was probably cut short, and may have lost a block")]
    NoEnd,
    #[error("{what} is {text:?}, which is not {expected}")]
    Field {
        what: &'static str,
        text: String,
        expected: &'static str,
    },
    #[error("{what} is over the limit of {limit}; if the file is genuine, raise limits.{setting}")]
    Limit {
        what: &'static str,
        limit: u64,
        setting: &'static str,
    },
    /// Lines that are well formed but cannot all be true.
    #[error("{0}")]
    Inconsistent(String),
}

impl Cause {
    pub fn field(what: &'static str, text: &str, expected: &'static str) -> Self {
        Self::Field {
            what,
            text: text.trim().chars().take(40).collect(),
            expected,
        }
    }

    pub fn at(self, line: u64) -> Fault {
        Fault {
            line: (line > 0).then_some(line),
            cause: self,
        }
    }
}

/// A cause and its place, for a caller who knows which file it is reading.
#[derive(Debug, thiserror::Error)]
pub struct Fault {
    pub line: Option<u64>,
    pub cause: Cause,
}

impl Fault {
    pub fn in_file(self, path: &Path) -> Error {
        Error {
            file: path.display().to_string(),
            fault: self,
        }
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Self {
        Self { line: None, cause }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => self.cause.fmt(f),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{file}{} {fault}", if fault.line.is_some() { "," } else { ":" })]
pub struct Error {
    pub file: String,
    pub fault: Fault,
}
