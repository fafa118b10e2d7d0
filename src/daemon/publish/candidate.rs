//! A product between its combination and its place on disk.

use std::io;

use super::archive;
use super::look::Task;
use super::make::{self, NotPublished};
use crate::daemon::setup::Setup;
use crate::product::change::Moved;
use crate::product::{Product, Summary};
use crate::review::{Hold, Item};
use crate::store::records::Outliers;

/// A product, with the revision that it would replace.
pub struct Candidate {
    pub product: Product,
    pub shown: Option<Summary>,
    pub is_unchanged: bool,
}

/// A product with the outlier alarm's verdict on it, and the review's.
pub struct Judged {
    pub product: Product,
    pub verdict: Outliers,
    pub fate: Fate,
}

pub enum Fate {
    /// With the largest move since the revision before.
    Published(Option<Moved>),
    Held(Box<Hold>),
    /// The published revision says the same.
    Unchanged,
}

pub fn make(setup: &Setup, task: &Task) -> Result<Candidate, NotPublished> {
    let (id, product) = (task.recipe.id, make::make(setup, task, setup.now())?);
    let published = task.record.published.as_ref();
    let shown = published.map(|published| setup.web.summary(id, published.revision));
    let shown = shown.transpose()?.flatten();
    let is_unchanged = published
        .zip(shown.as_ref())
        .is_some_and(|(published, shown)| {
            !task.record.is_damaged()
                && published.left_out == archive::left_out(&product.summary, &task.recipe.names())
                && product.is_same_as(shown, &setup.web.revision(id, published.revision))
        });
    Ok(Candidate {
        product,
        shown,
        is_unchanged,
    })
}

pub fn write(setup: &Setup, task: &Task, judged: &Judged) -> io::Result<()> {
    let (product, holds) = (&judged.product, setup.state.holds());
    match &judged.fate {
        Fate::Held(hold) => return holds.put(hold, |dir| product.write(dir)),
        Fate::Published(_) => setup
            .web
            .publish(product.id, task.revision, |dir| product.write(dir))?,
        Fate::Unchanged => {
            if let Some(published) = &task.record.published {
                setup.state.unchanged().note(
                    product.id,
                    &published.fingerprint,
                    &task.recipe.fingerprint,
                )?;
            }
        }
    }
    holds.remove(Item::Product(product.id))
}
