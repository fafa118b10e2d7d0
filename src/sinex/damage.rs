//! A row that cannot be read. What that costs depends on what the file is used for.

use std::fmt;

use super::{Cause, Fault};
use crate::geodesy::StationCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// A field or a line that no position of a solution depends on.
    Detail,
    /// A row of SOLUTION/ESTIMATE, which normal equations can do without.
    Estimate,
    /// A row of SOLUTION/APRIORI or of the normal vector.
    Row,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Damage {
    pub line: u64,
    /// The station that the row is about, if that much can be read.
    pub code: Option<StationCode>,
    pub loss: Loss,
    pub cause: String,
}

impl Damage {
    pub fn fault(&self) -> Fault {
        Cause::Inconsistent(self.cause.clone()).at(self.line)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "line {}: {}; the file is read without it",
            self.line, self.cause
        )
    }
}
