//! What tests and benchmarks rely on in simulated files.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::mirror::{Mirror, list, vector};

const SMALL: &str = "--stations 16 --centres 3 --frame-share 0.6 --blunders 1";
const EXACT: &str = "--noise 0 --blunders 0 --seasonal 0 --frame-noise-mm 0";

fn largest_difference_mm(summary: &Value, other: impl Fn(usize, &str) -> Value) -> f64 {
    let difference_m = |(k, station): (usize, &Value)| {
        (vector(&station["xyz_m"]) - vector(&other(k, station["code"].as_str().unwrap()))).amax()
    };
    1000.0
        * list(&summary["stations"])
            .iter()
            .enumerate()
            .map(difference_m)
            .fold(0.0, f64::max)
}

#[test]
fn a_week_made_alone_has_the_same_bytes_and_another_seed_does_not() {
    let all = Mirror::new(&format!("{SMALL} --official --weeks 2237-2238"));
    assert!(
        all.files(2238) == Mirror::new(&format!("{SMALL} --official --weeks 2238")).files(2238)
    );
    assert!(
        all.files(2238)
            != Mirror::new(&format!("{SMALL} --official --weeks 2238 --seed 2")).files(2238)
    );
    let names = |week| Vec::from_iter(all.files(week).into_keys());
    assert_eq!(
        names(2237)[2..],
        ["coe22377.snx.gz", "eur22377.snx.gz", "truth.json"]
    );
    assert_eq!(
        names(2238)[2..4],
        [
            "COE0EPNFIN_20223310000_07D_07D_SOL.SNX.gz",
            "EUR0OPSSNX_20223310000_07D_07D_SOL.SNX.gz"
        ]
    );
}

#[test]
fn a_resubmission_changes_one_file() {
    let first = Mirror::new(SMALL).files(2297);
    let second = Mirror::new(&format!("{SMALL} --resubmit BKG@2297")).files(2297);
    let changed: Vec<_> = first
        .keys()
        .filter(|&name| first[name] != second[name])
        .collect();
    assert_eq!(changed, ["BKG0EPNFIN_20240140000_07D_07D_SOL.SNX.gz"]);
}

#[test]
fn without_noise_the_combination_finds_the_truth_and_each_centre_s_offset() {
    let mirror = Mirror::new(&format!(
        "{EXACT} --weeks 1200 --itrf ITRF2000 --antenna-change 20@1100"
    ));
    let (summary, truth) = (mirror.combine(1200), mirror.truth(1200));
    assert_eq!(summary["itrf"], "ITRF2000");
    assert_eq!(
        (
            list(&summary["centres"]).len(),
            list(&summary["stations"]).len()
        ),
        (8, 80)
    );
    assert!(largest_difference_mm(&summary, |_, code| truth["xyz_m"][code].clone()) < 0.01);
    for centre in list(&summary["centres"]) {
        let planted = &truth["centres"][centre["code"].as_str().unwrap()]["helmert"];
        for (key, value) in planted.as_object().unwrap() {
            let left = centre["helmert"][key].as_f64().unwrap() + value.as_f64().unwrap();
            assert!(left.abs() < 0.01, "{key} of {}: {left}", centre["code"]);
        }
    }
}

#[test]
fn every_form_and_the_dailies_hold_the_same_free_solution() {
    let combined = |flags: &str| Mirror::new(&format!("{SMALL} {flags}")).combine(2297);
    let expected = combined("--forms neq");
    let forms = [
        "tight",
        "minimum",
        "loose",
        "info",
        "upper-corr",
        "no-statistics",
        "sigmas-only",
    ];
    let cases = forms.map(|form| format!("--forms {form}")).into_iter();
    for flags in cases.chain(["--plain".into(), "--delivery daily".into()]) {
        let found = combined(&flags);
        let difference_mm =
            largest_difference_mm(&found, |k, _| expected["stations"][k]["xyz_m"].clone());
        assert!(
            difference_mm < 0.01 && list(&found["refused"]).is_empty(),
            "{flags}: {difference_mm}"
        );
        // Alignment hides a shift of a whole free solution, which is what constraints cause.
        for (centre, same) in list(&found["centres"])
            .iter()
            .zip(list(&expected["centres"]))
        {
            for key in ["tx_mm", "ty_mm", "tz_mm"] {
                let [a, b] = [centre, same].map(|c| c["helmert"][key].as_f64().unwrap());
                assert!((a - b).abs() < 0.01, "{flags}: {key} is {a}, not {b}");
            }
        }
    }
}

#[test]
fn blunders_spoil_a_minority_of_each_station_and_are_where_the_truth_says() {
    let mirror = Mirror::new("--blunders 64 --noise 0");
    let (summary, truth) = (mirror.combine(2297), mirror.truth(2297));
    let mut spoilt: BTreeMap<&str, usize> = BTreeMap::new();
    for blunder in list(&truth["blunders"]) {
        *spoilt
            .entry(blunder["station"].as_str().unwrap())
            .or_default() += 1;
    }
    assert_eq!(spoilt.values().sum::<usize>(), 64);
    for station in list(&summary["stations"]) {
        let count = spoilt.get(station["code"].as_str().unwrap()).unwrap_or(&0);
        assert!(2 * count < list(&station["solutions"]).len());
    }

    let mirror = Mirror::new("--noise 0");
    let summary = mirror.combine(2297);
    for blunder in list(&mirror.truth(2297)["blunders"]) {
        let same =
            |o: &&Value| o["centre"] == blunder["centre"] && o["station"] == blunder["station"];
        let axis = match blunder["axis"].as_str().unwrap() {
            "N" => "north",
            "E" => "east",
            _ => "up",
        };
        let found_mm =
            &list(&summary["large_offsets"]).iter().find(same).unwrap()["offset_mm"][axis];
        assert!((found_mm.as_f64().unwrap() / blunder["mm"].as_f64().unwrap() - 1.0).abs() < 0.3);
    }
}

#[test]
fn separate_networks_share_no_station() {
    let summary = Mirror::new("--networks 2 --frame-share 0.7").combine(2297);
    assert_eq!(summary["statistics"]["networks"], 2);
}

#[test]
fn an_impossible_option_is_a_usage_error_that_names_it() {
    for (flags, message) in [
        (
            "--stations 9000",
            "--stations is 9000; it must be from 8 to 5000",
        ),
        ("--noise NaN", "--noise is NaN"),
        ("--networks 9", "--networks is 9"),
        ("--absent XYZ@2297", "there is no centre XYZ"),
        ("--jump WTZR@2297", "there is no station WTZR"),
        ("--weeks 900-", "give one week, or a first and a last"),
    ] {
        let output = Mirror::empty().try_run(&format!("simulate --out . {flags}"));
        assert_eq!(output.status.code(), Some(2), "{flags}");
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(message),
            "{flags}"
        );
    }
}

#[test]
fn the_settings_grow_with_the_mirror_until_the_user_takes_them_over() {
    let mirror = Mirror::new(&format!("{SMALL} --weeks 2000"));
    mirror.simulate(&format!("{SMALL} --weeks 2001"));
    assert!(
        mirror
            .text("epncomb.toml")
            .contains("first-week = 2000\nlast-week = 2001\n")
    );
    std::fs::write(mirror.path("epncomb.toml"), "mine").unwrap();
    mirror.simulate(&format!("{SMALL} --weeks 2002"));
    assert_eq!(mirror.text("epncomb.toml"), "mine");
}
