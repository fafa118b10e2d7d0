//! Large changes, holds and acknowledgements.

use std::fs;

use serde_json::Value;

use crate::days::RAPID;
use crate::edit::{shift_up, shift_x};
use crate::rig::*;
use crate::story::{page, text};

pub const HOLD_NETWORK: &str = "[review]\nhold = ['network']\n";
const EPOCHS: [&str; 2] = [" 10:001:00000 m", " 15:001:00000 m"];

/// Five years in the frame's epochs move every station by some 12 cm.
pub fn mistype_frame(rig: &Rig, is_wrong: bool) {
    let path = rig.path(&rig.frame);
    let [from, to] = [!is_wrong, is_wrong].map(|wrong| EPOCHS[usize::from(wrong)]);
    let old = fs::read_to_string(&path).unwrap();
    assert!(old.contains(from));
    fs::write(path, old.replace(from, to)).unwrap();
}

pub fn holds(rig: &Rig) -> Vec<Value> {
    serde_json::from_str(&rig.run("review --json", 0)).unwrap()
}

/// The names of what is held.
pub fn held(rig: &Rig) -> Vec<String> {
    holds(rig)
        .iter()
        .map(|hold| text(&hold["product"]).into())
        .collect()
}

pub fn problems(rig: &Rig, kind: &str) -> Vec<Value> {
    let status: Value = serde_json::from_str(&rig.run("status --json", 0)).unwrap();
    let all = status["problems"].as_array().unwrap().iter();
    all.filter(|one| one["kind"] == kind).cloned().collect()
}

fn lose_database(rig: &Rig) {
    fs::remove_dir_all(rig.path("state/db")).unwrap();
}

/// Four weeks are published, and the mirror has a fifth.
fn published(tables: &str) -> Rig {
    let mut rig = Rig::new(2294, 2298);
    (rig.weeks.1, rig.tables) = (2297, tables.into());
    rig.once();
    rig.expect_no_mail();
    rig
}

/// All centres that have a station send a week again with it higher.
fn resubmit_higher(rig: &Rig, week: u16, station: &str, up_m: f64) {
    for centre in ["BEK", "BKG", "COE", "GOP"] {
        let file = rig.file(week, centre);
        if gunzip(&file).contains(station) {
            shift_up(&file, &[station], up_m);
        }
    }
}

#[test]
fn a_mistyped_frame_is_one_alert_and_mending_it_is_one_all_clear() {
    let mut rig = published("");
    mistype_frame(&rig, true);
    rig.once();
    rig.expect_mail(&[
        "Large change in 4 weeks (2294 to 2297), published: the network moves by 1",
        "The files of the frame Test changed",
    ]);
    assert_says(&page(&rig, "weeks/2295.html"), &["A large change."]);
    assert_says(&page(&rig, "index.html"), &["Large change in 4 weeks"]);

    rig.weeks.1 = 2298;
    lose_database(&rig);
    rig.once();
    rig.expect_no_mail();
    assert_eq!(problems(&rig, "large-change").len(), 1);

    mistype_frame(&rig, false);
    rig.once();
    rig.expect_mail(&["Subject: [epncomb] All clear", "is undone"]);
    assert_eq!(rig.revisions(), [3, 3, 3, 3, 2]);
    assert_eq!(problems(&rig, "large-change"), [] as [Value; 0]);
}

