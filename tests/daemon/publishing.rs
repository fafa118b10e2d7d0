//! What is published, and when it is revised.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::rig::*;
use crate::servers::Ftp;
use crate::servers::scripted::Scripted;
use crate::servers::smtp::Smtp;

#[test]
fn over_ftp_and_smtp_only_new_content_causes_work() {
    let mut rig = Rig::empty(2295, 2298);
    rig.simulate_into("mirror", "--weeks 2295-2297");
    let (ftp, smtp) = (Ftp::serve(&rig.path("mirror")), Smtp::start());
    rig.use_source(&ftp.url);
    rig.mail = smtp.settings();
    rig.once();
    assert_eq!(rig.revisions(), [1, 1, 1, 0]);
    assert_eq!(
        (rig.week_status(2298)["state"].as_str(), ftp.connections()),
        (Some("waiting"), 1)
    );

    let published = tree(&rig.path("web/archive"));
    set_age(&rig.file(2295, "BKG"), 3);
    let recompressed = rig.file(2296, "GOP");
    fs::write(&recompressed, gzip(&gunzip(&recompressed))).unwrap();
    rig.once();
    assert!(tree(&rig.path("web/archive")) == published);

    rig.simulate_into("mirror", "--weeks 2296 --resubmit COE@2296");
    set_age(&rig.file(2296, "COE"), 1);
    rig.once();
    assert_eq!(rig.revisions(), [1, 2, 1, 0]);
    assert!(rig.path("web/archive/2296/1/summary.json").exists() && smtp.take().is_empty());

    rig.simulate_into("mirror", "--weeks 2298 --bad-week 40@2298");
    rig.once();
    rig.once();
    let (mail, summary) = (smtp.take(), rig.summary(2298));
    assert_eq!((mail.len(), &summary["suspect"]), (1, &true.into()));
    let text = |key: &str| summary["large_offsets"][0][key].as_str().unwrap();
    let named = format!("{} at {}: north", text("centre"), text("station"));
    assert_says(
        &mail[0].text,
        &[
            "outlier",
            &named,
            "What to do",
            "https://example.org/epn/weeks/2298.html",
        ],
    );
}

#[test]
fn an_idle_poll_downloads_nothing_and_does_not_grow_with_the_archive() {
    let idle_requests = |weeks: u16| {
        let mut rig = Rig::new(2300 - weeks, 2299);
        let server = Scripted::ftp(&rig.path("mirror"));
        rig.use_source(&server.url());
        rig.schedule += "\nrecent-weeks = 2\nsweep-weeks = 1";
        rig.once();
        assert_eq!(server.take_downloads().len(), 4 * usize::from(weeks));
        assert!(!rig.once().contains("published"));
        let requests = server.take_requests();
        assert!(!requests.iter().any(|request| request.starts_with("RETR")));
        requests.len()
    };
    assert_eq!(idle_requests(4), idle_requests(12));
}

#[test]
fn the_sweep_finds_a_finished_weeks_file_replaced_months_later() {
    let mut rig = Rig::new(2200, 2205);
    rig.use_source(&Scripted::http(&rig.path("mirror")).url());
    rig.schedule += "\nrecent-weeks = 2\nsweep-weeks = 1";
    rig.once();
    rig.simulate("--weeks 2201 --resubmit BKG@2201");
    set_age(&rig.file(2201, "BKG"), 1);
    let revisions: Vec<_> = (0..3)
        .map(|_| rig.once())
        .map(|_| rig.revision(2201))
        .collect();
    assert_eq!(revisions, [1, 1, 2]);

    rig.simulate("--weeks 2202 --resubmit BKG@2202");
    set_age(&rig.file(2202, "BKG"), 1);
    rig.run("run --once --rescan", 0);
    assert_eq!(rig.revisions(), [1, 2, 2, 1, 1, 1]);
}

