//! Many seeded weeks. With `--nocapture` these print the figures of docs/accuracy.md.

use rayon::prelude::*;

use super::*;

/// The default network: 8 centres, 80 stations, 276 solutions. Every third week has heavy tails.
fn weeks<T: Send>(count: u64, options: Options, measure: impl Fn(&Trial) -> T + Sync) -> Vec<T> {
    let week = |seed| Options {
        seed,
        seasonal: 0.0,
        plain: true,
        heavy_tails: seed % 3 == 0,
        ..options.clone()
    };
    (1..=count)
        .into_par_iter()
        .map(|seed| measure(&Trial::new(week(seed))))
        .collect()
}

#[test]
fn both_methods_keep_their_accuracy_find_the_blunders_and_spare_good_solutions() {
    let results = weeks(
        30,
        Options {
            moved_references: 2,
            ..Options::default()
        },
        |trial| {
            BOTH.map(|method| trial.run(method))
                .map(|week| (trial.rms_error_mm(&week), trial.mistakes(&week)))
        },
    );
    let [three_step, joint] = [0, 1].map(|k| {
        let mistakes = results.iter().fold((0, 0), |sum, week| {
            (sum.0 + week[k].1.0, sum.1 + week[k].1.1)
        });
        (rms(results.iter().map(|week| week[k].0)), mistakes)
    });
    println!(
        "3-D error in mm, (missed of 240, good rejected): three-step {three_step:.2?}, joint {joint:.2?}"
    );
    // A twentieth above what is reached today.
    assert!(three_step.0 < 2.3 && joint.0 < 1.38);
    assert!(
        three_step.1.0 <= 3 && joint.1.0 <= 3,
        "blunders were missed"
    );
    assert!(
        three_step.1.1 <= 465 && joint.1.1 <= 12,
        "good solutions were rejected"
    );
}

#[test]
fn moved_reference_stations_leave_the_datum_and_keep_their_true_positions() {
    weeks(
        10,
        Options {
            moved_references: 2,
            ..Options::default()
        },
        |trial| {
            let week = trial.run(Method::Joint);
            for code in &trial.truth.moved_reference_stations {
                let moved = station(&week, code);
                assert!(!moved.frame.as_ref().unwrap().reference);
                assert!(
                    (Xyz::from(moved.xyz_m) - Xyz::from(trial.truth.xyz_m[code])).norm() < 0.012
                );
            }
        },
    );
}

#[test]
fn each_centre_s_relative_noise_is_recovered() {
    let ratios = weeks(30, Options::default(), |trial| {
        let centres = trial.run(Method::Joint).diagnostics.centres;
        let logs = centres.iter().map(|c| {
            (
                c.code,
                -(c.weight.sqrt() * trial.truth.centres[&c.code].relative_noise).ln(),
            )
        });
        let mean = logs.clone().map(|(_, log)| log).sum::<f64>() / centres.len() as f64;
        BTreeMap::from_iter(logs.map(|(code, log)| (code, (log - mean).exp())))
    });
    let each = ratios
        .iter()
        .flat_map(BTreeMap::values)
        .map(|ratio| (ratio - 1.0).abs());
    let within =
        each.clone().filter(|&error| error < 0.2).count() as f64 / each.clone().count() as f64;
    println!(
        "noise in one week: RMS error {:.3}, share within 20 % {within:.3}",
        rms(each)
    );
    for code in ratios[0].keys() {
        let mean = ratios.iter().map(|week| week[code]).sum::<f64>() / ratios.len() as f64;
        println!("{code}: mean of estimated over true noise {mean:.3}");
        assert!((mean - 1.0).abs() < 0.2);
        assert!(rms(ratios.iter().map(|week| week[code] - 1.0)) < 0.2);
    }
}

/// The share of blunders found, the share of good solutions rejected, and the 3-D error in mm.
fn cleaning(percent: usize) -> (f64, f64, f64) {
    // With five solutions of a station, two can be wrong and still be outvoted.
    let options = Options {
        stations: 60,
        centres_per_station: 5.0,
        blunders: 3 * percent,
        ..Options::default()
    };
    let results = weeks(12, options, |trial| {
        let week = trial.run(Method::Joint);
        let good = week.diagnostics.statistics.station_solutions - trial.truth.blunders.len();
        let (missed, wronged) = trial.mistakes(&week);
        [
            1.0 - missed as f64 / trial.truth.blunders.len() as f64,
            wronged as f64 / good as f64,
            trial.rms_error_mm(&week),
        ]
    });
    let mean = |k: usize| results.iter().map(|week| week[k]).sum::<f64>() / results.len() as f64;
    let outcome = (mean(0), mean(1), rms(results.iter().map(|week| week[2])));
    println!("{percent} % blunders: found, good rejected, error in mm {outcome:.3?}");
    outcome
}

#[test]
fn weeks_with_up_to_two_fifths_of_blunders_are_cleaned() {
    let quiet_mm = cleaning(3).2;
    for percent in [15, 25, 40] {
        let (found, wronged, error_mm) = cleaning(percent);
        assert!(found > 0.95 && wronged < 0.002 && error_mm < 1.4 * quiet_mm);
    }
}

/// The RMS of each true error over its stated one, with the datum taken out of both.
fn true_over_stated(method: Method, correlation: f64, setting: f64) -> f64 {
    let week = |seed| {
        let mut trial = Trial::new(Options {
            seed,
            correlation,
            seasonal: 0.0,
            plain: true,
            ..Options::default()
        });
        trial.settings.centre_correlation = setting;
        let week = trial.run(method);
        let errors = trial.errors(&week);
        let helmert = fit::least_squares(&errors, HelmertModel::Seven)
            .unwrap()
            .helmert;
        rms(errors
            .iter()
            .zip(&week.diagnostics.stations)
            .flat_map(|(error, station)| {
                let true_mm =
                    NeuMm::from_offset(&error.residual_m(helmert), &error.position_m).to_array();
                [0, 1, 2].map(|axis| true_mm[axis] / station.sigma_mm.to_array()[axis])
            }))
    };
    let ratio = rms((1..=12).into_par_iter().map(week).collect::<Vec<_>>());
    println!(
        "{method}, true correlation {correlation}, setting {setting}: true over stated error {ratio:.2}"
    );
    ratio
}

/// Twelve weeks tell the ratio to about 3 %. An error that is too small misleads, so that side has
/// the tighter limit.
#[track_caller]
fn assert_honest(true_over_stated: f64, most: f64) {
    assert!(
        true_over_stated < most,
        "stated errors are too small: {true_over_stated}"
    );
    assert!(
        true_over_stated > 0.8,
        "stated errors are needlessly large: {true_over_stated}"
    );
}

#[test]
fn joint_s_stated_errors_match_true_ones_once_the_correlation_is_set() {
    for correlation in [0.0, 0.5, 0.8] {
        assert_honest(
            true_over_stated(Method::Joint, correlation, correlation),
            1.06,
        );
    }
}

/// Rejecting good solutions makes the scatter look smaller than it is, by about a tenth.
#[test]
fn three_step_s_stated_errors_match_true_ones_once_the_correlation_is_set() {
    for correlation in [0.0, 0.5] {
        assert_honest(
            true_over_stated(Method::ThreeStep, correlation, correlation),
            1.16,
        );
    }
}

#[test]
fn correlated_centres_need_the_setting() {
    for method in BOTH {
        let without = true_over_stated(method, 0.5, 0.0);
        assert!(without > 1.3 * true_over_stated(method, 0.5, 0.5));
    }
}
