//! Weeks in which one centre's file is wrong while every number in it parses.

use nalgebra::DMatrix;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::diagnostics::WarningKind;
use super::*;
use crate::simulate::{Delivery, Form};

/// Four centres of 24 stations. Only the first has the last four.
fn with_own_stations(seed: u64, form: Form) -> (Trial, Document) {
    let options = Options {
        seed,
        centres_per_station: 4.0,
        forms: vec![form],
        ..small()
    };
    let document = read(&Simulation::new(options.clone()).unwrap().files(WEEK)[0].bytes);
    let mut trial = Trial::new(options);
    for input in 1..4 {
        trial.keep_only(input, &Vec::from_iter(0..20));
    }
    (trial, document)
}

/// The first centre's free solution as a file that states no constraints, though `weight` held its
/// stations to a priori values that are `wrong_m` from them.
fn hiding(
    trial: &Trial,
    mut document: Document,
    weight: &DMatrix<f64>,
    wrong_m: &[Xyz],
) -> Document {
    let free = &trial.inputs[0].solution;
    let covariance_m2 = (&free.normal + weight).try_inverse().unwrap();
    let pulled_m = &covariance_m2 * weight * linalg::flatten(wrong_m);
    let mut text =
        String::from("%=SNX 2.02 BEK 24:030:00000 BEK 24:014:00000 24:020:86370 P 00072 2 S\n");
    for block in ["ESTIMATE", "APRIORI"] {
        text += &format!("+SOLUTION/{block}\n");
        for row in 0..covariance_m2.nrows() {
            let (station, axis) = (&free.stations[row / 3], row % 3);
            let free_m = station.estimate_m[axis] + free.offsets_m[row / 3][axis];
            let (value_m, sigma_m) = match block {
                "ESTIMATE" => (free_m + pulled_m[row], covariance_m2[(row, row)].sqrt()),
                _ => (free_m + wrong_m[row / 3][axis], 0.0),
            };
            let (kind, code) = (["STAX", "STAY", "STAZ"][axis], station.site.code);
            text += &format!(
                " {:5} {kind:6} {code}  A    1 24:017:43200 m    2 {value_m:21.14E} {sigma_m:11.5E}\n",
                row + 1
            );
        }
        text += &format!("-SOLUTION/{block}\n");
    }
    text += "+SOLUTION/MATRIX_ESTIMATE L COVA\n";
    for row in 0..covariance_m2.nrows() {
        for column in 0..=row {
            text += &format!(
                " {:5} {:5} {:21.14E}\n",
                row + 1,
                column + 1,
                covariance_m2[(row, column)]
            );
        }
    }
    text += "-SOLUTION/MATRIX_ESTIMATE\n%ENDSNX\n";
    let metadata = std::mem::take(&mut document.metadata);
    Document {
        metadata,
        ..read(text.as_bytes())
    }
}

fn each_held(stations: &[usize], sigma_m: f64) -> DMatrix<f64> {
    let is_held = |row: usize| stations.contains(&(row / 3));
    DMatrix::from_fn(72, 72, |i, j| {
        f64::from(i == j && is_held(i)) / sigma_m.powi(2)
    })
}

fn mean_held(stations: &[usize], sigma_m: f64) -> DMatrix<f64> {
    let is_held = |row: usize| stations.contains(&(row / 3));
    let link = (sigma_m * stations.len() as f64).powi(-2);
    DMatrix::from_fn(72, 72, |i, j| {
        f64::from(i % 3 == j % 3 && is_held(i) && is_held(j)) * link
    })
}

pub(super) fn noise(random: &mut ChaCha8Rng, sigma_m: f64) -> Xyz {
    Xyz::from_fn(|_, _| random.sample::<f64, _>(StandardNormal) * sigma_m)
}

fn a_priori_errors_m(seed: u64, sigma_m: f64) -> Vec<Xyz> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..24).map(|_| noise(&mut random, sigma_m)).collect()
}

fn warned(week: &Combination, kind: WarningKind, centre: &str) -> bool {
    let is_of = |code: Option<CentreCode>| code.is_some_and(|code| code.as_str() == centre);
    week.diagnostics
        .warnings
        .iter()
        .any(|warning| warning.kind == kind && is_of(warning.centre))
}

