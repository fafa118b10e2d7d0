//! Delivering: where a public revision differs from the one last put into the queue, the operator's
//! command gets it. This part alone writes that queue. docs/delivery.md has the rules.

mod command;
mod crew;
mod lanes;
pub mod status;

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use self::crew::Crew;
use super::multi_year::Releases;
use super::setup::{Owed, Setup};
use crate::geodesy::GpsWeek;
use crate::product::multi_year;
use crate::review::Item;
use crate::store::records::Products;
use crate::store::{Delivery, Taken};
use crate::system::{count, digest};

pub struct Deliverer {
    /// `None` without a command.
    taken: Option<BTreeMap<Item, Taken>>,
    crew: Crew,
    has_read_queue: bool,
    next_serial: u64,
    storage_fault: Option<String>,
}

/// What readers see of a product.
struct Public<'a> {
    item: Item,
    revision: u32,
    fingerprint: &'a str,
}

impl Deliverer {
    pub fn new(setup: &Setup) -> Self {
        Self {
            taken: None,
            crew: Crew::new(setup),
            has_read_queue: false,
            next_serial: 1,
            storage_fault: None,
        }
    }

    /// Call it before anything is published, so that a new command starts from what is public now.
    pub fn prepare(&mut self, setup: &Setup) -> Owed {
        let prepared = self.follow_settings(setup);
        self.note(prepared);
        let board = self.crew.board();
        let mut oldest = BTreeMap::from_iter(
            self.taken
                .iter()
                .flatten()
                .map(|(item, taken)| (*item, taken.newest + 1)),
        );
        for delivery in board.lanes.in_use() {
            let oldest = oldest.entry(delivery.item).or_default();
            *oldest = delivery.revision.min(*oldest);
        }
        Owed(setup.settings.publish.command.as_ref().map(|_| oldest))
    }

    fn follow_settings(&mut self, setup: &Setup) -> io::Result<()> {
        let queue = setup.state.deliveries();
        if !self.has_read_queue {
            let waiting = queue.waiting()?;
            self.taken = queue.taken()?;
            for delivery in waiting {
                command::end_orphan(&queue.path(delivery));
                self.crew.board().lanes.push(delivery);
                self.next_serial = delivery.serial.saturating_add(1);
            }
            self.has_read_queue = true;
        }
        match (&setup.settings.publish.command, &self.taken) {
            (Some(_), None) => {
                let taken = self.taken.insert(history(setup)?);
                queue.add(&[], taken)
            }
            (Some(_), Some(_)) => Ok(()),
            (None, _) => {
                let mut board = self.crew.board();
                let waiting = Vec::from_iter(board.lanes.all().map(|(delivery, _)| delivery));
                if !waiting.is_empty() {
                    tracing::warn!(
                        "publish.command is gone, so the queue is dropped with {}",
                        count(waiting.len(), "revision")
                    );
                }
                waiting
                    .into_iter()
                    .for_each(|delivery| board.lanes.forget(delivery));
                self.taken = None;
                queue.remove_all()
            }
        }
    }

    /// Puts what is newly public into the queue, and has the queue worked on.
    pub fn tend(
        &mut self,
        setup: &Setup,
        products: &Products,
        release: Option<&multi_year::Summary>,
        is_final: impl Fn(GpsWeek) -> bool,
    ) {
        let mut public = Vec::from_iter(products.iter().filter_map(|(&id, record)| {
            let published = record.published.as_ref()?;
            Some(Public {
                item: Item::Product(id),
                revision: published.revision,
                fingerprint: &published.fingerprint,
            })
        }));
        public.extend(release.and_then(|latest| {
            Some(Public {
                item: Item::MultiYear,
                revision: latest.release?,
                fingerprint: latest.fingerprint.as_ref()?,
            })
        }));
        if self.storage_fault.is_none() {
            let taken = self.take_in(setup, &public, is_final);
            self.note(taken);
        }
        self.crew.set_to_work(setup);
    }

    /// The products that have been delivered since the last call. There is no more news after it.
    pub fn take_delivered(&mut self) -> Vec<Item> {
        let mut board = self.crew.board();
        board.has_news = false;
        std::mem::take(&mut board.delivered)
    }

