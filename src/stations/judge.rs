//! From one station's evidence to its events. No files and no clock.
//!
//! A sighting is of a known event, or takes the station back and so ends one, or opens a new one.

use super::case::Case;
use super::event::{Course, Event, Kind, State};
use super::season::{self, HALF_YEAR_S};
use super::sighting::{Evidence, Sighting, Source, When, are_alike, size_mm};
use super::{settle, slow, track, weeks};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::{AXES, Cause, EARTHQUAKE_MM, Excursion, Neu, SAME_JUMP_S, Trajectory};

/// A step undoes earlier ones if it leaves less than this share of them, and than this much.
const UNDONE_SHARE: f64 = 0.6;
const UNDONE_MM: f64 = 8.0;
/// Creep that shows as a step is under this share of its earthquake.
const CREEP_SHARE: f64 = 0.2;
/// The days before a step that give the level to come back to, and the fewest that will do.
const LEVEL_DAYS: usize = 7;
const FEWEST_LEVEL_DAYS: usize = 3;

impl Case<'_> {
    /// An event that ends changes the evidence, which then has to be gathered and judged again.
    pub fn judge(&self, events: &mut Vec<Event>) {
        let ended = |events: &[Event]| events.iter().filter(|event| event.end().is_some()).count();
        self.follow_absence(events);
        let ended_before = ended(events);
        let mut shown = Vec::new();
        for sightings in &self.sightings {
            shown.push(self.take(sightings, events));
            settle::all(events, self.listed, self.changes);
            if ended(events) > ended_before {
                return;
            }
        }
        let [_, by_weeks, by_fit] = &shown[..] else {
            return;
        };
        for index in 0..events.len() {
            if events[index].id.kind == Kind::Step && !by_fit.contains(&index) {
                self.follow_beside_the_fit(events, index, by_weeks.contains(&index));
            }
        }
        settle::all(events, self.listed, self.changes);
        slow::follow(self, events);
    }

    /// Takes one source's sightings, and returns the events that they show.
    fn take(&self, sightings: &[Sighting], events: &mut Vec<Event>) -> Vec<usize> {
        let mut shown = Vec::new();
        for (sighting, known) in sightings.iter().zip(pair(sightings, events)) {
            let index = match known {
                Some(index) => index,
                None if !sighting.is_news => continue,
                None => match undone_by(sighting, events) {
                    Undone::Wholly(first) => {
                        end(events, first, sighting.when.at);
                        continue;
                    }
                    Undone::Alone(index) => {
                        let until = sighting.when.at;
                        events[index].course = Course::Ended { until };
                        continue;
                    }
                    Undone::Perhaps => continue,
                    Undone::No if self.is_no_news(sighting, events) => continue,
                    Undone::No => self.open(Kind::Step, sighting.when, events),
                },
            };
            if events[index].end().is_none() {
                let is_crowded = is_crowded(index, events);
                events[index].see(sighting, is_crowded);
                shown.push(index);
            }
            if known.is_none() {
                settle::all(events, self.listed, self.changes);
            }
        }
        shown
    }

    /// Whether it belongs to the season, or to an earthquake or a drift that is an event already.
    fn is_no_news(&self, sighting: &Sighting, events: &[Event]) -> bool {
        let is_its_drift = |drift: &Event| {
            drift.id.kind == Kind::Drift
                && drift.is_open()
                && sighting.evidence.source() != Source::Fit
                && drift
                    .offset_mm()
                    .is_some_and(|mm| are_alike(mm, sighting.offset_mm))
        };
        let all = self.sightings.iter().flatten();
        events.iter().any(is_its_drift)
            || self.is_creep(sighting, events)
            || self
                .trajectory
                .is_some_and(|fit| season::explains(sighting, all, fit, self.newest()))
    }

    /// Until a decay can be fitted, an earthquake's creep may show as steps. They wait.
    fn is_creep(&self, sighting: &Sighting, events: &[Event]) -> bool {
        let [north, east, _] = sighting.offset_mm;
        events.iter().any(|earthquake| {
            let [quake_north, quake_east, _] = earthquake.offset_mm().unwrap_or_default();
            let quake_mm = quake_north.hypot(quake_east);
            quake_mm >= EARTHQUAKE_MM
                && earthquake.end().is_none()
                && earthquake.when.at < sighting.when.at
                && self.newest() < earthquake.when.at.plus_seconds(HALF_YEAR_S)
                && north * quake_north + east * quake_east > 0.0
                && size_mm(sighting.offset_mm) < CREEP_SHARE * quake_mm
        })
    }

    /// Of a step that has no jump of its own in the fit.
    fn follow_beside_the_fit(&self, events: &mut [Event], index: usize, is_in_weeks: bool) {
        let event = &events[index];
        if !matches!(event.course, Course::Suspected | Course::Confirmed) {
            return;
        }
        // The fit may have one jump for two steps that are close together.
        let [.., of_fit] = &self.sightings;
        let reach_s = SAME_JUMP_S * i64::from(is_crowded(index, events));
        let is_in_fit = event.seen.is_some()
            && event.has_lasted(self.recent)
            && of_fit
                .iter()
                .any(|jump| jump.when.seconds_apart(event.when) <= reach_s);
        let is_recent = self.recent[0].middle() < event.when.at;
        let mut excursions = self.trajectory.iter().flat_map(|fit| &fit.excursions);
        let its_excursion = excursions.find(|one| {
            (one.first.plus_seconds(-SAME_JUMP_S)..one.last).contains(&event.when.at)
                && event
                    .offset_mm()
                    .is_some_and(|mm| are_alike(mm, one.offset_mm))
        });
        let is_over = |one: &&Excursion| {
            self.trajectory.and_then(Trajectory::unfinished_excursion) != Some(*one)
        };
        if is_in_fit {
            events[index].course = Course::Confirmed;
        } else if event.has_lasted(self.recent)
            && self
                .trajectory
                .is_some_and(|fit| season::is_thaw(event, fit))
        {
            end(events, index, event.when.at);
        } else if let Some(over) = its_excursion.filter(is_over) {
            end(events, index, over.end());
        } else if its_excursion.is_some() && (event.course == Course::Confirmed || !is_recent) {
            events[index].course = Course::Suspected;
        } else if event.course == Course::Confirmed || !is_recent {
            events[index].course = Course::Withdrawn;
        } else if event.state() == State::Suspected
            && let Some(until) = self.back_since(event, events, is_in_weeks)
        {
            end(events, index, until);
        }
    }

    fn back_since(&self, event: &Event, all: &[Event], is_in_weeks: bool) -> Option<Epoch> {
        let lasting = all
            .iter()
            .filter(|other| is_lasting_step(other) && other.when.at < event.when.at);
        let (when, previous) = (event.when, lasting.map(|other| other.when.at).max());
        let of_weeks = track::level_before(&self.weeks, when, previous, weeks::LEVEL_WEEKS);
        let days_before = self
            .days
            .iter()
            .filter(|day| day.span.middle() <= when.after)
            .count();
        let of_days = track::level_before(&self.days, when, previous, LEVEL_DAYS)
            .filter(|_| days_before >= FEWEST_LEVEL_DAYS);

        let back = |track, level_mm| track::back_since(track, when, level_mm?, event.offset_mm());
        // The final weeks overrule the rapid days of their time.
        let newest_week = self
            .recent
            .last()
            .filter(|_| is_in_weeks)
            .map(|week| week.start());
        let by_days =
            back(&self.days, of_days.or(of_weeks)).filter(|until| Some(*until) >= newest_week);
        by_days.or(back(&self.weeks, of_weeks))
    }

    fn follow_absence(&self, events: &mut Vec<Event>) {
        let when = self
            .absence
            .as_ref()
            .map(|absence| When::exactly(absence.since.plus_seconds(-DAY_S / 2)));
        let is_it = |event: &Event| match event.course {
            _ if event.id.kind != Kind::Absence => false,
            Course::Ended { .. } => false,
            Course::Withdrawn => {
                when.is_some_and(|when| when.seconds_apart(event.when) <= SAME_JUMP_S)
            }
            Course::Suspected | Course::Confirmed => true,
        };
        let known = events.iter().rposition(is_it);
        let Some(index) = known.or_else(|| Some(self.open(Kind::Absence, when?, events))) else {
            return;
        };

        let (event, last_week) = (&mut events[index], self.recent[self.recent.len() - 1]);
        let since = event.when.at;
        let is_in_weeks = last_week.start() >= since;
        let first_day_back = self
            .days
            .iter()
            .map(|day| day.span.start())
            .find(|day| *day >= since);
        let are_weeks_past = self.weeks_until >= Some(since.plus_seconds(7 * DAY_S));
        event.course = match (when, first_day_back) {
            (Some(when), _) => {
                (event.when, event.absence) = (when, self.absence.clone());
                event.sources.insert(Source::RapidDays);
                Course::Suspected
            }
            (None, Some(until)) => Course::Ended { until },
            _ if is_in_weeks && event.course == Course::Confirmed => Course::Ended {
                until: last_week.start(),
            },
            _ if is_in_weeks || Some(since) >= self.weeks_until => Course::Withdrawn,
            _ if are_weeks_past => Course::Confirmed,
            _ => event.course,
        };
    }
}

