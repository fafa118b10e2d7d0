//! The part that a file plays in its week, whatever its name or source.

use serde::{Deserialize, Serialize};

use super::{FileKind, FileName};
use crate::geodesy::{CentreCode, GpsWeek};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Weekly(CentreCode),
    /// Day 0 is Sunday.
    Daily(CentreCode, u8),
    Official,
    Rapid(CentreCode, u8),
}

impl Role {
    /// `None` for the official dailies, of which we make no use.
    pub fn of(name: &FileName) -> Option<Self> {
        match (name.kind, name.day) {
            (FileKind::Official, None) => Some(Self::Official),
            (FileKind::Final, None) => Some(Self::Weekly(name.centre)),
            (FileKind::Final, Some(day)) => Some(Self::Daily(name.centre, day)),
            (FileKind::Rapid, Some(day)) => Some(Self::Rapid(name.centre, day)),
            (FileKind::Official, Some(_)) | (FileKind::Rapid, None) => None,
        }
    }

    /// What the name of a centre's file with this role would say.
    pub fn as_name(self, week: GpsWeek) -> Option<FileName> {
        Some(FileName {
            centre: self.centre()?,
            week,
            day: self.day(),
            version: 0,
            kind: match self {
                Self::Rapid(..) => FileKind::Rapid,
                _ => FileKind::Final,
            },
        })
    }

    pub fn centre(self) -> Option<CentreCode> {
        match self {
            Self::Weekly(centre) | Self::Daily(centre, _) | Self::Rapid(centre, _) => Some(centre),
            Self::Official => None,
        }
    }

    pub fn day(self) -> Option<u8> {
        match self {
            Self::Daily(_, day) | Self::Rapid(_, day) => Some(day),
            Self::Weekly(_) | Self::Official => None,
        }
    }
}
