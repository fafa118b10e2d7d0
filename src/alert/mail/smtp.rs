//! The SMTP dialogue (RFC 5321), with a time limit on each reply and a bound on its size.
//!
//! What a refusal means depends on the step that it answers, so the steps are taken here one by one.

use std::fmt::Display;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use lettre::Address;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::commands::Auth;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use super::Error;
use super::settings::Encryption;
use crate::alert::MailSettings;
use crate::system::net::{self, within};
use crate::system::{Secret, one_line, tls};

/// Far above any real reply, and small enough to hold.
const LONGEST_REPLY_BYTES: u64 = 64 << 10;
/// Nothing depends on the answer to QUIT.
const GOODBYE: Duration = Duration::from_secs(2);

const CLOSING: u16 = 421;
const LOGIN_REQUIRED: u16 = 530;
const READY_FOR_DATA: u16 = 354;

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A connection that is ready for a message.
pub struct Connection {
    stream: BufReader<Box<dyn Stream>>,
    /// `host:port`, for messages.
    server: String,
    limit: Duration,
    /// The words of each line of the answer to EHLO, in capitals.
    extensions: Vec<Vec<String>>,
}

struct Reply {
    code: u16,
    lines: Vec<String>,
}

#[derive(Clone, Copy)]
enum Step {
    /// All that is the same for every message: from the greeting to `MAIL FROM`.
    SetUp,
    Recipient,
    Message,
}

impl Connection {
    pub async fn open(settings: &MailSettings) -> Result<Self, Error> {
        let server = format!("{}:{}", settings.host, settings.port());
        let failed = |error: io::Error| Error::SetUp(format!("{server}: {error}"));
        let limit = settings.timeout.0;
        let socket = net::connect(&settings.host, settings.port(), limit)
            .await
            .map_err(failed)?;
        let own_address = socket.local_addr().map_err(failed)?.ip();
        let host_name = hostname::get().unwrap_or_default();
        let own_name = client_name(&host_name.to_string_lossy(), own_address);

        let stream = BufReader::new(Box::new(socket) as Box<dyn Stream>);
        let mut connection = Self {
            stream,
            server,
            limit,
            extensions: Vec::new(),
        };
        match connection.prepare(settings, &own_name).await {
            Ok(()) => Ok(connection),
            Err(error) => {
                connection.quit().await;
                Err(error)
            }
        }
    }

    /// Returns as soon as the server has accepted the data.
    pub async fn send(&mut self, from: &Address, to: &Address, text: &[u8]) -> Result<(), Error> {
        let is_ascii = |address: &Address| address.to_string().is_ascii();
        let mut sender = format!("MAIL FROM:<{from}>");
        if let Some(address) = [from, to].into_iter().find(|address| !is_ascii(address)) {
            if !self.offers("SMTPUTF8") {
                let cause = format!("{} has no SMTPUTF8, which {address} needs", self.server);
                return Err(match address == from {
                    true => Error::SetUp(cause),
                    false => Error::RecipientRejected(cause),
                });
            }
            sender += " SMTPUTF8";
        }
        if !text.is_ascii() && self.offers("8BITMIME") {
            sender += " BODY=8BITMIME";
        }
        self.demand(Step::SetUp, &sender).await?;
        self.demand(Step::Recipient, &format!("RCPT TO:<{to}>"))
            .await?;

        let reply = self.ask(Step::Message, b"DATA\r\n").await?;
        if reply.code != READY_FOR_DATA {
            return Err(self.refusal(Step::Message, &reply));
        }
        let reply = self.ask(Step::Message, &as_data(text)).await?;
        self.expect_success(Step::Message, reply).map(drop)
    }

    pub async fn quit(mut self) {
        self.limit = self.limit.min(GOODBYE);
        let _ = self.ask(Step::SetUp, b"QUIT\r\n").await;
        let _ = within(self.limit, self.stream.shutdown()).await;
    }

