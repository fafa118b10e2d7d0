//! What the daemon has published and mailed, against the truth.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

use super::story::{EARTHQUAKE_STATION, STEPPING_STATION, Story};
use crate::estimates::{self, Xyz};

/// The smallest blunders that the simulator plants: north or east, and up.
const WRONG_MM: [f64; 2] = [12.0, 25.0];
/// The yardstick for large offsets, likewise.
const LARGE_MM: [f64; 2] = [8.0, 16.0];
/// A small jump's date is known no better.
const SAME_JUMP_WEEKS: u16 = 8;

#[derive(Deserialize)]
struct Truth {
    xyz_m: BTreeMap<String, [f64; 3]>,
    velocity_m_per_y: BTreeMap<String, [f64; 3]>,
    silent_jumps: Vec<String>,
    blunders: Vec<Blunder>,
}

#[derive(Deserialize)]
struct Blunder {
    station: String,
}

#[derive(Deserialize)]
struct Row {
    station: String,
    x_m: f64,
    y_m: f64,
    z_m: f64,
    check: String,
}

#[derive(Debug, Default)]
pub struct Weeks {
    pub positions: usize,
    pub missing: usize,
    /// Horizontal and vertical, as are all such pairs.
    pub rms_mm: [f64; 2],
    pub worst_week_rms_mm: [f64; 2],
    /// Those that are as far off as a blunder.
    pub wrong: usize,
    /// Of these, the ones that are neither disputed nor in a suspect week.
    pub quietly_wrong: usize,
    /// The stations that are published a large offset from the truth.
    pub far_off: Vec<(u16, String)>,
}

#[derive(Debug, Default)]
pub struct Mail {
    pub messages: usize,
    pub longest_lines: usize,
    pub alerts: Vec<String>,
    /// Those that tell of nothing in the story.
    pub false_alerts: Vec<String>,
    /// Of these, the ones that name no station with a blunder or far off in their week either.
    pub groundless: Vec<String>,
    /// The unannounced ones that were planted, and those of them that were told.
    pub jumps: usize,
    pub told_jumps: usize,
}

fn truth(dir: &Path, week: u16) -> Result<Truth> {
    Ok(serde_json::from_slice(&fs::read(
        dir.join(format!("mirror/{week:04}/truth.json")),
    )?)?)
}

pub fn weeks(story: Story, dir: &Path) -> Result<Weeks> {
    let (mut found, mut errors_mm) = (Weeks::default(), Vec::new());
    for week in story.all_weeks() {
        let (truth, before) = (truth(dir, week)?, errors_mm.len());
        let table = dir.join(format!("web/products/{week:04}/coordinates.csv"));
        let mut table = csv::Reader::from_path(table).with_context(|| format!("week {week}"))?;
        for row in table.deserialize() {
            let row: Row = row?;
            let true_m = Xyz::from(*truth.xyz_m.get(&row.station).context(row.station.clone())?);
            let error_mm = estimates::local_axes(&true_m)
                * (Xyz::new(row.x_m, row.y_m, row.z_m) - true_m)
                * 1e3;
            let exceeds = |[across_mm, up_mm]: [f64; 2]| {
                error_mm.xy().amax() > across_mm || error_mm.z.abs() > up_mm
            };
            if exceeds(LARGE_MM) {
                found.far_off.push((week, row.station));
            }
            if exceeds(WRONG_MM) {
                let summary = fs::read(dir.join(format!("web/products/{week:04}/summary.json")))?;
                let is_suspect = serde_json::from_slice::<Value>(&summary)?["suspect"] == true;
                found.wrong += 1;
                found.quietly_wrong += usize::from(!is_suspect && row.check != "disputed");
            }
            errors_mm.push(error_mm);
        }
        found.missing += truth.xyz_m.len() - (errors_mm.len() - before);
        let rms_mm = estimates::rms(&errors_mm[before..]);
        found.worst_week_rms_mm = [0, 1].map(|k| found.worst_week_rms_mm[k].max(rms_mm[k]));
    }
    (found.positions, found.rms_mm) = (errors_mm.len(), estimates::rms(&errors_mm));
    Ok(found)
}