fn is_suspect(week: &Combination) -> bool {
    week.diagnostics
        .warnings
        .iter()
        .any(|warning| warning.suspect)
}

#[test]
fn unstated_constraints_are_removed_and_named_also_at_a_centre_s_own_stations() {
    let all = Vec::from_iter(0..24);
    let held: [&[usize]; 4] = [&[0, 5, 9, 14, 22], &[21, 23], &all[4..20], &all];
    for (seed, held) in (1..).zip(held) {
        for sigma_m in [1e-5, 1e-4, 3e-4, 1e-3] {
            let (mut trial, document) = with_own_stations(seed, Form::Neq);
            let sound = BOTH.map(|method| trial.run(method));
            let wrong_m = a_priori_errors_m(seed, 0.02);
            let document = hiding(&trial, document, &each_held(held, sigma_m), &wrong_m);
            trial.inputs[0].solution = unconstrain(document, &trial.settings).unwrap();
            for (method, sound) in BOTH.into_iter().zip(&sound) {
                let (week, case) = (trial.run(method), format!("{held:?} {sigma_m} {method}"));
                assert!(warned(&week, WarningKind::FileDistrusted, "BEK"), "{case}");
                let apart_mm = largest_difference_mm(&week, sound);
                assert!(apart_mm < 1.5 || is_suspect(&week), "{case}: {apart_mm}");
                let named = &week.diagnostics.warnings[0].stations;
                assert!(
                    is_suspect(&week) || named.len() == held.len(),
                    "{case}: {named:?}"
                );
            }
        }
    }
}

#[test]
fn constraints_of_1_mm_that_are_stated_as_2_mm_are_found() {
    for seed in 1..=4 {
        let (mut trial, document) = with_own_stations(seed, Form::Neq);
        let sound = BOTH.map(|method| trial.run(method));
        let held = [0, 5, 9, 14, 17, 22];
        let mut document = hiding(
            &trial,
            document,
            &each_held(&held, 1e-3),
            &a_priori_errors_m(seed, 0.03),
        );
        for (row, parameter) in document.apriori.iter_mut().enumerate() {
            parameter.sigma = if held.contains(&(row / 3)) { 2e-3 } else { 0.0 };
        }
        trial.inputs[0].solution = unconstrain(document, &trial.settings).unwrap();
        for (method, sound) in BOTH.into_iter().zip(&sound) {
            let week = trial.run(method);
            assert!(
                warned(&week, WarningKind::FileDistrusted, "BEK"),
                "{seed} {method}"
            );
            let apart_mm = largest_difference_mm(&week, sound);
            assert!(
                apart_mm < 1.5 || is_suspect(&week),
                "{seed} {method}: {apart_mm}"
            );
        }
    }
}

#[test]
fn a_station_of_its_own_that_is_held_to_another_costs_the_file() {
    for (seed, sigma_m) in [(1, 1e-5), (2, 1e-4), (3, 1e-4)] {
        let (mut trial, document) = with_own_stations(seed, Form::Neq);
        let sign = |row: usize| f64::from(row / 3 == 22) - f64::from(row / 3 == 3);
        let weight = DMatrix::from_fn(72, 72, |i, j| {
            f64::from(i % 3 == j % 3) * sign(i) * sign(j) / (sigma_m * sigma_m)
        });
        let mut wrong_m = vec![Xyz::zeros(); 24];
        wrong_m[22] = Xyz::new(0.02, -0.02, 0.02);
        let document = hiding(&trial, document, &weight, &wrong_m);
        trial.inputs[0].solution = unconstrain(document, &trial.settings).unwrap();
        for method in BOTH {
            let week = trial.try_run(method).0.unwrap();
            assert!(
                warned(&week, WarningKind::FileDistrusted, "BEK"),
                "{seed} {method}"
            );
            assert_eq!(week.diagnostics.stations.len(), 20, "{seed} {method}");
        }
    }
}

