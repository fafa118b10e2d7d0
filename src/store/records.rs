//! What the database holds. The field names are part of the state folder's format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::subject::{Part, Topic};
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::product::change::{Change, Moved};
use crate::review::{Hold, Opinion};
use crate::select::{ProductId, ProductKind};
use crate::system::list;

pub type Products = BTreeMap<ProductId, ProductRecord>;

/// The published products like this one that lie before it, newest first.
pub fn earlier(
    products: &Products,
    id: ProductId,
) -> impl Iterator<Item = (ProductId, &Published)> {
    let alike = products
        .range(..id)
        .rev()
        .take_while(move |(other, _)| other.is_like(id));
    alike.filter_map(|(other, record)| Some((*other, record.published.as_ref()?)))
}

/// Nobody resubmits a rapid file, so a rapid day's failure stops mattering once a later day is out.
pub fn is_overtaken(products: &Products, id: ProductId) -> bool {
    let mut later = products.range(id..).skip(1);
    id.kind == ProductKind::Rapid && later.any(|(_, record)| record.published.is_some())
}

/// The outcome of the last look at a product.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ProductRecord {
    /// A digest of the settings and frames of that look. With others the product needs another.
    pub context: String,
    /// When time alone calls for another look.
    pub due: Option<Epoch>,
    pub delivered: Vec<CentreCode>,
    /// Those of them that have sent only some of the days.
    pub incomplete: Vec<CentreCode>,
    pub refused: Vec<RefusedFile>,
    /// The stored files are lost, or older than what is published.
    pub behind: bool,
    /// Why the present inputs are not combined yet.
    pub waiting: Option<String>,
    pub failure: Option<Failure>,
    pub published: Option<Published>,
    /// A digest of all that the official solution's file was made from.
    pub official: Option<String>,
    /// The names of the files that the sources no longer have.
    pub withdrawn: Vec<String>,
    pub audit: Audit,
    /// A digest of the week's exclusion list at that look.
    pub exclusion_list: String,
    /// In brief.
    pub held: Option<Hold>,
    /// What would be remembered of the held candidate, if that is suspect.
    pub held_suspect: Option<Published>,
    /// How the official solution differs, if there are both.
    pub opinion: Option<Opinion>,
    /// A digest of the two that were last compared.
    pub opinion_of: String,
}

impl ProductRecord {
    /// Whether the revision that readers see has a lost or damaged file.
    pub fn is_damaged(&self) -> bool {
        let shown = self.published.as_ref().map(|published| published.revision);
        shown.is_some_and(|revision| self.audit.damaged.contains_key(&revision))
    }

    /// That of the held candidate, and any of the published revision that nobody has approved.
    pub fn open_changes(&self) -> impl Iterator<Item = &Change> {
        let published = self.published.iter().flat_map(|one| &one.large_changes);
        let held = self.held.iter().map(|hold| &hold.change);
        held.chain(published.filter(|change| !change.approved))
    }

    pub fn look_again_at(&mut self, time: Epoch) {
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RefusedFile {
    pub file: String,
    pub centre: Option<CentreCode>,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub reason: String,
    pub fingerprint: String,
    pub attempts: u32,
    /// When the same inputs are tried again; `None` for the next poll.
    pub retry: Option<Epoch>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Published {
    pub revision: u32,
    pub fingerprint: String,
    /// Files that passed alone but that the combination could not use.
    pub left_out: Vec<RefusedFile>,
    pub outliers: Outliers,
    #[serde(default)]
    pub cautions: Vec<Caution>,
    #[serde(default)]
    pub equipment: EquipmentCheck,
    /// With it the revision can be made again, even if its summary is lost.
    #[serde(default)]
    pub created: Option<Epoch>,
    #[serde(default)]
    pub reasons: Vec<String>,
    /// In brief.
    #[serde(default)]
    pub large_changes: Vec<Change>,
    /// Against the revision that it replaced, which may be deleted before it is announced.
    #[serde(default)]
    pub largest_move: Option<Moved>,
    /// The centres that are excluded as a whole, each with the reason.
    #[serde(default)]
    pub excluded: BTreeMap<CentreCode, String>,
}

impl Published {
    pub fn centres(&self) -> impl Iterator<Item = CentreCode> {
        self.outliers.centres.keys().copied()
    }

    pub fn is_suspect(&self) -> bool {
        self.outliers.suspect || self.cautions.iter().any(|caution| caution.suspect)
    }
}

/// Something in a revision that the operators have to hear of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Caution {
    pub topic: Topic,
    /// The centre, the station or the kind of note that it is about.
    pub subject: String,
    pub suspect: bool,
    pub text: String,
}

/// How a revision's centres state the stations' equipment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EquipmentCheck {
    /// Whether a station file was too old to be compared with.
    pub lacks_station_file: bool,
    pub faults: Vec<WrongPart>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WrongPart {
    pub part: Part,
    pub centres: Vec<CentreCode>,
    /// Of all that is wrong at its station.
    pub text: String,
}

/// The last comparison of a product's archived files with their checksums.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Audit {
    pub time: Option<Epoch>,
    /// A digest of the files' names, sizes and times. While it stays the same they are not read.
    pub stamp: String,
    /// For each revision that has any, the files that are lost or damaged.
    pub damaged: BTreeMap<u32, Vec<String>>,
}

/// The outlier alarm's view of one revision.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outliers {
    pub overall: Tally,
    pub centres: BTreeMap<CentreCode, Tally>,
    pub large_offset_limit: f64,
    pub rejected_limit: f64,
    pub suspect: bool,
    /// For a suspect week, what the mail reports.
    pub evidence: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub solutions: usize,
    pub large_offsets: usize,
    pub rejected: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SourceRecord {
    /// The weeks listed so far.
    pub listed: BTreeMap<GpsWeek, Listed>,
    /// A digest of what was looked for in them.
    pub wanted: String,
    /// Where the sweeps of old weeks stopped: of those with files, and of those without.
    pub sweep: [Option<GpsWeek>; 2],
    /// The last turn was given up, or found nothing.
    pub stalled: bool,
    pub last_success: Option<Epoch>,
    pub outage: Option<Outage>,
    /// The weeks in which it has shown solutions.
    pub folders: BTreeMap<GpsWeek, Folder>,
    /// The weeks whose folder it would not list when last asked.
    pub unlisted: BTreeMap<GpsWeek, Unlisted>,
}

impl SourceRecord {
    /// Says which of these sources, each with its address, carry on while another is down.
    pub fn stand_ins(sources: &[(&str, &Self)]) -> String {
        let up = sources.iter().filter(|(_, record)| record.outage.is_none());
        match list(up.map(|(url, _)| url)) {
            none if none.is_empty() => "No other source is working".into(),
            urls => format!("Failing over to {urls}"),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Folder {
    /// They decide whose turn it is to be asked about.
    pub visits: usize,
    /// Those that we have a use for.
    pub files: usize,
    /// Of the listing, when all of its files were last asked about.
    pub digest: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unlisted {
    pub forbidden: bool,
    pub answer: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Listed {
    /// Something was left open, so the next poll lists it again.
    Unfinished,
    Done,
    /// Done, in a local mirror whose folder had this signature.
    Signed(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outage {
    pub since: Epoch,
    pub error: String,
}
