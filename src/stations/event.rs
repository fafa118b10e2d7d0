//! One thing that happened to a station. The mail, the status, the pages and the stack all read
//! these records. docs/events.md has their rules.

use std::collections::BTreeSet;
use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::identity::Name;
use super::sighting::{Absence, Evidence, InDays, Sighting, Source, When, is_left_to_the_weeks};
use crate::geodesy::{DAY_S, Epoch, GpsWeek, Interval, StationCode};
use crate::series::{Break, BreakKind, Neu, WEEKS_TO_CONFIRM, first_day_after, first_week_after};

/// It never changes, whatever is learnt later.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EventId {
    pub station: Name,
    pub kind: Kind,
    /// Its date when it was first seen.
    pub date: Date,
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::Step => "step",
            Kind::Absence => "absence",
            Kind::Drift => "drift",
            Kind::RateChange => "rate-change",
        };
        write!(f, "{}-{kind}-{}", self.station, self.date)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// A jump if it lasts, and an excursion if it ends.
    Step,
    /// From the rapid days.
    Absence,
    /// An excursion that began with no step.
    Drift,
    RateChange,
}

/// Steps of several stations that have one cause.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Group {
    /// That of the step about which it was first gathered.
    pub id: EventId,
    pub reach: Reach,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reach {
    /// Most stations of one area, at one time.
    Regional,
    /// Small steps all over the network, within some weeks.
    Widespread,
}

/// What the positions say of an event.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Course {
    Suspected,
    /// It lasted: the fit has the step, or the weeks lack the station.
    Confirmed,
    /// The station is back. If that is from the start, later data took the evidence away.
    Ended {
        until: Epoch,
    },
    /// Nothing shows it any more, and nothing shows the station back. It keeps its name in case it
    /// is seen again.
    Withdrawn,
}

/// Why an event needs nobody's attention.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settlement {
    pub by: SettledBy,
    pub cause: String,
    /// That of the break.
    pub at: Epoch,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SettledBy {
    /// The frame, or a change that the solutions state.
    Explained,
    /// This and the next two are the operator's word.
    Accepted,
    Overruled,
    Excursion {
        until: Epoch,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Suspected,
    Confirmed,
    Ended,
    Settled,
    Withdrawn,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: EventId,
    /// The station's latest.
    pub code: StationCode,
    pub when: When,
    pub course: Course,
    pub settlement: Option<Settlement>,
    /// Of a step or a drift. `None` if only its name is remembered.
    pub seen: Option<Seen>,
    pub absence: Option<Absence>,
    /// Of a change of velocity.
    pub change_mm_per_y: Option<Neu>,
    pub group: Option<Group>,
    /// All that have shown it.
    pub sources: BTreeSet<Source>,
}

/// A step by the evidence that first showed it, and by the fit once that has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seen {
    pub offset_mm: Neu,
    pub evidence: Evidence,
}

impl Event {
    pub(super) fn new(id: EventId, code: StationCode, when: When) -> Self {
        Self {
            id,
            code,
            when,
            course: Course::Suspected,
            settlement: None,
            seen: None,
            absence: None,
            change_mm_per_y: None,
            group: None,
            sources: BTreeSet::new(),
        }
    }

    /// One of which only the name is left. Its date may be that of any of its first weeks.
    pub(super) fn recalled(id: EventId, code: StationCode) -> Self {
        let at = Epoch::from_date(id.date);
        let after = at.plus_seconds(-(WEEKS_TO_CONFIRM as i64) * 7 * DAY_S);
        Self::new(
            id,
            code,
            When {
                after,
                at,
                before: at.plus_seconds(DAY_S),
            },
        )
    }

    pub fn state(&self) -> State {
        match self.course {
            _ if self.settlement.is_some() => State::Settled,
            Course::Suspected => State::Suspected,
            Course::Confirmed => State::Confirmed,
            Course::Ended { .. } => State::Ended,
            Course::Withdrawn => State::Withdrawn,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state(), State::Suspected | State::Confirmed)
    }

    /// When it began. A break that settles it has the last word.
    pub fn start(&self) -> Epoch {
        self.settlement
            .as_ref()
            .map_or(self.when.at, |settled| settled.at)
    }

    pub fn date(&self) -> Date {
        first_day_after(self.start())
    }

    pub fn first_week(&self) -> GpsWeek {
        first_week_after(self.start())
    }

