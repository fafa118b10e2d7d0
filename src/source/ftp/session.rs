//! One FTP login.
//!
//! A folder is read with CWD and NLST, and a file's stamp with SIZE and MDTM: servers disagree on
//! LIST and MLSD. suppaftp has no time limits, so every call here gets one.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use suppaftp::tokio::{AsyncRustlsConnector, AsyncRustlsFtpStream};
use suppaftp::types::FileType;
use suppaftp::{FtpError, FtpResult, Status};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::time::timeout;
use url::Url;

use super::Route;
use crate::source::sink::TIMEOUTS_PER_TRANSFER;
use crate::source::{Busy, Entries, Error, LONGEST_LISTING_BYTES, Settings, Sink};
use crate::system::{Stamp, net, tls};

const GOODBYE: Duration = Duration::from_secs(2);
/// A server that allows one connection counts ours until it has closed its own end.
const HANG_UP: Duration = Duration::from_millis(200);
/// Servers hang up on idle clients, commonly after a minute or more.
const LONGEST_IDLE: Duration = Duration::from_secs(30);

/// Reply codes do not tell these apart, so the wording of the common servers has to.
const MISSING: [&str; 6] = [
    "no such",
    "no file",
    "not found",
    "cannot find",
    "not exist",
    "empty",
];
const FORBIDDEN: [&str; 4] = ["denied", "forbidden", "not allowed", "not permitted"];
const CROWDED: [&str; 5] = [
    "too many",
    "maximum",
    "limit",
    "try again",
    "already connected",
];

