//! Large changes and holds in words: one problem for each cause, however many products it touches.

use std::collections::BTreeMap;

use super::{AmongMany, Kind, Problem};
use crate::product::change::{Change, Class, Moved};
use crate::review::Item;
use crate::store::Subject;
use crate::system::{count, list};

const MOST_REASONS: usize = 5;
/// How an all-clear ends, unless the change was approved.
pub const UNDONE: &str = "is undone, or replaced by another";

/// A product with a change that nobody has approved.
#[derive(Clone, Copy)]
pub struct Changed<'a> {
    pub item: Item,
    pub change: &'a Change,
    pub is_held: bool,
}

pub fn problems<'a>(
    all: impl Iterator<Item = Changed<'a>>,
    is_told: impl Fn(&Subject) -> bool,
) -> Vec<Problem> {
    let mut by_cause = BTreeMap::<_, Vec<_>>::new();
    for one in all {
        by_cause.entry(&one.change.cause.id).or_default().push(one);
    }
    let mut problems = Vec::new();
    for (cause, members) in by_cause {
        let are_large = members.iter().any(|one| one.change.is_large());
        let held = Subject::Held(cause.clone());
        if are_large {
            let subject = Subject::LargeChange(cause.clone());
            problems.extend(problem(Kind::LargeChange, subject, &members));
        }
        // A hold that was told as such has not ended because a large change has joined it.
        if members.iter().any(|one| one.is_held) && (!are_large || is_told(&held)) {
            problems.extend(problem(Kind::Held, held, &members));
        }
    }
    problems
}

fn problem(kind: Kind, subject: Subject, members: &[Changed]) -> Option<Problem> {
    let gravity = |one: &Changed| {
        let change = one.change;
        let size_mm = change
            .extent
            .farthest
            .first()
            .map_or(0.0, |far| far.move_mm.length_mm());
        (
            change.classes.contains(&Class::Network),
            change.is_large(),
            one.item.product().is_some_and(|id| id.is_weekly()),
            size_mm as u64,
        )
    };
    let worst = members.iter().max_by_key(|one| gravity(one))?;
    let (held, published): (Vec<_>, Vec<_>) = members.iter().partition(|one| one.is_held);
    let (change, all) = (worst.change, scope(&Vec::from_iter(members)));

    let fate = match (held.is_empty(), published.is_empty()) {
        (true, _) => "published",
        (_, true) => "held for review",
        _ => "partly held for review",
    };
    let title = match kind {
        Kind::LargeChange => format!("Large change in {all}, {fate}: {}", what_moved(change)),
        _ => format!("Held for review: {all}"),
    };
    let mut details = vec![match members.len() {
        1 => change.in_words(),
        _ => format!("Take {}. {}", worst.item, change.in_words()),
    }];
    let others = change.extent.farthest.iter().skip(1);
    let others = others.filter(|_| kind == Kind::LargeChange);
    details.extend(others.map(|Moved { station, move_mm }| format!("{station}: {move_mm}")));
    let reasons = Vec::from_iter(change.reasons.iter().take(MOST_REASONS).map(String::as_str));
    details.push(format!("Why: {}.", reasons.join("; ")));
    if !held.is_empty() {
        details.push(format!(
            "Held: {}, of the class {}. What was public stays up.",
            scope(&held),
            list(&change.classes)
        ));
    }
    if !published.is_empty() {
        details.push(format!("Published: {}.", scope(&published)));
        details.push(format!(
            "If that is right: epncomb acknowledge {}",
            subject.id("")
        ));
    }
    Some(Problem {
        kind,
        subject,
        product: worst.item.product(),
        is_fault: false,
        title,
        details,
        among_many: AmongMany::ByTitle,
        all_clear: match kind {
            Kind::LargeChange => format!("The large change in {all} {UNDONE}"),
            _ => format!("The hold of {all} has ended"),
        },
    })
}

fn what_moved(change: &Change) -> String {
    let extent = &change.extent;
    match extent.farthest.first() {
        Some(Moved { station, move_mm }) if !change.classes.contains(&Class::Network) => {
            format!("station {station} moves by {:.0} mm", move_mm.length_mm())
        }
        _ => {
            let mm = extent.median_horizontal_mm.hypot(extent.median_vertical_mm);
            format!("the network moves by {mm:.0} mm")
        }
    }
}

/// Such as "144 weeks (2150 to 2293), 12 days, the multi-year solution".
fn scope(members: &[&Changed]) -> String {
    let mut items = Vec::from_iter(members.iter().map(|one| one.item));
    items.sort();
    items.dedup();
    let products = items.iter().filter_map(|item| item.product());
    let (weeks, days): (Vec<_>, Vec<_>) = products.partition(|id| id.is_weekly());
    let of_weeks = match weeks[..] {
        [] => None,
        [one] => Some(one.to_string()),
        [first, .., last] => Some(format!(
            "{} weeks ({} to {})",
            weeks.len(),
            first.week(),
            last.week()
        )),
    };
    let of_days = match days[..] {
        [] => None,
        [one] => Some(one.to_string()),
        _ => Some(count(days.len(), "day")),
    };
    let release = items
        .contains(&Item::MultiYear)
        .then(|| Item::MultiYear.to_string());
    list([of_weeks, of_days, release].into_iter().flatten())
}
