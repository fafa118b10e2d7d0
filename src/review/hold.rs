//! A candidate that waits for an operator's word.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::product::change::Change;
use crate::select::ProductId;

const MULTI_YEAR: &str = "multi-year";

/// Anything that is reviewed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Item {
    Product(ProductId),
    MultiYear,
}

impl Item {
    /// As the operator types it.
    pub fn key(self) -> String {
        match self {
            Self::Product(id) => id.key(),
            Self::MultiYear => MULTI_YEAR.into(),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        match key {
            MULTI_YEAR => Some(Self::MultiYear),
            _ => ProductId::from_key(key).map(Self::Product),
        }
    }

    pub fn product(self) -> Option<ProductId> {
        match self {
            Self::Product(id) => Some(id),
            Self::MultiYear => None,
        }
    }
}

impl From<Item> for String {
    fn from(item: Item) -> Self {
        item.key()
    }
}

impl TryFrom<String> for Item {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        Self::from_key(&key).ok_or_else(|| format!("{key:?} names no product"))
    }
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Product(id) => id.fmt(f),
            Self::MultiYear => f.write_str("the multi-year solution"),
        }
    }
}

/// The field names are keys of `review --json`, and part of the state folder's format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub product: Item,
    /// The candidate's. An approval holds for this one alone.
    pub fingerprint: String,
    /// A digest of the settings that held it.
    pub rules: String,
    #[serde(flatten)]
    pub change: Change,
}

impl Hold {
    pub fn in_brief(&self) -> Self {
        Self {
            change: self.change.in_brief(),
            ..self.clone()
        }
    }
}
