//! `epncomb combine`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Usage;
use super::local::{FrameArgs, creation_time, local, named_inputs, write_out};
use crate::combine::Method;
use crate::config;
use crate::daemon::TERMINAL;
use crate::frame::Frame;
use crate::geodesy::{Epoch, GpsWeek};
use crate::product::{InputFile, Job, Order, Product, StationFile};
use crate::select::Exclusion;
use crate::source::read_exclusion_list;
use crate::system::reuse_freed_memory;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    frame: FrameArgs,
    /// A SINEX file of the stations' logged equipment, to check the centres against
    #[arg(long, value_name = "FILE")]
    station_file: Option<String>,
    /// [default: as in the settings, else three-step]
    #[arg(long)]
    method: Option<Method>,
    /// The method alone: no reference is screened, and no file is mended or left out for its effect
    #[arg(long)]
    classical: bool,
    /// Settings for the combination, exclusions, frames and limits
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Refuse inputs of any other GPS week [default: the week of most inputs]
    #[arg(long)]
    week: Option<GpsWeek>,
    /// Combine one day: a date, or 0 to 6 from Sunday [default: the day of most inputs]
    #[arg(long, value_name = "DAY", num_args = 0..=1)]
    day: Option<Option<String>>,
    /// A list of stations to leave out; {week} stands for the week [default: as in the settings]
    #[arg(long, value_name = "FILE")]
    exclusion_list: Option<String>,
    /// The most threads to use [default: as in the settings, else all cores]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// The folder for the product's files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The centres' weekly or daily SINEX files: plain, gzip or Unix compress
    #[arg(required_unless_present = "day", value_name = "FILE")]
    inputs: Vec<PathBuf>,
}

pub fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    reuse_freed_memory();
    let order = order(&mut args)?;
    let mut processing = args
        .config
        .as_deref()
        .map(config::load_processing)
        .transpose()?
        .unwrap_or_default();
    processing.combination.method = args.method.unwrap_or(processing.combination.method);
    processing.combination.checks &= !args.classical;
    processing.threads = args.threads.or(processing.threads);
    processing.limit_threads();

    let inputs = named_inputs(args.inputs, &processing.names);
    let week = order.week().or_else(|| named_week(&inputs));
    if let Some(list) = args.exclusion_list.or(processing.exclusion_list.take()) {
        processing
            .exclusions
            .extend(listed_exclusions(&list, week)?);
    }
    let configured = match week {
        Some(week) => processing
            .frame_index(week)
            .map(|index| &processing.frames[index]),
        None => processing
            .frames
            .first()
            .filter(|_| processing.frames.len() == 1),
    };
    let frame = Frame::load(
        &args.frame.over(configured, processing.plate)?,
        &processing.limits,
    )?;
    for warning in frame.warnings() {
        tracing::warn!("{warning}");
    }
    let station_file = args
        .station_file
        .as_ref()
        .or(processing.station_file.as_ref())
        .map(|file| local(file))
        .transpose()?;
    let station_file = station_file
        .map(|path| StationFile::load(path, &processing.limits))
        .transpose()?;

    let job = Job {
        order,
        inputs: &inputs,
        vetted: &Default::default(),
        frame: &frame,
        station_file: station_file.as_ref(),
        processing: &processing,
        created: creation_time()?,
    };
    let spinner = spinner("Combining");
    let outcome = job.run();
    let refused = outcome.as_ref().map_or_else(
        |failure| &failure.refused,
        |product| &product.summary.refused,
    );
    for refusal in refused {
        tracing::warn!("refused {refusal}");
    }
    let product = outcome?;
    spinner.set_message("Writing");
    let is_table = |name: &str| name.starts_with("coordinates-etrf") && name.ends_with(".csv");
    write_out(&args.out, is_table, |staging| product.write(staging))?;
    drop(spinner);
    super::print(&describe(&product, &args.out))?;
    Ok(ExitCode::SUCCESS)
}

