//! `epncomb simulate`.

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::Usage;
use crate::geodesy::GpsWeek;
use crate::simulate::{Delivery, FRAME_FILE, File, Options, Simulation, Weeks};

const SETTINGS_FILE: &str = "epncomb.toml";
const SETTINGS_MARK: &str = "# `epncomb simulate` rewrites this file unless you remove this line.";

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the mirror, its frame, and settings with which `run` combines it
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// One GPS week, or a range such as 900-1302
    #[arg(long, default_value = "2297")]
    weeks: Weeks,
    /// Also write the rapid files of these weeks, and turn [rapid] on in the settings
    #[arg(long, value_name = "WEEKS")]
    rapid: Option<Weeks>,
    /// Turn [daily] on in the settings; it needs --delivery daily or both
    #[arg(long)]
    daily: bool,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Args {
        out,
        weeks,
        options,
        ..
    } = &args;
    if args.daily && options.delivery == Delivery::Weekly {
        anyhow::bail!(Usage(
            "--daily needs daily files; add --delivery both".into()
        ));
    }
    let simulation = Simulation::new(options.clone()).map_err(|e| Usage(e.to_string()))?;
    simulation.frame().write_into(out)?;
    let count = u64::from(weeks.last.0 - weeks.first.0) + 1;
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} weeks, {eta} left")?;
    let progress = ProgressBar::new(count).with_style(style);
    (weeks.first.0..=weeks.last.0)
        .into_par_iter()
        .try_for_each(|week| {
            simulation
                .write_week(out, GpsWeek(week))
                .inspect(|()| progress.inc(1))
        })?;
    if let Some(rapid) = args.rapid {
        progress.inc_length(u64::from(rapid.last.0 - rapid.first.0) + 1);
        (rapid.first.0..=rapid.last.0)
            .into_par_iter()
            .try_for_each(|week| {
                progress.inc(1);
                (0..7).try_for_each(|day| simulation.write_rapid_day(out, GpsWeek(week), day))
            })?;
    }
    progress.finish_and_clear();
    write_settings(&args)?;
    println!(
        "Simulated weeks {} to {}. To combine them:\n  epncomb run --config {} --once",
        weeks.first,
        weeks.last,
        out.join(SETTINGS_FILE).display()
    );
    Ok(ExitCode::SUCCESS)
}

/// The settings cover the weeks of earlier runs too, so that a mirror can be extended.
fn write_settings(args: &Args) -> io::Result<()> {
    let Args {
        out,
        weeks,
        options,
        ..
    } = args;
    if std::fs::read(out.join(SETTINGS_FILE))
        .is_ok_and(|b| !b.starts_with(SETTINGS_MARK.as_bytes()))
    {
        return Ok(());
    }
    let (GpsWeek(first), GpsWeek(last)) = std::fs::read_dir(out)?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse::<GpsWeek>().ok())
        .fold((weeks.first, weeks.last), |(first, last), week| {
            (first.min(week), last.max(week))
        });
    let (itrf, min_centres) = (options.itrf, options.centres.min(3));
    let mut text = format!(
        r#"{SETTINGS_MARK}
agency = "CMB"
state-dir = "state"
first-week = {first}
last-week = {last}

[[source]]
url = "./{{week}}"

[[frame]]
name = "{itrf}"
coordinates = "{FRAME_FILE}"

[combination]
min-centres = {min_centres}

[schedule]
settle = "0s"

[publish]
dir = "web"

[mail]
from = "epncomb@example.org"
to = ["operator@example.org"]
transport = "file"
dir = "mail"
"#
    );
    if args.daily {
        text += "\n[daily]\n";
    }
    if args.rapid.is_some() {
        text += &format!(
            "\n[rapid]\nmin-centres = {}\n",
            min_centres.min(options.rapid_centres)
        );
    }
    File {
        name: SETTINGS_FILE.into(),
        bytes: text.into_bytes(),
    }
    .write_into(out)
}
