//! The fit on series with known truth. Their flicker noise is white noise integrated by half an
//! order, which is not how the fit models it.

mod filter;

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::geodesy::{DAY_S, Epoch, GpsWeek};

const VELOCITY_MM_PER_Y: Neu = [15.0, 20.0, -1.0];
/// Up is so many times as noisy.
const SCALE: Neu = [1.0, 1.0, 3.0];

/// The start of a day. Day 0 is Wednesday 9 May 2018.
fn day(number: usize) -> Epoch {
    GpsWeek(2000)
        .start()
        .plus_seconds((3 + number as i64) * DAY_S)
}

#[derive(Clone, Copy)]
struct Recipe {
    count: usize,
    interval_days: usize,
    /// Each of one sample, north or east.
    white_mm: f64,
    flicker_mm: f64,
    walk_mm: f64,
}

const WEEKLY: Recipe = Recipe {
    count: 400,
    interval_days: 7,
    white_mm: 0.6,
    flicker_mm: 0.5,
    walk_mm: 0.0,
};
const DAILY: Recipe = Recipe {
    count: 2200,
    interval_days: 1,
    white_mm: 1.2,
    flicker_mm: 0.3,
    walk_mm: 0.0,
};

fn simulate(recipe: Recipe, seed: u64) -> Vec<Sample> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut normal = || -> f64 { random.sample(StandardNormal) };
    let mut response = vec![1.0];
    for k in 1..recipe.count {
        response.push(response[k - 1] * (1.0 - 0.5 / k as f64));
    }
    let noon = |k: usize| day(k * recipe.interval_days).plus_seconds(DAY_S / 2);
    let mut samples: Vec<_> = (0..recipe.count)
        .map(|k| Sample {
            epoch: noon(k),
            mm: [0.0; 3],
            sigma_mm: None,
        })
        .collect();
    for axis in AXES {
        let drive: Vec<f64> = (0..recipe.count).map(|_| normal()).collect();
        let (phase, mut walk_mm) = (10.0 * normal(), 0.0);
        for (k, sample) in samples.iter_mut().enumerate() {
            let flicker: f64 = drive[..=k]
                .iter()
                .rev()
                .zip(&response)
                .map(|(d, h)| d * h)
                .sum();
            walk_mm += recipe.walk_mm * normal();
            let years = sample.epoch.years_since(day(0));
            let noise_mm = recipe.white_mm * normal() + recipe.flicker_mm * flicker + walk_mm;
            sample.mm[axis] = VELOCITY_MM_PER_Y[axis] * years
                + SCALE[axis] * (1.5 * (TAU * years + phase).sin() + noise_mm);
        }
    }
    samples
}

/// Adds `mm` times a function of the years since `from`, to the samples after it.
fn add(samples: &mut [Sample], from: Epoch, mm: Neu, shape: impl Fn(f64) -> f64) {
    for sample in samples.iter_mut().filter(|sample| sample.epoch >= from) {
        let share = shape(sample.epoch.years_since(from));
        sample.mm = AXES.map(|axis| sample.mm[axis] + share * mm[axis]);
    }
}

fn with_step(recipe: Recipe, from: Epoch, mm: Neu) -> Vec<Sample> {
    let mut samples = simulate(recipe, 1);
    add(&mut samples, from, mm, |_| 1.0);
    samples
}

fn known(epoch: Epoch, kind: BreakKind) -> Break {
    Break {
        epoch,
        kind,
        reason: "new antenna".into(),
    }
}

fn dates(trajectory: &Trajectory) -> Vec<jiff::civil::Date> {
    trajectory.jumps.iter().map(Jump::date).collect()
}

/// Within three stated errors, which must themselves be under `most_sigma` north and east.
#[track_caller]
fn assert_velocity(trajectory: &Trajectory, expected: Neu, most_sigma: f64) {
    for axis in AXES {
        let (value, sigma) = (
            trajectory.velocity_mm_per_y[axis],
            trajectory.sigma_mm_per_y[axis],
        );
        assert!(
            (value - expected[axis]).abs() < 3.0 * sigma && sigma < most_sigma * SCALE[axis],
            "axis {axis}: {value} ± {sigma}"
        );
    }
}