/// `--day` may stand without a value, and the first input then comes as one.
fn order(args: &mut Args) -> Result<Order, Usage> {
    let order = match args.day.take() {
        None => Order::Week(args.week),
        Some(None) => Order::Day(args.week, None),
        Some(Some(text)) => match (text.parse::<u8>(), text.parse()) {
            (Ok(day @ 0..=6), _) => Order::Day(args.week, Some(day)),
            (_, Ok(date)) => {
                let start = Epoch::from_date(date);
                if let Some(week) = args.week.filter(|week| *week != start.week()) {
                    return Err(Usage(format!("--day {date} is not in --week {week}")));
                }
                Order::Day(Some(start.week()), Some(start.day_of_week()))
            }
            _ if Path::new(&text).exists() => {
                args.inputs.insert(0, text.into());
                Order::Day(args.week, None)
            }
            _ => {
                return Err(Usage(format!(
                    "--day takes a date such as 2024-01-17, or 0 to 6 from Sunday; {text:?} is \
                     neither, and there is no such file"
                )));
            }
        },
    };
    match args.inputs.is_empty() {
        true => Err(Usage("name the centres' files of that day".into())),
        false => Ok(order),
    }
}

fn listed_exclusions(template: &str, week: Option<GpsWeek>) -> anyhow::Result<Vec<Exclusion>> {
    local(template)?;
    let is_weekly = template.contains("{week}");
    let Some(week) = week.or((!is_weekly).then_some(GpsWeek(0))) else {
        let why =
            "the files' names do not tell one week, which the exclusion list needs; add --week";
        return Err(Usage(why.into()).into());
    };
    let path = template.replace("{week}", &week.to_string());
    let Some(list) = read_exclusion_list(template, week)? else {
        anyhow::ensure!(is_weekly, "there is no exclusion list {path}");
        tracing::warn!("there is no exclusion list {path}, so none is applied");
        return Ok(Vec::new());
    };
    for bad_line in &list.bad_lines {
        tracing::warn!("{path}, {bad_line}");
    }
    Ok(list.exclusions().collect())
}

/// One week's passes cannot be counted beforehand, so it shows the time spent, not the time left.
fn spinner(stage: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg}, {elapsed} so far");
    let spinner = TERMINAL.add(ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear));
    spinner.set_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
    spinner.set_message(stage);
    spinner.enable_steady_tick(Duration::from_millis(200));
    spinner
}

/// The week, if all the names that tell one tell the same.
fn named_week(inputs: &[InputFile]) -> Option<GpsWeek> {
    let mut weeks = inputs
        .iter()
        .filter_map(|input| input.named)
        .map(|name| name.week);
    weeks
        .next()
        .filter(|&first| weeks.all(|week| week == first))
}

fn describe(product: &Product, dir: &Path) -> String {
    let (summary, diagnostics) = (&product.summary, &product.summary.diagnostics);
    let (fit, [north, east, up]) = (
        &diagnostics.to_frame,
        diagnostics.to_frame.rms_mm.to_array(),
    );
    let mut lines = vec![
        format!(
            "{}{}, method {}, frame {}",
            product.id.title(),
            if summary.simulated {
                " (simulated)"
            } else {
                ""
            },
            summary.method_in_words(),
            summary.frame
        ),
        format!(
            "Centres: {}; stations: {}; refused files: {}",
            diagnostics.centres.len(),
            diagnostics.stations.len(),
            summary.refused.len()
        ),
        format!(
            "Rejected solutions: {}; large offsets: {}",
            diagnostics.rejected.len(),
            diagnostics.large_offsets.len()
        ),
        format!(
            "Reference stations: {} of {}, with an RMS of {north:.1} / {east:.1} / {up:.1} mm north / east / up",
            fit.used, fit.in_frame
        ),
    ];
    let of_centres = diagnostics.centres.iter().flat_map(|centre| {
        centre
            .notes
            .iter()
            .map(|note| format!("{}: {note}", centre.code))
    });
    for note in diagnostics.notes.iter().cloned().chain(of_centres) {
        let is_warning = diagnostics
            .warnings
            .iter()
            .any(|warning| warning.text == note);
        lines.push(format!(
            "{}: {note}",
            if is_warning { "Warning" } else { "Note" }
        ));
    }
    lines.extend(summary.suspicion().map(|why| format!("SUSPECT: {why}")));
    lines.push(format!("Written to {}\n", dir.display()));
    lines.join("\n")
}
