//! What is amiss with a frame that can be used all the same.

use std::fmt;

use super::misfit::Misfit;
use crate::geodesy::{Domes, Realisation, StationCode, StationName};

/// A sentence names this many stations.
const MOST_NAMED: usize = 12;

#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    /// Warnings are published with the week, so this is the name without its folder.
    pub file: String,
    pub concern: Concern,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Concern {
    /// The reader passed over something that the frame does not need.
    SkippedText(String),
    NoEnd {
        line: u64,
    },
    BadEntry(BadEntry),
    ImplausibleVelocities(Misfit),
    LacksVelocity(Vec<StationCode>),
    NoPostSeismicFile(Realisation),
    /// Post-seismic terms under a station's code, with nothing to show that they are its own.
    UnmatchedPostSeismic(StationCode),
    NoDiscontinuityList,
    ForeignDiscontinuityList {
        renumbered: usize,
        segments: usize,
    },
    ItrfOverridden {
        stated: Realisation,
        set: Realisation,
    },
    UnknownNotReference(StationName),
}

/// A row, segment or term that cannot be used, and as much as it tells of whose it is.
#[derive(Clone, Debug, PartialEq)]
pub struct BadEntry {
    pub code: Option<StationCode>,
    pub domes: Option<Domes>,
    pub line: Option<u64>,
    pub cause: String,
}

impl Warning {
    /// A name for programs, which never changes.
    pub fn kind(&self) -> &'static str {
        match self.concern {
            Concern::SkippedText(_) => "skipped-text",
            Concern::NoEnd { .. } => "no-end",
            Concern::BadEntry(_) => "bad-entry",
            Concern::ImplausibleVelocities(_) => "implausible-velocities",
            Concern::LacksVelocity(_) => "frame-lacks-velocity",
            Concern::NoPostSeismicFile(_) => "no-post-seismic-file",
            Concern::UnmatchedPostSeismic(_) => "unmatched-post-seismic",
            Concern::NoDiscontinuityList => "no-discontinuity-list",
            Concern::ForeignDiscontinuityList { .. } => "foreign-discontinuity-list",
            Concern::ItrfOverridden { .. } => "itrf-overridden",
            Concern::UnknownNotReference(_) => "unknown-not-reference",
        }
    }

    /// Whether most reference positions may be wrong, and with them the product's. A fault at a few
    /// stations is not: they drop out of the fit.
    pub fn puts_positions_in_doubt(&self) -> bool {
        matches!(
            self.concern,
            Concern::ImplausibleVelocities(_) | Concern::ForeignDiscontinuityList { .. }
        )
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let starts_with_line = matches!(
            self.concern,
            Concern::SkippedText(_)
                | Concern::NoEnd { .. }
                | Concern::BadEntry(BadEntry { line: Some(_), .. })
        );
        write!(
            f,
            "{}{} {}",
            self.file,
            if starts_with_line { "," } else { ":" },
            self.concern
        )
    }
}

impl fmt::Display for Concern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SkippedText(what) => f.write_str(what),
            Self::NoEnd { line } => {
                write!(
                    f,
                    "line {line}: %ENDSNX is missing, but every block is whole"
                )
            }
            Self::BadEntry(entry) => entry.fmt(f),
            Self::ImplausibleVelocities(misfit) => misfit.fmt(f),
            Self::LacksVelocity(codes) => {
                let named = Vec::from_iter(codes.iter().take(MOST_NAMED).map(StationCode::as_str));
                write!(f, "it has no velocity for {}", named.join(", "))?;
                if codes.len() > MOST_NAMED {
                    write!(f, " and {} more", codes.len() - MOST_NAMED)?;
                }
                f.write_str("; such a station is a reference only within 36 days of its epoch")
            }
            Self::NoPostSeismicFile(itrf) => write!(
                f,
                "a frame in {itrf} needs its post-seismic file, and has none; stations near large earthquakes may be centimetres off. Name the file with the psd setting or --psd"
            ),
            Self::UnmatchedPostSeismic(code) => write!(
                f,
                "the post-seismic terms of {code} are not applied: the frame's {code} has another DOMES number or point code, and this file gives no place that agrees with it"
            ),
            Self::NoDiscontinuityList => f.write_str(
                "with no discontinuity list, each station's segment is chosen by its data span",
            ),
            Self::ForeignDiscontinuityList {
                renumbered,
                segments,
            } => write!(
                f,
                "it numbers {renumbered} of the frame's {segments} dated segments otherwise; it seems to belong to another frame"
            ),
            Self::ItrfOverridden { stated, set } => write!(
                f,
                "it says that it is in {stated}, but is taken to be in {set}; if that is wrong, so are the ETRS89 positions"
            ),
            Self::UnknownNotReference(name) => {
                write!(
                    f,
                    "it has no station {name}, which not-reference names; that has an effect only if the solutions call one so"
                )
            }
        }
    }
}

impl fmt::Display for BadEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        match self.code.map(String::from).or(self.domes.map(String::from)) {
            Some(station) => write!(f, "{}; {station} is no reference station", self.cause),
            None => write!(f, "{}; the line is ignored", self.cause),
        }
    }
}
