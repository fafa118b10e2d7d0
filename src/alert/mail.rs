//! Sending letters by SMTP, through sendmail, or into a folder.

use std::collections::BTreeSet;
use std::time::{Duration, UNIX_EPOCH};

use lettre::address::Envelope;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSendmailTransport, AsyncSmtpTransport, AsyncTransport, FileTransport};
use lettre::{Message, Tokio1Executor};

use super::MailSettings;
use super::settings::{Encryption, Transport};
use crate::store::records::{Ledger, Letter};
use crate::system::{Secret, describe, one_line};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No server answered, so no other letter would pass either.
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Deferred(String),
    #[error("{0}")]
    Rejected(String),
}

/// Sends the outbox, oldest first, and calls `save` after each step that must not be repeated.
/// The error is the reason why letters remain.
pub async fn deliver(
    ledger: &mut Ledger,
    settings: &MailSettings,
    mut save: impl FnMut(&mut Ledger),
) -> Result<(), Error> {
    let mut outcome = Ok(());
    // Once a letter to someone has to wait, the later ones do too: an all-clear must not overtake.
    let mut waiting = BTreeSet::new();
    let mut place = 0;
    while place < ledger.outbox.len() {
        let mut rejections = Vec::new();
        let mut complete = true;
        for recipients in envelopes(settings) {
            let key = recipients[0].to_string();
            if ledger.outbox[place].accepted_by.contains(&key) {
                continue;
            }
            if waiting.contains(&key) {
                complete = false;
                continue;
            }
            match send(settings, &ledger.outbox[place], recipients).await {
                Ok(()) => {
                    tracing::info!("mailed to {key}: {}", ledger.outbox[place].subject);
                    ledger.bounced.remove(&key);
                    ledger.outbox[place].accepted_by.insert(key);
                    save(ledger);
                }
                Err(Error::Rejected(reply)) => rejections.push((key, reply)),
                Err(error @ Error::Deferred(_)) => {
                    waiting.insert(key);
                    (complete, outcome) = (false, Err(error));
                }
                Err(error) => return Err(error),
            }
        }
        // A rejection of everyone is a fault of our login or sender, and the letter must outlast it.
        if let Some((_, reply)) =
            rejections.first().filter(|_| ledger.outbox[place].accepted_by.is_empty())
        {
            (complete, outcome) = (false, Err(Error::Rejected(reply.clone())));
        }
        if complete {
            for (recipient, reply) in rejections {
                tracing::error!("the mail server rejects {recipient}: {reply}");
                ledger.bounced.insert(recipient, reply);
            }
            ledger.outbox.remove(place);
            save(ledger);
        } else {
            place += 1;
        }
    }
    outcome
}

/// With SMTP one rejected recipient would fail the message for all, so each gets their own.
pub fn envelopes(settings: &MailSettings) -> Vec<Vec<lettre::Address>> {
    let all = settings.to.iter().map(|to| to.0.email.clone());
    match settings.transport {
        Transport::Smtp => all.map(|address| vec![address]).collect(),
        Transport::Sendmail | Transport::File => vec![all.collect()],
    }
}

/// lettre's own time limit does not cover reads, and a server's reply can make it panic. Hence a
/// task with a limit of ours.
pub async fn send(
    settings: &MailSettings,
    letter: &Letter,
    recipients: Vec<lettre::Address>,
) -> Result<(), Error> {
    let limit = settings.timeout.0;
    let (settings, letter) = (settings.clone(), letter.clone());
    let sending = tokio::time::timeout(limit, async move {
        let message =
            message(&settings, &letter, recipients).map_err(|error| unreachable(&error))?;
        match settings.transport {
            Transport::Smtp => by_smtp(&settings, message).await,
            Transport::Sendmail => by_sendmail(&settings, message).await,
            Transport::File => into_folder(&settings, &message),
        }
    });
    match tokio::spawn(sending).await {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(_)) => Err(Error::Unreachable(format!("no answer within {limit:?}"))),
        Err(panic) => Err(unreachable(&panic)),
    }
}

