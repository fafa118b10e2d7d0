//! `epncomb outbox`.

use std::io::{self, Write};
use std::process::ExitCode;

use super::{ConfigFile, Usage};
use crate::config;
use crate::store::StateDir;
use crate::store::ledger::{Ledger, Letter};
use crate::store::outbox::{Action, Order};
use crate::system::{count, list};

#[derive(clap::Args)]
#[command(mut_arg("path", |config| config.global(true)))]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    #[command(subcommand)]
    verb: Option<Verb>,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// List the mail that waits or was set aside; this is the default
    List,
    /// Print a message
    Show { id: String },
    /// Offer these messages to the server again, or all if none is named
    Retry { ids: Vec<String> },
    /// Delete messages unsent
    Drop {
        #[arg(required_unless_present = "all")]
        ids: Vec<String>,
        /// All of them
        #[arg(long, conflicts_with = "ids")]
        all: bool,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let state = StateDir::inspect(&config::state_dir(&args.config.path)?)?;
    // In this order, an order that is carried out meanwhile cannot be missed.
    let pending = state.orders().pending();
    let mut ledger = state.read_ledger()?;
    for order in pending {
        order.carry_out(&mut ledger);
    }
    match args.verb.unwrap_or(Verb::List) {
        Verb::List => print_list(&ledger)?,
        Verb::Show { id } => {
            let letter = find(&ledger, &id)?;
            super::print(&format!("{}\n\n{}", letter.subject, letter.body))?;
        }
        Verb::Retry { ids } => order(&state, &ledger, Action::Retry, ids)?,
        Verb::Drop { ids, .. } => order(&state, &ledger, Action::Drop, ids)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn find<'a>(ledger: &'a Ledger, id: &str) -> Result<&'a Letter, Usage> {
    let found = ledger.letters().find(|letter| letter.id() == id);
    found.ok_or_else(|| {
        Usage(format!(
            "the outbox has no message {id}; `epncomb outbox` lists them"
        ))
    })
}

fn print_list(ledger: &Ledger) -> io::Result<()> {
    let out = &mut io::stdout().lock();
    if ledger.letters().next().is_none() {
        writeln!(out, "The outbox is empty.")?;
    }
    for letter in &ledger.outbox {
        print_letter(out, letter, "waiting")?;
    }
    for aside in &ledger.set_aside {
        print_letter(out, &aside.letter, "set aside")?;
        for (recipient, reply) in &aside.replies {
            writeln!(out, "          refused for {recipient}: {reply}")?;
        }
    }
    Ok(())
}

fn print_letter(out: &mut impl Write, letter: &Letter, state: &str) -> io::Result<()> {
    writeln!(
        out,
        "{}  {state:<9}  {}  {}",
        letter.id(),
        letter.written,
        letter.subject
    )?;
    if let Some(address) = &letter.to {
        writeln!(out, "          for {address}")?;
    }
    if !letter.accepted_by.is_empty() {
        writeln!(out, "          sent to {}", list(&letter.accepted_by))?;
    }
    Ok(())
}

fn order(
    state: &StateDir,
    ledger: &Ledger,
    action: Action,
    mut ids: Vec<String>,
) -> anyhow::Result<()> {
    for id in &ids {
        find(ledger, id)?;
    }
    if ids.is_empty() {
        ids = ledger.letters().map(Letter::id).collect();
    }
    for id in &ids {
        state.orders().give(&Order {
            action,
            letter: id.clone(),
        })?;
    }
    let what = match action {
        Action::Retry => "tried again",
        Action::Drop => "dropped",
    };
    let when = super::when_obeyed(state);
    Ok(super::print(&format!(
        "{} will be {what} {when}.\n",
        count(ids.len(), "message")
    ))?)
}
