//! Identity, breaks, equipment, exclusions and daily files.

use super::*;
use crate::geodesy::DAY_S;
use crate::simulate::Delivery;
use crate::sinex::Eccentricity;

fn three() -> (Trial, String) {
    let trial = Trial::new(Options {
        centres: 3,
        centres_per_station: 3.0,
        ..small()
    });
    let code = trial.common_station(false);
    (trial, code)
}

fn dailies() -> (Trial, String) {
    let trial = Trial::new(Options {
        centres: 3,
        centres_per_station: 3.0,
        delivery: Delivery::Daily,
        ..small()
    });
    let code = trial.common_station(false);
    (trial, code)
}

#[test]
fn one_monument_under_another_code_or_a_bad_domes_number_is_one_station() {
    let changes: [fn(&mut free::FreeStation); 4] = [
        |station| station.site.code = "ZZZZ".parse().unwrap(),
        |station| station.domes = None,
        |station| station.domes = "99999M999".parse().ok(),
        |station| (station.site.code, station.domes) = ("ZZZZ".parse().unwrap(), None),
    ];
    for change in changes {
        let (mut trial, code) = three();
        let clean = trial.run(Method::ThreeStep);
        change(trial.station_mut(0, &code));
        let week = trial.run(Method::ThreeStep);
        assert!(largest_difference_mm(&week, &clean) < 1e-3);
        assert_eq!(station(&week, &code).domes, station(&clean, &code).domes);
        assert!(has_note(&week, &format!("is taken as {code}")));
    }
}

#[test]
fn two_monuments_that_share_a_code_are_never_merged() {
    let (trial, code) = three();
    let own = trial.inputs[0].solution.stations[trial.place(0, &code)].domes;
    for (domes, apart_m) in [("99999M002".parse().ok(), 0.3), (None, 3.0), (own, 5000.0)] {
        let (mut trial, code) = three();
        trial.station_mut(0, &code).domes = domes;
        trial.lift(0, &code, apart_m);
        let week = trial.run(Method::ThreeStep);
        let mut solutions =
            ["A", "B"].map(|point| station(&week, &format!("{code}_{point}")).solutions.len());
        solutions.sort();
        assert!(solutions == [1, 2] && has_note(&week, "names different monuments"));
        assert_eq!(week.metadata.sites.len(), 25);
    }
}

#[test]
fn a_loose_file_without_domes_numbers_is_matched_although_metres_off() {
    let (mut trial, _) = three();
    let clean = trial.run(Method::ThreeStep);
    for station in &mut trial.inputs[1].solution.stations {
        (station.domes, station.estimate_m) = (None, station.estimate_m + Xyz::new(3.0, -2.0, 1.0));
    }
    assert!(largest_difference_mm(&trial.run(Method::ThreeStep), &clean) < 0.01);
}

#[test]
fn seven_dailies_give_the_positions_of_their_weekly_file() {
    let (weekly, daily) = (three().0, dailies().0);
    for method in BOTH {
        let stacked = daily.run(method);
        assert!(largest_difference_mm(&stacked, &weekly.run(method)) < 0.05);
        let report = stacked.diagnostics.centres[0].dailies.as_ref().unwrap();
        assert!(report.days.len() == 7 && report.dropped.is_empty());
        assert!((1.0..8.0).contains(&report.repeatability_mm.unwrap().up));
    }
}

#[test]
fn a_station_s_bad_day_is_dropped_and_reported() {
    let (mut trial, code) = dailies();
    trial.lift(2, &code, 0.2);
    let week = trial.run(Method::Joint);
    let dropped = &week.diagnostics.centres[0]
        .dailies
        .as_ref()
        .unwrap()
        .dropped;
    assert_eq!(
        Vec::from_iter(dropped.iter().map(|bad| (&bad.station, bad.day))),
        [(&code, 2)]
    );
    assert!(week.diagnostics.rejected.is_empty() && trial.largest_error_mm(&week) < 6.0);
}

#[test]
fn days_that_disagree_with_no_majority_are_not_averaged() {
    let (mut trial, code) = dailies();
    trial.inputs.retain(|input| input.day < Some(2));
    trial.lift(0, &code, 100.0);
    let week = trial.run(Method::Joint);
    assert!(week.diagnostics.centres[0].notes[0].contains(&format!("days disagree at {code}")));
    assert!(station(&week, &code).solutions.len() == 2 && trial.largest_error_mm(&week) < 15.0);
}

