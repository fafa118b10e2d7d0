//! `epncomb acknowledge`.

use std::process::ExitCode;

use super::{ConfigFile, Usage};
use crate::config;
use crate::daemon::status::Status;
use crate::store::StateDir;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// As `epncomb status` shows them
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    /// It is shown beside the problem, also in the site's status.json
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let state = StateDir::inspect(&config::state_dir(&args.config.path)?)?;
    let problems = Status::read(&state.snapshot())?.map_or(Vec::new(), |status| status.problems);
    let find = |id: &String| {
        let found = problems
            .iter()
            .find(|one| !id.is_empty() && one.id.eq_ignore_ascii_case(id));
        found.ok_or_else(|| {
            Usage(format!(
                "no open problem has the id {id:?}, so nothing was acknowledged; `epncomb status` lists them"
            ))
        })
    };
    let decisions = state.decisions();
    for problem in Result::<Vec<_>, _>::from_iter(args.ids.iter().map(find))? {
        let note = args.note.as_deref().or(decisions.note(&problem.id));
        decisions.acknowledge(&problem.id, note.unwrap_or_default())?;
        super::print(&format!("Acknowledged: {}\n", problem.title))?;
    }
    Ok(ExitCode::SUCCESS)
}
