//! Files of ours that are lost, damaged or unreadable.

use std::fs;
use std::path::PathBuf;

use crate::rig::*;

const SINEX: &str = "CMB0OPSSNX_20240140000_07D_07D_SOL.SNX.gz";

fn flip_a_bit(file: &PathBuf) {
    let mut bytes = fs::read(file).unwrap();
    bytes[40] ^= 1;
    fs::write(file, bytes).unwrap();
}

#[test]
fn any_lost_or_damaged_file_of_the_shown_revision_comes_back_byte_for_byte() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    let published = tree(&rig.path("web/archive"));
    for (file, _) in &published {
        for spoil in [flip_a_bit, |file: &PathBuf| fs::remove_file(file).unwrap()] {
            spoil(file);
            assert_says(&rig.once(), &["has been made again"]);
            assert!(
                tree(&rig.path("web/archive")) == published,
                "{}",
                file.display()
            );
        }
    }
    rig.expect_no_mail();
}

#[test]
fn a_revision_that_cannot_be_made_again_is_followed_by_a_whole_one_and_reported() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    // The SINEX file lists its inputs by name.
    fs::rename(
        rig.file(2297, "BKG"),
        rig.path("mirror/2297/bkg22977.snx.gz"),
    )
    .unwrap();
    let lost = rig.path("web/archive/2297/1").join(SINEX);
    fs::rename(&lost, rig.path("backup")).unwrap();
    rig.once();
    assert_eq!(rig.revision(2297), 2);
    rig.expect_mail(&["Week 2297: revision 1 is damaged", SINEX]);
    rig.run("status --check", 0);

    fs::rename(rig.path("backup"), lost).unwrap();
    rig.once();
    rig.expect_mail(&["All clear", "revision 1 is whole again"]);
}

#[test]
fn a_damaged_revision_whose_inputs_are_gone_is_a_fault() {
    let rig = Rig::new(2296, 2297);
    rig.once();
    for dir in ["mirror/2297", "state/inputs/2297"] {
        fs::remove_dir_all(rig.path(dir)).unwrap();
    }
    flip_a_bit(&rig.path("web/products/2297/coordinates.csv"));
    rig.run("run --once", 1);
    assert_says(&rig.run("status --check", 1), &["revision 1 is damaged"]);
}

#[test]
fn a_stored_input_that_cannot_be_read_is_kept_and_its_week_waits_for_it() {
    let mut rig = Rig::new(2297, 2297);
    rig.once();
    fs::remove_file(rig.file(2297, "BKG")).unwrap();
    let hash = rig.summary(2297)["inputs"][1]["sha256"]
        .as_str()
        .unwrap()
        .to_owned();
    let stored = rig.path("state/inputs/2297").join(hash);
    // Root may read any file, but not through a link that leads to a folder.
    fs::rename(&stored, rig.path("only-copy")).unwrap();
    std::os::unix::fs::symlink(rig.path("mirror"), &stored).unwrap();
    rig.tables = "[combination]\nmethod = 'joint'".into();
    assert_says(
        &rig.run("run --once", 1),
        &["week 2297 failed", "Is a directory"],
    );
    assert!(stored.is_symlink() && rig.revision(2297) == 1);

    fs::rename(rig.path("only-copy"), &stored).unwrap();
    rig.once();
    assert_eq!((rig.revision(2297), rig.centres(2297).len()), (2, 4));
}
