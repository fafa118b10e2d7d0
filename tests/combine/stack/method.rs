//! What a stack finds, against the simulator's truth.

use super::*;

#[test]
fn jumps_are_found_and_numbered_beside_the_frame_s_and_leave_the_velocities_alone() {
    let (in_frame, others) = Years::of_weeks(FIRST, FIRST, "--stations 16").stations();
    let (moved, silent, snowy) = (&in_frame[0], &others[0], &others[1]);
    let events = format!(
        "--antenna-change 16@2300 --jump {moved}@2200 --jump {silent}@2170 --snow {snowy}@2190-2192"
    );
    let years = Years::new(&events);
    let stack = years.stack(&[]);

    // The frame has numbers 1 and 2, before and after the new antenna.
    assert_eq!(stack.numbers(moved), [1, 3, 2]);
    assert_eq!(stack.numbers(silent), [1, 2, 3]);
    assert_eq!(
        stack.jumps(silent),
        [(2170, "unexplained"), (2300, "antenna change")]
    );
    let jump = &stack.station(silent).unwrap()["jumps"][0];
    assert_eq!(jump["date"], "2021-08-08");
    assert!((Xyz::from(components(&jump["offset_mm"])) - Xyz::new(20.0, 0.0, 30.0)).amax() < 2.0);
    let outliers = stack
        .list("outliers")
        .iter()
        .filter(|outlier| outlier["station"] == **snowy);
    assert_eq!(
        Vec::from_iter(outliers.map(|outlier| outlier["week"].as_u64().unwrap())),
        [2190, 2191, 2192]
    );
    assert_within(&years.errors_mm_per_y(&stack), [0.2, 0.5]);
}

#[test]
fn stated_errors_match_true_ones_under_flicker_noise_and_hidden_jumps() {
    let years = Years::of_weeks(
        2100,
        2360,
        "--stations 50 --forms loose --flicker 2 --small-jumps 2",
    );
    let stack = years.stack(&[]);
    let mut ratios = Vec::new();
    for (code, error) in years.errors_mm_per_y(&stack) {
        let velocity = &stack.station(&code).unwrap()["solutions"][0]["velocity"];
        ratios.push(error.component_div(&Xyz::from(components(&velocity["sigma_mm_per_y"]))));
    }
    let rms = estimates::rms(&ratios);
    assert!(
        rms.iter().all(|ratio| (0.8..=1.25).contains(ratio)),
        "{rms:?}"
    );
}

#[test]
fn new_antenna_models_and_a_new_frame_leave_no_step_in_the_velocities() {
    let flags = "--stations 24 --forms loose --antenna-models 2238";
    let before = Years::of_weeks(FIRST, 2237, &format!("{flags} --itrf ITRF2000"));
    let after = Years::of_weeks(2238, LAST, flags);
    let stack = stack(
        &after.frame,
        &[&before.inputs[..], &after.inputs].concat(),
        &[],
    );

    assert_eq!(stack.note_kinds(), ["common-break"]);
    for station in stack.list("stations") {
        let jumps = stack.jumps(station["station"].as_str().unwrap());
        assert_eq!(jumps, [(2238, "antenna models igs20.atx")]);
    }
    // Left in, the steps would cost 0.75 and 1.9 mm/y.
    assert_within(&after.errors_mm_per_y(&stack), [0.2, 0.5]);
}

#[test]
fn a_reference_that_has_moved_or_is_barred_stays_out_of_the_datum() {
    let years = Years::new("--moved-references 1");
    let moved = years.truth(LAST)["moved_reference_stations"][0].clone();
    let barred = years
        .stations()
        .0
        .into_iter()
        .find(|code| moved != **code)
        .unwrap();
    let stack = years.stack(&["--not-reference", &barred]);

    let refused = stack
        .list("references")
        .iter()
        .filter(|station| station["used"] == false);
    let refused = BTreeMap::from_iter(
        refused.map(|station| (station["refused"].as_str().unwrap(), &station["station"])),
    );
    assert_eq!(
        refused,
        BTreeMap::from([("misfit", &moved), ("not-reference", &barred.into())])
    );
    assert!(
        components(&stack.summary["to_frame"]["rms_mm"])
            .iter()
            .all(|mm| *mm < 1.5)
    );
}

#[test]
fn a_young_station_has_a_position_and_no_velocity_of_its_own() {
    let years = Years::new(&format!("--growth 2250-{LAST}"));
    let (stack, young) = (years.stack(&[]), years.stations().1);
    let segments = stack.segments();
    for code in &young {
        let (station, segment) = (stack.station(code).unwrap(), segments[&(code.clone(), 1)]);
        assert!(segment.is_velocity_assumed && station["solutions"][0]["velocity"].is_null());
        assert!(
            station["class"] == "C"
                && station["class_reason"]
                    .as_str()
                    .unwrap()
                    .starts_with("no velocity")
        );
        assert!(!stack.text(".gmt").contains(code));

        let error_m = position_in_m(LAST, segment) - vector(&years.truth(LAST)["xyz_m"][code]);
        assert!(error_m.norm() < 0.008, "{code}: {error_m}");
    }
    assert_eq!(estimates::velocities(&segments).len(), 16 - young.len());
}

