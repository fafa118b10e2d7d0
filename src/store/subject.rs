//! What an alert is about. It is told once for as long as this stays the same.
//!
//! The ledger's file has each as text, whose form is part of the state folder's format.

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, GpsWeek, StationCode};
use crate::select::ProductId;
use crate::stations::EventId;
use crate::system::digest;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum Subject {
    /// What a check of the product found, about a centre, some stations or a kind of note.
    Caution(Topic, ProductId, String),
    /// Wrong equipment that lasts, with its first week.
    Equipment(GpsWeek, Part),
    Rejected(CentreCode, StationCode),
    Outliers(ProductId),
    Failed(ProductId),
    Overdue(ProductId),
    RevisionDamaged(ProductId, u32),
    /// These two have the file's name.
    FileRefused(String),
    FileWithdrawn(String),
    CentreMissing(CentreCode),
    RapidSilent,
    /// With the frame's name.
    FrameStale(String),
    /// With the name of the frame or of the station file.
    FrameUnavailable(String),
    /// With its address.
    SourceDown(String),
    ListsUnreadable,
    ListsNotFound,
    /// With the setting that names the folder.
    DiskSpace(String),
    Storage,
    MultiYearFailed,
    Settings,
    /// These two have the id of the change's cause.
    LargeChange(String),
    Held(String),
    /// With the newest week of those that it was first told of.
    OfficialDiffers(GpsWeek),
    ReleaseDamaged(u32),
    Clock,
    DeliveryFailed,
    /// With the outside address.
    AddressRejected(String),
    /// The ledger keeps these apart, since they are remembered after they end.
    Event(EventId),
    /// As another release wrote it.
    Other(String),
}

impl Subject {
    /// A short name for the operator to type. `cause` tells apart the problems that it may have.
    pub fn id(&self, cause: &str) -> String {
        digest(&format!("{} {cause}", String::from(self.clone())))[..8].to_owned()
    }
}

/// One station's antenna, radome or eccentricity.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Part {
    pub station: StationCode,
    pub item: String,
}

impl std::fmt::Display for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.station, self.item)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    FileDistrusted,
    Unconfirmed,
    WeakDatum,
    StationDisputed,
    Equipment,
    MixedProcessing,
}

impl Topic {
    const ALL: [Self; 6] = [
        Self::FileDistrusted,
        Self::Unconfirmed,
        Self::WeakDatum,
        Self::StationDisputed,
        Self::Equipment,
        Self::MixedProcessing,
    ];

    /// Whether the products that follow are likely to have it too.
    pub fn can_last(self) -> bool {
        matches!(
            self,
            Self::WeakDatum | Self::StationDisputed | Self::MixedProcessing
        )
    }

    fn key(self) -> &'static str {
        match self {
            Self::FileDistrusted => "file-distrusted",
            Self::Unconfirmed => "unconfirmed",
            Self::WeakDatum => "weak-datum",
            Self::StationDisputed => "station-disputed",
            Self::Equipment => "equipment",
            Self::MixedProcessing => "mixed-processing",
        }
    }
}

impl From<Subject> for String {
    fn from(subject: Subject) -> Self {
        match subject {
            Subject::Caution(topic, id, about) => format!("{}/{}/{about}", topic.key(), id.key()),
            Subject::Equipment(week, part) => format!("equipment-since/{week}/{part}"),
            Subject::Rejected(centre, station) => format!("centre-rejected/{centre}/{station}"),
            Subject::Outliers(id) => format!("outliers/{}", id.key()),
            Subject::Failed(id) => format!("week-failed/{}", id.key()),
            Subject::Overdue(id) => format!("week-overdue/{}", id.key()),
            Subject::RevisionDamaged(id, revision) => {
                format!("revision-damaged/{}/{revision}", id.key())
            }
            Subject::FileRefused(file) => format!("file-refused/{file}"),
            Subject::FileWithdrawn(file) => format!("file-withdrawn/{file}"),
            Subject::CentreMissing(centre) => format!("centre-missing/{centre}"),
            Subject::RapidSilent => "rapid-silent/".into(),
            Subject::FrameStale(frame) => format!("frame-stale/{frame}"),
            Subject::FrameUnavailable(name) => format!("frame-unavailable/{name}"),
            Subject::SourceDown(url) => format!("source-down/{url}"),
            Subject::ListsUnreadable => "exclusion-list/unreadable".into(),
            Subject::ListsNotFound => "exclusion-list/none".into(),
            Subject::DiskSpace(setting) => format!("disk-space/{setting}"),
            Subject::Storage => "storage/".into(),
            Subject::MultiYearFailed => "multi-year-failed/".into(),
            Subject::Settings => "settings/".into(),
            Subject::LargeChange(cause) => format!("large-change/{cause}"),
            Subject::Held(cause) => format!("held/{cause}"),
            Subject::OfficialDiffers(week) => format!("official-differs/{week}"),
            Subject::ReleaseDamaged(number) => format!("release-damaged/{number}"),
            Subject::Clock => "clock/".into(),
            Subject::DeliveryFailed => "delivery-failed/".into(),
            Subject::AddressRejected(address) => format!("address-rejected/{address}"),
            Subject::Event(id) => format!("event/{id}"),
            Subject::Other(key) => key,
        }
    }
}

