//! Working through the outbox, so that no letter or recipient holds up another.

mod courier;
pub mod settings;
mod smtp;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use lettre::Address;

pub use self::courier::Courier;
use super::MailSettings;
use crate::store::ledger::{Ledger, SetAside};

/// The variants differ in what is at fault, and so in what becomes of the letter.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The server, the login or the sender, so no other letter would pass either.
    #[error("{0}")]
    SetUp(String),
    /// Not now, for this letter or this recipient.
    #[error("{0}")]
    Deferred(String),
    #[error("{0}")]
    RecipientRejected(String),
    #[error("{0}")]
    MessageRefused(String),
}

/// Sends the outbox, the operators' letters first and the oldest first.
/// It calls `save` after each step that must not be repeated, and
/// `beat` after each attempt. The error is the reason why letters remain.
pub async fn deliver(
    ledger: &mut Ledger,
    settings: &MailSettings,
    save: impl FnMut(&mut Ledger),
    beat: impl Fn(),
) -> Result<(), Error> {
    ledger.outbox.sort_by_key(|letter| letter.to.is_some());
    let mut round = Round {
        ledger,
        settings,
        courier: Courier::new(settings),
        waiting: BTreeSet::new(),
        obstacle: None,
        save,
        beat,
    };
    let outcome = round.run().await;
    round.courier.hang_up().await;
    outcome
}

/// One pass through the outbox.
struct Round<'a, Save, Beat> {
    ledger: &'a mut Ledger,
    settings: &'a MailSettings,
    courier: Courier<'a>,
    /// Once a letter to someone has to wait, the later ones do too: an all-clear must not overtake.
    waiting: BTreeSet<Address>,
    obstacle: Option<Error>,
    save: Save,
    beat: Beat,
}

/// Who will never get a letter, each with the server's answer.
#[derive(Default)]
struct Refusals {
    of_recipient: BTreeMap<String, String>,
    of_message: BTreeMap<String, String>,
}

impl<Save: FnMut(&mut Ledger), Beat: Fn()> Round<'_, Save, Beat> {
    async fn run(&mut self) -> Result<(), Error> {
        let mut place = 0;
        while place < self.ledger.outbox.len() {
            let refusals = self.offer(place).await?;
            if self.is_settled(place, &refusals) {
                self.remove(place, refusals);
            } else {
                place += 1;
            }
        }
        self.obstacle.take().map_or(Ok(()), Err)
    }

    fn yet_to_get(&self, place: usize) -> Vec<Address> {
        let letter = &self.ledger.outbox[place];
        let mut left = self.settings.recipients(letter.to.as_deref());
        left.retain(|to| !letter.accepted_by.contains(&to.to_string()));
        left
    }

    /// Offers a letter to all who have yet to get it.
    async fn offer(&mut self, place: usize) -> Result<Refusals, Error> {
        let mut recipients = self.yet_to_get(place);
        recipients.retain(|to| !self.waiting.contains(to));
        let mut envelopes = VecDeque::from(self.courier.envelopes(recipients));
        let mut refusals = Refusals::default();
        while let Some(envelope) = envelopes.pop_front() {
            let outcome = self
                .courier
                .send(&self.ledger.outbox[place], &envelope)
                .await;
            (self.beat)();
            let names = envelope.iter().map(Address::to_string);
            match outcome {
                Ok(()) => self.note_accepted(place, names),
                // sendmail does not say which of them it rejects.
                Err(Error::RecipientRejected(_)) if envelope.len() > 1 => {
                    envelopes.extend(envelope.into_iter().map(|to| vec![to]));
                }
                Err(Error::RecipientRejected(reply)) => {
                    refusals
                        .of_recipient
                        .extend(names.map(|name| (name, reply.clone())));
                }
                Err(Error::MessageRefused(reply)) => {
                    refusals
                        .of_message
                        .extend(names.map(|name| (name, reply.clone())));
                }
                Err(error @ Error::Deferred(_)) => {
                    self.waiting.extend(envelope);
                    self.obstacle.get_or_insert(error);
                }
                Err(error @ Error::SetUp(_)) => return Err(error),
            }
        }
        Ok(refusals)
    }

    fn note_accepted(&mut self, place: usize, names: impl Iterator<Item = String>) {
        for name in names {
            tracing::info!("mailed to {name}: {}", self.ledger.outbox[place].subject);
            self.ledger.bounced.remove(&name);
            self.ledger.outbox[place].accepted_by.insert(name);
        }
        (self.save)(self.ledger);
    }

    /// Whether everyone has had a final answer.
    fn is_settled(&mut self, place: usize, refusals: &Refusals) -> bool {
        // Servers put off refusing a sender or a relay until the recipient is named. So if all the
        // operators are rejected, the fault is ours, and the letter must outlast it.
        let operators = self.settings.recipients(None);
        if let Some(reply) = refusals.of_recipient.values().next()
            && self.ledger.outbox[place].to.is_none()
            && refusals.of_recipient.len() == operators.len()
        {
            self.obstacle = Some(Error::RecipientRejected(reply.clone()));
            self.waiting.extend(operators);
            return false;
        }
        self.yet_to_get(place).len() == refusals.of_recipient.len() + refusals.of_message.len()
    }

    fn remove(&mut self, place: usize, refusals: Refusals) {
        let letter = self.ledger.outbox.remove(place);
        let Refusals {
            of_recipient,
            of_message: mut replies,
        } = refusals;
        self.ledger.bounced.extend(of_recipient.clone());
        replies.extend(of_recipient);
        for (name, reply) in &replies {
            tracing::error!("\"{}\" is set aside for {name}: {reply}", letter.subject);
        }
        if !replies.is_empty() {
            self.ledger.set_aside.push(SetAside { letter, replies });
        }
        (self.save)(self.ledger);
    }
}
