//! What the review has found, as problems and as the operator's page; and when the operator's word
//! on it is spent.

use std::collections::{BTreeMap, BTreeSet};

use super::Situation;
use super::status::Status;
use crate::alert::changes::{self, Changed};
use crate::alert::{Kind, Problem};
use crate::review::{Hold, Item};
use crate::site;
use crate::store::Subject;
use crate::store::ledger::{Fate, Ledger};
use crate::system::{Period, derived};

fn holds<'a>(situation: &Situation<'a>) -> impl Iterator<Item = &'a Hold> {
    let of_products = situation.products.values().flat_map(|record| &record.held);
    of_products.chain(situation.stacker.held())
}

fn changed<'a>(situation: &Situation<'a>) -> impl Iterator<Item = Changed<'a>> {
    let held = holds(situation).map(|hold| Changed {
        item: hold.product,
        change: &hold.change,
        held_as: Some(&hold.fingerprint),
    });
    let of_products = situation.products.iter().filter_map(|(&id, record)| {
        Some((Item::Product(id), &record.published.as_ref()?.large_changes))
    });
    let of_release = situation
        .stacker
        .latest()
        .map(|latest| (Item::MultiYear, &latest.large_changes));
    let published = of_products.chain(of_release).flat_map(|(item, changes)| {
        let open = changes.iter().filter(|change| !change.approved);
        open.map(move |change| Changed {
            item,
            change,
            held_as: None,
        })
    });
    held.chain(published)
}

pub fn problems(situation: &Situation, ledger: &Ledger) -> Vec<Problem> {
    let hold = &situation.setup.settings.review.hold;
    changes::problems(changed(situation), hold, |subject| ledger.has_told(subject))
}

/// Notes what has become of each product, so that an all-clear can say so. A change that was told
/// as held is told again once some of it is public without an approval.
pub fn follow_fates(situation: &Situation, ledger: &mut Ledger) {
    let mut open = BTreeMap::<_, BTreeMap<_, _>>::new();
    for Changed {
        item,
        change,
        held_as,
    } in changed(situation)
    {
        let fate = held_as.map_or(Fate::Published, |candidate| Fate::Held(candidate.clone()));
        open.entry(&change.cause.id).or_default().insert(item, fate);
    }
    for &cause in open.keys() {
        ledger.changes.entry(cause.clone()).or_default();
    }
    for (cause, fates) in &mut ledger.changes {
        let is_public =
            |fates: &BTreeMap<Item, Fate>| fates.values().any(|fate| *fate == Fate::Published);
        let was_public = is_public(fates);
        for (&item, fate) in fates.iter_mut() {
            *fate = fate_since(situation, item, fate);
        }
        fates.extend(open.get(cause).cloned().unwrap_or_default());
        if is_public(fates) && !was_public {
            ledger.told.remove(&Subject::LargeChange(cause.clone()));
        }
        for (kind, subject) in [
            (Kind::LargeChange, Subject::LargeChange(cause.clone())),
            (Kind::Held, Subject::Held(cause.clone())),
        ] {
            if let Some(told) = ledger.told.get_mut(&subject) {
                told.all_clear = changes::all_clear(kind, fates);
            }
        }
    }
    ledger.changes.retain(|cause, _| open.contains_key(cause));
}

/// For a product that no longer has the change.
fn fate_since(situation: &Situation, item: Item, last: &Fate) -> Fate {
    let (published, held) = match item.product() {
        Some(id) => {
            let record = situation.products.get(&id);
            let published = record.and_then(|record| Some(&record.published.as_ref()?.fingerprint));
            (published, record.and_then(|record| record.held.as_ref()))
        }
        None => {
            let latest = situation.stacker.latest();
            (
                latest.and_then(|latest| latest.fingerprint.as_ref()),
                situation.stacker.held(),
            )
        }
    };
    let is_pinned = item
        .product()
        .is_some_and(|id| situation.setup.settings.pin(id).is_some());
    match last {
        Fate::Held(candidate) if published == Some(candidate) => Fate::LetThrough,
        Fate::Held(_) | Fate::Published if is_pinned => Fate::Pinned,
        Fate::Held(_) if held.is_some() => Fate::Replaced,
        Fate::Held(_) => Fate::Dropped,
        Fate::Published => Fate::Undone,
        settled => settled.clone(),
    }
}

/// However old its weeks are, it stays in the status until it is acknowledged and holds nothing;
/// and then for as long as a week counts as recent.
pub fn is_listed(situation: &Situation, ledger: &Ledger, problem: &Problem) -> bool {
    let (Subject::LargeChange(cause), setup) = (&problem.subject, situation.setup) else {
        return true;
    };
    let recent = Period::days(7 * u64::from(setup.settings.schedule.recent_weeks.get()));
    setup.decisions.note(&problem.id()).is_none()
        || holds(situation).any(|hold| hold.change.cause.id == *cause)
        || ledger
            .told_since(&problem.subject)
            .is_none_or(|told| setup.now() < recent.after(told))
}

/// Call it only when every product has had its look.
pub fn forget_ended_decisions(situation: &Situation, problems: &[Problem], status: &Status) {
    // Problems may seem to have ended only because their sources could not be read.
    if !situation.storage_faults.is_empty() {
        return;
    }
    let listed = status.problems.iter().map(|problem| problem.id.clone());
    let open = BTreeSet::from_iter(problems.iter().map(Problem::id).chain(listed));
    let decisions = &situation.setup.decisions;
    if let Err(error) = decisions.keep_only(holds(situation), |id| open.contains(id)) {
        tracing::warn!("cannot delete an approval or acknowledgement: {error}");
    }
}

/// The page of what is held, in the state folder.
#[derive(Default)]
pub struct Page {
    /// A checksum of the holds that it was last drawn from.
    drawn: Option<u32>,
}

impl Page {
    pub fn write(&mut self, situation: &Situation) -> Result<(), String> {
        let (all, folder) = (
            Vec::from_iter(holds(situation)),
            situation.setup.state.holds(),
        );
        let shown = Some(derived::checksum_of(&all));
        if self.drawn == shown {
            return Ok(());
        }
        let written = match all.is_empty() {
            true => derived::remove(&folder.page()),
            false => site::review::draw(&all, |item| folder.read(item).ok()?)
                .and_then(|html| derived::put(&folder.page(), html.as_bytes())),
        };
        self.drawn = shown.filter(|_| written.is_ok());
        written.map_err(|error| error.to_string())
    }
}
