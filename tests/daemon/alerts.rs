//! What raises an alert, and what clears it.

use crate::rig::*;

#[test]
fn the_outlier_alarm_tells_bad_weeks_from_a_hundred_quiet_ones() {
    // 24 blunders are three times the usual, and 69 a quarter of the solutions.
    let bad = [
        (2202, 24),
        (2220, 24),
        (2221, 24),
        (2250, 24),
        (2275, 69),
        (2290, 24),
        (2306, 24),
    ];
    let flags: String = bad
        .iter()
        .map(|(week, count)| format!(" --bad-week {count}@{week}"))
        .collect();
    let rig = Rig::empty(2200, 2306);
    rig.simulate_into("mirror", &format!("--weeks 2200-2306 --plain {flags}"));
    rig.once();
    let suspect: Vec<_> = (2200..=2306)
        .filter(|week| rig.summary(*week)["suspect"] == true)
        .collect();
    println!("bad weeks: {bad:?}\nsuspect weeks: {suspect:?}");
    assert!(
        bad.iter().all(|(week, _)| suspect.contains(week)),
        "{suspect:?}"
    );
    assert!(suspect.len() <= bad.len() + 1, "{suspect:?}");
    rig.expect_mail(&["Week 2202: outlier alarm", "Week 2306: outlier alarm"]);
}

#[test]
fn a_centre_that_its_references_would_align_badly_raises_no_alarm() {
    let mut rig = Rig::empty(1250, 1259);
    let network =
        "--itrf ITRF2000 --stations 150 --centres 14 --growth 900-1302 --antenna-change 30@1200";
    rig.simulate_into("mirror", &format!("--weeks 1250-1260 {network}"));

    rig.once();
    rig.weeks.1 = 1260;
    rig.once();
    let summary = rig.summary(1260);
    assert_says(&summary["centres"].to_string(), &["aligned-with-others"]);
    rig.expect_no_mail();
}

#[test]
fn a_baseline_catches_what_the_fixed_share_would_not_and_a_revision_clears_it() {
    let rig = Rig::empty(2290, 2297);
    rig.simulate_into("mirror", "--weeks 2290-2296 --blunders 1");
    rig.once();
    rig.simulate_into("mirror", "--weeks 2297 --blunders 12");
    rig.once();
    rig.expect_mail(&["Week 2297: outlier alarm"]);
    assert_says(
        &rig.run("status --check", 0),
        &["warning Week 2297: outlier alarm"],
    );
    rig.simulate_into("mirror", "--weeks 2297 --blunders 1");
    rig.once();
    rig.expect_mail(&["All clear", "no longer suspect"]);
}

#[test]
fn a_missing_centre_is_told_once_however_many_weeks_it_misses() {
    let mut rig = Rig::new(2290, 2293);
    rig.once();
    rig.weeks.1 = 2296;
    rig.simulate("--weeks 2294 --absent GOP@2294");
    rig.once();
    rig.expect_mail(&["GOP is missing from week 2294"]);
    rig.simulate("--weeks 2295 --absent GOP@2295");
    rig.once();
    rig.expect_no_mail();
    rig.simulate("--weeks 2296");
    rig.once();
    rig.expect_mail(&["All clear: GOP has delivered"]);
}

#[test]
fn before_the_deadline_a_week_without_a_centre_is_provisional() {
    let mut rig = Rig::empty(2297, 2297);
    rig.schedule += "\ndeadline = '30000d'\nexpected-centres = ['BKG', 'GOP']";
    rig.simulate("--weeks 2297 --absent GOP@2297");
    rig.once();
    assert_eq!(rig.week_status(2297)["state"], "provisional");
    rig.simulate("--weeks 2297");
    rig.once();
    assert_eq!(
        (rig.week_status(2297)["state"].as_str(), rig.revision(2297)),
        (Some("final"), 2)
    );
    rig.expect_no_mail();
}

#[test]
fn a_week_with_too_few_centres_becomes_overdue() {
    let rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --absent GOP@2297 --absent BKG@2297");
    rig.once();
    rig.expect_mail(&["Week 2297 is overdue", "2 usable centres"]);
    rig.simulate("--weeks 2297");
    rig.once();
    rig.expect_mail(&["no longer overdue"]);
}

