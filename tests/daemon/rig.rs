//! A temporary installation: a simulated mirror, settings, and the binary.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_epncomb");
/// The centres are BEK, BKG, COE and GOP.
pub const SMALL: &str = "--stations 16 --centres 4 --frame-share 0.7 --blunders 0";
pub const FILE_MAIL: &str = "transport = 'file'\ndir = 'mail'";
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Rig {
    dir: tempfile::TempDir,
    /// Each is written to its place in the settings whenever a command is made.
    pub weeks: (u16, u16),
    pub sources: Vec<String>,
    pub frame: String,
    pub frame_keys: String,
    pub schedule: String,
    pub publish: String,
    pub alerts: String,
    pub mail: String,
    pub tables: String,
}

impl Rig {
    /// Settings for these weeks, and an empty mirror.
    pub fn empty(first: u16, last: u16) -> Self {
        let dir = scratch();
        fs::create_dir(dir.path().join("mirror")).unwrap();
        Self {
            dir,
            weeks: (first, last),
            sources: vec!["url = 'mirror/{week}'".into()],
            frame: "mirror/frame.ssc".into(),
            frame_keys: String::new(),
            schedule: "settle = '0s'".into(),
            publish: String::new(),
            alerts: "min-free-mb = 0".into(),
            mail: FILE_MAIL.into(),
            tables: String::new(),
        }
    }

    /// A small network has delivered all of these weeks.
    pub fn new(first: u16, last: u16) -> Self {
        let rig = Self::empty(first, last);
        rig.simulate(&format!("--weeks {first}-{last}"));
        rig
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.dir.path().join(relative)
    }

    /// Unpacks an archive of tests/daemon into the installation's folder.
    pub fn unpack(&self, archive: &str) {
        let archive = project("tests/daemon").join(archive);
        succeed(
            Command::new("tar")
                .arg("-xf")
                .arg(archive)
                .arg("-C")
                .arg(self.path("")),
        );
    }

    pub fn simulate(&self, flags: &str) {
        self.simulate_into("mirror", &format!("{SMALL} {flags}"));
    }

    pub fn simulate_into(&self, folder: &str, flags: &str) {
        let mut command = Command::new(BINARY);
        succeed(
            command
                .arg("simulate")
                .arg("--out")
                .arg(self.path(folder))
                .args(flags.split_whitespace()),
        );
    }

    /// A centre's first file in a week's folder of the mirror.
    pub fn file(&self, week: u16, centre: &str) -> PathBuf {
        let files = entries(&self.path(&format!("mirror/{week:04}")));
        files
            .into_iter()
            .find(|path| name(path).to_uppercase().starts_with(centre))
            .unwrap()
    }

    pub fn use_source(&mut self, url: &str) {
        self.sources = vec![format!("url = '{url}'")];
    }

    pub fn write_settings(&self) -> PathBuf {
        let Self {
            weeks: (first, last),
            frame,
            frame_keys,
            schedule,
            publish,
            alerts,
            mail,
            tables,
            ..
        } = self;
        let sources: String = self
            .sources
            .iter()
            .map(|keys| format!("[[source]]\n{keys}\n"))
            .collect();
        let to = if mail.contains("to =") {
            ""
        } else {
            "to = ['operator@example.org']"
        };
        let text = format!(
            "state-dir = 'state'\nfirst-week = {first}\nlast-week = {last}\n{tables}\n{sources}\
             [[frame]]\nname = 'Test'\ncoordinates = '{frame}'\n{frame_keys}\n[schedule]\n{schedule}\n\
             [publish]\ndir = 'web'\nurl = 'https://example.org/epn/'\n{publish}\n[alerts]\n{alerts}\n\
             [mail]\nfrom = 'epncomb@example.org'\n{to}\n{mail}\n"
        );
        fs::write(self.path("epncomb.toml"), text).unwrap();
        self.path("epncomb.toml")
    }

    pub fn command(&self, words: &str) -> Command {
        self.command_from(Command::new(BINARY), words)
    }

