//! What the announcement list and the centres have been told. It is a part of the ledger, and its
//! field names are part of the state folder's format.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, Epoch, GpsWeek};

/// It is kept for the audience and not for each address, so a new address gets no history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Outsiders {
    /// The weeks that have been final.
    pub weeks: BTreeMap<GpsWeek, ToldWeek>,
    /// The ids of the files and centres that are left out, for as long as they are.
    pub left_out: BTreeSet<String>,
    pub late: BTreeSet<(GpsWeek, CentreCode)>,
    /// The newest week that was public when this began, and whose record had been lost. What is
    /// wrong up to it counts as told, once it is known again.
    pub unjudged_until: Option<GpsWeek>,
    /// The newest multi-year release that was announced or passed over.
    pub release: Option<u32>,
    pub announced: Option<AnnouncedRelease>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ToldWeek {
    pub revision: u32,
    /// Whether a pin brought it back.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_taken_back: bool,
    /// Those that have had their report. `None` stands for all.
    pub centres: Option<BTreeSet<CentreCode>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AnnouncedRelease {
    pub release: u32,
    pub at: Epoch,
}