fn change_antenna(trial: &mut Trial, input: usize, code: &str) {
    let antennas = trial.inputs[input].solution.metadata.antennas.iter_mut();
    for a in antennas.filter(|a| a.site.code.as_str() == code) {
        a.value.model = "NEW".into();
    }
}

#[test]
fn an_antenna_change_that_the_others_contradict_costs_only_its_centre() {
    let (mut trial, code) = dailies();
    for input in 3..7 {
        change_antenna(&mut trial, input, &code);
    }
    trial.inputs.splice(7.., three().0.inputs.drain(1..));
    let week = trial.run(Method::ThreeStep);
    assert_eq!(
        (week.stations.len(), station(&week, &code).solutions.len()),
        (24, 2)
    );
    let excluded = &week.diagnostics.excluded;
    assert!(excluded.len() == 1 && excluded[0].reason.ends_with("state none: BKG, COE"));
}

#[test]
fn another_antenna_for_one_day_makes_three_parts() {
    let (mut trial, code) = dailies();
    for input in [3, 10, 17] {
        change_antenna(&mut trial, input, &code);
    }
    let week = trial.run(Method::ThreeStep);
    let after = station(&week, &format!("{code}_3"));
    assert_eq!(after.data.start, Some(WEEK.start().plus_seconds(4 * DAY_S)));
}

#[test]
fn solution_numbers_that_count_the_days_are_no_breaks() {
    let (mut trial, _) = dailies();
    let clean = trial.run(Method::ThreeStep);
    for (input, number) in trial.inputs[..7].iter_mut().zip(1..) {
        for station in &mut input.solution.stations {
            station.solution = Some(number);
        }
    }
    let week = trial.run(Method::ThreeStep);
    assert!(largest_difference_mm(&week, &clean) < 1e-6 && has_note(&week, "count its days"));
}

#[test]
fn a_station_that_the_frame_knows_by_another_domes_number_is_reported() {
    let (mut trial, _) = three();
    let code = trial.common_station(true);
    for input in 0..3 {
        trial.station_mut(input, &code).domes = "99999M999".parse().ok();
    }
    assert!(has_note(
        &trial.run(Method::ThreeStep),
        &format!("{code} is no reference station")
    ));
}

#[test]
fn positions_of_one_day_are_carried_to_the_product_s_epoch() {
    let options = Options {
        noise: 0.0,
        frame_noise_mm: 0.0,
        centres: 2,
        centres_per_station: 2.0,
        ..small()
    };
    let mut trial = Trial::new(Options {
        delivery: Delivery::Daily,
        ..options
    });
    // One centre's Sunday and the other's Saturday, between which Europe moves by 0.4 mm.
    trial.inputs = vec![trial.inputs[0].clone(), trial.inputs[13].clone()];
    let week = trial.run(Method::ThreeStep);
    assert_eq!(week.epoch, WEEK.middle());
    assert!(trial.rms_error_mm(&week) < 0.03);
    assert!(
        week.diagnostics
            .centres
            .iter()
            .all(|centre| centre.rms_mm.unwrap().length_mm() < 0.05)
    );
}

#[test]
fn a_station_is_not_averaged_across_a_new_solution_number_or_antenna() {
    for by_antenna in [false, true] {
        let (mut trial, code) = dailies();
        for input in (0..21).filter(|input| input % 7 >= 3) {
            trial.lift(input, &code, 0.025);
            match by_antenna {
                true => change_antenna(&mut trial, input, &code),
                false => trial.station_mut(input, &code).solution = Some(2),
            }
        }
        let week = trial.run(Method::Joint);
        let (before, after) = (station(&week, &code), station(&week, &format!("{code}_2")));
        let jump = NeuMm::from_offset(
            &(Xyz::from(after.xyz_m) - Xyz::from(before.xyz_m)),
            &before.xyz_m.into(),
        );
        assert!((jump.up - 25.0).abs() < 6.0, "{jump}");
        assert_eq!(after.data.start, Some(WEEK.start().plus_seconds(3 * DAY_S)));
    }
}

