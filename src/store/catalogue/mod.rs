//! What the sources offer for one week, and which version of each solution is in use.
//!
//! A version is replaced only when a file's content changes at a source, or when a more preferred
//! source first offers one. A source that merely goes down or comes back changes nothing, so two
//! that disagree cannot make a week flip back and forth.

mod evidence;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use self::evidence::Evidence;
use super::records::RefusedFile;
use crate::geodesy::{CentreCode, Epoch, FileName, StationCode};
use crate::system::{Period, Stamp};

const WITHDRAWN_AFTER: Period = Period::days(1);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Catalogue {
    /// When the centres' files last changed.
    pub changed: Option<Epoch>,
    /// The revision that was published when a source last gave the whole week.
    #[serde(default)]
    pub listed_at_revision: Option<u32>,
    slots: Vec<Slot>,
}

/// The part that a file plays in its week, whatever its name or source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Weekly(CentreCode),
    Daily(CentreCode, u8),
    Official,
}

impl Role {
    /// `None` for the official dailies, of which we make no use.
    pub fn of(name: &FileName) -> Option<Self> {
        match (name.official, name.day) {
            (true, None) => Some(Self::Official),
            (true, Some(_)) => None,
            (false, None) => Some(Self::Weekly(name.centre)),
            (false, Some(day)) => Some(Self::Daily(name.centre, day)),
        }
    }

