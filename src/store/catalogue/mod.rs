//! What the sources offer for one week, and which version of each solution is in use.
//!
//! A version is replaced only when a file's content changes at a source, or when a more preferred
//! source first offers one. A source that merely goes down or comes back changes nothing, so two
//! that disagree cannot make a week flip back and forth.

mod evidence;
mod products;
mod slot;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::evidence::Evidence;
use self::slot::{Offer, Slot, State};
use crate::geodesy::{DAY_S, Epoch};
use crate::select::{Content, Names, Role};
use crate::system::{Period, Stamp, clock};

const WITHDRAWN_AFTER: Period = Period::days(1);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Catalogue {
    /// When the files that the week is made of last changed.
    changed: Option<Epoch>,
    /// The week's revision that was published when a source last gave all its files.
    #[serde(default)]
    listed_at_revision: Option<u32>,
    /// The same for the days' products, by their keys.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    days_listed_at_revision: BTreeMap<String, u32>,
    slots: Vec<Slot>,
    /// The hashes of weekly files that a combination could not use as a week.
    #[serde(default)]
    unusable_weeklies: Vec<String>,
    /// The files that were in use until their source let go of them, by name.
    #[serde(default)]
    withdrawn: Vec<(Role, String)>,
}

/// The last good version of a solution.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Held {
    pub name: String,
    /// `None` once that source has withdrawn it.
    source: Option<String>,
    pub content: Content,
}

/// The sources in order of preference, each with whether it answers.
pub struct Ranking(pub Vec<(String, bool)>);

impl Ranking {
    fn place(&self, source: Option<&str>) -> usize {
        self.0
            .iter()
            .position(|(url, _)| Some(url.as_str()) == source)
            .unwrap_or(usize::MAX)
    }
}

/// A file as a listing shows it.
#[derive(Clone, Debug)]
pub struct Sighting<'a> {
    pub role: Role,
    pub source: &'a str,
    pub name: &'a str,
    pub stamp: Stamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Nothing,
    /// Its stamp is to be noted, with [`Catalogue::keep_spare`].
    Spare,
    Download,
}

impl Catalogue {
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    fn held(&self) -> impl Iterator<Item = (Role, &Held)> {
        self.slots
            .iter()
            .filter_map(|slot| Some((slot.role, slot.held.as_ref()?)))
    }

    /// Whether any centre has a usable file.
    pub fn has_solutions(&self) -> bool {
        self.held().any(|(role, _)| role.centre().is_some())
    }

    pub fn held_as(&self, role: Role) -> Option<&Held> {
        self.slot(role)?.held.as_ref()
    }

    /// Whether the role is a daily whose centre has a weekly file, of which nothing bad is known.
    pub fn is_redundant(&self, role: Role) -> bool {
        let Role::Daily(centre, _) = role else {
            return false;
        };
        let weekly = self.held_as(Role::Weekly(centre));
        weekly.is_some_and(|held| !self.is_unusable_weekly(&held.content.sha256))
    }

    pub fn is_unusable_weekly(&self, sha256: &str) -> bool {
        self.unusable_weeklies.iter().any(|hash| hash == sha256)
    }

    /// From now on the dailies of this file's centre are wanted too.
    pub fn note_unusable_weekly(&mut self, sha256: &str) {
        if !self.is_unusable_weekly(sha256) {
            self.unusable_weeklies.push(sha256.into());
        }
    }

    /// Whether a stored file with this hash is still needed.
    pub fn may_use(&self, sha256: &str) -> bool {
        self.slots.iter().any(|slot| slot.may_use(sha256))
    }

    /// Whether the source should have files: it has had some, or has taken the place of all that had.
    pub fn expects_files_at(&self, source: &str) -> bool {
        let mut offers = self.slots.iter().flat_map(|slot| &slot.offers).peekable();
        !self.is_empty() && (offers.peek().is_none() || offers.any(|offer| offer.source == source))
    }

    /// Whether this content is in use, or has been.
    pub fn has_met(&self, sha256: &str) -> bool {
        self.held().any(|(_, held)| held.content.sha256 == sha256)
            || self
                .slots
                .iter()
                .flat_map(|slot| &slot.superseded)
                .any(|hash| hash == sha256)
    }

    /// Whether the source should be listed again soon, though nothing may change there.
    pub fn is_unfinished_at(&self, source: &str, is_wanted: impl Fn(Role) -> bool) -> bool {
        let slots = self.slots.iter().filter(|slot| is_wanted(slot.role));
        slots
            .flat_map(|slot| &slot.offers)
            .filter(|offer| offer.source == source)
            .any(|offer| {
                offer.absent_since.is_some()
                    || matches!(
                        offer.state,
                        State::Awaited { .. } | State::Refused { rules: None, .. }
                    )
            })
    }

    pub fn known_stamp(&self, file: &Sighting) -> Option<&Stamp> {
        self.offer(file).map(|offer| &offer.stamp)
    }

    /// What to do about a file that has this stamp. `is_stored` tells whether our copy of a hash
    /// still exists.
    pub fn need(
        &self,
        file: &Sighting,
        ranking: &Ranking,
        rules: &str,
        is_stored: impl Fn(&str) -> bool,
    ) -> Need {
        let Some(slot) = self.slot(file.role) else {
            return Need::Download;
        };
        let known = slot.offer(file);
        let usable = slot
            .held
            .as_ref()
            .filter(|held| is_stored(&held.content.sha256));
        let place = ranking.place(Some(file.source));
        let unchanged = known.filter(|offer| offer.stamp == file.stamp);
        let download_if = |wanted| {
            if wanted {
                Need::Download
            } else {
                Need::Nothing
            }
        };
        match unchanged.map(|offer| &offer.state) {
            Some(State::Good) => return download_if(usable.is_none()),
            Some(State::Refused { rules: judged, .. }) => {
                return download_if(judged.as_deref() != Some(rules));
            }
            Some(State::Spare) => {
                let outranks = |held: &Held| place < ranking.place(held.source.as_deref());
                return download_if(usable.is_none_or(outranks));
            }
            Some(State::Awaited { .. }) | None => {}
        }
        if usable.is_some() && slot.outranks(file, ranking) {
            Need::Spare
        } else {
            Need::Download
        }
    }

