//! What the review has found, as problems and as the operator's page; and when the operator's word
//! on it is spent.

use std::collections::BTreeSet;

use super::Situation;
use super::status::Status;
use crate::alert::Problem;
use crate::alert::changes::{self, Changed};
use crate::review::{Hold, Item};
use crate::site;
use crate::store::Subject;
use crate::store::ledger::Ledger;
use crate::system::{Period, derived};

fn holds<'a>(situation: &Situation<'a>) -> impl Iterator<Item = &'a Hold> {
    let of_products = situation.products.values().flat_map(|record| &record.held);
    of_products.chain(situation.stacker.held())
}

pub fn problems(situation: &Situation, ledger: &Ledger) -> Vec<Problem> {
    let held = holds(situation).map(|hold| Changed {
        item: hold.product,
        change: &hold.change,
        is_held: true,
    });
    let of_products = situation.products.iter().filter_map(|(&id, record)| {
        Some((
            Item::Product(id),
            record.published.as_ref()?.large_change.as_ref()?,
        ))
    });
    let latest = situation.stacker.latest();
    let of_release =
        latest.and_then(|latest| Some((Item::MultiYear, latest.large_change.as_ref()?)));
    let open = of_products
        .chain(of_release)
        .filter(|(_, change)| !change.approved);
    let published = open.map(|(item, change)| Changed {
        item,
        change,
        is_held: false,
    });
    changes::problems(held.chain(published), |subject| ledger.has_told(subject))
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
