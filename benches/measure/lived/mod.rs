//! Years of the daemon as an operator lives them: an import, and then one run each morning under a
//! simulated clock. tests/lived.rs runs a small one.

mod arrivals;
mod judge;
mod positions;
mod story;

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use self::arrivals::Arrivals;
use self::judge::{Alert, Verdict};
use self::positions::Positions;
pub use self::story::Size;
use self::story::{Day, Story};
use crate::estimates;

pub const FULL: Size = Size {
    stations: 60,
    centres: 8,
    imported_weeks: 522,
    lived_weeks: 104,
};
const OPERATOR: &str = "operator@example.org";

#[derive(Debug)]
pub struct Outcome {
    pub alerts: Verdict,
    pub positions: Positions,
    pub digest_lines: usize,
    pub summaries: usize,
}

pub fn run(size: Size, seed: u64, dir: &Path) -> Result<Outcome> {
    let story = Story::simulate(size, seed, dir)?;
    let mut arrivals = Arrivals::plan(&story, dir)?;
    let (mut alerts, mut digest_lines, mut summaries) = (Vec::new(), 0, 0);
    for day in story.mornings() {
        arrivals.deliver_until(day)?;
        story.set_up_for(day, dir)?;
        alerts.extend(morning(&story, day, dir)?);
        for (subject, lines) in take_mail(day, dir)? {
            summaries += usize::from(subject.contains("Weekly summary"));
            if day == story.mornings().start {
                digest_lines = digest_lines.max(lines);
            }
        }
    }
    let outcome = Outcome {
        alerts: judge::verdict(&story, &alerts),
        positions: positions::against_the_truth(&story, dir)?,
        digest_lines,
        summaries,
    };
    print(seed, &outcome);
    Ok(outcome)
}

/// Returns the alerts that the run has mailed, as its log types them.
fn morning(story: &Story, day: Day, dir: &Path) -> Result<Vec<Alert>> {
    let (mirror, away) = (dir.join("mirror"), dir.join("mirror-away"));
    let is_dead = story.dead_source().contains(&day);
    if is_dead {
        fs::rename(&mirror, &away)?;
    }
    let output = Command::new("faketime")
        .args(["-m", "--exclude-monotonic"])
        .arg(format!("{} 12:00:00", story::date(day)))
        .args([env!("CARGO_BIN_EXE_epncomb"), "run", "--once"])
        .args(["--log-format", "json", "--config"])
        .arg(dir.join("epncomb.toml"))
        .envs([("TZ", "UTC"), ("NO_FAKE_STAT", "1")])
        .output()
        .context("cannot run faketime, which sets the daemon's clock")?;
    if is_dead {
        fs::rename(&away, &mirror)?;
    }
    let log = String::from_utf8(output.stderr)?;
    // With 1 it says that something has failed, of which there is an alert to be judged.
    ensure!(
        matches!(output.status.code(), Some(0 | 1)),
        "on {}: {log}",
        story::date(day)
    );
    let alerts = log
        .lines()
        .filter_map(|line| serde_json::from_str(line).ok());
    Ok(alerts.map(|alert| Alert { day, ..alert }).collect())
}

/// The subject and the length of each message to the operator. All mail is filed under its date.
fn take_mail(day: Day, dir: &Path) -> Result<Vec<(String, usize)>> {
    fs::create_dir_all(dir.join("read"))?;
    let mut found = Vec::new();
    for (number, entry) in fs::read_dir(dir.join("mail"))
        .into_iter()
        .flatten()
        .enumerate()
    {
        let path = entry?.path();
        let text = fs::read_to_string(&path)?;
        let (head, body) = text.split_once("\r\n\r\n").context("a mail has no body")?;
        let is_ours = head.contains(&format!("To: {OPERATOR}"));
        if is_ours {
            let subject = head.lines().find(|line| line.starts_with("Subject:"));
            found.push((subject.context("no subject")?.into(), body.lines().count()));
        }
        let to = if is_ours { "operator" } else { "outside" };
        fs::rename(
            path,
            dir.join(format!("read/{}-{to}-{number}.eml", story::date(day))),
        )?;
    }
    Ok(found)
}

fn print(seed: u64, outcome: &Outcome) {
    let Outcome {
        alerts,
        positions,
        digest_lines,
        summaries,
    } = outcome;
    let row = |what: &str, result: String| println!("| Seed {seed}: {what} | {result} |");
    for (when, part) in [
        ("the import", &alerts.import),
        ("the mornings", &alerts.mornings),
    ] {
        row(
            &format!("alerts of {when} that tell of a real event"),
            format!(
                "{} of {}; {} of them of one that need not be told",
                part.alerts - part.false_alerts.len(),
                part.alerts,
                part.of_lesser_events
            ),
        );
        row(
            &format!("events of {when} that are told"),
            format!("{} of {}", part.events - part.untold.len(), part.events),
        );
    }
    row("events told twice", alerts.told_twice.len().to_string());
    for (which, tally) in [
        ("the weeks", &positions.standing),
        ("their earlier revisions", &positions.earlier),
    ] {
        row(
            &format!("positions in {which}"),
            format!(
                "{}, of which {} are marked and {} have one centre; {} as wrong as a blunder, of which {} not marked, {} of those with one centre",
                tally.all,
                tally.marked,
                tally.unchecked,
                tally.wrong,
                tally.quietly_wrong.len(),
                tally.unchecked_and_wrong
            ),
        );
    }
    row("the import's digest", format!("{digest_lines} lines"));
    row("weekly summaries", summaries.to_string());
    for (what, lines) in [
        ("False", &alerts.import.false_alerts),
        ("False", &alerts.mornings.false_alerts),
        ("Not told", &alerts.import.untold),
        ("Not told", &alerts.mornings.untold),
        ("Told twice", &alerts.told_twice),
        ("Quietly wrong", &positions.standing.quietly_wrong),
    ] {
        lines
            .iter()
            .for_each(|line| println!("| {what} | {line} |"));
    }
}
