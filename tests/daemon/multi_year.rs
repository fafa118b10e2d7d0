//! The multi-year solution as one more product.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use crate::rig::*;

const FIRST: u16 = 2240;
/// With it the weeks span 2.5 years.
pub const ENOUGH: u16 = 2370;
pub const LATEST: &str = "web/multi-year/latest";

/// The mirror has five weeks more than the settings ask for.
pub fn rig(last: u16, flags: &str) -> Rig {
    let mut rig = Rig::empty(FIRST, last);
    let network =
        "--stations 12 --centres 3 --centres-per-station 3 --frame-share 0.6 --blunders 0";
    rig.simulate_into(
        "mirror",
        &format!("{network} --weeks {FIRST}-{} {flags}", last + 5),
    );
    rig.schedule += "\npoll = '1s'";
    rig
}

pub fn latest(rig: &Rig) -> Value {
    json(&rig.path(LATEST).join("summary.json"))
}

fn state(rig: &Rig) -> Value {
    rig.status()["multi_year"]["state"].take()
}

fn check_sums(rig: &Rig, folder: &str) {
    succeed(
        Command::new("sha256sum")
            .args(["-c", "SHA256SUMS"])
            .current_dir(rig.path(folder)),
    );
}

pub fn file(rig: &Rig, folder: &str, ending: &str) -> Option<std::path::PathBuf> {
    entries(&rig.path(folder))
        .into_iter()
        .find(|path| name(path).ends_with(ending))
}

/// The rows of `velocities.csv`, by station.
fn velocities(rig: &Rig) -> BTreeMap<String, BTreeMap<String, String>> {
    let rows = csv::Reader::from_path(rig.path("web/velocities.csv"))
        .unwrap()
        .into_deserialize();
    let keyed = |row: BTreeMap<String, String>| (row["station"].clone(), row);
    rows.map(Result::unwrap).map(keyed).collect()
}

#[test]
fn it_follows_the_weeks_and_the_breaks_and_the_disk_stays_bounded() {
    let mut rig = rig(ENOUGH - 1, "--jump FR01@2300 --growth 2200-2340");
    rig.tables = "[multi-year]\nearlier-releases = 1".into();
    rig.once();
    assert_says(
        &rig.run("status", 0),
        &["Multi-year solution: waiting; the published weeks span under 2.5 years"],
    );
    assert!(!rig.path("web/multi-year").exists());
    let own_fits = velocities(&rig);

    rig.weeks.1 = ENOUGH;
    rig.once();
    rig.once();
    let summary = latest(&rig);
    assert!(summary["release"] == 1 && summary["last_week"] == ENOUGH && state(&rig) == "current");
    check_sums(&rig, LATEST);
    let rows = velocities(&rig);
    assert!(rows.keys().eq(own_fits.keys()) && rows.values().any(|row| row["source"] == "own-fit"));
    for station in summary["stations"].as_array().unwrap() {
        let (code, velocity) = (
            station["station"].as_str().unwrap(),
            &station["solutions"][0]["velocity"],
        );
        let Some(north) = velocity["mm_per_y"]["north"].as_f64() else {
            assert_eq!(rows[code]["source"], "own-fit");
            continue;
        };
        assert!(
            rows[code]["source"] == "multi-year"
                && rows[code]["north_mm_per_y"] == format!("{north:.3}")
        );
        let page = fs::read_to_string(rig.path(&format!("web/stations/{code}.html"))).unwrap();
        assert_says(
            &page,
            &[&format!(
                "Velocity <small>mm/y</small></th><td>{north:+.2}</td>"
            )],
        );
    }

    // A break makes a release and revises no week. One more week makes another.
    rig.tables += "\n[[break]]\nstation = 'FR01'\ndate = 2024-02-04\nreason = 'new mast'";
    rig.once();
    assert_says(
        &fs::read_to_string(file(&rig, LATEST, "_DSC.SNX").unwrap()).unwrap(),
        &["24:035:00000 P - new mast"],
    );
    rig.weeks.1 += 1;
    rig.once();
    assert!(rig.revisions().iter().all(|&revision| revision == 1) && latest(&rig)["release"] == 3);
    assert_eq!(
        Vec::from_iter(
            entries(&rig.path("web/multi-year/releases"))
                .iter()
                .map(|path| name(path))
        ),
        ["2", "3"]
    );
    let earlier = "web/multi-year/releases/2";
    assert!(
        file(&rig, earlier, "_SOL.SNX.gz").is_none()
            && file(&rig, earlier, "_CRD.SNX.gz").is_some()
    );
    check_sums(&rig, earlier);

    fs::remove_file(file(&rig, LATEST, "_SOL.SSC").unwrap()).unwrap();
    rig.once();
    check_sums(&rig, LATEST);

    rig.tables = "[multi-year]\nenabled = false".into();
    rig.once();
    assert!(latest(&rig)["release"] == 3 && rig.status()["multi_year"].is_null());
    assert!(
        velocities(&rig)
            .values()
            .all(|row| row["source"] == "own-fit")
    );
}

