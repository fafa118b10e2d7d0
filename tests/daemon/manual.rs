//! The commands and settings of docs/morning.md and docs/recipes.md, as they stand there.

use std::fs;
use std::process::Command;

use crate::edit::{raise_eccentricity, shift_up};
use crate::rig::*;

/// Stands in for the service: it runs once after whatever would have woken it.
const SERVICE: &str = r#"
sudo() { if [ "$1" = -u ]; then shift 2; "$@"; epncomb run --once; else "$@"; fi; }
systemctl() { [ "$1" = stop ] || epncomb run --once; }
epncomb() { if [ "$1" = compare ]; then "$BINARY" "$@"; else "$BINARY" "$@" --config "$SETTINGS"; fi; }
"#;

/// Adds a section's settings and runs its commands. Returns what they print.
fn follow(rig: &mut Rig, page: &str, heading: &str) -> String {
    let text = fs::read_to_string(project(&format!("docs/{page}.md"))).unwrap();
    let section = text
        .split("\n## ")
        .find(|section| section.starts_with(heading))
        .unwrap();
    let blocks = |language: &str| {
        let blocks = section
            .split("```")
            .filter_map(|block| block.strip_prefix(language));
        String::from_iter(blocks)
    };
    rig.tables += &blocks("toml\n");
    let id = rig.status()["problems"][0]["id"]
        .as_str()
        .unwrap_or_default()
        .to_owned();
    let mut script = blocks("sh\n").replace(" ID ", &format!(" {id} "));
    for (usual, ours) in [
        ("/etc/epncomb", "epncomb.toml"),
        ("/var/lib/epncomb", "state"),
        ("/var/www/epncomb", "web"),
    ] {
        script = script.replace(usual, rig.path(ours).to_str().unwrap());
    }
    succeed(
        Command::new("sh")
            .args(["-ec", &format!("{SERVICE}{script}")])
            .env("BINARY", BINARY)
            .env("SETTINGS", rig.write_settings())
            .current_dir(rig.path("")),
    )
}

/// Weeks 2288 to 2297 are published, and their mail is not taken yet.
fn published(flags: &str) -> Rig {
    let rig = Rig::empty(2288, 2297);
    rig.simulate(&format!("--weeks 2288-2297 {flags}"));
    rig.once();
    rig
}

#[test]
fn a_morning() {
    let mut rig = published("--jump FR01@2296 --step DE01@2296/0:0,-25,0");
    rig.expect_mail(&[
        "Station FR01 may have jumped in week 2296 (2024-01-07)",
        "What to do: Look in the site log",
    ]);
    assert_says(
        &follow(&mut rig, "morning", "Read the digest"),
        &["Station FR01", "Station DE01", "[id "],
    );

    follow(&mut rig, "morning", "Acknowledge");
    assert_eq!(rig.status()["problems"][0]["note"], "asked BKG to resubmit");

    follow(&mut rig, "morning", "Accept or overrule a break");
    rig.expect_mail(&[
        "FR01 moved on 2024-01-07, and a [[break]] now accepts",
        "DE01 did not move on 2024-01-07",
    ]);

    rig.tables += "[review]\nhold = ['revision']\n";
    rig.simulate("--weeks 2297 --jump FR01@2296 --step DE01@2296/0:0,-25,0 --resubmit BKG@2297");
    rig.once();
    assert_eq!(rig.revision(2297), 1);
    assert_says(
        &follow(&mut rig, "morning", "Approve a hold"),
        &["2297", "BKG"],
    );
    assert_eq!(rig.revision(2297), 2);
}

#[test]
fn a_new_itrf() {
    let mut rig = Rig::empty(2294, 2297);
    rig.simulate("--weeks 2294");
    fs::rename(rig.path("mirror/frame.ssc"), rig.path("itrf2020.ssc")).unwrap();
    rig.simulate("--weeks 2294-2297 --itrf ITRF2014");
    rig.frame_keys = "itrf = 'ITRF2014'".into();
    rig.once();
    assert_says(
        &follow(&mut rig, "recipes", "A new ITRF"),
        &["2296", "revision", "ppb"],
    );
    assert_eq!(rig.revisions(), [1, 1, 2, 2]);
    assert_eq!(rig.summary(2297)["frame"], "ITRF2020");
}

#[test]
fn a_centre_joins_or_leaves() {
    let mut rig = published("--absent GOP@2297");
    rig.expect_mail(&["GOP is missing"]);
    follow(&mut rig, "recipes", "A centre joins or leaves");
    rig.expect_mail(&["GOP has not come back, but is no longer expected"]);
    assert_eq!(rig.week_status(2297)["missing"], serde_json::json!([]));
}

#[test]
fn a_wrong_antenna() {
    let mut rig = Rig::empty(2294, 2297);
    rig.simulate_into(
        "mirror",
        "--weeks 2294-2297 --stations 16 --centres 3 --centres-per-station 3 --blunders 0",
    );
    for week in [2296, 2297] {
        raise_eccentricity(&rig.file(week, "BEK"), "DE01");
        shift_up(&rig.file(week, "BEK"), &["DE01"], -0.012);
    }
    rig.once();
    rig.expect_mail(&["Station DE01 has wrong equipment since week 2296"]);
    follow(&mut rig, "recipes", "A wrong antenna");
    rig.expect_mail(&["All clear: Station DE01"]);
    assert_eq!(rig.revisions(), [1, 1, 2, 2]);
}

#[test]
fn an_earthquake() {
    let mut rig = published("--regional-earthquake RO01@2296");
    let [mail]: [String; 1] = rig.take_mail().try_into().unwrap();
    let frame = fs::read_to_string(rig.path("mirror/frame.ssc")).unwrap();
    let listed_after = |words: &str, end: &str| {
        let (_, rest) = mail.split_once(words).unwrap();
        Vec::from_iter(rest.split_once(end).unwrap().0.split(',').map(str::trim))
    };
    let mut moved = listed_after("They are ", ", in");
    moved.retain(|code| frame.contains(code));
    assert_eq!(listed_after("The frame has ", "."), moved);
    assert_says(&mail, &["stations around RO01"]);
    assert_eq!(rig.summary(2297)["suspect"], true);
    fs::copy(rig.path("mirror/frame.ssc"), rig.path("igs20.ssc")).unwrap();
    follow(&mut rig, "recipes", "An earthquake");
    assert_eq!(rig.summary(2297)["suspect"], false);
    assert_eq!(rig.revisions()[7..], [1, 2, 2]);
    assert_says(
        &fs::read_to_string(rig.path("web/stations/RO01.html")).unwrap(),
        &["earthquake"],
    );
}

#[test]
fn taking_a_week_back_and_a_restore() {
    let mut rig = Rig::new(2295, 2297);
    rig.once();
    rig.simulate("--weeks 2296 --resubmit BKG@2296");
    rig.once();
    assert_eq!(rig.revisions(), [1, 2, 1]);
    follow(&mut rig, "recipes", "Taking a week back");
    assert_eq!(rig.revisions(), [1, 1, 1]);

    let before = tree(&rig.path("web/archive"));
    follow(&mut rig, "recipes", "A restore");
    assert!(tree(&rig.path("web/archive")) == before && rig.revisions() == [1, 1, 1]);
}
