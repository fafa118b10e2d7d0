//! What becomes of a letter at each refusal, and `epncomb outbox`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use crate::rig::*;
use crate::servers::relay::{HANG_UP, Relay, SILENCE};

const THREE: &str = "to = ['a@example.org', 'b@example.org', 'c@example.org']\n";
const ALL: [&str; 3] = ["a@example.org", "b@example.org", "c@example.org"];

/// The first run has one alert to send, to three people.
fn with_alert(transport: &str) -> Rig {
    let mut rig = Rig::new(2297, 2297);
    fs::copy(rig.file(2297, "BKG"), rig.path("good")).unwrap();
    truncate(&rig.file(2297, "BKG"));
    rig.mail = format!("{THREE}{transport}");
    rig
}

/// The next run has its all-clear to send.
fn mend(rig: &Rig) {
    fs::copy(rig.path("good"), rig.file(2297, "BKG")).unwrap();
}

#[test]
fn a_fault_of_the_set_up_or_a_deferral_at_any_step_loses_no_mail() {
    let relay = Relay::start();
    let rig = with_alert(&relay.settings());
    let endless = "220-more\r\n".repeat(10_000);
    for (step, reply) in [
        ("HELLO", "554 not from you"),
        ("HELLO", "421 busy"),
        ("HELLO", &endless),
        ("HELLO", "é"),
        ("EHLO", "550 who"),
        ("MAIL", "550 sender refused"),
        ("MAIL", "451 later"),
        ("RCPT", "450 greylisted"),
        ("RCPT", "554 no relay"),
        ("DATA", "451 later"),
        ("DATA", "530 log in first"),
        ("END", "452 full"),
        ("END", HANG_UP),
    ] {
        relay.answer(&[(step, reply)]);
        assert_says(&rig.run("run --once", 1), &["stays in the outbox"]);
        let status = rig.status();
        assert!(
            status["outbox"] == 1 && status["healthy"] == false,
            "{step}: {status}"
        );
    }
    relay.answer(&[]);
    rig.once();
    assert_eq!(relay.take_recipients(), ALL);
}

#[test]
fn a_mail_server_that_is_not_there_fails_the_run() {
    let port = crate::servers::listen().1;
    let rig = with_alert(&format!("host = '127.0.0.1'\nport = {port}"));
    assert_says(&rig.run("run --once", 1), &["stays in the outbox"]);
    assert_eq!(rig.revision(2297), 1);
}

#[test]
fn a_message_refused_for_good_is_set_aside_until_it_is_retried() {
    for step in ["DATA", "END"] {
        let relay = Relay::start();
        let rig = with_alert(&relay.settings());
        relay.answer(&[(step, "554 looks like spam")]);
        rig.once();
        assert_says(
            &rig.run("status --check", 0),
            &["1 mail refused and set aside", "like spam"],
        );

        relay.answer(&[]);
        mend(&rig);
        rig.once();
        assert!(
            relay
                .take()
                .iter()
                .all(|delivery| delivery.text.contains("All clear"))
        );
        let listed = rig.run("outbox", 0);
        assert_says(
            &listed,
            &["set aside", "was refused", "refused for b@example.org"],
        );
        assert_says(
            &rig.run(&format!("outbox show {}", &listed[..8]), 0),
            &["What to do"],
        );

        rig.run(&format!("outbox retry {}", &listed[..8]), 0);
        rig.once();
        assert_eq!(relay.take_recipients(), ALL);
        assert_says(&rig.run("outbox list", 0), &["is empty"]);
    }
}

#[test]
fn a_running_daemon_drops_a_stuck_message_when_told_to() {
    let relay = Relay::start();
    let rig = with_alert(&relay.settings());
    relay.answer(&[("END", "451 never")]);
    let daemon = rig.start();
    assert_says(&rig.run("outbox", 0), &["waiting"]);
    assert_says(&rig.run("outbox drop 00000000", 2), &["has no message"]);
    rig.run("outbox drop", 2);
    rig.run("outbox drop --all", 0);
    wait_for("health", || rig.status()["healthy"] == true);
    daemon.stop();
    relay.answer(&[]);
    rig.once();
    assert!(relay.take().is_empty());
}

