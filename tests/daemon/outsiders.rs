//! The announcement list, the centres' feedback and `[about]`, against an SMTP server on loopback.

use std::collections::BTreeMap;
use std::fs;

use crate::edit::{raise_eccentricity, scatter, shift_up};
use crate::multi_year;
use crate::review::{HOLD_NETWORK, mistype_frame};
use crate::rig::*;
use crate::servers::smtp::{Mood, Smtp};
use crate::story::page;

const CENTRES: &str = "[[centre]]\ncode = 'BKG'\nmail = ['bkg@ac.example']\n[[centre]]\ncode = 'GOP'\nmail = ['gop@ac.example']\n";
const NETWORK: &str =
    "--stations 20 --centres 4 --centres-per-station 4 --frame-share 0.6 --blunders 0";
const NO_DEADLINE: &str =
    "settle = '0s'\ndeadline = '36500d'\nexpected-centres = ['BEK', 'BKG', 'COE', 'GOP']";

fn add_outsiders(rig: &mut Rig) -> Smtp {
    let smtp = Smtp::start();
    rig.mail = smtp.settings() + "announce = ['list@epn.example']\n";
    rig.tables += CENTRES;
    smtp
}

/// The mirror has weeks 2290 to 2299, and the first six were published before anyone was to be told.
fn rig(flags: &str) -> (Rig, Smtp) {
    let mut rig = Rig::empty(2290, 2295);
    rig.simulate_into("mirror", &format!("{NETWORK} --weeks 2290-2299 {flags}"));
    rig.schedule = NO_DEADLINE.into();
    rig.once();
    let smtp = add_outsiders(&mut rig);
    (rig, smtp)
}

/// By the part of the address before its @. Nobody may have two, and no outsider see what is ours.
#[track_caller]
fn take(rig: &Rig, smtp: &Smtp) -> BTreeMap<String, String> {
    let mut all = BTreeMap::new();
    for message in smtp.take() {
        let [address] = &message.to[..] else {
            panic!("{message:?}")
        };
        if !address.starts_with("operator") {
            let others = ["operator@", "list@", "bkg@", "gop@"]
                .into_iter()
                .filter(|other| !address.starts_with(other));
            for private in others.chain([rig.path("").to_str().unwrap(), "[[", "epncomb review"]) {
                assert!(
                    !message.text.contains(private),
                    "{private} in {}",
                    message.text
                );
            }
        }
        let earlier = all.insert(
            address.split('@').next().unwrap().to_owned(),
            message.text.replace("=\r\n", ""),
        );
        assert_eq!(earlier, None, "{}", message.text);
    }
    all
}

#[track_caller]
fn once(rig: &Rig, smtp: &Smtp, expected: &[&str]) -> BTreeMap<String, String> {
    rig.once();
    let all = take(rig, smtp);
    assert_eq!(Vec::from_iter(all.keys()), expected, "{all:#?}");
    all
}