#[test]
fn a_centre_that_averages_across_another_s_break_loses_that_station() {
    let (mut trial, code) = three();
    // The first centre's next station stands in for the days after the break.
    let (place, wednesday) = (
        trial.place(0, &code),
        Some(WEEK.start().plus_seconds(3 * DAY_S)),
    );
    let solution = &mut trial.inputs[0].solution;
    solution.stations[place + 1] = free::FreeStation {
        solution: Some(2),
        ..solution.stations[place].clone()
    };
    solution.offsets_m[place + 1] = solution.offsets_m[place] + Xyz::repeat(0.02);
    (
        solution.stations[place].data.end,
        solution.stations[place + 1].data.start,
    ) = (wednesday, wednesday);
    let week = trial.run(Method::ThreeStep);
    assert_eq!(station(&week, &format!("{code}_2")).solutions.len(), 1);
    let excluded = &week.diagnostics.excluded;
    assert!(
        excluded.len() == 2
            && excluded
                .iter()
                .all(|e| e.reason.contains("averages across the break"))
    );
}

#[test]
fn a_centre_whose_equipment_differs_is_reported_and_can_be_removed() {
    let (mut trial, code) = three();
    let metadata = &mut trial.inputs[1].solution.metadata;
    let here = |site: sinex::Site| site.code.as_str() == code;
    metadata
        .receivers
        .iter_mut()
        .filter(|r| here(r.site))
        .for_each(|r| r.value.model = "OTHER".into());
    trial.settings.reject_metadata_mismatch = true;
    let week = trial.run(Method::ThreeStep).diagnostics;
    let found = Vec::from_iter(
        week.metadata_mismatches
            .iter()
            .map(|m| (m.centre.as_str(), &*m.item, &*m.according_to)),
    );
    assert!(found == [("BKG", "receiver", "BEK COE")] && week.excluded.is_empty());

    let eccentricities = trial.inputs[1].solution.metadata.eccentricities.iter_mut();
    eccentricities
        .filter(|r| here(r.site))
        .for_each(|r| r.value = Eccentricity::UpNorthEastM([7.0, 0.0, 0.0]));
    let week = trial.run(Method::ThreeStep);
    assert!(
        station(&week, &code).solutions.len() == 2
            && week.diagnostics.excluded[0].reason.contains("eccentricity")
    );
    trial.settings.reject_metadata_mismatch = false;
    assert_eq!(
        station(&trial.run(Method::ThreeStep), &code)
            .solutions
            .len(),
        3
    );
}

#[test]
fn the_station_file_outweighs_all_centres() {
    let (mut trial, code) = three();
    let mut logged = trial.inputs[0].solution.metadata.clone();
    logged
        .antennas
        .iter_mut()
        .filter(|a| a.site.code.as_str() == code)
        .for_each(|a| a.value.radome = "SNOW".into());
    trial.station_file = Some(logged);
    let mismatches = trial.run(Method::ThreeStep).diagnostics.metadata_mismatches;
    assert!(
        mismatches.len() == 3
            && mismatches
                .iter()
                .all(|m| m.item == "radome" && m.expected == "SNOW")
    );
}

#[test]
fn exclusions_remove_a_centre_a_station_or_one_solution_in_their_weeks_only() {
    let (mut trial, code) = three();
    let mut after = |centre: Option<&str>, station: Option<&str>, weeks: &str| {
        let (centre, station) = (
            centre.map(|c| c.parse().unwrap()),
            station.map(|s| s.parse().unwrap()),
        );
        trial.exclusions = vec![Exclusion {
            centre,
            station,
            weeks: weeks.parse().unwrap(),
            reason: "test".into(),
        }];
        let week = trial.run(Method::ThreeStep).diagnostics;
        (
            week.centres.len(),
            week.stations.len(),
            week.statistics.station_solutions,
        )
    };
    assert_eq!(after(Some("BKG"), None, "2290-2297"), (2, 24, 48));
    assert_eq!(after(None, Some(&code), "2297"), (3, 23, 69));
    assert_eq!(after(Some("BKG"), Some(&code), "2297-"), (3, 24, 71));
    assert_eq!(after(Some("BKG"), None, "2298-"), (3, 24, 72));
}
