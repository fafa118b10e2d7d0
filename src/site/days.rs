//! The days that continue the stations' series, and what the watch is told of them.
//!
//! Only some weeks' worth count at any time, so they are read from their summaries anew.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Error;
use super::history::{self, EventKind, History};
use super::knowledge::Knowledge;
use super::overview::Overview;
use super::pages::Site;
use super::published::Published;
use super::rows::{Dated, IntoSeriesFrame, Rows, StationRow};
use super::state::State;
use crate::combine::diagnostics::{Check, StationReport};
use crate::geodesy::{CentreCode, DAY_S, Epoch, assumed_velocity_m_per_y};
use crate::product::Summary;
use crate::select::{ProductId, ProductKind};
use crate::series::watch::{self, Delivery, Prediction};
use crate::series::{MonumentRegister, Occupation};

/// The watch learns each station's level and scatter from so many rapid days before the final weeks end.
const LEARNING_DAYS: i64 = 35;

/// A station on one day.
pub struct DayRow {
    pub product: ProductId,
    pub row: StationRow,
}

/// Each station's days after the final weeks, oldest first, by the name of its page. A rapid day
/// is among them only if there is no final one.
pub type Days = BTreeMap<String, Vec<DayRow>>;

/// Also renews the state's watch.
pub fn follow(
    site: Site,
    state: &mut State,
    published: &Published,
    overview: &Overview,
    knowledge: &Knowledge,
) -> Result<Days, Error> {
    let newest_whole = state.weeks.iter().rfind(|(_, facts)| facts.is_whole);
    let Some(weeks_until) = newest_whole.map(|(week, _)| week.end()) else {
        state.watch = Default::default();
        return Ok(Days::new());
    };
    let read = |kind, from| read(site, published, &state.monuments, overview, kind, from);
    let (mut days, _) = read(ProductKind::Final, weeks_until);
    let (rapid, deliveries) = read(
        ProductKind::Rapid,
        weeks_until.plus_seconds(-LEARNING_DAYS * DAY_S),
    );

    let mut stations = Vec::new();
    if !deliveries.is_empty() {
        let watched = |name: &String| {
            let own = rapid.get(name).map_or(&[][..], Vec::as_slice);
            watched(site, state, knowledge, name, own).transpose()
        };
        let names = state.stations.par_iter().map(|(name, _)| name);
        stations = names.filter_map(watched).collect::<Result<_, _>>()?;
    }
    state.watch = watch::watch(stations, &deliveries, weeks_until, knowledge.limits);

    for (name, rapid) in rapid {
        let own = days.entry(name).or_default();
        for day in rapid {
            let has_final = own
                .iter()
                .any(|other| other.product.span == day.product.span);
            if day.product.span.start() >= weeks_until && !has_final {
                own.push(day);
            }
        }
        own.sort_by_key(|day| day.product.span);
    }
    Ok(days)
}

/// The published days of one kind from a time on.
fn read(
    site: Site,
    published: &Published,
    monuments: &MonumentRegister,
    overview: &Overview,
    kind: ProductKind,
    from: Epoch,
) -> (Days, Vec<Delivery>) {
    let shown = overview
        .days(kind)
        .filter(|(id, day)| day.revision.is_some() && id.span.start() >= from);
    let one = |(id, _)| {
        let summary = published.day(id)?;
        Some((rows(site, monuments, &summary), delivery(&summary)))
    };
    let all: Vec<_> = Vec::from_iter(shown)
        .into_par_iter()
        .filter_map(one)
        .collect();

    let (mut days, mut deliveries) = (Days::new(), Vec::new());
    for (rows, delivery) in all {
        for (name, row) in rows {
            days.entry(name.into()).or_default().push(row);
        }
        deliveries.push(delivery);
    }
    (days, deliveries)
}

