//! One week of today's size, side by side with the peers.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::Args;
use crate::run::{self, METHODS, Week, median};

const TODAY: &str =
    "--stations 400 --centres 16 --centres-per-station 3.7 --blunders 16 --frame-share 0.17";

/// Prints the seconds that reading the estimates and the matrix takes, without the imports.
const GNSSANALYSIS: &str = "
import sys, time
from gnssanalysis.gn_io import common, sinex
start = time.perf_counter()
text = common.path2bytes(sys.argv[1])
sinex._get_snx_vector(text, stypes=['EST'], format='raw', verbose=False)
sinex._get_snx_matrix(text, stypes=('EST',), verbose=False)
print(time.perf_counter() - start)
";

pub fn combine(args: &Args, scratch: &Path) -> Result<()> {
    let week = args
        .week
        .first()
        .map_or_else(|| Week::simulated(scratch, TODAY), |dir| Week::given(dir))?;
    let (mut ours, mut peer) = ([Vec::new(), Vec::new()], Vec::new());
    for _ in 0..args.runs {
        for (costs, method) in ours.iter_mut().zip(METHODS) {
            costs.push(week.combine(method, &scratch.join("out"))?);
        }
        if let Some(command) = &args.peer {
            peer.push(week.by_peer(command, scratch)?.0);
        }
    }
    let describe = |costs: &[run::Cost]| {
        let (wall_s, cpu_s) = (
            median(costs.iter().map(|c| c.wall_s)),
            median(costs.iter().map(|c| c.cpu_s)),
        );
        format!(
            "{wall_s:.3} s, {cpu_s:.2} s of CPU, {:.0} MB",
            median(costs.iter().map(|c| c.peak_mb))
        )
    };
    for (costs, method) in ours.iter().zip(METHODS) {
        let ratios = peer
            .iter()
            .zip(costs)
            .map(|(theirs, ours)| theirs.wall_s / ours.wall_s);
        let against = if peer.is_empty() {
            String::new()
        } else {
            format!("; {:.1} times the peer's speed", median(ratios))
        };
        println!("| `combine`, {method} | {}{against} |", describe(costs));
    }
    for (earlier, method) in args
        .earlier
        .iter()
        .flat_map(|earlier| METHODS.map(|method| (earlier, method)))
    {
        let command = |binary: &Path| Ok(week.command(binary, method, &scratch.join("out")));
        println!(
            "| The same by {method} | {} |",
            run::times_earlier(earlier, args.runs, command)?
        );
    }
    if !peer.is_empty() {
        println!(
            "| The peer, its imports not counted in the first figure | {} |",
            describe(&peer)
        );
    }
    Ok(())
}

/// One simulated week from its 112 daily files, and from its 16 weekly ones.
pub fn dailies(args: &Args, scratch: &Path) -> Result<()> {
    let weekly = Week::simulated(&scratch.join("weekly"), TODAY)?;
    let daily = Week::simulated(&scratch.join("daily"), &format!("{TODAY} --delivery daily"))?;
    let (mut times_s, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..args.runs {
        let weekly_s = weekly.combine(METHODS[0], &scratch.join("out"))?.wall_s;
        let daily_s = daily.combine(METHODS[0], &scratch.join("out"))?.wall_s;
        times_s.push(daily_s);
        ratios.push(daily_s / weekly_s);
    }
    println!(
        "| `combine` from {} daily files | {:.2} s; {:.1} times the weekly files' time |",
        daily.inputs.len(),
        median(times_s),
        median(ratios)
    );
    Ok(())
}

pub fn read(args: &Args, scratch: &Path) -> Result<()> {
    let (out, plain) = (scratch.join("out"), scratch.join("plain.snx"));
    Week::simulated(scratch, TODAY)?.combine(METHODS[0], &out)?;
    let mut packed = flate2::read::GzDecoder::new(File::open(&run::solutions(&out)?[0])?);
    let size_mb = std::io::copy(&mut packed, &mut File::create(&plain)?)? as f64 / 1e6;
    let (mut ours_s, mut theirs_s) = (Vec::new(), Vec::new());
    for _ in 0..args.runs {
        // The peer is timed after its imports, so our start-up is measured and left out too.
        let start_s = run::measure(&run::epncomb("--version"))?.wall_s;
        let whole_s = run::measure(run::epncomb("inspect").arg("--read-only").arg(&plain))?.wall_s;
        ours_s.push(whole_s - start_s);
        if let Some(python) = &args.gnssanalysis {
            let printed =
                run::measure(Command::new(python).args(["-c", GNSSANALYSIS]).arg(&plain))?.stdout;
            theirs_s.push(printed.trim().parse::<f64>()?);
        }
    }
    println!(
        "| Reading {size_mb:.0} MB of SINEX, start-up not counted | {:.0} MB/s |",
        size_mb / median(ours_s.clone())
    );
    if !theirs_s.is_empty() {
        let ratio = median(
            theirs_s
                .iter()
                .zip(ours_s)
                .map(|(theirs, ours)| theirs / ours),
        );
        println!(
            "| The same by gnssanalysis | {:.0} MB/s; ours is {ratio:.1} times as fast |",
            size_mb / median(theirs_s)
        );
    }
    Ok(())
}