#[test]
fn a_held_change_is_seen_by_nobody_and_is_dropped_when_it_is_undone() {
    let mut rig = published(HOLD_NETWORK);
    let public = |rig: &Rig| ["archive", "stations"].map(|dir| tree(&rig.path("web").join(dir)));
    let before = public(&rig);
    mistype_frame(&rig, true);
    rig.weeks.1 = 2298;
    lose_database(&rig);
    rig.once();
    rig.expect_mail(&["Large change in 5 weeks (2294 to 2298), held for review"]);
    lose_database(&rig);
    assert!(!rig.once().contains("held for review, as"));
    rig.expect_no_mail();
    assert!(public(&rig) == before);
    assert_eq!(held(&rig), ["2294", "2295", "2296", "2297", "2298"]);
    assert_says(
        &rig.run("review", 0),
        &["5 products held", "network", "held/index.html"],
    );
    assert_says(
        &rig.run("plan", 0),
        &["that is held for review", "0 weeks would be"],
    );
    let operator_s_page = fs::read_to_string(rig.path("state/held/index.html")).unwrap();
    assert_says(&operator_s_page, &["2298", "DE01", "revision 1"]);
    let (old, new) = (rig.week_status(2297), rig.week_status(2298));
    assert!(old["state"] == "final" && old["held"] == true && new["state"] == "waiting");

    mistype_frame(&rig, false);
    rig.once();
    rig.expect_mail(&["Subject: [epncomb] All clear", "is undone"]);
    assert_eq!((rig.revisions(), held(&rig)), (vec![1; 5], vec![]));
    assert!(!rig.path("state/held/index.html").exists());
}

#[test]
fn an_approval_lets_through_what_it_names_with_the_daemon_down_or_up() {
    let rig = published(HOLD_NETWORK);
    mistype_frame(&rig, true);
    rig.once();
    rig.take_mail();
    let before = tree(&rig.path("state"));
    assert_says(
        &rig.run("review approve 2297 2290", 2),
        &["\"2290\" is not held"],
    );
    assert!(tree(&rig.path("state")) == before);

    assert_says(&rig.run("review approve 2297", 0), &["at the next run"]);
    lose_database(&rig);
    rig.once();
    assert_eq!(rig.revisions(), [1, 1, 1, 2]);
    assert_eq!(rig.summary(2297)["large_changes"][0]["approved"], true);
    rig.expect_no_mail();

    fs::remove_file(rig.path("web/status.json")).unwrap();
    let daemon = rig.start();
    assert_says(
        &rig.run("review approve --all", 0),
        &["3 products", "in a moment"],
    );
    rig.wait_for_mail(&[
        "All clear",
        "it is let through and published: 4 weeks (2294 to 2297)",
    ]);
    daemon.stop();
    assert_eq!((rig.revisions(), held(&rig)), (vec![2; 4], vec![]));
}

#[test]
fn what_becomes_of_a_held_change_is_told_as_it_is() {
    let mut rig = published(HOLD_NETWORK);
    mistype_frame(&rig, true);
    rig.once();
    rig.run("review approve 2297", 0);
    rig.tables += "[[pin]]\nweeks = '2297'";
    rig.once();
    rig.tables = HOLD_NETWORK.into();
    rig.once();
    assert_eq!(
        held(&rig).len(),
        4,
        "a pin drops the hold, and its approval with it"
    );
    rig.run("review approve 2297", 0);
    rig.once();
    rig.take_mail();
    rig.tables += "[[pin]]\nweeks = '2297'";
    mistype_frame(&rig, false);
    rig.once();
    rig.expect_mail(&[
        "it is let through and published: week 2297",
        "it is undone, and dropped unpublished: 3 weeks (2294 to 2296)",
    ]);

    mistype_frame(&rig, true);
    rig.once();
    rig.expect_mail(&["held for review"]);
    rig.tables = rig.tables.replace("'network'", "");
    rig.once();
    rig.expect_mail(&["Large change in 3 weeks (2294 to 2296), published"]);
}

#[test]
fn each_station_s_change_is_its_own_until_it_is_undone() {
    let rig = published("");
    let step = |week, station, up_m| {
        resubmit_higher(&rig, week, station, up_m);
        rig.once();
        (
            rig.take_mail().concat(),
            problems(&rig, "large-change").len(),
        )
    };
    let is_large = |mail: &str| mail.contains("Large change in");
    assert!(matches!(step(2294, "DE01", 0.03), (mail, 1) if is_large(&mail)));
    assert!(matches!(step(2295, "DE01", 0.03), (mail, 1) if !is_large(&mail)));
    assert!(matches!(step(2296, "DE01", -0.1), (mail, 2) if is_large(&mail)));
    assert!(matches!(step(2296, "FR01", 0.03), (mail, 3) if !mail.contains("has ended")));
    assert!(
        matches!(step(2296, "DE01", 0.1), (mail, 2) if !is_large(&mail) && mail.contains("has ended"))
    );
}

