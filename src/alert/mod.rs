//! Deciding what to tell the operators, and sending it.
//!
//! Nothing here reacts to events. Each cycle the daemon derives the open [`Problem`]s from its
//! state, and [`digest::announce`] mails the difference from what has been told. So a crash can
//! neither lose an alert nor raise it twice.

pub mod cautions;
pub mod digest;
pub mod jumps;
pub mod mail;
pub mod outliers;
pub mod series;
mod settings;
pub mod watch;

use serde::{Deserialize, Serialize};

use crate::select::ProductId;

pub use settings::{MailSettings, Settings};

/// In the order of their place in a mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    StationOff,
    FileDistrusted,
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
    WeakDatum,
    StationDisputed,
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

    fn advice(self) -> &'static str {
        match self {
            Self::FileDistrusted => {
                "The week is published, with the file mended or left out as described. Send this to \
                 the centre and ask it to resubmit; the week is then revised."
            }
            Self::Unconfirmed => {
                "The week is published, marked as suspect. Look at these stations on its page, and \
                 add an [[exclude]] table for the solutions that are wrong. If the centres have few \
                 reference stations, a denser frame or method = \"joint\" mends the cause."
            }
            Self::WeakDatum => {
                "Positions may be shifted by more than their stated errors. Check the frame's files, \
                 list stations that have moved in not-reference, or use a denser frame. Later weeks \
                 with the same weakness are not reported."
            }
            Self::StationDisputed => {
                "Compare the centres' antennas and eccentricities with the site log, and add an \
                 [[exclude]] table for the one that is wrong. Later weeks of the same dispute are \
                 not reported."
            }
            Self::FileWithdrawn => {
                "Ask the centre whether it meant to. The week is revised without the file, and again \
                 if the file comes back."
            }
            Self::RevisionDamaged => {
                "These files could not be made again. Check the disk, and restore them from a \
                 backup, or delete that revision's folder."
            }
            Self::Outliers => {
                "The week is published, marked as suspect. If one centre is the cause, ask it to \
                 resubmit, or add an [[exclude]] table and reload; the week is then revised. If \
                 nearly all of a centre is rejected, it may only have too few \
                 reference stations: use a denser frame, or method = \"joint\"."
            }
            Self::Storage => {
                "Check the disk and its permissions. The work is repeated at each poll."
            }
            Self::DiskSpace => "Free some space, or keep less through [retention].",
            Self::WeekFailed => {
                "Any earlier revision stays up. Mend or exclude what the message names; the week is \
                 tried again when its inputs or the settings change."
            }
            Self::SourceDown => {
                "Try the address with `epncomb check --connect`. If the data centre has moved, \
                 change its [[source]] and reload. Missed files are fetched when it is back."
            }
            Self::FrameUnavailable => {
                "Check the path or address in the settings. Weeks wait only if no good copy was \
                 ever read. A local file has no copy but in memory, so after a restart its weeks wait \
                 until it is mended."
            }
            Self::ExclusionList => {
                "Check exclusion-list in the settings, with `epncomb check --connect`. Weeks are \
                 revised when their lists come or change."
            }
            Self::RapidSilent => {
                "No station is watched meanwhile. See what the week's folder holds with `epncomb check \
                 --connect`. If fewer centres send rapid files now, lower min-centres in [rapid]."
            }
            Self::StationOff => {
                "Ask the station's operator about snow, damage or new equipment. If it comes back, an \
                 all-clear follows. If not, the checks of the weeks take over once they have a whole \
                 week of it. To accept the step now, put the lines above into the settings and reload."
            }
            Self::StationVanished => {
                "Ask the station's operator whether it still sends data. An all-clear follows if it \
                 comes back before the weeks reach that day."
            }
            Self::Settings => "Run `epncomb check`, mend the file and reload.",
            Self::Mail => "Check [mail] with `epncomb check --mail`, and reload.",
            Self::WeekOverdue => {
                "Look at the week's folder at the data centre. If no more will come, a lower \
                 min-centres lets the week through."
            }
            Self::FileRefused => {
                "Ask the centre to resubmit. The week goes ahead with that centre's last good file, \
                 or without the centre."
            }
            Self::CentreMissing => {
                "Ask the centre. A late file revises its week whenever it comes."
            }
            Self::FrameStale => {
                "Add a newer [[frame]], or list the stations that have moved in not-reference. Our own \
                 multi-year solution can serve as that frame: copy the folder multi-year/latest out of \
                 the web directory, and name its _CRD.SNX.gz as coordinates and any _PSD.SNX as psd."
            }
            Self::MultiYearFailed => {
                "The last release stays up, and the weeks go on. It is tried again, at once if a week, the \
                 frame or a [[break]] changes. To do without it, set enabled = false in [multi-year]."
            }
            Self::StationJump => {
                "Look at the station's page, and in its site log for a change of equipment or an \
                 earthquake. Put the lines above into the settings and reload, to accept the jump \
                 or to overrule it. Until then, a jump that lasts six weeks is fitted and shown as \
                 unexplained. If it is a reference station, list it in not-reference."
            }
        }
    }
}

/// Something that needs a person, for as long as it lasts.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub kind: Kind,
    /// Which one of its kind it is. It is told once for as long as this stays the same.
    pub subject: String,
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
    pub fn new(kind: Kind, subject: &str, title: String, detail: &str, all_clear: String) -> Self {
        Self {
            kind,
            subject: subject.into(),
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

    pub fn key_of(kind: Kind, subject: &str) -> String {
        format!("{}/{subject}", kind.name())
    }

    pub fn key(&self) -> String {
        Self::key_of(self.kind, &self.subject)
    }
}
