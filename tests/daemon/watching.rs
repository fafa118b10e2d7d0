//! A running daemon on a watched folder. With `watched` the poll is an hour away.

use std::fs;

use crate::rig::*;

fn watched(first: u16, last: u16) -> Rig {
    let mut rig = Rig::new(first, first);
    rig.simulate_into(
        "incoming",
        &format!("{SMALL} --weeks {first}-{last} --resubmit BKG@{first}"),
    );
    rig.weeks.1 = last;
    rig.schedule = "settle = '0s'\npoll = '1h'".into();
    rig
}

#[test]
fn files_are_published_as_they_arrive_by_rename_copy_or_new_folder() {
    let rig = watched(2295, 2297);
    let daemon = rig.start();
    assert_eq!(rig.revisions(), [1, 0, 0]);

    let target = rig.file(2295, "BKG");
    let partial = target.with_file_name(format!(".{}.x81Kq2", name(&target)));
    fs::copy(rig.path("incoming/2295").join(name(&target)), &partial).unwrap();
    fs::rename(partial, target).unwrap();
    wait_for("the renamed file", || rig.revision(2295) == 2);

    fs::create_dir(rig.path("mirror/2296")).unwrap();
    for file in entries(&rig.path("incoming/2296")) {
        fs::copy(&file, rig.path("mirror/2296").join(name(&file))).unwrap();
    }
    wait_for("the new folder", || {
        rig.revision(2296) > 0 && rig.centres(2296).len() == 4
    });

    fs::rename(rig.path("incoming/2297"), rig.path("mirror/2297")).unwrap();
    wait_for("the folder moved in", || rig.revision(2297) == 1);
    assert_says(&daemon.stop(), &["stopped"]);
}

#[test]
fn the_watch_is_renewed_when_the_mirror_is_made_anew() {
    let mut rig = watched(2295, 2297);
    rig.frame = "incoming/frame.ssc".into();
    let daemon = rig.start();
    fs::remove_dir_all(rig.path("mirror")).unwrap();
    wait_for("the loss to be seen", || {
        rig.status()["sources"][0]["up"] == false
    });
    fs::create_dir(rig.path("mirror")).unwrap();
    for week in [2296, 2297] {
        fs::rename(
            rig.path(&format!("incoming/{week}")),
            rig.path(&format!("mirror/{week}")),
        )
        .unwrap();
        wait_for("the week", || rig.revision(week) == 1);
    }
    daemon.stop();
    assert_eq!(rig.revisions(), [1, 1, 1]);
}

#[test]
fn a_product_that_vanishes_comes_back_at_the_next_poll() {
    let mut rig = Rig::new(2297, 2297);
    rig.schedule += "\npoll = '1s'";
    let daemon = rig.start();
    fs::remove_file(rig.path("web/products/2297")).unwrap();
    wait_for("the week", || rig.revision(2297) == 1);
    daemon.stop();
}

#[test]
fn a_changed_week_is_combined_when_it_has_settled() {
    let mut rig = watched(2295, 2296);
    rig.schedule = "settle = '2s'\npoll = '1h'".into();
    let daemon = rig.start();
    let start = std::time::Instant::now();
    fs::rename(rig.path("incoming/2296"), rig.path("mirror/2296")).unwrap();
    wait_for("the week", || rig.revision(2296) == 1);
    // The daemon's clock counts whole seconds.
    assert!(start.elapsed().as_secs_f64() > 1.0);
    daemon.stop();
}