fn is_lasting_step(event: &Event) -> bool {
    event.id.kind == Kind::Step && event.end().is_none() && event.course != Course::Withdrawn
}

fn is_crowded(index: usize, events: &[Event]) -> bool {
    let mut others = events[..index].iter().chain(&events[index + 1..]);
    others.any(|other| {
        is_lasting_step(other) && other.when.seconds_apart(events[index].when) <= SAME_JUMP_S
    })
}

/// The event that each of one source's sightings is of. No two are of the same.
fn pair(sightings: &[Sighting], events: &[Event]) -> Vec<Option<usize>> {
    let mut pairs = Vec::new();
    for (place, sighting) in sightings.iter().enumerate() {
        for (index, event) in events.iter().enumerate() {
            let is_alike = event
                .offset_mm()
                .is_none_or(|mm| are_alike(mm, sighting.offset_mm));
            // A week with the step in it shows only a part, and one with two steps their sum.
            let reach_s = if is_alike { SAME_JUMP_S } else { 0 };
            if event.id.kind == Kind::Step
                && event.end().is_none()
                && event.when.seconds_apart(sighting.when) <= reach_s
            {
                let apart_s = event.start().seconds_since(sighting.when.at).abs();
                pairs.push((apart_s > 0 && !is_alike, apart_s, place, index));
            }
        }
    }
    pairs.sort();
    let mut known = vec![None; sightings.len()];
    for (.., place, index) in pairs {
        if known[place].is_none() && !known.contains(&Some(index)) {
            known[place] = Some(index);
        }
    }
    known
}

