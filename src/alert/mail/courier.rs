//! Handing one letter to an SMTP server, to sendmail, or to a folder.

use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::process::ExitStatus;
use std::time::{Duration, UNIX_EPOCH};

use lettre::address::Envelope;
use lettre::message::header::{ContentType, HeaderName, HeaderValue, MIME_VERSION_1_0};
use lettre::{Address, FileTransport, Message};

use super::Error;
use super::settings::{MailSettings, Transport};
use super::smtp::Connection;
use crate::store::ledger::Letter;
use crate::system::{describe, net, one_line};

/// sendmail's exit statuses, from sysexits.h.
const EX_DATAERR: i32 = 65;
const EX_NOUSER: i32 = 67;
const EX_NOHOST: i32 = 68;
const EX_TEMPFAIL: i32 = 75;
const LONGEST_COMPLAINT_BYTES: u64 = 4096;

pub struct Courier<'a> {
    settings: &'a MailSettings,
    /// The last letter's connection. It is ended only after the caller has recorded the outcome.
    finished: Option<Connection>,
}

impl<'a> Courier<'a> {
    pub fn new(settings: &'a MailSettings) -> Self {
        Self {
            settings,
            finished: None,
        }
    }

    /// Who gets a letter together. Over SMTP each has their own, and so their own answer.
    pub fn envelopes(&self, recipients: Vec<Address>) -> Vec<Vec<Address>> {
        match self.settings.transport {
            Transport::Sendmail | Transport::File if !recipients.is_empty() => vec![recipients],
            _ => recipients
                .into_iter()
                .map(|address| vec![address])
                .collect(),
        }
    }

    pub async fn send(&mut self, letter: &Letter, envelope: &[Address]) -> Result<(), Error> {
        self.hang_up().await;
        let settings = self.settings;
        let message =
            message(settings, letter, envelope).map_err(|error| Error::SetUp(describe(&error)))?;
        match settings.transport {
            Transport::Smtp => {
                let connection = self.finished.insert(Connection::open(settings).await?);
                for to in envelope {
                    connection
                        .send(&settings.from.0.email, to, &message.formatted())
                        .await?;
                }
                Ok(())
            }
            Transport::Sendmail => {
                by_sendmail(settings, &message)
                    .await
                    .map_err(|error| match error {
                        // Its status does not say whether the address is to blame, so the others get their turn.
                        Error::SetUp(text) if letter.to.is_some() => Error::Deferred(text),
                        other => other,
                    })
            }
            Transport::File => into_folder(settings, &message),
        }
    }

    pub async fn hang_up(&mut self) {
        if let Some(connection) = self.finished.take() {
            connection.quit().await;
        }
    }
}

fn message(
    settings: &MailSettings,
    letter: &Letter,
    recipients: &[Address],
) -> Result<Message, lettre::error::Error> {
    let written_s = jiff::Timestamp::from(letter.written).as_second();
    let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
    let builder = settings
        .addressees(letter.to.as_deref())
        .into_iter()
        .fold(Message::builder(), |builder, to| builder.to(to.clone()));
    builder
        .from(settings.from.0.clone())
        .envelope(Envelope::new(
            Some(settings.from.0.email.clone()),
            recipients.to_vec(),
        )?)
        .subject(&letter.subject)
        .message_id(Some(letter.message_id.clone()))
        .date(UNIX_EPOCH + Duration::from_secs(written_s.unsigned_abs()))
        .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
        .header(MIME_VERSION_1_0)
        .header(ContentType::TEXT_PLAIN)
        .body(letter.body.clone())
}

async fn by_sendmail(settings: &MailSettings, message: &Message) -> Result<(), Error> {
    let program = settings.command.as_deref().unwrap_or(Path::new("sendmail"));
    let failed = |cause: &str| {
        one_line(&format!(
            "the command {} failed: {cause}",
            program.display()
        ))
    };
    let running = net::within(settings.timeout.0, run_sendmail(program, settings, message));
    let (status, complaint) = running
        .await
        .map_err(|error| Error::SetUp(failed(&error.to_string())))?;
    let text = failed(&format!("{complaint} ({status})"));
    match status.code() {
        Some(0) => Ok(()),
        Some(EX_DATAERR) => Err(Error::MessageRefused(text)),
        Some(EX_NOUSER | EX_NOHOST) => Err(Error::RecipientRejected(text)),
        Some(EX_TEMPFAIL) => Err(Error::Deferred(text)),
        _ => Err(Error::SetUp(text)),
    }
}

/// Returns its exit status and what it complained of. Both of its streams are files in memory: a
/// pipe would hand it half a message if we were killed, and a child of it could hold one open.
async fn run_sendmail(
    program: &Path,
    settings: &MailSettings,
    message: &Message,
) -> io::Result<(ExitStatus, String)> {
    let (mut input, mut errors) = (memory_file()?, memory_file()?);
    input.write_all(&message.formatted())?;
    input.rewind()?;
    let status = tokio::process::Command::new(program)
        .args(["-i", "-f", settings.from.0.email.as_ref(), "--"])
        .args(message.envelope().to().iter().map(Address::to_string))
        .stdin(input)
        .stdout(std::process::Stdio::null())
        .stderr(errors.try_clone()?)
        .kill_on_drop(true)
        .status()
        .await?;

    let mut complaint = Vec::new();
    errors.rewind()?;
    errors
        .take(LONGEST_COMPLAINT_BYTES)
        .read_to_end(&mut complaint)?;
    Ok((status, String::from_utf8_lossy(&complaint).into_owned()))
}

/// It needs no disk, which may be the very thing that the letter is about.
#[cfg(target_os = "linux")]
fn memory_file() -> io::Result<std::fs::File> {
    Ok(rustix::fs::memfd_create("sendmail", rustix::fs::MemfdFlags::CLOEXEC)?.into())
}

#[cfg(not(target_os = "linux"))]
fn memory_file() -> io::Result<std::fs::File> {
    tempfile::tempfile()
}

fn into_folder(settings: &MailSettings, message: &Message) -> Result<(), Error> {
    let dir = settings.dir.clone().unwrap_or_default();
    let failed = |error: &dyn std::error::Error| {
        Error::SetUp(format!("{}: {}", dir.display(), describe(error)))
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