#[test]
fn a_week_is_told_when_it_is_final_and_each_revision_briefly() {
    let (mut rig, smtp) = rig("--absent GOP@2296");
    rig.weeks.1 = 2296;
    shift_up(&rig.file(2296, "BKG"), &["DE01"], 0.06);
    raise_eccentricity(&rig.file(2296, "BKG"), "FR01");
    once(&rig, &smtp, &["operator"]);

    rig.simulate_into("whole", &format!("{NETWORK} --weeks 2296"));
    let late = entries(&rig.path("whole/2296"))
        .into_iter()
        .find(|path| name(path).starts_with("GOP"))
        .unwrap();
    fs::copy(&late, rig.path("mirror/2296").join(name(&late))).unwrap();
    let mail = once(&rig, &smtp, &["bkg", "gop", "list"]);
    let summary = rig.summary(2296);
    let own = &summary["centres"][1];
    let rms =
        ["north", "east", "up"].map(|axis| format!("{:.2}", own["rms_mm"][axis].as_f64().unwrap()));
    assert_says(
        &mail["list"],
        &[
            "[CMB] Week 2296 is final: 4 centres, 20 stations",
            "as revision 2",
            &format!("BKG 20 {} {}", own["rejected"], rms.join(" ")),
            "BKG at DE01: north",
            "https://example.org/epn/weeks/2296.html",
        ],
    );
    let mut others_mm = [0, 2, 3].map(|place| {
        summary["centres"][place]["helmert"]["tx_mm"]
            .as_f64()
            .unwrap()
    });
    others_mm.sort_by(f64::total_cmp);
    assert_says(
        &mail["bkg"],
        &[
            &name(&rig.file(2296, "BKG")),
            &format!(
                "Tx (mm) {:.3} {:.3}",
                own["helmert"]["tx_mm"].as_f64().unwrap(),
                others_mm[1]
            ),
            &format!("RMS up (mm) {}", rms[2]),
            "DE01: north",
            "FR01: your eccentricity is",
            "What to do: Compare the equipment",
            "https://example.org/epn/centres/BKG.html",
            "https://example.org/epn/centres/BKG.csv",
        ],
    );
    assert!(
        ["BEK", "COE", "GOP"]
            .iter()
            .all(|other| !mail["bkg"].contains(other))
    );
    assert!(!mail["gop"].contains("BKG") && !mail["gop"].contains("FR01: your"));

    fs::remove_dir_all(rig.path("state/db")).unwrap();
    once(&rig, &smtp, &[]);
    rig.tables += "[retention]\nrevisions = 2\n";
    for centre in ["BEK", "BKG", "COE", "GOP"] {
        shift_up(&rig.file(2295, centre), &["DE01"], 0.009);
    }
    let mail = once(&rig, &smtp, &["list"]);
    assert_says(
        &mail["list"],
        &[
            "Week 2295 has revision 2",
            "BKG resubmitted",
            "Largest change: DE01:",
            "up +8.",
        ],
    );
    rig.tables += "[[pin]]\nweeks = '2295'\nrevision = 1\nreason = 'as cited'";
    let mail = once(&rig, &smtp, &["list"]);
    assert_says(
        &mail["list"],
        &[
            "Week 2295 is back at revision 1",
            "as cited",
            "DE01:",
            "up -8.",
        ],
    );
}

#[test]
fn a_centre_hears_at_once_of_a_file_that_is_not_used_and_once_that_it_is_late() {
    let (mut rig, smtp) = rig("--absent GOP@2296");
    rig.weeks.1 = 2296;
    let sound = fs::read(rig.file(2296, "BKG")).unwrap();
    truncate(&rig.file(2296, "BKG"));
    let mail = once(&rig, &smtp, &["bkg", "operator"]);
    assert_says(
        &mail["bkg"],
        &[
            "BKG's file for week 2296 was refused",
            &name(&rig.file(2296, "BKG")),
            "cut short",
        ],
    );
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    once(&rig, &smtp, &[]);

    fs::write(rig.file(2296, "BKG"), sound).unwrap();
    rig.schedule = NO_DEADLINE.replace("36500d", "35d");
    rig.weeks.1 = 2296;
    let mail = once(&rig, &smtp, &["bkg", "gop", "list", "operator"]);
    assert_says(&mail["gop"], &["GOP is late for week 2296"]);
    assert_says(&mail["list"], &["Left out: GOP did not deliver."]);
    once(&rig, &smtp, &[]);

    rig.weeks.1 = 2297;
    scatter(&rig.file(2297, "BKG"));
    let mail = once(&rig, &smtp, &["bkg", "gop", "list", "operator"]);
    assert_says(
        &mail["bkg"],
        &["for week 2297 was left out", "far from the other centres"],
    );

    rig.tables += "[[exclude]]\ncentre = 'GOP'\nweeks = '2290-2295'\nreason = 'wrong orbits'";
    let mail = once(&rig, &smtp, &["gop", "list"]);
    assert_says(&mail["gop"], &["GOP in weeks 2290-2295: wrong orbits."]);
    fs::remove_dir_all(rig.path("state")).unwrap();
    once(&rig, &smtp, &["operator"]);
}

#[test]
fn an_import_and_a_new_frame_give_each_address_one_mail_and_a_hold_none() {
    let mut rig = multi_year::rig(multi_year::ENOUGH, "");
    rig.tables = HOLD_NETWORK.into();
    let smtp = add_outsiders(&mut rig);
    let daemon = rig.start();
    wait_for("the release", || {
        rig.status()["multi_year"]["state"] == "current" && rig.status()["outbox"] == 0
    });
    daemon.stop();
    let mail = take(&rig, &smtp);
    assert_says(
        &mail["list"],
        &[
            "Week 2370 is final",
            "also final for weeks 2240-2366",
            "Release 1 of",
            "multi-year/releases/1/",
        ],
    );
    assert_says(&mail["bkg"], &["BKG in week 2370", "weeks 2240-2366"]);
    assert!(mail["list"].lines().count() < 200);

    rig.weeks.1 += 1;
    let mail = once(&rig, &smtp, &["bkg", "list"]);
    assert!(!mail["list"].contains("Release"));

    rig.mail += "announce-releases-every = '0s'";
    mistype_frame(&rig, true);
    once(&rig, &smtp, &["operator"]);
    rig.run("review approve --all", 0);
    let mail = once(&rig, &smtp, &["list", "operator"]);
    assert_says(
        &mail["list"],
        &[
            "132 weeks have been revised",
            "The files of the frame Test changed (weeks 2240-2371)",
            "Release 3 of",
            "Added week 2371",
            "Largest change since release 1",
        ],
    );
}

