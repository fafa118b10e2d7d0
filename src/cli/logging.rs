//! Logs go to standard error. `RUST_LOG` sets the level.

use std::io::{self, IsTerminal, Write};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::FormatTime;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::daemon::TERMINAL;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// Lines with a time and a level
    Text,
    /// Lines with a syslog priority; the default where standard error is the journal
    Journald,
    /// One JSON object a line
    Json,
}

/// The libraries' `log` records are not let in: suppaftp's would show FTP passwords.
pub fn start(format: Option<Format>, level: LevelFilter) {
    let filter = EnvFilter::builder()
        .with_default_directive(level.into())
        .from_env_lossy();
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(|| AboveTheBar)
        .with_target(false);
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let logs = logs
        .with_ansi(colour)
        .with_timer(Seconds)
        .log_internal_errors(false);
    // This fails only if logging has already been started.
    let _ = match format.unwrap_or(if is_journal() {
        Format::Journald
    } else {
        Format::Text
    }) {
        Format::Text => tracing::subscriber::set_global_default(logs.finish()),
        Format::Journald => {
            tracing::subscriber::set_global_default(logs.event_format(Journald).finish())
        }
        Format::Json => {
            tracing::subscriber::set_global_default(logs.json().flatten_event(true).finish())
        }
    };
}

/// systemd names the journal's stream by device and inode, since the variable alone is inherited.
fn is_journal() -> bool {
    let ours = rustix::fs::fstat(io::stderr())
        .map(|stream| format!("{}:{}", stream.st_dev, stream.st_ino));
    ours.is_ok_and(|ours| std::env::var("JOURNAL_STREAM") == Ok(ours))
}

struct AboveTheBar;

impl Write for AboveTheBar {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        TERMINAL
            .suspend(|| io::stderr().write_all(line))
            .map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Seconds;

impl FormatTime for Seconds {
    fn format_time(&self, writer: &mut Writer<'_>) -> std::fmt::Result {
        write!(writer, "{}", crate::daemon::now())
    }
}

struct Journald;

impl<S, N> FormatEvent<S, N> for Journald
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(writer, "<{priority}>")?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
