//! Data centres that misbehave, and real servers.

use std::fs;

use crate::rig::*;
use crate::servers::debian::{Certificate, Service};
use crate::servers::scripted::{Fault, Scripted};

type Start = fn(&std::path::Path) -> Scripted;
const SERVERS: [Start; 2] = [Scripted::ftp, Scripted::http];
const FTP: &[Start] = &[Scripted::ftp];
const HTTP: &[Start] = &[Scripted::http];

/// Week 2296 is published, and then week 2297 arrives during the fault. Nothing may be published
/// in part, lost, or blamed on a centre, and the next poll must catch up.
fn survives(servers: &[Start], fault: Fault, status: i32, message: &str) {
    for start in servers {
        let mut rig = Rig::empty(2296, 2297);
        rig.simulate("--weeks 2296");
        let server = start(&rig.path("mirror"));
        rig.use_source(&server.url());
        rig.once();

        rig.simulate_into("later", &format!("{SMALL} --weeks 2297"));
        fs::rename(rig.path("later/2297"), rig.path("mirror/2297")).unwrap();
        server.set(fault);
        if matches!(fault, Fault::Silent | Fault::Stalls) {
            rig.sources[0] += "\ntimeout = '2s'";
        }
        assert_says(&rig.run("run --once", status), &[message]);
        assert_eq!(rig.revisions(), [1, 0], "{}", server.base);

        server.set(Fault::None);
        rig.use_source(&server.url());
        rig.once();
        assert_eq!((rig.revisions(), rig.centres(2297).len()), (vec![1, 1], 4));
        rig.expect_no_mail();
    }
}

#[test]
fn a_silent_server_is_left_and_tried_again() {
    survives(&SERVERS, Fault::Silent, 1, "is failing");
}

#[test]
fn a_server_that_stalls_in_mid_file_is_left_and_tried_again() {
    survives(
        &SERVERS,
        Fault::Stalls,
        1,
        "BKG0EPNFIN_20240140000_07D_07D_SOL.SNX.gz has yet to be fetched",
    );
}

#[test]
fn half_a_file_is_not_taken_though_the_server_says_226() {
    survives(FTP, Fault::SendsHalf, 1, "the transfer ended after");
    survives(HTTP, Fault::SendsHalf, 1, "has yet to be fetched");
}

#[test]
fn a_file_that_grows_while_it_is_read_is_not_a_bad_file() {
    for start in SERVERS {
        let mut rig = Rig::new(2297, 2297);
        let server = start(&rig.path("mirror"));
        rig.use_source(&server.url());
        server.set(Fault::Grows);
        assert_says(&rig.once(), &["is still being written"]);
        rig.once();
        assert_eq!((rig.revision(2297), rig.centres(2297).len()), (1, 4));
        rig.expect_no_mail();
    }
}

#[test]
fn a_server_that_lists_nothing_withdraws_nothing() {
    survives(&SERVERS, Fault::ListsNothing, 1, "lists no files at all");
}

#[test]
fn a_login_page_is_a_failure_of_the_source_and_not_of_a_centre() {
    survives(HTTP, Fault::RedirectsToLogin, 1, "may be a login page");
    survives(HTTP, Fault::SendsLoginPage, 1, "sent a web page");
    survives(
        &SERVERS,
        Fault::SendsNotices,
        1,
        "no file that the server sends is a solution",
    );
}

#[test]
fn a_server_that_withholds_every_file_is_failing_and_no_centre_is_blamed() {
    survives(HTTP, Fault::ForbidsAllFiles, 1, "403 Forbidden");
}

#[test]
fn a_server_that_forbids_missing_folders_is_collected_from_unless_it_forbids_all() {
    let mut rig = Rig::new(900, 900);
    fs::rename(rig.path("mirror/0900"), rig.path("mirror/900")).unwrap();
    rig.weeks.1 = 906;
    let server = Scripted::http(&rig.path("mirror"));
    server.set(Fault::ForbidsWhatIsMissing);
    rig.use_source(&format!("{}/typo", server.base));
    assert_says(&rig.run("run --once", 1), &["403 Forbidden"]);
    rig.use_source(&server.url());
    rig.once();
    assert_eq!(rig.revision(900), 1);
}

