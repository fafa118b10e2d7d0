//! Deciding what to tell the operators, and sending it.
//!
//! Nothing here reacts to what happens. Each cycle the daemon derives the open [`Problem`]s from its
//! state, and mails the difference from what has been told. So a crash can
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
mod news;
pub mod official;
pub mod outliers;
pub mod outside;
mod settings;

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use crate::geodesy::{CentreCode, GpsWeek};
use crate::select::ProductId;
use crate::store::Subject;

pub use mail::settings::{Audience, CentreSettings, MailSettings};
pub use settings::Settings;

/// An old step of this size is as grave as a recent one.
const LARGE_STEP_MM: f64 = 25.0;

/// The graver first.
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
    /// Otherwise it is left to the status, the site and the weekly summary.
    pub is_mailed: bool,
    pub title: String,
    pub details: Vec<String>,
    /// What to say when it is over.
    pub all_clear: String,
    /// The stations and the centre that it is about, if any.
    pub stations: Vec<String>,
    pub centre: Option<CentreCode>,
    /// That of its first station, from the top of the site.
    pub station_page: Option<String>,
    /// How far a station has stepped; else zero.
    pub step_mm: f64,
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
            is_mailed: true,
            title,
            details: vec![detail.into()],
            all_clear,
            stations: Vec::new(),
            centre: None,
            station_page: None,
            step_mm: 0.0,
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
            _ if self.station_page.is_some() => return self.station_page.clone(),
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

    pub fn advice(&self) -> String {
        if matches!(self.subject, Subject::Event(_)) && self.stations.len() > 1 {
            return advice::FOR_MANY_STATIONS.into();
        }
        let is_of_day = self.product.is_some_and(|id| !id.is_weekly());
        advice::advice(self.kind, if is_of_day { "day" } else { "week" })
    }

    /// Those that the public site may show. The others can name local files and addresses.
    pub fn public_details(&self) -> &[String] {
        let is_private =
            self.kind.is_fault() || matches!(self.kind, Kind::LargeChange | Kind::Held);
        match self.details.first() {
            Some(first) if is_private => std::slice::from_ref(first),
            _ => &self.details,
        }
    }

    pub fn at(self, stations: impl IntoIterator<Item = impl ToString>) -> Self {
        Self {
            stations: Vec::from_iter(stations.into_iter().map(|code| code.to_string())),
            ..self
        }
    }

    pub fn by(self, centre: Option<CentreCode>) -> Self {
        Self { centre, ..self }
    }

    pub fn about(self, product: ProductId) -> Self {
        Self {
            product: Some(product),
            ..self
        }
    }
}

/// Large changes and faults lead. Then comes what is recent or large, and last the small and old.
pub fn sort_gravest_first(problems: &mut [&Problem], first_recent_week: GpsWeek) {
    problems.sort_by_key(|problem| {
        let is_urgent = problem.is_fault || problem.kind == Kind::LargeChange;
        let is_old = problem
            .product
            .is_some_and(|id| id.week() < first_recent_week);
        (
            !is_urgent,
            !is_urgent && is_old && problem.step_mm < LARGE_STEP_MM,
            problem.kind,
            Reverse(problem.step_mm as u64),
            Reverse(problem.product),
        )
    });
}
