//! The state of each week, from its record and the weeks before it.

use std::collections::BTreeMap;

use super::status::{Count, WeekStatus};
use crate::daemon::Settings;
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::select::ProductId;
use crate::site::overview::WeekState;
use crate::store::records::{ProductRecord, Products, Published};
use crate::system::list;

/// A centre is expected if it delivered more than half of so many weeks before.
const LEARNING_WEEKS: usize = 8;
const FEWEST_LEARNING_WEEKS: usize = 3;

/// The state of every configured week that has ended, or has files.
pub fn survey(products: &Products, settings: &Settings, now: Epoch) -> Vec<WeekStatus> {
    let ended = GpsWeek(now.week().0.saturating_sub(1));
    let weekly = products.keys().filter(|id| id.is_weekly());
    let horizon = weekly.map(|id| id.week()).fold(ended, Ord::max);
    let blank = ProductRecord::default();
    let mut weeks = Vec::new();
    for week in settings.weeks_until(horizon) {
        let id = ProductId::weekly(week);
        let record = products.get(&id).unwrap_or(&blank);
        let mut missing = expected(products, id, settings);
        missing
            .retain(|centre| !record.delivered.contains(centre) && !settings.excludes(*centre, id));
        let deadline = settings.schedule.deadline.after(week.end());
        weeks.push(status_of(week, record, missing, deadline, now));
    }
    weeks
}

fn expected(products: &Products, id: ProductId, settings: &Settings) -> Vec<CentreCode> {
    if let Some(centres) = &settings.schedule.expected_centres {
        return centres.clone();
    }
    let earlier = products
        .range(..id)
        .rev()
        .take_while(|(other, _)| other.is_like(id));
    let earlier = earlier
        .map(|(_, record)| &record.delivered)
        .filter(|centres| !centres.is_empty());
    let earlier: Vec<_> = earlier.take(LEARNING_WEEKS).collect();
    let mut deliveries = BTreeMap::<_, usize>::new();
    for centre in earlier.iter().copied().flatten() {
        *deliveries.entry(*centre).or_default() += 1;
    }
    deliveries
        .retain(|_, count| earlier.len() >= FEWEST_LEARNING_WEEKS && 2 * *count > earlier.len());
    deliveries.into_keys().collect()
}

fn status_of(
    week: GpsWeek,
    record: &ProductRecord,
    missing: Vec<CentreCode>,
    deadline: Epoch,
    now: Epoch,
) -> WeekStatus {
    let published = record.published.as_ref();
    let some_days = Some(&record.incomplete).filter(|centres| !centres.is_empty());
    let some_days =
        some_days.map(|centres| format!("only some days have come from {}", list(centres)));
    let late = (!missing.is_empty())
        .then(|| format!("{} may deliver until {}", list(&missing), deadline.date()));
    let lacks = Vec::from_iter(late.iter().chain(&some_days).map(String::as_str)).join("; ");
    let (state, reason) = match (&record.failure, &record.waiting, published) {
        (Some(failure), ..) => (WeekState::Failed, Some(failure.reason.clone())),
        (None, Some(reason), _) => (WeekState::Waiting, Some(reason.clone())),
        (None, None, None) => (WeekState::Waiting, Some("no solution has come".into())),
        _ if lacks.is_empty() || now >= deadline => (WeekState::Final, some_days),
        _ => (WeekState::Provisional, Some(lacks)),
    };
    let outliers = published.map(|published| &published.outliers);
    let left_out = published
        .into_iter()
        .flat_map(|published| &published.left_out);
    WeekStatus {
        week,
        state,
        reason,
        revision: published.map(|published| published.revision),
        fingerprint: published.map(|published| published.fingerprint.clone()),
        suspect: published.is_some_and(Published::is_suspect),
        delivered: record.delivered.clone(),
        missing,
        refused: record.refused.iter().chain(left_out).cloned().collect(),
        large_offsets: outliers.map(|o| Count {
            count: o.overall.large_offsets,
            limit: o.large_offset_limit,
        }),
        rejected: outliers.map(|o| Count {
            count: o.overall.rejected,
            limit: o.rejected_limit,
        }),
    }
}