#[test]
fn a_few_weeks_give_positions_only() {
    for last in [FIRST, FIRST + 20] {
        let stack = Years::of_weeks(FIRST, last, "--stations 16").stack(&[]);
        assert_eq!(stack.note_kinds(), ["no-velocities"]);
        assert!(
            stack.segments().len() == 16 && estimates::velocities(&stack.segments()).is_empty()
        );
    }
}

#[test]
fn a_listed_break_is_certain_and_the_classical_stack_has_no_other() {
    let years = Years::new("--jump FR01@2200");
    let list = years.dir.path().join("breaks.snx");
    let rows = " DE01  A    1 P 00:000:00000 22:198:00000 P - new monument\n \
                DE01  A    2 P 22:198:00000 00:000:00000 P - \n \
                DE01  A    1 P 00:000:00000 22:198:00000 V - \n \
                DE01  A    2 P 22:198:00000 00:000:00000 V - \n";
    let header = "%=SNX 2.02 --- 00:000:00000 --- 00:000:00000 00:000:00000 P 00000 2 S";
    fs::write(
        &list,
        format!("{header}\n+SOLUTION/DISCONTINUITY\n{rows}-SOLUTION/DISCONTINUITY\n%ENDSNX\n"),
    )
    .unwrap();

    for option in ["--breaks", "--discontinuities"] {
        let stack = years.stack(&["--classical", option, flag(&list)]);
        assert_eq!(stack.jumps("DE01"), [(2219, "new monument")]);
        assert!(stack.jumps("FR01").is_empty() && stack.list("outliers").is_empty());
        assert!(
            stack
                .text("_DSC.SNX")
                .contains(&rows.replace("V - \n DE01", "V - new monument\n DE01"))
        );
        // Neither side of the break has 2.5 years.
        assert!(!estimates::velocities(&stack.segments()).contains_key("DE01"));
    }
}

#[test]
fn a_jump_that_is_too_recent_to_tell_is_named() {
    let stack = Years::new(&format!("--jump FR01@{}", LAST - 2)).stack(&[]);
    assert_eq!(stack.note_kinds(), ["off-trajectory"]);
    assert_eq!(stack.station("FR01").unwrap()["class"], "C");
    assert!(
        stack.jumps("FR01").is_empty()
            && stack.station("FR01").unwrap()["ends_off_trajectory"] == true
    );
}

#[test]
fn gaps_do_not_count_as_data_and_hold_no_position() {
    let years = Years::new("--jump FR01@2230");
    let stack_of = |is_wanted: fn(usize) -> bool| {
        let wanted = years
            .inputs
            .iter()
            .enumerate()
            .filter(|(index, _)| is_wanted(*index));
        stack(
            &years.frame,
            &Vec::from_iter(wanted.map(|(_, file)| file.clone())),
            &[],
        )
    };
    let count_velocities = |stack: &Product| estimates::velocities(&stack.segments()).len();
    assert_eq!(count_velocities(&stack_of(|week| week % 20 == 0)), 0);
    assert_eq!(count_velocities(&stack_of(|week| week % 52 < 21)), 16);

    let ends = stack_of(|week| !(16..193).contains(&week));
    let segment = ends.segments()[&("FR01".to_owned(), 1)];
    let week = FIRST + 8;
    let error_m = position_in_m(week, segment) - vector(&years.truth(week)["xyz_m"]["FR01"]);
    assert!(
        count_velocities(&ends) == 0 && error_m.norm() < 0.008,
        "{error_m}"
    );
}

#[test]
fn weeks_of_two_separate_networks_are_stacked_with_a_note() {
    let years = Years::of_weeks(2200, 2335, "--stations 24 --networks 2 --forms loose");
    let weeks = years
        .inputs
        .chunks(2)
        .map(|files| Product::by("three-step", &years.frame, files));
    let weeks = Vec::from_iter(weeks);
    let stack = stack(
        &years.frame,
        &Vec::from_iter(weeks.iter().map(Product::sinex)),
        &[],
    );
    assert!(stack.note_kinds().contains(&"loosely-tied"));
    assert_within(&years.errors_mm_per_y(&stack), [0.3, 0.8]);
}

/// In the middle of the week.
fn position_in_m(week: u16, segment: estimates::Segment) -> Xyz {
    // Week 1042 has 2000.0 at the start of its last day.
    let year = 2000.0 + (f64::from(week - 1042) * 7.0 + 3.5 - 6.0) / 365.25;
    segment.position_m + segment.velocity_m_per_y.unwrap() * (year - segment.year)
}
