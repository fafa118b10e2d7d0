//! `epncomb series` and the peer against the truth, on the same series, and what they cost.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use serde::Deserialize;
use serde_json::{Value, from_value};

use crate::Args;
use crate::run::{self, median};

const MJD_ZERO: Date = date(1858, 11, 17);
/// A jump is found if a reported one is so near.
const FOUND_DAYS: i32 = 28;
const LARGE_HORIZONTAL_MM: f64 = 5.0;
const LARGE_VERTICAL_MM: f64 = 10.0;

#[derive(Deserialize)]
struct Truth {
    velocity_mm_per_y: [f64; 3],
    jumps: Vec<TrueJump>,
}

#[derive(Deserialize)]
struct TrueJump {
    mjd: i32,
    mm: [f64; 3],
}

/// What one program made of one station, as the peer prints it.
#[derive(Clone, Deserialize)]
struct Outcome {
    station: String,
    velocity: [f64; 3],
    sigma: [f64; 3],
    /// Modified Julian dates.
    jumps: Vec<i32>,
}

pub fn tables(args: &Args, scratch: &Path) -> Result<()> {
    let truth: BTreeMap<String, Truth> =
        from_value(run::read_json(&args.series.join("truth.json"))?)?;
    let mut files = Vec::new();
    for station in truth.keys().take(args.series_count.unwrap_or(usize::MAX)) {
        let packed = File::open(args.series.join(format!("{station}.tenv.gz")))?;
        let plain = scratch.join(format!("{station}.tenv"));
        std::io::copy(
            &mut flate2::read::GzDecoder::new(packed),
            &mut File::create(&plain)?,
        )?;
        files.push(plain);
    }

    println!(
        "| Program | Stations | Velocity error, horizontal / up, mm/y | Jumps found | Large ones | False | True / stated error |"
    );
    println!("|---|---|---|---|---|---|---|");
    let (ours, cpu_s) = by_epncomb(&files, args.runs)?;
    println!("{}", row("epncomb", &ours, &truth));
    let mut speeds = vec![format!(
        "| A station, on one core | {:.3} s of CPU |",
        cpu_s / files.len() as f64
    )];
    if let Some(command) = &args.series_peer {
        let (theirs, peer_cpu_s) = by_peer(command, &files)?;
        let mut same = ours;
        same.retain(|outcome| theirs.iter().any(|other| other.station == outcome.station));
        println!(
            "{}",
            row("epncomb, where the peer did not fail", &same, &truth)
        );
        println!("{}", row("The peer", &theirs, &truth));
        let each_s = peer_cpu_s / files.len() as f64;
        speeds.push(format!("| The same by the peer, its imports not counted | {each_s:.1} s of CPU; ours is {:.0} times as fast |", peer_cpu_s / cpu_s));
    }
    if let Some(earlier) = &args.earlier {
        let command =
            |binary: &Path| on_one_core(&[&binary.to_string_lossy(), "series", "--json"], &files);
        let times = run::times_earlier(earlier, args.runs, |binary| Ok(command(binary)))?;
        speeds.push(format!("| All {} series | {times} |", files.len()));
    }
    for years in [10, 30, 60] {
        let (_, cpu_s) = by_epncomb(&vec![daily_series(scratch, years)?; 10], args.runs)?;
        speeds.push(format!(
            "| {years} years of days | {:.3} s of CPU |",
            cpu_s / 10.0
        ));
    }
    println!("\n| Work | Result |\n|---|---|\n{}", speeds.join("\n"));
    Ok(())
}

/// A command that keeps to one core.
fn on_one_core(words: &[&str], files: &[PathBuf]) -> Command {
    let mut command = Command::new("env");
    command.args([
        "RAYON_NUM_THREADS=1",
        "OMP_NUM_THREADS=1",
        "OPENBLAS_NUM_THREADS=1",
    ]);
    command.args(words).args(files);
    command
}

