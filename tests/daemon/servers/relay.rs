//! An SMTP server whose answer to each step the test decides.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::scripted::wait_for_hangup;

/// In place of a reply.
pub const SILENCE: &str = "silence";
pub const HANG_UP: &str = "hang up";

#[derive(Default)]
struct Script {
    /// A step that begins with the first text gets the second as its reply. The greeting is the
    /// step `HELLO`, and the end of the data is `END recipient message`.
    answers: Vec<(String, String)>,
    delay: Duration,
    commands: Vec<String>,
    accepted: Vec<Delivery>,
}

#[derive(Clone, Debug)]
pub struct Delivery {
    pub to: String,
    pub text: String,
}

#[derive(Clone)]
pub struct Relay {
    port: u16,
    script: Arc<Mutex<Script>>,
}

impl Relay {
    pub fn start() -> Self {
        let (listener, port) = super::listen();
        let relay = Self {
            port,
            script: Arc::default(),
        };
        let acceptor = relay.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let relay = acceptor.clone();
                std::thread::spawn(move || relay.speak(&stream));
            }
        });
        relay
    }

    pub fn settings(&self) -> String {
        format!("host = '127.0.0.1'\nport = {}\n", self.port)
    }

    pub fn answer(&self, answers: &[(&str, &str)]) {
        self.script.lock().unwrap().answers = answers
            .iter()
            .map(|(step, reply)| (step.to_string(), reply.to_string()))
            .collect();
    }

    pub fn delay_replies(&self, delay: Duration) {
        self.script.lock().unwrap().delay = delay;
    }

    pub fn commands(&self) -> Vec<String> {
        self.script.lock().unwrap().commands.clone()
    }

    /// The messages accepted since the last call.
    pub fn take(&self) -> Vec<Delivery> {
        std::mem::take(&mut self.script.lock().unwrap().accepted)
    }

    pub fn take_recipients(&self) -> Vec<String> {
        self.take()
            .into_iter()
            .map(|delivery| delivery.to)
            .collect()
    }

    fn reply_to(&self, step: &str, usual: &str) -> String {
        let delay = self.script.lock().unwrap().delay;
        std::thread::sleep(delay);
        let script = self.script.lock().unwrap();
        let answer = script
            .answers
            .iter()
            .find(|(start, _)| step.starts_with(start));
        answer.map_or(usual, |(_, reply)| reply).to_owned()
    }

    fn speak(&self, mut stream: &TcpStream) -> io::Result<()> {
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        let (mut reply, mut to) = (self.reply_to("HELLO", "220 ready"), String::new());
        loop {
            match reply.as_str() {
                SILENCE => return wait_for_hangup(stream),
                HANG_UP => return Ok(()),
                _ => stream.write_all(format!("{reply}\r\n").as_bytes())?,
            }
            if reply.starts_with("354") {
                let mut text = String::new();
                loop {
                    match lines.next() {
                        None => return Ok(()),
                        Some(line) if line == "." => break,
                        Some(line) => text += &format!("{line}\r\n"),
                    }
                }
                let subject = crate::rig::header(&text, "Subject");
                reply = self.reply_to(&format!("END {to} {subject}"), "250 queued");
                if reply.starts_with('2') {
                    self.script.lock().unwrap().accepted.push(Delivery {
                        to: to.clone(),
                        text,
                    });
                }
                continue;
            }
            let Some(command) = lines.next() else {
                return Ok(());
            };
            self.script.lock().unwrap().commands.push(command.clone());
            if let Some(address) = command.strip_prefix("RCPT TO:") {
                to = address.trim_matches(['<', '>']).into();
            }
            let usual = match command.as_str() {
                "DATA" => "354 go on",
                "QUIT" => "221 bye",
                _ => "250 fine",
            };
            reply = self.reply_to(&command, usual);
        }
    }
}
