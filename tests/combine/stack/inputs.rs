//! What a stack makes of the files that it is given.

use super::*;

fn largest_change_mm_per_y(one: &Product, other: &Product) -> f64 {
    let [ours, theirs] = [one, other].map(|stack| estimates::velocities(&stack.segments()));
    assert!(!ours.is_empty() && ours.keys().eq(theirs.keys()));
    let changes = ours
        .values()
        .zip(theirs.values())
        .map(|(a, b)| 1e3 * (a.1 - b.1).amax());
    changes.fold(0.0, f64::max)
}

#[test]
fn a_bad_file_costs_that_file_and_nothing_else() {
    let years = Years::new("--plain");
    let text = |index: usize| fs::read_to_string(&years.inputs[index]).unwrap();
    let (cut, empty) = (text(10), 20);
    fs::write(&years.inputs[10], &cut[..cut.len() * 2 / 3]).unwrap();
    fs::write(&years.inputs[empty], "").unwrap();
    let copy = years.dir.path().join("copy.snx");
    fs::write(&copy, text(30)).unwrap();
    let strays = [
        copy,
        years.frame.clone(),
        years.dir.path().join("missing.snx"),
    ];

    let mut inputs = [&years.inputs[..], &strays].concat();
    inputs.reverse();
    let with = stack(&years.frame, &inputs, &[]);
    let reasons = Vec::from_iter(
        with.list("refused")
            .iter()
            .map(|refusal| refusal["reason"].as_str().unwrap()),
    );
    let expected = [
        "cut short",
        "empty",
        "too, which is used",
        "it is a frame",
        "No such file",
    ];
    assert!(
        reasons.len() == 5
            && expected
                .iter()
                .all(|words| reasons.iter().any(|reason| reason.contains(words))),
        "{reasons:?}"
    );

    let mut sound = years.inputs.clone();
    sound.retain(|file| ![&years.inputs[10], &years.inputs[empty]].contains(&file));
    let without = stack(&years.frame, &sound, &["--threads", "1"]);
    assert_eq!(with.summary["stations"], without.summary["stations"]);
}

#[test]
fn a_week_of_another_network_or_of_wild_positions_is_refused() {
    let years = Years::new("");
    let strange = Years::of_weeks(2200, 2200, "--stations 16 --seed 2 --forms loose");
    let wild = Years::of_weeks(2201, 2201, "--stations 16 --noise 300 --forms loose");
    let mut inputs = years.inputs.clone();
    inputs.splice(70..72, [strange.inputs[0].clone(), wild.inputs[0].clone()]);
    let with = stack(&years.frame, &inputs, &[]);
    assert!(
        with.list("refused").len() == 2 && with.list("notes").is_empty(),
        "{}",
        with.summary["refused"]
    );
    inputs.drain(70..72);
    assert_eq!(
        with.summary["stations"],
        stack(&years.frame, &inputs, &[]).summary["stations"]
    );
}

#[test]
fn constraints_are_removed_whatever_their_form() {
    let of_form = |form: &str| {
        Years::of_weeks(2190, 2330, &format!("--stations 12 --forms {form}")).stack(&[])
    };
    let loose = of_form("loose");
    for form in ["tight", "neq", "minimum"] {
        let change = largest_change_mm_per_y(&of_form(form), &loose);
        assert!(change < 0.02, "{form}: {change}");
    }
}

#[test]
fn a_file_that_only_says_it_is_loose_is_freed_all_the_same() {
    let years = Years::of_weeks(2190, 2330, "--stations 12 --forms tight --plain");
    let honest = years.stack(&[]);
    for file in &years.inputs {
        let text = fs::read_to_string(file).unwrap();
        let mut loosened = text.clone();
        for row in sinex_text::rows(&text, "SOLUTION/APRIORI") {
            loosened = loosened.replace(row, &sinex_text::with_sigma(row, 1.0));
        }
        fs::write(file, loosened).unwrap();
    }
    let stack = years.stack(&[]);
    assert!(stack.list("refused").is_empty() && largest_change_mm_per_y(&stack, &honest) < 0.02);
}

#[test]
fn days_are_stacked_like_weeks_and_give_way_to_their_week() {
    let years = Years::of_weeks(
        2190,
        2330,
        "--stations 12 --forms loose --delivery both --jump FR01@2260",
    );
    let is_daily = |file: &PathBuf| {
        let name = file.file_name().unwrap().to_string_lossy();
        name.contains("_01D_01D_") || !name.contains('_') && name.as_bytes()[7] != b'7'
    };
    let (days, weeks): (Vec<_>, Vec<_>) = years.inputs.iter().cloned().partition(is_daily);
    let (of_days, of_both) = (stack(&years.frame, &days, &[]), years.stack(&[]));

    assert_eq!(
        (of_days.list("weeks").len(), of_both.list("weeks").len()),
        (7 * weeks.len(), weeks.len())
    );
    assert_eq!(of_days.jumps("FR01"), [(2260, "unexplained")]);
    assert_within(&years.errors_mm_per_y(&of_days), [0.2, 0.5]);
}

#[test]
fn a_frame_that_shares_no_station_is_a_clear_error_and_nothing_is_written() {
    let (years, other) = (
        Years::of_weeks(FIRST, FIRST + 3, "--stations 16"),
        Years::of_weeks(FIRST, FIRST, "--seed 2"),
    );
    let out = years.dir.path().join("out");
    let mut command = epncomb();
    command.args(["stack", "--frame", flag(&other.frame), "--out", flag(&out)]);
    let output = command.args(&years.inputs).output().unwrap();
    assert!(output.status.code() == Some(1) && !out.exists());
    assert!(
        stderr(&output)
            .contains("no solution has three stations for which the frame has a position")
    );
}

#[test]
fn the_settings_exclusions_hold() {
    let years = Years::of_weeks(FIRST, FIRST + 20, "--stations 16");
    let settings = years.dir.path().join("exclude.toml");
    let tables = format!(
        "[[exclude]]\nstation = 'DE01'\n[[exclude]]\ncentre = 'BEK'\nweeks = '{FIRST}'\n\
         [[exclude]]\ncentre = 'BKG'\nstation = 'FR01'"
    );
    fs::write(&settings, tables).unwrap();
    let stack = years.stack(&["--config", flag(&settings)]);
    assert!(stack.station("DE01").is_none() && stack.station("FR01").is_some());
    assert!(stack.note_kinds().contains(&"excluded"));
    assert_eq!(stack.summary["first_week"], FIRST + 1);
    assert!(
        stack.list("refused")[0]["reason"]
            .to_string()
            .contains("excluded")
    );
}
