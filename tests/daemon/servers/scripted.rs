//! An FTP or HTTP server over a folder, which misbehaves on request.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::limiter::{Limit, Limiter};
use crate::rig::{entries, name};

/// Faults of a transfer strike BKG's files only.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fault {
    #[default]
    None,
    HangsUp,
    Silent,
    Stalls,
    SendsHalf,
    /// The file is half there when asked about, and whole once it has been read.
    Grows,
    Forbids,
    ForbidsAllFiles,
    /// As object stores do.
    ForbidsWhatIsMissing,
    ListsNothing,
    OnlyEpsv,
    /// And PASV names another address, as a server behind NAT does.
    OnlyPasv,
    RedirectsToLogin,
    SendsLoginPage,
    /// Each file is the same few words, with nothing to mark them as a page.
    SendsNotices,
    /// The refusal quotes the password, and tries to start a mail header.
    RefusesLogin,
    /// A file takes two seconds to send.
    Trickles,
    /// Too many requests are answered with 429, 503 or 421, by the limit's rules.
    Limits(Limit),
    /// No MDTM and no ETag.
    GivesOnlySizes,
    /// An ETag that is marked as weak, and is only the size.
    WeakTag,
    /// The ETag, or the answer to MDTM, is new at each request.
    RestlessStamp,
    /// The ETag or date never changes.
    FrozenStamp,
    /// HEAD gets this status and this size, whatever the file is. SIZE gets the size.
    HeadAnswers(&'static str, usize),
    /// The index page gives each file's time, and its own.
    DatedIndex,
    /// A week without a folder gets this status, as does any week whose folder holds `trouble`.
    WeekAnswers(&'static str),
    /// Every request gets this status.
    AlwaysAnswers(&'static str),
    /// The port that EPSV names takes the connection, and nothing is ever sent.
    DeadEpsvPort,
}

/// For `WeekAnswers`, in place of a status.
pub const NO_ANSWER: &str = "hang up";

#[derive(Default)]
struct Script {
    fault: Fault,
    requests: Vec<String>,
    serial: i64,
    limiter: Limiter,
}

#[derive(Clone)]
pub struct Scripted {
    /// Such as `ftp://127.0.0.1:1234`.
    pub base: String,
    root: PathBuf,
    script: Arc<Mutex<Script>>,
}

impl Scripted {
    pub fn ftp(root: &Path) -> Self {
        Self::start("ftp", root, Self::speak_ftp)
    }

    pub fn http(root: &Path) -> Self {
        Self::start("http", root, Self::speak_http)
    }

    pub fn url(&self) -> String {
        format!("{}/{{week}}", self.base)
    }

    pub fn set(&self, fault: Fault) {
        self.script.lock().unwrap().fault = fault;
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.script.lock().unwrap().requests)
    }

    /// How many requests were refused by the limit, and how many of those came during a ban.
    pub fn refusals(&self) -> (usize, usize) {
        let limiter = &self.script.lock().unwrap().limiter;
        (limiter.bans, limiter.trespasses)
    }

    /// The files sent since the last call.
    pub fn take_downloads(&self) -> Vec<String> {
        let is_download =
            |r: &String| r.starts_with("RETR") || r.starts_with("GET") && !r.ends_with('/');
        self.take_requests()
            .into_iter()
            .filter(is_download)
            .collect()
    }

    fn start(scheme: &str, root: &Path, speak: fn(&Self, TcpStream) -> io::Result<()>) -> Self {
        let (listener, port) = super::listen();
        let server = Self {
            base: format!("{scheme}://127.0.0.1:{port}"),
            root: root.into(),
            script: Arc::default(),
        };
        let acceptor = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = acceptor.clone();
                std::thread::spawn(move || match server.fault() {
                    Fault::HangsUp => Ok(()),
                    Fault::Silent => wait_for_hangup(&stream),
                    _ => stream
                        .set_nodelay(true)
                        .and_then(|()| speak(&server, stream)),
                });
            }
        });
        server
    }

    fn fault(&self) -> Fault {
        self.script.lock().unwrap().fault
    }

    fn fault_for(&self, path: &Path) -> Fault {
        if name(path).to_uppercase().starts_with("BKG") {
            self.fault()
        } else {
            Fault::None
        }
    }

    fn note(&self, request: &str) {
        self.script.lock().unwrap().requests.push(request.into());
    }

    fn limit_broken(&self) -> Option<Limit> {
        let Fault::Limits(limit) = self.fault() else {
            return None;
        };
        (!self.script.lock().unwrap().limiter.admits(limit)).then_some(limit)
    }

    /// The time that the server claims for a file.
    fn time(&self, path: &Path) -> io::Result<jiff::Timestamp> {
        let script = &mut *self.script.lock().unwrap();
        script.serial += 1;
        match script.fault {
            Fault::RestlessStamp => Ok(jiff::Timestamp::from_second(script.serial).unwrap()),
            Fault::FrozenStamp => Ok(jiff::Timestamp::UNIX_EPOCH),
            _ => modified(path),
        }
    }

    fn trouble_at(&self, path: &Path) -> Option<&'static str> {
        match self.fault() {
            Fault::AlwaysAnswers(status) => Some(status),
            Fault::WeekAnswers(status) if !path.exists() || path.join("trouble").exists() => {
                Some(status)
            }
            _ => None,
        }
    }

    fn index_page(&self, folder: &Path) -> io::Result<String> {
        let mut page = String::new();
        for name in self.names(folder) {
            page += &format!("<a href=\"{name}\">x</a>");
            if self.fault() == Fault::DatedIndex {
                page += &format!(" {}\n", modified(&folder.join(name))?);
            }
        }
        if self.fault() == Fault::DatedIndex {
            page += &jiff::Timestamp::now().to_string();
        }
        Ok(page)
    }

    fn names(&self, folder: &Path) -> Vec<String> {
        let listed = entries(folder)
            .into_iter()
            .filter(|_| self.fault() != Fault::ListsNothing);
        listed.map(|path| name(&path)).collect()
    }

    fn content(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = fs::read(path)?;
        if self.fault() == Fault::SendsNotices {
            bytes = b"Your session has expired.\n".to_vec();
        }
        if self.fault_for(path) == Fault::Grows {
            bytes.truncate(bytes.len() / 2);
        }
        Ok(bytes)
    }

    fn send(&self, path: &Path, bytes: &[u8], mut data: &TcpStream) -> io::Result<()> {
        let half = &bytes[..bytes.len() / 2];
        match self.fault_for(path) {
            Fault::Stalls => data.write_all(half).and_then(|()| wait_for_hangup(data)),
            Fault::SendsHalf => data.write_all(half),
            Fault::Trickles => bytes.chunks(bytes.len() / 20).try_for_each(|chunk| {
                std::thread::sleep(Duration::from_millis(100));
                data.write_all(chunk)
            }),
            Fault::Grows => {
                self.set(Fault::None);
                data.write_all(bytes)
            }
            _ => data.write_all(bytes),
        }
    }

    fn speak_ftp(&self, control: TcpStream) -> io::Result<()> {
        let say = |reply: &str| (&control).write_all(format!("{reply}\r\n").as_bytes());
        let ((mut data, mut port), mut folder) = (super::listen(), self.root.clone());
        // Whoever dials the address that PASV names is never served.
        let mut decoys = Vec::new();
        let (_dead, dead_port) = super::listen();
        let mut is_dead = false;
        say("220 ready")?;
        for line in BufReader::new(&control).lines() {
            let line = line?;
            self.note(&line);
            let (verb, argument) = line.split_once(' ').unwrap_or((&line, ""));
            let path = self.root.join(argument.trim_start_matches('/'));
            if verb != "QUIT" && self.limit_broken().is_some() {
                return say("421 too many commands");
            }
            let trouble = self.trouble_at(&path).filter(|_| verb == "CWD");
            if matches!(verb, "EPSV" | "PASV") {
                // As real servers do, or the connection of a refused transfer would serve the next.
                (data, port) = super::listen();
                decoys.push(TcpListener::bind(("127.0.0.2", port)));
                is_dead = (verb, self.fault()) == ("EPSV", Fault::DeadEpsvPort);
            }
            let reply = match (verb, self.fault()) {
                _ if trouble == Some(NO_ANSWER) => return Ok(()),
                _ if trouble.is_some() => trouble.unwrap().into(),
                ("EPSV", _) if is_dead => format!("229 passive (|||{dead_port}|)"),
                ("NLST" | "RETR", _) if is_dead => "150 here it comes".into(),
                ("MDTM", Fault::GivesOnlySizes) => "502 no".into(),
                ("SIZE", Fault::HeadAnswers(_, size)) => format!("213 {size}"),
                ("USER", _) => "331 password".into(),
                ("PASS", Fault::RefusesLogin) => format!(
                    "530-{argument} is wrong\r\n\r.\rBcc: x@example.org\r\n.\r\nRCPT TO:<x@example.org>\r\n530 no"
                ),
                ("PASS", _) => "230 in".into(),
                ("TYPE", _) => "200 binary".into(),
                ("QUIT", _) => return say("221 bye"),
                ("EPSV", Fault::OnlyPasv) | ("PASV", Fault::OnlyEpsv) => "502 no".into(),
                ("EPSV", _) => format!("229 passive (|||{port}|)"),
                ("PASV", _) => format!("227 passive (127,0,0,2,{},{})", port / 256, port % 256),
                ("CWD", _) if path.is_dir() => {
                    folder = path;
                    "250 there".into()
                }
                ("SIZE", _) if path.is_file() => format!("213 {}", self.content(&path)?.len()),
                ("MDTM", _) if path.is_file() => {
                    format!("213 {}", self.time(&path)?.strftime("%Y%m%d%H%M%S"))
                }
                ("NLST", _) => {
                    say("150 names")?;
                    data.accept()?
                        .0
                        .write_all(self.names(&folder).join("\r\n").as_bytes())?;
                    "226 done".into()
                }
                ("RETR", _) if self.fault_for(&path) != Fault::Forbids => {
                    say("150 file")?;
                    self.send(&path, &self.content(&path)?, &data.accept()?.0)?;
                    "226 done".into()
                }
                _ => "550 not available".into(),
            };
            say(&reply)?;
        }
        Ok(())
    }

    /// It also answers as a proxy would, from the same folder.
    fn speak_http(&self, stream: TcpStream) -> io::Result<()> {
        let head: Vec<_> = BufReader::new(&stream)
            .lines()
            .map_while(Result::ok)
            .take_while(|l| !l.is_empty())
            .collect();
        let Some((request, _)) = head.first().and_then(|line| line.rsplit_once(' ')) else {
            return Ok(());
        };
        self.note(request);
        let target = request
            .rsplit("://")
            .next()
            .and_then(|rest| rest.split_once('/'))
            .map_or("", |(_, path)| path);
        let path = self.root.join(target);
        let start = |status: &str, headers: &str, length: usize| {
            let head = format!(
                "HTTP/1.1 {status}\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n"
            );
            (&stream).write_all(head.as_bytes())
        };
        let page = |html: &str| {
            start("200 OK", "Content-Type: text/html\r\n", html.len())?;
            (&stream).write_all(if request.starts_with("GET") {
                html.as_bytes()
            } else {
                b""
            })
        };
        if let Some(limit) = self.limit_broken() {
            return start(limit.status, &limit.retry_after(), 0);
        }
        match self.trouble_at(&path).filter(|_| target != "login") {
            Some(NO_ANSWER) => return Ok(()),
            Some("200 OK") => return page("<a href=\"/about\">Welcome</a>"),
            Some(status) => return start(status, "Location: /login\r\n", 0),
            None => {}
        }
        match self.fault() {
            Fault::HeadAnswers(status, size) if request.starts_with("HEAD") => {
                start(status, "", size)
            }
            Fault::RedirectsToLogin if target != "login" => {
                start("302 Found", "Location: /login\r\n", 0)
            }
            _ if target == "login" || self.fault_for(&path) == Fault::SendsLoginPage => {
                page("<form>Log in</form>")
            }
            _ if path.is_dir() => page(&self.index_page(&path)?),
            _ if self.fault_for(&path) == Fault::Forbids => start("403 Forbidden", "", 0),
            Fault::ForbidsAllFiles if path.is_file() => start("403 Forbidden", "", 0),
            Fault::ForbidsWhatIsMissing if !path.exists() => start("403 Forbidden", "", 0),
            _ if path.is_file() => {
                let bytes = self.content(&path)?;
                let tag = match self.fault() {
                    Fault::WeakTag => format!("W/\"{}\"", bytes.len()),
                    _ => format!("\"{}-{}\"", bytes.len(), self.time(&path)?.as_second()),
                };
                if head
                    .iter()
                    .any(|line| line.eq_ignore_ascii_case(&format!("if-none-match: {tag}")))
                {
                    return start("304 Not Modified", "", 0);
                }
                let header = match self.fault() {
                    Fault::GivesOnlySizes => String::new(),
                    _ => format!("ETag: {tag}\r\n"),
                };
                start("200 OK", &header, bytes.len())?;
                if request.starts_with("GET") {
                    self.send(&path, &bytes, &stream)
                } else {
                    Ok(())
                }
            }
            _ => start("404 Not Found", "", 0),
        }
    }
}

fn modified(path: &Path) -> io::Result<jiff::Timestamp> {
    let seconds = std::os::unix::fs::MetadataExt::mtime(&fs::metadata(path)?);
    Ok(jiff::Timestamp::from_second(seconds).unwrap())
}

pub fn wait_for_hangup(mut stream: &TcpStream) -> io::Result<()> {
    io::copy(&mut stream, &mut io::sink()).map(drop)
}
