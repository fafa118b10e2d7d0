//! Deciding what to tell the operators, and sending it.
//!
//! Nothing here reacts to what happens. Each cycle the daemon derives the open [`Problem`]s from its
//! state, and [`digest::announce`] mails the difference from what has been told. So a crash can
//! neither lose an alert nor raise it twice.

mod advice;
pub mod cautions;
pub mod changes;
pub mod digest;
pub mod equipment;
pub mod events;
pub mod frame;
pub mod letter;
pub mod mail;
pub mod official;
pub mod outliers;
pub mod outside;
mod settings;
pub mod together;

use serde::{Deserialize, Serialize};

use crate::select::ProductId;
use crate::store::Subject;

pub use mail::settings::{Audience, CentreSettings, MailSettings};
pub use settings::Settings;

/// In the order of their place in a mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    LargeChange,
    StationOff,
    FileDistrusted,
    Equipment,
    Outliers,
    Unconfirmed,
    Held,
    OfficialDiffers,
    Clock,
    Storage,
    DiskSpace,
    WeekFailed,
    MultiYearFailed,
    RevisionDamaged,
    DeliveryFailed,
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
    MixedProcessing,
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
                | DeliveryFailed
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

    /// What the operator acknowledges. Where one subject can fail for different causes, it changes
    /// with the cause, but not with the numbers in it.
    pub fn id(&self) -> String {
        use Kind::*;
        let has_causes = matches!(
            self.kind,
            WeekFailed | MultiYearFailed | FileRefused | FrameUnavailable | Settings
        );
        let cause = self
            .details
            .first()
            .filter(|_| has_causes)
            .map_or("", String::as_str);
        self.subject
            .id(&cause.replace(|c: char| c.is_ascii_digit(), ""))
    }

    /// Where the site has more of it, from its top.
    pub fn page(&self) -> Option<String> {
        Some(match (&self.subject, self.product) {
            (Subject::Event(id), _) => id.station.page(),
            (Subject::FrameStale(_) | Subject::FrameUnavailable(_), _) => "frame.html".into(),
            (_, Some(id)) if id.is_weekly() => format!("weeks/{}.html", id.week()),
            (_, Some(_)) | (Subject::RapidSilent, _) => "days.html".into(),
            (
                Subject::MultiYearFailed | Subject::ReleaseDamaged(_) | Subject::LargeChange(_),
                _,
            ) => "multi-year.html".into(),
            _ => return None,
        })
    }

    pub fn about(self, product: ProductId) -> Self {
        Self {
            product: Some(product),
            ..self
        }
    }
}
