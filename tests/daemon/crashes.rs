//! Kills, full disks and damaged state.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
use sha2::{Digest, Sha256};

use crate::review::{HOLD_NETWORK, held, mistype_frame, problems};
use crate::rig::*;

const KILLS: usize = 200;

/// Reads a week as a client does that resolves its address once.
pub fn assert_whole(link: &Path) {
    let dir = fs::canonicalize(link).unwrap();
    let sums = fs::read_to_string(dir.join("SHA256SUMS")).unwrap();
    assert_eq!(sums.lines().count() + 1, entries(&dir).len());
    for (sum, file) in sums.lines().map(|line| line.split_once("  ").unwrap()) {
        assert_eq!(
            hex::encode(Sha256::digest(fs::read(dir.join(file)).unwrap())),
            sum
        );
    }
}

/// Every revision's numbers and decisions, without its creation time.
pub fn products(rig: &Rig) -> BTreeMap<String, String> {
    let archive = rig.path("web/archive");
    let timeless = |(path, bytes): (std::path::PathBuf, Vec<u8>)| {
        let text = match path.extension()?.to_str()? {
            "json" => {
                let mut summary = json(&path);
                summary["created"].take();
                summary.to_string()
            }
            "gz" => gunzip(&path)
                .split_once("+SOLUTION/ESTIMATE")
                .unwrap()
                .1
                .to_owned(),
            "csv" => String::from_utf8(bytes).unwrap(),
            _ => return None,
        };
        Some((
            path.strip_prefix(&archive).unwrap().display().to_string(),
            text,
        ))
    };
    tree(&archive).into_iter().filter_map(timeless).collect()
}

/// A new week, a bad one, a resubmission and a corrupt file, in turn.
pub fn change_mirror(rig: &Rig, step: u16) {
    let week = rig.weeks.0 + step / 4 * 2;
    match step % 4 {
        0 => rig.simulate(&format!("--weeks {week}")),
        1 => rig.simulate(&format!("--weeks {0} --bad-week 10@{0}", week + 1)),
        2 => rig.simulate(&format!(
            "--weeks {week}-{} --resubmit BKG@{week}",
            week + 1
        )),
        _ => truncate(&rig.file(week, "GOP")),
    }
}

/// Kills runs at random moments until one finishes, and returns the number of kills.
fn run_under_fire(rig: &Rig, undisturbed: Duration, random: &mut impl Rng) -> usize {
    for kills in 0..8 {
        let mut child = rig
            .command("run --once")
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(undisturbed.mul_f64(random.random()));
        child.kill().unwrap();
        let status = child.wait().unwrap();
        if status.signal().is_none() {
            assert!(status.success());
            return kills;
        }
    }
    rig.once();
    8
}

#[test]
#[ignore = "takes a minute"]
fn two_hundred_kills_tear_nothing_change_nothing_and_lose_no_alert() {
    let (calm, mut killed) = (Rig::empty(2000, 2299), Rig::empty(2000, 2299));
    killed.use_source(&calm.path("mirror/{week}").display().to_string());
    killed.frame = calm.path("mirror/frame.ssc").display().to_string();
    std::thread::scope(|scope| {
        let killer = scope.spawn(|| {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
            let (mut kills, mut alerts) = (0, 0);
            for step in 0.. {
                change_mirror(&calm, step);
                let start = Instant::now();
                calm.once();
                kills += run_under_fire(&killed, start.elapsed(), &mut random);
                let (expected, sent) = (calm.take_mail(), killed.take_mail());
                let body = |mail: &String| mail.split_once("\r\n\r\n").unwrap().1.to_owned();
                assert_eq!(
                    sent.iter().map(body).collect::<BTreeSet<_>>(),
                    expected.iter().map(body).collect()
                );
                let identities: BTreeSet<_> =
                    sent.iter().map(|mail| header(mail, "Message-ID")).collect();
                assert_eq!(identities.len(), expected.len());
                alerts += expected.len();
                if kills >= KILLS {
                    break;
                }
            }
            assert!(alerts >= 10, "{alerts}");
        });
        while !killer.is_finished() {
            let links = entries(&killed.path("web/products"));
            links
                .iter()
                .filter(|link| !name(link).starts_with('.'))
                .rev()
                .take(2)
                .for_each(|link| assert_whole(link));
            std::thread::sleep(Duration::from_millis(10));
        }
    });
    assert_eq!(killed.revisions(), calm.revisions());
    assert!(products(&killed) == products(&calm));
    entries(&killed.path("web/products"))
        .iter()
        .for_each(|link| assert_whole(link));
}

