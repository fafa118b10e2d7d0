//! Weeks that are thin, degenerate or grossly wrong.

use super::diagnostics::Check;
use super::*;

/// Every centre has every station.
fn full(centres: usize) -> Options {
    Options {
        centres,
        centres_per_station: centres as f64,
        ..small()
    }
}

#[test]
fn one_centre_is_aligned_and_marked_as_unchecked() {
    let trial = Trial::new(full(1));
    for week in BOTH.map(|method| trial.run(method)) {
        assert!(trial.rms_error_mm(&week) < 4.0);
        assert_eq!(week.diagnostics.statistics.scatter_factor, None);
        assert!(
            week.diagnostics
                .stations
                .iter()
                .all(|s| s.check == Check::One && s.sigma_mm.up > 0.1)
        );
    }
}

#[test]
fn identical_inputs_give_that_input_with_errors_above_zero() {
    let mut trial = Trial::new(full(1));
    let alone = BOTH.map(|method| trial.run(method));
    for code in ["XXA", "XXB"] {
        trial.inputs.push(Input {
            centre: code.parse().unwrap(),
            ..trial.inputs[0].clone()
        });
    }
    for (week, alone) in BOTH.map(|method| trial.run(method)).iter().zip(alone) {
        assert!(largest_difference_mm(week, &alone) < 0.2);
        assert!(week.diagnostics.rejected.is_empty());
        assert!(
            week.diagnostics
                .stations
                .iter()
                .all(|s| s.sigma_mm.up > 0.1)
        );
    }
}

#[test]
fn of_two_centres_the_frame_names_the_likelier_culprit() {
    let mut trial = Trial::new(full(2));
    let code = trial.common_station(true);
    trial.lift(1, &code, 0.04);
    for week in BOTH.map(|method| trial.run(method)) {
        let disputed = station(&week, &code);
        assert_eq!(
            (disputed.check, disputed.likely_culprit),
            (Check::Disputed, Some(trial.inputs[1].centre))
        );
        assert!(week.diagnostics.rejected.is_empty() && week.diagnostics.statistics.passes < 10);
    }
    let joint = trial.run(Method::Joint);
    assert!(
        station(&joint, &code).sigma_mm.up > 15.0,
        "the error must cover the dispute"
    );
    assert!(
        joint
            .diagnostics
            .stations
            .iter()
            .all(|s| s.station == code || s.check == Check::TwoAgree)
    );
}

#[test]
fn two_centres_against_two_are_a_dispute_with_an_error_that_covers_it() {
    for raised in [[0, 1], [2, 3], [0, 2]] {
        let mut trial = Trial::new(full(4));
        let code = trial.common_station(true);
        for input in raised {
            trial.lift(input, &code, 0.08);
        }
        for week in BOTH.map(|method| trial.run(method)) {
            let split = station(&week, &code);
            assert!(
                split.check == Check::Disputed && split.sigma_mm.up > 30.0,
                "{split:?}"
            );
            assert!(
                raised
                    .iter()
                    .any(|&k| Some(trial.inputs[k].centre) == split.likely_culprit)
            );
        }
    }
}

#[test]
fn a_datum_on_a_few_neighbours_is_called_weak() {
    let mut trial = Trial::new(Options {
        frame_share: 1.0,
        ..full(3)
    });
    let is_weak = |week: Combination| {
        let of_centres = week
            .diagnostics
            .centres
            .iter()
            .flat_map(|centre| &centre.notes);
        of_centres
            .chain(&week.diagnostics.notes)
            .any(|note| note.contains("is weak"))
    };
    assert_eq!(BOTH.map(|method| is_weak(trial.run(method))), [false; 2]);
    let mut stations = trial.inputs[0].solution.stations.clone();
    stations.sort_by(|a, b| a.estimate_m.z.total_cmp(&b.estimate_m.z));
    trial.frame.not_reference = stations[4..]
        .iter()
        .map(|station| station.site.code.into())
        .collect();
    assert_eq!(BOTH.map(|method| is_weak(trial.run(method))), [true; 2]);
}

#[test]
fn joint_leaves_out_a_network_that_it_cannot_tie_and_publishes_the_rest() {
    let thin = Options {
        stations: 60,
        centres: 6,
        centres_per_station: 1.2,
        frame_share: 0.4,
        seed: 4,
        ..small()
    };
    let trial = Trial::new(thin);
    let (outcome, left_out) = trial.try_run(Method::Joint);
    assert!(
        left_out.len() == 1 && left_out[0].1.contains("reference stations where 3"),
        "{left_out:?}"
    );
    assert_eq!(outcome.unwrap().diagnostics.centres.len(), 5);
}

