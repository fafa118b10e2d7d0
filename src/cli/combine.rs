//! `epncomb combine`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use jiff::Timestamp;

use super::Usage;
use crate::combine::Method;
use crate::config;
use crate::daemon::TERMINAL;
use crate::frame::{self, Frame};
use crate::geodesy::{Epoch, FrameName, GpsWeek, StationName};
use crate::product::{InputFile, Job, Product, StationFile};
use crate::select::{FileName, ProductId};
use crate::system::disk;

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

#[derive(clap::Args)]
struct FrameArgs {
    /// Reference positions: SINEX, an ITRF or EPN table, or Bernese CRD [default: as in the settings]
    #[arg(long, value_name = "FILE", required_unless_present = "config")]
    frame: Option<String>,
    /// The Bernese VEL file for a CRD frame [default: the one beside it]
    #[arg(long, value_name = "FILE")]
    velocities: Option<String>,
    /// The frame's list of solution numbers
    #[arg(long, value_name = "FILE")]
    discontinuities: Option<String>,
    /// The frame's post-seismic models
    #[arg(long, value_name = "FILE")]
    psd: Option<String>,
    /// The frame's ITRF version, such as ITRF2020, where its file does not tell
    #[arg(long, value_name = "NAME")]
    itrf: Option<FrameName>,
    /// Stations that are combined but never used for alignment, as WTZR or WTZR00DEU
    #[arg(long, value_name = "CODES", value_delimiter = ',')]
    not_reference: Vec<StationName>,
}

impl FrameArgs {
    /// The flags over the frame that the settings have for the week.
    fn over(self, configured: Option<&frame::Settings>) -> Result<frame::Settings, Usage> {
        let mut settings = match (self.frame, configured) {
            (Some(coordinates), _) => {
                let not_reference = configured
                    .map(|frame| frame.not_reference.clone())
                    .unwrap_or_default();
                frame::Settings {
                    coordinates,
                    not_reference,
                    ..frame::Settings::default()
                }
            }
            (None, Some(configured)) => configured.clone(),
            (None, None) => {
                return Err(Usage(
                    "the settings give no frame for these files; add --frame or --week".into(),
                ));
            }
        };
        settings.velocities = self.velocities.or(settings.velocities);
        settings.discontinuities = self.discontinuities.or(settings.discontinuities);
        settings.psd = self.psd.or(settings.psd);
        settings.itrf = self.itrf.or(settings.itrf);
        settings.not_reference.extend(self.not_reference);
        settings
            .files_mut()
            .try_for_each(|file| local(file).map(drop))?;
        Ok(settings)
    }
}

fn local(file: &str) -> Result<&Path, Usage> {
    match file.contains("://") {
        true => Err(Usage(format!(
            "combine reads only local files; download {file} and name the copy with a flag"
        ))),
        false => Ok(Path::new(file)),
    }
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

    let input = |path: PathBuf| InputFile {
        name: path
            .file_name()
            .unwrap_or(path.as_os_str())
            .to_string_lossy()
            .into(),
        path,
    };
    let inputs: Vec<_> = args.inputs.into_iter().map(input).collect();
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
    write(&product, &args.out)
        .with_context(|| format!("cannot write to {}", args.out.display()))?;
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

/// `SOURCE_DATE_EPOCH` makes the bytes reproducible.
fn creation_time() -> Result<Epoch, Usage> {
    let Ok(text) = std::env::var("SOURCE_DATE_EPOCH") else {
        return Ok(Timestamp::now().into());
    };
    let time = text
        .parse()
        .ok()
        .and_then(|seconds| Timestamp::from_second(seconds).ok());
    time.map(Epoch::from).ok_or_else(|| {
        Usage(format!(
            "SOURCE_DATE_EPOCH is {text:?}, which is not a number of seconds"
        ))
    })
}

/// A run that fails half way leaves an earlier run's files as they were.
fn write(product: &Product, dir: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(dir)?;
    let staging = tempfile::Builder::new()
        .prefix(".epncomb")
        .tempdir_in(dir)?;
    product.write(staging.path())?;
    // An earlier run's ETRS89 tables must not pass for this one's.
    for name in disk::names_in(dir)?
        .iter()
        .filter(|name| name.starts_with("coordinates-etrf"))
    {
        if name.ends_with(".csv") && !product.summary.files.contains(name) {
            std::fs::remove_file(dir.join(name))?;
        }
    }
    for entry in std::fs::read_dir(staging.path())? {
        let entry = entry?;
        std::fs::rename(entry.path(), dir.join(entry.file_name()))?;
    }
    Ok(())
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