    /// Records a file that need not be read, since a more preferred source has the solution.
    pub fn keep_spare(&mut self, file: &Sighting) {
        self.slot_mut(file.role).note(file, State::Spare);
    }

    /// Records that the file could not be fetched this time.
    pub fn await_file(&mut self, file: &Sighting, now: Epoch) {
        let slot = self.slot_mut(file.role);
        if !slot
            .offer(file)
            .is_some_and(|offer| matches!(offer.state, State::Awaited { .. }))
        {
            slot.note(file, State::Awaited { since: now });
        }
    }

    /// Records a bad file; the last good version stays. Returns whether this is news.
    pub fn refuse(
        &mut self,
        file: &Sighting,
        reason: String,
        rules: Option<&str>,
        now: Epoch,
    ) -> bool {
        let slot = self.slot_mut(file.role);
        let earlier = slot.offer(file).and_then(|offer| match &offer.state {
            State::Refused {
                since,
                reason: same,
                ..
            } if offer.stamp == file.stamp || *same == reason => Some(*since),
            _ => None,
        });
        let since = earlier.unwrap_or(now);
        slot.note(
            file,
            State::Refused {
                since,
                reason,
                rules: rules.map(str::to_owned),
            },
        );
        earlier.is_none()
    }

    /// Records a good file. Returns whether it became the version in use.
    pub fn accept(
        &mut self,
        file: &Sighting,
        content: Content,
        ranking: &Ranking,
        names: &Names,
    ) -> bool {
        self.withdrawn.retain(|(role, _)| *role != file.role);
        self.slot_mut(file.role)
            .accept(file, content, ranking, names)
    }

    /// Takes in a source's successful listing, and returns the names of the files withdrawn.
    /// A listing with no solution at all proves nothing, and starts the wait again.
    pub fn note_listing(&mut self, source: &str, names: &[&str], now: Epoch) -> Vec<String> {
        let mut withdrawn = Vec::new();
        for slot in &mut self.slots {
            for offer in slot
                .offers
                .iter_mut()
                .filter(|offer| offer.source == source)
            {
                let absent = !names.is_empty() && !names.contains(&offer.name.as_str());
                offer.absent_since = absent.then(|| offer.absent_since.unwrap_or(now));
            }
            let expired = |offer: &mut Offer| {
                offer.source == source
                    && offer
                        .absent_since
                        .is_some_and(|since| WITHDRAWN_AFTER.after(since) <= now)
            };
            if slot.offers.extract_if(.., expired).count() > 0 {
                let Some(name) = slot.release() else { continue };
                self.withdrawn.push((slot.role, name.clone()));
                withdrawn.push(name);
            }
        }
        self.slots
            .retain(|slot| slot.held.is_some() || !slot.offers.is_empty());
        withdrawn
    }

    /// A time in the future was stored under a wrong clock. No product waits for it, and no file is
    /// withdrawn by it.
    pub fn disbelieve_future_times(&mut self, now: Epoch) {
        let is_in_future = |time: &mut Epoch| clock::is_in_future(*time, now);
        self.changed.take_if(is_in_future);
        for slot in &mut self.slots {
            slot.changed.take_if(is_in_future);
            for offer in &mut slot.offers {
                offer.absent_since.take_if(is_in_future);
                if let State::Awaited { since } | State::Refused { since, .. } = &mut offer.state
                    && is_in_future(since)
                {
                    *since = now.plus_seconds(-DAY_S);
                }
            }
        }
    }

    /// Forgets what sources that are no longer configured offered. Their files stay in use.
    pub fn keep_sources(&mut self, configured: impl Fn(&str) -> bool) {
        for slot in &mut self.slots {
            slot.offers.retain(|offer| configured(&offer.source));
        }
    }

    /// Lets go at once of the files that new patterns give another part, such as a daily that turns
    /// out to be rapid. One that they no longer match at all is withdrawn as if it had gone.
    pub fn keep_roles(&mut self, names: &Names) {
        for slot in &mut self.slots {
            let role = slot.role;
            let has_changed = |name: &str| {
                let parsed = names.parse(name);
                parsed.is_some_and(|parsed| Role::of(&parsed) != Some(role))
            };
            slot.offers.retain(|offer| !has_changed(&offer.name));
            slot.held.take_if(|held| has_changed(&held.name));
        }
        self.slots
            .retain(|slot| slot.held.is_some() || !slot.offers.is_empty());
    }

    fn offer(&self, file: &Sighting) -> Option<&Offer> {
        self.slot(file.role)?.offer(file)
    }

    fn slot(&self, role: Role) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.role == role)
    }

    fn slot_mut(&mut self, role: Role) -> &mut Slot {
        let place = self
            .slots
            .binary_search_by_key(&role, |slot| slot.role)
            .unwrap_or_else(|place| {
                self.slots.insert(
                    place,
                    Slot {
                        role,
                        held: None,
                        superseded: vec![],
                        offers: vec![],
                        changed: None,
                    },
                );
                place
            });
        &mut self.slots[place]
    }
}
