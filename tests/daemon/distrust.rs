//! What the checks of a combination find reaches the operators, once.

use std::fs;

use serde_json::Value;

use crate::edit;
use crate::rig::*;
use crate::servers::scripted::Scripted;

fn largest_move_mm(a: &Value, b: &Value) -> f64 {
    let coordinates_m = |summary: &Value| -> Vec<f64> {
        let stations = summary["stations"].as_array().unwrap().iter();
        stations
            .flat_map(|s| s["xyz_m"].as_array().unwrap())
            .map(|m| m.as_f64().unwrap())
            .collect()
    };
    let (a, b) = (coordinates_m(a), coordinates_m(b));
    assert_eq!(a.len(), b.len());
    a.iter()
        .zip(b)
        .map(|(a, b)| 1e3 * (a - b).abs())
        .fold(0.0, f64::max)
}

#[test]
fn a_faulty_centre_over_ftp_gives_the_right_week_and_one_mail_that_names_it() {
    let (sound, mut rig) = (Rig::new(2297, 2297), Rig::new(2297, 2297));
    sound.once();
    sound.expect_no_mail();
    edit::hide_constraints(&rig.file(2297, "BEK"));
    set_age(&rig.file(2297, "BEK"), 1);
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.use_source(&server.url());

    rig.once();
    rig.run("run --once --rescan", 0);
    assert!(largest_move_mm(&rig.summary(2297), &sound.summary(2297)) < 1.0);
    rig.expect_mail(&[
        "Week 2297: BEK's solution is distrusted",
        "does not state its constraints",
        "DE01",
    ]);
    assert_eq!(rig.status()["problems"][0]["kind"], "file-distrusted");
    assert_says(
        &fs::read_to_string(rig.path("web/weeks/2297.html")).unwrap(),
        &["BEK does not state"],
    );

    rig.simulate("--weeks 2297");
    rig.once();
    rig.expect_mail(&["All clear", "BEK's solution is no longer distrusted"]);
}

#[test]
fn a_centre_that_is_left_out_marks_the_week_suspect_even_after_the_database_is_lost() {
    let rig = Rig::new(2297, 2297);
    edit::scatter(&rig.file(2297, "BKG"));
    rig.once();
    assert_eq!(rig.centres(2297), ["BEK", "COE", "GOP"]);
    rig.expect_mail(&[
        "Subject: [epncomb] Week 2297: BKG's solution is distrusted",
        "BKG is left out",
    ]);
    assert_eq!(rig.status()["problems"].as_array().unwrap().len(), 1);

    fs::remove_dir_all(rig.path("state/db")).unwrap();
    rig.once();
    rig.expect_no_mail();
    assert!(rig.summary(2297)["suspect"] == true && rig.week_status(2297)["suspect"] == true);
}

#[test]
fn a_week_that_fails_with_its_first_centres_waits_for_the_others_until_its_deadline() {
    let mut rig = Rig::empty(2297, 2297);
    rig.schedule += "\nexpected-centres = ['GOP']\ndeadline = '30000d'";
    rig.simulate("--weeks 2297 --absent GOP@2297");
    edit::scatter(&rig.file(2297, "BKG"));
    assert_says(&rig.run("run --once", 1), &["only 2 centres could be used"]);
    rig.expect_no_mail();
    assert_eq!(rig.status()["problems"][0]["fault"], false);

    rig.schedule = rig.schedule.replace("30000d", "35d");
    rig.run("run --once", 1);
    rig.expect_mail(&["Week 2297 failed", "BKG is left out"]);
}

#[test]
fn a_final_day_s_distrusted_file_is_mailed_once_its_week_awaits_no_centre() {
    let mut rig = Rig::empty(2297, 2297);
    rig.schedule += "\nexpected-centres = ['WUT']\ndeadline = '30000d'";
    rig.tables = "[daily]".into();
    rig.simulate("--weeks 2297 --delivery both");
    edit::scatter(&rig.path("mirror/2297/BKG0EPNFIN_20240170000_01D_01D_SOL.SNX.gz"));
    rig.once();
    rig.expect_no_mail();
    assert_eq!(rig.status()["problems"][0]["kind"], "file-distrusted");

    rig.schedule = rig.schedule.replace("'WUT'", "'GOP'");
    rig.once();
    rig.expect_mail(&["Day 3 of week 2297", "BKG's solution is distrusted"]);
}