#[test]
fn an_unstated_constraint_on_the_mean_of_some_stations_changes_nothing() {
    let all = Vec::from_iter(0..24);
    for (seed, held) in (1..).zip([&all[..2], &all[..5], &all[8..16], &all]) {
        for sigma_m in [1e-5, 1e-4, 3e-4, 1e-3] {
            let (mut trial, document) = with_own_stations(seed, Form::Neq);
            let sound = BOTH.map(|method| trial.run(method));
            let wrong_m = a_priori_errors_m(seed, 0.005);
            let document = hiding(&trial, document, &mean_held(held, sigma_m), &wrong_m);
            trial.inputs[0].solution = unconstrain(document, &trial.settings).unwrap();
            for (method, sound) in BOTH.into_iter().zip(&sound) {
                let (week, case) = (trial.run(method), format!("{held:?} {sigma_m} {method}"));
                assert_eq!(week.diagnostics.warnings, [], "{case}");
                let apart_mm = largest_difference_mm(&week, sound);
                assert!(apart_mm < 0.1, "{case}: {apart_mm}");
            }
        }
    }
}

#[test]
fn unstated_constraints_without_their_a_priori_values_cost_the_file() {
    let (trial, document) = with_own_stations(1, Form::Neq);
    let held = each_held(&[0, 5, 22], 1e-4);
    let faulty = hiding(&trial, document, &held, &a_priori_errors_m(1, 0.01));
    let refusal = |document| {
        unconstrain(document, &trial.settings)
            .unwrap_err()
            .to_string()
    };
    let own = trial.inputs[0].solution.stations[22].site.code.to_string();

    let lacking = refusal(Document {
        apriori: Vec::new(),
        ..faulty.clone()
    });
    assert!(
        lacking.contains(&own) && lacking.contains("lacks their a priori values"),
        "{lacking}"
    );
    let mut copied = faulty.clone();
    for (apriori, estimate) in copied.apriori.iter_mut().zip(&faulty.estimates) {
        apriori.value = estimate.value;
    }
    assert!(refusal(copied).contains("are not those that they were held to"));
    let mut other = faulty;
    other.apriori[0].value += 0.02;
    assert!(refusal(other).contains("are not those that they were held to"));
}

#[test]
fn a_misprinted_a_priori_value_of_a_held_station_costs_the_file() {
    for misprint_m in [0.001, 0.05] {
        let (trial, mut document) = with_own_stations(1, Form::Tight);
        let held = document
            .apriori
            .iter_mut()
            .find(|row| (1e-6..1e-3).contains(&row.sigma))
            .unwrap();
        held.value += misprint_m;
        let sinex::Kind::Position(site, _) = held.kind else {
            panic!("a position is held")
        };
        let refusal = unconstrain(document, &trial.settings)
            .unwrap_err()
            .to_string();
        assert!(
            refusal.contains(&format!("that of {} pulls hardest", site.code)),
            "{refusal}"
        );
    }
}

#[test]
fn a_centre_that_is_off_nearly_everywhere_does_not_publish_its_own_stations() {
    let (mut trial, _) = with_own_stations(2, Form::Neq);
    let sound = BOTH.map(|method| {
        Trial {
            inputs: trial.inputs[1..].to_vec(),
            ..trial.clone()
        }
        .run(method)
    });
    for (offset_m, wrong_m) in trial.inputs[0]
        .solution
        .offsets_m
        .iter_mut()
        .zip(a_priori_errors_m(2, 0.015))
    {
        *offset_m += wrong_m;
    }
    for (method, sound) in BOTH.into_iter().zip(sound) {
        let (week, left_out) = trial.try_run(method);
        let week = week.unwrap();
        assert_eq!((left_out.len(), left_out[0].0.as_str()), (1, "BEK"));
        assert!(warned(&week, WarningKind::FileDistrusted, "BEK") && is_suspect(&week));
        assert_eq!(week.diagnostics.stations, sound.diagnostics.stations);
    }
}

#[test]
fn a_weekly_file_that_cannot_be_used_gives_way_to_its_dailies() {
    let mut trial = Trial::new(Options {
        delivery: Delivery::Both,
        ..small()
    });
    let sound = trial.run(Method::Joint);
    assert!(trial.inputs[0].day.is_none() && sound.diagnostics.centres[0].dailies.is_none());
    for (offset_m, wrong_m) in trial.inputs[0]
        .solution
        .offsets_m
        .iter_mut()
        .zip(a_priori_errors_m(2, 0.5))
    {
        *offset_m += wrong_m;
    }
    let (week, left_out) = trial.try_run(Method::Joint);
    let week = week.unwrap();
    assert_eq!(left_out.len(), 1);
    assert_eq!(
        week.diagnostics.centres[0]
            .dailies
            .as_ref()
            .unwrap()
            .days
            .len(),
        7
    );
    assert!(largest_difference_mm(&week, &sound) < 0.5);
}

