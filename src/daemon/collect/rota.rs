//! Which of the files that we already have are asked about, or read again, at this visit.
//!
//! Each file has its turn once in so many visits to its folder, by how much its stamp proves.

use crate::store::catalogue::Evidence;

/// Over HTTP each stamp costs a request. So many are asked for at a poll, or a larger number if
/// that is needed to reach every file within `LONGEST_STAMP_ROUND` polls.
const STAMPS_PER_POLL: usize = 16;
const LONGEST_STAMP_ROUND: usize = 5;
/// Downloads at a poll, of files whose stamp changes all the time.
const RESTLESS_PER_POLL: usize = 16;
/// Likewise of files whose stamp is only a size, which still shows most changes.
const SIZE_ONLY_PER_POLL: usize = 4;
const SHORTEST_SIZE_ONLY_ROUND: usize = 4;
/// Even a date or an entity tag may lie. At the default poll this is five days for a recent week.
const TRUSTED_ROUND: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    /// That it is still listed is enough.
    Listing,
    Stamp,
    Content,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Rota {
    /// A local file's stamp is free, and cannot lie.
    #[default]
    Local,
    /// `files` is the number of known files in all the folders of this poll.
    Ftp {
        files: usize,
    },
    Http {
        files: usize,
    },
}

/// One file at one visit to its folder.
#[derive(Clone, Copy, Default)]
pub struct FileTurn {
    pub visit: usize,
    /// The file's number in its folder.
    pub index: usize,
    /// The number of files in the folders before, so that all folders do not have their turn at once.
    pub offset: usize,
}

impl Rota {
    pub fn look(
        self,
        evidence: Evidence,
        FileTurn {
            visit,
            index,
            offset,
        }: FileTurn,
    ) -> Look {
        let (files, stamp_round) = match self {
            Self::Local => return Look::Stamp,
            Self::Ftp { files } => (files, 1),
            Self::Http { files } => (files, files.div_ceil(STAMPS_PER_POLL)),
        };
        let is_turn = |round: usize| (visit + index + offset).is_multiple_of(round.max(1));
        let is_read = match evidence {
            Evidence::Restless => is_turn(files.div_ceil(RESTLESS_PER_POLL)),
            Evidence::SizeOnly => is_turn(
                files
                    .div_ceil(SIZE_ONLY_PER_POLL)
                    .max(SHORTEST_SIZE_ONLY_ROUND),
            ),
            Evidence::Stamp => (visit + index + 1).is_multiple_of(TRUSTED_ROUND),
        };
        if is_read {
            Look::Content
        } else if is_turn(stamp_round.min(LONGEST_STAMP_ROUND)) {
            Look::Stamp
        } else {
            Look::Listing
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The looks at twenty folders of sixteen files, poll by poll.
    fn polls(evidence: Evidence, polls: usize) -> Vec<Vec<Look>> {
        let look = |visit, file: usize| {
            let turn = FileTurn {
                visit,
                index: file % 16,
                offset: file / 16 * 16,
            };
            Rota::Http { files: 320 }.look(evidence, turn)
        };
        (1..=polls)
            .map(|visit| (0..320).map(|file| look(visit, file)).collect())
            .collect()
    }

    fn reaches_all(polls: &[Vec<Look>], least: Look) -> bool {
        (0..320).all(|file| polls.iter().any(|poll| poll[file] >= least))
    }

    #[test]
    fn a_fifth_of_the_files_is_asked_about_and_all_within_five_polls() {
        let polls = polls(Evidence::Stamp, 5);
        assert!(reaches_all(&polls, Look::Stamp));
        for poll in polls {
            assert_eq!(
                poll.iter().filter(|look| **look != Look::Listing).count(),
                64
            );
        }
    }

    #[test]
    fn every_file_is_read_again_in_time_and_only_a_few_at_each_poll() {
        for (evidence, round, most) in [
            (Evidence::Restless, 20, 16),
            (Evidence::SizeOnly, 80, 4),
            (Evidence::Stamp, 500, 20),
        ] {
            let polls = polls(evidence, round);
            assert!(reaches_all(&polls, Look::Content));
            for poll in polls {
                assert!(poll.iter().filter(|look| **look == Look::Content).count() <= most);
            }
        }
    }
}
