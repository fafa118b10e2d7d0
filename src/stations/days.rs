//! The days that continue the stations' series.
//!
//! Only some weeks' worth count at any time, so they are read from their summaries anew.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::identity::Name;
use super::published::Published;
use super::register::Register;
use super::rows::{IntoSeriesFrame, StationRow};
use super::site_blocks::{self, Stated};
use super::watch::Delivery;
use crate::geodesy::{DAY_S, Epoch, Realisation};
use crate::product::Summary;
use crate::select::{ProductId, ProductKind};

/// The watch learns each station's level and scatter from so many rapid days before the final weeks end.
const LEARNING_DAYS: i64 = 35;
/// However late the weeks are, no more days of one kind are followed.
const MOST_DAYS: i64 = 120;

/// A station on one day.
pub struct DayRow {
    pub product: ProductId,
    pub row: StationRow,
    /// Its place among the summary's stations.
    place: usize,
}

#[derive(Default)]
pub struct Days {
    /// Each station's, oldest first. A station that no week has had yet has none.
    finals: BTreeMap<Name, Vec<DayRow>>,
    rapid: BTreeMap<Name, Vec<DayRow>>,
    /// The rapid days, oldest first.
    pub(super) deliveries: Vec<Delivery>,
    /// Their SINEX files are read only once a station is off.
    stated: BTreeMap<ProductId, OnceLock<Vec<Stated>>>,
}

/// Those of the published days that count, in order.
pub fn wanted(published: &[ProductId], weeks_until: Option<Epoch>) -> Vec<ProductId> {
    let mut wanted = Vec::new();
    for (kind, days_before) in [(ProductKind::Final, 0), (ProductKind::Rapid, LEARNING_DAYS)] {
        let own = published.iter().filter(|id| id.kind == kind);
        if let Some((newest, weeks_until)) = own.clone().max().zip(weeks_until) {
            let from = weeks_until.plus_seconds(-days_before * DAY_S);
            let from = from.max(newest.span.end().plus_seconds(-MOST_DAYS * DAY_S));
            wanted.extend(own.filter(|id| id.span.start() >= from));
        }
    }
    wanted.sort();
    wanted
}

impl Days {
    pub(super) fn read(
        ids: &[ProductId],
        published: &Published,
        register: &Register,
        itrf: Option<Realisation>,
    ) -> Self {
        let read = |&id: &ProductId| {
            let summary = published.day(id)?;
            Some((id, rows(id, &summary, register, itrf), delivery(&summary)))
        };
        let all: Vec<_> = ids.par_iter().filter_map(read).collect();
        let mut days = Self::default();
        for (id, rows, delivery) in all {
            let series = match id.kind {
                ProductKind::Final => &mut days.finals,
                ProductKind::Rapid => {
                    days.deliveries.push(delivery);
                    days.stated.insert(id, OnceLock::new());
                    &mut days.rapid
                }
            };
            for (name, row) in rows {
                series.entry(name).or_default().push(row);
            }
        }
        days
    }

    pub(super) fn rapid(&self, name: &Name) -> &[DayRow] {
        self.rapid.get(name).map_or(&[], Vec::as_slice)
    }

    /// A station's days from `start` on, oldest first. A rapid day is among them only if there is
    /// no final one.
    pub fn from(&self, start: Epoch, name: &Name) -> Vec<&DayRow> {
        let all = self
            .finals
            .get(name)
            .into_iter()
            .flatten()
            .chain(self.rapid(name));
        let mut days = Vec::from_iter(all.filter(|day| day.product.span.start() >= start));
        days.sort_by_key(|day| day.product.span);
        days.dedup_by_key(|day| day.product.span);
        days
    }

    /// Of a rapid day.
    pub(super) fn stated(&self, day: &DayRow, published: &Published) -> Option<&Stated> {
        let read = || {
            let summary = published.day(day.product);
            let all = summary.map(|summary| site_blocks::read(&published.dir, &summary));
            all.into_iter()
                .flatten()
                .map(|(_, stated)| stated)
                .collect()
        };
        self.stated
            .get(&day.product)?
            .get_or_init(read)
            .get(day.place)
    }
}

/// The last part of a station with a break stands for its day.
fn rows(
    product: ProductId,
    summary: &Summary,
    register: &Register,
    itrf: Option<Realisation>,
) -> BTreeMap<Name, DayRow> {
    let into = IntoSeriesFrame::new(summary.itrf, itrf, summary.epoch);
    let mut rows = BTreeMap::new();
    let stations = summary.diagnostics.stations.iter().enumerate();
    for ((place, station), name) in stations.zip(register.look_up(summary)) {
        let row = StationRow::new(summary, station, into);
        rows.extend(name.map(|name| {
            (
                name,
                DayRow {
                    product,
                    row,
                    place,
                },
            )
        }));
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
