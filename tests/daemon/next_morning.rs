//! Stations that leave their trajectories in the rapid days.

use std::fs;

use crate::days::RAPID;
use crate::rig::*;

const NETWORK: &str = "--stations 30 --centres 4 --frame-share 0.6 --blunders 0 --flicker 2";

/// Twenty weeks are published, and the rapid days until the Saturday of week 2301. Those of week
/// 2302 lie aside.
fn rig(events: &str) -> Rig {
    let mut rig = Rig::empty(2280, 2302);
    let flags = format!("{NETWORK} {events} --weeks 2280-2299 --rapid 2298-2302");
    rig.simulate_into("mirror", &flags);
    fs::rename(rig.path("mirror/2302"), rig.path("later")).unwrap();
    fs::create_dir(rig.path("mirror/2302")).unwrap();
    rig.tables = RAPID.into();
    rig.once();
    rig.expect_no_mail();
    rig
}

/// Day 0 is Sunday, 2024-02-18.
fn morning_after(rig: &Rig, day: u16) {
    for file in entries(&rig.path("later")) {
        if name(&file).contains(&format!("_2024{:03}", 49 + day)) {
            fs::rename(&file, rig.path("mirror/2302").join(name(&file))).unwrap();
        }
    }
    rig.once();
}

#[test]
fn a_step_is_mailed_on_its_second_day_a_large_one_at_once_and_each_only_once() {
    let mut rig =
        rig("--step DE01@2302/0:0,12,0 --step FR01@2302/3:0,0,90 --step FR01@2302/5:0,0,-90");
    morning_after(&rig, 0);
    rig.expect_no_mail();
    morning_after(&rig, 1);
    rig.expect_mail(&[
        "Station DE01 has left its trajectory on 2024-02-18",
        "no change of equipment",
        "Its neighbours did not move",
        "https://example.org/epn/stations/DE01.html",
    ]);
    morning_after(&rig, 2);
    rig.expect_no_mail();
    morning_after(&rig, 3);
    rig.expect_mail(&["Station FR01 has left its trajectory on 2024-02-21"]);

    let page = |name: &str| fs::read_to_string(rig.path("web").join(name)).unwrap();
    let front = page("index.html");
    let (_, today) = front
        .split_once("Stations that are off on 2024-02-21")
        .unwrap();
    let (_, table) = today.split_once("<tbody>").unwrap();
    let (table, _) = table.split_once("</tbody>").unwrap();
    assert!(
        table.contains(">DE01<") && table.contains(">FR01<") && table.matches("<a ").count() == 2
    );
    assert_says(&page("stations/DE01.html"), &["2024-02-21", "rapid"]);

    for day in 4..6 {
        morning_after(&rig, day);
        rig.expect_no_mail();
    }
    morning_after(&rig, 6);
    rig.expect_mail(&["All clear: Station FR01 is back"]);

    rig.tables += "\n[[break]]\nstation = 'DE01'\ndate = 2024-02-18";
    rig.once();
    rig.expect_mail(&["All clear: Station DE01"]);
}

#[test]
fn new_equipment_and_neighbours_that_moved_are_named() {
    let steps = ["DE01", "BE01", "CZ01", "CH01"].map(|code| format!("--step {code}@2302/0:40,0,0"));
    let rig = rig(&steps[0]);
    rig.simulate_into(
        "changed",
        &format!(
            "{NETWORK} {} --antenna-change 30@2302 --weeks 2280 --rapid 2302",
            steps.join(" ")
        ),
    );
    fs::remove_dir_all(rig.path("later")).unwrap();
    fs::rename(rig.path("changed/2302"), rig.path("later")).unwrap();
    morning_after(&rig, 0);
    rig.expect_mail(&[
        "4 stations around CZ01 have left",
        "DE01 on 2024-02-18",
        "Its equipment changed: antenna",
        "seem to have moved too",
    ]);
}

#[test]
fn a_station_that_vanishes_is_told_after_three_days() {
    let rig = rig("--vanish PL01@2302/0");
    for day in 0..2 {
        morning_after(&rig, day);
        rig.expect_no_mail();
    }
    morning_after(&rig, 2);
    rig.expect_mail(&["Station PL01 has vanished", "last seen on 2024-02-17"]);
    morning_after(&rig, 3);
    rig.expect_no_mail();
}
