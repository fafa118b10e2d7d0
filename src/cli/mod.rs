//! The command line: one file per command.
//!
//! Results go to standard output and logs to standard error. The exit status is 0 when the work
//! is done, 1 when it failed, and 2 for wrong usage or settings.

mod acknowledge;
mod check;
mod combine;
mod compare;
mod connect;
mod demo;
mod inspect;
mod local;
mod logging;
mod manual;
mod outbox;
mod plan;
mod position;
mod review;
mod run;
mod series;
mod simulate;
mod stack;
mod status;

use std::io::{self, Write};
use std::num::{ParseFloatError, ParseIntError};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::ContextKind;
use clap::{Parser, Subcommand};
use tracing_subscriber::filter::LevelFilter;

use crate::config;
use crate::store::StateDir;

#[derive(Parser)]
#[command(name = "epncomb", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How logs are written to standard error; RUST_LOG sets their level
    #[arg(long, global = true, value_name = "FORMAT", display_order = 900)]
    log_format: Option<logging::Format>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the real daemon on a simulated mirror, with no set-up and no network
    Demo(demo::Args),
    /// Run the daemon: collect, combine, publish and alert
    Run(run::Args),
    /// Combine one week from local files, with no state
    Combine(Box<combine::Args>),
    /// Find the velocity, jumps and noise of station series
    Series(series::Args),
    /// Stack weekly or daily solutions into positions and velocities, with no state
    Stack(Box<stack::Args>),
    /// Show where stations were on a date, in any ITRF or ETRF
    Position(Box<position::Args>),
    /// Show what a solution or frame file holds, and whether it can be combined
    Inspect(inspect::Args),
    /// Show the Helmert parameters and differences between two solutions or frames
    Compare(compare::Args),
    /// Show the weeks, sources and alerts, with the daemon up or down
    Status(status::Args),
    /// Show what is held and what it would change, or let it through
    Review(review::Args),
    /// Mark problems as seen
    Acknowledge(acknowledge::Args),
    /// List, retry or drop the mail that has not been sent
    Outbox(outbox::Args),
    /// Show which weeks these settings would recombine, and why
    Plan(plan::Args),
    /// List every fault in the settings
    Check(check::Args),
    /// Write a mirror of simulated solutions with known truth
    Simulate(Box<simulate::Args>),
    /// Write the man pages and shell completions
    Manual(manual::Args),
}

#[derive(clap::Args)]
struct ConfigFile {
    /// The settings file
    #[arg(
        long = "config",
        value_name = "FILE",
        default_value = "/etc/epncomb/epncomb.toml"
    )]
    path: PathBuf,
}

/// Marks an error as the caller's: a wrong flag or setting.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

/// The standard library says "invalid digit" and "float literal" of a value that is no number.
fn in_plain_words(error: clap::Error) -> clap::Error {
    let wanted = match std::error::Error::source(&error) {
        Some(cause) if cause.is::<ParseIntError>() => "a whole number",
        Some(cause) if cause.is::<ParseFloatError>() => "a number",
        _ => return error,
    };
    let part = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let (value, flag) = (
        part(ContextKind::InvalidValue),
        part(ContextKind::InvalidArg),
    );
    let message = format!("invalid value '{value}' for '{flag}': it takes {wanted}\n");
    clap::Error::raw(error.kind(), message)
}

/// Runs the `epncomb` command with the process's arguments.
pub fn main() -> ExitCode {
    let Cli {
        command,
        log_format,
    } = Cli::try_parse().unwrap_or_else(|error| in_plain_words(error).exit());
    // The demo tells its own story, which the log would drown.
    let level = if matches!(command, Command::Demo(_)) {
        LevelFilter::ERROR
    } else {
        LevelFilter::INFO
    };
    logging::start(log_format, level);
    let outcome = match command {
        Command::Demo(args) => demo::run(args),
        Command::Run(args) => run::run(args),
        Command::Combine(args) => combine::run(*args),
        Command::Series(args) => series::run(args),
        Command::Stack(args) => stack::run(*args),
        Command::Position(args) => position::run(*args),
        Command::Inspect(args) => inspect::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Status(args) => status::run(args),
        Command::Review(args) => review::run(args),
        Command::Acknowledge(args) => acknowledge::run(args),
        Command::Outbox(args) => outbox::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Check(args) => check::run(args),
        Command::Simulate(args) => simulate::run(*args),
        Command::Manual(args) => manual::run(args),
    };
    outcome.unwrap_or_else(|error| {
        // A reader such as `head` that has seen enough needs no message.
        if error.downcast_ref().map(io::Error::kind) != Some(io::ErrorKind::BrokenPipe) {
            report(&format!("{error:#}"), log_format);
        }
        ExitCode::from(
            if error.is::<Usage>()
                || error.is::<config::Error>()
                || error.is::<crate::daemon::WrongPins>()
            {
                2
            } else {
                1
            },
        )
    })
}

fn report(error: &str, log_format: Option<logging::Format>) {
    match log_format {
        Some(logging::Format::Json) => tracing::error!("{error}"),
        _ => drop(writeln!(io::stderr(), "error: {error}")),
    }
}

/// Unlike `print!`, it does not panic when the reader has gone.
fn print(text: &str) -> io::Result<()> {
    io::stdout().write_all(text.as_bytes())
}

/// When the daemon will do what a command has left for it.
fn when_obeyed(state: &StateDir) -> &'static str {
    match state.is_in_use() {
        true => "in a moment",
        false => "at the next run",
    }
}

fn exit_code(success: bool) -> ExitCode {
    if success {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
