//! Why a product that is out of date is not made yet.

use std::fmt;

use crate::daemon::references::Lacking;
use crate::geodesy::Epoch;
use crate::product::Processing;
use crate::select::ProductId;
use crate::store::catalogue::Catalogue;
use crate::system::{Period, count};

/// A product waits this long for a listed file whose transfer fails, then goes ahead without it.
pub const PATIENCE: Period = Period::hours(1);

pub enum Wait {
    References(Lacking),
    TooFewCentres { found: usize, needed: usize },
    Settling { until: Epoch },
    Fetching { name: String, until: Epoch },
    ExclusionList,
    Dailies,
    FilesLost,
    FilesOlderThanRevision,
}

impl Wait {
    pub fn for_centres(
        id: ProductId,
        catalogue: &Catalogue,
        processing: &Processing,
    ) -> Option<Self> {
        let found = catalogue.delivered(id, &processing.exclusions).len();
        let needed = processing.combination.min_centres;
        (found < needed).then_some(Self::TooFewCentres { found, needed })
    }

    /// For files that may yet be on their way. Of several waits it is the longest.
    pub fn for_files(
        id: ProductId,
        catalogue: &Catalogue,
        settle: Period,
        now: Epoch,
    ) -> Option<Self> {
        let mut waits = Vec::new();
        for (name, since) in catalogue.awaited(id) {
            waits.push(Self::Fetching {
                name: name.into(),
                until: PATIENCE.after(since),
            });
        }
        waits.extend(catalogue.changed(id).map(|changed| Self::Settling {
            until: settle.after(changed),
        }));
        waits
            .into_iter()
            .max_by_key(Self::until)
            .filter(|wait| wait.until() > Some(now))
    }

    /// When time alone ends it.
    pub fn until(&self) -> Option<Epoch> {
        match self {
            Self::Settling { until } | Self::Fetching { until, .. } => Some(*until),
            _ => None,
        }
    }
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::References(lacking) => lacking.fmt(f),
            Self::TooFewCentres { found, needed } => {
                write!(
                    f,
                    "it has {}, and min-centres is {needed}",
                    count(*found, "usable centre")
                )
            }
            Self::Settling { until } => write!(f, "its files are settling until {until}"),
            Self::Fetching { name, .. } => write!(f, "{name} has yet to be fetched"),
            Self::ExclusionList => f.write_str("its exclusion list has not been read"),
            Self::Dailies => {
                f.write_str("a weekly file cannot be used, so its dailies are looked for")
            }
            Self::FilesLost => f.write_str(
                "its stored files are lost, so it cannot be revised until a source has them",
            ),
            Self::FilesOlderThanRevision => f.write_str(
                "its stored files are older than its revision, and no source has given them anew",
            ),
        }
    }
}