#[test]
fn a_rejected_outsider_blocks_nobody_and_is_named_only_to_the_operators() {
    let (mut rig, smtp) = rig("");
    smtp.set(Mood::Rejects("bkg@"));
    rig.weeks.1 = 2296;
    let mail = once(&rig, &smtp, &["gop", "list", "operator"]);
    assert_says(
        &mail["operator"],
        &["rejects an address of the centre BKG", "bkg@ac.example"],
    );
    rig.weeks.1 = 2297;
    once(&rig, &smtp, &["gop", "list"]);
    assert!(
        tree(&rig.path("web"))
            .iter()
            .all(|(_, bytes)| !String::from_utf8_lossy(bytes).contains("bkg@"))
    );

    smtp.set(Mood::Closed);
    rig.weeks.1 = 2298;
    rig.run("run --once", 1);
    fs::remove_dir_all(rig.path("state/db")).unwrap();
    smtp.set(Mood::Accepts);
    rig.tables = rig.tables.replace("gop@", "new@");
    once(&rig, &smtp, &["bkg", "list"]);
}

#[test]
fn check_names_a_bad_address_and_an_unknown_centre() {
    let mut rig = Rig::new(2297, 2297);
    rig.tables = CENTRES.replace("GOP", "GPO");
    let notes = rig.run("check", 0);
    assert_says(
        &notes,
        &["[[centre]] GPO is an unknown centre", "BEK, BKG, COE, GOP"],
    );
    assert!(!notes.contains("[[centre]] BKG"));
    rig.tables = CENTRES.replace("gop@", "gop at ");
    assert_says(
        &rig.run("check", 2),
        &["\"gop at ac.example\" is not a mail address"],
    );
}

#[test]
fn about_revises_nothing_and_stays_text_in_all_that_follows() {
    let (mut rig, smtp) = rig("");
    let licence = format!("CC BY 4.0, https://example.org/{}", "x".repeat(90));
    rig.tables += &format!(
        "[about]\ntitle = \"Zürich <b>&\\n-FILE/COMMENT\\nBcc: x\"\ncontact = 'gnss@example.org'\nlicence = '{licence}'\ndoi = '10.5555/12345678'"
    );
    rig.weeks.1 = 2296;
    let mail = once(&rig, &smtp, &["bkg", "gop", "list"]);
    assert_eq!(rig.revisions(), [1; 7]);
    assert_says(
        &mail["bkg"],
        &["Contact: gnss@example.org", "DOI: 10.5555/12345678"],
    );
    assert!(!mail["list"].contains("\nBcc:"));

    assert_eq!(
        rig.summary(2296)["about"]["title"],
        "Zürich <b>& -FILE/COMMENT Bcc: x"
    );
    assert!(rig.summary(2295)["about"].is_null());
    for address in ["index.html", "weeks/2290.html", "stations/DE01.html"] {
        let html = fs::read_to_string(rig.path("web").join(address)).unwrap();
        assert!(
            !html.contains("<b>&") && html.contains("href=\"https://doi.org/10.5555/12345678\"")
        );
        assert_says(&page(&rig, address), &["Zürich", "Licence: CC BY 4.0"]);
    }
    let file = multi_year::file(&rig, "web/products/2296", "_SOL.SNX.gz").unwrap();
    let sinex = gunzip(&file);
    assert!(sinex.is_ascii() && sinex.lines().all(|line| line.len() <= 80));
    assert_says(
        &sinex,
        &[
            "CONTACT gnss@example.org",
            "Title: Zurich <b>&",
            "DOI: 10.5555/12345678",
        ],
    );
    assert!(sinex.replace("\n ", "").contains(&"x".repeat(90)));
    succeed(std::process::Command::new(BINARY).arg("inspect").arg(&file));

    rig.tables = rig.tables.replace("CC BY", "CC0");
    let bytes = fs::read(&file).unwrap();
    fs::remove_file(&file).unwrap();
    once(&rig, &smtp, &[]);
    assert_eq!((rig.revision(2296), fs::read(&file).unwrap()), (1, bytes));
}
