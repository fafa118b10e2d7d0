//! `plan`, `check`, `status`, reloading, and signs of health.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use crate::rig::*;
use crate::servers::scripted::{Fault, Scripted};

#[test]
fn an_exclusion_recombines_exactly_the_weeks_that_it_touches() {
    let mut rig = Rig::empty(2294, 2297);
    rig.simulate("--weeks 2294-2297 --absent BKG@2296");
    rig.once();
    rig.tables = "[[exclude]]\ncentre = 'BKG'\nweeks = '2295-2296'\nreason = 'antenna'\n\
                  [[exclude]]\nstation = 'NONE'\n"
        .into();
    let before = [tree(&rig.path("state")), tree(&rig.path("web"))];
    assert_says(
        &rig.run("plan", 0),
        &["2295 combine changed exclusions, inputs 1 week would"],
    );
    assert!(before == [tree(&rig.path("state")), tree(&rig.path("web"))]);
    rig.once();
    assert_eq!(
        (rig.revisions(), rig.centres(2295).len()),
        (vec![1, 2, 1, 1], 3)
    );

    rig.tables += "[[exclude]]\nstation = 'DE01'\nweeks = '2297-'\n";
    rig.once();
    assert_eq!(rig.revisions(), [1, 2, 1, 2]);
    assert_says(&rig.run("plan", 0), &["0 weeks would"]);
}

#[test]
fn an_exclusion_that_leaves_too_few_centres_is_not_passed_over_in_silence() {
    let mut rig = Rig::new(2297, 2297);
    rig.once();
    rig.tables = "[[exclude]]\ncentre = 'BKG'\n[[exclude]]\ncentre = 'GOP'".into();
    rig.run("run --once", 1);
    rig.expect_mail(&["it needs a revision, but it has 2 usable centres"]);
}

#[test]
fn sighup_takes_a_new_frame_for_its_weeks_and_refuses_bad_settings() {
    let mut rig = Rig::new(2295, 2296);
    rig.weeks.1 = 2297;
    rig.simulate_into("new", &format!("{SMALL} --weeks 2297 --frame-noise-mm 2"));
    let daemon = rig.start();

    rig.tables = "[combination]\nmin-centers = 2".into();
    rig.write_settings();
    daemon.signal(Signal::HUP);
    rig.wait_for_mail(&["old ones are still running", "min-centers"]);
    fs::rename(rig.path("new/2297"), rig.path("mirror/2297")).unwrap();
    wait_for("a week under the old settings", || {
        rig.week_status(2297)["revision"] == 1
    });

    rig.tables =
        "[[frame]]\nname = 'IGb20'\nfrom-week = 2296\ncoordinates = 'new/frame.ssc'".into();
    assert_says(
        &rig.run("plan", 0),
        &["2296 combine changed frame 2297 combine changed frame 2 weeks"],
    );
    daemon.signal(Signal::HUP);
    rig.wait_for_mail(&["have been accepted"]);
    assert_eq!(
        (rig.revisions(), &rig.summary(2296)["frame"]),
        (vec![1, 2, 2], &"IGb20".into())
    );
    daemon.stop();
}

#[test]
fn check_lists_every_fault_and_touches_the_network_only_when_asked() {
    let mut rig = Rig::new(2297, 2297);
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.use_source(&server.url());
    rig.run("check", 0);
    assert!(server.take_requests().is_empty() && !rig.path("state").exists());
    server.set(Fault::HangsUp);
    assert_says(&rig.run("check --connect", 1), &["FAILED"]);

    (rig.frame, rig.schedule, rig.mail) = (
        "none.ssc".into(),
        "pol = '1m'".into(),
        "transport = 'file'".into(),
    );
    assert_says(&rig.run("check", 2), &["none.ssc", "`pol`", "needs dir"]);
    rig.run("run --once", 2);
}