    /// When the station was back, by the operator's word or else by its positions.
    pub fn end(&self) -> Option<Epoch> {
        match (
            self.settlement.as_ref().map(|settled| settled.by),
            self.course,
        ) {
            (Some(SettledBy::Excursion { until }), _) | (_, Course::Ended { until }) => Some(until),
            _ => None,
        }
    }

    /// The time for which a step has the station where it does not belong, as far as is known.
    pub fn time_off(&self) -> Option<Interval> {
        let (start, end) = (Some(self.start()), self.end());
        let is_off = end > start || self.state() == State::Suspected;
        (matches!(self.id.kind, Kind::Step | Kind::Drift) && is_off)
            .then_some(Interval { start, end })
    }

    pub fn offset_mm(&self) -> Option<Neu> {
        self.seen.as_ref().map(|seen| seen.offset_mm)
    }

    /// What the rapid days show of a suspected step, until the weeks have a whole week of it.
    pub fn in_days_alone(&self, weeks_until: Option<Epoch>) -> Option<&InDays> {
        let is_ahead = weeks_until.is_none_or(|until| !is_left_to_the_weeks(self.when.at, until));
        match &self.seen.as_ref()?.evidence {
            Evidence::RapidDays(days) if is_ahead && self.state() == State::Suspected => Some(days),
            _ => None,
        }
    }

    /// What the rapid days show of an absence, until the weeks reach its day.
    pub fn absence_from_days(&self, weeks_until: Option<Epoch>) -> Option<&Absence> {
        let is_open = self.state() == State::Suspected && Some(self.when.at) >= weeks_until;
        self.absence.as_ref().filter(|_| is_open)
    }

    /// Takes in a sighting of it. `is_crowded` says that another step lies within weeks of it, and
    /// the fit may then have their sum.
    pub(super) fn see(&mut self, sighting: &Sighting, is_crowded: bool) {
        let source = sighting.evidence.source();
        let own_source = self.seen.as_ref().map(|seen| seen.evidence.source());
        // The date that was mailed stays, unless late data fill a gap before it or the fit knows better.
        let fills_gap = self.when.after < sighting.when.at && sighting.when.at < self.when.at;
        let knows_better = source == Source::Fit && !is_crowded;
        let is_moved = knows_better && sighting.when.at != self.when.at;
        if own_source.is_none() || is_moved || fills_gap && self.course != Course::Confirmed {
            self.when = sighting.when;
        }
        if own_source.is_none_or(|own| own == source) || source == Source::Fit {
            let is_final = is_crowded && (source == Source::Fit || !sighting.is_news);
            let measured_mm = self.offset_mm().filter(|_| is_final);
            self.seen = Some(Seen {
                offset_mm: measured_mm.unwrap_or(sighting.offset_mm),
                evidence: sighting.evidence.clone(),
            });
        }
        self.sources.insert(source);
        if source == Source::Fit {
            self.course = Course::Confirmed;
        } else if self.course == Course::Withdrawn && sighting.is_news {
            self.course = Course::Suspected;
        }
    }

    /// Whether the weeks, of which these are the station's last, have enough of it to tell a jump
    /// from snow.
    pub(super) fn has_lasted(&self, recent: &[GpsWeek]) -> bool {
        let sixth_last = recent.iter().nth_back(WEEKS_TO_CONFIRM - 1);
        sixth_last.is_some_and(|week| week.middle() >= self.when.at)
    }

    /// What the fits are told of it. A suspected step keeps its weeks out until it has lasted, and
    /// an excursion for good. A step that has lasted is looked for at its date.
    pub(super) fn as_break(&self, recent: &[GpsWeek]) -> Option<Break> {
        let weeks_end = recent
            .last()
            .filter(|last| last.middle() >= self.when.at)?
            .end();
        let settled_by = self.settlement.as_ref().map(|settled| settled.by);
        let kind = match (settled_by, self.course) {
            _ if self.id.kind != Kind::Step => return None,
            // The operator's own table tells the fit of these.
            (Some(SettledBy::Excursion { .. } | SettledBy::Accepted), _) => return None,
            (_, Course::Ended { until }) if until <= self.when.at => return None,
            (_, Course::Ended { until }) => BreakKind::Excursion {
                until: until.min(weeks_end),
            },
            (_, Course::Confirmed) | (Some(SettledBy::Explained), _) => BreakKind::Seen,
            _ if self.has_lasted(recent) => BreakKind::Seen,
            (None, Course::Suspected) => BreakKind::Excursion { until: weeks_end },
            _ => return None,
        };
        Some(Break {
            epoch: self.start(),
            kind,
            reason: String::new(),
        })
    }
}
