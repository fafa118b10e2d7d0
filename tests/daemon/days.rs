//! Final and rapid days as products.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::rig::*;

/// The simulated weeks are long past, so every rapid day since would be missed.
pub const RAPID: &str = "[rapid]\nsilent-days = 60000";
const WEDNESDAY: &str = "20240170000_01D_01D";

fn day(rig: &Rig, folder: &str) -> Value {
    json(&rig.path(&format!("web/{folder}/summary.json")))
}

fn revisions(rig: &Rig, week_folder: &str) -> Vec<u64> {
    let revision = |day| {
        let link = fs::read_link(rig.path(&format!("web/{week_folder}/{day}")));
        link.map_or(0, |target| name(&target).parse().unwrap())
    };
    (0..7).map(revision).collect()
}

fn input(rig: &Rig, centre: &str, kind: &str) -> std::path::PathBuf {
    rig.path(&format!(
        "mirror/2297/{centre}0EPN{kind}_{WEDNESDAY}_SOL.SNX.gz"
    ))
}

#[test]
fn turning_the_days_on_revises_no_week_and_each_day_follows_its_own_files() {
    let mut rig = Rig::empty(2296, 2297);
    rig.simulate("--weeks 2296-2297 --delivery both --rapid 2297");
    rig.once();
    assert!(!rig.path("web/daily").exists() && !rig.path("web/rapid").exists());
    assert!(rig.status()["daily"].is_null());

    rig.tables = format!("[daily]\n{RAPID}");
    assert_says(
        &rig.run("plan", 0),
        &["0 weeks", "Further days would follow"],
    );
    rig.once();
    assert_eq!(rig.revisions(), [1, 1]);
    for folder in ["daily/2296", "daily/2297", "rapid/2297"] {
        assert_eq!(revisions(&rig, folder), [1; 7], "{folder}");
    }
    for (folder, code, kind) in [("daily", "OPS", "FIN"), ("rapid", "RAP", "RAP")] {
        let folder = format!("{folder}/2297/3");
        let dir = rig.path(&format!("web/{folder}"));
        assert!(
            dir.join(format!("CMB0{code}SNX_{WEDNESDAY}_SOL.SNX.gz"))
                .is_file()
        );
        assert_eq!(
            entries(&dir).len(),
            entries(&rig.path("web/products/2297")).len()
        );
        succeed(
            Command::new("sha256sum")
                .args(["-c", "SHA256SUMS"])
                .current_dir(dir),
        );

        let mut command = rig.command("combine --day 2024-01-17");
        command.arg("--out").arg(rig.path("combined"));
        succeed(command.args(["BEK", "BKG", "COE", "GOP"].map(|centre| input(&rig, centre, kind))));
        let (ours, combined) = (day(&rig, &folder), json(&rig.path("combined/summary.json")));
        for key in ["day", "rapid", "epoch", "files", "inputs", "stations"] {
            assert_eq!(ours[key], combined[key], "{folder}: {key}");
        }
    }
    assert_says(
        &rig.run("status", 0),
        &["Final days: 14 published", "Rapid days: 7 published"],
    );

    // BKG has a weekly file, so its day is no input of the week.
    rig.simulate_into(
        "again",
        &format!("{SMALL} --weeks 2297 --delivery daily --resubmit BKG@2297"),
    );
    let wednesday = input(&rig, "BKG", "FIN");
    fs::copy(rig.path("again/2297").join(name(&wednesday)), &wednesday).unwrap();
    rig.once();
    assert_eq!(revisions(&rig, "daily/2297"), [1, 1, 1, 2, 1, 1, 1]);
    assert!(revisions(&rig, "rapid/2297") == [1; 7] && rig.revisions() == [1, 1]);
    assert!(
        rig.path("web/archive/daily/2297/3/1/summary.json")
            .is_file()
    );

    fs::remove_dir_all(rig.path("state/db")).unwrap();
    rig.once();
    assert_eq!(revisions(&rig, "daily/2297"), [1, 1, 1, 2, 1, 1, 1]);
    rig.expect_no_mail();
}