    fn take_in(
        &mut self,
        setup: &Setup,
        public: &[Public],
        is_final: impl Fn(GpsWeek) -> bool,
    ) -> io::Result<()> {
        let Some(before) = &self.taken else {
            return Ok(());
        };
        let (mut taken, mut new, queue) = (before.clone(), Vec::new(), setup.state.deliveries());
        taken.retain(|item, _| {
            item.product()
                .is_none_or(|id| !setup.has_expired(id) || setup.web.linked(id).is_some())
        });
        for &Public {
            item,
            revision,
            fingerprint,
        } in public
        {
            let (last, content) = (taken.entry(item).or_default(), digest(fingerprint));
            let is_same = last.served == revision
                && last.content.as_ref().is_none_or(|known| *known == content);
            last.content = Some(content);
            if is_same {
                continue;
            }
            let lanes = &mut self.crew.board().lanes;
            // A pin has taken them back before they got out.
            for delivery in Vec::from_iter(lanes.of(item).filter(|one| one.revision > revision)) {
                queue.remove(delivery)?;
                lanes.forget(delivery);
            }
            let mut owed = revisions(setup, item)?;
            owed.retain(|&number| last.newest < number && number < revision);
            owed.push(revision);
            // After a kill between the queue's files and its record, some are there already.
            owed.retain(|&number| lanes.of(item).all(|one| one.revision != number));
            let week = item.product().filter(|id| id.is_weekly());
            let is_final = week.is_none_or(|id| is_final(id.week()));
            for revision in owed {
                let serial = self.next_serial + new.len() as u64;
                new.push(Delivery {
                    serial,
                    item,
                    revision,
                    is_final,
                });
            }
            (last.served, last.newest) = (revision, last.newest.max(revision));
        }
        if taken == *before && new.is_empty() {
            return Ok(());
        }
        if let Err(error) = queue.add(&new, &taken) {
            new.iter()
                .for_each(|&delivery| drop(queue.remove(delivery)));
            return Err(error);
        }
        (self.taken, self.next_serial) = (Some(taken), self.next_serial + new.len() as u64);
        let lanes = &mut self.crew.board().lanes;
        new.into_iter().for_each(|delivery| lanes.push(delivery));
        Ok(())
    }

    fn note(&mut self, outcome: io::Result<()>) {
        self.storage_fault = outcome
            .err()
            .map(|error| format!("the queue of deliveries: {error}"));
        if let Some(fault) = &self.storage_fault {
            tracing::error!("{fault}");
        }
    }

    pub fn storage_fault(&self) -> Option<String> {
        self.storage_fault.clone()
    }

    /// Lets those that have failed be tried again, if their pause is over.
    pub fn allow_retries(&self) {
        self.crew.board().lanes.wake(|end| end <= Instant::now());
    }

    /// After a reload, which may have mended the command.
    pub fn hurry(&self) {
        self.crew.board().lanes.wake(|_| true);
    }

    pub fn next_retry(&self) -> Option<Duration> {
        let end = self.crew.board().lanes.next_retry()?;
        Some(end.saturating_duration_since(Instant::now()))
    }

    /// Whether the queue has changed in a way that should be reported soon.
    pub fn has_news(&self) -> bool {
        self.crew.board().has_news
    }

    /// Returns when each delivery has had its turn, and says whether there is news.
    pub fn wait(&mut self) -> bool {
        self.crew.wait();
        self.has_news()
    }

    pub fn has_failures(&self) -> bool {
        self.storage_fault.is_some() || self.crew.board().lanes.all().next().is_some()
    }
}

/// All that is public, as if it had been delivered. It goes by the web directory, since the records
/// may have been lost.
fn history(setup: &Setup) -> io::Result<BTreeMap<Item, Taken>> {
    let mut history = BTreeMap::new();
    let products = setup.web.archived()?.into_iter().map(Item::Product);
    for item in products.chain([Item::MultiYear]) {
        if let Some(&newest) = revisions(setup, item)?.last() {
            let served = item
                .product()
                .and_then(|id| setup.web.linked(id))
                .unwrap_or(newest);
            history.insert(
                item,
                Taken {
                    served,
                    newest,
                    content: None,
                },
            );
        }
    }
    Ok(history)
}

/// In rising order.
fn revisions(setup: &Setup, item: Item) -> io::Result<Vec<u32>> {
    match item {
        Item::Product(id) => setup.web.revisions(id),
        Item::MultiYear => Releases::new(&setup.settings.publish.dir).numbers(),
    }
}

fn in_words(Delivery { item, revision, .. }: Delivery) -> String {
    match item {
        Item::Product(id) => format!("revision {revision} of {id}"),
        Item::MultiYear => format!("multi-year release {revision}"),
    }
}
