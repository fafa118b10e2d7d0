//! Sound files on thin networks, in which each centre has few reference stations.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::diagnostics::WarningKind;
use super::*;

const WEEKS: u64 = 200;

/// From 4 centres and 40 stations up, with a blunder for each centre and two references that moved.
fn thin_week(seed: u64) -> Trial {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (centres, stations) = [(4, 40), (4, 40), (5, 60), (6, 80), (8, 100)][seed as usize % 5];
    Trial::new(Options {
        seed,
        centres,
        stations,
        frame_share: random.random_range(10.0..18.0) / stations as f64,
        blunders: centres,
        moved_references: 2,
        noise: [1.0, 1.0, 2.0][seed as usize % 3],
        plain: true,
        ..Options::default()
    })
}

#[derive(Default)]
struct Record {
    blamed: Vec<String>,
    suspect: Vec<String>,
    errors_mm: Vec<f64>,
    moved_but_kept: usize,
    sound_but_dropped: usize,
}

impl Record {
    fn add(&mut self, seed: u64, trial: &Trial, week: &Combination) {
        let found = &week.diagnostics;
        let first = |is_it: fn(&&diagnostics::Warning) -> bool| {
            let warning = found.warnings.iter().find(is_it)?;
            Some(format!("seed {seed}: {}", warning.text))
        };
        self.blamed
            .extend(first(|one| one.kind == WarningKind::FileDistrusted));
        self.suspect.extend(first(|one| one.suspect));
        self.errors_mm.push(trial.rms_error_mm(week));
        for station in &found.stations {
            let has_moved = trial
                .truth
                .moved_reference_stations
                .contains(&station.station);
            match station.frame.as_ref().map(|tie| tie.reference) {
                Some(true) if has_moved => self.moved_but_kept += 1,
                Some(false) if !has_moved => self.sound_but_dropped += 1,
                _ => {}
            }
        }
    }
}

/// `EPNCOMB_TEST_SEED` starts from another seed.
#[test]
fn no_sound_centre_is_blamed_for_a_reference_that_moved() {
    let first = std::env::var("EPNCOMB_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let combine = |seed| {
        let trial = thin_week(seed);
        let weeks = BOTH.map(|method| trial.try_run(method).0.unwrap());
        (seed, trial, weeks)
    };
    let all: Vec<_> = (first..first + WEEKS)
        .into_par_iter()
        .map(combine)
        .collect();
    let mut records = [Record::default(), Record::default()];
    for (seed, trial, weeks) in &all {
        for (record, week) in records.iter_mut().zip(weeks) {
            record.add(*seed, trial, week);
        }
    }

    let [three_step_mm, joint_mm] = records.each_ref().map(|one| rms(one.errors_mm.clone()));
    println!("3-D error: {three_step_mm:.2} mm by three-step, {joint_mm:.2} mm by joint");
    for (method, record) in BOTH.into_iter().zip(&records) {
        println!(
            "{method}: {} moved references kept, {} sound ones dropped; blamed {:#?}; suspect {:#?}",
            record.moved_but_kept, record.sound_but_dropped, record.blamed, record.suspect
        );
    }
    for record in &records {
        assert!(record.blamed.is_empty() && record.moved_but_kept == 0);
        assert!(record.suspect.len() as u64 <= WEEKS / 50);
    }
    assert!(three_step_mm <= 1.5 * joint_mm);
}

/// The third centre has three times the noise of the second, and a dozen stations tell little.
#[test]
fn a_noisy_centre_of_a_tiny_network_is_not_blamed() {
    let blame = |seed| {
        let trial = Trial::new(Options {
            seed,
            centres: 3,
            centres_per_station: 3.0,
            stations: 12,
            frame_share: 0.6,
            seasonal: 1.0,
            ..small()
        });
        let weeks = BOTH.map(|method| trial.try_run(method).0.unwrap());
        let warnings = weeks.into_iter().flat_map(|week| week.diagnostics.warnings);
        let suspect = warnings.filter(|warning| warning.suspect);
        suspect.map(move |warning| (warning.kind, format!("seed {seed}: {}", warning.text)))
    };
    let suspect: Vec<_> = (1..=2 * WEEKS)
        .into_par_iter()
        .flat_map_iter(blame)
        .collect();
    println!("{suspect:#?}");
    assert!(
        suspect
            .iter()
            .all(|(kind, _)| *kind != WarningKind::FileDistrusted)
    );
    assert!(suspect.len() as u64 <= 2 * WEEKS / 50);
}