fn by_epncomb(files: &[PathBuf], runs: usize) -> Result<(Vec<Outcome>, f64)> {
    let command = on_one_core(&[run::BINARY, "series", "--json"], files);
    let costs = (0..runs.max(1))
        .map(|_| run::measure(&command))
        .collect::<Result<Vec<_>>>()?;
    let axes = |value: &Value| {
        from_value(
            ["north", "east", "up"]
                .iter()
                .map(|axis| value[axis].clone())
                .collect(),
        )
    };
    let mut outcomes = Vec::new();
    for station in serde_json::from_str::<Vec<Value>>(&costs[0].stdout)? {
        let mut jumps = Vec::new();
        for jump in station["jumps"]
            .as_array()
            .context("a station has no jumps[]")?
        {
            jumps.push((from_value::<Date>(jump["date"].clone())? - MJD_ZERO).get_days());
        }
        outcomes.push(Outcome {
            station: from_value(station["station"].clone())?,
            velocity: axes(&station["velocity_mm_per_y"])?,
            sigma: axes(&station["sigma_mm_per_y"])?,
            jumps,
        });
    }
    Ok((outcomes, median(costs.iter().map(|cost| cost.cpu_s))))
}

/// One run, since it takes many minutes. A line with an error gives no outcome.
fn by_peer(command: &str, files: &[PathBuf]) -> Result<(Vec<Outcome>, f64)> {
    let words: Vec<&str> = command.split_whitespace().collect();
    let imports = run::measure(&on_one_core(&words, &[]))?;
    let cost = run::measure(&on_one_core(&words, files))?;
    let outcomes = cost
        .stdout
        .lines()
        .filter_map(|line| serde_json::from_str(line).ok())
        .collect();
    Ok((outcomes, cost.cpu_s - imports.cpu_s))
}

fn row(program: &str, outcomes: &[Outcome], truth: &BTreeMap<String, Truth>) -> String {
    let (mut squares, mut normalised_squares) = ([0.0; 3], [0.0; 3]);
    let (mut all, mut found, mut large, mut large_found, mut false_jumps) = (0, 0, 0, 0, 0);
    for outcome in outcomes {
        let truth = &truth[&outcome.station];
        for axis in 0..3 {
            let error = outcome.velocity[axis] - truth.velocity_mm_per_y[axis];
            squares[axis] += error.powi(2);
            normalised_squares[axis] += (error / outcome.sigma[axis]).powi(2);
        }
        let is_near = |jump: &TrueJump, mjd: i32| (jump.mjd - mjd).abs() <= FOUND_DAYS;
        for jump in &truth.jumps {
            let [north, east, up] = jump.mm;
            let is_large =
                north.hypot(east) >= LARGE_HORIZONTAL_MM || up.abs() >= LARGE_VERTICAL_MM;
            let is_found = outcome.jumps.iter().any(|&mjd| is_near(jump, mjd));
            all += 1;
            found += usize::from(is_found);
            large += usize::from(is_large);
            large_found += usize::from(is_large && is_found);
        }
        for &mjd in &outcome.jumps {
            false_jumps += usize::from(!truth.jumps.iter().any(|jump| is_near(jump, mjd)));
        }
    }
    let count = outcomes.len();
    let rms = |[north, east, up]: [f64; 3], decimals: usize| {
        format!(
            "{:.decimals$} / {:.decimals$}",
            ((north + east) / 2.0 / count as f64).sqrt(),
            (up / count as f64).sqrt()
        )
    };
    format!(
        "| {program} | {count} | {} | {found} of {all} | {large_found} of {large} | {false_jumps} | {} |",
        rms(squares, 3),
        rms(normalised_squares, 2)
    )
}

/// White and Gauss-Markov noise, with a jump every five years.
fn daily_series(scratch: &Path, years: i32) -> Result<PathBuf> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut normal = || -> f64 { random.sample(StandardNormal) };
    let mut text = String::from("date,north_mm,east_mm,up_mm\n");
    let (mut slow, mut level) = ([0.0; 3], [0.0; 3]);
    for day in 0..365 * years {
        write!(text, "{}", date(1990, 1, 1) + day.days())?;
        for (axis, sigma_mm) in [1.0, 1.0, 3.5].into_iter().enumerate() {
            slow[axis] = 0.98 * slow[axis] + 0.15 * normal();
            level[axis] += if day % 1826 == 900 {
                4.0 * normal()
            } else {
                0.0
            };
            write!(
                text,
                ",{:.2}",
                0.04 * f64::from(day) + sigma_mm * (level[axis] + slow[axis] + normal())
            )?;
        }
        text.push('\n');
    }
    let path = scratch.join(format!("years{years}.csv"));
    std::fs::write(&path, text)?;
    Ok(path)
}
