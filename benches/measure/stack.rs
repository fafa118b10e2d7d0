//! The multi-year solution: its errors against the truth, and its speed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::Args;
use crate::estimates::{self, Xyz};
use crate::run::{self, Cost};

/// One centre's weeks, as noisy as a combination of real ones.
const ONE_CENTRE: &str =
    "--centres 1 --centres-per-station 1 --forms loose --blunders 0 --flicker 2";
const TEN_YEARS: [u16; 2] = [1900, 2421];
/// Each with 60 stations. A station has about two jumps, of which half are announced.
const NETWORKS: [&str; 4] = [
    "--seed 1",
    "--seed 2",
    "--seed 3 --heavy-tails",
    "--seed 4 --random-walk 0.5",
];

struct Network {
    dir: PathBuf,
    weeks: [u16; 2],
    files: Vec<PathBuf>,
}

impl Network {
    /// In each of its years, this share of the stations gets a new antenna.
    fn simulate(
        dir: PathBuf,
        stations: usize,
        weeks @ [first, last]: [u16; 2],
        antenna_share: f64,
        flags: &str,
    ) -> Result<Self> {
        let count = (stations as f64 * antenna_share).round();
        let changes = (first + 26..last)
            .step_by(52)
            .map(|week| format!(" --antenna-change {count}@{week}"));
        let changes = String::from_iter(changes);
        run::simulate(
            &dir,
            &format!("{ONE_CENTRE} --stations {stations} --weeks {first}-{last}{changes} {flags}"),
        )?;
        let mut files = Vec::new();
        for week in first..=last {
            files.extend(run::solutions(&dir.join(format!("{week:04}")))?);
        }
        Ok(Self { dir, weeks, files })
    }

    fn truth(&self, week: u16) -> Result<Value> {
        run::read_json(&self.dir.join(format!("{week:04}/truth.json")))
    }

    /// With no list.
    fn command(&self, binary: &Path) -> Command {
        let mut command = Command::new(binary);
        command
            .args(["stack", "--frame"])
            .arg(self.dir.join("frame.ssc"))
            .arg("--out")
            .arg(self.dir.join("out"))
            .args(&self.files);
        command
    }

    /// Returns its summary too.
    fn stack(&self) -> Result<(Cost, Value)> {
        let cost = run::measure(&self.command(Path::new(run::BINARY)))?;
        Ok((cost, run::read_json(&self.dir.join("out/summary.json"))?))
    }

    /// With the true breaks. Its solution is `peer.snx`.
    fn stack_by_peer(&self, peer: &str) -> Result<Cost> {
        std::fs::write(self.dir.join("true.snx"), self.true_breaks()?)?;
        let mut words = peer.split_whitespace();
        let mut command = Command::new(words.next().context("--stack-peer is empty")?);
        command
            .args(words)
            .args(["frame.ssc", "true.snx", "peer.snx"].map(|name| self.dir.join(name)));
        run::measure(command.args(&self.files))
    }

    fn true_breaks(&self) -> Result<String> {
        const OPEN: &str = "00:000:00000";
        let [first, last] = self.weeks;
        let stations = self.truth(last)?["xyz_m"]
            .as_object()
            .context("no stations in the truth")?
            .clone();
        let mut ends =
            BTreeMap::from_iter(stations.into_iter().map(|(code, _)| (code, Vec::new())));
        for week in first + 1..=last {
            let (truth, sunday) = (
                self.truth(week)?,
                jiff::civil::date(1980, 1, 6) + jiff::Span::new().weeks(week),
            );
            for (code, ends) in &mut ends {
                let has_it = |key: &&str| {
                    truth[*key]
                        .as_array()
                        .is_some_and(|codes| codes.iter().any(|other| other == code))
                };
                if ["antenna_changes", "silent_jumps"].iter().any(has_it) {
                    ends.push(format!(
                        "{:02}:{:03}:00000",
                        sunday.year() % 100,
                        sunday.day_of_year()
                    ));
                }
            }
        }
        let mut text = format!(
            "%=SNX 2.02 SIM {OPEN} SIM {OPEN} {OPEN} P 00000 2 S\n+SOLUTION/DISCONTINUITY\n"
        );
        for (code, ends) in ends {
            let times = [vec![OPEN.to_owned()], ends, vec![OPEN.to_owned()]].concat();
            for (number, [start, end]) in (1..).zip(times.array_windows()) {
                text += &format!(" {code}  A {number:4} P {start} {end} P - \n");
            }
            text += &format!(" {code}  A    1 P {OPEN} {OPEN} V - \n");
        }
        Ok(text + "-SOLUTION/DISCONTINUITY\n%ENDSNX\n")
    }

    /// The errors of a solution's velocities, as they are and after a fit of seven rates.
    fn errors_mm_per_y(&self, sinex: &Path) -> Result<[Vec<Xyz>; 2]> {
        let truth = self.truth(self.weeks[1])?;
        let mut differences = Vec::new();
        for (code, (position_m, velocity)) in estimates::velocities(&estimates::read(sinex)) {
            let true_velocity: [f64; 3] =
                serde_json::from_value(truth["velocity_m_per_y"][code].clone())?;
            differences.push((position_m, velocity - Xyz::from(true_velocity)));
        }
        let as_they_are = differences
            .iter()
            .map(|(position_m, error)| estimates::local_axes(position_m) * error * 1e3);
        Ok([
            as_they_are.collect(),
            estimates::without_helmert_mm(&differences),
        ])
    }
}