/// A station that no week has had yet has no page, and no trajectory.
fn rows<'a>(
    site: Site,
    monuments: &'a MonumentRegister,
    summary: &Summary,
) -> Vec<(&'a str, DayRow)> {
    let parts = summary
        .diagnostics
        .stations
        .chunk_by(StationReport::is_followed_by);
    let stations: Vec<_> = parts.filter_map(<[_]>::last).collect();
    let seen = stations
        .iter()
        .map(|s| Occupation::new(s.code, s.domes, s.xyz_m, summary.epoch));
    let into = IntoSeriesFrame::new(summary.itrf, site.basis.itrf, summary.epoch);

    let mut rows = Vec::new();
    for (station, name) in stations
        .iter()
        .zip(monuments.known_names(&Vec::from_iter(seen)))
    {
        let (product, row) = (summary.product(), StationRow::new(summary, station, into));
        rows.extend(name.map(|name| (name, DayRow { product, row })));
    }
    rows
}

fn delivery(summary: &Summary) -> Delivery {
    let found = &summary.diagnostics;
    let excluded = found.excluded.iter().filter_map(|one| one.station.as_ref());
    Delivery {
        epoch: summary.epoch,
        centres: found.centres.iter().map(|centre| centre.code).collect(),
        excluded: excluded
            .filter_map(|label| label.get(..4)?.parse().ok())
            .collect(),
    }
}

fn watched(
    site: Site,
    state: &State,
    knowledge: &Knowledge,
    name: &str,
    days: &[DayRow],
) -> Result<Option<watch::Station>, Error> {
    let station = &state.stations[name];
    let weeks = station.recent(site.dir, name)?;
    let (Some(identity), Some(history), Some(last)) =
        (&station.identity, &station.history, weeks.last())
    else {
        return Ok(None);
    };
    let position_m = last.row.xyz_m.into();
    let prediction = match &history.trajectory {
        Some(trajectory) => Prediction::Fitted(trajectory),
        None => Prediction::Carried {
            last: history.sample(&last.row),
            mm_per_y: assumed_velocity_m_per_y(site.basis.plate, &position_m)
                .map(|m| history.to_local_mm(&m)),
        },
    };
    let samples = Vec::from_iter(weeks.iter().map(|week| history.sample(&week.row)));
    let first_day = days.first().map(|day| day.row.epoch);

    let known = knowledge.of(name, identity, history.origin_m);
    let breaks = known.operator_breaks.iter().chain(&known.frame_breaks);
    Ok(prediction
        .forecast(&samples, first_day)
        .map(|forecast| watch::Station {
            name: name.into(),
            code: identity.code,
            position_m,
            forecast,
            centres: centres(&last.row),
            breaks: breaks.map(|known| known.epoch).collect(),
            equipment_changes: equipment_changes(&weeks, days),
            days: days
                .iter()
                .map(|day| watched_day(&day.row, history, &prediction))
                .collect(),
        }))
}

fn watched_day(row: &StationRow, history: &History, prediction: &Prediction) -> watch::Day {
    let farthest_mm = |axis: usize| {
        row.centres
            .iter()
            .map(|one| one.mm[axis].abs())
            .fold(0.0, f64::max)
    };
    watch::Day {
        epoch: row.epoch,
        residual_mm: prediction.residual_mm(row.epoch, history.offset_mm(row)),
        sigma_mm: row.sigma_mm,
        dispute_mm: (row.check == Check::Disputed).then(|| [0, 1, 2].map(farthest_mm)),
        centres: centres(row),
    }
}

fn centres(row: &StationRow) -> Vec<CentreCode> {
    row.centres.iter().map(|residual| residual.centre).collect()
}

/// From the last week before the days, through the days.
fn equipment_changes(weeks: &Rows<StationRow>, days: &[DayRow]) -> Vec<(Epoch, String)> {
    let is_before = |week: &&Dated<StationRow>| {
        days.first()
            .is_some_and(|day| week.row.epoch < day.row.epoch)
    };
    let start = weeks.iter().rfind(is_before).map(|week| &week.row);
    let rows = Vec::from_iter(start.into_iter().chain(days.iter().map(|day| &day.row)));
    let changes = history::equipment_changes(rows.iter().map(|row| (row.epoch, *row)));
    let in_words = |(epoch, kind, text): (Epoch, EventKind, String)| {
        (epoch, format!("{} {text}", kind.title().to_lowercase()))
    };
    changes.into_iter().map(in_words).collect()
}
