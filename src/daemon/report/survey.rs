//! The state of each week, from its record and the weeks before it.

use super::status::{Count, WeekStatus};
use crate::daemon::{Settings, expected};
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::review::Pin;
use crate::select::ProductId;
use crate::site::overview::WeekState;
use crate::store::records::{ProductRecord, Products, Published};
use crate::system::list;

/// The state of every configured week that has ended, or has files.
pub fn survey(products: &Products, settings: &Settings, now: Epoch) -> Vec<WeekStatus> {
    let ended = GpsWeek(now.week().0.saturating_sub(1));
    let weekly = products.keys().filter(|id| id.is_weekly());
    let horizon = weekly.map(|id| id.week()).fold(ended, Ord::max);
    let weeks = settings.weeks_until(horizon);
    weeks
        .map(|week| of_week(products, settings, week, now))
        .collect()
}

pub fn is_final(products: &Products, settings: &Settings, week: GpsWeek, now: Epoch) -> bool {
    of_week(products, settings, week, now).is_final(settings.deadline(week), now)
}

fn of_week(products: &Products, settings: &Settings, week: GpsWeek, now: Epoch) -> WeekStatus {
    let (id, blank) = (ProductId::weekly(week), ProductRecord::default());
    let record = products.get(&id).unwrap_or(&blank);
    let mut missing = expected::centres(products, week, settings, now);
    missing.retain(|centre| !record.delivered.contains(centre));
    status_of(
        week,
        record,
        missing,
        settings.pin(id),
        settings.deadline(week),
        now,
    )
}

fn status_of(
    week: GpsWeek,
    record: &ProductRecord,
    missing: Vec<CentreCode>,
    pin: Option<&Pin>,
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
    let kept_back = match (pin, &record.held, published) {
        (Some(pin), ..) => Some(format!("it is {}", pin.in_words())),
        (None, Some(_), Some(_)) => Some("a revision is held for review".into()),
        (None, Some(_), None) => Some("it is held for review".into()),
        (None, None, _) => None,
    };
    let (state, reason) = match (&record.failure, &record.waiting, published) {
        (Some(failure), ..) => (WeekState::Failed, Some(failure.reason.clone())),
        (None, Some(reason), _) => (WeekState::Waiting, Some(reason.clone())),
        (None, None, None) => (
            WeekState::Waiting,
            kept_back.or(Some("no solution has come".into())),
        ),
        _ if lacks.is_empty() || now >= deadline => (WeekState::Final, kept_back.or(some_days)),
        _ => (
            WeekState::Provisional,
            Some(
                kept_back
                    .into_iter()
                    .fold(lacks, |a, b| format!("{a}; {b}")),
            ),
        ),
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
        held: record.held.is_some(),
        pinned: pin.is_some(),
        delivered: record.delivered.clone(),
        missing,
        refused: record.refused.iter().chain(left_out).cloned().collect(),
        from_official_mm: record.opinion.as_ref().map(|opinion| opinion.rms_mm),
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
