//! One solution of a week: who offers it, and which version is in use.

use serde::{Deserialize, Serialize};

use super::{Held, Ranking, Sighting};
use crate::geodesy::Epoch;
use crate::select::{Content, Names, Role, precedence};
use crate::system::Stamp;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slot {
    pub role: Role,
    pub held: Option<Held>,
    /// Hashes that were held before, which a lagging mirror must not bring back.
    pub superseded: Vec<String>,
    pub offers: Vec<Offer>,
    /// When a file was last taken or refused for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<Epoch>,
}

/// One file at one source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Offer {
    pub source: String,
    pub name: String,
    pub stamp: Stamp,
    pub state: State,
    /// Of the last good content read under this name.
    pub sha256: Option<String>,
    pub absent_since: Option<Epoch>,
    /// How often in a row the stamp has changed while the content did not.
    #[serde(default)]
    pub false_alarms: u8,
    /// Its content, while a file of another name at the same source is used in its place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    displaced: Option<Content>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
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

impl Slot {
    pub fn offer(&self, file: &Sighting) -> Option<&Offer> {
        self.offers.iter().find(|offer| offer.is(file))
    }

    /// Whether a more preferred source has the solution. While that one is down, a file that has
    /// changed here is news.
    pub fn outranks(&self, file: &Sighting, ranking: &Ranking) -> bool {
        let (place, is_known) = (ranking.place(Some(file.source)), self.offer(file).is_some());
        self.offers.iter().any(|other| {
            let other_place = ranking.place(Some(&other.source));
            other_place < place
                && other.state == State::Good
                && other.absent_since.is_none()
                && (!is_known || ranking.0[other_place].1)
        })
    }

    pub fn note(&mut self, file: &Sighting, state: State) -> &mut Offer {
        let sha256 = self.offer(file).and_then(|offer| offer.sha256.clone());
        let false_alarms = self.offer(file).map_or(0, |offer| offer.false_alarms);
        let (source, name, stamp) = (file.source.into(), file.name.into(), file.stamp.clone());
        let offer = Offer {
            source,
            name,
            stamp,
            state,
            sha256,
            absent_since: None,
            false_alarms,
            displaced: None,
        };
        let place = self
            .offers
            .iter()
            .position(|offer| offer.is(file))
            .unwrap_or(self.offers.len());
        if place == self.offers.len() {
            self.offers.push(offer);
        } else {
            self.offers[place] = offer;
        }
        &mut self.offers[place]
    }

    /// Records a good file. Returns whether the version in use has changed.
    pub fn accept(
        &mut self,
        file: &Sighting,
        content: Content,
        ranking: &Ranking,
        names: &Names,
    ) -> bool {
        let before = self
            .note(file, State::Good)
            .sha256
            .replace(content.sha256.clone());
        let Some(held) = &mut self.held else {
            self.hold(file.name, file.source, content);
            return true;
        };
        let holder = held.source.as_deref();
        if held.content.sha256 == content.sha256 {
            if ranking.place(Some(file.source)) <= ranking.place(holder) {
                (held.name, held.source) = (file.name.into(), Some(file.source.into()));
            }
            return false;
        }

        let is_touched = before.as_ref() == Some(&content.sha256);
        let is_lagging = self.superseded.contains(&content.sha256) && holder != Some(file.source);
        let is_older = names.version(file.name) < names.version(&held.name);
        let is_second_name = holder == Some(file.source) && held.name != file.name;
        let is_stale = holder.is_some() && (is_touched || is_lagging || is_older);
        let in_use = held.content.sha256.clone();
        if is_second_name && (is_stale || self.offer_of_held().is_some()) {
            for offer in self.offers.iter_mut().filter(|offer| offer.is(file)) {
                offer.displaced = Some(content.clone());
            }
        } else if !is_stale {
            self.hold(file.name, file.source, content);
        }
        self.prefer_among_names(names);
        self.held
            .as_ref()
            .is_some_and(|held| held.content.sha256 != in_use)
    }

    fn hold(&mut self, name: &str, source: &str, content: Content) {
        let new = Held {
            name: name.into(),
            source: Some(source.into()),
            content,
        };
        if let Some(old) = self.held.replace(new) {
            self.superseded.retain(|hash| *hash != old.content.sha256);
            self.superseded.push(old.content.sha256);
        }
    }

    /// The index of the offer that the version in use came from, while that is still listed.
    fn offer_of_held(&self) -> Option<usize> {
        let held = self.held.as_ref()?;
        self.offers.iter().position(|offer| {
            Some(&offer.source) == held.source.as_ref()
                && offer.name == held.name
                && offer.absent_since.is_none()
        })
    }

    /// Where one source has the solution under several names, takes the one that `combine` would.
    fn prefer_among_names(&mut self, names: &Names) {
        let (Some(current), Some(held)) = (self.offer_of_held(), self.held.clone()) else {
            return;
        };
        let rank = |name, created| precedence(name, names.version(name), created);
        let mut best = (rank(&held.name, held.content.created), current);
        for (index, offer) in self.offers.iter().enumerate() {
            if let Some(content) = &offer.displaced
                && Some(&offer.source) == held.source.as_ref()
                && offer.absent_since.is_none()
            {
                best = best.max((rank(&offer.name, content.created), index));
            }
        }
        let best = best.1;
        if let Some(content) = self.offers[best].displaced.take() {
            let Offer { name, source, .. } = self.offers[best].clone();
            self.hold(&name, &source, content);
            self.offers[current].displaced = Some(held.content).filter(|_| best != current);
        }
    }

    /// Whether this content is in use, or may come into use without another download.
    pub fn may_use(&self, sha256: &str) -> bool {
        let displaced = self
            .offers
            .iter()
            .filter_map(|offer| offer.displaced.as_ref());
        let mut contents = self.held.iter().map(|held| &held.content).chain(displaced);
        contents.any(|content| content.sha256 == sha256)
    }

    /// Of every version that it has had.
    pub fn hashes(&self) -> impl Iterator<Item = &String> {
        let offered = self.offers.iter().filter_map(|offer| offer.sha256.as_ref());
        let held = self.held.iter().map(|held| &held.content.sha256);
        held.chain(offered).chain(&self.superseded)
    }

    /// After a withdrawal: lets go of the held version if nothing is offered in its place, and
    /// returns its name. Otherwise it stays until the remaining offers have been read.
    pub fn release(&mut self) -> Option<String> {
        let held = self.held.as_mut()?;
        if self
            .offers
            .iter()
            .any(|offer| offer.sha256.as_ref() == Some(&held.content.sha256))
        {
            return None;
        }
        if self.offers.is_empty() {
            return self.held.take().map(|held| held.name);
        }
        held.source = None;
        for offer in self
            .offers
            .iter_mut()
            .filter(|offer| offer.state == State::Good)
        {
            offer.state = State::Spare;
        }
        None
    }
}

impl Offer {
    pub fn is(&self, file: &Sighting) -> bool {
        self.source == file.source && self.name == file.name
    }
}