enum Undone {
    No,
    /// One week on the way back, which may have the return within it.
    Perhaps,
    /// This event, and those after it.
    Wholly(usize),
    /// This event, while those after it last: snow thaws after an earthquake.
    Alone(usize),
}

/// Whether a step takes the station back to where it was before its last unexplained ones.
fn undone_by(sighting: &Sighting, events: &[Event]) -> Undone {
    if matches!(&sighting.evidence, Evidence::Fit(fit) if fit.cause != Cause::Unexplained) {
        return Undone::No;
    }
    let is_earlier = |index: &usize| {
        is_lasting_step(&events[*index]) && events[*index].when.at < sighting.when.at
    };
    let mut earlier = Vec::from_iter((0..events.len()).filter(is_earlier));
    earlier.sort_by_key(|&index| events[index].when.at);

    let is_one_week = matches!(&sighting.evidence, Evidence::Weeks(seen) if seen.weeks == 1);
    let plus = |a: Neu, b: Neu| AXES.map(|axis| a[axis] + b[axis]);
    let undoes =
        |mm| size_mm(plus(mm, sighting.offset_mm)) < UNDONE_MM.min(UNDONE_SHARE * size_mm(mm));
    let (mut off_mm, mut verdict, mut are_all_open) = ([0.0; 3], Undone::No, true);
    for &index in earlier.iter().rev() {
        let (event, own_mm) = (
            &events[index],
            events[index].offset_mm().unwrap_or_default(),
        );
        if sighting.when.at.seconds_since(event.when.at) >= HALF_YEAR_S {
            break;
        }
        are_all_open &= event.is_open();
        off_mm = plus(off_mm, own_mm);
        let left_mm = plus(off_mm, sighting.offset_mm);
        if are_all_open && undoes(off_mm) {
            return Undone::Wholly(index);
        }
        if event.is_open() && undoes(own_mm) {
            return Undone::Alone(index);
        }
        if are_all_open && is_one_week && weeks::lies_between(off_mm, left_mm, [0.0; 3]) {
            verdict = Undone::Perhaps;
        }
    }
    verdict
}

/// The station is back where it was before the event `first`, and so from all steps since.
fn end(events: &mut [Event], first: usize, until: Epoch) {
    let since = events[first].when.at;
    for (index, event) in events.iter_mut().enumerate() {
        let is_within = is_lasting_step(event) && (since..until).contains(&event.when.at);
        if index == first || is_within {
            event.course = Course::Ended { until };
        }
    }
}
