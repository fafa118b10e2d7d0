//! `epncomb combine`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::local::{FrameArgs, creation_time, local, named_inputs, write_out};
use crate::combine::Method;
use crate::config;
use crate::daemon::TERMINAL;
use crate::frame::Frame;
use crate::geodesy::GpsWeek;
use crate::product::{InputFile, Job, Product, StationFile};
use crate::select::{FileName, ProductId};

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
    /// Settings for the combination, exclusions, frames and limits
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Refuse inputs of any other GPS week [default: the week of most inputs]
    #[arg(long)]
    week: Option<GpsWeek>,
    /// The most threads to use [default: as in the settings, else all cores]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// The folder for the week's files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The centres' weekly or daily SINEX files: plain, gzip or Unix compress
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut processing = args
        .config
        .as_deref()
        .map(config::load_processing)
        .transpose()?
        .unwrap_or_default();
    processing.combination.method = args.method.unwrap_or(processing.combination.method);
    processing.threads = args.threads.or(processing.threads);
    processing.limit_threads();

    let inputs = named_inputs(args.inputs);
    let configured = match args.week.or_else(|| named_week(&inputs)) {
        Some(week) => processing
            .frame_index(week)
            .map(|index| &processing.frames[index]),
        None => processing
            .frames
            .first()
            .filter(|_| processing.frames.len() == 1),
    };
    let frame = Frame::load(&args.frame.over(configured)?, &processing.limits)?;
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
        product: args.week.map(ProductId::weekly),
        inputs: &inputs,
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
        .filter_map(|input| FileName::parse(&input.name))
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
            "Week {}{}, method {}, frame {}",
            summary.week,
            if summary.simulated {
                " (simulated)"
            } else {
                ""
            },
            summary.method,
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
