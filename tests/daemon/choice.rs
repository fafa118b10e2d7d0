//! The daemon chooses files and exclusions as `combine` does, however they came.

use std::fs;
use std::path::{Path, PathBuf};

use rand::{Rng, SeedableRng};
use serde_json::Value;

use crate::edit;
use crate::rig::*;

const WEEK: u16 = 2297;

fn weekly(rig: &Rig, folder: &str, centre: &str) -> PathBuf {
    rig.path(&format!(
        "{folder}/{WEEK}/{centre}0EPNFIN_20240140000_07D_07D_SOL.SNX.gz"
    ))
}

fn has_solution(station: &Value, centre: &str) -> bool {
    station["solutions"]
        .as_array()
        .unwrap()
        .iter()
        .any(|solution| solution["centre"] == centre)
}

fn code(station: &Value) -> String {
    station["code"].as_str().unwrap().into()
}

fn days_of(rig: &Rig, centre: usize) -> usize {
    rig.summary(WEEK)["centres"][centre]["dailies"]["days"]
        .as_array()
        .map_or(0, Vec::len)
}

#[test]
fn an_exclusion_finds_a_station_that_its_centre_has_under_another_code() {
    let mut rig = Rig::new(WEEK, WEEK);
    rig.once();
    let published = code(&rig.station(WEEK, |s| s["solutions"].as_array().unwrap().len() == 4));
    edit::rewrite(&rig.file(WEEK, "BKG"), |text| {
        text.replace(&published, "ZZ99")
    });
    rig.once();
    let has_bkg = |rig: &Rig| has_solution(&rig.station(WEEK, |s| code(s) == published), "BKG");
    assert!(has_bkg(&rig));

    rig.tables = format!("[[exclude]]\ncentre = 'BKG'\nstation = '{published}'");
    rig.once();
    assert!(!has_bkg(&rig) && rig.revision(WEEK) == 3);
    rig.expect_as_combined(WEEK);
}

#[test]
fn not_reference_finds_a_station_that_the_frame_has_under_another_code() {
    let mut rig = Rig::new(WEEK, WEEK);
    rig.once();
    let ours = code(&rig.station(WEEK, |station| station["frame"]["reference"] == true));
    let frame = rig.path("mirror/frame.ssc");
    fs::write(
        &frame,
        fs::read_to_string(&frame).unwrap().replace(&ours, "ZZ99"),
    )
    .unwrap();
    rig.once();
    rig.frame_keys = format!("not-reference = ['{ours}']");
    rig.once();
    assert_eq!(
        rig.station(WEEK, |station| code(station) == ours)["frame"]["reference"],
        false
    );
    rig.expect_as_combined(WEEK);
}

#[test]
fn a_weekly_name_on_one_day_s_data_does_not_displace_the_other_days() {
    for is_there_from_the_start in [true, false] {
        let rig = Rig::empty(WEEK, WEEK);
        rig.simulate("--delivery daily");
        if !is_there_from_the_start {
            rig.once();
        }
        fs::copy(rig.file(WEEK, "BKG"), weekly(&rig, "mirror", "BKG")).unwrap();
        rig.once();
        assert_eq!(days_of(&rig, 1), 7);
        rig.expect_as_combined(WEEK);
    }
}

#[test]
fn a_weekly_file_that_fails_in_the_combination_gives_way_to_its_dailies_in_one_revision() {
    let rig = Rig::empty(WEEK, WEEK);
    rig.simulate("--delivery both");
    edit::scatter(&weekly(&rig, "mirror", "BKG"));
    rig.once();
    assert_eq!(
        (rig.revision(WEEK), days_of(&rig, 0), days_of(&rig, 1)),
        (1, 0, 7)
    );
    rig.expect_as_combined(WEEK);
    rig.expect_mail(&["BKG's solution is distrusted"]);

    rig.simulate("--delivery both");
    rig.once();
    assert_eq!((rig.revision(WEEK), days_of(&rig, 1)), (2, 0));
}

#[test]
fn an_excluded_centre_s_resubmission_makes_no_revision() {
    let mut rig = Rig::new(WEEK, WEEK);
    rig.tables = "[[exclude]]\ncentre = 'BKG'".into();
    rig.once();
    rig.simulate("--resubmit BKG@2297");
    rig.run("run --once --rescan", 0);
    assert_eq!(rig.revision(WEEK), 1);

    rig.tables.clear();
    rig.once();
    rig.expect_as_combined(WEEK);
}

/// Files come in any order, in several versions and under several names, while the settings change.
#[test]
fn any_order_of_arrivals_and_settings_ends_in_what_combine_makes() {
    const CENTRES: [&str; 4] = ["BEK", "BKG", "COE", "GOP"];
    let stock = Rig::empty(WEEK, WEEK);
    stock.simulate_into("first", &format!("{SMALL} --delivery both"));
    stock.simulate_into(
        "second",
        &format!("{SMALL} --resubmit BEK@2297 --resubmit BKG@2297"),
    );
    stock.simulate_into("faulty", SMALL);
    edit::scatter(&weekly(&stock, "faulty", "BKG"));
    edit::hide_constraints(&weekly(&stock, "faulty", "BEK"));
    edit::rewrite(&weekly(&stock, "faulty", "GOP"), |text| {
        text.replace("DE01", "ZZ99")
    });

    for seed in 0..4 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut rig = Rig::empty(WEEK, WEEK);
        rig.frame = stock.path("first/frame.ssc").display().to_string();
        let folder = rig.path("mirror/2297");
        fs::create_dir(&folder).unwrap();
        let deliver = |file: &Path, name: &str| {
            fs::copy(file, folder.join(name)).unwrap();
        };
        for _ in 0..20 {
            let centre = CENTRES[random.random_range(0..4)];
            let version = weekly(
                &stock,
                ["first", "second", "faulty"][random.random_range(0..3)],
                centre,
            );
            let mut pick =
                |choices: &[&str]| choices[random.random_range(0..choices.len())].to_owned();
            match pick(&["long", "long", "legacy", "days", "exclude", "frame"]).as_str() {
                "long" => deliver(&version, &name(&version)),
                "legacy" => deliver(&version, &format!("{centre}22977.snx.gz")),
                "days" => {
                    let days = pick(&["_2024014", "_2024016", "_"]);
                    for file in entries(&stock.path("first/2297")) {
                        if [centre, &days, "01D_01D"]
                            .iter()
                            .all(|part| name(&file).contains(part))
                        {
                            deliver(&file, &name(&file));
                        }
                    }
                }
                "exclude" => {
                    let method = pick(&["three-step", "joint"]);
                    let order = pick(&[
                        "centre = 'COE'",
                        "centre = 'GOP'\nstation = 'DE01'",
                        "station = 'SE01'",
                    ]);
                    rig.tables = format!(
                        "[combination]\nmin-centres = 1\nmethod = '{method}'\n[[exclude]]\n{order}"
                    );
                }
                _ => rig.frame_keys = pick(&["", "not-reference = ['GR01']"]),
            }
            // On the way a week may fail, as when its only centre is excluded.
            rig.command("run --once").output().unwrap();
        }
        rig.once();
        rig.expect_as_combined(WEEK);
    }
}
