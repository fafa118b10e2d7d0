//! FTP, and FTPS by `AUTH TLS`.
//!
//! A folder is read with CWD and NLST, and a file's stamp with SIZE and MDTM: servers disagree on
//! LIST and MLSD. suppaftp has no time limits, so every call here gets one.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use suppaftp::tokio::{AsyncRustlsConnector, AsyncRustlsFtpStream};
use suppaftp::types::FileType;
use suppaftp::{FtpError, FtpResult, Mode, Status};
use tokio::io::AsyncReadExt;
use tokio::time::timeout;
use url::Url;

use super::sink::TIMEOUTS_PER_TRANSFER;
use super::{Error, LONGEST_LISTING_BYTES, Settings, Sink};
use crate::system::{Stamp, tls};

const GOODBYE: Duration = Duration::from_secs(2);

/// The open session with each host.
#[derive(Default)]
pub struct Sessions(HashMap<String, Session>);

impl Sessions {
    pub async fn list(&mut self, source: &Settings, folder: &Url) -> Result<Vec<String>, Error> {
        self.with(source, folder, async |session| session.list(&path(folder)).await).await
    }

    pub async fn stamp(&mut self, source: &Settings, file: &Url) -> Result<Stamp, Error> {
        self.with(source, file, async |session| session.stamp(&path(file)).await).await
    }

    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Url,
        sink: &mut Sink,
    ) -> Result<(), Error> {
        self.with(source, file, async |session| session.download(&path(file), sink).await).await
    }

    pub async fn close(self) {
        for session in self.0.into_values() {
            session.quit().await;
        }
    }

    /// A session survives only a request that succeeded; after any other its state is unknown.
    async fn with<T>(
        &mut self,
        source: &Settings,
        url: &Url,
        request: impl AsyncFnOnce(&mut Session) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let host = format!("{}:{}", url.host_str().unwrap_or_default(), url.port().unwrap_or(21));
        let login = (url.scheme() == "ftps", source.user.clone());
        let mut open = self.0.remove(&host);
        if let Some(unfit) = open.take_if(|session| session.login != login || session.is_stale()) {
            unfit.quit().await;
        }
        let mut session = match open {
            Some(session) => session,
            None => Session::open(source, url, &host, login).await.map_err(Error::Unreachable)?,
        };
        session.limit = source.timeout.0;
        let answer = request(&mut session).await?;
        session.used = std::time::Instant::now();
        self.0.insert(host, session);
        Ok(answer)
    }
}

struct Session {
    control: AsyncRustlsFtpStream,
    /// Whether it is encrypted, and as whom.
    login: (bool, Option<String>),
    limit: Duration,
    used: std::time::Instant,
    /// The mode is settled by the first transfer that works.
    mode_works: bool,
}

impl Session {
    async fn open(
        source: &Settings,
        url: &Url,
        host: &str,
        login: (bool, Option<String>),
    ) -> Result<Self, String> {
        let limit = source.timeout.0;
        let step =
            |what: &'static str| move |error: FtpError| format!("{what}: {}", explain(&error));
        let connected = within(limit, AsyncRustlsFtpStream::connect(host)).await;
        let mut control = connected.map_err(step("cannot connect"))?;
        if login.0 {
            let config = Arc::new(tls::client(source.ca_file.as_deref())?);
            let connector = AsyncRustlsConnector::from(tokio_rustls::TlsConnector::from(config));
            let name = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
            let secured = within(limit, control.into_secure(connector, name)).await;
            control = secured.map_err(step("cannot start TLS"))?;
        }
        let secret = source.password()?;
        let user = source.user.as_deref().unwrap_or("anonymous");
        let password = secret.as_ref().map_or("epncomb@", |secret| secret.expose());
        within(limit, control.login(user, password))
            .await
            .map_err(step("cannot log in"))
            .map_err(|text| secret.iter().fold(text, |text, secret| secret.hide_in(&text)))?;
        // Without this some servers rewrite line ends inside compressed files.
        let binary = within(limit, control.transfer_type(FileType::Binary)).await;
        binary.map_err(step("cannot choose binary mode"))?;
        control.set_mode(Mode::ExtendedPassive);
        // PASV then dials the server that we are talking to, whatever address it names.
        control.set_passive_nat_workaround(true);
        Ok(Self { control, login, limit, used: std::time::Instant::now(), mode_works: false })
    }

    /// Servers hang up on idle clients, commonly after a minute or more.
    fn is_stale(&self) -> bool {
        self.used.elapsed() > Duration::from_secs(30)
    }

    async fn quit(mut self) {
        let _ = within(GOODBYE, self.control.quit()).await;
    }