#[test]
fn a_rejection_is_explained_in_an_operator_s_terms() {
    let mut trial = Trial::new(Options {
        noise: 0.1,
        ..full(4)
    });
    let code = trial.common_station(false);
    trial.lift(1, &code, 0.023);
    let rejected = trial.run(Method::Joint).diagnostics.rejected;
    let expected = format!("BKG is 23 mm above the other three centres at {code}");
    assert_eq!(
        Vec::from_iter(rejected.iter().map(|r| &r.explanation)),
        [&expected]
    );
}

#[test]
fn a_blunder_of_100_m_is_outvoted_or_overruled_by_the_frame() {
    for (centres, in_frame) in [(3, false), (3, true), (2, true)] {
        let mut trial = Trial::new(full(centres));
        let code = trial.common_station(in_frame);
        trial.lift(1, &code, 100.0);
        for week in BOTH.map(|method| trial.run(method)) {
            assert!(trial.largest_error_mm(&week) < 10.0);
            let found = week
                .diagnostics
                .rejected
                .iter()
                .find(|r| r.station == code)
                .unwrap();
            assert!(
                found.centre == trial.inputs[1].centre && (found.offset_mm.up - 1e5).abs() < 20.0
            );
        }
    }
}

#[test]
fn a_station_on_which_two_centres_differ_by_100_m_is_withheld() {
    let mut trial = Trial::new(full(2));
    let code = trial.common_station(false);
    trial.lift(1, &code, 100.0);
    for week in BOTH.map(|method| trial.run(method)) {
        assert!(week.stations.len() == 23 && trial.largest_error_mm(&week) < 10.0);
        assert!(has_note(
            &week,
            &format!("{code} is not published: BEK, BKG differ by 100.00 m")
        ));
    }
}

#[test]
fn separate_networks_are_named_and_each_tied_to_the_frame() {
    let trial = Trial::new(Options {
        stations: 48,
        centres: 6,
        networks: 2,
        centres_per_station: 3.0,
        ..small()
    });
    for week in BOTH.map(|method| trial.run(method)) {
        assert!(
            week.diagnostics.statistics.networks == 2 && has_note(&week, "2 separate networks")
        );
        assert!(trial.rms_error_mm(&week) < 3.0);
    }
}

#[test]
fn centres_that_share_only_a_few_stations_are_combined() {
    for shared in 1..=7 {
        let mut trial = Trial::new(Options {
            frame_share: 0.8,
            ..full(2)
        });
        trial.keep_only(0, &Vec::from_iter(0..12 + shared));
        trial.keep_only(1, &Vec::from_iter(12..24));
        for week in BOTH.map(|method| trial.run(method)) {
            let error_mm = trial.rms_error_mm(&week);
            assert!(
                week.stations.len() == 24 && error_mm < 4.0,
                "{shared}: {error_mm}"
            );
            let sigmas_mm = week
                .diagnostics
                .stations
                .iter()
                .map(|s| s.sigma_mm.length_mm());
            assert!(
                sigmas_mm.clone().all(|mm| mm < 10.0),
                "{shared}: {:?}",
                Vec::from_iter(sigmas_mm)
            );
        }
    }
}

#[test]
fn a_centre_with_no_reference_stations_is_aligned_to_the_others_or_refused() {
    let mut trial = Trial::new(full(3));
    let stations = &trial.inputs[0].solution.stations;
    let in_frame = |&place: &usize| {
        trial
            .frame
            .monuments()
            .iter()
            .any(|m| m.code == stations[place].site.code)
    };
    let (references, others): (Vec<usize>, Vec<usize>) = (0..24).partition(in_frame);
    trial.keep_only(2, &others);
    for week in BOTH.map(|method| trial.run(method)) {
        assert!(
            week.diagnostics.centres[2]
                .notes
                .iter()
                .any(|note| note.contains("aligned to the other centres"))
        );
        assert!(trial.rms_error_mm(&week) < 3.0);
    }
    for input in 0..2 {
        trial.keep_only(input, &references);
    }
    let (outcome, left_out) = trial.try_run(Method::ThreeStep);
    assert_eq!(outcome.unwrap().stations.len(), references.len());
    assert!(
        left_out.len() == 1
            && left_out[0].0.as_str() == "COE"
            && left_out[0].1.contains("cannot be aligned")
    );
}

