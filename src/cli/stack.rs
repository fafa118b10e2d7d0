//! `epncomb stack`.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::local::{FrameArgs, creation_time, epoch_named, named_inputs, write_out};
use super::series::read_breaks;
use crate::daemon::TERMINAL;
use crate::frame::Frame;
use crate::geodesy::{Epoch, StationName};
use crate::product::InputFile;
use crate::product::multi_year::{self, Job, Release, Summary};
use crate::select::Exclusion;
use crate::series::Break;
use crate::stack::diagnostics::NoteKind;
use crate::stack::{self, Class, Context, Stage, Watcher};
use crate::{config, system};

/// The tables of a larger one are only in its report.
const MOST_IN_A_CAMPAIGN: usize = 60;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    frame: FrameArgs,
    /// A SINEX discontinuity list, whose breaks are certain, or NGL's steps, which are candidates;
    /// it may be repeated
    #[arg(long, value_name = "FILE")]
    breaks: Vec<PathBuf>,
    /// The plain stack: the listed breaks and the files' own weights, with no search for jumps or
    /// outliers, no seasons and no coloured noise
    #[arg(long)]
    classical: bool,
    /// The epoch of all positions: the start of a day, or a year such as 2010.0 [default: the first of
    /// January amid the data, or the middle of data that give no velocity]
    #[arg(long, value_name = "DATE", value_parser = epoch_named)]
    epoch: Option<Epoch>,
    /// Settings for the agency, the newest frame, breaks, exclusions and limits
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The most threads to use [default: as in the settings, else all cores]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// The folder for the solution's files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Weekly or daily SINEX files, in any order: plain, gzip or Unix compress
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = args
        .config
        .as_deref()
        .map(config::load_for_stacking)
        .transpose()?;
    let (mut processing, break_settings) = settings.unwrap_or_default();
    processing.threads = args.threads.or(processing.threads);
    processing.limit_threads();
    system::reuse_freed_memory();
    let frame = Frame::load(
        &args
            .frame
            .over(processing.frames.last(), processing.plate)?,
        &processing.limits,
    )?;
    let mut breaks: Vec<(StationName, Break)> = break_settings
        .iter()
        .map(|setting| (setting.station, setting.into()))
        .collect();
    let list = read_breaks(&args.breaks)?.unwrap_or_default();
    breaks.extend(list.all().map(|(code, known)| (code.into(), known.clone())));

    let job = Job {
        inputs: &named_inputs(args.inputs, &processing.names),
        context: Context {
            frame: &frame,
            breaks: &breaks,
            events: &[],
            is_classical: args.classical,
            epoch: args.epoch,
        },
        processing: &processing,
        created: creation_time()?,
    };
    let progress = Progress::new()?;
    let outcome = job.run(&progress);
    let refused = outcome.as_ref().map_or_else(
        |failure| &failure.refused,
        |release| &release.summary.refused,
    );
    for refusal in refused {
        tracing::warn!("refused {refusal}");
    }
    if outcome.is_err() {
        for warning in frame.warnings() {
            tracing::warn!("{warning}");
        }
    }
    let release = outcome?;
    warn_of_absent_centres(&processing.exclusions, job.inputs, &release);
    progress.begin(Stage::Writing, 1);
    // An earlier run's post-seismic terms or ETRS89 tables must not pass for this one's.
    let is_stale = |name: &str| multi_year::may_have_file(&release.summary, name);
    write_out(&args.out, is_stale, |staging| {
        release.write(staging, || true)
    })?;
    drop(progress);
    let found = &release.summary.diagnostics;
    if found
        .notes
        .iter()
        .any(|note| note.kind == NoteKind::NoVelocities)
        && found.stations.len() <= MOST_IN_A_CAMPAIGN
    {
        multi_year::campaign_tables(found, &mut std::io::stdout().lock())?;
        super::print("\n")?;
    }
    super::print(&describe(&release.summary, &args.out))?;
    Ok(ExitCode::SUCCESS)
}

/// One centre cannot be taken out of solutions that are combined already.
fn warn_of_absent_centres(exclusions: &[Exclusion], inputs: &[InputFile], release: &Release) {
    let named = inputs.iter().filter_map(|file| Some(file.named?.centre));
    let stated = release
        .inputs
        .iter()
        .filter_map(|(_, header)| header.agency);
    let present = BTreeSet::from_iter(named.chain(stated));
    let excluded = BTreeSet::from_iter(exclusions.iter().filter_map(|order| order.centre));
    for centre in excluded.difference(&present) {
        tracing::warn!(
            "the [[exclude]] of {centre} does nothing: no file that is stacked is its own"
        );
    }
}

/// A bar on a terminal, and else a line in the log for each stage.
struct Progress(ProgressBar);

impl Progress {
    fn new() -> anyhow::Result<Self> {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")?;
        let bar = TERMINAL.add(
            ProgressBar::new(0)
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
        );
        bar.enable_steady_tick(Duration::from_millis(200));
        Ok(Self(bar))
    }
}

impl Watcher for Progress {
    fn spare_memory_bytes(&self) -> Option<u64> {
        crate::system::spare_memory_bytes()
    }

    fn begin(&self, stage: Stage, steps: usize) {
        if self.0.is_hidden() {
            tracing::info!("{stage}");
        }
        self.0.reset();
        self.0.set_length(steps as u64);
        self.0.set_message(stage.to_string());
    }

    fn advance(&self) -> Result<(), stack::Error> {
        self.0.inc(1);
        Ok(())
    }
}

fn describe(summary: &Summary, dir: &Path) -> String {
    let diagnostics = &summary.diagnostics;
    let stations = &diagnostics.stations;
    let jumps = || stations.iter().flat_map(|station| &station.jumps);
    let with_velocity = stations.iter().filter(|station| {
        station
            .latest()
            .is_some_and(|latest| latest.velocity.is_some())
    });
    let [a, b, c] = [Class::A, Class::B, Class::C].map(|class| {
        stations
            .iter()
            .filter(|station| station.class == class)
            .count()
    });
    let used = diagnostics
        .references
        .iter()
        .filter(|station| station.used)
        .count();
    let mut lines = vec![
        format!(
            "Weeks {} to {}{}, frame {}, epoch {}",
            diagnostics.first_week,
            diagnostics.last_week,
            if summary.simulated {
                " (simulated)"
            } else {
                ""
            },
            summary.frame,
            diagnostics.epoch.date()
        ),
        format!(
            "Files: {}; refused: {}; outliers: {}",
            diagnostics.weeks.len(),
            summary.refused.len(),
            diagnostics.outliers.len()
        ),
        format!(
            "Stations: {}, of which {} have a velocity; class A: {a}, B: {b}, C: {c}",
            stations.len(),
            with_velocity.count()
        ),
        format!(
            "Jumps: {}, of which {} are unexplained",
            jumps().count(),
            jumps().filter(|jump| jump.is_unexplained).count()
        ),
        format!(
            "Reference stations: {used} of {}",
            diagnostics.references.len()
        ),
    ];
    lines.extend(
        diagnostics
            .notes
            .iter()
            .map(|note| format!("Note: {}", note.text)),
    );
    lines.push(format!("Written to {}\n", dir.display()));
    lines.join("\n")
}