#[test]
fn a_weak_fit_to_the_frame_is_told_when_it_begins_and_not_every_week() {
    let rig = Rig::empty(2296, 2297);
    let sparse =
        "--stations 16 --centres 4 --centres-per-station 4 --frame-share 0.25 --blunders 0";
    rig.simulate_into("mirror", &format!("{sparse} --weeks 2296"));
    rig.once();
    rig.expect_mail(&[
        "Week 2296: the fit to the frame is weak",
        "rests on 4 stations",
    ]);
    rig.simulate_into("mirror", &format!("{sparse} --weeks 2297"));
    rig.once();
    assert_eq!(rig.summary(2297)["warnings"][0]["kind"], "weak-datum");
    rig.expect_no_mail();
}

#[test]
fn a_dispute_is_told_when_it_begins_and_not_every_week() {
    let mut rig = Rig::empty(2296, 2297);
    let orders = ["COE", "GOP"]
        .map(|centre| format!("[[exclude]]\ncentre = '{centre}'\nstation = 'SE01'\n"));
    rig.tables = orders.concat();
    let mut mail = Vec::new();
    for week in [2296, 2297] {
        rig.simulate(&format!("--weeks {week} --centres-per-station 4"));
        edit::shift_x(&rig.file(week, "BKG"), |code, _| {
            if code == "SE01" { 0.04 } else { 0.0 }
        });
        rig.once();
        assert_eq!(
            rig.station(week, |station| station["code"] == "SE01")["check"],
            "disputed"
        );
        mail.extend(rig.take_mail());
    }
    assert_eq!(mail.len(), 1, "{mail:#?}");
    assert_says(
        &mail[0],
        &["Week 2296: SE01 is disputed", "BEK lies", "BKG lies"],
    );
}

#[test]
fn two_centres_against_two_are_told_only_if_as_far_apart_as_any_other_dispute() {
    // With their noise, these put both centres 10 and then 20 mm south of the others at SE01.
    for (shifts_m, messages) in [([0.0095, 0.0165], 0), ([0.0215, 0.0285], 1)] {
        let rig = Rig::empty(2297, 2297);
        rig.simulate("--weeks 2297 --centres-per-station 4");
        for (centre, shift_m) in ["BKG", "COE"].into_iter().zip(shifts_m) {
            edit::shift_x(&rig.file(2297, centre), |code, _| {
                if code == "SE01" { shift_m } else { 0.0 }
            });
        }
        rig.once();
        let station = rig.station(2297, |station| station["code"] == "SE01");
        assert_eq!(station["check"], "disputed", "{station}");
        assert_eq!(rig.take_mail().len(), messages, "{station}");
    }
}

#[test]
fn a_centre_that_three_poor_references_align_badly_still_outvotes_a_blunder() {
    let mut rig = Rig::empty(2373, 2373);
    rig.simulate_into(
        "mirror",
        "--weeks 2373 --stations 60 --blunders 6 --frame-noise-mm 5",
    );
    rig.tables = "[combination]\nmethod = 'joint'".into();
    rig.frame_keys = "not-reference = ['IT01', 'AT01', 'FR02', 'CH01', 'DE02', 'BA01', 'DK01', 'NL01', 'PL02', 'FR05', 'SI01']".into();
    rig.once();
    let solutions = |all: &serde_json::Value| {
        let all = all.as_array().unwrap().iter();
        std::collections::BTreeSet::from_iter(
            all.map(|one| format!("{} {}", one["centre"], one["station"])),
        )
    };
    let blunders = solutions(&json(&rig.path("mirror/2373/truth.json"))["blunders"]);
    assert_eq!(solutions(&rig.summary(2373)["rejected"]), blunders);
}