#[test]
fn a_failure_leaves_the_last_release_up_and_is_one_mail_and_a_kill_loses_nothing() {
    let mut rig = rig(ENOUGH, "");
    rig.once();
    rig.take_mail();

    // A file is in the way of the next release's folder.
    let obstacle = rig.path("web/multi-year/releases/.draft");
    fs::write(&obstacle, "").unwrap();
    rig.weeks.1 += 1;
    rig.run("run --once", 1);
    rig.expect_mail(&[
        "The multi-year solution failed",
        "The last release stays up",
    ]);
    rig.weeks.1 += 1;
    rig.run("run --once", 1);
    rig.expect_no_mail();
    assert!(
        latest(&rig)["last_week"] == ENOUGH
            && rig.revision(ENOUGH + 2) == 1
            && state(&rig) == "failed"
    );
    fs::remove_file(obstacle).unwrap();
    rig.once();
    rig.expect_mail(&["All clear: The multi-year solution no longer fails"]);

    // The week is up, and reported, while the stack is still at work.
    rig.weeks.1 += 1;
    let mut daemon = rig.start();
    wait_for("the stack to start", || {
        rig.week_status(ENOUGH + 3)["revision"] == 1
    });
    daemon.signal(Signal::KILL);
    daemon.child.wait().unwrap();
    check_sums(&rig, LATEST);

    // As a kill in mid-publication leaves it.
    fs::create_dir_all(rig.path("web/multi-year/releases/.draft/half")).unwrap();
    fs::remove_file(rig.path(LATEST)).unwrap();
    let daemon = rig.start();
    wait_for("the release", || {
        rig.status()["multi_year"]["last_week"] == ENOUGH + 3
    });
    daemon.stop();
    assert_eq!(latest(&rig)["release"], 3);
    check_sums(&rig, LATEST);
    rig.expect_no_mail();
}

#[test]
fn a_copy_of_a_release_cures_an_ageing_frame_and_the_release_itself_is_refused() {
    let mut rig = rig(ENOUGH, "--moved-references 2");
    rig.once();
    let used = |rig: &Rig, week| rig.summary(week)["to_frame"]["used"].as_u64().unwrap();
    assert_eq!(used(&rig, ENOUGH), 5);

    let release = file(&rig, LATEST, "_CRD.SNX.gz").unwrap();
    let frame = |path: &str| {
        format!(
            "[[frame]]\nname = 'Ours'\nfrom-week = {}\ncoordinates = '{path}'",
            ENOUGH + 1
        )
    };
    rig.tables = frame(release.to_str().unwrap());
    assert_says(
        &rig.run("check", 2),
        &["is of our own multi-year solution", "name a copy"],
    );

    fs::copy(release, rig.path("ours.snx.gz")).unwrap();
    (rig.tables, rig.weeks.1) = (frame("ours.snx.gz"), ENOUGH + 2);
    rig.once();
    rig.once();
    let week = rig.summary(ENOUGH + 2);
    assert!(used(&rig, ENOUGH + 2) == 12 && week["frame"] == "Ours" && week["itrf"] == "ITRF2020");
    assert!(rig.revisions().iter().all(|&revision| revision == 1) && latest(&rig)["release"] == 2);
}
