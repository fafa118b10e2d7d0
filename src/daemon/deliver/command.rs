//! One run of the operator's command.
//!
//! It gets a process group of its own, so that all that it starts can be ended with it. Its standard
//! input is the delivery's locked file, which names that group. So a daemon that follows a killed one
//! can tell whether the command still runs, and end it.

use std::fs::{self, File};
use std::io::{self, PipeReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::fs::OFlags;
use rustix::process::{Pid, Signal, kill_process_group};

use crate::daemon::Control;
use crate::daemon::settings::Publish;
use crate::review::Item;
use crate::store::{self, Delivery};
use crate::system::one_line;

/// A command gets this long to finish at a stop, and again to obey SIGTERM.
const GRACE: Duration = Duration::from_secs(3);
const GLANCE: Duration = Duration::from_millis(10);
const OUTPUT_BYTES: usize = 4096;
const OUTPUT_LINES: usize = 12;

#[derive(Clone, Debug)]
pub struct Failure {
    /// Such as "ended with exit status: 1". It names no path, since the status is public.
    pub how: String,
    /// The end of its output, or why it did not start.
    pub output: Vec<String>,
}

impl Failure {
    pub fn to_start(cause: impl ToString) -> Self {
        Self {
            how: "could not be started".into(),
            output: vec![cause.to_string()],
        }
    }
}

pub struct Run<'a> {
    pub settings: &'a Publish,
    pub delivery: Delivery,
    /// The revision's folder.
    pub dir: PathBuf,
    pub control: &'a Control,
}

impl Run<'_> {
    /// `ticket` is the delivery's file, opened for appending.
    pub fn run(&self, mut ticket: File) -> Result<(), Failure> {
        let (mut child, pipe) = self.start(&mut ticket).map_err(|error| {
            let program = self.settings.program().unwrap_or_default();
            Failure::to_start(format!("{}: {error}", program.display()))
        })?;
        let mut output = Output {
            pipe,
            tail: Vec::new(),
        };
        let outcome = self.watch(&mut child, &mut output);
        // What a command leaves behind on purpose, such as a shared ssh connection, is no orphan.
        let _ = ticket.unlock();
        outcome.map_err(|how| Failure {
            how,
            output: output.last_lines(),
        })
    }

    fn start(&self, ticket: &mut File) -> io::Result<(Child, PipeReader)> {
        // Where the file system has no locks, only the care for orphans is lost.
        let _ = ticket.try_lock();
        ticket.set_len(0)?;
        let (reader, writer) = io::pipe()?;
        rustix::fs::fcntl_setfl(&reader, OFlags::NONBLOCK)?;
        let mut command = Command::new(self.settings.program().unwrap_or_default());
        command.args(self.settings.command.iter().flatten().skip(1));
        for of_the_daemon in ["NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC"] {
            command.env_remove(of_the_daemon);
        }
        let child = command
            .envs(self.variables())
            .env("EPNCOMB_DIR", &self.dir)
            .current_dir(&self.settings.base)
            .stdin(ticket.try_clone()?)
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .process_group(0)
            .spawn()?;
        // This fails on a full disk, which must not keep the products from leaving.
        let _ = ticket.write_all(child.id().to_string().as_bytes());
        Ok((child, reader))
    }

    /// Those that do not apply are empty.
    fn variables(&self) -> [(&'static str, String); 5] {
        let product = self.delivery.item.product();
        let kind = match self.delivery.item {
            Item::Product(id) if id.is_weekly() => "week",
            Item::Product(id) => id.kind.of_days(),
            Item::MultiYear => "multi-year",
        };
        let week = product.map(|id| id.week().to_string());
        let day = product
            .and_then(|id| id.span.day())
            .map(|day| day.to_string());
        [
            ("EPNCOMB_KIND", kind.into()),
            ("EPNCOMB_WEEK", week.unwrap_or_default()),
            ("EPNCOMB_DAY", day.unwrap_or_default()),
            ("EPNCOMB_REVISION", self.delivery.revision.to_string()),
            ("EPNCOMB_STATE", self.delivery.state().into()),
        ]
    }

    /// Returns when the command has ended. After a failure, nothing of it is left running.
    fn watch(&self, child: &mut Child, output: &mut Output) -> Result<(), String> {
        let (group, limit) = (Pid::from_child(child), self.settings.command_timeout.0);
        let ended = output
            .read_until_exit(child, limit, || self.control.is_stopping())
            .or_else(|| {
                let grace = if self.control.is_stopping() {
                    GRACE
                } else {
                    Duration::ZERO
                };
                output.read_until_exit(child, grace, || false)
            });
        if ended.is_some_and(|status| status.success()) {
            return Ok(());
        }
        let _ = kill_process_group(group, Signal::TERM);
        output.read_until_exit(child, GRACE, || false);
        let _ = kill_process_group(group, Signal::KILL);
        output.read_until_exit(child, GRACE, || false);
        Err(match ended {
            Some(status) => format!("ended with {status}"),
            None => format!(
                "did not end within its time limit of {} s, and was stopped",
                limit.as_secs_f64()
            ),
        })
    }
}

/// Standard output and standard error together. Only the end is kept.
struct Output {
    pipe: PipeReader,
    tail: Vec<u8>,
}

impl Output {
    /// `None` if it still runs after `limit`, or when `gives_up`. The pipe's own end says nothing,
    /// since a child of the command may hold it open.
    fn read_until_exit(
        &mut self,
        child: &mut Child,
        limit: Duration,
        gives_up: impl Fn() -> bool,
    ) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            let status = child.try_wait().ok().flatten();
            let has_read = self.read();
            if status.is_some() || start.elapsed() >= limit || gives_up() {
                return status;
            } else if !has_read {
                std::thread::sleep(GLANCE);
            }
        }
    }

    /// Takes as much as a pipe holds, and returns whether there was anything.
    fn read(&mut self) -> bool {
        let mut buffer = [0; 1 << 16];
        let count = self.pipe.read(&mut buffer).unwrap_or(0);
        self.tail.extend(&buffer[..count]);
        self.tail
            .drain(..self.tail.len().saturating_sub(OUTPUT_BYTES));
        count > 0
    }

    /// A long line keeps its end, which is where the cause usually stands.
    fn last_lines(&self) -> Vec<String> {
        const LINE_BYTES: usize = 400;
        let text = String::from_utf8_lossy(&self.tail);
        let end_of = |line: &str| {
            one_line(&line[line.ceil_char_boundary(line.len().saturating_sub(LINE_BYTES))..])
        };
        let mut lines = Vec::from_iter(
            text.split(['\n', '\r'])
                .map(end_of)
                .filter(|line| !line.is_empty()),
        );
        lines.split_off(lines.len().saturating_sub(OUTPUT_LINES))
    }
}

/// Ends the command of this delivery, if it has outlived the daemon that started it. It might
/// otherwise deliver an older revision after we have delivered a newer.
pub fn end_orphan(ticket: &Path) {
    let text = fs::read_to_string(ticket).unwrap_or_default();
    // 1 would mean every process.
    let group = text
        .parse()
        .ok()
        .filter(|&id| id > 1)
        .and_then(Pid::from_raw);
    if let Some(group) = group
        && let Ok(file) = File::open(ticket)
        && matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))
    {
        tracing::warn!(
            "ending the command that an earlier run left behind for {}",
            ticket.display()
        );
        let _ = kill_process_group(group, Signal::KILL);
        let _ = store::acquire(&file);
    }
}
