//! What is shipped beside the binary.

use std::fs;
use std::process::Command;

use crate::rig::*;

#[test]
fn the_shipped_settings_are_valid_offline() {
    let rig = Rig::new(2297, 2297);
    rig.simulate("--itrf ITRF2000");
    fs::copy(
        rig.path("mirror/frame.ssc"),
        rig.path("ITRF2000_GPS.SSC.txt"),
    )
    .unwrap();
    fs::copy(rig.file(2297, "BKG"), rig.path("stations.snx")).unwrap();
    for file in ["epncomb.toml", "paper.toml"] {
        let text = fs::read_to_string(project("config").join(file)).unwrap();
        assert!(text.contains("UNTRIED"));
        let text = text
            .replace("\"/var/", "\"var/")
            .replace("/usr/share/epncomb", project("config").to_str().unwrap());
        // The examples that are commented out must be right too.
        let is_example = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
        let examples = text
            .lines()
            .map(|line| line.strip_prefix("# ").filter(is_example).unwrap_or(line));
        for variant in [text.clone(), examples.collect::<Vec<_>>().join("\n")] {
            fs::write(rig.path(file), variant).unwrap();
            succeed(
                Command::new(BINARY)
                    .args(["check", "--config"])
                    .arg(rig.path(file)),
            );
        }
    }
}

#[test]
fn the_reference_has_every_setting() {
    let reference = fs::read_to_string(project("docs/settings.md")).unwrap();
    let rig = Rig::empty(0, 0);
    let tables = "[[source]] [[frame]] [combination] [[exclude]] [[break]] [limits] [schedule] [publish] [retention] [multi-year] [rapid] [names] [alerts] [mail] [[centre]] [about] [review] [[pin]] [health]";
    for table in tables.split(' ').chain([""]) {
        fs::write(rig.path("probe.toml"), format!("{table}\nprobe = 1\n")).unwrap();
        let faults = expect(
            Command::new(BINARY)
                .args(["check", "--config"])
                .arg(rig.path("probe.toml")),
            2,
        );
        let known = faults
            .lines()
            .find_map(|line| line.split_once("`probe`, expected"))
            .unwrap()
            .1;
        for key in known.split('`').skip(1).step_by(2) {
            assert!(
                [format!("`{key}`"), format!("[{key}]")]
                    .iter()
                    .any(|form| reference.contains(form)),
                "{table} {key}"
            );
        }
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_unit_is_clean_and_well_sandboxed() {
    let rig = Rig::empty(0, 0);
    let (unit, text) = (
        rig.path("epncomb.service"),
        fs::read_to_string(project("systemd/epncomb.service")).unwrap(),
    );
    fs::write(&unit, text.replace("/usr/bin/epncomb", BINARY)).unwrap();
    let analyse = |flags: &[&str]| succeed(Command::new("systemd-analyze").args(flags).arg(&unit));
    assert_eq!(analyse(&["verify", "--recursive-errors=no"]), "");
    analyse(&["security", "--offline=true", "--threshold=20"]);
}

#[test]
#[ignore = "needs dpkg-dev"]
fn the_package_holds_a_working_binary_with_its_unit_settings_manual_and_completions() {
    let rig = Rig::empty(0, 0);
    let package = succeed(
        Command::new(project("packaging/build-deb.sh"))
            .arg(BINARY)
            .arg(rig.path("")),
    );
    succeed(
        Command::new("dpkg-deb")
            .args(["--extract", package.trim()])
            .arg(rig.path("root")),
    );
    for file in [
        "lib/systemd/system/epncomb.service",
        "etc/epncomb/epncomb.toml",
        "usr/share/epncomb/deliver-by-rsync",
        "usr/share/bash-completion/completions/epncomb",
    ] {
        assert!(rig.path("root").join(file).exists(), "{file}");
    }
    assert_says(
        &gunzip(&rig.path("root/usr/share/man/man1/epncomb-run.1.gz")),
        &["once"],
    );
    assert_says(
        &succeed(Command::new(rig.path("root/usr/bin/epncomb")).arg("--version")),
        &["epncomb"],
    );
}