fn pair(values: &[Xyz]) -> String {
    let [horizontal, up] = estimates::rms(values);
    format!("{horizontal:.3} / {up:.3}")
}

fn stations(summary: &Value) -> &[Value] {
    summary["stations"].as_array().map_or(&[], Vec::as_slice)
}

fn count_segments(summary: &Value) -> usize {
    stations(summary)
        .iter()
        .filter_map(|station| station["solutions"].as_array())
        .map(Vec::len)
        .sum()
}

pub fn accuracy(args: &Args, scratch: &Path) -> Result<()> {
    println!(
        "| Network | Ours, no list | The peer, true breaks | Ours, in the frame | The peer, in the frame | True over stated error |"
    );
    println!("|---|---|---|---|---|---|");
    for (index, flags) in NETWORKS.iter().enumerate() {
        let network = Network::simulate(
            scratch.join(index.to_string()),
            60,
            TEN_YEARS,
            0.1,
            &format!("--small-jumps 2 {flags}"),
        )?;
        let (_, summary) = network.stack()?;
        let name = summary["files"][1]
            .as_str()
            .context("the summary lists no files")?;
        let [in_frame, fitted] = network.errors_mm_per_y(&network.dir.join("out").join(name))?;
        let mut ratios = Vec::new();
        for (station, error) in stations(&summary).iter().zip(&in_frame) {
            let sigma = &station["solutions"][0]["velocity"]["sigma_mm_per_y"];
            let sigma =
                ["north", "east", "up"].map(|axis| sigma[axis].as_f64().unwrap_or(f64::NAN));
            ratios.push(error.component_div(&Xyz::from(sigma)));
        }
        let [peer_in_frame, peer_fitted] = match &args.stack_peer {
            Some(peer) => {
                network.stack_by_peer(peer)?;
                network
                    .errors_mm_per_y(&network.dir.join("peer.snx"))?
                    .map(|errors| pair(&errors))
            }
            None => ["–".to_owned(), "–".to_owned()],
        };
        let [horizontal, up] = estimates::rms(&ratios);
        println!(
            "| `{flags}` | {} | {peer_fitted} | {} | {peer_in_frame} | {horizontal:.2} / {up:.2} |",
            pair(&fitted),
            pair(&in_frame)
        );
    }
    Ok(())
}

fn describe(cost: &Cost) -> String {
    format!(
        "{:.1} s, {:.0} s of CPU, {:.0} MB",
        cost.wall_s, cost.cpu_s, cost.peak_mb
    )
}

pub fn speed(args: &Args, scratch: &Path) -> Result<()> {
    let network = Network::simulate(scratch.into(), 200, [2162, 2421], 0.1, "--small-jumps 2")?;
    let (ours, summary) = network.stack()?;
    let work = format!(
        "260 weeks of 200 stations, {} segments",
        count_segments(&summary)
    );
    println!("| `stack`, {work} | {} |", describe(&ours));
    if let Some(earlier) = &args.earlier {
        let times = run::times_earlier(earlier, args.runs, |binary| Ok(network.command(binary)))?;
        println!("| The same | {times} |");
    }
    if let Some(peer) = &args.stack_peer {
        let theirs = network.stack_by_peer(peer)?;
        println!(
            "| The peer, with the true breaks | {}; ours is {:.1} times its speed |",
            describe(&theirs),
            theirs.wall_s / ours.wall_s
        );
    }
    Ok(())
}

/// It grows from 48 stations to 480, as the EPN has.
pub fn epn_size(scratch: &Path) -> Result<()> {
    let flags = "--frame-share 0.1 --growth 920-2290 --small-jumps 0.6";
    let network = Network::simulate(scratch.into(), 480, [920, 2419], 0.075, flags)?;
    let (cost, summary) = network.stack()?;
    let sizes = network.files.iter().map(|file| Ok(file.metadata()?.len()));
    let gb = sizes.sum::<Result<u64>>()? as f64 / 1e9;
    let work = format!(
        "1,500 weeks ({gb:.1} GB of gzip), {} stations, {} segments",
        stations(&summary).len(),
        count_segments(&summary)
    );
    println!("| `stack`, {work} | {} |", describe(&cost));
    Ok(())
}

/// The release has three solutions a station, as the EPN's has.
pub fn position(args: &Args, scratch: &Path) -> Result<()> {
    let network = Network::simulate(scratch.into(), 500, [2266, 2421], 0.65, "--frame-share 0.1")?;
    let (_, summary) = network.stack()?;
    let mut command = run::epncomb("position");
    command.arg("--frame").arg(scratch.join("out"));
    command.args(["--date", "2025-01-15", "--to", "ETRF2000", "DE01"]);
    let seconds = (0..args.runs.max(1)).map(|_| Ok(run::measure(&command)?.wall_s));
    println!(
        "| `position`, one station from a release of {} with {} solutions | {:.3} s |",
        stations(&summary).len(),
        count_segments(&summary),
        run::median(seconds.collect::<Result<Vec<_>>>()?)
    );
    Ok(())
}
