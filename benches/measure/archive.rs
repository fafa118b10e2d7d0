//! The daemon on a long archive, site included.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Result;

use crate::run::{self, Cost, median};
use crate::{Args, process};

const PAPER_SIZE: &str = "--stations 150 --centres 14 --centres-per-station 3.9 --blunders 14";
const FIRST_WEEK: u32 = 900;

pub fn all(scratch: &Path) -> Result<()> {
    reprocess(&scratch.join("paper"))?;
    one_more_week(&scratch.join("long"))
}

/// Runs the daemon once on the first `count` weeks of a simulated mirror.
fn publish(mirror: &Path, count: u32) -> Result<Cost> {
    let settings = fs::read_to_string(mirror.join("epncomb.toml"))?;
    let line = |line: &str| match line.starts_with("last-week") {
        true => format!("last-week = {}\n", FIRST_WEEK + count - 1),
        false => format!("{line}\n"),
    };
    // These are the weekly service's figures. The stack has benchmarks of its own.
    let weeks_only = "[multi-year]\nenabled = false\n";
    let settings = settings.replace(weeks_only, "") + weeks_only;
    fs::write(
        mirror.join("epncomb.toml"),
        String::from_iter(settings.lines().map(line)),
    )?;
    run::measure(
        run::epncomb("run")
            .args(["--once", "--config"])
            .arg(mirror.join("epncomb.toml")),
    )
}

fn reprocess(mirror: &Path) -> Result<()> {
    run::simulate(mirror, &format!("--weeks 900-1302 {PAPER_SIZE}"))?;
    let cores = std::thread::available_parallelism()?.get() as f64;
    for count in [100, 403] {
        let Cost {
            wall_s,
            cpu_s,
            peak_mb,
            ..
        } = publish(mirror, count)?;
        let busy = 100.0 * cpu_s / wall_s / cores;
        println!(
            "| {count} weeks of the paper's size | {wall_s:.1} s, cores {busy:.0} % busy, {peak_mb:.0} MB |"
        );
        ["state", "web"]
            .iter()
            .try_for_each(|dir| fs::remove_dir_all(mirror.join(dir)))?;
    }
    Ok(())
}

/// With the official solution, so that every week is compared with that and with its neighbours.
pub fn import(args: &Args, mirror: &Path) -> Result<()> {
    const WORK: &str = "An import of 150 weeks of the paper's size, each reviewed";
    run::simulate(mirror, &format!("--weeks 900-1049 --official {PAPER_SIZE}"))?;
    let first = publish(mirror, 150)?;
    let Some(earlier) = &args.earlier else {
        println!("| {WORK} | {:.1} s |", first.wall_s);
        return Ok(());
    };
    let from_nothing = |binary: &Path| {
        for dir in ["state", "web"] {
            fs::remove_dir_all(mirror.join(dir))?;
        }
        let mut command = Command::new(binary);
        command
            .args(["run", "--once", "--config"])
            .arg(mirror.join("epncomb.toml"));
        Ok(command)
    };
    println!(
        "| {WORK} | {} |",
        run::times_earlier(earlier, args.runs, from_nothing)?
    );
    Ok(())
}

pub fn demo(args: &Args) -> Result<()> {
    let command = |binary: &Path| {
        let mut command = Command::new(binary);
        command.args(["demo", "--once"]);
        Ok(command)
    };
    let result = match &args.earlier {
        Some(earlier) => run::times_earlier(earlier, args.runs, command)?,
        None => format!(
            "{:.1} s",
            run::measure(&command(Path::new(run::BINARY))?)?.wall_s
        ),
    };
    println!("| `demo --once` | {result} |");
    Ok(())
}

fn one_more_week(mirror: &Path) -> Result<()> {
    const REPEATS: u32 = 5;
    run::simulate(
        mirror,
        &format!("--weeks {FIRST_WEEK}-{}", FIRST_WEEK + 1500 + REPEATS),
    )?;
    let mut costs_s = Vec::new();
    for count in [50, 1500] {
        publish(mirror, count)?;
        let each = (1..=REPEATS).map(|more| Ok(publish(mirror, count + more)?.wall_s));
        costs_s.push(median(each.collect::<Result<Vec<_>>>()?));
    }
    let (few_s, many_s) = (costs_s[0], costs_s[1]);
    println!(
        "| One more week of 80 stations, start-up included | {few_s:.2} s after 50 weeks, {many_s:.2} s after 1,500: {:.1} times |",
        many_s / few_s
    );
    idle(mirror)
}

fn idle(mirror: &Path) -> Result<()> {
    const WATCH: Duration = Duration::from_secs(30);
    let mut command = run::epncomb("run");
    let mut daemon = command
        .arg("--config")
        .arg(mirror.join("epncomb.toml"))
        .stderr(Stdio::null())
        .spawn()?;
    let watch = || -> Result<_> {
        std::thread::sleep(WATCH / 3);
        let before_s = process::cpu_s(&daemon)?;
        std::thread::sleep(WATCH);
        Ok((
            process::cpu_s(&daemon)? - before_s,
            process::memory_mb(&daemon)?,
        ))
    };
    let outcome = watch();
    daemon.kill().and_then(|()| daemon.wait())?;
    let (cpu_s, resident_mb) = outcome?;
    println!(
        "| Idle daemon with 1,500 weeks | {resident_mb:.0} MB, {:.0} ms of CPU in {WATCH:?} |",
        1e3 * cpu_s
    );
    Ok(())
}
