//! `epncomb series` on ground that is not quiet: snow, drifts, new rates and early decays.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::mirror::list;
use crate::series_command::{JumpCounts, axes, by_station, rms, with_shared_data};

/// The most RMS 3-D error of each kind of series, in mm/y.
const TARGETS: [(&str, f64); 5] = [
    ("sound", 0.52),
    ("snow", 0.75),
    ("drift", 0.65),
    ("rate", 1.6),
    ("decay", 1.1),
];

#[test]
#[ignore = "needs ../shared"]
fn the_simulated_series_of_restless_ground_meet_the_targets() {
    let mirror = with_shared_data();
    let truth = mirror.json("shared/ground/truth.json");
    let names = truth.as_object().unwrap().keys();
    let files = String::from_iter(names.map(|name| format!("shared/ground/{name}.tenv.gz ")));
    let found = by_station(&mirror, &files);

    let mut errors = BTreeMap::<&str, Vec<f64>>::new();
    let mut jumps = JumpCounts::default();
    let (mut wrong_and_reliable, mut sound_and_doubted) = (0, 0);
    for (name, station) in &found {
        let kind = truth[name]["kind"].as_str().unwrap();
        let error = nalgebra::Vector3::from(axes(&station["velocity_mm_per_y"]))
            - crate::mirror::vector(&truth[name]["velocity_mm_per_y"]);
        errors.entry(kind).or_default().push(error.norm());
        jumps.add(station, &truth[name]);

        let sigmas = axes(&station["sigma_mm_per_y"]);
        let is_wrong = (0..3).any(|axis| error[axis].abs() > (4.0 * sigmas[axis]).max(1.0));
        let is_reliable = station["reliable"] == true;
        wrong_and_reliable += usize::from(is_wrong && is_reliable);
        sound_and_doubted += usize::from(kind == "sound" && !is_reliable);
    }
    println!("{jumps:?}");
    println!("{wrong_and_reliable} wrong and reliable, {sound_and_doubted} sound and doubted");
    for (kind, target) in TARGETS {
        println!("{kind}: {:.3} mm/y", rms(&errors[kind]));
        assert!(rms(&errors[kind]) <= target, "{kind}");
    }
    assert!(jumps.large == 112 && jumps.large_found >= 106 && jumps.false_ones <= 22);
    assert!(wrong_and_reliable <= 2 && sound_and_doubted <= 2);
}

fn fitted(file: &str) -> Value {
    let mut found = by_station(&with_shared_data(), &format!("shared/{file}"));
    found.pop_first().unwrap().1
}

#[track_caller]
fn assert_velocity(station: &Value, expected: [f64; 3], within_mm_per_y: [f64; 3]) {
    let velocity = axes(&station["velocity_mm_per_y"]);
    let is_near = |axis: usize| (velocity[axis] - expected[axis]).abs() <= within_mm_per_y[axis];
    assert!((0..3).all(is_near), "{station}");
}

#[test]
#[ignore = "needs ../shared"]
fn snow_and_clay_are_excursions_and_subsidence_is_a_new_rate() {
    for case in ["winter-snow", "clay-wobble"] {
        let station = fitted(&format!("faults/ground/{case}/SITE.csv.gz"));
        assert_velocity(&station, [15.0, 19.0, -0.5], [1.0; 3]);
        assert!(list(&station["jumps"]).is_empty(), "{station}");
        assert!(list(&station["excursions"]).len() >= 3, "{station}");
        assert!(station["reliable"] == true && list(&station["notes"]).is_empty());
    }
    let sinking = fitted("faults/ground/subsidence-rate/SITE.csv.gz");
    assert_velocity(&sinking, [15.0, 19.0, -60.5], [1.0, 1.0, 3.0]);
    assert_eq!(list(&sinking["velocity_changes"]).len(), 1);
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_series_that_begins_after_its_earthquake_gets_its_decay() {
    let station = fitted("data/series/P067.cwu.igs14.csv.gz");
    assert!((axes(&station["velocity_mm_per_y"])[0] - 24.0).abs() < 0.6);
    assert!(axes(&station["rms_mm"])[0] < 1.5 && station["initial_decay"].is_object());
}

#[test]
#[ignore = "needs ../shared"]
fn layouts_that_were_misread_give_the_true_velocity() {
    for (file, truth) in [
        ("pos-reference/SITE.pos.gz", [15.0, 19.0, -0.5]),
        ("shared-code/SITE.txyz2.gz", [15.0, 19.0, -0.5]),
        ("jpl-series/SITE.series.gz", [16.0, 46.0, 0.5]),
    ] {
        let station = fitted(&format!("faults/ground/{file}"));
        assert_velocity(&station, truth, [0.6, 0.6, 1.5]);
        assert_eq!(list(&station["notes"]).is_empty(), file.starts_with("jpl"));
    }
    let [north, east, _] = axes(&fitted("data/series/formats/LHAS.series.gz")["velocity_mm_per_y"]);
    assert!((north - 16.2).abs() < 1.0 && (east - 46.2).abs() < 1.0);
}