#[test]
fn an_unannounced_jump_is_found_to_the_day_among_blunders_gaps_and_disorder() {
    let mut samples = with_step(DAILY, day(1003), [9.0, -6.0, 14.0]);
    for sample in samples.iter_mut().step_by(37) {
        sample.mm[1] += 5000.0;
    }
    samples.drain(300..420);
    samples.extend_from_within(50..90);
    samples.reverse();
    let trajectory = fit(&samples, &[], &[]).unwrap();
    assert_eq!(dates(&trajectory), [day(1003).date()]);
    let jump = &trajectory.jumps[0];
    assert!(
        (jump.offset_mm[0] - 9.0).abs() < 1.5 && jump.cause == Cause::Unexplained,
        "{jump:?}"
    );
    assert_velocity(&trajectory, VELOCITY_MM_PER_Y, 0.4);
}

#[test]
fn snow_is_no_jump_and_a_jump_is_one_only_from_its_sixth_week() {
    for (start, weeks) in [(200, 3), (200, 10), (0, 4), (397, 3), (395, 5)] {
        let mut samples = simulate(WEEKLY, 1);
        add(
            &mut samples[..start + weeks],
            day(7 * start),
            [6.0, 6.0, 30.0],
            |_| 1.0,
        );
        let trajectory = fit(&samples, &[], &[]).unwrap();
        assert_eq!(dates(&trajectory), [], "{weeks} weeks from {start}");
        assert!(
            samples[start..start + weeks]
                .iter()
                .all(|sample| trajectory.is_outlier(sample.epoch))
        );
        assert_eq!(
            trajectory.outliers_at_end,
            if start > 200 { weeks } else { 0 }
        );
        assert_velocity(&trajectory, VELOCITY_MM_PER_Y, 0.3);
    }
    let samples = with_step(WEEKLY, day(7 * 394), [6.0, 6.0, 30.0]);
    assert_eq!(
        dates(&fit(&samples, &[], &[]).unwrap()),
        [day(7 * 394).date()]
    );
}

#[test]
fn a_candidate_needs_less_evidence_and_a_listed_break_none() {
    let (at, quiet) = (day(1400), day(700));
    let samples = with_step(WEEKLY, at, [1.0, -1.0, 1.5]);
    assert_eq!(dates(&fit(&samples, &[], &[]).unwrap()), []);
    let candidates = [quiet, at].map(|epoch| known(epoch, BreakKind::Candidate));
    let trajectory = fit(&samples, &candidates, &[]).unwrap();
    assert_eq!(dates(&trajectory), [at.date()]);
    assert_eq!(trajectory.jumps[0].cause.to_string(), "new antenna");

    // Those outside the series, or with no data between them, add no step.
    let listed = [day(0), quiet.plus_seconds(-DAY_S), quiet, day(9000)]
        .map(|epoch| known(epoch, BreakKind::Position));
    assert_eq!(
        dates(&fit(&samples, &listed, &[]).unwrap()),
        [day(699).date()]
    );
}

#[test]
fn a_wild_day_at_a_new_antenna_is_no_segment_of_its_own() {
    let mut samples = with_step(DAILY, day(1003), [9.0, -6.0, 14.0]);
    samples[1002].mm[2] += 100.0;
    let trajectory = fit(&samples, &[known(day(1002), BreakKind::Candidate)], &[]).unwrap();
    let [jump] = &trajectory.jumps[..] else {
        panic!("{:?}", dates(&trajectory))
    };
    assert!(
        (jump.offset_mm[2] - 14.0).abs() < 5.0 && jump.cause != Cause::Unexplained,
        "{jump:?}"
    );
}

#[test]
fn a_jump_is_overruled_from_four_weeks_away_but_not_from_five() {
    let samples = with_step(WEEKLY, day(1400), [10.0, 0.0, 0.0]);
    let jumps_left = |veto| {
        fit(&samples, &[known(day(veto), BreakKind::None)], &[])
            .unwrap()
            .jumps
            .len()
    };
    assert_eq!([1372, 1428, 1435].map(jumps_left), [0, 0, 1]);
}