fn message(
    settings: &MailSettings,
    letter: &Letter,
    recipients: Vec<lettre::Address>,
) -> Result<Message, lettre::error::Error> {
    let written_s = jiff::Timestamp::from(letter.written).as_second();
    let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
    let builder =
        settings.to.iter().fold(Message::builder(), |builder, to| builder.to(to.0.clone()));
    builder
        .from(settings.from.0.clone())
        .envelope(Envelope::new(Some(settings.from.0.email.clone()), recipients)?)
        .subject(&letter.subject)
        .message_id(Some(letter.message_id.clone()))
        .date(UNIX_EPOCH + Duration::from_secs(written_s.unsigned_abs()))
        .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
        .header(ContentType::TEXT_PLAIN)
        .body(letter.body.clone())
}

async fn by_smtp(settings: &MailSettings, message: Message) -> Result<(), Error> {
    let tls = match settings.encryption() {
        Encryption::None => Tls::None,
        Encryption::Starttls => Tls::Required(tls_parameters(settings)?),
        Encryption::Implicit => Tls::Wrapper(tls_parameters(settings)?),
    };
    let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&settings.host)
        .port(settings.port())
        .tls(tls);
    let secret =
        Secret::read(settings.password_file.as_deref(), settings.password_credential.as_deref())
            .map_err(Error::Unreachable)?;
    if let Some((user, secret)) = settings.user.as_ref().zip(secret.as_ref()) {
        builder = builder.credentials(Credentials::new(user.clone(), secret.expose().into()));
    }
    let Err(error) = builder.build().send(message).await else { return Ok(()) };
    let text = match error.status().map(u16::from) {
        // The reply to a failed login may quote it, encoded.
        Some(code @ (454 | 534 | 535)) if secret.is_some() => {
            format!("the login was refused ({code})")
        }
        _ => secret.iter().fold(error.to_string(), |text, secret| secret.hide_in(&text)),
    };
    let text = one_line(&format!("{}:{}: {text}", settings.host, settings.port()));
    Err(match (error.is_permanent(), error.is_transient()) {
        (true, _) => Error::Rejected(text),
        (_, true) => Error::Deferred(text),
        _ => Error::Unreachable(text),
    })
}

fn tls_parameters(settings: &MailSettings) -> Result<TlsParameters, Error> {
    let mut builder = TlsParameters::builder(settings.host.clone());
    if let Some(file) = &settings.ca_file {
        let pem = std::fs::read(file).map_err(|error| unreachable(&error))?;
        builder =
            builder.add_root_certificate(Certificate::from_pem(&pem).map_err(|e| unreachable(&e))?);
    }
    builder.build().map_err(|error| unreachable(&error))
}

async fn by_sendmail(settings: &MailSettings, message: Message) -> Result<(), Error> {
    let command = settings.command.clone().unwrap_or_else(|| "sendmail".into());
    let transport = AsyncSendmailTransport::<Tokio1Executor>::new_with_command(&command);
    transport.send(message).await.map_err(|error| {
        let cause = std::error::Error::source(&error).map(describe).filter(|text| !text.is_empty());
        let cause = cause.unwrap_or_else(|| "it gave no reason".into());
        Error::Unreachable(format!("the command {} failed: {cause}", command.display()))
    })
}

fn into_folder(settings: &MailSettings, message: &Message) -> Result<(), Error> {
    let dir = settings.dir.clone().unwrap_or_default();
    let failed = |error: &dyn std::error::Error| {
        Error::Unreachable(format!("{}: {}", dir.display(), describe(error)))
    };
    // Written aside and then renamed, so that a reader never finds half a message.
    let drafts = dir.join(".drafts");
    std::fs::create_dir_all(&drafts).map_err(|error| failed(&error))?;
    let filed = lettre::Transport::send(&FileTransport::new(&drafts), message)
        .map_err(|error| failed(&error))
        .and_then(|id| {
            let name = format!("{id}.eml");
            std::fs::rename(drafts.join(&name), dir.join(&name)).map_err(|error| failed(&error))
        });
    let _ = std::fs::remove_dir_all(&drafts);
    filed
}

fn unreachable(error: &dyn std::error::Error) -> Error {
    Error::Unreachable(describe(error))
}
