//! What the operators have been told. The field names are part of the state folder's format.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::outsiders::Outsiders;
use super::subject::{Part, Subject};
use crate::geodesy::{Epoch, GpsWeek};
use crate::review::Item;
use crate::select::ProductId;
use crate::series::SAME_JUMP_S;
use crate::stations::{EventId, Kind, Name};
use crate::system::{clock, digest};

/// What the operators have been told, and what is on its way to them. It is saved as one value, so
/// that a problem is never marked as told without its letter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    /// Rises with each save, which tells the newer of two copies.
    pub serial: u64,
    /// When the daemon first ran on this state.
    pub started: Option<Epoch>,
    pub last_summary: Option<Epoch>,
    /// The ids of the news that the weekly summary has had, and that still holds.
    pub summarised: BTreeSet<String>,
    /// The open problems.
    pub told: BTreeMap<Subject, Told>,
    /// The stations' events. They stay for good, so that none is ever news again.
    pub events: Vec<ToldEvent>,
    /// As releases without events stored their jumps. [`Ledger::upgrade`] empties it.
    #[serde(skip_serializing)]
    jumps: BTreeMap<Name, Vec<EarlierJump>>,
    pub cleared: Vec<Cleared>,
    /// Each week that differs from the official solution, with the week that its alert goes by.
    pub differing: BTreeMap<GpsWeek, GpsWeek>,
    /// By the id of each cause that is told, what has become of its products.
    pub changes: BTreeMap<String, BTreeMap<Item, Fate>>,
    /// `None` while the settings have no outside address.
    pub outsiders: Option<Outsiders>,
    pub outbox: Vec<Letter>,
    /// Recipients whose last letter was rejected for good, with the server's reply.
    pub bounced: BTreeMap<String, String>,
    /// Letters that were refused for good. They stay until the operator retries or drops them.
    pub set_aside: Vec<SetAside>,
}

impl Ledger {
    pub fn has_told(&self, subject: &Subject) -> bool {
        self.told.contains_key(subject)
    }

    /// Returns whether there were any.
    pub fn put_back_future_times(&mut self, now: Epoch) -> bool {
        let of_problems = self.told.values_mut().map(|told| &mut told.since);
        let of_events = self.events.iter_mut().flat_map(|told| &mut told.since);
        let own = self.started.iter_mut().chain(&mut self.last_summary);
        let announced = self
            .outsiders
            .iter_mut()
            .flat_map(|told| &mut told.announced);
        let all = own
            .chain(of_problems)
            .chain(of_events)
            .chain(announced.map(|release| &mut release.at));
        let future = all.filter(|time| clock::is_in_future(**time, now));
        future.map(|time| *time = now).count() > 0
    }

    /// When an open problem was told.
    pub fn told_since(&self, subject: &Subject) -> Option<Epoch> {
        match subject {
            Subject::Event(id) => self.events.iter().find(|told| told.id == *id)?.since,
            _ => self.told.get(subject).map(|told| told.since),
        }
    }

    /// Turns the jumps and the open alerts about stations of an earlier release into events.
    pub(super) fn upgrade(&mut self) {
        let mut warnings = Vec::new();
        for (subject, told) in std::mem::take(&mut self.told) {
            let parts = match &subject {
                Subject::Other(key) => Vec::from_iter(key.split('/')),
                _ => Vec::new(),
            };
            let start = told
                .day
                .map(|day| day.span.start())
                .or(told.week.map(GpsWeek::start));
            let event = |name: &str, kind, start| {
                ToldEvent::earlier(
                    Name(name.into()),
                    kind,
                    start,
                    Some(told.since),
                    Stage::Warned,
                )
            };
            match (&parts[..], start) {
                (["station-off", name, _], Some(start)) => {
                    self.events.push(event(name, Kind::Step, start))
                }
                (["station-vanished", name], Some(start)) => {
                    self.events.push(event(name, Kind::Absence, start))
                }
                (["station-jump", code], Some(start)) => {
                    warnings.push(event(code, Kind::Step, start))
                }
                _ => drop(self.told.insert(subject.clone(), told)),
            }
        }
        // One step may have been told by the rapid days and again by the weeks.
        for warning in warnings {
            if !self.events.iter().any(|other| other.is_near(&warning)) {
                self.events.push(warning);
            }
        }
        for (name, jumps) in std::mem::take(&mut self.jumps) {
            let event = |jump: EarlierJump| {
                ToldEvent::earlier(
                    name.clone(),
                    Kind::Step,
                    jump.week.start(),
                    None,
                    Stage::Confirmed,
                )
            };
            self.events.extend(jumps.into_iter().map(event));
        }
        self.events.sort_by(|a, b| a.id.cmp(&b.id));
        self.events.dedup_by(|a, b| a.id == b.id);
    }

    /// Those that wait, and those set aside.
    pub fn letters(&self) -> impl Iterator<Item = &Letter> {
        self.outbox
            .iter()
            .chain(self.set_aside.iter().map(|aside| &aside.letter))
    }
}

/// Of a product that an alert about a large change or a hold has named.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fate {
    /// With the candidate's fingerprint.
    Held(String),
    /// With the change, and nobody has approved it.
    Published,
    /// Approved, or no longer held by the settings.
    LetThrough,
    Dropped,
    /// Its candidate has given way to one with another cause.
    Replaced,
    Pinned,
    Undone,
}

/// Weeks in which a station has wrong equipment, whose alert has ended since later weeks are right.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cleared {
    pub part: Part,
    pub first: GpsWeek,
    pub last: GpsWeek,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SetAside {
    pub letter: Letter,
    /// Who did not get it, each with the server's reply.
    pub replies: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Told {
    pub since: Epoch,
    pub week: Option<GpsWeek>,
    /// The product that it is about, if that is a day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub day: Option<ProductId>,
    /// Empty if its end is no news.
    pub all_clear: String,
    /// The problem's, which changes with its cause.
    #[serde(default)]
    pub id: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ToldEvent {
    pub id: EventId,
    pub since: Option<Epoch>,
    pub stage: Stage,
    /// Whether it was told together with other stations'.
    #[serde(default)]
    pub is_in_group: bool,
}

/// What the operators are still owed of an event.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// It is a warning, which gets a word when it ends or one of them settles it.
    Warned,
    /// It has lasted, and gets a word only if it ends after all.
    Confirmed,
    Closed,
}

impl ToldEvent {
    fn earlier(
        station: Name,
        kind: Kind,
        start: Epoch,
        since: Option<Epoch>,
        stage: Stage,
    ) -> Self {
        let id = EventId {
            station,
            kind,
            date: start.date(),
        };
        Self {
            id,
            since,
            stage,
            is_in_group: false,
        }
    }

    fn is_near(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|told| Epoch::from_date(told.id.date));
        (&self.id.station, self.id.kind) == (&other.id.station, other.id.kind)
            && ours.seconds_since(theirs).abs() <= SAME_JUMP_S
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
struct EarlierJump {
    /// The first after it.
    week: GpsWeek,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Letter {
    /// Fixed when the letter is written, so that a repeat after a crash can be recognised.
    pub message_id: String,
    pub written: Epoch,
    /// The one outside address that it is for. Without it, it is for the operators.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
    pub subject: String,
    pub body: String,
    pub accepted_by: BTreeSet<String>,
}

impl Letter {
    /// A short name for the operator to type.
    pub fn id(&self) -> String {
        digest(&self.message_id)[..8].to_owned()
    }
}
