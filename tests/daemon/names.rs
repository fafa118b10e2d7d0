//! Networks whose files have other names than the EPN's.

use std::fs;

use crate::rig::*;
use crate::servers::scripted::Scripted;

#[test]
fn an_operator_sees_what_is_passed_over_and_adds_a_pattern_for_it() {
    let mut rig = Rig::new(2297, 2297);
    for centre in ["BEK", "BKG", "COE", "GOP"] {
        let other_name = rig.path(&format!(
            "mirror/2297/{}24P2297.snx.gz",
            centre.to_lowercase()
        ));
        fs::rename(rig.file(2297, centre), other_name).unwrap();
    }
    let server = Scripted::ftp(&rig.path("mirror"));
    rig.use_source(&server.url());
    assert_says(
        &rig.run("check --connect", 1),
        &["5 files passed over (no pattern of [names] matches): bek24P2297.snx.gz"],
    );

    rig.tables = "[names]\nweekly = ['{centre}{yy}P{week}.snx']".into();
    assert_says(
        &rig.run("check --connect", 0),
        &[
            "4 files matched as weekly: bek24P2297.snx.gz",
            "1 file passed over",
        ],
    );
    rig.once();
    assert_eq!(rig.centres(2297), ["BEK", "BKG", "COE", "GOP"]);
}

#[test]
fn the_shipped_example_for_the_igs_takes_its_centres_and_not_its_combination() {
    let mut rig = Rig::empty(2297, 2297);
    rig.simulate("--weeks 2297 --delivery daily --official");
    for file in entries(&rig.path("mirror/2297")) {
        let igs_name = name(&file)
            .replace("EPNFIN", "OPSFIN")
            .replace("EUR0", "IGS0");
        let igs_name = match igs_name.starts_with("GOP") {
            true => igs_name.replace("01D_01D", "01D_000"),
            false => igs_name,
        };
        fs::rename(&file, file.with_file_name(igs_name)).unwrap();
    }
    let shipped = fs::read_to_string(project("config/epncomb.toml")).unwrap();
    let example = shipped.lines().skip_while(|line| *line != "# [names]");
    rig.tables = Vec::from_iter(example.map_while(|line| line.strip_prefix("# "))).join("\n");
    rig.once();
    assert_eq!(rig.centres(2297), ["BEK", "BKG", "COE", "GOP"]);
    assert!(rig.path("web/official/2297.json").is_file());
}
