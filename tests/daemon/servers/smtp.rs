//! mailin-embedded, in this process.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use mailin_embedded::{Action, AuthMechanism, Handler, Response, Server, SslConfig, response};

use super::debian::Certificate;

pub const PASSWORD: &str = "correct-horse";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mood {
    #[default]
    Accepts,
    Closed,
    /// It reads the whole message, then answers 451.
    Defers,
    Rejects(&'static str),
}

#[derive(Clone, Debug, Default)]
pub struct Message {
    pub to: Vec<String>,
    pub text: String,
    pub accepted: bool,
}

#[derive(Clone, Default)]
pub struct Smtp {
    pub port: u16,
    mood: Arc<Mutex<Mood>>,
    seen: Arc<Mutex<Vec<Message>>>,
    current: Message,
}

impl Smtp {
    pub fn start() -> Self {
        Self::start_with(None)
    }

    /// With a certificate it offers STARTTLS and demands a login.
    pub fn start_with(certificate: Option<&Certificate>) -> Self {
        let (listener, port) = super::listen();
        let smtp = Self {
            port,
            ..Self::default()
        };
        let paths =
            certificate.map(|c| [&c.certificate, &c.key].map(|path| path.display().to_string()));
        let handler = smtp.clone();
        std::thread::spawn(move || {
            let mut server = Server::new(handler);
            server.with_tcp_listener(listener).with_num_threads(2);
            if let Some([cert_path, key_path]) = paths {
                server
                    .with_ssl(SslConfig::SelfSigned {
                        cert_path,
                        key_path,
                    })
                    .unwrap();
                server.with_auth(AuthMechanism::Plain);
            }
            server.serve().unwrap();
        });
        smtp
    }

    pub fn settings(&self) -> String {
        format!(
            "transport = 'smtp'\nhost = '127.0.0.1'\nport = {}\n",
            self.port
        )
    }

    pub fn set(&self, mood: Mood) {
        *self.mood.lock().unwrap() = mood;
    }

    /// The messages since the last call, deferred ones included.
    pub fn take(&self) -> Vec<Message> {
        std::mem::take(&mut self.seen.lock().unwrap())
    }

    fn mood(&self) -> Mood {
        *self.mood.lock().unwrap()
    }
}

impl Handler for Smtp {
    fn helo(&mut self, _: IpAddr, _: &str) -> Response {
        if self.mood() == Mood::Closed {
            response::NO_SERVICE
        } else {
            response::OK
        }
    }

    fn rcpt(&mut self, to: &str) -> Response {
        match self.mood() {
            Mood::Rejects(who) if to.contains(who) => response::NO_MAILBOX,
            _ => response::OK,
        }
    }

    fn data_start(&mut self, _: &str, _: &str, _: bool, to: &[String]) -> Response {
        self.current = Message {
            to: to.to_vec(),
            ..Message::default()
        };
        response::OK
    }

    fn data(&mut self, line: &[u8]) -> std::io::Result<()> {
        self.current.text.push_str(&String::from_utf8_lossy(line));
        Ok(())
    }

    fn data_end(&mut self) -> Response {
        self.current.accepted = self.mood() != Mood::Defers;
        self.seen.lock().unwrap().push(self.current.clone());
        if self.current.accepted {
            return response::OK;
        }
        // mailin would otherwise take all that follows for more of the message.
        let mut later = response::INTERNAL_ERROR;
        later.action = Action::Close;
        later
    }

    fn auth_plain(&mut self, _: &str, user: &str, password: &str) -> Response {
        if (user, password) == ("epncomb", PASSWORD) {
            response::AUTH_OK
        } else {
            response::INVALID_CREDENTIALS
        }
    }
}