/// What an operator does in turn: it changes the frame, undoes that, changes it again and accepts it.
fn operate(rig: &mut Rig, step: usize) {
    let pin = "[[pin]]\nweeks = '2295'\nrevision = 1";
    match step % 8 {
        0 | 2 => mistype_frame(rig, step % 16 < 8),
        1 => mistype_frame(rig, step % 16 >= 8),
        3 => {
            let id = problems(rig, "large-change")[0]["id"].take();
            rig.run(
                &format!("acknowledge {} --note seen", id.as_str().unwrap()),
                0,
            );
        }
        4 => drop(rig.run("review approve 2296", 0)),
        5 => drop(rig.run("review approve --all", 0)),
        6 => rig.tables = format!("{HOLD_NETWORK}{pin}"),
        _ => rig.tables = HOLD_NETWORK.into(),
    }
}

#[test]
fn kills_and_a_lost_database_change_no_hold_approval_pin_or_acknowledgement() {
    let [mut calm, mut killed] = [(); 2].map(|()| Rig::new(2294, 2297));
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
    for rig in [&mut calm, &mut killed] {
        rig.tables = HOLD_NETWORK.into();
        rig.once();
    }
    let seen = |rig: &Rig| {
        let alerts = problems(rig, "large-change").into_iter();
        let alerts = Vec::from_iter(alerts.map(|one| [one["id"].clone(), one["note"].clone()]));
        let mail = rig.take_mail();
        let letters = BTreeSet::from_iter(mail.iter().map(|text| header(text, "Message-ID")));
        (rig.revisions(), held(rig), alerts, letters.len())
    };
    for step in 0..24 {
        operate(&mut calm, step);
        operate(&mut killed, step);
        if random.random_bool(0.3) {
            fs::remove_dir_all(killed.path("state/db")).unwrap();
        }
        let start = Instant::now();
        calm.once();
        run_under_fire(&killed, start.elapsed(), &mut random);
        assert_eq!(seen(&killed), seen(&calm), "step {step}");
    }
    assert_eq!(calm.revision(2296), 4);
    assert!(products(&killed) == products(&calm));
}

/// Two weeks, the second revised and then spoilt by a corrupt resubmission.
fn with_history() -> Rig {
    let rig = Rig::new(2296, 2297);
    rig.once();
    rig.simulate("--weeks 2297 --resubmit GOP@2297");
    rig.once();
    truncate(&rig.file(2297, "BKG"));
    rig.once();
    rig.expect_mail(&["was refused"]);
    rig
}

#[test]
fn a_deleted_or_corrupt_database_is_rebuilt_with_its_revision_numbers() {
    let damages: [fn(&Path); 4] = [
        |db| fs::remove_dir_all(db).unwrap(),
        |db| {
            tree(db)
                .iter()
                .for_each(|(file, bytes)| fs::write(file, vec![0x5a; bytes.len()]).unwrap())
        },
        |db| {
            tree(db)
                .iter()
                .for_each(|(file, bytes)| fs::write(file, &bytes[..bytes.len().min(700)]).unwrap())
        },
        |db| {
            fs::remove_dir_all(db)
                .and_then(|()| fs::write(db, "not a folder"))
                .unwrap()
        },
    ];
    let rig = with_history();
    let (published, weeks) = (
        tree(&rig.path("web/archive")),
        rig.status()["weeks"].clone(),
    );
    for damage in damages {
        damage(&rig.path("state/db"));
        rig.once();
        assert!(tree(&rig.path("web/archive")) == published);
        assert_eq!(rig.status()["weeks"], weeks);
        rig.expect_no_mail();
    }
    rig.simulate("--weeks 2297 --resubmit COE@2297");
    rig.once();
    assert_eq!(rig.revisions(), [1, 3]);
}

#[test]
fn a_lost_web_directory_or_state_folder_comes_back_with_the_same_revisions() {
    let rig = with_history();
    fs::remove_dir_all(rig.path("web")).unwrap();
    rig.once();
    assert_eq!((rig.revisions(), rig.centres(2297).len()), (vec![1, 2], 4));
    rig.simulate("--weeks 2297 --resubmit GOP@2297");
    fs::remove_dir_all(rig.path("state")).unwrap();
    rig.once();
    assert_eq!(rig.revisions(), [1, 2]);
}

#[test]
fn a_stored_input_that_has_rotted_is_fetched_again_and_never_published() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    let stored = |input: usize| {
        rig.path("state/inputs/2297").join(
            rig.summary(2297)["inputs"][input]["sha256"]
                .as_str()
                .unwrap(),
        )
    };
    fs::write(stored(0), "rot").unwrap();
    rig.simulate_into(
        "later",
        &format!("{SMALL} --weeks 2297 --resubmit GOP@2297"),
    );
    let resubmitted = rig.file(2297, "GOP");
    fs::copy(rig.path("later/2297").join(name(&resubmitted)), resubmitted).unwrap();
    assert_says(&rig.run("run --once", 1), &["lost or damaged"]);
    assert_eq!(rig.revision(2297), 1);
    rig.once();
    assert_eq!((rig.revision(2297), rig.centres(2297).len()), (2, 4));
}

