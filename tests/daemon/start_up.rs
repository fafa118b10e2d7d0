//! Starting while something that the settings name is not there.

use std::fs;

use crate::rig::*;

#[test]
fn a_frame_that_is_empty_or_missing_is_mailed_once_however_many_runs_meet_it() {
    let rig = Rig::new(2297, 2297);
    let frame = rig.path("mirror/frame.ssc");
    rig.once();
    fs::rename(&frame, rig.path("away")).unwrap();
    fs::write(&frame, "").unwrap();
    rig.run("run --once", 1);
    rig.run("run --once", 1);
    fs::remove_file(&frame).unwrap();
    rig.run("run --once", 1);
    rig.expect_mail(&["Cannot read the frame Test", "frame.ssc"]);
    assert_says(&rig.run("status --check", 1), &["Cannot read the frame"]);
    rig.run("check", 2);

    fs::rename(rig.path("away"), &frame).unwrap();
    rig.once();
    rig.expect_mail(&["All clear"]);
    assert_eq!(rig.revision(2297), 1);
}

#[test]
fn the_daemon_carries_on_as_soon_as_a_late_frame_appears() {
    let mut rig = Rig::new(2297, 2297);
    rig.frame = "mount/frame.ssc".into();
    rig.schedule += "\npoll = '1h'";
    let daemon = rig.start();
    rig.wait_for_mail(&["Cannot read the frame Test", "Its weeks wait"]);
    std::os::unix::fs::symlink(rig.path("mirror"), rig.path("mount")).unwrap();
    rig.wait_for_mail(&["All clear"]);
    assert_eq!(rig.revision(2297), 1);
    daemon.stop();
}

#[test]
fn a_web_directory_that_cannot_be_written_is_mailed_once_and_waited_for() {
    let mut rig = Rig::new(2296, 2297);
    rig.schedule += "\npoll = '1s'";
    rig.once();
    rig.simulate("--weeks 2297 --resubmit BKG@2297");
    fs::rename(rig.path("web"), rig.path("away")).unwrap();
    fs::write(rig.path("web"), "not a folder").unwrap();
    rig.run("run --once", 1);
    rig.run("run --once", 1);
    assert_says(&rig.run("status --check", 1), &["publish.dir"]);

    let daemon = rig.spawn(rig.command("run"));
    wait_for("the start", || daemon.log().contains("publish.dir"));
    rig.expect_mail(&["Files cannot be written", "publish.dir"]);
    let (cwd, exchange) = (rustix::fs::CWD, rustix::fs::RenameFlags::EXCHANGE);
    rustix::fs::renameat_with(cwd, rig.path("away"), cwd, rig.path("web"), exchange).unwrap();
    rig.wait_for_mail(&["Files can be written again"]);
    assert_eq!(rig.revisions(), [1, 2]);
    daemon.stop();
}

#[test]
fn a_missing_password_file_fails_its_source_and_not_the_start() {
    let mut rig = Rig::new(2297, 2297);
    let server = crate::servers::scripted::Scripted::ftp(&rig.path("mirror"));
    rig.sources.push(format!(
        "url = '{}'\nuser = 'me'\npassword-file = 'late'",
        server.url()
    ));
    assert_says(&rig.run("check", 2), &["cannot read the password"]);
    assert_says(&rig.run("run --once", 1), &["cannot read the password"]);
    assert_eq!(rig.revision(2297), 1);
}

#[test]
fn status_works_whatever_else_is_wrong_with_the_settings() {
    let mut rig = Rig::new(2297, 2297);
    rig.once();
    for fault in ["pol = '1m'", "poll = 'soon'", "poll = '1m", "[[["] {
        rig.schedule = fault.into();
        assert_says(&rig.run("status --check", 0), &["2297 final", "has faults"]);
    }
}

#[test]
fn a_flag_that_takes_a_number_says_so_in_plain_words() {
    let rig = Rig::new(2297, 2297);
    assert_says(
        &rig.run("combine --threads two a.snx", 2),
        &["'two' for '--threads", "it takes a whole number"],
    );
}
