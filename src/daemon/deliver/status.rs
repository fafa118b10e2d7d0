//! What the status and the operators' mail say of the queue.

use serde::{Deserialize, Serialize};

use super::{Deliverer, in_words};
use crate::alert::{Kind, Problem};
use crate::daemon::setup::Setup;
use crate::review::Item;
use crate::store::Subject;
use crate::store::ledger::Ledger;
use crate::system::count;

const MOST_LISTED: usize = 20;

/// The field names are keys of `status.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeliveriesStatus {
    pub waiting: usize,
    /// Those of them whose last attempt failed.
    pub failing: usize,
    /// The first of them.
    pub queue: Vec<DeliveryStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeliveryStatus {
    pub product: Item,
    pub revision: u32,
    /// How the command ended at the last attempt.
    pub failure: Option<String>,
}

impl Deliverer {
    /// `None` without a command.
    pub fn status(&self, setup: &Setup) -> Option<DeliveriesStatus> {
        setup.settings.publish.command.as_ref()?;
        let board = self.crew.board();
        let mut all = Vec::from_iter(board.lanes.all());
        all.sort_by_key(|(delivery, _)| delivery.serial);
        let first = all
            .iter()
            .take(MOST_LISTED)
            .map(|(delivery, failure)| DeliveryStatus {
                product: delivery.item,
                revision: delivery.revision,
                failure: failure.map(|failure| failure.how.clone()),
            });
        Some(DeliveriesStatus {
            waiting: all.len(),
            failing: all.iter().filter(|(_, failure)| failure.is_some()).count(),
            queue: first.collect(),
        })
    }

    /// One for all that fail. Once told, it lasts until the queue is empty.
    pub fn problem(&self, setup: &Setup, ledger: &Ledger) -> Option<Problem> {
        let (board, subject) = (self.crew.board(), Subject::DeliveryFailed);
        let waiting = board.lanes.all().count();
        let failed = board
            .lanes
            .all()
            .filter_map(|(delivery, failure)| Some((delivery, failure?)));
        let in_queue = format!("The queue holds {}.", count(waiting, "revision"));
        let details = match failed.min_by_key(|(delivery, _)| delivery.serial) {
            Some((delivery, failure)) => {
                let mut details = vec![format!(
                    "The command for {} {}. {in_queue}",
                    in_words(delivery),
                    failure.how
                )];
                details.extend(failure.output.iter().map(|line| format!("| {line}")));
                details.push(format!(
                    "Its file in the queue is {}",
                    setup.state.deliveries().path(delivery).display()
                ));
                details
            }
            None if waiting > 0 && ledger.has_told(&subject) => {
                vec![format!("It is being tried again. {in_queue}")]
            }
            None => return None,
        };
        let title = "Products cannot be delivered".into();
        let all_clear = match setup.settings.publish.command {
            Some(_) => "The deliveries work again, and none waits".into(),
            None => String::new(),
        };
        Some(Problem {
            details,
            ..Problem::new(Kind::DeliveryFailed, subject, title, "", all_clear)
        })
    }
}
