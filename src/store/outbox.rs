//! The operator's orders to the outbox.
//!
//! Only the daemon writes the ledger. `epncomb outbox` leaves each order as an empty file, named
//! for what it asks, which the daemon carries out and deletes.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use super::ledger::{Ledger, Letter};
use crate::system::disk::{self, At};

const PREFIX: &str = "outbox.";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Retry,
    Drop,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    pub action: Action,
    /// As [`Letter::id`] gives it.
    pub letter: String,
}

/// They lie in the state folder itself, where the daemon may delete what root has written.
pub struct Orders(pub(super) PathBuf);

impl Orders {
    pub fn give(&self, order: &Order) -> io::Result<()> {
        let path = self.0.join(order.file_name());
        File::create(&path).at(&path)?;
        disk::sync(&self.0)
    }

    pub fn pending(&self) -> Vec<Order> {
        let names = disk::names_in(&self.0).unwrap_or_default();
        names
            .iter()
            .filter_map(|name| Order::from_file_name(name))
            .collect()
    }

    pub fn tick_off(&self, order: &Order) -> io::Result<()> {
        let path = self.0.join(order.file_name());
        fs::remove_file(&path).at(&path)
    }
}

impl Order {
    /// Carrying it out twice does no harm.
    pub fn carry_out(&self, ledger: &mut Ledger) {
        let is_meant = |letter: &Letter| letter.id() == self.letter;
        for aside in ledger
            .set_aside
            .extract_if(.., |aside| is_meant(&aside.letter))
        {
            ledger
                .bounced
                .retain(|recipient, _| !aside.replies.contains_key(recipient));
            ledger.outbox.push(aside.letter);
        }
        match self.action {
            Action::Retry => ledger.outbox.sort_by_key(|letter| letter.written),
            Action::Drop => ledger.outbox.retain(|letter| !is_meant(letter)),
        }
    }

    fn file_name(&self) -> String {
        let verb = match self.action {
            Action::Retry => "retry",
            Action::Drop => "drop",
        };
        format!("{PREFIX}{verb}.{}", self.letter)
    }

    fn from_file_name(name: &str) -> Option<Self> {
        let (verb, letter) = name.strip_prefix(PREFIX)?.split_once('.')?;
        let action = match verb {
            "retry" => Action::Retry,
            "drop" => Action::Drop,
            _ => return None,
        };
        Some(Self {
            action,
            letter: letter.into(),
        })
    }
}
