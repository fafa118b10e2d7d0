//! Each week's list of stations to leave out.

use std::fs;

use crate::rig::*;
use crate::servers::scripted::{Fault, Scripted};

fn has(rig: &Rig, week: u16, station: &str) -> bool {
    let summary = rig.summary(week);
    let mut stations = summary["stations"].as_array().unwrap().iter();
    stations.any(|one| one["station"] == station)
}

#[test]
fn a_list_revises_its_own_week_and_a_bad_line_costs_itself() {
    let mut rig = Rig::new(2296, 2297);
    rig.once();
    fs::create_dir(rig.path("lists")).unwrap();
    rig.tables = "exclusion-list = 'lists/exclude.{week}'".into();
    rig.once();
    rig.expect_mail(&["No week has an exclusion list"]);

    fs::write(
        rig.path("lists/exclude.2297"),
        "DE0100DEU snow\r\nno-station\r\n",
    )
    .unwrap();
    assert_says(&rig.run("plan", 0), &["2297", "exclusions"]);
    rig.once();
    assert!(rig.revisions() == [1, 2] && has(&rig, 2296, "DE01") && !has(&rig, 2297, "DE01"));
    assert_says(&rig.take_mail().concat(), &["exclude.2297", "line 2"]);
    rig.expect_as_combined(2297);

    fs::remove_file(rig.path("lists/exclude.2297")).unwrap();
    rig.once();
    assert!(rig.revisions() == [1, 3] && has(&rig, 2297, "DE01"));
}

#[test]
fn a_list_that_cannot_be_read_is_not_an_empty_one() {
    let mut rig = Rig::new(2296, 2298);
    fs::create_dir(rig.path("lists")).unwrap();
    for week in [2296, 2298] {
        fs::write(rig.path(&format!("lists/exclude.{week}")), "DE01\n").unwrap();
    }
    let server = Scripted::http(&rig.path("lists"));
    let url = server.url().replace("{week}", "exclude.{week}");
    (rig.tables, rig.weeks.1) = (format!("exclusion-list = '{url}'"), 2297);
    rig.once();
    assert!(!has(&rig, 2296, "DE01") && has(&rig, 2297, "DE01"));

    server.set(Fault::AlwaysAnswers("500 Oops"));
    rig.weeks.1 = 2298;
    rig.run("run --once", 1);
    assert_eq!(rig.revisions(), [1, 1, 0]);
    assert_says(
        &rig.week_status(2298)["reason"].to_string(),
        &["exclusion list"],
    );

    server.set(Fault::None);
    rig.once();
    assert!(rig.revisions() == [1, 1, 1] && !has(&rig, 2298, "DE01"));
}
