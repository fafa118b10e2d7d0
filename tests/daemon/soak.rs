//! Every fault of the servers in turn, while the daemon is killed at random.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::Duration;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::crashes::{assert_whole, change_mirror, products};
use crate::rig::*;
use crate::servers::limiter::{Limit, Tells};
use crate::servers::relay::{HANG_UP, Relay, SILENCE};
use crate::servers::scripted::{Fault, NO_ANSWER, Scripted};

const STEPS: u16 = 8;
const LIMIT: Limit = Limit {
    requests: 4,
    ban_s: 1,
    status: "429 Slow",
    tells: Tells::Seconds,
};

const FAULTS: [Fault; 10] = [
    Fault::HangsUp,
    Fault::Stalls,
    Fault::SendsHalf,
    Fault::ListsNothing,
    Fault::GivesOnlySizes,
    Fault::RestlessStamp,
    Fault::Trickles,
    Fault::Limits(LIMIT),
    Fault::WeekAnswers(NO_ANSWER),
    Fault::None,
];
const HTTP_FAULTS: [Fault; 6] = [
    Fault::WeekAnswers("500 Oops"),
    Fault::WeekAnswers("302 Found"),
    Fault::AlwaysAnswers("200 OK"),
    Fault::AlwaysAnswers("403 Forbidden"),
    Fault::HeadAnswers("405 No", 0),
    Fault::SendsLoginPage,
];
const FTP_FAULTS: [Fault; 6] = [
    Fault::WeekAnswers("451 local error"),
    Fault::AlwaysAnswers("550 Permission denied"),
    Fault::DeadEpsvPort,
    Fault::OnlyPasv,
    Fault::RefusesLogin,
    Fault::Silent,
];
const MAIL_FAULTS: [(&str, &str); 7] = [
    ("HELLO", "421 busy"),
    ("MAIL", "550 not you"),
    ("RCPT TO:<a@", "450 later"),
    ("RCPT TO:<b@", "550 who"),
    ("END", "554 spam"),
    ("END b@", HANG_UP),
    ("QUIT", SILENCE),
];

fn body(mail: &str) -> String {
    mail.split_once("\r\n\r\n").unwrap().1.trim_end().to_owned()
}

/// Each change of the mirror meets two faults of the source and two of the mail server, and a
/// kill under each. Then the source is left in peace for one run, and the mail server is not.
fn soak(start: fn(&std::path::Path) -> Scripted, own_faults: &[Fault], seed: u64) {
    let (calm, mut killed) = (Rig::empty(2000, 2005), Rig::empty(2000, 2005));
    let (server, relay) = (start(&calm.path("mirror")), Relay::start());
    killed.sources = vec![format!("url = '{}'\ntimeout = '5s'", server.url())];
    killed.frame = calm.path("mirror/frame.ssc").display().to_string();
    killed.mail = relay.settings() + "to = ['a@example.org', 'b@example.org']";

    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut faults = [&FAULTS, own_faults].concat();
    faults.shuffle(&mut random);
    let mut mail_faults = MAIL_FAULTS.iter().cycle();
    for (step, faults) in (0..STEPS).zip(faults.chunks(2)) {
        change_mirror(&calm, step);
        for file in tree(&calm.path("mirror"))
            .iter()
            .filter(|(file, _)| name(file) != "frame.ssc")
        {
            set_age(&file.0, u64::from(STEPS - step));
        }
        calm.once();
        for fault in faults {
            server.set(*fault);
            relay.answer(&[*mail_faults.next().unwrap()]);
            let mut daemon = killed.command("run").stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(Duration::from_millis(random.random_range(50..900)));
            daemon.kill().unwrap();
            daemon.wait().unwrap();
            let links = entries(&killed.path("web/products"));
            for link in links.iter().filter(|link| !name(link).starts_with('.')) {
                assert_whole(link);
            }
        }
        server.set(Fault::None);
        killed.command("run --once").output().unwrap();
        assert_eq!(
            killed.revisions(),
            calm.revisions(),
            "step {step}, {faults:?}"
        );
    }

    relay.answer(&[]);
    killed.run("outbox retry", 0);
    killed.once();
    assert!(products(&killed) == products(&calm));
    assert_says(&killed.run("outbox", 0), &["is empty"]);
    let expected: BTreeSet<_> = calm.take_mail().iter().map(|mail| body(mail)).collect();
    assert!(expected.len() >= 4, "{expected:#?}");
    let sent = relay.take();
    for recipient in ["a@example.org", "b@example.org"] {
        let own = sent.iter().filter(|delivery| delivery.to == recipient);
        assert_eq!(
            own.map(|delivery| body(&delivery.text))
                .collect::<BTreeSet<_>>(),
            expected
        );
    }
}

#[test]
#[ignore = "takes ten seconds"]
fn faults_of_http_and_mail_with_kills_end_in_a_clean_runs_products_and_mail() {
    soak(Scripted::http, &HTTP_FAULTS, 1);
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn faults_of_ftp_and_mail_with_kills_end_in_a_clean_runs_products_and_mail() {
    soak(Scripted::ftp, &FTP_FAULTS, 2);
}
