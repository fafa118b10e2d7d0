//! Multi-year releases: their names, their review, their damage and their memory.

use std::fs;
use std::process::Command;

use crate::crashes::assert_whole;
use crate::multi_year::{ENOUGH, LATEST, file, latest, rig};
use crate::review::{HOLD_NETWORK, held, mistype_frame};
use crate::rig::*;

#[test]
fn each_release_is_named_in_every_file_and_a_kept_one_stays_whole_and_a_cut_one_is_made_again() {
    let mut rig = rig(ENOUGH, "--earthquake PL01@2300");
    rig.tables = "[multi-year]\nearlier-releases = 0\nkeep = [1]".into();
    rig.once();
    let first = tree(&rig.path("web/multi-year/releases/1"));
    for week in [2250, 2251] {
        crate::edit::shift_up(&rig.file(week, "BKG"), &["DE01"], 0.002);
        rig.once();
    }
    assert!(tree(&rig.path("web/multi-year/releases/1")) == first);
    assert!(!rig.path("web/multi-year/releases/2").exists());
    assert_eq!(latest(&rig)["name"], "CMB_C2370_R3");
    assert!(file(&rig, LATEST, "_PSD.SNX").is_some());
    for path in entries(&rig.path(LATEST)) {
        let text = fs::read_to_string(&path).unwrap_or_else(|_| gunzip(&path));
        assert!(
            text.contains("CMB_C2370_R3") || path.ends_with("SHA256SUMS"),
            "{path:?}"
        );
    }

    rig.take_mail();
    let (whole, table) = (
        tree(&rig.path(LATEST)),
        file(&rig, LATEST, "_SOL.SSC").unwrap(),
    );
    fs::write(&table, &fs::read(&table).unwrap()[..500]).unwrap();
    rig.once();
    assert!(tree(&rig.path(LATEST)) == whole);
    let mail = rig.take_mail();
    assert_eq!(mail.len(), 2);
    assert_says(
        &mail.concat(),
        &["release 3 is damaged", "release 3 is whole again"],
    );

    fs::remove_dir_all(rig.path("web/multi-year/releases/1")).unwrap();
    rig.once();
    rig.expect_mail(&["release 1 is damaged", "all files"]);
}

#[test]
fn the_stack_keeps_the_published_frame_while_another_is_held_and_follows_its_approval() {
    let mut rig = rig(ENOUGH, "");
    rig.tables = HOLD_NETWORK.into();
    rig.once();
    let x_m = |rig: &Rig| {
        latest(rig)["stations"][0]["solutions"][0]["xyz_m"][0]
            .as_f64()
            .unwrap()
    };
    let before_m = x_m(&rig);
    mistype_frame(&rig, true);
    rig.once();
    rig.expect_mail(&["Large change in 131 weeks"]);
    assert_eq!(latest(&rig)["release"], 1);

    rig.tables += "[[break]]\nstation = 'FR01'\ndate = 2024-02-04";
    rig.once();
    assert!(latest(&rig)["release"] == 2 && (x_m(&rig) - before_m).abs() < 0.001);

    rig.run("review approve --all", 0);
    rig.once();
    assert!(held(&rig).is_empty() && (x_m(&rig) - before_m).abs() > 0.03);
    rig.expect_mail(&[
        "All clear: A large change has ended",
        "it is let through and published",
    ]);
}

#[test]
fn a_release_that_moves_by_itself_is_held() {
    let mut rig = rig(ENOUGH, "");
    rig.once();
    rig.tables = format!("{HOLD_NETWORK}[[pin]]\nweeks = '-2370'");
    mistype_frame(&rig, true);
    rig.once();
    rig.expect_mail(&["Large change in the multi-year solution, held for review"]);
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    assert!(!rig.once().contains("stacking"));
    assert!(held(&rig) == ["multi-year"] && latest(&rig)["release"] == 1);

    rig.run("review approve multi-year", 0);
    rig.once();
    assert!(held(&rig).is_empty() && latest(&rig)["release"] == 2);
    assert_whole(&rig.path(LATEST));
}

#[test]
fn a_stack_too_large_for_the_memory_fails_with_a_mail_and_the_weeks_go_on() {
    let mut rig = Rig::empty(2240, ENOUGH);
    // Every station gets a new solution in each of the first 30 weeks.
    let changes =
        String::from_iter((2241..2271).map(|week| format!(" --antenna-change 100@{week}")));
    let network = format!("--stations 100 --centres 1 --blunders 0 --frame-share 1{changes}");
    for weeks in ["2240-2271", "2370"] {
        rig.simulate_into("mirror", &format!("{network} --weeks {weeks}"));
    }
    rig.tables = "threads = 2\n[combination]\nmin-centres = 1".into();
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -v 1500000; exec \"$@\"", "sh", BINARY]);
    expect(&mut rig.command_from(shell, "run --once"), 1);
    assert_says(
        &rig.take_mail().concat(),
        &["The multi-year solution failed", "MB more memory"],
    );
    assert_eq!(rig.revision(ENOUGH), 1);
}
