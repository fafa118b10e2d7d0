//! Pins, and which changes make a revision, for what reason.

use std::fs;

use rustix::process::Signal;

use crate::edit::{rewrite, scatter, shift_up};
use crate::review::problems;
use crate::rig::*;
use crate::story::page;

const PIN: &str = "[[pin]]\nweeks = '2296'\nrevision = 1\nreason = 'as cited'\n";

/// Week 2296 has a second revision, in which a station is 30 mm higher.
fn revised() -> Rig {
    let rig = Rig::new(2296, 2297);
    rig.once();
    for centre in ["BEK", "BKG", "COE", "GOP"] {
        shift_up(&rig.file(2296, centre), &["DE01"], 0.03);
    }
    rig.once();
    rig.take_mail();
    rig
}

#[test]
fn a_pin_keeps_weeks_as_they_are() {
    let mut rig = Rig::new(2295, 2297);
    rig.once();
    rig.tables =
        "[combination]\nmethod = 'joint'\n[[pin]]\nweeks = '2295-2296'\nreason = 'as cited'".into();
    assert_says(
        &rig.run("plan", 0),
        &["but it is pinned: as cited", "1 week would"],
    );
    rig.once();
    assert_eq!(rig.revisions(), [1, 1, 2]);
    assert_says(&page(&rig, "weeks/2295.html"), &["it is pinned: as cited"]);
    rig.tables = "[combination]\nmethod = 'joint'".into();
    rig.once();
    assert_eq!(rig.revisions(), [2, 2, 2]);
}

#[test]
fn a_pin_serves_an_earlier_revision_to_all_that_follows() {
    let mut rig = revised();
    let with_second = page(&rig, "stations/DE01.csv");
    rig.tables = format!("{PIN}[retention]\nrevisions = 1");
    for _ in 0..2 {
        rig.once();
        assert!(rig.revision(2296) == 1 && rig.week_status(2296)["revision"] == 1);
        fs::remove_dir_all(rig.path("state/db")).unwrap();
    }
    assert_ne!(page(&rig, "stations/DE01.csv"), with_second);
    assert_says(
        &page(&rig, "weeks/2296.html"),
        &["pinned to revision 1: as cited", "taken back"],
    );
    assert!(problems(&rig, "large-change").is_empty());

    rig.tables.clear();
    rig.once();
    assert_eq!(rig.revision(2296), 2);
}

#[test]
fn lifting_a_pin_after_the_mistake_is_mended_never_shows_the_bad_revision() {
    let mut rig = revised();
    rig.tables = PIN.into();
    rig.once();
    rig.simulate("--weeks 2296");
    rig.tables.clear();
    rig.once();
    assert_eq!(rig.revision(2296), 1);
    rig.simulate("--weeks 2296 --resubmit BKG@2296");
    rig.once();
    assert_eq!(rig.revision(2296), 3);
}

#[test]
fn a_pin_of_a_revision_that_does_not_exist_is_refused_and_changes_nothing() {
    let mut rig = revised();
    fs::remove_file(rig.path("web/status.json")).unwrap();
    let daemon = rig.start();
    rig.tables = PIN.replace("= 1", "= 7") + "[combination]\nmethod = 'joint'";
    let words = ["[[pin]] of week 2296 names revision 7, but the archive has only 1, 2"];
    assert_says(&rig.run("check", 2), &words);
    daemon.signal(Signal::HUP);
    rig.wait_for_mail(&words);
    daemon.stop();
    assert_says(&rig.run("run --once", 2), &words);
    assert_eq!(rig.revisions(), [2, 1]);

    rig.tables = PIN.replace("2296", "2296-2297");
    assert_says(&rig.run("check", 2), &["must name one week"]);
}

#[test]
fn what_changes_nothing_makes_no_revision() {
    let mut rig = Rig::new(2296, 2297);
    rig.once();
    crate::equipment::write_station_file(&rig, 2297);
    rig.tables = "station-file = 'stations.snx'\n[combination]\nsame-name-m = 99.0".into();
    assert_says(&rig.once(), &["nothing changes"]);
    assert!(!rig.once().contains("nothing changes"));
    assert_says(&rig.run("plan", 0), &["0 weeks would"]);
    for lost in ["state/db", "state/unchanged"] {
        fs::remove_dir_all(rig.path(lost)).unwrap();
    }
    assert_says(&rig.once(), &["nothing changes"]);
    assert_eq!(rig.revisions(), [1, 1]);
    rig.expect_no_mail();
}

#[test]
fn a_revision_keeps_its_true_reason() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --delivery daily");
    let keep_one = "[retention]\nrevisions = 1\n";
    rig.tables = keep_one.into();
    rig.once();
    let expect = |rig: &Rig, reason: &str| {
        rig.once();
        let reasons = rig.summary(2297)["reasons"].take();
        let first = reasons[0].as_str().unwrap_or_default();
        assert!(
            first.starts_with(reason) && !reasons.to_string().contains("files of the frame"),
            "{reasons}"
        );
        assert_says(&page(rig, "weeks/2297.html"), &[reason]);
    };

    rig.simulate("--weeks 2297");
    expect(&rig, "BEK sent its weekly file, in place of its days");
    let reference = rig.station(2297, |one| one["frame"]["reference"] == true)["code"].take();
    rig.frame_keys = format!("not-reference = [{reference}]");
    expect(&rig, "Setting not-reference: [] to");
    rig.tables = format!("plate = 'EURA'\n{keep_one}");
    expect(&rig, "Setting plate");
    rig.tables = format!("agency = 'ALP'\n{}", rig.tables);
    expect(&rig, "Setting agency");
    let shared = rig.station(2297, |one| one["solutions"][2].is_object());
    let (centre, code) = (&shared["solutions"][0]["centre"], &shared["code"]);
    rig.tables += &format!("[[exclude]]\ncentre = {centre}\nstation = {code}\n");
    expect(
        &rig,
        &format!("Excluded {centre} at {code}").replace('"', ""),
    );

    let files = entries(&rig.path("mirror/2297"));
    files
        .iter()
        .filter(|file| name(file).starts_with("GOP"))
        .for_each(|file| scatter(file));
    expect(&rig, "GOP is left out");
}

#[test]
fn reprocessed_files_among_operational_ones_are_one_warning() {
    let rig = Rig::new(2296, 2297);
    rig.once();
    for (week, centre) in [(2296, "BEK"), (2296, "BKG"), (2297, "BEK"), (2297, "BKG")] {
        rewrite(&rig.file(week, centre), |text| {
            format!("{}26:001{}", &text[..15], &text[21..])
        });
    }
    rig.once();
    rig.expect_mail(&[
        "Week 2296: reprocessed files are mixed",
        "the files of BEK, BKG",
        "those of COE, GOP",
    ]);
    assert_eq!(rig.summary(2297)["warnings"][0]["kind"], "mixed-processing");
}
