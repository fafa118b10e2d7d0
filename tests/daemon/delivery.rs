//! `[publish] command`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rustix::process::Signal;

use crate::days::RAPID;
use crate::multi_year;
use crate::review::{HOLD_NETWORK, mistype_frame, problems};
use crate::rig::*;

/// It fails or hangs while a file says so. What it logs has been found whole.
const SCRIPT: &str = r#"#!/bin/sh
what="$EPNCOMB_KIND $EPNCOMB_WEEK $EPNCOMB_DAY $EPNCOMB_REVISION $EPNCOMB_STATE"
echo "$what" >>attempts
if [ -e "hang.$EPNCOMB_WEEK" ]; then sleep 600 & echo $! >sleeper; echo "still connecting"; wait; fi
if [ -e fail ] || [ -e "fail.$EPNCOMB_WEEK" ]; then seq 100000; echo "/secret/place is full" >&2; exit 3; fi
(cd "$EPNCOMB_DIR" && sha256sum -c --quiet SHA256SUMS) || exit 4
echo "$what" >>delivered
"#;
const NOTHING: [&str; 0] = [];

fn write_script(rig: &Rig, name: &str, text: &str) {
    fs::write(rig.path(name), text).unwrap();
    fs::set_permissions(rig.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

fn with_command(mut rig: Rig) -> Rig {
    fs::write(rig.path("deliver"), SCRIPT).unwrap();
    rig.publish = "command = ['sh', 'deliver']\n".into();
    rig
}

/// The lines of a log since the last call, in their order.
fn take(rig: &Rig, log: &str) -> Vec<String> {
    let text = fs::read_to_string(rig.path(log)).unwrap_or_default();
    let _ = fs::remove_file(rig.path(log));
    let words = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ");
    text.lines().map(words).collect()
}

fn sorted(mut lines: Vec<String>) -> Vec<String> {
    lines.sort();
    lines
}

fn set(rig: &Rig, flag: &str, is_on: bool) {
    match is_on {
        true => fs::write(rig.path(flag), "").unwrap(),
        false => fs::remove_file(rig.path(flag)).unwrap(),
    }
}

fn resubmit(rig: &Rig, week: u16, centres: &[&str]) {
    let flags = centres
        .iter()
        .map(|centre| format!(" --resubmit {centre}@{week}"));
    rig.simulate(&format!("--weeks {week}{}", String::from_iter(flags)));
}

/// A zombie has ended too.
fn has_sleeper_ended(rig: &Rig) -> bool {
    let pid = fs::read_to_string(rig.path("sleeper")).unwrap();
    fs::read_to_string(format!("/proc/{}/stat", pid.trim()))
        .map_or(true, |stat| stat.contains(") Z "))
}

#[test]
fn each_revision_of_each_product_is_delivered_once_and_none_that_is_held() {
    let mut rig = with_command(Rig::empty(2296, 2297));
    rig.simulate("--weeks 2296-2297 --delivery both --rapid 2297 --absent GOP@2297");
    rig.tables = format!("{HOLD_NETWORK}[daily]\n{RAPID}");
    rig.schedule += "\ndeadline = '36500d'\nexpected-centres = ['GOP']";
    rig.once();
    let all = take(&rig, "delivered");
    assert_eq!(all.len(), 2 + 14 + 7, "{all:?}");
    for one in [
        "week 2296 1 final",
        "week 2297 1 provisional",
        "daily 2296 0 1 final",
        "rapid 2297 6 1 final",
    ] {
        assert!(all.iter().any(|line| line == one), "{one} in {all:?}");
    }

    rig.tables = HOLD_NETWORK.into();
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    mistype_frame(&rig, true);
    rig.once();
    assert_eq!(take(&rig, "delivered"), NOTHING);
    rig.run("review approve 2296", 0);
    rig.once();
    assert_eq!(take(&rig, "delivered"), ["week 2296 2 final"]);
}

#[test]
fn a_failure_is_told_once_keeps_the_order_and_holds_up_no_other_product() {
    let mut rig = with_command(Rig::new(2296, 2298));
    (rig.weeks.1, rig.tables) = (2297, "[retention]\nrevisions = 1".into());
    set(&rig, "fail.2297", true);
    rig.run("run --once", 1);
    assert_eq!(take(&rig, "delivered"), ["week 2296 1 final"]);
    rig.expect_mail(&[
        "Products cannot be delivered",
        "revision 1 of week 2297 ended with exit status: 3",
        "| 100000 | /secret/place is full",
    ]);
    assert_says(
        &rig.run("status --check", 1),
        &["Deliveries: 1 waiting, 1 of them failing", "/secret/place"],
    );
    assert!(!rig.status().to_string().contains("/secret/place"));

    rig.weeks.1 = 2298;
    for centres in [&["BKG"][..], &["BKG", "COE"]] {
        resubmit(&rig, 2297, centres);
        fs::remove_dir_all(rig.path("state/db")).unwrap();
        rig.run("run --once", 1);
    }
    assert_eq!(take(&rig, "delivered"), ["week 2298 1 final"]);
    assert_eq!(
        (rig.revision(2297), &rig.status()["deliveries"]["waiting"]),
        (3, &3.into())
    );
    rig.expect_no_mail();

    set(&rig, "fail.2297", false);
    rig.once();
    assert_eq!(
        take(&rig, "delivered"),
        [1, 2, 3].map(|revision| format!("week 2297 {revision} final"))
    );
    rig.expect_mail(&["All clear: The deliveries work again"]);
    assert_eq!(entries(&rig.path("web/archive/2297")).len(), 1);
    rig.once();
    assert_eq!(take(&rig, "delivered"), NOTHING);
}

#[test]
fn a_command_that_hangs_is_ended_with_its_children_and_tried_again() {
    let mut rig = with_command(Rig::new(2296, 2297));
    rig.publish += "command-timeout = '3s'";
    rig.schedule += "\npoll = '1s'";
    set(&rig, "hang.2297", true);
    rig.run("run --once", 1);
    assert!(has_sleeper_ended(&rig));
    assert_eq!(take(&rig, "delivered"), ["week 2296 1 final"]);
    rig.expect_mail(&[
        "did not end within its time limit of 3 s",
        "| still connecting",
    ]);

    take(&rig, "attempts");
    let daemon = rig.start();
    wait_for("an attempt", || rig.path("attempts").exists());
    resubmit(&rig, 2296, &["BKG"]);
    wait_for("the other week", || rig.path("delivered").exists());
    set(&rig, "hang.2297", false);
    rig.wait_for_mail(&["All clear: The deliveries work again"]);
    daemon.stop();
    assert_eq!(
        sorted(take(&rig, "delivered")),
        ["week 2296 2 final", "week 2297 1 final"]
    );
}

#[test]
fn a_command_that_outlives_a_killed_daemon_is_ended_before_the_next_runs() {
    let rig = with_command(Rig::new(2297, 2297));
    set(&rig, "hang.2297", true);
    let mut daemon = rig.start();
    wait_for("the command", || {
        fs::read(rig.path("sleeper")).is_ok_and(|pid| !pid.is_empty())
    });
    daemon.signal(Signal::KILL);
    daemon.child.wait().unwrap();
    assert!(!has_sleeper_ended(&rig));
    set(&rig, "hang.2297", false);
    rig.once();
    wait_for("the orphan's end", || has_sleeper_ended(&rig));
    assert_eq!(take(&rig, "delivered"), ["week 2297 1 final"]);
    rig.expect_no_mail();
}

#[test]
fn a_new_command_gets_no_history_and_a_pin_is_delivered_in_place_of_what_it_takes_back() {
    let rig = Rig::new(2296, 2297);
    rig.once();
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    let mut rig = with_command(rig);
    resubmit(&rig, 2297, &["BKG"]);
    rig.once();
    assert_eq!(take(&rig, "delivered"), ["week 2297 2 final"]);

    set(&rig, "fail", true);
    resubmit(&rig, 2297, &["BKG", "COE"]);
    rig.run("run --once", 1);
    set(&rig, "fail", false);
    rig.tables = "[[pin]]\nweeks = '2297'\nrevision = 1".into();
    rig.once();
    assert_eq!(take(&rig, "delivered"), ["week 2297 1 final"]);
    rig.tables.clear();
    rig.once();
    assert_eq!(take(&rig, "delivered"), ["week 2297 3 final"]);
}

#[test]
fn a_release_stays_whole_until_it_is_delivered() {
    let mut rig = multi_year::rig(multi_year::ENOUGH - 1, "");
    rig.once();
    (rig.weeks.1, rig.tables) = (
        multi_year::ENOUGH,
        "[multi-year]\nearlier-releases = 0".into(),
    );
    let mut rig = with_command(rig);
    set(&rig, "fail.", true);
    for _ in 0..2 {
        rig.run("run --once", 1);
        rig.weeks.1 += 1;
    }
    assert!(multi_year::file(&rig, "web/multi-year/releases/1", "_SOL.SNX.gz").is_some());
    rig.weeks.1 -= 1;
    take(&rig, "delivered");
    set(&rig, "fail.", false);
    rig.once();
    assert_eq!(
        take(&rig, "delivered"),
        ["multi-year 1 final", "multi-year 2 final"]
    );
    assert!(!rig.path("web/multi-year/releases/1").exists());
}

#[test]
fn check_finds_a_command_that_cannot_be_run_and_the_daemon_goes_on_publishing() {
    let mut rig = Rig::new(2297, 2297);
    fs::write(rig.path("plain"), "#!/bin/sh\n").unwrap();
    write_script(&rig, "windows", "#!/bin/sh\r\nexit 0\r\n");
    write_script(&rig, "foreign", "#!/no/such/shell\n");
    for (command, fault) in [
        ("[]", "names no program"),
        ("['rsync -a x y']", "there is no shell"),
        ("['./plain']", "plain is not executable"),
        ("['./windows']", "Windows line endings"),
        ("['./foreign']", "needs \"/no/such/shell\""),
        ("['bin/absent']", "there is no file"),
    ] {
        rig.publish = format!("command = {command}");
        assert_says(&rig.run("check", 2), &["publish.command", fault]);
    }
    rig.run("run --once", 1);
    assert_eq!(rig.revision(2297), 1);
    rig.expect_mail(&["could not be started", "bin/absent"]);

    rig.publish.clear();
    rig.once();
    assert!(problems(&rig, "delivery-failed").is_empty());
}

#[test]
#[ignore = "needs rsync"]
fn the_example_and_the_manual_s_recipe_copy_the_products_with_the_real_rsync() {
    let mut rig = Rig::new(2296, 2297);
    rig.simulate("--weeks 2297 --rapid 2297");
    rig.weeks.1 = 2296;
    rig.once();
    let (example, target) = (project("config/deliver-by-rsync"), rig.path("data centre"));
    rig.publish = format!("command = [{example:?}, {target:?}]");
    (rig.weeks.1, rig.tables) = (2297, RAPID.into());
    let is_copied = |rig: &Rig, folder: &str| {
        let files = |top: &str| {
            Vec::from_iter(
                tree(&rig.path(top).join(folder))
                    .into_iter()
                    .map(|(path, bytes)| (name(&path), bytes)),
            )
        };
        !files("web").is_empty() && files("web") == files("data centre")
    };
    for centres in [&[][..], &["BKG"]] {
        resubmit(&rig, 2297, centres);
        rig.once();
        assert!(is_copied(&rig, "products/2297") && is_copied(&rig, "rapid/2297/3"));
    }
    assert!(rig.revision(2297) == 2 && !is_copied(&rig, "products/2296"));

    let manual = fs::read_to_string(project("docs/delivery.md")).unwrap();
    let recipe = manual
        .split("```sh")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let recipe = recipe
        .replace("/var/www/epncomb", "web")
        .replace("/usr/share/epncomb", &format!("{:?}", project("config")))
        .replace("upload@data.example.org:epn", "'data centre'");
    assert!(!recipe.contains('@'));
    succeed(
        Command::new("sh")
            .args(["-c", &recipe])
            .current_dir(rig.path("")),
    );
    assert!(is_copied(&rig, "products/2296"));
}