#[test]
fn an_approval_is_of_one_candidate_only() {
    let rig = published("[review]\nhold = ['revision']");
    resubmit_higher(&rig, 2295, "DE01", 0.003);
    rig.once();
    rig.expect_mail(&["Held for review: week 2295", "BKG resubmitted"]);
    rig.run("review approve 2295", 0);
    resubmit_higher(&rig, 2295, "DE01", 0.03);
    rig.once();
    assert_eq!((rig.revision(2295), held(&rig)), (1, vec!["2295".into()]));
    assert_says(&rig.take_mail().concat(), &["station DE01 moves by 33 mm"]);
}

#[test]
fn days_are_held_like_weeks_and_approved_by_their_dates() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --delivery both --rapid 2297");
    rig.tables = format!("{HOLD_NETWORK}[daily]\n{RAPID}");
    rig.once();
    rig.expect_no_mail();
    mistype_frame(&rig, true);
    rig.once();
    rig.expect_mail(&["Large change in week 2297, 14 days, held"]);
    rig.run("review approve 2024-01-17 rapid/2297/0 2297/1", 0);
    rig.once();
    assert_eq!(held(&rig).len(), 10);
    assert_eq!(
        json(&rig.path("web/daily/2297/3/summary.json"))["revision"],
        2
    );
}

#[test]
fn a_suspect_week_that_is_held_has_its_own_alert_once() {
    let mut rig = published("[review]\nhold = ['suspect']");
    rig.simulate("--weeks 2298 --bad-week 10@2298");
    rig.weeks.1 = 2298;
    rig.once();
    rig.expect_mail(&["Week 2298: outlier alarm", "Held for review: week 2298"]);
    lose_database(&rig);
    rig.once();
    rig.expect_no_mail();
    rig.run("review approve 2298", 0);
    rig.once();
    assert_eq!(rig.summary(2298)["suspect"], true);
    let mail = rig.take_mail().concat();
    assert!(
        mail.contains("has ended") && !mail.contains("outlier"),
        "{mail}"
    );
}

#[test]
fn ordinary_life_raises_nothing() {
    let mut rig = Rig::empty(2000, 2299);
    rig.tables = "[review]\nhold = ['network', 'station']\n[multi-year]\nenabled = false".into();
    let life = "--flicker 2 --antenna-change 4@2297";
    for weeks in [
        "2000-2001",
        "2100",
        "2200-2201",
        "2296-2297 --absent BKG@2296",
    ] {
        rig.simulate(&format!("{life} --weeks {weeks}"));
    }
    rig.once();
    rig.simulate(&format!("{life} --weeks 2296-2298"));
    rig.once();
    assert_eq!((rig.revision(2296), rig.revision(2298)), (2, 1));

    // A new ITRF, which lies a centimetre from the old one, is tried on the whole archive.
    rig.simulate_into(
        "older",
        &format!("{SMALL} {life} --weeks 2297 --itrf ITRF2000"),
    );
    rig.frame = "older/frame.ssc".into();
    rig.frame_keys = "itrf = 'ITRF2000'".into();
    rig.once();
    assert_eq!(rig.revision(2297), 2);
    assert_eq!(held(&rig), [""; 0]);
    assert!(!rig.take_mail().concat().contains("arge change"));
}

