//! The operator's page of what is held. It is no part of the public site, and needs no other file.

use std::collections::BTreeMap;
use std::io;

use askama::Template;

use super::show::Number;
use crate::product::change::{self, Moved};
use crate::review::{Hold, Item};

/// Of one cause, so many products have each station's move: the newest weeks first.
const MOST_IN_FULL: usize = 10;

#[derive(Template)]
#[template(path = "review.html")]
struct ReviewPage<'a> {
    causes: Vec<Vec<Entry<'a>>>,
}

struct Entry<'a> {
    hold: &'a Hold,
    /// The farthest first.
    moves: Vec<Moved>,
}

/// `holds` are in brief, and `read` gives one in full.
pub fn draw(holds: &[&Hold], read: impl Fn(Item) -> Option<Hold>) -> io::Result<String> {
    let mut by_cause = BTreeMap::<_, Vec<_>>::new();
    let mut holds = holds.to_vec();
    holds.sort_by_key(|hold| {
        (
            hold.product.product().is_some_and(|id| id.is_weekly()),
            hold.product,
        )
    });
    for hold in holds.into_iter().rev() {
        let entries = by_cause.entry(&hold.change.cause.id).or_default();
        let full = (entries.len() < MOST_IN_FULL)
            .then(|| read(hold.product))
            .flatten();
        let moves = match full {
            Some(full) => change::by_size(&full.change.moves_mm),
            None => hold.change.extent.farthest.clone(),
        };
        entries.push(Entry { hold, moves });
    }
    let causes = by_cause.into_values().collect();
    ReviewPage { causes }.render().map_err(io::Error::other)
}
