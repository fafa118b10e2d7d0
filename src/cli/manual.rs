//! `epncomb manual`, with which a package is built: the man pages and shell completions.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let write = || {
        std::fs::create_dir_all(&args.out)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut super::Cli::command(), "epncomb", &args.out)?;
        }
        clap_mangen::generate_to(super::Cli::command(), &args.out)
    };
    write().with_context(|| format!("cannot write to {}", args.out.display()))?;
    Ok(ExitCode::SUCCESS)
}