#[test]
fn an_earthquake_is_one_jump_with_its_decay_and_leaves_the_velocity_right() {
    for decay in [
        Decay::Logarithmic { relaxation_y: 0.1 },
        Decay::Exponential { relaxation_y: 0.5 },
    ] {
        let mut samples = with_step(DAILY, day(800), [-90.0, 150.0, -20.0]);
        let term = PostSeismicTerm {
            earthquake: day(800),
            decay,
            amplitude_mm: [-25.0, 40.0, 10.0],
            sigma_mm: [1.0; 3],
            relaxation_sigma_y: 0.01,
        };
        add(&mut samples, day(800), term.amplitude_mm, |years| {
            decay.after(years)
        });

        let found = fit(&samples, &[], &[]).unwrap();
        assert_eq!(dates(&found), [day(800).date()], "{decay}");
        assert_eq!(found.jumps[0].post_seismic[0].decay.form(), decay.form());
        assert_velocity(&found, VELOCITY_MM_PER_Y, 1.0);
        assert!(found.rms_mm[1] < 1.2, "{:?}", found.rms_mm);

        let given = fit(&samples, &[], &[term]).unwrap();
        assert!(given.jumps[0].post_seismic.is_empty());
        assert!(given.residual_mm(&samples[2000])[1].abs() < 5.0);
        assert_velocity(&given, VELOCITY_MM_PER_Y, 0.4);
    }
}

#[test]
fn the_velocity_is_the_latest_after_a_change_that_is_found_or_listed() {
    for (step_mm, breaks) in [
        (40.0, vec![]),
        (0.0, vec![known(day(1400), BreakKind::Velocity)]),
    ] {
        let mut samples = with_step(WEEKLY, day(1400), [step_mm, 0.0, 0.0]);
        add(&mut samples, day(1400), [4.0, -3.0, 0.0], |years| years);
        let trajectory = fit(&samples, &breaks, &[]).unwrap();
        assert_velocity(&trajectory, [19.0, 17.0, -1.0], 0.7);
        assert!((trajectory.velocity_years - 3.82).abs() < 0.01);
    }
}

#[test]
fn snow_that_builds_up_every_winter_is_no_jump_and_leaves_the_velocity_reliable() {
    let mut samples = simulate(WEEKLY, 2);
    for winter in 0..7 {
        let (start, weeks) = (25 + 52 * winter, 18 + winter % 3);
        let mm = [8.0, -6.0, 20.0 + winter as f64];
        add(&mut samples[..start + weeks], day(7 * start), mm, |years| {
            years * 52.0 / weeks as f64
        });
    }
    let trajectory = fit(&samples, &[], &[]).unwrap();
    assert_eq!((dates(&trajectory), trajectory.doubt()), (vec![], None));
    let large = trajectory.excursions.iter().filter(|one| one.is_large());
    assert_eq!(large.count(), 7);
    assert_velocity(&trajectory, VELOCITY_MM_PER_Y, 0.3);
}

#[test]
fn two_thaws_are_no_jumps_in_any_week_of_the_third_winter() {
    let mut samples = simulate(WEEKLY, 3);
    for start in [22, 74, 126] {
        let mm = [6.0, -6.0, 25.0];
        add(&mut samples[..start + 16], day(7 * start), mm, |years| {
            years * 52.0 / 16.0
        });
    }
    for weeks in 126..150 {
        let trajectory = fit(&samples[..weeks], &[], &[]).unwrap();
        assert_eq!(dates(&trajectory), [], "{weeks} weeks");
    }
}

#[test]
fn a_level_offset_is_an_excursion_for_five_months_and_two_jumps_for_six() {
    for (weeks, jumps) in [(21, 0), (26, 2)] {
        let mut samples = simulate(WEEKLY, 1);
        let mm = [12.0, 0.0, 25.0];
        add(&mut samples[..200 + weeks], day(1400), mm, |_| 1.0);
        let trajectory = fit(&samples, &[], &[]).unwrap();
        assert_eq!(trajectory.jumps.len(), jumps, "{weeks} weeks");
        assert_eq!(trajectory.excursions.is_empty(), jumps > 0);
    }
}