#[test]
fn a_thin_centre_that_loses_a_station_costs_only_itself() {
    let mut trial = Trial::new(Options {
        centres_per_station: 4.0,
        ..small()
    });
    let code = trial.common_station(false);
    let place = trial.place(0, &code);
    let is_reference = |&k: &usize| {
        let code = trial.inputs[0].solution.stations[k].site.code;
        trial
            .frame
            .monuments()
            .iter()
            .any(|monument| monument.code == code)
    };
    let mut thin = Vec::from_iter((0..24).filter(is_reference).step_by(6).chain([place]));
    thin.sort();
    trial.keep_only(3, &thin);
    trial.keep_only(2, &linalg::complement(&[place], 24));
    trial.lift(1, &code, 0.6);
    let without = Trial {
        inputs: trial.inputs[..3].to_vec(),
        ..trial.clone()
    };
    trial.lift(3, &code, 0.3);
    for method in BOTH {
        let (week, left_out) = trial.try_run(method);
        assert_eq!((left_out.len(), left_out[0].0.as_str()), (1, "GOP"));
        assert_eq!(week.unwrap().diagnostics, without.run(method).diagnostics);
    }
}

#[test]
fn with_one_centre_the_errors_follow_the_repeatability_of_its_days() {
    for noise in [1.0, 4.0] {
        let options = Options {
            centres: 1,
            delivery: Delivery::Daily,
            noise,
            stations: 40,
            ..small()
        };
        let week = Trial::new(options).run(Method::ThreeStep).diagnostics;
        let of_a_day = week.centres[0]
            .dailies
            .as_ref()
            .unwrap()
            .repeatability_mm
            .unwrap();
        let stated = NeuMm::rms(week.stations.iter().map(|station| station.sigma_mm)).unwrap();
        for (stated_mm, day_mm) in stated.to_array().into_iter().zip(of_a_day.to_array()) {
            assert!(
                (stated_mm * 7f64.sqrt() / day_mm - 1.0).abs() < 0.15,
                "{stated} {of_a_day}"
            );
        }
    }
}

#[test]
fn no_stated_error_is_zero_even_in_a_network_of_three() {
    let mut trial = Trial::new(Options {
        centres: 1,
        frame_share: 1.0,
        ..small()
    });
    trial.keep_only(0, &[0, 10, 20]);
    for week in BOTH.map(|method| trial.run(method)) {
        let errors_mm = week
            .diagnostics
            .stations
            .iter()
            .flat_map(|s| s.sigma_mm.to_array());
        assert!(errors_mm.fold(f64::INFINITY, f64::min) >= 0.05);
    }
}

#[test]
fn a_moved_reference_leaves_the_datum_of_a_small_network_or_is_named() {
    let cases = (1..=40).flat_map(|seed| [4, 5, 6, 8].map(|references| (seed, references)));
    let outcomes: Vec<bool> = Vec::from_iter(cases)
        .into_par_iter()
        .flat_map_iter(|(seed, references)| {
            let frame_share = references as f64 / 24.0;
            let options = Options {
                seed,
                frame_share,
                centres_per_station: 4.0,
                ..small()
            };
            let trial = Trial::new(Options {
                moved_references: 1,
                ..options
            });
            let moved = trial.truth.moved_reference_stations[0].clone();
            BOTH.map(|method| {
                let week = trial.run(method);
                let has_left = !station(&week, &moved).frame.as_ref().unwrap().reference
                    && week
                        .diagnostics
                        .centres
                        .iter()
                        .all(|c| c.reference_stations < references);
                let is_told = week
                    .diagnostics
                    .warnings
                    .iter()
                    .any(|w| w.kind == WarningKind::WeakDatum);
                assert!(
                    has_left || is_told,
                    "seed {seed}, {references} references, {method}"
                );
                has_left
            })
        })
        .collect();
    let left = outcomes.iter().filter(|&&left| left).count();
    println!(
        "a reference moved by 50 mm left the datum in {left} of {} weeks",
        outcomes.len()
    );
    assert!(left * 10 >= outcomes.len() * 9);
}
