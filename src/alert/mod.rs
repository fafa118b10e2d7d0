//! Deciding what to tell the operators, and sending it.
//!
//! Nothing here reacts to what happens. Each cycle the daemon derives the open [`Problem`]s from its
//! state, and [`digest::announce`] mails the difference from what has been told. So a crash can
//! neither lose an alert nor raise it twice.

mod advice;
pub mod cautions;
pub mod digest;
pub mod equipment;
pub mod events;
pub mod frame;
pub mod mail;
pub mod outliers;
mod settings;
pub mod together;

use serde::{Deserialize, Serialize};

use crate::select::ProductId;
use crate::store::Subject;

pub use settings::{MailSettings, Settings};

/// In the order of their place in a mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    StationOff,
    FileDistrusted,
    Equipment,
    Outliers,
    Unconfirmed,
    Storage,
    DiskSpace,
    WeekFailed,
    MultiYearFailed,
    RevisionDamaged,
    SourceDown,
    FrameUnavailable,
    ExclusionList,
    Settings,
    Mail,
    WeekOverdue,
    RapidSilent,
    StationVanished,
    FileRefused,
    FileWithdrawn,
    CentreMissing,
    FrameStale,
    StationJump,
    StationDrift,
    WeakDatum,
    StationDisputed,
    CentreRejected,
}

impl Kind {
    /// Whether the service is failing at its job, as opposed to reporting on the data.
    pub fn is_fault(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Storage
                | DiskSpace
                | WeekFailed
                | MultiYearFailed
                | RevisionDamaged
                | SourceDown
                | FrameUnavailable
                | ExclusionList
                | Settings
                | Mail
                | WeekOverdue
        )
    }

    /// As in status.json.
    pub fn name(self) -> String {
        let json = serde_json::to_value(self).unwrap_or_default();
        json.as_str().unwrap_or_default().to_owned()
    }
}

/// Something that needs a person, for as long as it lasts.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub kind: Kind,
    pub subject: Subject,
    /// The product to whose page the mail links.
    pub product: Option<ProductId>,
    /// Whether it makes the service unhealthy.
    pub is_fault: bool,
    pub title: String,
    pub details: Vec<String>,
    pub among_many: AmongMany,
    /// What to say when it is over.
    pub all_clear: String,
}

/// How a problem is told when a digest already has many of its kind.
#[derive(Clone, Debug, PartialEq)]
pub enum AmongMany {
    ByTitle,
    ByLine(String),
    InFull,
}

impl Problem {
    /// With one line of detail, and about no product.
    pub fn new(
        kind: Kind,
        subject: Subject,
        title: String,
        detail: &str,
        all_clear: String,
    ) -> Self {
        Self {
            kind,
            subject,
            product: None,
            is_fault: kind.is_fault(),
            title,
            details: vec![detail.into()],
            among_many: AmongMany::ByTitle,
            all_clear,
        }
    }

    pub fn about(self, product: ProductId) -> Self {
        Self {
            product: Some(product),
            ..self
        }
    }
}