#[test]
fn an_order_that_cannot_be_deleted_does_not_keep_the_daemon_awake() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    fs::create_dir(rig.path("state/outbox.retry.00000000")).unwrap();
    let daemon = rig.start();
    std::thread::sleep(Duration::from_millis(1500));
    let tries = daemon.stop().matches("cannot delete an order").count();
    assert!((1..=3).contains(&tries), "{tries} tries");
}

#[test]
fn one_recipients_trouble_delays_nobody_else_and_makes_no_copies() {
    for (step, reply) in [
        ("RCPT TO:<a@", "450 later"),
        ("RCPT TO:<a@", SILENCE),
        ("END a@", "452 mailbox full"),
    ] {
        let relay = Relay::start();
        let rig = with_alert(&(relay.settings() + "timeout = '1s'"));
        relay.answer(&[(step, reply)]);
        rig.run("run --once", 1);
        assert_eq!(relay.take_recipients(), ALL[1..]);

        relay.answer(&[]);
        mend(&rig);
        rig.once();
        let sent = relay.take();
        assert_eq!(sent.len(), 4);
        assert!(sent[0].to == ALL[0] && !sent[0].text.contains("All clear"));
    }
}

#[test]
fn a_slow_server_that_never_answers_quit_gives_each_recipient_one_copy() {
    let relay = Relay::start();
    let mut rig = with_alert("");
    rig.mail = relay.settings() + "timeout = '1s'\nto = ['a@example.org', 'b@example.org']";
    // The six replies to one message take longer than the time limit.
    relay.delay_replies(Duration::from_millis(250));
    relay.answer(&[("QUIT", SILENCE)]);
    rig.once();
    rig.once();
    assert_eq!(relay.take_recipients(), ALL[..2]);
}

#[test]
fn mail_has_a_mime_version_and_the_client_a_proper_name() {
    let relay = Relay::start();
    let rig = with_alert(&relay.settings());
    relay.answer(&[(
        "EHLO",
        &format!("250-{}\r\n250-\r\n250", "long ".repeat(1000)),
    )]);
    rig.once();
    assert_eq!(header(&relay.take()[0].text, "MIME-Version"), "1.0");
    let commands = relay.commands();
    assert!(
        commands[0].strip_prefix("EHLO ").unwrap().contains('.'),
        "{commands:?}"
    );
    assert_eq!(commands.last().unwrap(), "QUIT");

    relay.answer(&[("EHLO", "502 what")]);
    rig.run("check --mail", 0);
}

#[test]
fn a_server_that_offers_only_the_login_mechanism_gets_the_password_that_way() {
    let relay = Relay::start();
    let rig = with_alert(&(relay.settings() + "user = 'me'\npassword-file = 'password'"));
    fs::write(rig.path("password"), "secret").unwrap();
    // "me" and "secret" in base 64.
    let (user, password) = ("bWU=", "c2VjcmV0");
    relay.answer(&[
        ("EHLO", "250-hello\r\n250 AUTH LOGIN"),
        ("AUTH", "334 VXNlcm5hbWU6"),
        (user, "334 UGFzc3dvcmQ6"),
        (password, "235 in"),
    ]);
    rig.once();
    assert_eq!(relay.commands()[1..4], ["AUTH LOGIN", user, password]);
}

#[test]
fn sendmails_exit_status_tells_a_bad_set_up_from_a_bad_message_or_recipient() {
    let rig = with_alert("transport = 'sendmail'\ncommand = './sendmail'\ntimeout = '2s'");
    let script = |text: &str| {
        fs::write(
            rig.path("sendmail"),
            format!("#!/bin/sh\nshift 4\n{text}\n"),
        )
        .unwrap();
        fs::set_permissions(rig.path("sendmail"), fs::Permissions::from_mode(0o755)).unwrap();
    };
    for stuck in ["exit 75", "exit 1", "exit 67", "exec sleep 600"] {
        script(stuck);
        rig.run("run --once", 1);
        assert_eq!(rig.status()["outbox"], 1);
    }
    script("echo too big >&2; exit 65");
    rig.once();
    assert_says(&rig.run("status --check", 0), &["set aside", "too big"]);

    script("case \"$*\" in *b@*) exit 67;; esac; echo \"$*\" >>\"$0.out\"");
    rig.run("outbox retry", 0);
    rig.once();
    rig.once();
    let sent = fs::read_to_string(rig.path("sendmail.out")).unwrap();
    assert_eq!(sent, "a@example.org\nc@example.org\n");
    assert_says(&rig.run("status --check", 0), &["rejects b@example.org"]);
}