#[test]
fn a_change_of_velocity_needs_no_jump_and_can_be_overruled() {
    let mut samples = simulate(WEEKLY, 1);
    add(&mut samples, day(1400), [0.0, 0.0, -10.0], |years| years);
    let trajectory = fit(&samples, &[], &[]).unwrap();
    let [change] = trajectory.velocity_changes[..] else {
        panic!("{:?}", trajectory.velocity_changes)
    };
    assert!(change.epoch.years_since(day(1400)).abs() < 0.5);
    assert_eq!((dates(&trajectory), trajectory.doubt()), (vec![], None));
    assert_velocity(&trajectory, [15.0, 20.0, -11.0], 0.6);

    let overruled = fit(&samples, &[known(change.epoch, BreakKind::None)], &[]).unwrap();
    assert_eq!(overruled.velocity_changes, []);
}

#[test]
fn a_series_that_begins_after_an_earthquake_gets_its_decay() {
    let mut samples = simulate(WEEKLY, 1);
    add(&mut samples, day(0), [20.0, -12.0, 0.0], |years| {
        (1.0 + years / 0.2).ln()
    });
    let trajectory = fit(&samples, &[], &[]).unwrap();
    assert!(trajectory.initial_decay.is_some());
    assert_eq!((dates(&trajectory), trajectory.doubt()), (vec![], None));
    assert_velocity(&trajectory, VELOCITY_MM_PER_Y, 0.8);
}

#[test]
fn motion_that_the_model_lacks_takes_the_word_reliable_away() {
    let mut samples = simulate(WEEKLY, 1);
    add(&mut samples, day(0), [25.0, 0.0, 0.0], |years| {
        (TAU * years / 1.4).sin()
    });
    let doubt = fit(&samples, &[], &[]).unwrap().doubt();
    assert!(matches!(doubt, Some(Doubt::Wanders { .. })), "{doubt:?}");
}

#[test]
fn a_list_of_over_a_hundred_breaks_is_refused() {
    let samples = simulate(WEEKLY, 1);
    let listed = (1..=101).map(|k| known(day(21 * k), BreakKind::Position));
    let listed = Vec::from_iter(listed);
    let error = fit(&samples, &listed, &[]).unwrap_err();
    assert_eq!(error, NoFit::TooManyBreaks);
    assert_eq!(fit(&samples, &listed[1..], &[]).unwrap().jumps.len(), 100);
}

/// One monument in five wanders. A weak random walk cannot be seen, so the errors can only be true
/// of such a mix.
#[test]
fn stated_errors_match_true_ones_and_noise_gives_few_false_jumps() {
    const STATIONS: u64 = 60;
    for count in [260, 50] {
        let (mut squares, mut false_jumps) = (0.0, 0);
        for seed in 0..STATIONS {
            let recipe = Recipe {
                count,
                walk_mm: if seed % 5 == 0 { 0.1 } else { 0.0 },
                ..WEEKLY
            };
            let trajectory = fit(&simulate(recipe, seed), &[], &[]).unwrap();
            false_jumps += trajectory.jumps.len() as u64;
            for axis in AXES {
                squares += ((trajectory.velocity_mm_per_y[axis] - VELOCITY_MM_PER_Y[axis])
                    / trajectory.sigma_mm_per_y[axis])
                    .powi(2);
            }
        }
        let ratio = (squares / (3 * STATIONS) as f64).sqrt();
        println!("{count} weeks: true / stated {ratio:.2}, {false_jumps} false jumps");
        assert!((0.8..1.25).contains(&ratio) && 5 * false_jumps <= STATIONS);
    }
}

#[test]
fn a_short_series_is_unreliable_and_a_very_short_one_has_no_velocity() {
    let samples = simulate(WEEKLY, 1);
    assert_eq!(fit(&[], &[], &[]).unwrap_err(), NoFit::TooFewWeeks);
    assert_eq!(
        fit(&samples[..7], &[], &[]).unwrap_err(),
        NoFit::TooFewWeeks
    );
    assert_eq!(
        [8, 130, 132].map(|weeks| fit(&samples[..weeks], &[], &[]).unwrap().is_reliable()),
        [false, false, true]
    );
    let each_week: Vec<_> = (0..30)
        .map(|week| known(day(7 * week), BreakKind::Position))
        .collect();
    assert_eq!(
        fit(&samples[..30], &each_week, &[]).unwrap_err(),
        NoFit::TooFewWeeks
    );
}