    async fn list(&mut self, folder: &str) -> Result<Vec<String>, Error> {
        match within(self.limit, self.control.cwd(folder)).await {
            Err(error) if code(&error) == Some(550) => return Ok(Vec::new()),
            entered => entered.map_err(interrupted)?,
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
        // Some servers refuse to list an empty folder, which leaves `text` empty too.
        let _ = timeout(limit, transfer).await.map_err(|_| interrupted(silence(limit)))??;
        let name = |line: &str| line.trim().rsplit('/').next().map(str::to_owned);
        Ok(String::from_utf8_lossy(&text).lines().filter_map(name).collect())
    }

    async fn stamp(&mut self, file: &str) -> Result<Stamp, Error> {
        let bytes = optional(within(self.limit, self.control.size(file)).await)?;
        let modified = optional(within(self.limit, self.control.mdtm(file)).await)?;
        let modified = modified.and_then(|time| jiff::tz::Offset::UTC.to_timestamp(time).ok());
        Ok(Stamp { bytes: bytes.map(|n| n as u64), modified: modified.map(Into::into), tag: None })
    }

    async fn download(&mut self, file: &str, sink: &mut Sink) -> Result<(), Error> {
        match self.transfer(&format!("RETR {file}"), |chunk| sink.write(chunk)).await? {
            Transfer::Done => Ok(()),
            Transfer::Unavailable(error) if code(&error) == Some(550) => {
                Err(Error::Denied(explain(&error)))
            }
            Transfer::Unavailable(error) => Err(interrupted(error)),
        }
    }

    async fn transfer(
        &mut self,
        command: &str,
        mut take: impl FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<Transfer, Error> {
        const STARTED: [Status; 2] = [Status::AboutToSend, Status::AlreadyOpen];
        let mut opened =
            within(self.limit, self.control.custom_data_command(command, &STARTED)).await;
        if !self.mode_works && opened.as_ref().is_err_and(calls_for_pasv) {
            self.control.set_mode(Mode::Passive);
            opened = within(self.limit, self.control.custom_data_command(command, &STARTED)).await;
        }
        let mut data = match opened {
            Ok((_, data)) => data,
            Err(error) if matches!(code(&error), Some(450 | 550)) => {
                return Ok(Transfer::Unavailable(error));
            }
            Err(error) => return Err(interrupted(error)),
        };
        self.mode_works = true;
        let mut buffer = vec![0; 1 << 16];
        loop {
            match timeout(self.limit, data.read(&mut buffer)).await {
                Ok(Ok(0)) => break,
                Ok(Ok(length)) => take(&buffer[..length])?,
                // Many servers close without TLS's goodbye. The reply and the size still vouch.
                Ok(Err(error)) if error.kind() == std::io::ErrorKind::UnexpectedEof => break,
                Ok(Err(error)) => return Err(Error::Interrupted(error.to_string())),
                Err(_) => return Err(interrupted(silence(self.limit))),
            }
        }
        within(self.limit, data.finish()).await.map_err(interrupted)?;
        Ok(Transfer::Done)
    }
}

enum Transfer {
    Done,
    Unavailable(FtpError),
}

/// Whether EPSV was refused, or its port was. vsftpd refuses a command with 550.
fn calls_for_pasv(error: &FtpError) -> bool {
    match error {
        FtpError::ConnectionError(error) => error.kind() == std::io::ErrorKind::ConnectionRefused,
        FtpError::UnexpectedResponse(reply) if reply.status.code() == 550 => {
            reply.as_string().is_ok_and(|text| text.contains("Permission denied."))
        }
        FtpError::UnexpectedResponse(reply) => reply.status.code() != 450,
        _ => false,
    }
}

async fn within<T>(limit: Duration, call: impl Future<Output = FtpResult<T>>) -> FtpResult<T> {
    timeout(limit, call).await.unwrap_or_else(|_| Err(silence(limit)))
}

fn silence(limit: Duration) -> FtpError {
    let text = format!("no answer within {limit:?}");
    FtpError::ConnectionError(std::io::Error::new(std::io::ErrorKind::TimedOut, text))
}

/// SIZE and MDTM are extensions, which a server may lack or answer in a form of its own.
fn optional<T>(answer: FtpResult<T>) -> Result<Option<T>, Error> {
    match answer {
        Ok(value) => Ok(Some(value)),
        Err(FtpError::BadResponse) => Ok(None),
        Err(error) if matches!(code(&error), Some(500..=504 | 550)) => Ok(None),
        Err(error) => Err(interrupted(error)),
    }
}

fn code(error: &FtpError) -> Option<u32> {
    match error {
        FtpError::UnexpectedResponse(reply) => Some(reply.status.code()),
        _ => None,
    }
}

fn explain(error: &FtpError) -> String {
    match error {
        FtpError::UnexpectedResponse(reply) => {
            format!("the server answers {}", String::from_utf8_lossy(&reply.body).trim())
        }
        FtpError::ConnectionError(error) => error.to_string(),
        other => other.to_string(),
    }
}

fn interrupted(error: FtpError) -> Error {
    Error::Interrupted(explain(&error))
}

fn path(url: &Url) -> String {
    percent_decode_str(url.path()).decode_utf8_lossy().into_owned()
}
