//! Next-morning monitoring through a simulated year, with one run of the daemon for each day.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::run;

const NETWORK: &str = "--stations 400 --centres 12 --centres-per-station 3.5 --rapid-centres 8 \
                       --frame-share 0.17 --flicker 2";
const FIRST_WEEK: usize = 2240;
/// Two years of weeks come before the rapid days.
const FIRST_RAPID_WEEK: usize = FIRST_WEEK + 104;
const RAPID_WEEKS: usize = 52;
const DAYS: usize = 7 * RAPID_WEEKS;
/// A final week comes so many weeks after its end.
const LATENCY_WEEKS: usize = 2;
/// Every other one is horizontal.
const STEPS: usize = 120;
const HORIZONTAL_MM: f64 = 10.0;
const VERTICAL_MM: f64 = 25.0;
const IN_TIME_DAYS: usize = 3;

struct Step {
    station: String,
    /// From the first rapid day.
    day: usize,
    is_horizontal: bool,
    is_mailed_in_time: bool,
}

pub fn measure(scratch: &Path) -> Result<()> {
    let mut steps = plan_steps(&scratch.join("trial"))?;
    let (all, mirror) = (scratch.join("all"), scratch.join("mirror"));
    let last = FIRST_RAPID_WEEK + RAPID_WEEKS - 1;
    let flags = String::from_iter(steps.iter().enumerate().map(|(k, step)| flag(k, step)));
    let weeks = format!("--weeks {FIRST_WEEK}-{last} --rapid {FIRST_RAPID_WEEK}-{last}");
    run::simulate(&all, &format!("{NETWORK} {weeks}{flags}"))?;

    // The year is long past, so nothing may be judged late.
    let settings = fs::read_to_string(all.join("epncomb.toml"))?
        .replace("[schedule]", "[schedule]\ndeadline = \"9999d\"")
        .replace(
            "[rapid]",
            "[multi-year]\nenabled = false\n[rapid]\nsilent-days = 9999",
        );
    fs::create_dir(&mirror)?;
    fs::write(mirror.join("epncomb.toml"), settings)?;
    fs::rename(all.join("frame.ssc"), mirror.join("frame.ssc"))?;
    let deliver = |week: usize, part_of_name: &str| -> Result<()> {
        let folder = mirror.join(week.to_string());
        fs::create_dir_all(&folder)?;
        for file in run::solutions(&all.join(week.to_string()))? {
            let name = file.file_name().context("no name")?;
            if name.to_string_lossy().contains(part_of_name) {
                fs::rename(&file, folder.join(name))?;
            }
        }
        Ok(())
    };
    let morning = || {
        let mut command = run::epncomb("run");
        run::measure(
            command
                .args(["--once", "--config"])
                .arg(mirror.join("epncomb.toml")),
        )?;
        run::take_mail(&mirror.join("mail"))
    };
    for week in FIRST_WEEK..FIRST_RAPID_WEEK - LATENCY_WEEKS - 1 {
        deliver(week, "EPNFIN")?;
    }
    morning()?;

    let (mut messages, mut false_messages, mut false_alerts) = (0, 0, BTreeSet::new());
    for day in 0..DAYS {
        if day % 7 == 0 {
            deliver(FIRST_RAPID_WEEK + day / 7 - LATENCY_WEEKS - 1, "EPNFIN")?;
        }
        deliver(FIRST_RAPID_WEEK + day / 7, &rapid_name(day))?;
        let mail = morning()?;
        for step in &mut steps {
            let words = format!("Station {} has left its trajectory", step.station);
            step.is_mailed_in_time |= (step.day..step.day + IN_TIME_DAYS).contains(&day)
                && mail.iter().any(|text| text.contains(&words));
        }

        let is_true = |text: &str| {
            let mut past = steps.iter().filter(|step| step.day <= day);
            past.any(|step| text.contains(&format!("Station {}", step.station)))
        };
        messages += mail.len();
        false_messages += mail.iter().filter(|text| !is_true(text)).count();
        let status = run::read_json(&mirror.join("web/status.json"))?;
        for problem in status["problems"].as_array().context("no problems")? {
            let title = problem["title"].as_str().context("no title")?;
            if !is_true(title) {
                false_alerts.insert(title.to_owned());
            }
        }
    }

    for (is_horizontal, size) in [
        (true, format!("{HORIZONTAL_MM} mm horizontally")),
        (false, format!("{VERTICAL_MM} mm up or down")),
    ] {
        let own = || {
            steps
                .iter()
                .filter(|step| step.is_horizontal == is_horizontal)
        };
        let mailed = own().filter(|step| step.is_mailed_in_time).count();
        println!(
            "| Steps of {size} mailed within {IN_TIME_DAYS} days | {mailed} of {} |",
            own().count()
        );
    }
    println!("| Messages in {DAYS} days | {messages}, of which {false_messages} tell of no step |");
    println!(
        "| Alerts that are not of a step, in any message | {} |",
        false_alerts.len()
    );
    for title in false_alerts {
        println!("| | {title} |");
    }
    Ok(())
}

/// Evenly through the year, each at another of the stations that the rapid files hold.
fn plan_steps(trial: &Path) -> Result<Vec<Step>> {
    let week = FIRST_RAPID_WEEK;
    run::simulate(
        trial,
        &format!("{NETWORK} --weeks {FIRST_WEEK} --rapid {week}"),
    )?;
    let mut command = run::epncomb("combine");
    command
        .args(["--day", "0", "--frame"])
        .arg(trial.join("frame.ssc"));
    command.arg("--out").arg(trial.join("out"));
    run::measure(command.args(run::solutions(&trial.join(week.to_string()))?))?;

    let summary = run::read_json(&trial.join("out/summary.json"))?;
    let stations = summary["stations"].as_array().context("no stations")?;
    println!("| Stations in the rapid files | {} |", stations.len());
    let step = |k: usize| {
        let station = stations[k * stations.len() / STEPS]["code"].as_str();
        Ok(Step {
            station: station.context("no code")?.into(),
            // 37 shares no factor with the number of steps, so that neighbours get distant days.
            day: (k * 37 % STEPS) * (DAYS - IN_TIME_DAYS) / STEPS,
            is_horizontal: k.is_multiple_of(2),
            is_mailed_in_time: false,
        })
    };
    (0..STEPS).map(step).collect()
}

/// The number gives the direction.
fn flag(number: usize, step: &Step) -> String {
    let (sine, cosine) = (number as f64).sin_cos();
    let [north, east, up] = match step.is_horizontal {
        true => [HORIZONTAL_MM * cosine, HORIZONTAL_MM * sine, 0.0],
        false => [0.0, 0.0, VERTICAL_MM.copysign(sine)],
    };
    let (week, day) = (FIRST_RAPID_WEEK + step.day / 7, step.day % 7);
    format!(
        " --step {}@{week}/{day}:{north:.2},{east:.2},{up}",
        step.station
    )
}

fn rapid_name(day: usize) -> String {
    let days = 7 * FIRST_RAPID_WEEK + day;
    let date = jiff::civil::date(1980, 1, 6) + jiff::Span::new().days(days as i64);
    format!("EPNRAP_{}{:03}", date.year(), date.day_of_year())
}
