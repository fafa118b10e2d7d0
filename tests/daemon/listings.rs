//! Folders that a server will not list. One week's trouble holds up no other.

use std::fs;
use std::path::Path;

use crate::rig::*;
use crate::servers::scripted::{Fault, NO_ANSWER, Scripted};

type Start = fn(&Path) -> Scripted;

/// The two oldest of eight weeks have come.
fn mostly_empty(start: Start) -> (Rig, Scripted) {
    let mut rig = Rig::new(2296, 2297);
    rig.weeks.1 = 2303;
    rig.schedule += "\nrecent-weeks = 1\nsweep-weeks = 1";
    let server = start(&rig.path("mirror"));
    rig.use_source(&server.url());
    (rig, server)
}

#[test]
fn any_answer_for_the_weeks_that_have_no_folder_lets_the_others_come() {
    let servers: [(Start, &str, i32); 7] = [
        (Scripted::http, "500 Oops", 0),
        (Scripted::http, "302 Found", 0),
        (Scripted::http, "200 OK", 0),
        (Scripted::http, "401 Who", 1),
        (Scripted::http, NO_ANSWER, 1),
        (Scripted::ftp, "451 local error", 0),
        (Scripted::ftp, NO_ANSWER, 1),
    ];
    for (start, answer, status) in servers {
        let (rig, server) = mostly_empty(start);
        server.set(Fault::WeekAnswers(answer));
        rig.run("run --once", status);
        assert_eq!(rig.revisions()[..3], [1, 1, 0], "{answer}");
        rig.run("status --check", status);
    }
}

#[test]
#[ignore = "waits out real pauses, for 20 s"]
fn a_503_for_the_weeks_that_have_no_folder_is_told_from_a_ban() {
    let (rig, server) = mostly_empty(Scripted::http);
    server.set(Fault::WeekAnswers("503 Unavailable"));
    rig.once();
    assert_eq!(rig.revisions()[..3], [1, 1, 0]);
}

#[test]
fn a_server_with_only_errors_or_other_pages_is_unhealthy_at_once_and_loses_no_week() {
    let servers: [(Start, &str); 6] = [
        (Scripted::http, "500 Oops"),
        (Scripted::http, "404 Not Found"),
        (Scripted::http, "302 Found"),
        (Scripted::http, "200 OK"),
        (Scripted::ftp, "451 local error"),
        (Scripted::ftp, "550 no"),
    ];
    for (start, answer) in servers {
        let (rig, server) = mostly_empty(start);
        server.set(Fault::AlwaysAnswers(answer));
        for _ in 0..2 {
            rig.run("run --once", 1);
            assert_says(&rig.run("status --check", 1), &["No source is working"]);
        }
        server.set(Fault::None);
        rig.once();
        assert_eq!(rig.revisions()[..3], [1, 1, 0], "{answer}");

        server.set(Fault::AlwaysAnswers(answer));
        rig.run("run --once", 1);
    }
}

#[test]
fn a_server_that_has_no_week_yet_is_healthy() {
    for start in [Scripted::http, Scripted::ftp] {
        let (mut rig, _server) = mostly_empty(start);
        rig.weeks.0 = 2298;
        rig.once();
    }
}

#[test]
fn a_folder_that_is_there_but_withheld_is_shown_and_is_not_healthy() {
    let servers: [(Start, &str, &str); 4] = [
        (Scripted::http, "403 Forbidden", "forbidden: 2297"),
        (Scripted::http, "500 Oops", "not listed: 2297"),
        (Scripted::ftp, "550 Permission denied", "forbidden: 2297"),
        (
            Scripted::ftp,
            "550 Failed to change directory.",
            "forbidden: 2297",
        ),
    ];
    for (start, answer, shown) in servers {
        let (mut rig, server) = mostly_empty(start);
        rig.weeks.1 = 2297;
        fs::write(rig.path("mirror/2297/trouble"), "").unwrap();
        server.set(Fault::WeekAnswers(answer));
        rig.run("run --once", 1);
        assert_eq!(rig.revisions(), [1, 0]);
        assert_says(&rig.run("status --check", 1), &[shown]);
        let reason = rig.week_status(2297)["reason"].to_string();
        assert_eq!(reason.contains("forbidden"), shown.contains("forbidden"));

        server.set(Fault::None);
        rig.once();
        assert_eq!(rig.revisions(), [1, 1]);
        assert!(!rig.run("status --check", 0).contains(shown));
    }
}