#[test]
fn a_centre_with_three_references_in_a_row_loses_no_station() {
    let mut trial = Trial::new(Options {
        frame_noise_mm: 5.0,
        ..full(2)
    });
    let stations = &trial.inputs[1].solution.stations;
    let in_frame = |&place: &usize| {
        let mut monuments = trial.frame.monuments().iter();
        monuments.any(|m| m.code == stations[place].site.code)
    };
    let (references, others): (Vec<usize>, Vec<usize>) = (0..24).partition(in_frame);
    let all_m = Vec::from_iter(stations.iter().map(|station| station.estimate_m));
    let mut worst = (0.0, [0; 3]);
    for (rank, &a) in references.iter().enumerate() {
        for (rank, &b) in references[..rank].iter().enumerate() {
            for &c in &references[..rank] {
                let three_m = [a, b, c].map(|place| all_m[place]);
                let found = fit::magnification(&three_m, &all_m, HelmertModel::Seven);
                if let Some((_, factor)) = found.filter(|found| found.1 > worst.0) {
                    worst = (factor, [a, b, c]);
                }
            }
        }
    }
    assert!(worst.0 > 30.0, "{worst:?}");
    let mut kept = [&others[..], &worst.1].concat();
    kept.sort();
    trial.keep_only(1, &kept);
    for week in BOTH.map(|method| trial.run(method)) {
        assert_eq!(week.stations.len(), 24);
        let notes = &week.diagnostics.centres[1].notes;
        assert!(notes.concat().contains("aligned together"), "{notes:?}");
    }
}

#[test]
fn a_frame_that_fits_nothing_gives_no_product() {
    let trial = Trial::new(Options {
        frame_noise_mm: 500.0,
        ..small()
    });
    let (outcome, left_out) = trial.try_run(Method::ThreeStep);
    assert!(matches!(outcome, Err(Error::NothingLeft)) && left_out[0].1.contains("misfit"));
}

#[test]
fn the_translation_model_estimates_and_constrains_three_parameters() {
    let mut trial = Trial::new(Options {
        helmert: 0.0,
        ..full(4)
    });
    trial.settings.helmert = HelmertModel::Translation;
    let week = trial.run(Method::Joint);
    assert!(trial.rms_error_mm(&week) < 2.0);
    assert!(
        week.diagnostics
            .centres
            .iter()
            .all(|c| c.helmert.to_array()[3..] == [0.0; 4] && c.helmert_sigma.tx_mm > 0.0)
    );
    // Every other direction is held only to a metre.
    let crate::sinex::Strength::Covariance(covariance_m2) = week.constraints.unwrap().strength
    else {
        panic!("the constraints have no covariance");
    };
    let variances_m2 = covariance_m2.symmetric_eigenvalues();
    assert_eq!(variances_m2.iter().filter(|&&m2| m2 < 0.999).count(), 3);
}

#[test]
fn each_centre_s_helmert_parameters_are_found_within_their_errors() {
    let trial = Trial::new(Options {
        stations: 60,
        ..full(4)
    });
    let centres = trial.run(Method::Joint).diagnostics.centres;
    let ratio = rms(centres.iter().flat_map(|centre| {
        let left = centre
            .helmert
            .then(trial.truth.centres[&centre.code].helmert)
            .to_array();
        (0..7).map(move |k| left[k] / centre.helmert_sigma.to_array()[k])
    }));
    assert!((0.3..2.0).contains(&ratio), "{ratio}");
}

#[test]
fn one_weak_station_does_not_multiply_its_centre_s_weight() {
    let mut trial = Trial::new(Options {
        stations: 120,
        ..full(2)
    });
    let scale = |trial: &Trial| {
        let centres = trial.run(Method::ThreeStep).diagnostics.centres;
        centres[0].scale_factor / centres[1].scale_factor
    };
    let before = scale(&trial);
    let normal = &mut trial.inputs[0].solution.normal;
    let mut covariance_m2 = normal.clone().try_inverse().unwrap();
    for k in 0..3 {
        covariance_m2[(k, k)] += 0.02f64.powi(2);
    }
    *normal = covariance_m2.try_inverse().unwrap();
    // With the weak station in the mean, the ratio would be near 3.
    assert!(scale(&trial) / before < 1.7, "{}", scale(&trial) / before);
}

#[test]
fn the_order_of_the_inputs_does_not_matter() {
    let mut trial = Trial::new(Options {
        blunders: 3,
        ..small()
    });
    let forward = BOTH.map(|method| trial.run(method));
    trial.inputs.reverse();
    for (backward, forward) in BOTH.map(|method| trial.run(method)).iter().zip(forward) {
        assert_eq!(
            (&backward.diagnostics, &backward.covariance_m2),
            (&forward.diagnostics, &forward.covariance_m2)
        );
    }
}