#[test]
fn an_emptied_mirror_and_a_mistyped_new_address_are_failures() {
    let mut rig = Rig::new(2296, 2297);
    rig.once();
    let hide = |week| fs::rename(rig.path(&format!("mirror/{week}")), rig.path(week)).unwrap();
    hide("2297");
    rig.once();
    hide("2296");
    rig.run("run --once", 1);
    rig.run("run --once", 1);

    let server = Scripted::ftp(&rig.path(""));
    rig.alerts += "\nsource-down = '0s'";
    rig.use_source(&format!("{}/typo", server.base));
    assert_says(&rig.run("run --once", 1), &["lists no files at all"]);
    rig.expect_mail(&["is down"]);
    rig.use_source(&server.url());
    rig.once();
    rig.expect_mail(&["is no longer in the settings"]);
}

#[test]
fn one_file_that_keeps_failing_does_not_stop_the_sweep() {
    let mut rig = Rig::new(2294, 2297);
    rig.schedule += "\nrecent-weeks = 1\nsweep-weeks = 1";
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.use_source(&server.url());
    rig.once();
    server.set(Fault::SendsHalf);
    set_age(&rig.file(2297, "BKG"), 1);
    rig.run("run --once", 1);
    rig.simulate_into(
        "later",
        &format!("{SMALL} --weeks 2294 --resubmit COE@2294"),
    );
    let file = rig.file(2294, "COE");
    fs::rename(rig.path("later/2294").join(name(&file)), &file).unwrap();
    set_age(&file, 1);
    (0..3).for_each(|_| drop(rig.run("run --once", 1)));
    assert_eq!(rig.revisions(), [2, 1, 1, 1]);
}

#[test]
fn either_passive_mode_will_do_and_pasv_dials_only_the_server_itself() {
    for fault in [Fault::OnlyEpsv, Fault::OnlyPasv] {
        let mut rig = Rig::new(2297, 2297);
        let server = Scripted::ftp(&rig.path("mirror"));
        rig.use_source(&server.url());
        server.set(fault);
        rig.once();
        assert_eq!(rig.centres(2297).len(), 4);
        assert_eq!(
            server.take_requests().contains(&"PASV".into()),
            fault == Fault::OnlyPasv
        );
    }
}

#[test]
fn a_file_that_the_server_withholds_costs_that_file_only() {
    for start in SERVERS {
        let mut rig = Rig::new(2297, 2297);
        let server = start(&rig.path("mirror"));
        rig.use_source(&server.url());
        server.set(Fault::Forbids);
        rig.once();
        rig.expect_mail(&["BKG0EPNFIN", "the server answers"]);
        assert_eq!(rig.centres(2297).len(), 3);
        server.set(Fault::None);
        rig.once();
        assert_eq!(rig.centres(2297).len(), 4);
    }
}

#[test]
fn the_second_source_carries_on_and_its_other_version_does_not_flip_a_week() {
    let mut rig = Rig::empty(2296, 2297);
    rig.simulate("--weeks 2296");
    rig.simulate_into(
        "second",
        &format!("{SMALL} --weeks 2296 --resubmit BKG@2296"),
    );
    let (first, second) = (
        Scripted::http(&rig.path("mirror")),
        Scripted::ftp(&rig.path("second")),
    );
    rig.sources = [&first, &second]
        .map(|server| format!("url = '{}'", server.url()))
        .into();
    rig.alerts += "\nsource-down = '0s'";
    rig.once();
    assert_eq!(second.take_downloads(), [""; 0]);

    rig.simulate_into("second", &format!("{SMALL} --weeks 2297"));
    for _ in 0..2 {
        first.set(Fault::HangsUp);
        assert_says(
            &rig.run("run --once", 1),
            &[&format!("Failing over to {}", second.url())],
        );
        rig.expect_mail(&["is down", "Failing over"]);
        first.set(Fault::None);
        rig.once();
        rig.expect_mail(&["is back"]);
        assert_eq!(rig.revisions(), [1, 1]);
    }
}

