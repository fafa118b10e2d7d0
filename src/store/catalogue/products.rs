//! The catalogue as one product sees it. A week, its days and its rapid days share the files of one
//! folder, but a file that is none of a product's inputs neither revises it nor makes it wait.

use std::collections::BTreeSet;

use super::{Catalogue, Held, Offer, Slot, State};
use crate::geodesy::{CentreCode, Epoch, GpsWeek};
use crate::select::{Exclusion, ProductId, Role, is_excluded};
use crate::store::records::RefusedFile;

impl Catalogue {
    /// Whether any file for the product has been seen, usable or not.
    pub fn concerns(&self, id: ProductId) -> bool {
        let is_its = |role| id.takes(role) || id.is_weekly() && role == Role::Official;
        self.slots.iter().any(|slot| is_its(slot.role))
    }

    /// When the product's files last changed.
    pub fn changed(&self, id: ProductId) -> Option<Epoch> {
        if id.is_weekly() {
            return self.changed;
        }
        let own = self.slots.iter().filter(|slot| id.takes(slot.role));
        own.filter_map(|slot| slot.changed).max()
    }

    pub fn note_change(&mut self, week: GpsWeek, role: Role, time: Epoch) {
        if self.counts_for(ProductId::weekly(week), role) {
            self.changed = self.changed.max(Some(time));
        }
        if role.day().is_some() {
            let slot = self.slot_mut(role);
            slot.changed = slot.changed.max(Some(time));
        }
    }

    /// The product's revision that was published when a source last gave the whole folder.
    pub fn listed_at_revision(&self, id: ProductId) -> Option<u32> {
        match id.is_weekly() {
            true => self.listed_at_revision,
            false => self.days_listed_at_revision.get(&id.key()).copied(),
        }
    }

    pub fn note_listed_at_revision(&mut self, id: ProductId, revision: Option<u32>) {
        match revision {
            _ if id.is_weekly() => self.listed_at_revision = revision,
            Some(revision) => drop(self.days_listed_at_revision.insert(id.key(), revision)),
            None => drop(self.days_listed_at_revision.remove(&id.key())),
        }
    }

    /// Forgets a day's files, and returns the hashes of those that nothing else uses.
    pub fn forget(&mut self, id: ProductId) -> Vec<String> {
        let gone: Vec<Slot> = self
            .slots
            .extract_if(.., |slot| id.takes(slot.role))
            .collect();
        self.withdrawn.retain(|(role, _)| !id.takes(*role));
        self.note_listed_at_revision(id, None);
        let hashes = gone.iter().flat_map(Slot::hashes);
        hashes.filter(|hash| !self.may_use(hash)).cloned().collect()
    }

    /// The files that a product is made of.
    pub fn inputs(&self, id: ProductId) -> impl Iterator<Item = (Role, &Held)> {
        self.held()
            .filter(move |(role, _)| self.counts_for(id, *role))
    }

    /// The centres with a usable file, but for excluded ones.
    pub fn delivered(&self, id: ProductId, exclusions: &[Exclusion]) -> Vec<CentreCode> {
        let centres = BTreeSet::from_iter(self.inputs(id).filter_map(|(role, _)| role.centre()));
        centres
            .into_iter()
            .filter(|centre| !is_excluded(*centre, id.week(), exclusions))
            .collect()
    }

    /// The product's files that have been withdrawn, and have not come back.
    pub fn withdrawn(&self, id: ProductId) -> impl Iterator<Item = &(Role, String)> {
        self.withdrawn
            .iter()
            .filter(move |(role, _)| self.counts_for(id, *role))
    }

    fn counts_for(&self, id: ProductId, role: Role) -> bool {
        id.takes(role) && !(id.is_weekly() && self.is_redundant(role))
    }

    /// The product's refused files, each with the time since which it has been as it is.
    pub fn refusals(&self, id: ProductId) -> impl Iterator<Item = (RefusedFile, Epoch)> {
        self.live_offers(id)
            .filter_map(|(slot, offer)| match &offer.state {
                State::Refused { since, reason, .. } => {
                    let (file, centre) = (offer.name.clone(), slot.role.centre());
                    Some((
                        RefusedFile {
                            file,
                            centre,
                            reason: reason.clone(),
                        },
                        *since,
                    ))
                }
                _ => None,
            })
    }

    /// Listed files that have not come, and for which there is no other version.
    pub fn awaited(&self, id: ProductId) -> impl Iterator<Item = (&str, Epoch)> {
        self.live_offers(id)
            .filter_map(|(slot, offer)| match offer.state {
                State::Awaited { since } if slot.held.is_none() => {
                    Some((offer.name.as_str(), since))
                }
                _ => None,
            })
    }

    fn live_offers(&self, id: ProductId) -> impl Iterator<Item = (&Slot, &Offer)> {
        self.slots
            .iter()
            .filter(move |slot| self.counts_for(id, slot.role))
            .flat_map(|slot| slot.offers.iter().map(move |offer| (slot, offer)))
            .filter(|(_, offer)| offer.absent_since.is_none())
    }
}
