//! When the outbox is tried, and what the status says of mail, which cannot report on itself.

use std::time::Duration;

use super::status::OpenProblem;
use crate::alert::{Kind, MailSettings, mail};
use crate::daemon::setup::Setup;
use crate::geodesy::Epoch;
use crate::store::Database;
use crate::store::ledger::{Ledger, Letter};
use crate::store::outbox::{Order, Orders};
use crate::system::{Period, count, digest};

const FIRST_PAUSE: Period = Period::minutes(1);
/// A letter in flight at a stop gets this long, since cutting it off could mean sending it twice.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Postbox {
    /// Why letters remain.
    fault: Option<String>,
    /// Whether only outsiders' letters do. The server's reply may name them, so it is not public.
    is_of_outsiders: bool,
    retry: Option<Retry>,
    /// Orders that were carried out, but whose files could not be deleted.
    undeleted: Vec<Order>,
}

#[derive(Clone, Copy)]
struct Retry {
    at: Epoch,
    pause: Period,
}

impl Postbox {
    /// Ends the pause after a failure.
    pub fn hurry(&mut self) {
        self.retry = None;
    }

    pub fn next_attempt(&self) -> Option<Epoch> {
        self.retry.map(|retry| retry.at)
    }

    pub fn has_new_orders(&self, orders: &Orders) -> bool {
        let mut pending = orders.pending().into_iter();
        pending.any(|order| !self.undeleted.contains(&order))
    }

    /// Carries out the operator's orders, and sends what is due.
    pub fn empty(&mut self, setup: &Setup, ledger: &mut Ledger, database: &mut Database) {
        self.obey(&setup.state.orders(), ledger, database);
        if drop_unaddressed(ledger, setup.settings.mail.as_ref()) {
            database.save_ledger(ledger);
        }
        let Some(settings) = setup
            .settings
            .mail
            .as_ref()
            .filter(|_| !ledger.outbox.is_empty())
        else {
            (self.fault, self.retry) = (None, None);
            return;
        };
        if self.retry.is_some_and(|retry| setup.now() < retry.at) {
            return;
        }

        let waiting = ledger.outbox.len();
        let save = |ledger: &mut Ledger| database.save_ledger(ledger);
        let delivery = mail::deliver(ledger, settings, save, || setup.monitor.beat());
        let outcome = setup.control.unless_stopped(GRACE, delivery);
        setup
            .monitor
            .letters
            .inc_by((waiting - ledger.outbox.len()) as u64);

        let Some(Err(error)) = outcome else {
            (self.fault, self.retry) = (None, None);
            return;
        };
        tracing::error!("cannot send mail, which stays in the outbox: {error}");
        let pause = self
            .retry
            .map_or(FIRST_PAUSE, |retry| Period(2 * retry.pause.0));
        let pause = pause.min(setup.settings.schedule.poll);
        self.retry = Some(Retry {
            at: pause.after(setup.now()),
            pause,
        });
        self.fault = Some(error.to_string());
        self.is_of_outsiders = ledger.outbox.iter().all(|letter| letter.to.is_some());
    }

    fn obey(&mut self, orders: &Orders, ledger: &mut Ledger, database: &mut Database) {
        self.undeleted.clear();
        for order in orders.pending() {
            order.carry_out(ledger);
            database.save_ledger(ledger);
            match orders.tick_off(&order) {
                Ok(()) => self.hurry(),
                Err(error) => {
                    tracing::error!("cannot delete an order to the outbox: {error}");
                    self.undeleted.push(order);
                }
            }
        }
    }

    /// The fault, while letters are stuck.
    pub fn problem(&self) -> Option<OpenProblem> {
        let error = self.fault.clone()?;
        let title = "Mail cannot be sent".into();
        Some(OpenProblem {
            fault: true,
            ..reply_warning(title, error, self.is_of_outsiders)
        })
    }
}

/// The letters of outsiders who have left the settings. Returns whether there were any.
fn drop_unaddressed(ledger: &mut Ledger, settings: Option<&MailSettings>) -> bool {
    let is_wanted = |letter: &Letter| {
        let gone = letter
            .to
            .as_ref()
            .filter(|to| settings.is_none_or(|mail| mail.addressees(Some(to)).is_empty()));
        gone.inspect(|to| {
            tracing::warn!(
                "\"{}\" is dropped, since {to} is no longer in the settings",
                letter.subject
            )
        })
        .is_none()
    };
    let before = ledger.letters().count();
    ledger.outbox.retain(is_wanted);
    ledger.set_aside.retain(|aside| is_wanted(&aside.letter));
    ledger.letters().count() < before
}

/// What the server has refused for good. Other mail still passes, so the service is healthy.
pub fn warnings(ledger: &Ledger, settings: Option<&MailSettings>) -> Vec<OpenProblem> {
    let mut warnings = Vec::new();
    let operators = settings.map_or(Vec::new(), |mail| mail.recipients(None));
    let is_operator = |address: &str| operators.iter().any(|to| to.to_string() == address);
    for (recipient, reply) in ledger.bounced.iter().filter(|(to, _)| is_operator(to)) {
        warnings.push(warning(
            format!("The mail server rejects {recipient}"),
            reply.clone(),
        ));
    }
    if let Some(last) = ledger.set_aside.last() {
        let title = format!(
            "{} refused and set aside",
            count(ledger.set_aside.len(), "mail")
        );
        let reply = last.replies.values().next().map_or("", String::as_str);
        let detail = format!(
            "\"{}\": {reply}. See `epncomb outbox`.",
            last.letter.subject
        );
        warnings.push(reply_warning(title, detail, last.letter.to.is_some()));
    }
    warnings
}

fn reply_warning(title: String, reply: String, is_of_outsider: bool) -> OpenProblem {
    match is_of_outsider {
        false => warning(title, reply),
        true => OpenProblem {
            for_operators: vec![reply],
            ..warning(
                title,
                "It is for an outside address. See `epncomb outbox`.".into(),
            )
        },
    }
}

fn warning(title: String, detail: String) -> OpenProblem {
    let detail = Some(detail);
    OpenProblem {
        id: digest(&title)[..8].to_owned(),
        page: None,
        acknowledged: false,
        note: None,
        kind: Kind::Mail,
        fault: false,
        week: None,
        since: None,
        title,
        detail,
        for_operators: Vec::new(),
    }
}