#[test]
fn http_goes_through_the_proxy_that_the_environment_names() {
    let mut rig = Rig::new(2297, 2297);
    let (origin, proxy) = (
        Scripted::http(&rig.path("mirror")),
        Scripted::http(&rig.path("mirror")),
    );
    rig.use_source(&origin.url());
    succeed(rig.command("run --once").env("http_proxy", &proxy.base));
    assert_eq!(
        (origin.take_requests().len(), proxy.take_downloads().len()),
        (0, 4)
    );
}

#[test]
fn a_frame_by_url_is_cached_and_neither_an_outage_nor_a_bad_copy_stops_production() {
    let mut rig = Rig::empty(2295, 2297);
    rig.simulate("--weeks 2295");
    fs::create_dir(rig.path("frames")).unwrap();
    fs::copy(rig.path("mirror/frame.ssc"), rig.path("frames/frame.ssc")).unwrap();
    let server = Scripted::http(&rig.path("frames"));
    rig.frame = format!("{}/frame.ssc", server.base);
    server.set(Fault::HangsUp);
    rig.run("run --once", 1);
    rig.expect_mail(&["Cannot read the frame Test", "Its weeks wait"]);

    server.set(Fault::None);
    rig.once();
    rig.once();
    rig.expect_mail(&["All clear"]);
    assert_eq!(server.take_downloads().len(), 1);

    server.set(Fault::HangsUp);
    rig.simulate("--weeks 2296");
    assert_says(&rig.once(), &["the cached copy stays in use"]);
    server.set(Fault::None);
    fs::write(rig.path("frames/frame.ssc"), "Down for maintenance").unwrap();
    rig.simulate("--weeks 2297");
    assert_says(&rig.once(), &["the download cannot be used"]);
    assert_eq!(rig.revisions(), [1, 1, 1]);
}

#[test]
fn a_missing_mirror_is_a_failure_but_a_missing_week_is_not() {
    let mut rig = Rig::new(2297, 2297);
    rig.weeks.1 = 2299;
    rig.once();
    rig.use_source("unmounted/{week}");
    assert_says(&rig.run("run --once", 1), &["unmounted"]);
    assert_says(&rig.run("status --check", 1), &["No source is working"]);
}

/// Weeks 999 and 1000, the first in a folder without its zero, and a week that is not there yet.
fn early_weeks() -> Rig {
    let mut rig = Rig::new(999, 1000);
    fs::rename(rig.path("mirror/0999"), rig.path("mirror/999")).unwrap();
    rig.weeks.1 = 1001;
    rig
}

fn collects_and_follows_a_resubmission(rig: &Rig) {
    assert_says(
        &rig.run("check --connect", 0),
        &["week 1000 has 4 solutions"],
    );
    rig.once();
    rig.simulate("--weeks 1000 --resubmit BKG@1000");
    set_age(&rig.file(1000, "BKG"), 1);
    rig.once();
    assert_eq!(rig.revisions(), [1, 2, 0]);
}

#[test]
#[ignore = "needs vsftpd"]
fn it_works_against_vsftpd() {
    let mut rig = early_weeks();
    let server = Service::vsftpd(&rig, None);
    rig.use_source(&format!(
        "ftp://127.0.0.1:{}{}/{{week}}",
        server.port,
        rig.path("mirror").display()
    ));
    collects_and_follows_a_resubmission(&rig);
}

#[test]
#[ignore = "needs vsftpd and openssl"]
fn it_works_against_vsftpd_with_tls_and_session_reuse() {
    let mut rig = early_weeks();
    let server = Service::vsftpd(&rig, Some(&Certificate::make(&rig)));
    rig.use_source(&format!(
        "ftps://127.0.0.1:{}{}/{{week}}",
        server.port,
        rig.path("mirror").display()
    ));
    assert_says(&rig.run("run --once", 1), &["certificate"]);
    rig.sources[0] += "\nca-file = 'certificate.pem'";
    collects_and_follows_a_resubmission(&rig);
}

