//! Large changes and holds in words: one problem for each cause, however many products it touches.

use std::collections::{BTreeMap, BTreeSet};

use super::{Kind, Problem};
use crate::product::change::{Change, Class, Moved};
use crate::review::Item;
use crate::store::Subject;
use crate::store::ledger::Fate;
use crate::system::{count, list};

const MOST_REASONS: usize = 5;

/// A product with a change that nobody has approved.
#[derive(Clone, Copy)]
pub struct Changed<'a> {
    pub item: Item,
    pub change: &'a Change,
    /// The candidate's fingerprint, if it is held.
    pub held_as: Option<&'a String>,
}

/// `hold` are the classes that the settings hold.
pub fn problems<'a>(
    all: impl Iterator<Item = Changed<'a>>,
    hold: &BTreeSet<Class>,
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
            problems.extend(problem(Kind::LargeChange, subject, &members, hold));
        }
        // A hold that was told as such has not ended because a large change has joined it.
        if members.iter().any(|one| one.held_as.is_some()) && (!are_large || is_told(&held)) {
            problems.extend(problem(Kind::Held, held, &members, hold));
        }
    }
    problems
}

fn problem(
    kind: Kind,
    subject: Subject,
    members: &[Changed],
    hold: &BTreeSet<Class>,
) -> Option<Problem> {
    let gravity = |one: &Changed| {
        let change = one.change;
        let is_week = one.item.product().is_some_and(|id| id.is_weekly());
        (
            change.classes.contains(&Class::Network),
            change.is_large(),
            is_week,
            size_mm(change) as u64,
        )
    };
    let worst = members.iter().max_by_key(|one| gravity(one))?;
    let (held, published): (Vec<&Changed>, Vec<&Changed>) =
        members.iter().partition(|one| one.held_as.is_some());
    let (change, all) = (worst.change, scope(members.iter().map(|one| one.item)));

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
        _ => format!("One of them is {}. {}", worst.item, change.in_words()),
    }];
    let others = change.extent.farthest.iter().skip(1);
    let others = others.filter(|_| kind == Kind::LargeChange);
    details.extend(others.map(|Moved { station, move_mm }| format!("{station}: {move_mm}")));
    let reasons = Vec::from_iter(change.reasons.iter().take(MOST_REASONS).map(String::as_str));
    details.push(format!("Why: {}.", reasons.join("; ")));
    if change.classes.contains(&Class::Suspect) {
        details.push("It is marked as suspect, and `epncomb status` says why.".into());
    }
    if !held.is_empty() {
        details.push(format!(
            "Held: {}, of the class {}. What was public stays up.",
            scope(held.iter().map(|one| one.item)),
            list(BTreeSet::from_iter(
                held.iter()
                    .flat_map(|one| one.change.classes.intersection(hold))
            ))
        ));
    }
    if !published.is_empty() {
        details.push(format!(
            "Published: {}.",
            scope(published.iter().map(|one| one.item))
        ));
        details.push(format!(
            "If that is right: epncomb acknowledge {}",
            subject.id("")
        ));
    }
    let moved = change.extent.farthest.iter().map(|far| &far.station);
    Some(Problem {
        product: worst.item.product(),
        details,
        ..Problem::new(kind, subject, title, "", String::new()).at(moved)
    })
}

/// It is worded anew at each cycle, from what has become of the products.
pub fn all_clear(kind: Kind, fates: &BTreeMap<Item, Fate>) -> String {
    let mut by_words = BTreeMap::<_, Vec<_>>::new();
    for (&item, fate) in fates {
        let words = match fate {
            Fate::Held(_) => "held",
            Fate::Published => "published",
            Fate::LetThrough => "let through and published",
            Fate::Dropped => "undone, and dropped unpublished",
            Fate::Replaced => "still held, for another cause",
            Fate::Pinned => "kept out by a [[pin]]",
            Fate::Undone => "undone, and revised back",
        };
        by_words.entry(words).or_default().push(item);
    }
    let what = if kind == Kind::LargeChange {
        "large change"
    } else {
        "hold"
    };
    let part =
        |(words, items): (_, Vec<Item>)| format!("it is {words}: {}", scope(items.into_iter()));
    format!(
        "A {what} has ended, and {}",
        Vec::from_iter(by_words.into_iter().map(part)).join("; ")
    )
}

fn what_moved(change: &Change) -> String {
    match change.extent.farthest.first() {
        Some(far) if !change.classes.contains(&Class::Network) => {
            format!("station {} moves by {:.0} mm", far.station, size_mm(change))
        }
        _ => format!("the network moves by {:.0} mm", size_mm(change)),
    }
}

/// The median station's move if the network has moved, and else the farthest one's.
fn size_mm(change: &Change) -> f64 {
    let extent = &change.extent;
    match extent.farthest.first() {
        Some(far) if !change.classes.contains(&Class::Network) => far.move_mm.length_mm(),
        _ => extent.median_horizontal_mm.hypot(extent.median_vertical_mm),
    }
}

/// Such as "144 weeks (2150 to 2293), 12 days, the multi-year solution".
fn scope(items: impl Iterator<Item = Item>) -> String {
    let items = BTreeSet::from_iter(items);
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