#[test]
fn a_truncated_file_is_named_and_the_rest_of_its_week_is_published() {
    let rig = Rig::new(2297, 2297);
    let file = rig.file(2297, "BKG");
    truncate(&file);
    assert_says(&rig.once(), &[&name(&file), "line "]);
    assert_eq!(rig.centres(2297), ["BEK", "COE", "GOP"]);
    assert_eq!(rig.summary(2297)["refused"][0]["file"], name(&file));
    rig.expect_mail(&[&name(&file), "line ", "SOLUTION/"]);
    rig.once();
    rig.expect_no_mail();
}

#[test]
fn a_corrupt_resubmission_keeps_the_last_good_file() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    truncate(&rig.file(2297, "BKG"));
    rig.once();
    rig.expect_mail(&["was refused"]);
    assert_eq!(rig.revision(2297), 1);

    let corrupt = fs::read(rig.file(2297, "BKG")).unwrap();
    rig.simulate("--weeks 2297 --resubmit GOP@2297");
    fs::write(rig.file(2297, "BKG"), corrupt).unwrap();
    rig.once();
    assert_eq!((rig.revision(2297), rig.centres(2297).len()), (2, 4));
    rig.expect_no_mail();

    rig.simulate("--weeks 2297 --resubmit GOP@2297");
    rig.once();
    rig.expect_mail(&["All clear"]);
    assert_eq!(rig.revision(2297), 2);
}

#[test]
fn a_refused_file_is_tried_again_under_new_limits() {
    let mut rig = Rig::new(2297, 2297);
    rig.tables = "[limits]\nmax-parameters = 3".into();
    rig.once();
    assert_eq!(
        rig.week_status(2297)["refused"].as_array().unwrap().len(),
        4
    );
    rig.tables.clear();
    rig.once();
    assert_eq!(rig.centres(2297).len(), 4);
}

/// Unix compress with literal codes only, cleared before they would need a tenth bit.
fn compress(text: &str) -> Vec<u8> {
    let codes = text
        .as_bytes()
        .chunks(247)
        .flat_map(|run| run.iter().map(|&byte| u16::from(byte)).chain([256]));
    let mut bits: Vec<_> = codes
        .flat_map(|code| (0..9).map(move |bit| (code >> bit & 1) as u8))
        .collect();
    bits.truncate(bits.len() - 9);
    let bytes = bits
        .chunks(8)
        .map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit));
    [0x1f, 0x9d, 0x90].into_iter().chain(bytes).collect()
}

#[test]
fn a_dot_z_file_replaced_by_gzip_changes_nothing() {
    let rig = Rig::new(1227, 1227);
    let (gz, z) = (
        rig.file(1227, "BKG"),
        rig.path("mirror/1227/BKG12277.SNX.Z"),
    );
    let text = gunzip(&gz);
    fs::write(&z, compress(&text)).unwrap();
    fs::remove_file(&gz).unwrap();
    rig.once();
    assert_eq!(rig.centres(1227).len(), 4);
    fs::remove_file(z).unwrap();
    fs::write(gz, gzip(&text)).unwrap();
    rig.once();
    assert_eq!(rig.revision(1227), 1);
    rig.expect_no_mail();
}

#[test]
fn dailies_stand_in_until_the_weekly_file_comes() {
    let mut rig = Rig::empty(2295, 2295);
    rig.simulate("--weeks 2295 --delivery both");
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    let weekly = rig.path("mirror/2295/BKG0EPNFIN_20233650000_07D_07D_SOL.SNX.gz");
    fs::rename(&weekly, rig.path("late")).unwrap();
    let inputs = || rig.summary(2295)["inputs"].as_array().unwrap().len();
    rig.once();
    assert_eq!(
        (
            server.take_downloads().len(),
            inputs(),
            rig.centres(2295).len()
        ),
        (10, 10, 4)
    );
    fs::rename(rig.path("late"), weekly).unwrap();
    rig.once();
    assert_eq!(
        (server.take_downloads().len(), inputs(), rig.revision(2295)),
        (1, 4, 2)
    );
}