/// Short series of any spacing, with wild values and breaks of all kinds.
#[test]
fn no_series_makes_the_fit_panic_or_give_what_is_not_a_number() {
    let kinds = [
        BreakKind::Position,
        BreakKind::Velocity,
        BreakKind::None,
        BreakKind::Candidate,
    ];
    let mut fitted = 0;
    for seed in 0..150 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let interval_days = [1, 3, 7, 30, 365][random.random_range(0..5)];
        let count = random.random_range(8..90);
        let mut samples = simulate(
            Recipe {
                count,
                interval_days,
                white_mm: (seed % 3) as f64,
                flicker_mm: 0.0,
                walk_mm: 0.0,
            },
            seed,
        );
        let mut breaks = Vec::new();
        for _ in 0..random.random_range(0..12) {
            let at = day(random.random_range(0..count * interval_days));
            let (mm, years) = (
                10_f64.powf(random.random_range(0.0..9.0)),
                10_f64.powf(random.random_range(-3.0..2.0)),
            );
            add(&mut samples, at, [mm, -mm, 0.0], |since| {
                f64::from(since < years)
            });
            breaks.extend(
                kinds
                    .get(random.random_range(0..8))
                    .map(|&kind| known(at, kind)),
            );
        }
        if let Ok(trajectory) = fit(&samples, &breaks, &[]) {
            let json = serde_json::to_string(&trajectory).unwrap();
            assert!(
                serde_json::from_str::<Trajectory>(&json).is_ok(),
                "seed {seed}: {json}"
            );
            fitted += 1;
        }
    }
    assert!(fitted > 100, "{fitted}");
}

#[test]
fn a_stray_date_does_not_make_a_short_series_reliable() {
    let mut samples = simulate(
        Recipe {
            count: 120,
            ..WEEKLY
        },
        1,
    );
    samples[60].epoch = samples[60].epoch.plus_seconds(-3650 * DAY_S);
    let trajectory = fit(&samples, &[], &[]).unwrap();
    assert!((trajectory.velocity_years - 2.3).abs() < 0.02 && !trajectory.is_reliable());
}

#[test]
fn an_earthquake_explains_no_jump_before_it() {
    let samples = with_step(DAILY, day(1000), [20.0, -20.0, 0.0]);
    let cause = |kind| {
        fit(&samples, &[known(day(1005), kind)], &[])
            .unwrap()
            .jumps
            .remove(0)
            .cause
    };
    assert_eq!(cause(BreakKind::Earthquake), Cause::Unexplained);
    assert_ne!(cause(BreakKind::Candidate), Cause::Unexplained);
}

#[test]
fn some_bad_days_before_a_listed_earthquake_do_not_double_its_jump() {
    let mut samples = with_step(DAILY, day(1000), [-5.0, -11.0, 0.0]);
    add(&mut samples, day(1005), [-6.0, 7.0, 0.0], |_| 1.0);
    let trajectory = fit(&samples, &[known(day(1005), BreakKind::Earthquake)], &[]).unwrap();
    assert_eq!(dates(&trajectory), [day(1005).date()]);
}

#[test]
fn new_processing_explains_only_a_small_jump() {
    let cause = |mm| {
        let samples = with_step(WEEKLY, day(1400), mm);
        let trajectory = fit(&samples, &[known(day(1400), BreakKind::Processing)], &[]);
        trajectory.unwrap().jumps.remove(0).cause
    };
    assert_ne!(cause([5.0, -5.0, 20.0]), Cause::Unexplained);
    assert_eq!(cause([-5.0, 20.0, 0.0]), Cause::Unexplained);
    assert_eq!(cause([0.0, 0.0, 60.0]), Cause::Unexplained);
}

#[test]
fn outliers_before_a_large_jump_do_not_give_it_the_date_of_an_earlier_event() {
    let mut samples = with_step(WEEKLY, day(1463), [-60.0, 75.0, -18.0]);
    for (number, sample) in samples[200..209].iter_mut().enumerate() {
        sample.mm[number % 2] += [9.0, 9.0, -9.0, -9.0][number % 4];
    }
    for kind in [BreakKind::Seen, BreakKind::Candidate] {
        let breaks = [known(day(1400), kind), known(day(1463), BreakKind::Seen)];
        let trajectory = fit(&samples, &breaks, &[]).unwrap();
        assert_eq!(dates(&trajectory), [day(1463).date()], "{kind:?}");
        assert_eq!(trajectory.jumps[0].cause, Cause::Unexplained);
    }
}
