//! Deciding what to tell the operators, and sending it.
//!
//! Nothing here reacts to events. Each cycle the daemon derives the open [`Problem`]s from its
//! state, and [`digest::announce`] mails the difference from what has been told. So a crash can
//! neither lose an alert nor raise it twice.

pub mod digest;
pub mod mail;
pub mod outliers;
pub mod series;
mod settings;

use serde::{Deserialize, Serialize};

use crate::geodesy::GpsWeek;

pub use settings::{MailSettings, Settings};

/// In the order of their place in a mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Outliers,
    Storage,
    DiskSpace,
    WeekFailed,
    SourceDown,
    FrameUnavailable,
    Settings,
    Mail,
    WeekOverdue,
    FileRefused,
    CentreMissing,
    FrameStale,
    StationJump,
}

impl Kind {
    /// Whether the service is failing at its job, as opposed to reporting on the data.
    pub fn is_fault(self) -> bool {
        use Kind::*;
        !matches!(self, Outliers | FileRefused | CentreMissing | FrameStale | StationJump)
    }

    /// As in status.json.
    pub fn name(self) -> String {
        let json = serde_json::to_value(self).unwrap_or_default();
        json.as_str().unwrap_or_default().to_owned()
    }

    fn advice(self) -> &'static str {
        match self {
            Self::Outliers => {
                "The week is published, marked as suspect. If one centre is the cause, ask it to \
                 resubmit, or add an [[exclude]] table and reload; the week is then revised."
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
                "Add a newer [[frame]], or list the stations that have moved in not-reference."
            }
            Self::StationJump => {
                "Look in the site log for an antenna change, and for an earthquake or snow. If it \
                 is a reference station, list it in not-reference."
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
    /// The week to whose page the mail links.
    pub week: Option<GpsWeek>,
    pub title: String,
    pub details: Vec<String>,
    /// What to say when it is over.
    pub all_clear: String,
}

impl Problem {
    pub fn key_of(kind: Kind, subject: &str) -> String {
        format!("{}/{subject}", kind.name())
    }

    pub fn key(&self) -> String {
        Self::key_of(self.kind, &self.subject)
    }
}

/// The upper of the middle two where the count is even; `None` of nothing.
fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
