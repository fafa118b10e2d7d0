//! Brings every station's fit and events up to date with its weeks and days.
//!
//! The fit is evidence for the events, and is told of them in its turn. So both are worked out
//! again until neither changes.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::case::Case;
use super::days::{DayRow, Days};
use super::error::Error;
use super::event::{Course, Event};
use super::history::{self, History};
use super::identity::Name;
use super::index::Index;
use super::knowledge::Knowledge;
use super::published::Published;
use super::rows::{StationRow, farthest_mm};
use super::series::Rows;
use super::sighting::Evidence;
use super::station::{Files, Station};
use super::track::Point;
use super::watch::{self, Prediction, Watched};
use super::{rejections, settle, together, weeks};
use crate::breaks;
use crate::combine::diagnostics::Check;
use crate::geodesy::{
    CentreCode, DAY_S, Epoch, GpsWeek, Interval, Plate, Span, StationCode,
    assumed_velocity_m_per_y, local_axes,
};
use crate::series::{Break, SAME_JUMP_S};

/// A round opens or ends an event, the next refits, and a third confirms. This bounds the time.
const MOST_ROUNDS: usize = 6;

pub type Events = BTreeMap<Name, Vec<Event>>;

/// What all stations are followed by.
pub struct Surroundings<'a> {
    pub knowledge: &'a Knowledge<'a>,
    pub published: &'a Published,
    pub days: &'a Days,
    pub series_dir: &'a Path,
}

struct Followed<'a> {
    name: &'a Name,
    code: StationCode,
    station: &'a mut Station,
    files: Files,
    /// Never empty.
    recent: Rows<StationRow>,
    events: Vec<Event>,
}

/// Fits the stations that have no fit at all.
pub fn fit_newcomers(
    index: &mut Index,
    events: &Events,
    around: &Surroundings,
) -> Result<(), Error> {
    let is_new = |station: &Station| station.history.is_none();
    let mut all = Followed::all(index, events, around, is_new)?;
    all.par_iter_mut().try_for_each(|one| one.refit().map(drop))
}

/// Returns the events as they now are.
pub fn judge_all(
    index: &mut Index,
    events: &Events,
    around: &Surroundings,
) -> Result<Events, Error> {
    let (knowledge, deliveries) = (around.knowledge, &around.days.deliveries);
    let (weeks_until, plate) = (index.weeks_until(), index.basis.plate);
    index.newest_day = deliveries.last().map(|day| day.epoch);
    let mut all = Followed::all(index, events, around, |_| true)?;
    all.par_iter_mut()
        .try_for_each(|one| one.refit().map(drop))?;
    all.retain(|one| one.station.history.is_some());

    for _ in 0..MOST_ROUNDS {
        let stations = all
            .par_iter()
            .filter_map(|one| one.for_the_watch(around.days, plate));
        // With no whole week there are no days either.
        let until = weeks_until.unwrap_or(GpsWeek(0).start());
        let watched = watch::watch(stations.collect(), deliveries, until, knowledge.limits);
        mark_datum_steps(&mut all);
        let mut weeks: Vec<_> = all.par_iter().map(|one| one.weeks(plate)).collect();
        weeks::remove_common_mode(&mut weeks, &watched);
        let changes = all
            .par_iter_mut()
            .zip(watched)
            .zip(weeks)
            .map(|((one, watched), weeks)| {
                let before = one.excursions();
                one.judge(watched, &weeks, around, weeks_until);
                Ok::<_, Error>(one.refit()? || one.excursions() != before)
            });
        if !changes.try_reduce(|| false, |a, b| Ok(a || b))? {
            break;
        }
    }
    mark_datum_steps(&mut all);
    let of_station = all.iter_mut().filter_map(|one| {
        Some(together::Station {
            history: one.station.history.as_ref()?,
            events: &mut one.events,
        })
    });
    together::group(&mut Vec::from_iter(of_station));

    // A station that no week has any more has nothing to show for its events.
    let mut judged = events.clone();
    for event in judged
        .values_mut()
        .flatten()
        .filter(|event| event.end().is_none())
    {
        event.course = Course::Withdrawn;
    }
    judged.extend(all.into_iter().map(|one| (one.name.clone(), one.events)));
    for own in judged.values_mut() {
        let is_void = |event: &Event| match event.course {
            Course::Ended { until } => until <= event.when.at,
            course => course == Course::Withdrawn,
        };
        own.retain(|event| !is_void(event) || knowledge.told.contains(&event.id));
        own.sort_by_key(|event| (event.start(), event.id.clone()));
    }
    judged.retain(|_, own| !own.is_empty());
    Ok(judged)
}