    pub fn centre(self) -> Option<CentreCode> {
        match self {
            Self::Weekly(centre) | Self::Daily(centre, _) => Some(centre),
            Self::Official => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Slot {
    role: Role,
    held: Option<Held>,
    /// Hashes that were held before, which a lagging mirror must not bring back.
    superseded: Vec<String>,
    offers: Vec<Offer>,
}

/// The last good version of a solution.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Held {
    pub name: String,
    /// `None` once that source has withdrawn it.
    source: Option<String>,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Content {
    pub sha256: String,
    pub stations: Vec<StationCode>,
    pub parameters: usize,
}

/// One file at one source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Offer {
    source: String,
    name: String,
    stamp: Stamp,
    state: State,
    /// Of the last good content read under this name.
    sha256: Option<String>,
    absent_since: Option<Epoch>,
    /// How often in a row the stamp has changed while the content did not.
    #[serde(default)]
    false_alarms: u8,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    /// Not read, because a more preferred source has the solution.
    Spare,
    /// Wanted, but it has not come yet.
    Awaited {
        since: Epoch,
    },
    Good,
    /// `rules` is a digest of what judged it; `None` if it could not even be read.
    Refused {
        since: Epoch,
        reason: String,
        rules: Option<String>,
    },
}

/// The sources in order of preference, each with whether it answers.
pub struct Ranking(pub Vec<(String, bool)>);

impl Ranking {
    fn place(&self, source: Option<&str>) -> usize {
        self.0.iter().position(|(url, _)| Some(url.as_str()) == source).unwrap_or(usize::MAX)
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

    pub fn held(&self) -> impl Iterator<Item = (Role, &Held)> {
        self.slots.iter().filter_map(|slot| Some((slot.role, slot.held.as_ref()?)))
    }

    pub fn held_as(&self, role: Role) -> Option<&Held> {
        self.slot(role)?.held.as_ref()
    }

    /// Whether the role is a daily whose centre has a weekly file.
    pub fn is_redundant(&self, role: Role) -> bool {
        matches!(role, Role::Daily(centre, _) if self.held_as(Role::Weekly(centre)).is_some())
    }

    /// What a combination takes: each centre's weekly file, or else its dailies.
    pub fn inputs(&self) -> impl Iterator<Item = (Role, &Held)> {
        self.held().filter(|(role, _)| *role != Role::Official && !self.is_redundant(*role))
    }

    /// The centres' refused files, each with the time since which it has been as it is.
    pub fn refusals(&self) -> impl Iterator<Item = (RefusedFile, Epoch)> {
        self.live_offers().filter_map(|(slot, offer)| match &offer.state {
            State::Refused { since, reason, .. } => {
                let (file, centre) = (offer.name.clone(), slot.role.centre());
                Some((RefusedFile { file, centre, reason: reason.clone() }, *since))
            }
            _ => None,
        })
    }

    /// Listed files that have not come, and for which there is no other version.
    pub fn awaited(&self) -> impl Iterator<Item = (&str, Epoch)> {
        self.live_offers().filter_map(|(slot, offer)| match offer.state {
            State::Awaited { since } if slot.held.is_none() => Some((offer.name.as_str(), since)),
            _ => None,
        })
    }

    /// Whether the source should have files: it has had some, or has taken the place of all that had.
    pub fn expects_files_at(&self, source: &str) -> bool {
        let mut offers = self.slots.iter().flat_map(|slot| &slot.offers).peekable();
        !self.is_empty() && (offers.peek().is_none() || offers.any(|offer| offer.source == source))
    }

    /// Whether this content is in use, or has been.
    pub fn has_met(&self, sha256: &str) -> bool {
        self.held().any(|(_, held)| held.content.sha256 == sha256)
            || self.slots.iter().flat_map(|slot| &slot.superseded).any(|hash| hash == sha256)
    }

    /// Whether the source should be listed again soon, though nothing may change there.
    pub fn is_unfinished_at(&self, source: &str) -> bool {
        let slots = self.slots.iter().filter(|slot| !self.is_redundant(slot.role));
        slots.flat_map(|slot| &slot.offers).filter(|offer| offer.source == source).any(|offer| {
            offer.absent_since.is_some()
                || matches!(offer.state, State::Awaited { .. } | State::Refused { rules: None, .. })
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
        let Some(slot) = self.slot(file.role) else { return Need::Download };
        let known = slot.offer(file);
        let usable = slot.held.as_ref().filter(|held| is_stored(&held.content.sha256));
        let place = ranking.place(Some(file.source));
        let unchanged = known.filter(|offer| offer.stamp == file.stamp);
        let download_if = |wanted| if wanted { Need::Download } else { Need::Nothing };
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
        if usable.is_some() && slot.outranks(file, ranking) { Need::Spare } else { Need::Download }
    }

    /// Records a file that need not be read, since a more preferred source has the solution.
    pub fn keep_spare(&mut self, file: &Sighting) {
        self.slot_mut(file.role).note(file, State::Spare);
    }

    /// Records that the file could not be fetched this time.
    pub fn await_file(&mut self, file: &Sighting, now: Epoch) {
        let slot = self.slot_mut(file.role);
        if !slot.offer(file).is_some_and(|offer| matches!(offer.state, State::Awaited { .. })) {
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
            State::Refused { since, reason: same, .. }
                if offer.stamp == file.stamp || *same == reason =>
            {
                Some(*since)
            }
            _ => None,
        });
        let since = earlier.unwrap_or(now);
        slot.note(file, State::Refused { since, reason, rules: rules.map(str::to_owned) });
        earlier.is_none()
    }

    /// Records a good file. Returns whether it became the version in use.
    pub fn accept(&mut self, file: &Sighting, content: Content, ranking: &Ranking) -> bool {
        let slot = self.slot_mut(file.role);
        let before = slot.note(file, State::Good).sha256.replace(content.sha256.clone());
        if let Some(held) = &mut slot.held {
            let holder = held.source.as_deref();
            if held.content.sha256 == content.sha256 {
                if ranking.place(Some(file.source)) <= ranking.place(holder) {
                    (held.name, held.source) = (file.name.into(), Some(file.source.into()));
                }
                return false;
            }
            let touched = before.as_ref() == Some(&content.sha256);
            let lagging = slot.superseded.contains(&content.sha256) && holder != Some(file.source);
            let older = version(file.name) < version(&held.name);
            if holder.is_some() && (touched || lagging || older) {
                return false;
            }
            slot.superseded.retain(|hash| *hash != held.content.sha256);
            slot.superseded.push(held.content.sha256.clone());
        }
        slot.held =
            Some(Held { name: file.name.into(), source: Some(file.source.into()), content });
        true
    }

    /// Takes in a source's successful listing, and returns the names of the files withdrawn.
    /// A listing with no solution at all proves nothing, and starts the wait again.
    pub fn note_listing(&mut self, source: &str, names: &[&str], now: Epoch) -> Vec<String> {
        let mut withdrawn = Vec::new();
        for slot in &mut self.slots {
            for offer in slot.offers.iter_mut().filter(|offer| offer.source == source) {
                let absent = !names.is_empty() && !names.contains(&offer.name.as_str());
                offer.absent_since = absent.then(|| offer.absent_since.unwrap_or(now));
            }
            let expired = |offer: &mut Offer| {
                offer.source == source
                    && offer.absent_since.is_some_and(|since| WITHDRAWN_AFTER.after(since) <= now)
            };
            if slot.offers.extract_if(.., expired).count() > 0 {
                withdrawn.extend(slot.release());
            }
        }
        self.slots.retain(|slot| slot.held.is_some() || !slot.offers.is_empty());
        withdrawn
    }

    /// Forgets what sources that are no longer configured offered. Their files stay in use.
    pub fn keep_sources(&mut self, configured: impl Fn(&str) -> bool) {
        for slot in &mut self.slots {
            slot.offers.retain(|offer| configured(&offer.source));
        }
    }

    fn live_offers(&self) -> impl Iterator<Item = (&Slot, &Offer)> {
        self.slots
            .iter()
            .filter(|slot| slot.role != Role::Official && !self.is_redundant(slot.role))
            .flat_map(|slot| slot.offers.iter().map(move |offer| (slot, offer)))
            .filter(|(_, offer)| offer.absent_since.is_none())
    }

    fn offer(&self, file: &Sighting) -> Option<&Offer> {
        self.slot(file.role)?.offer(file)
    }

    fn slot(&self, role: Role) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.role == role)
    }

    fn slot_mut(&mut self, role: Role) -> &mut Slot {
        let place =
            self.slots.binary_search_by_key(&role, |slot| slot.role).unwrap_or_else(|place| {
                self.slots
                    .insert(place, Slot { role, held: None, superseded: vec![], offers: vec![] });
                place
            });
        &mut self.slots[place]
    }
}

impl Slot {
    fn offer(&self, file: &Sighting) -> Option<&Offer> {
        self.offers.iter().find(|offer| offer.is(file))
    }

    /// Whether a more preferred source has the solution. While that one is down, a file that has
    /// changed here is news.
    fn outranks(&self, file: &Sighting, ranking: &Ranking) -> bool {
        let (place, is_known) = (ranking.place(Some(file.source)), self.offer(file).is_some());
        self.offers.iter().any(|other| {
            let other_place = ranking.place(Some(&other.source));
            other_place < place
                && other.state == State::Good
                && other.absent_since.is_none()
                && (!is_known || ranking.0[other_place].1)
        })
    }

    fn note(&mut self, file: &Sighting, state: State) -> &mut Offer {
        let sha256 = self.offer(file).and_then(|offer| offer.sha256.clone());
        let false_alarms = self.offer(file).map_or(0, |offer| offer.false_alarms);
        let (source, name, stamp) = (file.source.into(), file.name.into(), file.stamp.clone());
        let offer = Offer { source, name, stamp, state, sha256, absent_since: None, false_alarms };
        let place =
            self.offers.iter().position(|offer| offer.is(file)).unwrap_or(self.offers.len());
        if place == self.offers.len() {
            self.offers.push(offer);
        } else {
            self.offers[place] = offer;
        }
        &mut self.offers[place]
    }

    /// After a withdrawal: lets go of the held version if nothing is offered in its place, and
    /// returns its name. Otherwise it stays until the remaining offers have been read.
    fn release(&mut self) -> Option<String> {
        let held = self.held.as_mut()?;
        if self.offers.iter().any(|offer| offer.sha256.as_ref() == Some(&held.content.sha256)) {
            return None;
        }
        if self.offers.is_empty() {
            return self.held.take().map(|held| held.name);
        }
        held.source = None;
        for offer in self.offers.iter_mut().filter(|offer| offer.state == State::Good) {
            offer.state = State::Spare;
        }
        None
    }
}

impl Offer {
    fn is(&self, file: &Sighting) -> bool {
        self.source == file.source && self.name == file.name
    }
}

fn version(name: &str) -> u8 {
    FileName::parse(name).map_or(0, |parsed| parsed.version)
}
