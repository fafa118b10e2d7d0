//! A simulated story that lies aside and is delivered piece by piece, and what is then told of its
//! stations.

use std::fs;

use jiff::ToSpan;
use jiff::civil::{Date, date};
use serde_json::Value;

use crate::rig::*;

/// All centres' files of one product.
#[derive(Clone, Copy, Debug)]
pub enum Delivery {
    Week(u16),
    FinalDays(u16),
    Rapid(Date),
}

pub fn sunday(week: u16) -> Date {
    date(1980, 1, 6) + i64::from(week).weeks()
}

/// The mirror has the frame, and the settings ask for these weeks.
pub fn story(first: u16, last: u16, flags: &str) -> Rig {
    let rig = Rig::empty(first, last);
    rig.simulate_into("story", &format!("{flags} --weeks {first}-{last}"));
    fs::copy(rig.path("story/frame.ssc"), rig.path("mirror/frame.ssc")).unwrap();
    rig
}

pub fn deliver(rig: &Rig, delivery: Delivery) {
    let (week, parts) = match delivery {
        // Long names came with week 2238.
        Delivery::Week(week @ ..2238) => (week, [format!("{week}7."), String::new()]),
        Delivery::Week(week) => (week, ["FIN_".into(), "_07D_07D_".to_owned()]),
        Delivery::FinalDays(week) => (week, ["FIN_".into(), "_01D_01D_".into()]),
        Delivery::Rapid(day) => (
            ((day - sunday(0)).get_days() / 7) as u16,
            [day.strftime("RAP_%Y%j").to_string(), "_01D_01D_".into()],
        ),
    };
    let mut files = entries(&rig.path(&format!("story/{week}")));
    files.retain(|file| parts.iter().all(|part| name(file).contains(part)));
    assert!(!files.is_empty(), "the story has no {delivery:?}");
    let folder = rig.path(&format!("mirror/{week}"));
    fs::create_dir_all(&folder).unwrap();
    for file in files {
        fs::rename(&file, folder.join(name(&file))).unwrap();
    }
}

pub fn deliver_weeks(rig: &Rig, weeks: std::ops::RangeInclusive<u16>) {
    weeks.for_each(|week| deliver(rig, Delivery::Week(week)));
}

pub fn deliver_rapid_days(rig: &Rig, first: Date, count: usize) {
    for day in first.series(1.day()).take(count) {
        deliver(rig, Delivery::Rapid(day));
    }
}

/// The titles of a mail's alerts about stations, and then its all-clears.
pub fn station_titles(mail: &str) -> Vec<String> {
    let (_, body) = mail.split_once("\r\n\r\n").unwrap();
    let (alerts, all_clears) = body.split_once("All clear:").unwrap_or((body, ""));
    let alerts = alerts.lines().filter(|line| line.starts_with("Station "));
    let all_clears = Vec::from_iter(all_clears.split_whitespace()).join(" ");
    let all_clears = all_clears
        .split(". ")
        .filter(|one| one.starts_with("Station "));
    let all_clears = all_clears.map(|one| format!("All clear: {one}"));
    alerts.map(String::from).chain(all_clears).collect()
}

/// Those of the mail since the last call, sorted.
pub fn told(rig: &Rig) -> Vec<String> {
    let mail = rig.take_mail();
    let mut titles = Vec::from_iter(mail.iter().flat_map(|text| station_titles(text)));
    titles.sort();
    titles
}

/// The settings that a mail offers.
pub fn break_table(mail: &str) -> String {
    let lines = mail.lines().skip_while(|line| line.trim() != "[[break]]");
    Vec::from_iter(lines.take(5)).join("\n")
}

pub fn page(rig: &Rig, path: &str) -> String {
    fs::read_to_string(rig.path("web").join(path)).unwrap()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// Those of `events.json`, the oldest first.
pub fn events(rig: &Rig) -> Vec<Value> {
    let file = json(&rig.path("web/events.json"));
    Vec::from_iter(file["events"].as_array().unwrap().iter().rev().cloned())
}

/// Each as "DE01 jump 2024-02-20 suspected", sorted.
pub fn event_lines(rig: &Rig) -> Vec<String> {
    let line = |event: &Value| {
        let station = &event["stations"][0]["code"];
        let words = [station, &event["kind"], &event["date"], &event["state"]];
        words.map(text).join(" ")
    };
    let mut lines = Vec::from_iter(events(rig).iter().map(line));
    lines.sort();
    lines
}

/// The titles of the status's problems about stations.
pub fn open_titles(rig: &Rig) -> Vec<String> {
    let status = rig.status();
    let problems = status["problems"].as_array().unwrap().iter();
    let titles = problems.map(|problem| text(&problem["title"]).to_owned());
    titles
        .filter(|title| title.starts_with("Station "))
        .collect()
}

/// A station of the newest multi-year release.
pub fn stacked(rig: &Rig, code: &str) -> Value {
    let summary = json(&rig.path("web/multi-year/latest/summary.json"));
    let mut stations = summary["stations"].as_array().unwrap().iter();
    stations.find(|one| one["station"] == code).unwrap().clone()
}

/// The date and the cause of each.
pub fn stacked_jumps(rig: &Rig, code: &str) -> Vec<String> {
    let station = stacked(rig, code);
    let jumps = station["jumps"].as_array().unwrap().iter();
    let line = |jump: &Value| format!("{} {}", text(&jump["date"]), text(&jump["cause"]));
    jumps.map(line).collect()
}
