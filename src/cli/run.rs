//! `epncomb run`.

use std::path::Path;
use std::process::ExitCode;

use super::ConfigFile;
use crate::config;
use crate::daemon::{self, Control, Scope, service};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Do all that is due, send the mail and exit: with 1 if a source, a week, the disk or the mail failed
    #[arg(long)]
    once: bool,
    /// Start by listing every week, and downloading every file again to compare its content
    #[arg(long)]
    rescan: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let runtime = daemon::runtime()?;
    let control = Control::new(&runtime);
    control.obey_signals()?;
    let settings = config::load_for_running(&args.config.path)?;
    let scope = if args.rescan {
        Scope::Everything
    } else {
        Scope::Start
    };
    let outcome = if args.once {
        service::run_once(settings, &control, scope)
    } else {
        service::run(settings, reread, &control, scope).map(|()| true)
    };
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome.map(super::exit_code)
}

/// How a running daemon reads its settings again.
pub fn reread(path: &Path) -> anyhow::Result<daemon::Settings> {
    Ok(config::load_for_running(path)?)
}
