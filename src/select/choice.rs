//! Chooses among files that claim the same place in a product.

use std::cmp::Reverse;
use std::fmt;

use crate::geodesy::{CentreCode, Epoch};

/// A file that has been read, and found usable by itself.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<'a> {
    pub name: &'a str,
    /// By its name.
    pub version: u8,
    pub centre: CentreCode,
    /// By its data, whatever its name says. `None` for a week.
    pub day: Option<u8>,
    pub created: Option<Epoch>,
    /// Whose it is by its header.
    pub agency: Option<CentreCode>,
    pub sha256: &'a str,
    /// Whether its whole centre is excluded.
    pub is_excluded: bool,
}

/// Why a usable file is not used.
#[derive(Clone, Debug, PartialEq)]
pub enum PassedOver {
    Outranked { by: String, centre: CentreCode },
    Copy { of: String },
}

impl fmt::Display for PassedOver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Outranked { by, centre } => {
                write!(
                    f,
                    "{by} is used instead, as {centre}'s solution for the same days"
                )
            }
            Self::Copy { of } => write!(f, "it is a copy of {of}"),
        }
    }
}

pub struct Choice {
    /// One for each candidate. `None` if it is used.
    pub passed_over: Vec<Option<PassedOver>>,
    /// Whether the files in use are all one file under several names. That does no harm.
    pub are_all_the_same: bool,
}

/// Of two files for the same centre and days the greater counts: the higher version, then the later
/// made, then the first by name.
pub fn precedence(
    name: &str,
    version: u8,
    created: Option<Epoch>,
) -> (u8, Option<Epoch>, Reverse<&str>) {
    (version, created, Reverse(name))
}

/// Keeps one file for each centre and span. One solution under two centres' names would vouch for
/// itself and outweigh the others, so it stays only with the centre that its header names.
pub fn choose(candidates: &[Candidate<'_>]) -> Choice {
    let mut order: Vec<usize> = (0..candidates.len()).collect();
    order.sort_by_key(|&index| {
        let file = &candidates[index];
        (
            file.centre,
            file.day,
            Reverse(precedence(file.name, file.version, file.created)),
            file.sha256,
        )
    });

    let mut passed_over = vec![None; candidates.len()];
    let mut chosen = Vec::new();
    let place = |index: usize| (candidates[index].centre, candidates[index].day);
    for rivals in order.chunk_by(|&a, &b| place(a) == place(b)) {
        let best = &candidates[rivals[0]];
        for &other in &rivals[1..] {
            passed_over[other] = Some(PassedOver::Outranked {
                by: best.name.into(),
                centre: best.centre,
            });
        }
        if !best.is_excluded {
            chosen.push(rivals[0]);
        }
    }

    let is_same = |a: usize, b: usize| candidates[a].sha256 == candidates[b].sha256;
    if chosen.len() > 1 && chosen.iter().all(|&index| is_same(index, chosen[0])) {
        return Choice {
            passed_over,
            are_all_the_same: true,
        };
    }
    for &index in &chosen {
        let copies = chosen
            .iter()
            .copied()
            .filter(|&other| is_same(index, other));
        let is_foreign =
            |&other: &usize| candidates[other].agency != Some(candidates[other].centre);
        if let Some(owner) = copies
            .min_by_key(is_foreign)
            .filter(|&owner| owner != index)
        {
            passed_over[index] = Some(PassedOver::Copy {
                of: candidates[owner].name.into(),
            });
        }
    }
    Choice {
        passed_over,
        are_all_the_same: false,
    }
}