impl From<String> for Subject {
    fn from(key: String) -> Self {
        read(&key).unwrap_or(Self::Other(key))
    }
}

fn read(key: &str) -> Option<Subject> {
    let (kind, rest) = key.split_once('/')?;
    // A product's key has slashes of its own.
    let product_and_more = || {
        let mut slashes = rest.match_indices('/');
        slashes.find_map(|(at, _)| Some((ProductId::from_key(&rest[..at])?, &rest[at + 1..])))
    };
    Some(match (kind, rest) {
        ("equipment-since", _) => {
            let (id, part) = product_and_more()?;
            let (station, item) = part.split_once('/')?;
            let (station, item) = (station.parse().ok()?, item.into());
            Subject::Equipment(id.week(), Part { station, item })
        }
        ("centre-rejected", _) => {
            let (centre, station) = rest.split_once('/')?;
            Subject::Rejected(centre.parse().ok()?, station.parse().ok()?)
        }
        ("outliers", _) => Subject::Outliers(ProductId::from_key(rest)?),
        ("week-failed", _) => Subject::Failed(ProductId::from_key(rest)?),
        ("week-overdue", _) => Subject::Overdue(ProductId::from_key(rest)?),
        ("revision-damaged", _) => {
            let (id, revision) = product_and_more()?;
            Subject::RevisionDamaged(id, revision.parse().ok()?)
        }
        ("file-refused", _) => Subject::FileRefused(rest.into()),
        ("file-withdrawn", _) => Subject::FileWithdrawn(rest.into()),
        ("centre-missing", _) => Subject::CentreMissing(rest.parse().ok()?),
        ("rapid-silent", _) => Subject::RapidSilent,
        ("frame-stale", _) => Subject::FrameStale(rest.into()),
        ("frame-unavailable", _) => Subject::FrameUnavailable(rest.into()),
        ("source-down", _) => Subject::SourceDown(rest.into()),
        ("exclusion-list", "unreadable") => Subject::ListsUnreadable,
        ("exclusion-list", "none") => Subject::ListsNotFound,
        ("disk-space", _) => Subject::DiskSpace(rest.into()),
        ("storage", _) => Subject::Storage,
        ("multi-year-failed", _) => Subject::MultiYearFailed,
        ("settings", _) => Subject::Settings,
        ("large-change", _) => Subject::LargeChange(rest.into()),
        ("held", _) => Subject::Held(rest.into()),
        ("official-differs", _) => Subject::OfficialDiffers(rest.parse().ok()?),
        ("release-damaged", _) => Subject::ReleaseDamaged(rest.parse().ok()?),
        ("clock", _) => Subject::Clock,
        ("delivery-failed", _) => Subject::DeliveryFailed,
        ("address-rejected", _) => Subject::AddressRejected(rest.into()),
        _ => {
            let topic = Topic::ALL.into_iter().find(|topic| topic.key() == kind)?;
            let (id, about) = product_and_more()?;
            Subject::Caution(topic, id, about.into())
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_that_a_release_has_stored_is_understood_and_written_as_it_was() {
        for key in [
            "file-distrusted/2297/BKG",
            "unconfirmed/rapid/2297/3/",
            "weak-datum/daily/0900/0/DE01, FR01",
            "station-disputed/0900/WTZR_A",
            "equipment/2297/WTZR/radome",
            "equipment-since/0900/WTZR/antenna",
            "centre-rejected/BKG/WTZR",
            "outliers/2297",
            "week-failed/daily/2297/6",
            "week-overdue/2297",
            "revision-damaged/rapid/2297/1/12",
            "file-refused/bkg22977.snx.Z",
            "file-withdrawn/bkg22977.snx.Z",
            "centre-missing/BKG",
            "rapid-silent/",
            "frame-stale/IGS20",
            "frame-unavailable/the frame IGS20",
            "source-down/ftp://host/EUREF/{week}",
            "exclusion-list/unreadable",
            "exclusion-list/none",
            "disk-space/publish.dir",
            "storage/",
            "multi-year-failed/",
            "settings/",
            "mixed-processing/2297/",
            "large-change/0123abcd",
            "held/0123abcd",
            "official-differs/0900",
            "release-damaged/11",
            "clock/",
            "delivery-failed/",
            "address-rejected/a/b@example.org",
        ] {
            let subject = Subject::from(key.to_owned());
            assert!(!matches!(subject, Subject::Other(_)), "{key}");
            assert_eq!(String::from(subject), key);
        }
    }
}
