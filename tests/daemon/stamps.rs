//! Servers whose sizes, dates and entity tags mislead. The content decides.

use std::fs;
use std::path::Path;

use crate::rig::*;
use crate::servers::scripted::{Fault, Scripted};

type Start = fn(&Path) -> Scripted;

/// Uncompressed, a resubmission has the size of the file that it replaces.
fn deliver_as_text(rig: &Rig, flags: &str) {
    rig.simulate(&format!("--weeks 2297 {flags}"));
    for file in entries(&rig.path("mirror/2297")) {
        if name(&file).ends_with(".gz") {
            fs::write(file.with_extension(""), gunzip(&file)).unwrap();
            fs::remove_file(file).unwrap();
        }
    }
}

fn published_from(start: Start, fault: Fault) -> (Rig, Scripted) {
    let mut rig = Rig::empty(2297, 2297);
    deliver_as_text(&rig, "");
    let server = start(&rig.path("mirror"));
    rig.use_source(&server.url());
    server.set(fault);
    rig.once();
    assert_eq!(
        (rig.revision(2297), rig.centres(2297).len()),
        (1, 4),
        "{fault:?}"
    );
    server.take_requests();
    (rig, server)
}

fn resubmit(rig: &Rig, flags: &str) {
    let sizes = || {
        Vec::from_iter(
            tree(&rig.path("mirror/2297"))
                .iter()
                .map(|(_, text)| text.len()),
        )
    };
    let before = sizes();
    deliver_as_text(rig, flags);
    assert_eq!(sizes(), before);
}

#[test]
fn where_only_sizes_are_known_one_file_is_read_at_each_poll_and_all_at_a_rescan() {
    let servers: [(Start, Fault); 3] = [
        (Scripted::ftp, Fault::GivesOnlySizes),
        (Scripted::http, Fault::GivesOnlySizes),
        (Scripted::http, Fault::WeakTag),
    ];
    for (start, fault) in servers {
        let (rig, server) = published_from(start, fault);
        resubmit(&rig, "--resubmit BKG@2297");
        for _ in 0..4 {
            rig.once();
            assert_eq!(server.take_downloads().len(), 1);
        }
        assert_eq!(rig.revision(2297), 2);

        resubmit(&rig, "--resubmit GOP@2297");
        rig.run("run --once --rescan", 0);
        assert_eq!(rig.revision(2297), 3);
    }
}

#[test]
fn a_rescan_finds_a_resubmission_that_keeps_its_size_and_date() {
    for start in [Scripted::ftp, Scripted::http] {
        let (rig, _server) = published_from(start, Fault::FrozenStamp);
        resubmit(&rig, "--resubmit BKG@2297");
        rig.run("run --once --rescan", 0);
        assert_eq!(rig.revision(2297), 2);
    }
}

#[test]
fn a_stamp_that_changes_at_each_request_or_lies_makes_no_revision_and_hides_none() {
    let servers: [(Start, Fault); 8] = [
        (Scripted::ftp, Fault::RestlessStamp),
        (Scripted::http, Fault::RestlessStamp),
        (Scripted::ftp, Fault::HeadAnswers("", 9_999_999)),
        (Scripted::http, Fault::HeadAnswers("200 OK", 9_999_999)),
        (Scripted::http, Fault::HeadAnswers("200 OK", 0)),
        (Scripted::http, Fault::HeadAnswers("404 Not Found", 0)),
        (Scripted::http, Fault::HeadAnswers("405 Not Allowed", 0)),
        (Scripted::http, Fault::HeadAnswers("500 Oops", 0)),
    ];
    for (start, fault) in servers {
        let (rig, _server) = published_from(start, fault);
        rig.once();
        assert_eq!(rig.revision(2297), 1, "{fault:?}");
        resubmit(&rig, "--resubmit BKG@2297");
        set_age(&rig.file(2297, "BKG"), 1);
        rig.once();
        assert_eq!(rig.revision(2297), 2, "{fault:?}");
        rig.expect_no_mail();
    }
}

#[test]
fn a_file_that_was_merely_touched_is_read_once() {
    let (rig, server) = published_from(Scripted::http, Fault::None);
    set_age(&rig.file(2297, "BKG"), 1);
    rig.once();
    rig.once();
    assert_eq!((server.take_downloads().len(), rig.revision(2297)), (1, 1));
}
