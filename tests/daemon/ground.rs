//! Snow, subsidence and earthquakes, as they come week by week.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::Vector3;

use crate::rig::*;
use crate::story::*;

const NETWORK: &str = "--stations 30 --centres 5 --flicker 1 --blunders 2";

/// Imports the weeks before `first_live`, and then runs the daemon after every so many weeks.
fn live(weeks: [u16; 3], stride: usize, flags: &str) -> Rig {
    let [first, first_live, last] = weeks;
    let rig = story(first, last, &format!("{NETWORK} {flags}"));
    deliver_weeks(&rig, first..=first_live - 1);
    rig.once();
    rig.take_mail();
    for weeks in Vec::from_iter(first_live..=last).chunks(stride) {
        deliver_weeks(&rig, weeks[0]..=weeks[weeks.len() - 1]);
        rig.once();
    }
    rig
}

/// Of the alerts since the last call.
fn titles(rig: &Rig) -> Vec<String> {
    let mail = rig.take_mail();
    let lines = mail.iter().flat_map(|text| text.lines());
    let is_title = |line: &&str| {
        line.starts_with("Station ")
            || line.starts_with(|c: char| c.is_ascii_digit()) && line.contains(" stations ")
    };
    lines.filter(is_title).map(String::from).collect()
}

fn truth(rig: &Rig, week: u16, key: &str) -> BTreeMap<String, Vector3<f64>> {
    let truth = json(&rig.path(&format!("story/{week}/truth.json")));
    let all: BTreeMap<String, [f64; 3]> = serde_json::from_value(truth[key].clone()).unwrap();
    BTreeMap::from_iter(all.into_iter().map(|(code, xyz)| (code, xyz.into())))
}

/// Of 3 mm or more. Noise alone gives a smaller one about once in a hundred years of a station.
fn stacked_with_jumps(rig: &Rig) -> BTreeSet<String> {
    let has_jump = |code: &String| {
        let station = stacked(rig, code);
        station["jumps"].as_array().unwrap().iter().any(|jump| {
            let mm = ["north", "east", "up"].map(|axis| jump["offset_mm"][axis].as_f64().unwrap());
            Vector3::from(mm).norm() >= 3.0
        })
    };
    let codes = truth(rig, rig.weeks.1, "xyz_m").into_keys();
    codes.filter(has_jump).collect()
}

#[test]
#[ignore = "lives through years of weeks, which takes up to a minute"]
fn an_earthquake_is_one_alert_and_leaves_the_other_stations_alone() {
    let rig = live([2160, 2300, 2311], 2, "--regional-earthquake RO01@2300");
    let [before, after] = [2299, 2301].map(|week| truth(&rig, week, "xyz_m"));
    let has_moved = |code: &&String| (after[*code] - before[*code]).norm() > 0.008;
    let moved = BTreeSet::from_iter(before.keys().filter(has_moved).cloned());
    assert_eq!(moved.len(), 10);

    let mail = rig.take_mail();
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_says(&mail[0], &["stations around RO01", "in an area within"]);
    let [event] = &events(&rig)[..] else {
        panic!("{:?}", event_lines(&rig))
    };
    let stations = event["stations"].as_array().unwrap().iter();
    let codes = stations.map(|station| text(&station["code"]).to_owned());
    assert_eq!(BTreeSet::from_iter(codes), moved);
    assert_eq!(stacked_with_jumps(&rig), moved);

    for week in 2301..=2311 {
        let (summary, true_m) = (rig.summary(week), truth(&rig, week, "xyz_m"));
        assert!(!summary["warnings"].to_string().contains("file-distrusted"));
        for station in summary["stations"].as_array().unwrap() {
            let xyz_m: [f64; 3] = serde_json::from_value(station["xyz_m"].clone()).unwrap();
            let error_m = Vector3::from(xyz_m) - true_m[text(&station["code"])];
            assert!(
                error_m.norm() < 0.012 || rig.week_status(week)["suspect"] == true,
                "{week}: {station}"
            );
        }
    }
}

#[test]
#[ignore = "lives through years of weeks, which takes up to a minute"]
fn the_jump_of_the_outermost_reference_is_its_own() {
    let rig = live([2160, 2300, 2309], 2, "--step IS01@2300/0:12,0,17");
    let station = rig.station(2299, |one| one["code"] == "IS01");
    assert_eq!(station["frame"]["reference"], true);
    assert_eq!(
        titles(&rig),
        ["Station IS01 may have jumped in week 2300 (2024-02-04)"]
    );
    assert_eq!(Vec::from_iter(stacked_with_jumps(&rig)), ["IS01"]);
}

#[test]
#[ignore = "lives through years of weeks, which takes up to a minute"]
fn snow_that_comes_every_winter_is_no_jump_and_no_news() {
    let northern = ["FI01", "IS01", "NO01", "SE01"];
    for flag in ["--snow", "--building-snow"] {
        let winters = [2134, 2187, 2239, 2291].into_iter().flat_map(|week| {
            let thaw = week + 15;
            northern.map(|code| format!("{flag} {code}@{week}-{thaw} "))
        });
        let rig = live([2110, 2290, 2316], 3, &String::from_iter(winters));
        assert_eq!(titles(&rig), [""; 0], "{flag}");
        assert_eq!(stacked_with_jumps(&rig), BTreeSet::new(), "{flag}");
        let truth = truth(&rig, 2316, "velocity_m_per_y");
        for code in northern {
            let velocity = stacked(&rig, code)["solutions"][0]["velocity"]["xyz_m_per_y"].take();
            let velocity = Vector3::from(serde_json::from_value::<[f64; 3]>(velocity).unwrap());
            assert!((velocity - truth[code]).norm() < 0.0015, "{flag} {code}");
        }
    }
}

#[test]
#[ignore = "lives through years of weeks, which takes up to a minute"]
fn antenna_models_that_change_centre_by_centre_give_few_alerts() {
    let flags = "--antenna-models 2300 --antenna-models-lag 1";
    let titles = titles(&live([2160, 2300, 2319], 2, flags));
    let is_of_all = |title: &String| title.contains("across the network");
    assert!(
        titles.len() <= 3 && titles.iter().any(is_of_all),
        "{titles:?}"
    );
}

#[test]
#[ignore = "lives through years of weeks, which takes up to a minute"]
fn a_station_that_begins_to_sink_is_mailed_once_and_a_break_accepts_that() {
    let mut rig = live([2130, 2300, 2347], 8, "--rate-change DE01@2260:0,0,-10");
    let mail = rig.take_mail();
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_says(&mail[0], &["Station DE01 has changed its rate of motion"]);
    assert_eq!(events(&rig)[0]["kind"], "rate-change");
    assert!(page(&rig, "stations/DE01.html").contains("Change of velocity"));

    rig.tables = break_table(&mail[0]);
    rig.once();
    assert_eq!(events(&rig)[0]["settled"], "accepted");
    assert_eq!(open_titles(&rig), [""; 0]);
}
