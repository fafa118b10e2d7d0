//! `epncomb plan`.

use std::io::{self, Write};
use std::process::ExitCode;

use super::ConfigFile;
use crate::config;
use crate::daemon::plan;
use crate::daemon::status::Status;
use crate::store::StateDir;
use crate::system::count;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = config::load_for_reading(&args.config.path)?;
    // The last status spares reading every summary, but it may be a cycle behind.
    let status = Status::read(&StateDir::inspect(&settings.state_dir)?.snapshot())?;
    let steps = plan(&settings, |id, revision| {
        status.as_ref()?.fingerprint(id, revision)
    })?;
    let mut out = io::stdout().lock();
    for step in &steps {
        let action = if step.combines { "combine" } else { "wait" };
        writeln!(out, "{}  {action:<7}  {}", step.product.key(), step.reason)?;
    }
    let combined = steps.iter().filter(|step| step.combines).count();
    writeln!(
        out,
        "{} would be combined from the files collected so far.",
        count(combined, "week")
    )?;
    let has_release = status.is_some_and(|status| {
        status
            .multi_year
            .is_some_and(|stack| stack.release.is_some())
    });
    if combined > 0 && has_release && settings.multi_year.enabled {
        writeln!(out, "The multi-year solution would then be stacked again.")?;
    }
    Ok(ExitCode::SUCCESS)
}
