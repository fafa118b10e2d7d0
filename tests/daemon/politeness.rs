//! Rate limits, and how little an idle poll asks.

use std::fs;

use crate::rig::*;
use crate::servers::limiter::{Limit, Tells};
use crate::servers::scripted::{Fault, Scripted};

const LIMIT: Limit = Limit {
    requests: 25,
    ban_s: 2,
    status: "429 Slow",
    tells: Tells::Seconds,
};

fn collects_all_under(start: fn(&std::path::Path) -> Scripted, last_week: u16, limit: Limit) {
    let mut rig = Rig::new(2294, last_week);
    let server = start(&rig.path("mirror"));
    rig.use_source(&server.url());
    server.set(Fault::Limits(limit));
    rig.once();
    assert!(rig.revisions().iter().all(|revision| *revision == 1));
    let (bans, trespasses) = server.refusals();
    assert!(
        bans >= 1 && trespasses == 0,
        "{bans} bans, {trespasses} requests during them"
    );
    rig.expect_no_mail();
}

#[test]
fn a_ban_in_seconds_is_waited_out() {
    collects_all_under(Scripted::http, 2297, LIMIT);
}

#[test]
fn a_ban_until_a_date_is_waited_out() {
    collects_all_under(
        Scripted::http,
        2297,
        Limit {
            status: "503 No",
            tells: Tells::Date,
            ..LIMIT
        },
    );
}

#[test]
fn a_ban_of_unstated_length_is_waited_out() {
    let limit = Limit {
        status: "503 No",
        tells: Tells::Nothing,
        ..LIMIT
    };
    collects_all_under(Scripted::http, 2297, limit);
}

#[test]
fn an_ftp_server_that_limits_with_421_is_waited_for() {
    collects_all_under(Scripted::ftp, 2294, LIMIT);
}

#[test]
fn a_long_ban_binds_later_runs_and_other_sources_carry_on() {
    let mut rig = Rig::new(2296, 2297);
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    server.set(Fault::Limits(Limit {
        requests: 3,
        ban_s: 3600,
        ..LIMIT
    }));
    assert_says(&rig.run("run --once", 1), &["429", "is left alone until"]);
    rig.run("status --check", 1);
    rig.run("check --connect", 1);
    rig.sources.push("url = 'mirror'".into());
    rig.run("run --once --rescan", 1);
    assert_eq!((server.refusals(), rig.revisions()), ((1, 0), vec![1, 1]));
}

#[test]
fn an_idle_http_poll_asks_about_a_fifth_of_the_files_and_misses_no_resubmission() {
    const NETWORK: &str =
        "--stations 16 --centres 16 --centres-per-station 12 --frame-share 1 --blunders 0";
    let mut rig = Rig::empty(2293, 2297);
    rig.simulate_into("mirror", &format!("{NETWORK} --weeks 2293-2297"));
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    let resubmit = |week| {
        rig.simulate_into(
            "later",
            &format!("{NETWORK} --weeks {week} --resubmit BKG@{week}"),
        );
        let file = rig.file(week, "BKG");
        fs::rename(rig.path(&format!("later/{week}")).join(name(&file)), &file).unwrap();
        set_age(&file, 1);
    };
    let requests_of_a_poll = || {
        server.take_requests();
        rig.once();
        server.take_requests().len()
    };
    rig.once();
    assert_eq!(requests_of_a_poll(), 5 + 80 / 5);

    resubmit(2295);
    assert!((0..5).any(|_| requests_of_a_poll() > 0 && rig.revision(2295) == 2));

    // An index page with dates shows a change at once.
    server.set(Fault::DatedIndex);
    rig.once();
    assert_eq!(requests_of_a_poll(), 5 + 80 / 5);
    resubmit(2294);
    rig.once();
    assert_eq!(rig.revisions(), [1, 2, 2, 1, 1]);
}

#[test]
fn ftp_keeps_one_connection_through_refusals_and_ends_it_properly() {
    let mut rig = Rig::new(2296, 2297);
    rig.weeks.1 = 2299;
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.use_source(&server.url());
    for (fault, status) in [(Fault::Forbids, 0), (Fault::RefusesLogin, 1)] {
        server.set(fault);
        rig.run("run --once", status);
        let mut requests = server.take_requests();
        assert_eq!(requests.last().unwrap(), "QUIT");
        requests.retain(|request| request.starts_with("USER") || request == "QUIT");
        assert!(
            requests
                .chunks(2)
                .all(|pair| pair == ["USER anonymous", "QUIT"]),
            "{requests:?}"
        );
    }
    assert_eq!(rig.revisions(), [1, 1, 0, 0]);
}

/// The ban is longer than a first request waits for, and each run begins after it has ended.
#[test]
fn a_path_that_always_brings_a_ban_holds_up_no_other_week() {
    let mut rig = Rig::new(2294, 2297);
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    fs::write(rig.path("mirror/2297/trouble"), "").unwrap();
    server.set(Fault::WeekAnswers("503 No\r\nRetry-After: 600"));
    let bans = rig.path("state/pacing.json");
    for _ in 0..4 {
        rig.run("run --once", 1);
        let mut hosts: serde_json::Value =
            serde_json::from_slice(&fs::read(&bans).unwrap()).unwrap();
        for host in hosts.as_object_mut().unwrap().values_mut() {
            host["banned_until"] = jiff::Timestamp::now().to_string().into();
        }
        fs::write(&bans, hosts.to_string()).unwrap();
    }
    assert_eq!(rig.revisions(), [1, 1, 1, 0]);
}