    async fn prepare(&mut self, settings: &MailSettings, own_name: &str) -> Result<(), Error> {
        if settings.encryption() == Encryption::Implicit {
            self.encrypt(settings).await?;
        }
        let greeting = self.ask(Step::SetUp, b"").await?;
        self.expect_success(Step::SetUp, greeting)?;
        self.say_hello(own_name).await?;

        if settings.encryption() == Encryption::Starttls {
            if !self.offers("STARTTLS") {
                return Err(self.fault("STARTTLS is not supported by this server"));
            }
            self.demand(Step::SetUp, "STARTTLS").await?;
            self.encrypt(settings).await?;
            self.say_hello(own_name).await?;
        }

        let (file, credential) = (&settings.password_file, &settings.password_credential);
        let secret = Secret::read(file.as_deref(), credential.as_deref()).map_err(Error::SetUp)?;
        match settings.user.clone().zip(secret) {
            Some((user, secret)) => {
                self.log_in(Credentials::new(user, secret.expose().into()))
                    .await
            }
            None => Ok(()),
        }
    }

    async fn say_hello(&mut self, own_name: &str) -> Result<(), Error> {
        let mut reply = self
            .ask(Step::SetUp, format!("EHLO {own_name}\r\n").as_bytes())
            .await?;
        if matches!(reply.code, 500 | 502) {
            reply = self
                .ask(Step::SetUp, format!("HELO {own_name}\r\n").as_bytes())
                .await?;
        }
        self.extensions.clear();
        for line in self
            .expect_success(Step::SetUp, reply)?
            .lines
            .iter()
            .skip(1)
        {
            self.extensions
                .push(line.split([' ', '=']).map(str::to_uppercase).collect());
        }
        Ok(())
    }

    /// Whatever was read ahead in clear text is dropped, so nobody can slip in a reply.
    async fn encrypt(&mut self, settings: &MailSettings) -> Result<(), Error> {
        let config = tls::client(settings.ca_file.as_deref()).map_err(Error::SetUp)?;
        let host = settings.host.trim_matches(['[', ']']).to_owned();
        let name = ServerName::try_from(host).map_err(|error| self.fault(error))?;
        let closed = BufReader::new(Box::new(tokio::io::empty()) as Box<dyn Stream>);
        let plain = std::mem::replace(&mut self.stream, closed).into_inner();
        let handshake = tokio_rustls::TlsConnector::from(Arc::new(config)).connect(name, plain);
        let secured = within(self.limit, handshake)
            .await
            .map_err(|error| self.fault(error))?;
        self.stream = BufReader::new(Box::new(secured));
        Ok(())
    }

    async fn log_in(&mut self, credentials: Credentials) -> Result<(), Error> {
        let takes = |mechanism: &str| {
            let mut lines = self.extensions.iter().filter(|words| words[0] == "AUTH");
            lines.any(|words| words.iter().any(|word| word == mechanism))
        };
        let steps = if takes("PLAIN") {
            vec![(Mechanism::Plain, None)]
        } else if takes("LOGIN") {
            [None, Some("Username:"), Some("Password:")]
                .map(|ask| (Mechanism::Login, ask))
                .into()
        } else {
            return Err(self.fault("the server offers no login by PLAIN or LOGIN"));
        };
        for (mechanism, challenge) in steps {
            let command = Auth::new(mechanism, credentials.clone(), challenge.map(String::from))
                .map_err(|error| self.fault(error))?;
            let code = self
                .ask(Step::SetUp, command.to_string().as_bytes())
                .await?
                .code;
            if code >= 400 {
                // The reply's text may quote the password, encoded.
                return Err(self.fault(format!("the login was refused ({code})")));
            }
        }
        Ok(())
    }

    fn offers(&self, extension: &str) -> bool {
        self.extensions.iter().any(|words| words[0] == extension)
    }

    async fn demand(&mut self, step: Step, command: &str) -> Result<(), Error> {
        let reply = self.ask(step, format!("{command}\r\n").as_bytes()).await?;
        self.expect_success(step, reply).map(drop)
    }

