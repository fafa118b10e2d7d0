//! The command line: one file per command.
//!
//! Results go to standard output and logs to standard error. The exit status is 0 when the work
//! is done, 1 when it failed, and 2 for wrong usage or settings.

mod simulate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(name = "epncomb", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a mirror of simulated solutions with known truth
    Simulate(simulate::Args),
}

/// Marks an error as the caller's: a wrong flag or setting.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

/// Runs the `epncomb` command with the process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Simulate(args) => simulate::run(args),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
    })
}