fn mark_datum_steps(all: &mut [Followed]) {
    let mut histories = Vec::from_iter(
        all.iter_mut()
            .filter_map(|one| one.station.history.as_mut()),
    );
    let found = breaks::datum_steps(&Vec::from_iter(histories.iter().map(|one| one.fitted())));
    for (index, history) in histories.iter_mut().enumerate() {
        history.mark_datum_steps(|step| breaks::is_datum_step(step, index, &found));
    }
}

impl<'a> Followed<'a> {
    fn all(
        index: &'a mut Index,
        events: &Events,
        around: &Surroundings,
        is_wanted: impl Fn(&Station) -> bool + Sync,
    ) -> Result<Vec<Self>, Error> {
        let holders = Vec::from_iter(index.stations.values().filter_map(|station| {
            Some((station.identity.as_ref()?.code, station.ours.span?.first))
        }));
        let stations = index
            .stations
            .par_iter_mut()
            .filter(|(_, station)| is_wanted(station));
        let all = stations.map(|(name, station)| {
            let events = events.get(name).cloned().unwrap_or_default();
            Self::new(name, station, events, around, &holders).transpose()
        });
        all.flatten().collect()
    }

    fn new(
        name: &'a Name,
        station: &'a mut Station,
        mut events: Vec<Event>,
        around: &Surroundings,
        holders: &[(StationCode, GpsWeek)],
    ) -> Result<Option<Self>, Error> {
        let files = Files::new(around.series_dir, name);
        let recent = station.recent(&files)?;
        let Some((identity, last)) = station.identity.as_ref().zip(recent.last()) else {
            return Ok(None);
        };
        let code = identity.code;
        station.learn(around.knowledge, last.row.xyz_m, holders);
        station.recent_weeks = recent.iter().map(|dated| dated.week).collect();
        station.last_weeks_of_centres.clear();
        for dated in recent.iter() {
            let centres = dated.row.centres.iter().map(|one| (one.centre, dated.week));
            station.last_weeks_of_centres.extend(centres);
        }
        station.rejections = rejections::of_station(&recent);
        for id in around
            .knowledge
            .told
            .iter()
            .filter(|id| id.station == *name)
        {
            if events.iter().all(|event| event.id != *id) {
                events.push(Event::recalled(id.clone(), code));
            }
        }
        for event in &mut events {
            event.code = code;
        }
        // The operator's word counts before the fit is made.
        let changes = station
            .history
            .as_ref()
            .map_or(&[][..], |history| &history.changes);
        settle::all(&mut events, &station.listed, changes);
        Ok(Some(Self {
            name,
            code,
            station,
            files,
            recent,
            events,
        }))
    }

    fn last_row(&self) -> &StationRow {
        &self.recent[self.recent.len() - 1].row
    }

    fn refit(&mut self) -> Result<bool, Error> {
        let recent = &self.station.recent_weeks;
        let mut of_events = Vec::from_iter(
            self.events
                .iter()
                .filter_map(|event| event.as_break(recent)),
        );
        of_events.sort_by_key(|known| known.epoch);
        self.station.of_events = of_events;
        self.station.refit(self.name, &self.files, &self.recent)
    }

    /// The times from which the station has come back, or will by the operator's word.
    fn excursions(&self) -> Vec<Interval> {
        let listed = self.station.listed.iter().filter_map(Break::excursion);
        let ended = self
            .events
            .iter()
            .filter_map(Event::time_off)
            .filter(|time| time.end.is_some());
        listed.chain(ended).collect()
    }

    /// Its recent weeks that no break and no excursion touches.
    fn sound_weeks(&self) -> impl Iterator<Item = (GpsWeek, &StationRow)> {
        let excursions = self.excursions();
        let whole = self.recent.iter().filter(|dated| dated.row.is_whole());
        let weeks = whole.map(|dated| (dated.week, &dated.row));
        weeks.filter(move |(week, _)| !is_touched(Span::Week(*week), &excursions))
    }

