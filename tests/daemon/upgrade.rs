//! What a release has stored opens whole in every later one. Never write these archives anew: add
//! one for each release that changes what is stored.

use std::fs;
use std::path::PathBuf;

use crate::crashes::assert_whole;
use crate::days::RAPID;
use crate::rig::*;
use crate::story::{event_lines, stacked_jumps, told};

/// release-1.tar.gz holds a simulated mirror of weeks 2294 to 2297, and the state and web folders
/// that commit b24d71d made of it. Week 2295 came as dailies, BKG resubmitted week 2296, and GOP's
/// file of week 2297 was cut short after its first version had been taken.
#[test]
fn the_first_release_s_folders_keep_every_byte_give_the_same_results_and_go_on() {
    let mut rig = Rig::empty(2294, 2298);
    rig.unpack("release-1.tar.gz");
    let archived = tree(&rig.path("web/archive"));
    assert_eq!(rig.revisions(), [1, 1, 2, 1, 0]);
    assert_says(&rig.run("status", 0), &["2296 final 2 4"]);
    assert_says(
        &rig.run("plan", 0),
        &["changed method version", "4 weeks would be combined"],
    );

    // That keeps the results of sound weeks, so they need no revision.
    rig.tables = "[combination]\nchecks = false".into();
    for words in ["run --once", "run --once --rescan"] {
        assert!(!rig.run(words, 0).contains("damaged"));
        assert_eq!(rig.revisions(), [1, 1, 2, 1, 0]);
    }
    assert_says(&rig.run("plan", 0), &["0 weeks would be combined"]);
    for (file, bytes) in archived {
        assert!(fs::read(&file).unwrap() == bytes, "{}", file.display());
    }
    for week in 2294..=2297 {
        assert_whole(&rig.path(&format!("web/products/{week}")));
    }
    // The cut file was told before the upgrade.
    rig.expect_no_mail();

    rig.simulate_into("mirror", "--stations 10 --centres 4 --centres-per-station 4 --frame-share 0.8 --blunders 0 --weeks 2298");
    rig.once();
    assert_eq!(rig.revisions(), [1, 1, 2, 1, 1]);
    let series = fs::read_to_string(rig.path("web/stations/DE01.csv")).unwrap();
    assert!(
        ["2294", "2298"].iter().all(|week| series.contains(week)),
        "{series}"
    );
}

/// state-1.tar.gz holds a simulated frame, and the state folder that version 0.1.0 left
/// after a resubmission, a corrupt file and a failure of mail.
#[test]
fn a_state_folder_of_format_1_opens_with_its_revisions_inputs_and_outbox() {
    let mut rig = Rig::empty(2296, 2297);
    rig.unpack("state-1.tar.gz");
    rig.frame = "frame.ssc".into();
    assert_says(&rig.run("status", 0), &["2297 final 2 4"]);
    // The mirror is empty, which is a failure of the source alone.
    let log = rig.run("run --once", 1);
    assert!(
        log.contains("lists no files at all") && !log.contains("damaged"),
        "{log}"
    );
    // Only the database knows of revision 2. A later method may go on to revision 3.
    assert!(rig.revision(2296) >= 1 && rig.revision(2297) >= 2 && rig.centres(2297).len() == 4);
    assert!(
        rig.take_mail()
            .iter()
            .any(|mail| mail.contains("was refused"))
    );
}

/// release-2.tar.xz holds a mirror that was simulated with these flags, and the state and web
/// folders that commit a411a7b made of it. It has weeks 2169 and 2284 to 2300, a multi-year release
/// and the rapid days of week 2301. Each of the four events was mailed.
const SECOND_STORY: &str = "--stations 10 --centres 3 --centres-per-station 3 --rapid-centres 2 \
    --frame-share 0.6 --blunders 0 --jump IT01@2290 --jump FR01@2300 --step DE01@2301/1:0,30,0 \
    --vanish PL01@2301/2";

#[test]
fn the_second_release_s_folders_keep_every_byte_and_address_and_nothing_is_mailed_again() {
    let mut rig = Rig::empty(2169, 2308);
    rig.unpack("release-2.tar.xz");
    rig.tables = format!("{RAPID}\nmin-centres = 2");
    let archived = tree(&rig.path("web/archive"));
    let addresses = tree(&rig.path("web"));
    assert_says(
        &rig.run("status", 0),
        &["DE01 has left", "PL01 has vanished"],
    );

    assert!(!rig.once().contains("damaged"));
    for (file, bytes) in archived {
        assert!(fs::read(&file).unwrap() == bytes, "{}", file.display());
    }
    // Only the newest release has the full covariance.
    let is_kept = |file: &&PathBuf| !name(file).ends_with("00U_SOL.SNX.gz");
    for file in addresses.iter().map(|(file, _)| file).filter(is_kept) {
        assert!(file.exists(), "{}", file.display());
    }
    assert_eq!(told(&rig), [""; 0]);
    assert_eq!(
        event_lines(&rig),
        [
            "DE01 jump 2024-02-12 suspected",
            "FR01 jump 2024-02-04 suspected",
            "IT01 jump 2023-11-26 confirmed",
            "PL01 vanished 2024-02-13 suspected",
        ]
    );

    for week in 2301..=2307 {
        rig.simulate_into("mirror", &format!("{SECOND_STORY} --weeks {week}"));
        rig.once();
    }
    let told = told(&rig);
    assert!(
        told.iter().all(|title| title.contains("PL01 is back")),
        "{told:#?}"
    );
    assert_eq!(stacked_jumps(&rig, "DE01"), ["2024-02-12 unexplained"]);
}
