//! `epncomb plan`.

use std::io::{self, Write};
use std::process::ExitCode;

use super::ConfigFile;
use crate::config::Config;
use crate::daemon::plan::plan;
use crate::system::count;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let steps = plan(&Config::load_for_reading(&args.config.path)?)?;
    let mut out = io::stdout().lock();
    for step in &steps {
        let action = if step.combines { "combine" } else { "wait" };
        writeln!(out, "{}  {action:<7}  {}", step.week, step.reason)?;
    }
    let combined = steps.iter().filter(|step| step.combines).count();
    writeln!(
        out,
        "{} would be combined from the files collected so far.",
        count(combined, "week")
    )?;
    Ok(ExitCode::SUCCESS)
}
