//! `epncomb plan`.

use std::io::{self, Write};
use std::process::ExitCode;

use super::ConfigFile;
use crate::config;
use crate::daemon::plan;
use crate::daemon::status::Status;
use crate::select::{ProductId, ProductKind};
use crate::store::StateDir;
use crate::system::{count, list};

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
    let combined = steps.iter().filter(|step| step.combines);
    let combined: Vec<ProductId> = combined.map(|step| step.product).collect();
    let weeks = combined.iter().filter(|id| id.is_weekly()).count();
    let rapid_days = combined
        .iter()
        .filter(|id| id.kind == ProductKind::Rapid)
        .count();
    let mut totals = vec![count(weeks, "week")];
    if settings.daily.is_some() {
        totals.push(count(combined.len() - weeks - rapid_days, "final day"));
    }
    if settings.rapid.is_some() {
        totals.push(count(rapid_days, "rapid day"));
    }
    writeln!(
        out,
        "{} would be combined from the files collected so far.",
        list(totals)
    )?;
    let has_new_table = |status: &Status| {
        settings.daily.is_some() && status.daily.is_none()
            || settings.rapid.is_some() && status.rapid.is_none()
    };
    if status.as_ref().is_some_and(has_new_table) {
        writeln!(
            out,
            "Further days would follow, once their files have been fetched."
        )?;
    }
    let has_release = status.is_some_and(|status| {
        status
            .multi_year
            .is_some_and(|stack| stack.release.is_some())
    });
    if weeks > 0 && has_release && settings.multi_year.enabled {
        writeln!(out, "The multi-year solution would then be stacked again.")?;
    }
    Ok(ExitCode::SUCCESS)
}
