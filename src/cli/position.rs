//! `epncomb position`.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use jiff::civil::Date;

use super::Usage;
use super::local::{FrameFiles, creation_time, date_named, epoch_named, write_out};
use crate::geodesy::{Epoch, FrameName};
use crate::position::write::{Answer, Format};
use crate::position::{Query, Source, frame_named};
use crate::product::multi_year::POST_SEISMIC_ENDING;
use crate::system::count;

#[derive(clap::Args)]
pub struct Args {
    /// SINEX, an ITRF or EPN table, Bernese CRD, or the folder of a multi-year release
    #[arg(long, value_name = "FILE")]
    frame: String,
    #[command(flatten)]
    files: FrameFiles,
    /// The day at whose noon the positions are wanted, such as 2024-01-17
    #[arg(long, value_parser = date_named)]
    date: Date,
    /// An ITRF or ETRF, such as ETRF2000 [default: the file's own frame]
    #[arg(long, value_name = "NAME", value_parser = frame_named)]
    to: Option<FrameName>,
    /// Carry them to the start of this day, or to a year such as 2010.0, by their velocities in that frame
    #[arg(long, value_name = "DATE", value_parser = epoch_named)]
    epoch: Option<Epoch>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    /// Write a file, whose name ends in .csv, .crd, .snx or .snx.gz
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Codes, nine-character names or DOMES numbers [default: all]
    #[arg(value_name = "STATION", value_delimiter = ',')]
    stations: Vec<String>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let format_of = |path: &PathBuf| {
        let wrong = || {
            Usage(format!(
                "--out {}: the name must end in .csv, .crd, .snx or .snx.gz",
                path.display()
            ))
        };
        Format::of(path).ok_or_else(wrong)
    };
    let format = args.out.as_ref().map(format_of).transpose()?;
    let folder = Some(Path::new(&args.frame)).filter(|path| path.is_dir());
    let mut files = args.files.with_coordinates(args.frame.clone())?;
    files.psd = files.psd.or_else(|| terms_beside(&args.frame));
    let source = Source::load(files, folder)?;
    for warning in source.frame().warnings() {
        tracing::warn!("{warning}");
    }

    let query = Query {
        date: args.date,
        to: args.to,
        epoch: args.epoch,
    };
    let monuments = source
        .monuments(&args.stations)
        .with_context(|| source.name())?;
    let positions = &source.positions(&monuments, query)?;
    let answer = Answer {
        source: &source,
        query,
        positions,
    };
    if let Some((path, format)) = args.out.as_ref().zip(format) {
        save(&answer, format, path)?;
    }
    super::print(&match (args.json, &args.out) {
        (true, _) => serde_json::to_string_pretty(positions)? + "\n",
        (false, Some(path)) if args.stations.is_empty() => {
            let notes = String::from_iter(
                answer
                    .notes()
                    .iter()
                    .map(|note| format!("Note on {note}\n")),
            );
            format!(
                "{notes}Wrote {} to {}\n",
                count(positions.len(), "position"),
                path.display()
            )
        }
        (false, _) => answer.table(),
    })?;
    Ok(ExitCode::SUCCESS)
}

/// The files of one of our releases share the start of their names, and hold only together.
fn terms_beside(file: &str) -> Option<String> {
    let (stem, _) = file.rsplit_once("_00U_")?;
    Some(format!("{stem}_00U{POST_SEISMIC_ENDING}")).filter(|path| Path::new(path).is_file())
}

fn save(answer: &Answer, format: Format, path: &Path) -> anyhow::Result<()> {
    let (created, name) = (creation_time()?, path.file_name().unwrap_or_default());
    let dir = path.parent().filter(|dir| !dir.as_os_str().is_empty());
    write_out(
        dir.unwrap_or(Path::new(".")),
        |_| false,
        |staging| {
            let mut file = BufWriter::new(std::fs::File::create(staging.join(name))?);
            answer.write(format, created, &mut file)?;
            file.flush()
        },
    )
}
