//! A network's whole life through one daemon, as on a centre's first day with epncomb.
//! tests/rehearsal.rs runs a small one.

mod service;
mod story;
mod verdict;

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use self::service::Service;
pub use self::story::Story;
use crate::{estimates, process};

pub const EPN: Story = Story {
    weeks: [834, 2440],
    stations: [40, 400],
    centres: [5, 17],
};
const IDLE_WATCH: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub struct Outcome {
    pub weeks: verdict::Weeks,
    pub velocity_rms_mm_per_y: [f64; 2],
    pub dead_links: Vec<String>,
    pub mail: verdict::Mail,
}

/// Prints each figure as it comes. An earlier release's binary makes the import first.
pub fn run(story: Story, earlier: Option<&Path>, dir: &Path) -> Result<Outcome> {
    story.simulate(dir)?;
    if let Some(earlier) = earlier {
        println!("| By the earlier release: | |");
        drop(import(story, earlier, dir)?);
        for folder in ["state", "web", "mail"] {
            std::fs::remove_dir_all(dir.join(folder))?;
        }
        println!("| By this one: | |");
    }
    let service = import(story, Path::new(env!("CARGO_BIN_EXE_epncomb")), dir)?;
    let service = one_more_week(story, dir, service)?;
    let service = late_files_and_days(story, dir, service)?;
    rest(service)?;
    judge(story, dir)
}

fn revision(status: &Value, week: u16) -> u64 {
    let mut weeks = status["weeks"].as_array().into_iter().flatten();
    weeks
        .find(|one| one["week"] == week)
        .and_then(|one| one["revision"].as_u64())
        .unwrap_or(0)
}

fn import(story: Story, binary: &Path, dir: &Path) -> Result<Service> {
    let start = Instant::now();
    let mut service = Service::start(story, binary, dir)?;
    service.wait_for_rest(|_| true)?;
    println!(
        "| {} weeks, the rapid days and the multi-year solution | {:.0} s, {:.0} s of CPU, {:.0} MB |",
        story.all_weeks().len(),
        start.elapsed().as_secs_f64(),
        process::cpu_s(&service.daemon)?,
        process::peak_memory_mb(&service.daemon)?,
    );
    Ok(service)
}

/// Timed from the signal that starts a poll.
fn one_more_week(story: Story, dir: &Path, mut service: Service) -> Result<Service> {
    let week = story.next_week();
    story::deliver(dir, "next", week)?;
    let start = Instant::now();
    service.reload("")?;
    let product = dir.join(format!("web/products/{week}"));
    service.wait_until(Duration::from_millis(10), || product.exists())?;
    let up_s = start.elapsed().as_secs_f64();
    service.wait_for_rest(|status| status["multi_year"]["last_week"] == week)?;
    println!(
        "| One more week | Up in {up_s:.1} s, and in the multi-year solution in {:.0} s |",
        start.elapsed().as_secs_f64()
    );
    Ok(service)
}

fn late_files_and_days(story: Story, dir: &Path, mut service: Service) -> Result<Service> {
    for week in story.late_weeks() {
        story::deliver(dir, "late", week)?;
    }
    let start = Instant::now();
    // The whole archive is listed at once, so that a late file need not wait for the sweep.
    service.reload("sweep-weeks = 2000\n[daily]")?;
    let is_revised = |status: &Value| {
        story
            .late_weeks()
            .iter()
            .all(|week| revision(status, *week) == 2)
    };
    service.wait_for_rest(|status| {
        is_revised(status) && status["daily"]["published"].as_u64() > Some(0)
    })?;
    println!(
        "| Two late files, the final days and the multi-year solution again | {:.0} s, {:.0} MB |",
        start.elapsed().as_secs_f64(),
        process::peak_memory_mb(&service.daemon)?,
    );
    Ok(service)
}

fn rest(service: Service) -> Result<()> {
    let before_s = process::cpu_s(&service.daemon)?;
    std::thread::sleep(IDLE_WATCH);
    println!(
        "| The idle daemon | {:.0} MB, {:.0} ms of CPU in {IDLE_WATCH:?} |",
        process::memory_mb(&service.daemon)?,
        1e3 * (process::cpu_s(&service.daemon)? - before_s),
    );
    Ok(())
}

fn judge(story: Story, dir: &Path) -> Result<Outcome> {
    let errors = verdict::velocity_errors_mm_per_y(story, dir)?;
    let (pages, dead_links) = verdict::dead_links(&dir.join("web"))?;
    let weeks = verdict::weeks(story, dir)?;
    let outcome = Outcome {
        mail: verdict::mail(story, dir, &weeks)?,
        weeks,
        velocity_rms_mm_per_y: estimates::rms(&errors),
        dead_links: Vec::from_iter(dead_links),
    };

    let Outcome {
        weeks,
        velocity_rms_mm_per_y,
        dead_links,
        mail,
    } = &outcome;
    println!(
        "| {} positions, horizontal and vertical | {:.2?} mm RMS, {:.2?} in the worst week |",
        weeks.positions, weeks.rms_mm, weeks.worst_week_rms_mm,
    );
    println!(
        "| Missing, and as wrong as a blunder | {}, and {}, of which {} quietly |",
        weeks.missing, weeks.wrong, weeks.quietly_wrong
    );
    println!(
        "| {} velocities | {velocity_rms_mm_per_y:.3?} mm/y RMS |",
        errors.len()
    );
    println!("| {pages} pages | {} dead links |", dead_links.len());
    println!(
        "| Mail | {} messages of up to {} lines, with {} alerts |",
        mail.messages,
        mail.longest_lines,
        mail.alerts.len(),
    );
    println!(
        "| Alerts of no event, and of no blunder or wrong position either | {}, and {} |",
        mail.false_alerts.len(),
        mail.groundless.len(),
    );
    println!(
        "| {} unannounced jumps | {} told |",
        mail.jumps, mail.told_jumps
    );
    for line in dead_links.iter().take(10).chain(&mail.groundless) {
        println!("| | {line} |");
    }
    Ok(outcome)
}