/// The error of each published velocity, in the frame and with no fit.
pub fn velocity_errors_mm_per_y(story: Story, dir: &Path) -> Result<Vec<Xyz>> {
    let (truth, latest) = (
        truth(dir, story.weeks[1])?,
        dir.join("web/multi-year/latest"),
    );
    let summary: Value = serde_json::from_slice(&fs::read(latest.join("summary.json"))?)?;
    let sinex = latest.join(summary["files"][1].as_str().context("no files")?);
    let mut errors = Vec::new();
    for (code, (position_m, velocity)) in estimates::velocities(&estimates::read(&sinex)) {
        let true_velocity = Xyz::from(*truth.velocity_m_per_y.get(&code).context(code)?);
        errors.push(estimates::local_axes(&position_m) * (velocity - true_velocity) * 1e3);
    }
    Ok(errors)
}

/// The number of pages, and the links on them that lead to no file.
pub fn dead_links(web: &Path) -> Result<(usize, BTreeSet<String>)> {
    let (mut pages, mut dead) = (0, BTreeSet::new());
    for folder in ["", "weeks", "stations", "centres"].map(|name| web.join(name)) {
        for entry in fs::read_dir(&folder)? {
            let page = entry?.path();
            if page.extension().is_none_or(|ending| ending != "html") {
                continue;
            }
            pages += 1;
            let text = fs::read_to_string(&page)?;
            for rest in text
                .split("href=\"")
                .skip(1)
                .chain(text.split("src=\"").skip(1))
            {
                let link = rest.split(['"', '#', '?']).next().unwrap_or_default();
                if !link.starts_with("data:") && !folder.join(link).exists() {
                    dead.insert(format!("{}: {link}", page.display()));
                }
            }
        }
    }
    Ok((pages, dead))
}

pub fn mail(story: Story, dir: &Path, weeks: &Weeks) -> Result<Mail> {
    let (mut jumps, mut at_fault) = (Vec::new(), weeks.far_off.clone());
    for week in story.all_weeks() {
        let truth = truth(dir, week)?;
        jumps.extend(truth.silent_jumps.into_iter().map(|code| (code, week)));
        at_fault.extend(truth.blunders.into_iter().map(|one| (week, one.station)));
    }
    let names_a_fault = |alert: &str| {
        let is_named = |(week, code): &(u16, String)| {
            alert.contains(code) && alert.starts_with(&format!("Week {week:04}:"))
        };
        !alert.contains("is distrusted") && at_fault.iter().any(is_named)
    };
    let is_true = |alert: &str| {
        let week = named_week(alert);
        let Some(code) = named_station(alert) else {
            return match alert.contains("was refused") {
                true => week.is_some_and(|week| story.faulty_weeks().contains(&week)),
                false => week == Some(story.bad_week()),
            };
        };
        let mut own = jumps
            .iter()
            .filter(|(other, _)| other == code)
            .map(|(_, week)| *week);
        match week {
            Some(week) if code == EARTHQUAKE_STATION => {
                own.any(|jump| jump <= week + SAME_JUMP_WEEKS)
            }
            Some(week) => own.any(|jump| jump.abs_diff(week) <= SAME_JUMP_WEEKS),
            None => code == STEPPING_STATION,
        }
    };

    let (mut mail, mut told_jumps) = (Mail::default(), Vec::new());
    for message in fs::read_dir(dir.join("mail"))? {
        let lines = fs::read_to_string(message?.path())?.lines().count();
        mail.messages += 1;
        mail.longest_lines = mail.longest_lines.max(lines);
    }
    for line in fs::read_to_string(dir.join("log"))?.lines() {
        let entry: Value = serde_json::from_str(line)?;
        if let Some(alert) = entry["message"]
            .as_str()
            .and_then(|text| text.strip_prefix("alert: "))
        {
            let title = alert.split(". ").next().unwrap_or(alert);
            if !is_true(alert) {
                mail.false_alerts.push(title.to_owned());
                if !names_a_fault(alert) {
                    mail.groundless.push(title.to_owned());
                }
            }
            mail.alerts.push(title.to_owned());
            told_jumps.extend(
                named_station(alert)
                    .map(String::from)
                    .zip(named_week(alert)),
            );
        }
    }

    let is_told = |(code, week): &&(String, u16)| {
        let mut own = told_jumps.iter().filter(|(other, _)| other == code);
        own.any(|(_, told)| told.abs_diff(*week) <= SAME_JUMP_WEEKS)
    };
    (mail.jumps, mail.told_jumps) = (jumps.len(), jumps.iter().filter(is_told).count());
    Ok(mail)
}

/// The first that an alert speaks of.
fn named_week(alert: &str) -> Option<u16> {
    let (_, rest) = alert.split_once("eek ")?;
    rest.get(..4)?.parse().ok()
}

/// Of an alert about a jump or a step.
fn named_station(alert: &str) -> Option<&str> {
    alert.strip_prefix("Station ")?.get(..4)
}