#[test]
#[ignore = "needs nginx and openssl"]
fn it_works_against_nginx_with_conditional_requests_on_one_connection() {
    let mut rig = early_weeks();
    let server = Service::nginx(&rig, &Certificate::make(&rig));
    rig.use_source(&format!("https://127.0.0.1:{}/{{week}}/", server.port));
    assert_says(&rig.run("run --once", 1), &["certificate"]);
    rig.sources[0] += "\nca-file = 'certificate.pem'";
    collects_and_follows_a_resubmission(&rig);

    let log = || fs::read_to_string(rig.path("access.log")).unwrap();
    let earlier = log().lines().count();
    rig.once();
    let requests: Vec<_> = log().lines().skip(earlier).map(String::from).collect();
    let files: Vec<_> = requests
        .iter()
        .filter(|line| line.contains(".snx"))
        .collect();
    assert!(
        files.len() == 8 && files.iter().all(|line| line.contains(" HEAD 304 ")),
        "{requests:#?}"
    );
    assert!(
        requests
            .iter()
            .all(|line| line.split(' ').next() == requests[0].split(' ').next()),
        "{requests:#?}"
    );
}

#[test]
#[ignore = "needs nginx and openssl"]
fn a_self_signed_certificate_is_trusted_only_for_the_host_that_it_names() {
    let mut rig = Rig::new(2297, 2297);
    for (names, status) in [
        ("-subj /CN=127.0.0.1", 0),
        (
            "-subj /CN=x -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
            0,
        ),
        ("-subj /CN=other.example", 1),
        (
            "-subj /CN=127.0.0.1 -addext subjectAltName=DNS:other.example",
            1,
        ),
    ] {
        let server = Service::nginx(&rig, &Certificate::make_for(&rig, names));
        rig.use_source(&format!("https://127.0.0.1:{}", server.port));
        rig.sources[0] += "\nca-file = 'certificate.pem'";
        rig.run("check --connect", status);
        // Another certificate with the same names is not the server's.
        Certificate::make_for(&rig, names);
        assert_says(&rig.run("check --connect", 1), &["certificate"]);
    }
}

#[test]
fn http_goes_through_a_socks_proxy() {
    let mut rig = Rig::new(2297, 2297);
    let origin = Scripted::http(&rig.path("mirror"));
    let (_runtime, proxy_port) = crate::servers::socks::lead_to(&origin.base);
    // Nothing listens there, so only the proxy can lead to the files.
    rig.use_source(&format!("http://127.0.0.1:{}", crate::servers::listen().1));
    for scheme in ["socks5", "socks5h"] {
        let proxy = format!("{scheme}://127.0.0.1:{proxy_port}");
        succeed(rig.command("run --once --rescan").env("all_proxy", proxy));
        assert_eq!(origin.take_downloads().len(), 4);
    }
}

#[test]
fn check_fails_where_no_solution_can_be_downloaded_and_read() {
    let mut rig = Rig::new(2297, 2297);
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    rig.weeks.1 = 2299;
    server.set(Fault::WeekAnswers("500 Oops"));
    truncate(&rig.file(2297, "BEK"));
    assert_says(
        &rig.run("check --connect", 0),
        &["BKG0EPNFIN", "was downloaded and read"],
    );
    server.set(Fault::ForbidsAllFiles);
    assert_says(&rig.run("check --connect", 1), &["403 Forbidden"]);
    server.set(Fault::None);
    truncate(&rig.file(2297, "BKG"));
    truncate(&rig.file(2297, "COE"));
    assert_says(
        &rig.run("check --connect", 1),
        &["none that was tried can be used"],
    );
    assert!(!rig.path("state").exists());
}

#[test]
fn an_epsv_port_that_never_answers_is_left_for_pasv() {
    let mut rig = Rig::new(2296, 2297);
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.sources = vec![format!("url = '{}'\ntimeout = '2s'", server.url())];
    server.set(Fault::DeadEpsvPort);
    rig.once();
    assert_eq!(rig.revisions(), [1, 1]);
    assert_eq!(
        server
            .take_requests()
            .iter()
            .filter(|request| *request == "EPSV")
            .count(),
        1
    );
}