    fn prediction<'h>(&self, history: &'h History, plate: Option<Plate>) -> Prediction<'h> {
        let last = self.last_row();
        match &history.trajectory {
            Some(trajectory) => Prediction::Fitted(trajectory),
            None => Prediction::Carried {
                last: history.sample(last),
                mm_per_y: assumed_velocity_m_per_y(plate, &last.xyz_m.into())
                    .map(|m| history.to_local_mm(&m)),
            },
        }
    }

    fn for_the_watch(&self, days: &Days, plate: Option<Plate>) -> Option<watch::Station> {
        let history = self.station.history.as_ref()?;
        let (prediction, days) = (self.prediction(history, plate), days.rapid(self.name));
        let weeks = Vec::from_iter(self.sound_weeks().map(|(_, row)| history.sample(row)));
        let excursions = self.excursions();
        let watched_day = |DayRow { product, row, .. }: &DayRow| watch::Day {
            epoch: row.epoch,
            residual_mm: prediction.residual_mm(row.epoch, history.offset_mm(row)),
            sigma_mm: row.sigma_mm,
            dispute_mm: (row.check == Check::Disputed).then(|| farthest_mm(row.centres.iter())),
            centres: centres(row),
            is_in_excursion: is_touched(product.span, &excursions),
        };
        Some(watch::Station {
            code: self.code,
            position_m: self.last_row().xyz_m.into(),
            forecast: prediction.forecast(
                &weeks,
                days.first().map(|day| day.row.epoch),
                history.first.middle(),
            ),
            last_week: self.last_row().epoch.week(),
            centres: centres(self.last_row()),
            days: days.iter().map(watched_day).collect(),
        })
    }

    /// Its sound weeks, less the prediction.
    fn weeks(&self, plate: Option<Plate>) -> Vec<weeks::Week> {
        let Some(history) = &self.station.history else {
            return Vec::new();
        };
        let prediction = self.prediction(history, plate);
        Vec::from_iter(self.sound_weeks().map(|(week, row)| weeks::Week {
            week,
            residual_mm: prediction.residual_mm(row.epoch, history.offset_mm(row)),
            centres: row.kept().count(),
            spread_mm: farthest_mm(row.kept()),
        }))
    }

    fn judge(
        &mut self,
        mut watched: Watched,
        weeks: &[weeks::Week],
        around: &Surroundings,
        weeks_until: Option<Epoch>,
    ) {
        let Some(history) = &self.station.history else {
            return;
        };
        for step in &mut watched.steps {
            if let Evidence::RapidDays(seen) = &mut step.evidence {
                seen.equipment = self.equipment_changes(step.when.at, around);
            }
        }

        let last_day = watched.station.days.last().map(|day| day.epoch);
        let sound_days = watched
            .station
            .days
            .iter()
            .filter(|day| !day.is_in_excursion);
        let day_point = |day: &watch::Day| Point {
            span: Span::Day(day.epoch.week(), day.epoch.day_of_week()),
            mm: day.residual_mm,
        };
        let week_point = |week: &weeks::Week| Point {
            span: Span::Week(week.week),
            mm: week.residual_mm,
        };
        let week_limit_mm = around.knowledge.limits.week_mm;
        let of_weeks = weeks::steps(weeks, &watched.station.forecast, week_limit_mm);
        let case = Case {
            name: self.name,
            code: self.code,
            listed: &self.station.listed,
            changes: &history.changes,
            trajectory: history.trajectory.as_ref(),
            week_limit_mm,
            recent: &self.station.recent_weeks,
            weeks_until,
            days: sound_days.map(day_point).collect(),
            weeks: weeks.iter().map(week_point).collect(),
            sightings: [watched.steps, of_weeks, history.sightings()],
            absence: watched.absence,
            last_day,
        };
        case.judge(&mut self.events);
        self.station.last_day = last_day;
    }

    /// In words, those that the weeks and the rapid days state about the time of a step. The centres
    /// often learn of a change some days after it.
    fn equipment_changes(&self, step: Epoch, around: &Surroundings) -> Vec<String> {
        let (days, from) = (
            around.days.rapid(self.name),
            step.plus_seconds(-SAME_JUMP_S),
        );
        let days = &days[days.partition_point(|day| day.row.epoch < from.plus_seconds(-DAY_S))..];
        let first_day = days.first().map(|day| day.row.epoch);
        let weeks = history::statements(&self.recent).filter(|week| Some(week.epoch) < first_day);
        let days = days.iter().filter_map(|day| {
            Some(
                day.row
                    .statement(day.product.span, around.days.stated(day, around.published)?),
            )
        });
        let axes = local_axes(&self.last_row().xyz_m.into());
        let mut words = Vec::new();
        for change in breaks::stated_changes(&Vec::from_iter(weeks.chain(days)), &axes) {
            if change.kind.is_of_equipment() && change.epoch >= from {
                let what = change.kind.title().to_lowercase();
                words.push(format!(
                    "{what} {}, on {}",
                    change.text,
                    change.epoch.date()
                ));
            }
        }
        words
    }
}

fn is_touched(span: Span, excursions: &[Interval]) -> bool {
    let touches = |time: &Interval| time.start < Some(span.end()) && Some(span.start()) < time.end;
    excursions.iter().any(touches)
}

fn centres(row: &StationRow) -> Vec<CentreCode> {
    row.centres.iter().map(|residual| residual.centre).collect()
}