#[test]
fn rapid_files_make_no_week_and_have_their_own_least_number_of_centres() {
    let mut rig = Rig::empty(2296, 2297);
    rig.simulate("--weeks 2296 --rapid 2296-2297 --rapid-centres 2");
    rig.tables = format!("[daily]\n{RAPID}");
    rig.once();
    assert!(revisions(&rig, "rapid/2297") == [0; 7] && rig.status()["rapid"]["waiting"] == 14);

    rig.tables = "[daily]\n[rapid]".into();
    rig.once();
    rig.expect_mail(&["None has been published, and 14 days are due"]);

    rig.tables += "\nmin-centres = 2";
    assert_says(
        &rig.run("plan", 0),
        &["0 weeks, 0 final days, 14 rapid days"],
    );
    rig.once();
    assert!(revisions(&rig, "rapid/2297") == [1; 7] && revisions(&rig, "daily/2297") == [0; 7]);
    assert!(rig.revisions() == [1, 0] && !rig.summary(2296)["inputs"].to_string().contains("RAP"));
    rig.expect_mail(&["The rapid days have resumed"]);
}

#[test]
fn rapid_days_that_are_no_longer_kept_leave_the_disk_and_stay_away() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --rapid 2297");
    rig.tables = RAPID.into();
    rig.once();
    let stored = |rig: &Rig| tree(&rig.path("state/inputs")).len();
    let before = stored(&rig);

    rig.tables = format!("{RAPID}\nkeep = '3m'");
    assert_says(&rig.run("check", 2), &["rapid.keep is under"]);
    rig.tables = format!("{RAPID}\nkeep = '90d'");
    // The clock alone deletes nothing.
    rig.once();
    assert_eq!(stored(&rig), before);
    rig.weeks.1 = 2311;
    rig.simulate("--weeks 2311");
    rig.once();
    let before = stored(&rig);
    assert_says(&rig.run("plan", 0), &["it would be deleted"]);
    for _ in 0..2 {
        rig.once();
        assert!(
            !rig.path("web/rapid/2297").exists() && !rig.path("web/archive/rapid/2297").exists()
        );
        assert_eq!(stored(&rig), before - 28);
    }
    assert_eq!(rig.revision(2297), 1);
    rig.expect_no_mail();
}

#[test]
fn a_bad_rapid_file_costs_itself_and_only_several_silent_days_are_an_alert() {
    let mut rig = Rig::empty(2296, 2297);
    rig.simulate("--weeks 2296 --rapid 2296-2297");
    rig.tables = "[rapid]".into();
    fs::remove_file(input(&rig, "GOP", "RAP")).unwrap();
    rig.once();
    rig.expect_no_mail();

    rig.weeks.1 = 2298;
    rig.once();
    rig.expect_mail(&["The rapid days have stopped", "2024-01-20", "7 days"]);
    rig.run("status --check", 0);

    rig.simulate("--weeks 2296 --rapid 2298");
    for file in entries(&rig.path("mirror/2298")) {
        if name(&file).starts_with("BKG") {
            truncate(&file);
        }
    }
    rig.once();
    assert_eq!(revisions(&rig, "rapid/2298"), [1; 7]);
    let mail = rig.take_mail().concat();
    assert_says(
        &mail,
        &["The rapid days have resumed", "BKG0EPNRAP_20240210000"],
    );
    assert!(!mail.contains("BKG0EPNRAP_20240220000"), "{mail}");
}

#[test]
fn a_bad_week_is_one_alert_and_not_eight() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --delivery both --bad-week 12@2297");
    rig.tables = "[daily]".into();
    rig.once();
    assert_eq!(day(&rig, "daily/2297/3")["suspect"], true);
    let mail = rig.take_mail().concat();
    assert!(
        mail.contains("Week 2297: outlier alarm") && !mail.contains("): outlier alarm"),
        "{mail}"
    );
}

#[test]
fn the_mail_of_a_suspect_day_links_to_its_report() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --delivery daily --bad-week 12@2297");
    rig.simulate("--weeks 2297");
    rig.tables = "[daily]".into();
    rig.once();
    let report = "daily/2297/3/CMB0OPSSNX_20240170000_01D_01D_SUM.SUM";
    assert!(rig.path(&format!("web/{report}")).exists());
    let mail = rig.take_mail().concat().replace("=\r\n", "");
    assert_says(&mail, &["(2024-01-17): outlier alarm", report]);
}
