//! `epncomb review`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::process::ExitCode;

use serde_json::json;

use super::{ConfigFile, Usage};
use crate::config;
use crate::review::{Hold, Item};
use crate::store::StateDir;
use crate::system::{count, list};

/// Of the names in an error.
const MOST_OFFERED: usize = 10;

#[derive(clap::Args)]
#[command(mut_arg("path", |config| config.global(true)))]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Print what is held, with every station's move, as JSON
    #[arg(long)]
    json: bool,
    #[command(subcommand)]
    verb: Option<Verb>,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Let held products through
    Approve {
        /// A week such as 2297; a day such as 2024-01-17, 2297/3 or rapid/2297/3; or multi-year
        #[arg(required_unless_present = "all", value_name = "PRODUCT")]
        products: Vec<String>,
        /// All that is held now
        #[arg(long, conflicts_with = "products")]
        all: bool,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let state = StateDir::inspect(&config::state_dir(&args.config.path)?)?;
    let (mut holds, decisions) = (state.holds().read_all()?, state.decisions());
    for hold in &mut holds {
        hold.change.approved = decisions.approves(hold);
    }
    let out = &mut io::stdout().lock();
    match args.verb {
        Some(Verb::Approve { products, .. }) => {
            let chosen = choose(&holds, &products)?;
            chosen.iter().try_for_each(|hold| decisions.approve(hold))?;
            let (number, when) = (count(chosen.len(), "product"), super::when_obeyed(&state));
            match chosen.is_empty() {
                true => writeln!(out, "Nothing is held.")?,
                false => writeln!(out, "{number} will be published {when}.")?,
            }
        }
        None if args.json => {
            let with_folder = |hold: &Hold| {
                let mut json = json!(hold);
                json["folder"] = state.holds().dir(hold.product).to_string_lossy().into();
                json
            };
            writeln!(
                out,
                "{:#}",
                json!(Vec::from_iter(holds.iter().map(with_folder)))
            )?;
        }
        None if holds.is_empty() => writeln!(out, "Nothing is held.")?,
        None => {
            print_table(out, &holds)?;
            writeln!(
                out,
                "Each station's move is on {}",
                state.holds().page().display()
            )?;
            writeln!(
                out,
                "`epncomb review approve` lets a product through, and undoing its cause drops it."
            )?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// All of them if no name is given.
fn choose<'a>(holds: &'a [Hold], names: &[String]) -> Result<Vec<&'a Hold>, Usage> {
    let is_held = |name: &&String| holds.iter().any(|hold| is_named(hold.product, name));
    if let Some(name) = names.iter().find(|name| !is_held(name)) {
        let newest = holds.iter().rev().take(MOST_OFFERED);
        let held = match holds.len() {
            0 => "nothing is".into(),
            _ => format!(
                "among those that are: {}",
                list(newest.map(|hold| hold.product.key()))
            ),
        };
        return Err(Usage(format!(
            "{name:?} is not held, so nothing was approved; {held}"
        )));
    }
    let is_meant =
        |hold: &&Hold| names.is_empty() || names.iter().any(|name| is_named(hold.product, name));
    Ok(holds.iter().filter(is_meant).collect())
}

/// A day's date, or its week and number, means the final and the rapid product.
fn is_named(item: Item, name: &str) -> bool {
    let day = item.product().filter(|id| !id.is_weekly());
    let kinds = day.map(|id| format!("{}/{name}", id.kind.of_days()));
    Item::from_key(name) == Some(item)
        || kinds.is_some_and(|key| Item::from_key(&key) == Some(item))
        || day.is_some_and(|id| name == id.span.start().date().to_string())
}

fn print_table(out: &mut impl Write, holds: &[Hold]) -> io::Result<()> {
    for cause in BTreeSet::from_iter(holds.iter().map(|hold| &hold.change.cause.id)) {
        let own = Vec::from_iter(holds.iter().filter(|hold| hold.change.cause.id == *cause));
        let (number, reasons) = (
            count(own.len(), "product"),
            own[0].change.reasons.join("; "),
        );
        writeln!(out, "{number} held. Why: {reasons}.")?;
        writeln!(
            out,
            "  {:14}{:>13}{:>7}  {:20}classes",
            "product", "median h, mm", "up", "farthest"
        )?;
        for Hold {
            product, change, ..
        } in own
        {
            let extent = &change.extent;
            let farthest = extent.farthest.iter().take(1);
            let farthest =
                farthest.map(|far| format!("{} {:.1} mm", far.station, far.move_mm.length_mm()));
            writeln!(
                out,
                "  {:14}{:13.1}{:7.1}  {:20}{}{}",
                product.key(),
                extent.median_horizontal_mm,
                extent.median_vertical_mm,
                list(farthest),
                list(&change.classes),
                if change.approved { "; approved" } else { "" }
            )?;
        }
        writeln!(out)?;
    }
    Ok(())
}
