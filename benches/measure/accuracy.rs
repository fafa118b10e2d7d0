//! Both methods and the peer against the truth, on the same weeks.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use nalgebra::Vector3;
use serde_json::{Value, from_value};

use crate::Args;
use crate::run::{self, METHODS, Week};

const SIMULATED_WEEKS: usize = 30;

/// What one program made of one week.
struct Outcome {
    positions_m: BTreeMap<String, [f64; 3]>,
    /// Centre and station.
    rejected: BTreeSet<(String, String)>,
    centres: usize,
}

/// Sums over weeks.
#[derive(Default)]
struct Score {
    squares_mm2: Vector3<f64>,
    stations: usize,
    found: usize,
    planted: usize,
    wronged: usize,
    centres: usize,
    delivered: usize,
    failed_weeks: usize,
}

pub fn table(args: &Args, scratch: &Path) -> Result<()> {
    println!(
        "| Weeks | Program | North / east / up | 3-D | Blunders found | Good ones rejected | Files used |\n|---|---|---|---|---|---|---|"
    );
    for dir in &args.week {
        rows(
            &dir.file_name().unwrap_or_default().to_string_lossy(),
            &[Week::given(dir)?],
            args,
            scratch,
        )?;
    }
    let week = |seed| {
        Week::simulated(
            &scratch.join(format!("{seed}")),
            &format!("--seed {seed} --moved-references 2 --forms tight,neq,loose,minimum"),
        )
    };
    let weeks = (1..=SIMULATED_WEEKS)
        .map(week)
        .collect::<Result<Vec<_>>>()?;
    rows(&format!("{SIMULATED_WEEKS} of ours"), &weeks, args, scratch)
}

fn rows(title: &str, weeks: &[Week], args: &Args, scratch: &Path) -> Result<()> {
    for program in METHODS
        .into_iter()
        .chain(args.peer.as_ref().map(|_| "peer"))
    {
        let mut score = Score::default();
        for week in weeks {
            match args
                .peer
                .as_ref()
                .filter(|_| program == "peer")
                .map(|peer| week.by_peer(peer, scratch))
            {
                Some(Ok((_, report))) => score.add(&peer_outcome(&report)?, week)?,
                Some(Err(_)) => score.failed_weeks += 1,
                None => score.add(&our_outcome(week, program, scratch)?, week)?,
            }
        }
        let Score {
            found,
            planted,
            wronged,
            centres,
            delivered,
            failed_weeks,
            ..
        } = score;
        let rms_mm = (score.squares_mm2 / score.stations as f64).map(f64::sqrt);
        let failures = if failed_weeks > 0 {
            format!(", failed on {failed_weeks}")
        } else {
            String::new()
        };
        println!(
            "| {title} | {program}{failures} | {:.2} / {:.2} / {:.2} | {:.2} | {found} of {planted} | {wronged} | {centres} of {delivered} |",
            rms_mm.x,
            rms_mm.y,
            rms_mm.z,
            rms_mm.norm(),
        );
    }
    Ok(())
}

fn items<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

fn pairs(list: &[Value]) -> BTreeSet<(String, String)> {
    list.iter()
        .map(|item| (text(&item["centre"]), text(&item["station"])))
        .collect()
}

fn our_outcome(week: &Week, method: &str, scratch: &Path) -> Result<Outcome> {
    week.combine(method, &scratch.join("out"))?;
    let summary = run::read_json(&scratch.join("out/summary.json"))?;
    let positions = items(&summary, "stations")
        .iter()
        .map(|s| Ok((text(&s["station"]), from_value(s["xyz_m"].clone())?)));
    Ok(Outcome {
        positions_m: positions.collect::<Result<_>>()?,
        rejected: pairs(items(&summary, "rejected")),
        centres: items(&summary, "centres").len(),
    })
}

fn peer_outcome(report: &Value) -> Result<Outcome> {
    let rejected = items(report, "inputs").iter().flat_map(|input| {
        let centre = text(&input["file"])
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .chars()
            .take(3)
            .collect::<String>()
            .to_uppercase();
        items(input, "rejected")
            .iter()
            .map(move |station| (centre.clone(), text(station).chars().take(4).collect()))
    });
    Ok(Outcome {
        positions_m: from_value(report["xyz_m"].clone())?,
        rejected: rejected.collect(),
        centres: items(report, "inputs").len(),
    })
}

impl Score {
    fn add(&mut self, outcome: &Outcome, week: &Week) -> Result<()> {
        let truth = run::read_json(&week.dir.join("truth.json"))?;
        for (station, &position_m) in &outcome.positions_m {
            let true_m: [f64; 3] = from_value(truth["xyz_m"][station].clone())
                .with_context(|| format!("no truth for {station}"))?;
            // A sphere's axes are within 0.2 degrees of the ellipsoid's.
            let up = Vector3::from(true_m).normalize();
            let east = Vector3::z().cross(&up).normalize();
            let error_mm = (Vector3::from(position_m) - Vector3::from(true_m)) * 1e3;
            self.squares_mm2 +=
                Vector3::from([up.cross(&east), east, up].map(|axis| axis.dot(&error_mm).powi(2)));
        }
        let planted = pairs(items(&truth, "blunders"));
        self.stations += outcome.positions_m.len();
        self.found += planted.intersection(&outcome.rejected).count();
        self.wronged += outcome.rejected.difference(&planted).count();
        self.planted += planted.len();
        self.centres += outcome.centres;
        self.delivered += week.inputs.len();
        Ok(())
    }
}