/// A limit on the size of files fails every write as a full disk does, and needs no privilege.
#[test]
fn a_full_disk_loses_nothing_and_the_running_daemon_recovers() {
    let mut rig = Rig::new(2296, 2296);
    let smtp = crate::servers::smtp::Smtp::start();
    (rig.weeks.1, rig.mail) = (2297, smtp.settings());
    rig.schedule += "\npoll = '1s'";
    let mut shell = Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; exec \"$@\"", "sh", BINARY]);
    let daemon = rig.start_command(rig.command_from(shell, "run"));
    let usual = getrlimit(Resource::Fsize);
    let limit = |current| {
        prlimit(
            Some(Pid::from_child(&daemon.child)),
            Resource::Fsize,
            Rlimit { current, ..usual },
        )
        .unwrap()
    };
    let wait_for_mail = |phrase: &str| {
        wait_for(phrase, || {
            smtp.take().iter().any(|mail| mail.text.contains(phrase))
        })
    };

    limit(Some(100));
    rig.simulate("--weeks 2296-2297 --resubmit BKG@2296");
    wait_for_mail("Files cannot be written");
    assert_eq!(
        (rig.revisions(), &rig.week_status(2296)["revision"]),
        (vec![1, 0], &1.into())
    );
    assert_whole(&rig.path("web/products/2296"));

    limit(usual.current);
    wait_for_mail("Files can be written again");
    wait_for("both weeks", || {
        rig.revisions() == [2, 1] && rig.status()["healthy"] == true
    });
    daemon.stop();
    assert!(!rig.once().contains("published"));
}

/// Only a file that has its room already can be written, as on a full disk.
#[test]
fn runs_that_cannot_save_the_ledger_still_remember_what_they_have_mailed() {
    let rig = Rig::new(2297, 2297);
    rig.once();
    let obstacle = rig.path("state/.ledger.json.new");
    fs::create_dir(&obstacle).unwrap();
    truncate(&rig.file(2297, "BKG"));
    for _ in 0..5 {
        fs::remove_dir_all(rig.path("state/db")).unwrap();
        rig.command("run --once").output().unwrap();
    }
    let mail = rig.take_mail();
    let refusals = mail.iter().filter(|text| text.contains("was refused"));
    assert_eq!(refusals.count(), 1, "{mail:#?}");
    fs::remove_dir(&obstacle).unwrap();
    rig.once();
    assert!(!rig.take_mail().concat().contains("was refused"));
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let rig = with_history();
    fs::write(rig.path("state/format"), "2\n").unwrap();
    let before = tree(&rig.path("state"));
    for command in ["run --once", "status", "plan"] {
        assert_says(&rig.run(command, 1), &["has format 2"]);
    }
    assert!(tree(&rig.path("state")) == before);

    fs::write(rig.path("state/format"), "1\n").unwrap();
    let mut summary = rig.summary(2296);
    summary["format"] = 2.into();
    fs::write(
        rig.path("web/products/2296/summary.json"),
        summary.to_string(),
    )
    .unwrap();
    rig.simulate("--weeks 2296 --resubmit BKG@2296");
    let before = tree(&rig.path("web/archive"));
    assert_says(&rig.run("run --once", 1), &["week 2296 failed", "format"]);
    assert!(tree(&rig.path("web/archive")) == before);
}

#[test]
fn a_restored_state_folder_does_not_bring_back_superseded_files() {
    let mut rig = Rig::new(2294, 2297);
    rig.schedule += "\nrecent-weeks = 1\nsweep-weeks = 1";
    let server = crate::servers::scripted::Scripted::http(&rig.path("mirror"));
    rig.use_source(&server.url());
    rig.once();
    succeed(
        std::process::Command::new("cp")
            .arg("-a")
            .args(["state", "backup"].map(|dir| rig.path(dir))),
    );
    rig.simulate("--weeks 2294 --resubmit BKG@2294");
    rig.run("run --once --rescan", 0);
    fs::remove_dir_all(rig.path("state")).unwrap();
    fs::rename(rig.path("backup"), rig.path("state")).unwrap();

    server.set(crate::servers::scripted::Fault::HangsUp);
    assert_says(
        &rig.run("run --once", 1),
        &["week 2294 is waiting: its stored files are older"],
    );
    server.set(Default::default());
    rig.once();
    assert_eq!(rig.revisions(), [2, 1, 1, 1]);
    assert_eq!(rig.week_status(2294)["state"], "final");
}

#[test]
fn a_week_whose_catalogue_is_damaged_is_collected_again() {
    let mut rig = Rig::new(2296, 2297);
    rig.once();
    fs::write(rig.path("state/inputs/2296/catalogue.json"), "").unwrap();
    rig.tables = "[[exclude]]\ncentre = 'BKG'".into();
    rig.once();
    assert_eq!((rig.revisions(), rig.centres(2296).len()), (vec![2, 2], 3));
}
