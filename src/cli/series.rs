//! `epncomb series`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::{Usage, exit_code, print};
use crate::series;
use crate::series_file::{self, BreakList, Choices, Folder, Report, StationSeries};

#[derive(clap::Args)]
pub struct Args {
    /// Print an array with one object for each station
    #[arg(long)]
    json: bool,
    /// A SINEX discontinuity list, whose breaks are certain, or NGL's steps, which are candidates;
    /// it may be repeated
    #[arg(long, value_name = "FILE")]
    breaks: Vec<PathBuf>,
    /// Write a page with plots, tables as CSV and a discontinuity list into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Series as NGL's tenv, tenv3, tenu or txyz2, PBO's pos, JPL's series, or a table of date,
    /// north, east and up; plain or compressed
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    choices: Choices,
}

/// What all files share.
struct Job<'a> {
    choices: &'a Choices,
    breaks: Option<BreakList>,
    folder: Option<Folder>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let job = Job {
        choices: &args.choices,
        breaks: read_breaks(&args.breaks)?,
        folder: open_folder(&args)?,
    };

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files, {eta} left")?;
    let progress = ProgressBar::new(args.files.len() as u64).with_style(style);
    let files = args.files.par_iter().enumerate();
    let outcomes: Vec<_> = files
        .map(|(index, path)| job.analyse_file(path, index + 1))
        .inspect(|_| progress.inc(1))
        .collect();
    progress.finish_and_clear();

    let (mut reports, mut failures) = (Vec::new(), Vec::new());
    for outcome in outcomes.into_iter().flatten() {
        match outcome {
            Ok(report) => {
                for note in &report.notes {
                    tell(
                        "note",
                        &format!("{}: {}: {note}", report.file.display(), report.station),
                    );
                }
                reports.push(report);
            }
            Err(error) => {
                tell("error", &error.to_string());
                failures.push(error.to_string());
            }
        }
    }

    if let Some(folder) = &job.folder {
        for Report { file, station, .. } in folder.write_lists(&reports, &failures)? {
            tell(
                "note",
                &format!(
                    "{}: {station} has no four-character code, or that of an earlier series, so the discontinuity list lacks it",
                    file.display()
                ),
            );
        }
    }
    if args.json {
        let objects: Vec<_> = reports.iter().map(Report::to_json).collect();
        print(&(serde_json::to_string_pretty(&objects)? + "\n"))?;
    } else {
        print(&Vec::from_iter(reports.iter().map(Report::to_string)).join("\n"))?;
    }
    Ok(exit_code(failures.is_empty()))
}

pub fn read_breaks(paths: &[PathBuf]) -> anyhow::Result<Option<BreakList>> {
    let mut list = BreakList::default();
    for path in paths {
        list.read(path)?;
    }
    Ok((!paths.is_empty()).then_some(list))
}

fn open_folder(args: &Args) -> anyhow::Result<Option<Folder>> {
    let Some(dir) = &args.out else {
        return Ok(None);
    };
    let folder = Folder::create(dir)?;
    match args
        .breaks
        .iter()
        .chain(&args.files)
        .find(|input| folder.would_replace(input))
    {
        Some(input) => Err(Usage(format!(
            "--out would replace the input {}; choose another folder",
            input.display()
        ))
        .into()),
        None => Ok(Some(folder)),
    }
}

impl Job<'_> {
    /// A bad file costs that file, and a bad station in it costs that station.
    fn analyse_file(&self, path: &Path, number: usize) -> Vec<anyhow::Result<Report>> {
        match series_file::read(path, self.choices) {
            Ok(stations) => {
                let is_alone = stations.len() == 1;
                let label = |index: usize| {
                    if is_alone {
                        number.to_string()
                    } else {
                        format!("{number}-{}", index + 1)
                    }
                };
                stations
                    .par_iter()
                    .enumerate()
                    .map(|(index, series)| self.analyse(series, &label(index)))
                    .collect()
            }
            Err(error) => vec![Err(error.into())],
        }
    }

    fn analyse(&self, series: &StationSeries, label: &str) -> anyhow::Result<Report> {
        let breaks = self
            .breaks
            .as_ref()
            .zip(series.code())
            .and_then(|(list, code)| list.of(code));
        let trajectory =
            series::fit(&series.samples, breaks.unwrap_or_default(), &[]).map_err(|cause| {
                anyhow::anyhow!("{}: {}: {cause}", series.file.display(), series.station)
            })?;
        let mut report = Report::new(series, trajectory, label);
        if self.breaks.is_some() && breaks.is_none() {
            report
                .notes
                .push("the list of breaks does not have this station".into());
        }
        if let Some(folder) = &self.folder {
            folder.write_station(&report, series)?;
        }
        Ok(report)
    }
}

fn tell(kind: &str, text: &str) {
    // With standard error gone, the results and the exit status still count.
    let _ = writeln!(io::stderr(), "{kind}: {text}");
}