#[test]
fn one_shifted_new_week_is_one_alert() {
    let mut rig = published("");
    rig.simulate_into("other", &format!("{SMALL} --weeks 2299"));
    rig.simulate("--weeks 2299");
    rig.frame = "other/frame.ssc".into();
    mistype_frame(&rig, true);
    rig.frame = "mirror/frame.ssc".into();
    rig.frame_keys =
        "[[frame]]\nname = 'Wrong'\nfrom-week = 2298\ncoordinates = 'other/frame.ssc'\n\
                      [[frame]]\nname = 'Test'\nfrom-week = 2299\ncoordinates = 'mirror/frame.ssc'"
            .into();
    for week in [2298, 2299] {
        rig.weeks.1 = week;
        rig.once();
    }
    let alerts = problems(&rig, "large-change");
    assert_eq!(alerts.len(), 1, "{alerts:?}");
    assert_says(
        &rig.take_mail().concat(),
        &["Large change in week 2298", "Its frame is Wrong"],
    );
}

#[test]
fn an_acknowledged_problem_stays_listed_and_a_new_cause_is_a_new_problem() {
    let rig = published("");
    resubmit_higher(&rig, 2294, "DE01", 0.03);
    rig.once();
    let id = text(&problems(&rig, "large-change")[0]["id"]).to_owned();
    rig.expect_mail(&[
        "station DE01 moves by 30 mm",
        &format!("epncomb acknowledge {id}"),
    ]);
    assert_says(
        &rig.run(&format!("acknowledge {id} nonsense"), 2),
        &["\"nonsense\""],
    );
    assert_eq!(problems(&rig, "large-change")[0]["acknowledged"], false);

    rig.run(&format!("acknowledge {id} --note new-mast"), 0);
    assert_says(&rig.run("status", 0), &["Acknowledged: new-mast"]);
    lose_database(&rig);
    rig.once();
    assert_eq!(problems(&rig, "large-change")[0]["note"], "new-mast");
    assert!(!page(&rig, "index.html").contains("Large change"));
    rig.expect_no_mail();

    resubmit_higher(&rig, 2295, "DE01", 0.03);
    rig.once();
    assert_says(&rig.take_mail().concat(), &["Large change in week 2295"]);
    let all = problems(&rig, "large-change");
    assert_eq!(
        all.iter()
            .filter(|one| one["acknowledged"] == false)
            .count(),
        1
    );
}

#[test]
fn an_acknowledged_fault_still_fails_the_check_and_is_new_when_it_comes_back() {
    let mut rig = published("");
    let (sound, too_few) = (
        rig.tables.clone(),
        "[combination]\nmin-centres = 5\nmethod = 'joint'",
    );
    for _ in 0..2 {
        rig.tables = too_few.into();
        rig.run("run --once", 1);
        for problem in problems(&rig, "week-failed") {
            assert_eq!(problem["acknowledged"], false);
            rig.run(&format!("acknowledge {}", text(&problem["id"])), 0);
        }
        rig.run("run --once", 1);
        rig.run("status --check", 1);
        let front = page(&rig, "index.html");
        assert!(!front.contains("2297 failed") && front.contains("operators know of"));
        rig.tables = sound.clone();
        rig.once();
    }
}

#[test]
fn weeks_that_differ_from_the_official_solution_are_one_alert() {
    let mut rig = Rig::empty(2290, 2297);
    rig.simulate("--weeks 2290-2299 --official");
    for week in [2291, 2293, 2297, 2298] {
        shift_x(&rig.file(week, "EUR"), |_, number| {
            0.012 * (number % 2) as f64
        });
    }
    rig.once();
    rig.expect_mail(&["3 weeks from 2291 to 2297 differ from the official solution"]);
    assert!(
        rig.week_status(2292)["from_official_mm"]["up"]
            .as_f64()
            .unwrap()
            < 5.0
    );
    assert!(page(&rig, "frame.official.js").contains("from_ours_mm"));
    rig.weeks.1 = 2299;
    lose_database(&rig);
    rig.once();
    rig.expect_no_mail();

    shift_x(&rig.file(2290, "EUR"), |_, number| {
        0.012 * (number % 2) as f64
    });
    rig.once();
    rig.expect_mail(&["Week 2290 differs from the official solution"]);
}