#[test]
fn status_works_with_the_daemon_up_or_down_and_a_second_daemon_is_refused() {
    let rig = Rig::new(2297, 2297);
    assert_says(&rig.run("status --check", 1), &["not finished a cycle"]);
    let daemon = rig.start();
    assert_says(
        &rig.run("status --check", 0),
        &["Healthy. The daemon is running.", "2297 final 1 4"],
    );
    assert_says(&rig.run("run --once", 1), &["already running"]);
    daemon.stop();

    let mut status: serde_json::Value = serde_json::from_str(&rig.run("status --json", 0)).unwrap();
    assert_eq!(
        (&status["running"], &status["weeks"][0]["revision"]),
        (&false.into(), &1.into())
    );
    status["stale_after"] = "2020-01-01T00:00:00Z".into();
    fs::write(rig.path("state/status.json"), status.to_string()).unwrap();
    rig.run("status --check", 1);
}

fn get(address: &str, path: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn the_listener_serves_health_and_the_documented_metrics() {
    let mut rig = Rig::empty(2296, 2297);
    rig.simulate("--weeks 2296-2297 --rapid 2297");
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    rig.tables = "[rapid]\n[health]\nlisten = '127.0.0.1:0'".into();
    rig.schedule += "\npoll = '1s'";
    rig.publish = "command = ['true']".into();
    let daemon = rig.start_command(rig.command("run --log-format json"));
    let log = daemon.log();
    let first: serde_json::Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    let address = first["message"]
        .as_str()
        .unwrap()
        .rsplit("//")
        .next()
        .unwrap();
    wait_for("health", || get(address, "/healthz").contains("200 OK"));
    let metrics = get(address, "/metrics");
    assert_says(
        &metrics,
        &[
            "epncomb_downloads_total 36",
            "epncomb_days{product=\"rapid\",state=\"published\"} 7",
            "epncomb_stations_off 0",
            "epncomb_deliveries_failing 0",
            "epncomb_weeks{state=\"final\"} 2",
            "epncomb_newest_week 2297",
        ],
    );
    let reference = fs::read_to_string(project("docs/settings.md")).unwrap();
    for sample in metrics.lines().filter(|line| line.starts_with("epncomb_")) {
        assert_says(&reference, &[sample.split([' ', '{']).next().unwrap()]);
    }

    server.set(Fault::HangsUp);
    wait_for("ill health", || get(address, "/healthz").contains("503"));
    daemon.stop();
}

#[test]
fn the_watchdog_is_fed_while_the_loop_lives_and_not_while_it_hangs() {
    let mut rig = Rig::new(2297, 2297);
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.sources = vec![format!("url = '{}'\ntimeout = '1h'", server.url())];
    let systemd = UnixDatagram::bind(rig.path("notify")).unwrap();
    let hear = |patience_s| {
        let mut buffer = [0; 1024];
        systemd
            .set_read_timeout(Some(Duration::from_secs(patience_s)))
            .unwrap();
        systemd
            .recv(&mut buffer)
            .ok()
            .map(|length| String::from_utf8_lossy(&buffer[..length]).into_owned())
    };
    let hear_of = |word: &str| while !hear(120).unwrap().contains(word) {};
    let mut shell = Command::new("sh");
    shell.args(["-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh", BINARY]);
    shell.env("WATCHDOG_USEC", "600000");
    let mut command = rig.command_from(shell, "run");
    command.env("NOTIFY_SOCKET", rig.path("notify"));
    let daemon = rig.spawn(command);
    [
        "READY=1",
        "STATUS=Week 2297 is the newest; healthy",
        "WATCHDOG=1",
        "WATCHDOG=1",
    ]
    .into_iter()
    .for_each(hear_of);

    server.set(Fault::Silent);
    daemon.signal(Signal::HUP);
    ["RELOADING=1", "READY=1"].into_iter().for_each(hear_of);
    assert_eq!(hear(2), None);
    daemon.stop();
    hear_of("STOPPING=1");
}

#[test]
fn systemd_is_told_through_an_abstract_socket_too() {
    use std::os::linux::net::SocketAddrExt;
    let rig = Rig::new(2297, 2297);
    let name = format!("epncomb-test-{}", std::process::id());
    let address = std::os::unix::net::SocketAddr::from_abstract_name(&name).unwrap();
    let systemd = UnixDatagram::bind_addr(&address).unwrap();
    systemd
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    let mut command = rig.command("run");
    command.env("NOTIFY_SOCKET", format!("@{name}"));
    let _daemon = rig.spawn(command);
    let mut message = [0; 64];
    let length = systemd.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1\n");
}

#[test]
fn a_long_transfer_keeps_feeding_the_watchdog() {
    let mut rig = Rig::new(2297, 2297);
    let server = Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    server.set(Fault::Trickles);
    let systemd = UnixDatagram::bind(rig.path("notify")).unwrap();
    systemd
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh", BINARY]);
    let mut command = rig.command_from(shell, "run");
    command
        .env("WATCHDOG_USEC", "300000")
        .env("NOTIFY_SOCKET", rig.path("notify"));
    let daemon = rig.spawn(command);

    let (mut requests, mut pings_in_transfer) = (Vec::new(), 0);
    while !requests
        .iter()
        .any(|request: &String| request.contains("COE"))
    {
        systemd.recv(&mut [0; 1024]).unwrap();
        requests.extend(server.take_requests());
        let last = requests.last().map_or("", String::as_str);
        pings_in_transfer += usize::from(last.starts_with("GET") && last.contains("BKG"));
    }
    // The file comes in twenty pieces. Without pings between them there would be two at most.
    assert!(pings_in_transfer >= 5, "{pings_in_transfer}");
    daemon.stop();
}

#[test]
#[ignore = "needs script"]
fn long_work_shows_the_time_left_at_a_terminal_and_to_systemd() {
    let mut rig = Rig::new(2296, 2297);
    let server = Scripted::ftp(&rig.path("mirror"));
    server.set(Fault::Stalls);
    rig.sources = vec![format!("url = '{}'\ntimeout = '2s'", server.url())];
    let systemd = UnixDatagram::bind(rig.path("notify")).unwrap();
    let (tell, heard) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = [0; 1024];
        while let Ok(length) = systemd.recv(&mut buffer) {
            let _ = tell.send(String::from_utf8_lossy(&buffer[..length]).into_owned());
        }
    });
    let line = format!(
        "stty cols 80 rows 24; '{BINARY}' run --once --config '{}'",
        rig.write_settings().display()
    );
    let mut terminal = Command::new("script");
    terminal
        .args(["-qec", &line, "/dev/null"])
        .env("TERM", "xterm")
        .env("NOTIFY_SOCKET", rig.path("notify"));
    assert_says(&expect(&mut terminal, 1), &["1/2 weeks,", "left"]);
    assert_says(
        &heard.try_iter().collect::<String>(),
        &["STATUS=Working: 1 of 2 weeks,", "left"],
    );
}

#[test]
fn the_demo_tells_its_story_and_overwrites_nobodys_files() {
    let rig = Rig::empty(0, 0);
    let demo = |dir: &str, status| {
        expect(
            Command::new(BINARY)
                .args(["demo", "--once", "--dir"])
                .arg(rig.path(dir)),
            status,
        )
    };
    assert_says(&demo("", 2), &["would overwrite"]);
    let story = [
        "is provisional",
        "late",
        "resubmits",
        "revision 2",
        "but suspect",
        "outlier alarm",
        "It found that FR01 jumped",
        "gets the announcement of week",
        "BKG gets a mail about its own solution",
        "http://127.0.0.1:",
    ];
    assert_says(&demo("demo", 0), &story);
    assert!(rig.path("demo/web/index.html").exists());
    // The weeks are those before today, so on some days chance adds a dispute.
    let mail = tree(&rig.path("demo/mail"));
    let is_alarm = |text: &[u8]| String::from_utf8_lossy(text).contains("outlier alarm");
    assert_eq!(mail.iter().filter(|(_, text)| is_alarm(text)).count(), 1);
}