    /// `command` must end with the binary.
    pub fn command_from(&self, mut command: Command, words: &str) -> Command {
        command
            .args(words.split_whitespace())
            .arg("--config")
            .arg(self.write_settings());
        for inherited in [
            "http_proxy",
            "https_proxy",
            "all_proxy",
            "no_proxy",
            "rust_log",
            "notify_socket",
        ] {
            command
                .env_remove(inherited)
                .env_remove(inherited.to_uppercase());
        }
        command
    }

    /// Runs a command that must end with this status, and returns all that it printed.
    #[track_caller]
    pub fn run(&self, words: &str, status: i32) -> String {
        expect(&mut self.command(words), status)
    }

    #[track_caller]
    pub fn once(&self) -> String {
        self.run("run --once", 0)
    }

    pub fn start(&self) -> Running {
        self.start_command(self.command("run"))
    }

    pub fn spawn(&self, mut command: Command) -> Running {
        let log = self.path("log");
        Running {
            child: command.stderr(File::create(&log).unwrap()).spawn().unwrap(),
            log,
        }
    }

    /// Returns when the installation's first cycle has ended.
    pub fn start_command(&self, command: Command) -> Running {
        let running = self.spawn(command);
        wait_for("the first cycle", || self.path("web/status.json").exists());
        running
    }

    pub fn status(&self) -> Value {
        json(&self.path("web/status.json"))
    }

    pub fn week_status(&self, week: u16) -> Value {
        let status = self.status();
        status["weeks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|w| w["week"] == week)
            .cloned()
            .unwrap_or_default()
    }

    pub fn summary(&self, week: u16) -> Value {
        json(&self.path(&format!("web/products/{week:04}/summary.json")))
    }

    /// 0 if the week is not published.
    pub fn revision(&self, week: u16) -> u64 {
        let link = fs::read_link(self.path(&format!("web/products/{week:04}")));
        link.map_or(0, |target| name(&target).parse().unwrap())
    }

    pub fn revisions(&self) -> Vec<u64> {
        (self.weeks.0..=self.weeks.1)
            .map(|week| self.revision(week))
            .collect()
    }

    /// The first station of a published week for which `is_wanted` holds.
    pub fn station(&self, week: u16, is_wanted: impl Fn(&Value) -> bool) -> Value {
        let summary = self.summary(week);
        summary["stations"]
            .as_array()
            .unwrap()
            .iter()
            .find(|station| is_wanted(station))
            .unwrap()
            .clone()
    }

    /// The published week has the same inputs and numbers as `combine` makes of the mirror's files.
    #[track_caller]
    pub fn expect_as_combined(&self, week: u16) {
        let mut command = self.command(&format!("combine --week {week}"));
        let files = entries(&self.path(&format!("mirror/{week:04}")));
        succeed(command.arg("--out").arg(self.path("combined")).args(files));
        let (ours, combined) = (
            self.summary(week),
            json(&self.path("combined/summary.json")),
        );
        for key in ["inputs", "excluded", "warnings", "centres", "stations"] {
            assert_eq!(ours[key], combined[key], "{key}");
        }
    }

    pub fn centres(&self, week: u16) -> Vec<String> {
        let summary = self.summary(week);
        let centres = summary["centres"].as_array().unwrap().iter();
        centres
            .map(|centre| centre["code"].as_str().unwrap().to_owned())
            .collect()
    }

    /// The mail filed since the last call.
    pub fn take_mail(&self) -> Vec<String> {
        let letters = entries(&self.path("mail"))
            .into_iter()
            .filter(|path| name(path).ends_with(".eml"));
        let take = |path: PathBuf| {
            let text = fs::read_to_string(&path).unwrap();
            fs::remove_file(path).unwrap();
            text
        };
        letters.map(take).collect()
    }

    /// Exactly one mail has come, and it holds these phrases, wherever its lines break.
    #[track_caller]
    pub fn expect_mail(&self, phrases: &[&str]) {
        let mail = self.take_mail();
        assert_eq!(mail.len(), 1, "{mail:#?}");
        assert_says(&mail[0], phrases);
    }

    #[track_caller]
    pub fn expect_no_mail(&self) {
        assert_eq!(self.take_mail(), [""; 0]);
    }

    pub fn wait_for_mail(&self, phrases: &[&str]) {
        wait_for("a mail", || {
            entries(&self.path("mail"))
                .iter()
                .any(|path| name(path).ends_with(".eml"))
        });
        self.expect_mail(phrases);
    }
}

/// A daemon, which is killed if the test ends first.
pub struct Running {
    pub child: Child,
    log: PathBuf,
}

impl Running {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// SIGTERM must end it with status 0.
    pub fn stop(mut self) -> String {
        self.signal(Signal::TERM);
        wait_for("the exit", || self.child.try_wait().unwrap().is_some());
        assert!(self.child.wait().unwrap().success(), "{}", self.log());
        self.log()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(&self.log).unwrap_or_default());
        }
    }
}