    async fn ask(&mut self, step: Step, bytes: &[u8]) -> Result<Reply, Error> {
        let exchange = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await?;
            read_reply(&mut self.stream).await
        };
        within(self.limit, exchange)
            .await
            .map_err(|error| match step {
                Step::SetUp => self.fault(error),
                // A server may hang on one address or one message, and take the others.
                Step::Recipient | Step::Message => {
                    Error::Deferred(format!("{}: {error}", self.server))
                }
            })
    }

    fn expect_success(&self, step: Step, reply: Reply) -> Result<Reply, Error> {
        if (200..300).contains(&reply.code) {
            Ok(reply)
        } else {
            Err(self.refusal(step, &reply))
        }
    }

    fn refusal(&self, step: Step, Reply { code, lines }: &Reply) -> Error {
        let text = one_line(&format!(
            "{} answers ({code}) {}",
            self.server,
            lines.join(" ")
        ));
        match (step, *code) {
            (Step::SetUp, _) | (_, CLOSING | LOGIN_REQUIRED) => Error::SetUp(text),
            (_, ..500) => Error::Deferred(text),
            (Step::Recipient, _) => Error::RecipientRejected(text),
            (Step::Message, _) => Error::MessageRefused(text),
        }
    }

    fn fault(&self, cause: impl Display) -> Error {
        Error::SetUp(format!("{}: {cause}", self.server))
    }
}

async fn read_reply(stream: &mut BufReader<Box<dyn Stream>>) -> io::Result<Reply> {
    let mut bounded = stream.take(LONGEST_REPLY_BYTES);
    let mut lines = Vec::new();
    loop {
        let mut bytes = Vec::new();
        bounded.read_until(b'\n', &mut bytes).await?;
        if !bytes.ends_with(b"\n") {
            let cause = if bounded.limit() == 0 {
                "its reply does not end"
            } else {
                "it hung up"
            };
            return Err(io::Error::other(cause));
        }
        let line = String::from_utf8_lossy(&bytes);
        let Some(code) = line.get(..3).and_then(|digits| digits.parse().ok()) else {
            return Err(io::Error::other("its reply is not SMTP"));
        };
        lines.push(line.get(4..).unwrap_or_default().trim().to_owned());
        if bytes[3] != b'-' {
            return Ok(Reply { code, lines });
        }
    }
}

/// Strict servers refuse a client that gives neither a full name nor an address literal.
fn client_name(host_name: &str, address: IpAddr) -> String {
    let is_label = |label: &str| {
        !label.is_empty()
            && label
                .bytes()
                .all(|c| c.is_ascii_alphanumeric() || c == b'-')
    };
    let is_full = host_name.contains('.')
        && host_name.split('.').all(is_label)
        && host_name.parse::<IpAddr>().is_err()
        && !host_name.ends_with(".localdomain");
    match address {
        _ if is_full => host_name.to_owned(),
        IpAddr::V4(address) => format!("[{address}]"),
        IpAddr::V6(address) => format!("[IPv6:{address}]"),
    }
}

/// The message with a dot before each line that begins with one, and the closing dot.
fn as_data(message: &[u8]) -> Vec<u8> {
    let mut data = Vec::new();
    for line in String::from_utf8_lossy(message).lines() {
        let line = line.replace('\r', "");
        if line.starts_with('.') {
            data.push(b'.');
        }
        data.extend(line.bytes());
        data.extend(b"\r\n");
    }
    data.extend(b".\r\n");
    data
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_without_a_full_name_gives_its_address() {
        let name = |host, address: &str| client_name(host, address.parse().unwrap());
        assert_eq!(name("gnss.example.org", "192.0.2.1"), "gnss.example.org");
        assert_eq!(name("gnss", "192.0.2.1"), "[192.0.2.1]");
        assert_eq!(name("my_host.lan", "::1"), "[IPv6:::1]");
    }

    #[test]
    fn no_line_of_a_message_can_end_it() {
        assert_eq!(
            as_data(b"a\r\n.\r\nb\r.\rc\n\r.\n.d"),
            b"a\r\n..\r\nb.c\r\n..\r\n..d\r\n.\r\n"
        );
    }
}
