//! The checks on many weeks: spoiled ones must be caught, and sound ones must pass.

use nalgebra::{DMatrix, DVector, Matrix3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::diagnostics::WarningKind;
use super::distrust::noise;
use super::*;
use crate::geodesy::local_axes;

/// Ways to spoil a free solution.
#[derive(Clone, Copy, Debug)]
enum Spoil {
    OverconfidentStations,
    OverconfidentHeights,
    OverconfidentModes,
    OverconfidentDatum,
    UnderconfidentHalf,
    ShuffledMatrix,
    SwappedAxes,
    Noise,
    Warp,
    ShiftedRegion,
    ShiftedReferences,
    HeldAndBent,
}

impl Spoil {
    const ALL: [Self; 12] = [
        Self::OverconfidentStations,
        Self::OverconfidentHeights,
        Self::OverconfidentModes,
        Self::OverconfidentDatum,
        Self::UnderconfidentHalf,
        Self::ShuffledMatrix,
        Self::SwappedAxes,
        Self::Noise,
        Self::Warp,
        Self::ShiftedRegion,
        Self::ShiftedReferences,
        Self::HeldAndBent,
    ];

    /// `strength` is from 0 to 1.
    fn apply(
        self,
        solution: &mut FreeSolution,
        frame: &Frame,
        strength: f64,
        random: &mut ChaCha8Rng,
    ) {
        let (count, size) = (solution.stations.len(), solution.normal.nrows());
        let positions_m = Vec::from_iter(solution.stations.iter().map(|s| s.estimate_m));
        let (factor, size_m) = (
            10f64.powf(1.0 + 4.0 * strength),
            0.01 * 30f64.powf(strength),
        );
        let weight = solution.normal[(0, 0)] * factor;
        let direction = noise(random, 1.0).normalize();
        let middle_m = robust::median_vector(&positions_m);
        match self {
            Self::OverconfidentStations | Self::OverconfidentHeights => {
                for k in (0..count).filter(|_| random.random_bool(0.3)) {
                    let up = local_axes(&positions_m[k]).row(2).transpose();
                    let heights = matches!(self, Self::OverconfidentHeights);
                    let block = if heights {
                        up * up.transpose()
                    } else {
                        Matrix3::identity()
                    };
                    linalg::add_block(&mut solution.normal, k, &(block * weight));
                }
            }
            Self::OverconfidentModes => {
                let modes =
                    DMatrix::from_fn(3, size, |_, _| random.sample::<f64, _>(StandardNormal));
                linalg::add_gram(&mut solution.normal, weight / size as f64, &modes);
            }
            Self::OverconfidentDatum => {
                let basis = datum::basis(&positions_m, HelmertModel::Seven);
                linalg::add_gram(&mut solution.normal, weight, &basis.transpose());
            }
            Self::UnderconfidentHalf => {
                let mut covariance_m2 = solution.normal.clone().try_inverse().unwrap();
                for k in (0..count).filter(|_| random.random_bool(0.5)) {
                    linalg::add_block(
                        &mut covariance_m2,
                        k,
                        &(Matrix3::identity() * 1e-7 * factor),
                    );
                }
                solution.normal = covariance_m2.try_inverse().unwrap();
            }
            Self::ShuffledMatrix | Self::SwappedAxes => {
                let rows = Vec::from_iter((0..size).map(|row| match self {
                    Self::SwappedAxes => row - row % 3 + (row + 1) % 3,
                    _ => (row + 1 + (strength * size as f64) as usize) % size,
                }));
                solution.normal = linalg::submatrix(&solution.normal, &rows, &rows);
            }
            Self::Noise => {
                for offset_m in &mut solution.offsets_m {
                    *offset_m += noise(random, size_m / 2.0);
                }
            }
            Self::Warp => {
                for (offset_m, position_m) in solution.offsets_m.iter_mut().zip(&positions_m) {
                    *offset_m +=
                        direction * size_m * ((position_m - middle_m).norm() / 1e6).powi(2);
                }
            }
            Self::ShiftedRegion | Self::ShiftedReferences => {
                for (offset_m, station) in solution.offsets_m.iter_mut().zip(&solution.stations) {
                    let is_shifted = match self {
                        Self::ShiftedRegion => station.estimate_m.z > middle_m.z,
                        _ => frame
                            .monuments()
                            .iter()
                            .any(|m| m.code == station.site.code),
                    };
                    *offset_m += direction * size_m * f64::from(is_shifted);
                }
            }
            Self::HeldAndBent => {
                let mode = DVector::from_fn(size, |_, _| random.sample::<f64, _>(StandardNormal));
                linalg::add_gram(
                    &mut solution.normal,
                    weight / size as f64,
                    &linalg::as_column(&mode).transpose(),
                );
                for (offset_m, bend) in solution.offsets_m.iter_mut().zip(linalg::unflatten(&mode))
                {
                    *offset_m += bend * size_m / 5.0;
                }
            }
        }
    }
}

/// How far a week is from the nearer of two sound ones: at stations with three sound solutions, and
/// as a whole.
fn damage_mm(week: &Combination, with: &Combination, without: &Combination) -> f64 {
    let (mut worst_mm, mut shifts_m, mut count) = (0.0f64, [Xyz::zeros(); 2], 0.0);
    for sound in &without.diagnostics.stations {
        let ours = station(week, &sound.station);
        let moves_m = [station(with, &sound.station), sound]
            .map(|sound| Xyz::from(ours.xyz_m) - Xyz::from(sound.xyz_m));
        if sound.solutions.len() >= 3 {
            worst_mm = worst_mm.max(moves_m[0].norm().min(moves_m[1].norm()) * MM_PER_M);
        }
        (shifts_m, count) = (
            [shifts_m[0] + moves_m[0], shifts_m[1] + moves_m[1]],
            count + 1.0,
        );
    }
    worst_mm.max(shifts_m[0].norm().min(shifts_m[1].norm()) / count * MM_PER_M)
}

/// The week without the file counts as sound too: leaving a file out is no damage that it did.
#[test]
fn no_single_file_moves_a_station_or_the_network_by_3_mm_without_being_named() {
    let outcomes: Vec<_> = (0..240u64)
        .into_par_iter()
        .flat_map_iter(|seed| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let centres = random.random_range(4..=6);
            let mut trial = Trial::new(Options {
                seed,
                centres,
                stations: 36,
                centres_per_station: 4.0,
                ..small()
            });
            let (victim, spoil) = (
                random.random_range(0..centres),
                Spoil::ALL[seed as usize % 12],
            );
            let with = BOTH.map(|method| trial.run(method));
            let mut others = trial.clone();
            let code = others.inputs.remove(victim).centre;
            let strength = random.random();
            spoil.apply(
                &mut trial.inputs[victim].solution,
                &others.frame,
                strength,
                &mut random,
            );
            [0, 1].map(|k| {
                let week = trial.try_run(BOTH[k]).0.unwrap();
                let mm = damage_mm(&week, &with[k], &others.run(BOTH[k]));
                let names = |code| {
                    week.diagnostics
                        .warnings
                        .iter()
                        .any(|w| w.suspect && w.centre == code)
                };
                let blames_another = week.diagnostics.warnings.iter().any(|warning| {
                    warning.kind == WarningKind::FileDistrusted && warning.centre != Some(code)
                });
                let case = format!(
                    "seed {seed}, {spoil:?} {strength:.2} of {code}, {}: {mm:.1} mm {:?}",
                    BOTH[k],
                    Vec::from_iter(week.diagnostics.warnings.iter().map(|w| &w.text))
                );
                (
                    names(Some(code)),
                    (mm > 3.0 && !names(Some(code)) || blames_another).then_some(case),
                )
            })
        })
        .collect();
    let named = outcomes.iter().filter(|(named, _)| *named).count();
    println!(
        "the spoiled centre was named in {named} of {} weeks",
        outcomes.len()
    );
    let failures: Vec<_> = outcomes
        .into_iter()
        .filter_map(|(_, failure)| failure)
        .collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

/// Each form of file, blunders as in a quiet week, heavy tails in every third, and seasons.
#[test]
fn two_hundred_sound_weeks_get_no_warning() {
    let warnings: Vec<String> = (1..=200u64)
        .into_par_iter()
        .flat_map_iter(|seed| {
            let options = Options {
                seed,
                heavy_tails: seed % 3 == 0,
                plain: true,
                ..Options::default()
            };
            let trial = Trial::new(options);
            BOTH.into_iter().flat_map(move |method| {
                let warnings = trial.try_run(method).0.unwrap().diagnostics.warnings;
                warnings
                    .into_iter()
                    .map(move |w| format!("seed {seed}, {method}: {}", w.text))
            })
        })
        .collect();
    assert!(warnings.is_empty(), "{warnings:#?}");
}