pub enum Failure {
    /// The server cannot be reached at this address.
    Address {
        error: Error,
        was_silent: bool,
    },
    /// No data come in this passive mode.
    Mode {
        error: Error,
        was_silent: bool,
    },
    Other(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

pub struct Session {
    control: AsyncRustlsFtpStream,
    login: Login,
    limit: Duration,
    /// For a transfer's first bytes.
    patience: Duration,
    used: Instant,
    /// Set when a data connection opens, after which a refusal is about the file, not the mode.
    data_connected: Arc<AtomicBool>,
    has_carried_data: bool,
    /// False from a command until its last reply, so also after a request that broke off.
    is_in_step: bool,
}

#[derive(PartialEq)]
struct Login {
    address: SocketAddr,
    encrypted: bool,
    user: Option<String>,
}

impl Login {
    fn new(route: Route, source: &Settings, url: &Url) -> Self {
        Self {
            address: route.address,
            encrypted: url.scheme() == "ftps",
            user: source.user.clone(),
        }
    }
}

impl Session {
    pub async fn open(route: Route, source: &Settings, url: &Url) -> Result<Self, Failure> {
        let (login, limit) = (Login::new(route, source, url), source.timeout.0);
        let socket = net::within(route.patience, TcpStream::connect(route.address)).await;
        let socket = socket.map_err(|error| Failure::Address {
            was_silent: error.kind() == ErrorKind::TimedOut,
            error: Error::Unreachable(format!("cannot connect: {error}")),
        })?;
        let greeted = within(limit, AsyncRustlsFtpStream::connect_with_stream(socket)).await;
        let mut control = greeted.map_err(|error| match unwelcome("cannot connect", &error) {
            busy @ Error::Busy(_) => Failure::Other(busy),
            error => Failure::Address {
                error,
                was_silent: false,
            },
        })?;
        if login.encrypted {
            let config = tls::client(source.ca_file.as_deref()).map_err(Error::Unreachable)?;
            let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
            let name = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
            let securing = control.into_secure(AsyncRustlsConnector::from(connector), name);
            let secured = within(limit, securing).await;
            control = secured.map_err(|error| unwelcome("cannot start TLS", &error))?;
        }

        let data_connected = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&data_connected);
        let mut control = control.passive_stream_builder(move |address| {
            Box::pin(connect_data(address, Arc::clone(&flag)))
        });
        // PASV then dials the server that we are talking to, whatever address it names.
        control.set_passive_nat_workaround(true);
        let mut session = Self {
            control,
            login,
            limit,
            patience: route.patience,
            used: Instant::now(),
            data_connected,
            has_carried_data: false,
            is_in_step: true,
        };
        match session.log_in(source).await {
            Ok(()) => Ok(session),
            Err(error) => {
                session.quit().await;
                Err(error.into())
            }
        }
    }

    async fn log_in(&mut self, source: &Settings) -> Result<(), Error> {
        let secret = source.password().map_err(Error::Unreachable)?;
        let user = source.user.as_deref().unwrap_or("anonymous");
        let password = secret.as_ref().map_or("epncomb@", |secret| secret.expose());
        if let Err(error) = within(self.limit, self.control.login(user, password)).await {
            let mut error = unwelcome("cannot log in", &error);
            if let Some(secret) = secret
                && let Error::Unreachable(text) | Error::Busy(Busy { answer: text, .. }) =
                    &mut error
            {
                *text = secret.hide_in(text);
            }
            return Err(error);
        }
        // Without this some servers rewrite line ends inside compressed files.
        let binary = within(self.limit, self.control.transfer_type(FileType::Binary)).await;
        binary.map_err(|error| unwelcome("cannot choose binary mode", &error))
    }

    pub fn suits(&self, route: Route, source: &Settings, url: &Url) -> bool {
        self.login == Login::new(route, source, url) && self.used.elapsed() < LONGEST_IDLE
    }

    pub fn prepare(&mut self, route: Route, limit: Duration) {
        self.control.set_mode(route.mode);
        (self.patience, self.limit) = (route.patience, limit);
    }

    pub fn has_carried_data(&self) -> bool {
        self.has_carried_data
    }

    pub fn is_in_step(&self) -> bool {
        self.is_in_step
    }

    pub async fn quit(mut self) {
        if within(GOODBYE, self.control.quit()).await.is_ok() {
            let _ = within(HANG_UP, self.control.read_response(Status::Closing)).await;
        }
    }

    pub async fn list(&mut self, folder: &str) -> Result<Entries, Failure> {
        let entered = within(self.limit, self.control.cwd(folder)).await;
        match self.note(entered) {
            Ok(()) => {}
            Err(error) if code(&error) != Some(550) => return Err(classify(&error).into()),
            Err(error) if says(&error, &FORBIDDEN) => return Err(classify(&error).into()),
            Err(error) if says(&error, &MISSING) => return Ok(Entries::Missing),
            Err(error) => return Ok(Entries::MissingOrForbidden(explain(&error))),
        }

        let mut text = Vec::new();
        let limit = self.limit * TIMEOUTS_PER_TRANSFER;
        let transfer = self.transfer("NLST", |chunk| {
            text.extend_from_slice(chunk);
            match text.len() {
                ..=LONGEST_LISTING_BYTES => Ok(()),
                _ => Err(Error::Interrupted("the listing does not end".into())),
            }
        });
        let endless = |_| Error::Interrupted(net::silence(limit).to_string());
        match timeout(limit, transfer).await.map_err(endless)?? {
            // Some servers refuse to list an empty folder.
            Some(refusal) if !says(&refusal, &MISSING) => Err(classify(&refusal).into()),
            _ => {
                let name = |line: &str| {
                    line.trim()
                        .trim_end_matches('/')
                        .rsplit('/')
                        .next()
                        .map(str::to_owned)
                };
                Ok(Entries::Names(
                    String::from_utf8_lossy(&text)
                        .lines()
                        .filter_map(name)
                        .collect(),
                ))
            }
        }
    }

    pub async fn stamp(&mut self, file: &str) -> Result<Stamp, Failure> {
        let size = within(self.limit, self.control.size(file)).await;
        let bytes = self.optional(size)?;
        let time = within(self.limit, self.control.mdtm(file)).await;
        let modified = self.optional(time)?;
        let modified = modified.and_then(|time| jiff::tz::Offset::UTC.to_timestamp(time).ok());
        Ok(Stamp {
            bytes: bytes.map(|n| n as u64),
            modified: modified.map(Into::into),
            tag: None,
        })
    }

    pub async fn download(&mut self, file: &str, sink: &mut Sink) -> Result<Stamp, Failure> {
        let stamp = self.stamp(file).await?;
        sink.expect(&stamp)?;
        match self
            .transfer(&format!("RETR {file}"), |chunk| sink.write(chunk))
            .await?
        {
            None => Ok(stamp),
            Some(refusal) => Err(classify(&refusal).into()),
        }
    }

    /// Returns the refusal, if the server will not send this file or listing.
    async fn transfer(
        &mut self,
        command: &str,
        mut take: impl FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<Option<FtpError>, Failure> {
        const STARTED: [Status; 2] = [Status::AboutToSend, Status::AlreadyOpen];
        self.data_connected.store(false, Ordering::Relaxed);
        self.is_in_step = false;
        let opened = within(
            self.patience,
            self.control.custom_data_command(command, &STARTED),
        )
        .await;
        let mut data = match self.note(opened) {
            Ok((_, data)) => data,
            Err(error) => {
                let is_about_the_file = self.data_connected.load(Ordering::Relaxed)
                    && matches!(code(&error), Some(450 | 451 | 550..));
                return if is_about_the_file {
                    Ok(Some(error))
                } else {
                    Err(self.blame(&error))
                };
            }
        };

        self.is_in_step = false;
        let mut buffer = vec![0; 1 << 16];
        loop {
            let limit = if self.has_carried_data {
                self.limit
            } else {
                self.patience
            };
            match net::within(limit, data.read(&mut buffer)).await {
                Ok(0) => break,
                Ok(length) => {
                    self.has_carried_data = true;
                    take(&buffer[..length])?;
                }
                // Many servers close without TLS's goodbye. The reply and the size still vouch.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
                Err(error) => return Err(self.blame(&FtpError::ConnectionError(error))),
            }
        }
        let finished = within(self.limit, data.finish()).await;
        self.note(finished).map_err(|error| self.blame(&error))?;
        self.has_carried_data = true;
        Ok(None)
    }

    /// Until data have come, a failed transfer may be the fault of the mode.
    fn blame(&self, cause: &FtpError) -> Failure {
        match classify(cause) {
            busy @ Error::Busy(_) => Failure::Other(busy),
            _ if self.has_carried_data => Error::Interrupted(explain(cause)).into(),
            _ => Failure::Mode {
                error: Error::Interrupted(explain(cause)),
                was_silent: is_silence(cause),
            },
        }
    }

    /// A refusal leaves the session as good as before, unless it announces the end.
    fn note<T>(&mut self, outcome: FtpResult<T>) -> FtpResult<T> {
        self.used = Instant::now();
        self.is_in_step = match &outcome {
            Ok(_) => true,
            Err(error) => code(error).is_some_and(|code| code >= 400 && !matches!(code, 421 | 530)),
        };
        outcome
    }

    /// SIZE and MDTM are extensions, which a server may lack or answer in a form of its own.
    fn optional<T>(&mut self, answer: FtpResult<T>) -> Result<Option<T>, Error> {
        match self.note(answer) {
            Ok(value) => Ok(Some(value)),
            Err(error) if matches!(error, FtpError::BadResponse) || code(&error) == Some(202) => {
                self.is_in_step = true;
                Ok(None)
            }
            Err(error) if matches!(code(&error), Some(500..=504 | 550)) => Ok(None),
            Err(error) => Err(classify(&error)),
        }
    }
}

async fn connect_data(address: SocketAddr, connected: Arc<AtomicBool>) -> FtpResult<TcpStream> {
    let stream = TcpStream::connect(address)
        .await
        .map_err(FtpError::ConnectionError)?;
    connected.store(true, Ordering::Relaxed);
    Ok(stream)
}

async fn within<T>(limit: Duration, call: impl Future<Output = FtpResult<T>>) -> FtpResult<T> {
    let silence = |_| Err(FtpError::ConnectionError(net::silence(limit)));
    timeout(limit, call).await.unwrap_or_else(silence)
}

fn is_silence(error: &FtpError) -> bool {
    matches!(error, FtpError::ConnectionError(error) if error.kind() == ErrorKind::TimedOut)
}

/// A failure on the way in.
fn unwelcome(step: &str, error: &FtpError) -> Error {
    let text = format!("{step}: {}", explain(error));
    match code(error) {
        Some(421) => busy(text),
        // ProFTPD turns away a client too many with the code of a wrong password.
        Some(530) if says(error, &CROWDED) => busy(text),
        _ => Error::Unreachable(text),
    }
}

fn classify(error: &FtpError) -> Error {
    let text = explain(error);
    match code(error) {
        Some(421) => busy(text),
        Some(550) => Error::Denied(text),
        Some(530) | None => Error::Interrupted(text),
        Some(_) => Error::Faulty(text),
    }
}

fn busy(answer: String) -> Error {
    Error::Busy(Busy {
        answer,
        retry_after: None,
        may_be_the_path: false,
    })
}

fn code(error: &FtpError) -> Option<u32> {
    match error {
        FtpError::UnexpectedResponse(reply) => Some(reply.status.code()),
        _ => None,
    }
}

fn says(error: &FtpError, phrases: &[&str]) -> bool {
    let text = explain(error).to_lowercase();
    phrases.iter().any(|phrase| text.contains(phrase))
}

fn explain(error: &FtpError) -> String {
    match error {
        FtpError::UnexpectedResponse(reply) => {
            format!(
                "the server answers {}",
                String::from_utf8_lossy(&reply.body).trim()
            )
        }
        FtpError::ConnectionError(error) => error.to_string(),
        other => other.to_string(),
    }
}
