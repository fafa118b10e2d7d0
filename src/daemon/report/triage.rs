//! Which problems need nobody yet, or follow from another. They wait for the weekly summary, and
//! are mailed if that stops being so.

use std::collections::BTreeSet;

use super::Situation;
use super::status::WeekStatus;
use crate::alert::{Kind, Problem};
use crate::geodesy::{Epoch, GpsWeek};
use crate::select::{ProductId, ProductKind};
use crate::site::overview::WeekState;
use crate::store::ledger::Ledger;

/// `weeks` are in order.
pub fn sort_out(
    problems: &mut [Problem],
    situation: &Situation,
    weeks: &[WeekStatus],
    ledger: &Ledger,
    now: Epoch,
) {
    let open = BTreeSet::from_iter(
        problems
            .iter()
            .map(|problem| (problem.kind, problem.product)),
    );
    let is_cut_off = open.contains(&(Kind::SourceDown, None))
        && situation
            .sources
            .iter()
            .all(|(_, record)| record.outage.is_some());
    for problem in problems {
        let is_absence = matches!(problem.kind, Kind::RapidSilent | Kind::CentreMissing);
        let can_wait = is_cut_off && is_absence
            || problem.product.is_some_and(|id| {
                more_centres_may_mend(problem.kind, id, situation, weeks, now)
                    || has_graver_alarm(problem.kind, id, &open)
            });
        problem.is_mailed =
            problem.is_mailed && !can_wait || ledger.told_since(&problem.subject).is_some();
        problem.is_fault &= problem.is_mailed || problem.kind != Kind::WeekFailed;
    }
}

fn status_of(week: GpsWeek, weeks: &[WeekStatus]) -> Option<&WeekStatus> {
    weeks.get(weeks.binary_search_by_key(&week, |one| one.week).ok()?)
}

pub fn lacks_a_centre(week: GpsWeek, weeks: &[WeekStatus]) -> bool {
    status_of(week, weeks).is_some_and(|status| !status.missing.is_empty())
}

/// With some of its centres, a product has few references and little to outvote a blunder with. A
/// rapid day never has more, and final products follow. A late centre has an alert of its own.
fn more_centres_may_mend(
    kind: Kind,
    id: ProductId,
    situation: &Situation,
    weeks: &[WeekStatus],
    now: Epoch,
) -> bool {
    let (settings, week) = (&situation.setup.settings, id.week());
    let awaits_centres = status_of(week, weeks).is_some_and(|status| match status.state {
        WeekState::Provisional => true,
        WeekState::Failed => !status.missing.is_empty() && now < settings.deadline(week),
        WeekState::Waiting | WeekState::Final => false,
    });
    match kind {
        Kind::StationDisputed => id.is_weekly() && lacks_a_centre(week, weeks),
        Kind::Outliers | Kind::Unconfirmed => awaits_centres || id.kind == ProductKind::Rapid,
        // A day is noisy, and among few centres a sound one may look wrong.
        Kind::FileDistrusted => awaits_centres && id.is_final_day(),
        // A day has the references of its week.
        Kind::WeakDatum => awaits_centres || !id.is_weekly(),
        // With the fewest centres, one that is left out is enough to fail it.
        Kind::WeekFailed => {
            let fewest = settings.processing.combination.min_centres;
            let record = situation.products.get(&id);
            awaits_centres && record.is_some_and(|one| one.delivered.len() <= fewest)
        }
        _ => false,
    }
}

/// A bad week shows in every check, and in its final days.
fn has_graver_alarm(kind: Kind, id: ProductId, open: &BTreeSet<(Kind, Option<ProductId>)>) -> bool {
    const GRAVEST_FIRST: [Kind; 3] = [Kind::Outliers, Kind::Unconfirmed, Kind::StationDisputed];
    let has_any = |id, kinds: &[Kind]| kinds.iter().any(|&kind| open.contains(&(kind, Some(id))));
    let rank = GRAVEST_FIRST.iter().position(|other| *other == kind);
    let is_of_a_check = rank.is_some() || kind == Kind::FileDistrusted;
    rank.is_some_and(|rank| has_any(id, &GRAVEST_FIRST[..rank]))
        || is_of_a_check
            && id.is_final_day()
            && has_any(ProductId::weekly(id.week()), &GRAVEST_FIRST[..2])
}
