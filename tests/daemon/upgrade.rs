//! What a release has stored opens whole in every later one. Never write these archives anew: add
//! one for each release that changes what is stored.

use std::fs;

use crate::crashes::assert_whole;
use crate::rig::*;

/// release-1.tar.gz holds a simulated mirror of weeks 2294 to 2297, and the state and web folders
/// that commit b24d71d made of it. Week 2295 came as dailies, BKG resubmitted week 2296, and GOP's
/// file of week 2297 was cut short after its first version had been taken.
#[test]
fn the_first_release_s_folders_keep_every_byte_are_revised_once_and_go_on() {
    let rig = Rig::empty(2294, 2298);
    rig.unpack("release-1.tar.gz");
    let archived = tree(&rig.path("web/archive"));
    assert_eq!(rig.revisions(), [1, 1, 2, 1, 0]);
    assert_says(&rig.run("status", 0), &["2296 final 2 4"]);
    assert_says(
        &rig.run("plan", 0),
        &["changed method version", "4 weeks would be combined"],
    );

    for words in ["run --once", "run --once --rescan"] {
        assert!(!rig.run(words, 0).contains("damaged"));
        assert_eq!(rig.revisions(), [2, 2, 3, 2, 0]);
    }
    for (file, bytes) in archived {
        assert!(fs::read(&file).unwrap() == bytes, "{}", file.display());
    }
    for (week, before) in [(2294, 1), (2295, 1), (2296, 2), (2297, 1)] {
        assert_whole(&rig.path(&format!("web/products/{week}")));
        let old = json(&rig.path(&format!("web/archive/{week}/{before}/summary.json")));
        let new = rig.summary(week);
        assert_eq!(new["inputs"], old["inputs"]);
        for (new, old) in new["stations"]
            .as_array()
            .unwrap()
            .iter()
            .zip(old["stations"].as_array().unwrap())
        {
            let apart_m = |axis: usize| {
                new["xyz_m"][axis].as_f64().unwrap() - old["xyz_m"][axis].as_f64().unwrap()
            };
            assert!(
                (0..3).all(|axis| apart_m(axis).abs() < 1.5e-6),
                "{}",
                new["station"]
            );
        }
    }
    // The cut file was told before the upgrade.
    rig.expect_no_mail();

    rig.simulate_into("mirror", "--stations 10 --centres 4 --centres-per-station 4 --frame-share 0.8 --blunders 0 --weeks 2298");
    rig.once();
    assert_eq!(rig.revisions(), [2, 2, 3, 2, 1]);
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
