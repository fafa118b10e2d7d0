//! How much a server's word on a file proves, judged by how it has matched the file's content.

use super::{Catalogue, Ranking, Sighting, State};
use crate::system::Stamp;

/// A stamp that has changed so many times for nothing, without once holding still, is restless.
/// Once is a file that was merely touched.
const FALSE_ALARMS: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    /// It has a date or a strong entity tag, so an unchanged stamp means an unchanged file.
    Stamp,
    /// A changed stamp means a changed file, but not the other way round.
    SizeOnly,
    /// The date or tag changes while the file does not, or there is no stamp at all.
    Restless,
}

impl Evidence {
    /// The stamp to go by: the known one, if the new one differs only in what means nothing.
    pub fn sift(self, known: &Stamp, new: Stamp) -> Stamp {
        if self == Self::Restless && known.bytes == new.bytes {
            known.clone()
        } else {
            new
        }
    }
}

impl Catalogue {
    pub fn evidence(&self, file: &Sighting) -> Evidence {
        match self.offer(file) {
            Some(offer) if offer.false_alarms >= FALSE_ALARMS => Evidence::Restless,
            Some(offer) if offer.stamp == Stamp::default() => Evidence::Restless,
            Some(offer) if !offer.stamp.shows_changes() => Evidence::SizeOnly,
            _ => Evidence::Stamp,
        }
    }

    /// Whether its content is of no interest, since a more preferred source has the solution.
    pub fn is_spare(&self, file: &Sighting, ranking: &Ranking) -> bool {
        self.offer(file)
            .is_some_and(|offer| offer.state == State::Spare)
            || self
                .slot(file.role)
                .is_some_and(|slot| slot.outranks(file, ranking))
    }

    pub fn is_refused(&self, file: &Sighting) -> bool {
        self.offer(file)
            .is_some_and(|offer| matches!(offer.state, State::Refused { .. }))
    }

    /// Compares a download with the one before, ahead of `accept` or `refuse`. `sha256` is `None`
    /// for a bad file, and `steady` says whether the stamp held still during the download.
    pub fn note_reading(&mut self, file: &Sighting, sha256: Option<&str>, steady: bool) {
        let false_alarms = match self.offer(file) {
            _ if !steady => FALSE_ALARMS,
            None => 0,
            Some(offer) if offer.stamp == file.stamp => 0,
            Some(offer) => {
                let is_same = match offer.state {
                    State::Good => sha256 == offer.sha256.as_deref(),
                    State::Refused { .. } => sha256.is_none(),
                    State::Spare | State::Awaited { .. } => false,
                };
                offer.false_alarms.saturating_add(is_same.into())
            }
        };
        let slot = self.slot_mut(file.role);
        if slot.offer(file).is_none() {
            slot.note(file, State::Spare);
        }
        for offer in slot.offers.iter_mut().filter(|offer| offer.is(file)) {
            offer.false_alarms = false_alarms;
        }
    }
}
