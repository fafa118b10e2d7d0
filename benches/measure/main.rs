//! Measures the release binary, and prints the tables of docs/performance.md, accuracy.md,
//! series.md, multi-year.md and days.md.

mod accuracy;
mod archive;
#[path = "../../tests/combine/stack/estimates.rs"]
mod estimates;
mod large;
mod lived;
mod mornings;
mod process;
mod rehearsal;
mod run;
mod series;
mod stack;
mod week;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// One week from gzip to all products
    Combine,
    /// The same from daily files
    Dailies,
    /// One SINEX file of 20 MB
    Read,
    /// The daemon on hundreds of weeks
    Archive,
    /// An import with its review, beside an earlier release
    Import,
    /// `demo --once`
    Demo,
    /// One week of 4,000 stations
    Large,
    /// Errors against the truth
    Accuracy,
    /// Station series: errors against the truth, and speed
    Series,
    /// Five years of 200 stations, stacked
    Stack,
    /// The velocities of stacks against the truth
    StackAccuracy,
    /// A stack of the EPN's size; it needs 8 GB of disk
    StackEpn,
    /// One station from a release of 500
    Position,
    /// A year of rapid days, one by one: which steps are mailed, and how much else
    Mornings,
    /// Ten years imported and two lived, morning by morning: how true the mail is; it needs faketime
    Lived,
    /// The EPN's whole life through one daemon, over FTP; it needs 50 GB of disk
    Rehearsal,
}

#[derive(Parser)]
struct Args {
    #[arg(default_values = ["combine", "dailies", "read", "archive", "large"])]
    parts: Vec<Part>,
    /// A folder of solutions with frame.ssc and truth.json, in place of simulated weeks
    #[arg(long, value_name = "DIR")]
    week: Vec<PathBuf>,
    /// An installed peer. It is run as `COMMAND --ref FRAME -o OUT FILE...`, and writes OUT.json with
    /// `xyz_m` by station, `inputs[].file`, `inputs[].rejected` and `seconds.import`
    #[arg(long, value_name = "COMMAND")]
    peer: Option<String>,
    /// A Python that has gnssanalysis, to read the same file with
    #[arg(long, value_name = "PYTHON")]
    gnssanalysis: Option<PathBuf>,
    /// A folder of NGL tenv files with truth.json, for the part `series`
    #[arg(long, value_name = "DIR", default_value = "../shared/series")]
    series: PathBuf,
    /// An installed peer. It is run as `COMMAND FILE...` on uncompressed series, and prints a line of
    /// JSON for each, with `station` and `velocity`, `sigma` and `jumps`, or `error`
    #[arg(long, value_name = "COMMAND")]
    series_peer: Option<String>,
    /// An installed peer. It is run as `COMMAND FRAME DISCONTINUITIES OUT FILE...`, and writes SINEX
    #[arg(long, value_name = "COMMAND")]
    stack_peer: Option<String>,
    /// An earlier release's binary, whose times are given beside ours
    #[arg(long, value_name = "BINARY")]
    earlier: Option<PathBuf>,
    /// Use only the first so many series
    #[arg(long, value_name = "COUNT")]
    series_count: Option<usize>,
    /// For the part `lived`. The rules were tuned on seeds 1 to 3
    #[arg(long, default_values = ["3", "4"])]
    seed: Vec<u64>,
    /// Runs of each short command; the median counts
    #[arg(long, default_value_t = 5)]
    runs: usize,
    /// Leave each part's files in its temporary folder
    #[arg(long)]
    keep: bool,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    if args
        .parts
        .iter()
        .any(|&part| !matches!(part, Part::Accuracy | Part::Series | Part::StackAccuracy))
    {
        println!("| Work | Result |\n|---|---|");
    }
    for part in &args.parts {
        let mut scratch = tempfile::tempdir()?;
        if args.keep {
            scratch.disable_cleanup(true);
            eprintln!("The files stay in {}", scratch.path().display());
        }
        match part {
            Part::Combine => week::combine(&args, scratch.path()),
            Part::Dailies => week::dailies(&args, scratch.path()),
            Part::Read => week::read(&args, scratch.path()),
            Part::Archive => archive::all(scratch.path()),
            Part::Import => archive::import(&args, scratch.path()),
            Part::Demo => archive::demo(&args),
            Part::Large => large::measure(scratch.path()),
            Part::Accuracy => accuracy::table(&args, scratch.path()),
            Part::Series => series::tables(&args, scratch.path()),
            Part::Stack => stack::speed(&args, scratch.path()),
            Part::StackAccuracy => stack::accuracy(&args, scratch.path()),
            Part::StackEpn => stack::epn_size(scratch.path()),
            Part::Position => stack::position(&args, scratch.path()),
            Part::Rehearsal => {
                rehearsal::run(rehearsal::EPN, args.earlier.as_deref(), scratch.path()).map(drop)
            }
            Part::Lived => (args.seed.iter()).try_for_each(|&seed| {
                lived::run(lived::FULL, seed, &scratch.path().join(seed.to_string())).map(drop)
            }),
            Part::Mornings => mornings::measure(scratch.path()),
        }?;
    }
    Ok(())
}