#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    let flat = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in phrases {
        assert!(flat.contains(phrase), "{phrase:?} is not in:\n{text}");
    }
}

#[track_caller]
pub fn expect(command: &mut Command, code: i32) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command
        .output()
        .unwrap_or_else(|e| panic!("{command:?}: {e}"));
    let text = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
    assert_eq!(status.code(), Some(code), "{command:?}\n{text}");
    text
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    expect(command, 0)
}

pub fn json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap_or_else(|e| panic!("{}: {e}", path.display())))
        .unwrap()
}

pub fn name(path: &Path) -> String {
    path.file_name().unwrap().to_string_lossy().into_owned()
}

/// Sorted; none if the folder does not exist.
pub fn entries(dir: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(dir)
        .into_iter()
        .flatten()
        .map(|e| e.unwrap().path())
        .collect();
    paths.sort();
    paths
}

/// Every file below a folder, with its content.
pub fn tree(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let expand = |path: PathBuf| {
        if path.is_dir() {
            tree(&path)
        } else {
            vec![(path.clone(), fs::read(path).unwrap())]
        }
    };
    entries(dir).into_iter().flat_map(expand).collect()
}

pub fn gunzip(path: &Path) -> String {
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(File::open(path).unwrap())
        .read_to_string(&mut text)
        .unwrap();
    text
}

pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// Cuts a solution off after 60 % of its text.
pub fn truncate(path: &Path) {
    let text = gunzip(path);
    fs::write(path, gzip(&text[..text.len() * 3 / 5])).unwrap();
}

/// Servers tell times to the second, so a change within one needs a time of its own.
pub fn set_age(path: &Path, days: u64) {
    let time = std::time::SystemTime::now() - Duration::from_secs(days * 86_400);
    File::options()
        .append(true)
        .open(path)
        .unwrap()
        .set_modified(time)
        .unwrap();
}

pub fn project(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

pub fn header<'a>(mail: &'a str, key: &str) -> &'a str {
    mail.lines()
        .find_map(|line| line.strip_prefix(key)?.strip_prefix(": "))
        .unwrap()
}

/// The daemon flushes all that it writes, which on a disk takes a third of these tests' time. So
/// they work in memory where that has room, unless `TMPDIR` says where.
fn scratch() -> tempfile::TempDir {
    const MEMORY: &str = "/dev/shm";
    const LEAST_FREE_BYTES: u64 = 4 << 30;
    let is_fit = rustix::fs::statvfs(MEMORY).is_ok_and(|volume| {
        volume.f_bavail * volume.f_frsize > LEAST_FREE_BYTES
            && !volume
                .f_flag
                .contains(rustix::fs::StatVfsMountFlags::NOEXEC)
    });
    match is_fit && std::env::var_os("TMPDIR").is_none() {
        true => tempfile::tempdir_in(MEMORY),
        false => tempfile::tempdir(),
    }
    .unwrap()
}
