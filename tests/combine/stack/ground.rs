//! Stacks with a shared code, a misdated week and a regional earthquake.

use super::*;

/// With the true velocities, north, east and up in mm/y.
fn stack_case(case: &str, has_breaks: bool) -> (Product, BTreeMap<String, Xyz>) {
    let dir = TempDir::new().unwrap();
    let archive = shared(&format!("faults/ground/{case}/input.tar.xz"));
    succeed(Command::new("tar").args(["-xf", flag(&archive), "-C", flag(dir.path())]));
    let breaks = dir.path().join("breaks.snx");
    let flags = match has_breaks {
        true => vec!["--breaks", flag(&breaks)],
        false => Vec::new(),
    };
    let weeks = solutions(&dir.path().join("weeks"));
    let stack = stack(&dir.path().join("frame.ssc"), &weeks, &flags);

    let mut table = csv::Reader::from_path(dir.path().join("truth.csv")).unwrap();
    let truth = table.deserialize().map(|row| {
        let row: BTreeMap<String, String> = row.unwrap();
        let value = |axis| row[&format!("{axis}_mm_per_y")].parse::<f64>().unwrap();
        let velocity = ["north", "east", "up"].map(value);
        (row["station"].clone(), velocity.into())
    });
    (stack, truth.collect())
}

fn latest_velocity(stack: &Product, code: &str) -> Xyz {
    let solutions = stack.station(code).unwrap()["solutions"].as_array();
    let velocity = &solutions.unwrap().last().unwrap()["velocity"]["mm_per_y"];
    let axes = ["north", "east", "up"].map(|axis| velocity[axis].as_f64().unwrap());
    axes.into()
}

#[test]
#[ignore = "needs ../shared"]
fn a_break_goes_to_the_monument_that_had_the_code_then() {
    let (stack, _) = stack_case("shared-code", true);
    assert_eq!(stack.numbers("NEW9").len(), 1);
    assert!((latest_velocity(&stack, "NEW9") - Xyz::new(15.4, 19.3, -0.3)).amax() < 0.6);
    assert_eq!(stack.jumps("S009").len(), 1);
}

#[test]
#[ignore = "needs ../shared"]
fn a_week_that_is_dated_1024_weeks_early_is_named_and_left_out() {
    let (stack, truth) = stack_case("misdated-week", false);
    let [refused] = stack.list("refused") else {
        panic!("{}", stack.summary["refused"])
    };
    assert!(refused.to_string().contains("sim12697.snx") && refused.to_string().contains("1024"));
    assert!(stack.summary["epoch"].as_str().unwrap().starts_with("2024"));
    assert!((latest_velocity(&stack, "S004") - truth["S004"]).amax() < 0.8);
}

#[test]
#[ignore = "needs ../shared"]
fn an_earthquake_gives_jumps_only_to_the_stations_that_it_moved() {
    let (stack, truth) = stack_case("regional-earthquake", false);
    let jumped = truth.keys().filter(|code| !stack.jumps(code).is_empty());
    assert_eq!(
        Vec::from_iter(jumped),
        ["S001", "S002", "S004", "S005", "S007"]
    );
    assert!(stack.note_kinds().contains(&"common-jump"));
}

#[test]
fn the_stack_has_snow_and_a_new_rate_under_keys_of_their_own() {
    let years = Years::new("--flicker 1");
    let (_, others) = years.stations();
    let (snowy, sinking) = (&others[0], &others[1]);
    let winters = [2134, 2187, 2239, 2291].map(|week| {
        let thaw = week + 18;
        format!("--building-snow {snowy}@{week}-{thaw}")
    });
    let years = Years::new(&format!(
        "--flicker 1 --rate-change {sinking}@2200:0,0,-15 {}",
        winters.join(" ")
    ));
    let stack = years.stack(&[]);
    let count = |code: &str, key: &str| stack.station(code).unwrap()[key].as_array().unwrap().len();
    assert_eq!([count(snowy, "jumps"), count(sinking, "jumps")], [0, 0]);
    assert_eq!(count(snowy, "excursions"), 4);
    assert_eq!(count(sinking, "velocity_changes"), 1);
    let errors = years.errors_mm_per_y(&stack);
    assert!(errors[snowy].amax() < 1.5 && errors[sinking].amax() < 2.5);
}