#[test]
fn the_official_solution_is_collected_but_revises_nothing() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    rig.simulate("--weeks 2297 --official");
    fs::copy(
        rig.file(2297, "BKG"),
        rig.path("mirror/2297/ROB0EPNFIN_20240140000_07D_01H_TRO.TRO.gz"),
    )
    .unwrap();
    rig.once();
    assert_eq!((rig.revision(2297), rig.centres(2297).len()), (1, 4));
    assert_eq!(
        json(&rig.path("web/official/2297.json"))["stations"]
            .as_array()
            .unwrap()
            .len(),
        16
    );
}

#[test]
fn published_files_are_world_readable_whatever_the_umask() {
    let rig = Rig::new(2297, 2297);
    let mut shell = Command::new("sh");
    shell.args(["-c", "umask 077; exec \"$@\"", "sh", BINARY]);
    succeed(&mut rig.command_from(shell, "run --once"));
    for (file, _) in tree(&rig.path("web")) {
        let mode = |path: &std::path::Path| fs::metadata(path).unwrap().permissions().mode();
        assert_eq!(
            (mode(&file) & 0o444, mode(file.parent().unwrap()) & 0o555),
            (0o444, 0o555),
            "{file:?}"
        );
    }
}

#[test]
fn retention_deletes_only_what_it_is_told_to() {
    let mut rig = Rig::new(2297, 2297);
    for flags in [
        "",
        "--resubmit BKG@2297",
        "--resubmit BKG@2297 --resubmit BKG@2297",
    ] {
        rig.simulate(&format!("--weeks 2297 {flags}"));
        rig.once();
    }
    let kept = |rig: &Rig| {
        ["web/archive/2297", "state/inputs/2297"].map(|dir| entries(&rig.path(dir)).len())
    };
    assert_eq!(kept(&rig), [3, 7]);
    rig.tables = "[retention]\nrevisions = 2\ninputs = 'current'".into();
    rig.once();
    assert_eq!((kept(&rig), rig.revision(2297)), ([2, 5], 3));
}

#[test]
fn an_import_of_400_weeks_starts_with_the_newest_and_sends_one_digest() {
    let rig = Rig::empty(1900, 2299);
    rig.simulate_into(
        "mirror",
        "--weeks 1900-2299 --stations 8 --centres 4 --frame-share 1 --blunders 0",
    );
    [1900, 2100, 2299]
        .into_iter()
        .for_each(|week| truncate(&rig.file(week, "BKG")));
    let log = rig.once();
    assert_says(
        log.lines().find(|line| line.contains("published")).unwrap(),
        &["week 2299"],
    );
    assert_eq!(rig.revisions(), [1; 400]);
    rig.expect_mail(&["Week 1900", "Week 2100", "Week 2299"]);
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_file_from_an_ftp_server_gives_the_expected_positions() {
    let mut rig = Rig::empty(845, 845);
    fs::create_dir(rig.path("mirror/0845")).unwrap();
    fs::copy(
        project("../shared/data/solutions/BKG08457.SNX"),
        rig.path("mirror/0845/BKG08457.SNX"),
    )
    .unwrap();
    let ftp = Ftp::serve(&rig.path("mirror"));
    rig.use_source(&ftp.url);
    rig.frame = project("../shared/data/frames/ITRF2000_GPS.SSC.txt")
        .display()
        .to_string();
    rig.tables = "[combination]\nmin-centres = 1".into();
    rig.once();

    let summary = rig.summary(845);
    let stations = summary["stations"].as_array().unwrap();
    let expected =
        fs::read_to_string(project("../shared/expected/BKG08457.three-step.csv")).unwrap();
    assert_eq!((stations.len(), expected.lines().count()), (13, 14));
    for row in expected.lines().skip(1) {
        let fields: Vec<_> = row.split(',').collect();
        let ours = &stations
            .iter()
            .find(|station| station["code"] == fields[0])
            .unwrap()["xyz_m"];
        for axis in 0..3 {
            let error_m = ours[axis].as_f64().unwrap() - fields[axis + 1].parse::<f64>().unwrap();
            assert!(error_m.abs() < 0.05e-3, "{row}: {error_m} m");
        }
    }
}
