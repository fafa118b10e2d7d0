//! The part that a file plays in its week, whatever its name or source.

use serde::{Deserialize, Serialize};

use super::FileName;
use crate::geodesy::CentreCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Weekly(CentreCode),
    /// Day 0 is Sunday.
    Daily(CentreCode, u8),
    Official,
}

impl Role {
    /// `None` for the official dailies, of which we make no use.
    pub fn of(name: &FileName) -> Option<Self> {
        match (name.official, name.day) {
            (true, None) => Some(Self::Official),
            (true, Some(_)) => None,
            (false, None) => Some(Self::Weekly(name.centre)),
            (false, Some(day)) => Some(Self::Daily(name.centre, day)),
        }
    }

    pub fn centre(self) -> Option<CentreCode> {
        match self {
            Self::Weekly(centre) | Self::Daily(centre, _) => Some(centre),
            Self::Official => None,
        }
    }

    pub fn day(self) -> Option<u8> {
        match self {
            Self::Daily(_, day) => Some(day),
            Self::Weekly(_) | Self::Official => None,
        }
    }
}