#[test]
fn a_frame_that_fits_badly_is_stale_until_it_is_replaced() {
    let mut rig = Rig::new(2295, 2297);
    rig.simulate_into("old", &format!("{SMALL} --frame-noise-mm 14"));
    rig.frame = "old/frame.ssc".into();
    rig.alerts += "\nframe-rms-horizontal-mm = 5";
    rig.once();
    rig.expect_mail(&["The frame Test looks stale"]);
    rig.frame = "mirror/frame.ssc".into();
    rig.once();
    rig.expect_mail(&["fits again"]);
}

#[test]
fn a_disk_nearly_full_makes_the_service_unhealthy() {
    let mut rig = Rig::new(2297, 2297);
    rig.alerts = "min-free-mb = 1000000000000".into();
    rig.once();
    rig.expect_mail(&["nearly full"]);
    rig.run("status --check", 1);
    rig.alerts = "min-free-mb = 0".into();
    rig.once();
    rig.expect_mail(&["has room again"]);
    rig.run("status --check", 0);
}

#[test]
fn a_failed_week_leaves_its_last_revision_up_and_stops_no_other() {
    let mut rig = Rig::new(2296, 2296);
    rig.once();
    rig.weeks.1 = 2297;
    rig.simulate("--weeks 2297");
    rig.simulate_into("far", "--stations 16 --centres 4 --frame-share 0.1");
    std::fs::copy(rig.path("mirror/frame.ssc"), rig.path("good.ssc")).unwrap();
    rig.frame = "far/frame.ssc".into();
    rig.tables = "[[frame]]\nname = 'Test'\nfrom-week = 2297\ncoordinates = 'good.ssc'".into();
    assert_says(&rig.run("run --once", 1), &["ERROR week 2296 failed"]);
    assert_eq!(rig.revisions(), [1, 1]);
    rig.expect_mail(&["Week 2296 failed"]);
    assert!(
        !rig.run("run --once", 1).contains("ERROR"),
        "the same inputs were tried again at once"
    );

    rig.frame = "mirror/frame.ssc".into();
    rig.once();
    rig.expect_mail(&["no longer fails"]);
    assert_eq!(rig.revisions(), [1, 1]);
}

#[test]
fn a_week_from_only_some_of_its_days_is_provisional() {
    let mut rig = Rig::empty(2297, 2297);
    rig.schedule += "\ndeadline = '5000w'";
    rig.simulate("--weeks 2297 --delivery daily");
    let sunday = rig.file(2297, "BKG");
    std::fs::rename(&sunday, rig.path("held")).unwrap();
    assert_says(
        &rig.once(),
        &["is provisional: only some days have come from BKG"],
    );
    std::fs::rename(rig.path("held"), sunday).unwrap();
    rig.once();
    assert_eq!(rig.week_status(2297)["state"], "final");
}

#[test]
fn a_centre_that_stays_away_is_not_said_to_have_delivered() {
    let mut rig = Rig::new(2290, 2292);
    rig.once();
    for week in 2293..2297 {
        rig.weeks.1 = week;
        rig.simulate(&format!("--weeks {week} --absent GOP@{week}"));
        rig.once();
    }
    assert_says(
        &rig.take_mail().concat(),
        &["GOP is missing", "GOP has not come back"],
    );
}

#[test]
fn a_long_digest_has_a_hundred_lines_and_its_page_has_every_alert() {
    let rig = Rig::new(2200, 2297);
    for week in 2200..=2297 {
        truncate(&rig.file(week, "BKG"));
    }
    rig.once();
    let mail = rig.take_mail();
    assert!(
        mail.len() == 1 && mail[0].lines().count() <= 100,
        "{mail:#?}"
    );
    assert_says(
        &mail[0],
        &[
            "Subject: [epncomb] Week 2297: BKG",
            "more:",
            "https://example.org/epn/alerts.html",
        ],
    );
    let page = std::fs::read_to_string(rig.path("web/alerts.html")).unwrap();
    assert_eq!(page.matches("was refused").count(), 98);
}
