//! `position`, assumed velocities, and what other programs get from a release.

use super::*;
use crate::other_software::python;

/// Some stations come too late for a velocity, and FR01 has an earthquake on 2022-07-27. There is no
/// seasonal motion, which `position` leaves out.
const STORY: &str =
    "--antenna-change 6@2200 --earthquake FR01@2220 --growth 2000-2320 --seasonal 0";

fn position(frame: &Path, flags: &str) -> Vec<Value> {
    let mut command = epncomb();
    command.args(["position", "--json", "--frame", flag(frame)]);
    serde_json::from_str(&succeed(command.args(flags.split_whitespace()))).unwrap()
}

fn refusal(frame: &Path, flags: &str) -> String {
    let mut command = epncomb();
    command.args(["position", "--frame", flag(frame)]);
    let output = command.args(flags.split_whitespace()).output().unwrap();
    assert!(!output.status.success() && output.stdout.is_empty());
    stderr(&output)
}

fn by_station(found: &[Value]) -> Positions {
    json_positions(&found.into())
}

fn notes(frame: &Path, flags: &str) -> String {
    position(frame, flags)[0]["notes"].to_string()
}

/// The stations whose velocity is assumed.
fn short(stack: &Product) -> Vec<&str> {
    let stations = stack.list("stations").iter();
    let short = stations.filter(|station| station["solutions"][0]["velocity"].is_null());
    short
        .map(|station| station["station"].as_str().unwrap())
        .collect()
}

#[test]
fn every_station_is_where_it_truly_was_by_each_file_of_a_release_and_at_any_epoch() {
    let years = Years::new(STORY);
    let (stack, moved) = (years.stack(&[]), years.stack(&["--epoch", "2010-01-01"]));
    assert!(short(&stack).len() >= 2);
    assert_eq!(moved.summary["epoch"], "2010-01-01T00:00:00Z");
    assert!(
        moved
            .segments()
            .values()
            .all(|one| one.velocity_m_per_y.is_some())
    );

    // The Wednesday of week 2330.
    let (date, truth) = ("--date 2024-09-04", years.truth(2330));
    let found = position(stack.dir.path(), date);
    assert_eq!(found.len(), 16);
    for one in &found {
        let error_m =
            vector(&one["xyz_m"]) - vector(&truth["xyz_m"][one["station"].as_str().unwrap()]);
        assert!(error_m.norm() < 0.004, "{one}: {error_m}");
    }
    for (one, other) in found.iter().zip(position(moved.dir.path(), date)) {
        let [ours, theirs] = [one, &other].map(|one| Xyz::from(components(&one["sigma_mm"])));
        assert!((ours - theirs).amax() < 0.01, "{one} {other}");
    }
    let full = position(&moved.file("_SOL.SNX.gz"), date);
    for (one, other) in found.iter().zip(&full) {
        assert!((components(&one["sigma_mm"])[2] - components(&other["sigma_mm"])[2]).abs() < 0.01);
    }
    for ending in ["_SOL.SNX.gz", "_CRD.SNX.gz", "_SOL.SSC", "_SOL.CRD"] {
        let by_file = position(&moved.file(ending), date);
        // The tables have velocities to 0.01 mm/y, and the epoch is fifteen years away.
        assert!(
            largest_difference_mm(&by_station(&by_file), &by_station(&found)) < 0.15,
            "{ending}"
        );
        let assumed = by_file
            .iter()
            .filter(|one| one["velocity_is_assumed"] == true);
        assert_eq!(
            Vec::from_iter(assumed.map(|one| &one["station"])),
            short(&stack),
            "{ending}"
        );
    }

    let in_etrs89 = by_station(&position(
        stack.dir.path(),
        &format!("{date} --to etrf2000 --epoch 2010.0 DE01"),
    ));
    let rows = csv_rows(&moved.file("solutions-etrf2000.csv"));
    let row = rows.iter().rfind(|row| row["station"] == "DE01").unwrap();
    assert!((row["x_m"].parse::<f64>().unwrap() - in_etrs89["DE01"][0]).abs() < 1e-5);
    let by_crd = by_station(&position(
        &moved.file("_ETRF2000.CRD"),
        &format!("{date} --epoch 2010.0 DE01"),
    ));
    assert!(largest_difference_mm(&in_etrs89, &by_crd) < 0.02);
    let marked = moved
        .text("_SOL.VEL")
        .lines()
        .any(|row| row.contains("FR01") && row.contains(" PSD"));
    assert!(marked && moved.text("_PSD.SNX").contains("ALOG_U"));
}

#[test]
fn an_assumed_velocity_has_an_error_that_covers_it_and_makes_no_reference() {
    let years = Years::new(STORY);
    let (stack, truth) = (years.stack(&[]), years.truth(LAST));
    for code in short(&stack) {
        let solution = &stack.station(code).unwrap()["solutions"][0];
        let assumed = &solution["assumed_velocity"];
        let error_m_per_y =
            vector(&assumed["xyz_m_per_y"]) - vector(&truth["velocity_m_per_y"][code]);
        let error_mm_per_y =
            estimates::local_axes(&vector(&solution["xyz_m"])) * error_m_per_y * 1e3;
        let sigma_mm_per_y = Xyz::from(components(&assumed["sigma_mm_per_y"]));
        assert!(
            error_mm_per_y.component_div(&sigma_mm_per_y).amax() < 3.0
                && sigma_mm_per_y.amax() < 10.0
        );
    }
    let last_week = &years.inputs[years.inputs.len() - 1..];
    for frame in [
        stack.dir.path().into(),
        stack.file("_SOL.SSC"),
        stack.file("_SOL.CRD"),
    ] {
        let week = Product::by("joint", &frame, last_week);
        assert!(week.references().len() >= 10);
        assert!(
            short(&stack)
                .iter()
                .all(|code| !week.references().contains(code))
        );
    }
}

#[test]
fn notes_tell_of_what_a_position_cannot_know_and_wrong_names_get_right_ones() {
    let mut years = Years::new("--earthquake FR01@2220");
    years.inputs.drain(20..30);
    let stack = years.stack(&[]);
    let release = stack.dir.path();
    for (flags, words) in [
        ("--date 2023-01-01 DE01", "[]"),
        (
            "--date 2030-01-01 DE01",
            "outside the data, which end on 2024-11-02",
        ),
        (
            "--date 2001-01-01 DE01",
            "outside the data, which start on 2020-11-01",
        ),
        (
            "--date 2021-04-20 DE01",
            "gap in the data, from 2021-03-21 to 2021-05-29",
        ),
    ] {
        assert!(
            notes(release, flags).contains(words),
            "{flags}: {}",
            notes(release, flags)
        );
    }
    assert!(notes(&stack.file("_SOL.CRD"), "--date 2021-01-01 FR01").contains("knows no breaks"));
    let date = stack.station("FR01").unwrap()["jumps"][0]["date"]
        .as_str()
        .unwrap();
    assert!(notes(release, &format!("--date {date} FR01")).contains("a break on that day"));

    let event = |code, date| {
        format!(
            r#"{{"kind": "jump", "stations": [{{"code": "{code}", "state": "suspected", "date": "{date}"}}]}}"#
        )
    };
    let events = format!(
        r#"{{"events": [{}, {}]}}"#,
        event("DE01", "2024-11-10"),
        event("FR01", date)
    );
    fs::write(release.join("events.json"), events).unwrap();
    let is_told = |flags| notes(release, flags).contains("does not have yet");
    assert_eq!(
        [
            "--date 2024-11-10 DE01",
            "--date 2024-11-09 DE01",
            "--date 2024-11-10 FR01"
        ]
        .map(is_told),
        [true, false, false]
    );

    let domes = stack.station("DE01").unwrap()["domes"].as_str().unwrap();
    for name in [domes, "de01", "DE0100DEU"] {
        assert_eq!(
            position(release, &format!("--date 2023-01-01 {name}"))[0]["station"],
            "DE01"
        );
    }
    assert!(
        refusal(release, "--date 2023-01-01 ED01").contains("the nearest names are ES01, DE01")
    );
    assert!(
        refusal(release, "--date 2023-01-01 --to ETRS89")
            .contains("the nearest names are ETRF2000")
    );
    assert!(refusal(release, "--date 17.1.2023").contains("such as 2024-01-17"));
    assert!(refusal(years.dir.path(), "--date 2023-01-01").contains("no multi-year release"));

    let wanted = by_station(&position(release, "--date 2023-01-01 --to ETRF2014"));
    for name in ["out.CRD", "out.snx", "out.snx.gz"] {
        let out = years.dir.path().join(name);
        position(
            release,
            &format!("--date 2023-01-01 --to ETRF2014 --out {}", flag(&out)),
        );
        let back = position(&out, "--date 2023-01-01");
        assert!(
            largest_difference_mm(&by_station(&back), &wanted) < 0.01
                && back[0]["frame"] == "ETRF2014",
            "{name}"
        );
    }
    fs::remove_file(stack.file("_PSD.SNX")).unwrap();
    assert!(refusal(release, "--date 2023-01-01").contains("hold only with it"));
}

#[test]
fn the_manual_s_commands_work_and_its_campaign_gives_the_truth_in_etrs89() {
    let (dir, manual) = (
        TempDir::new().unwrap(),
        include_str!("../../../docs/coordinates.md"),
    );
    let blocks = manual
        .split("```sh")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let script = String::from_iter(blocks).replace(
        "\nepncomb ",
        &format!("\n{:?} ", env!("CARGO_BIN_EXE_epncomb")),
    );
    let said = succeed(
        Command::new("sh")
            .args(["-ec", &script])
            .current_dir(dir.path()),
    );
    assert!(
        [
            "Repeatabilities",
            "Reference stations: the stack minus",
            "epoch 2025-01-01"
        ]
        .iter()
        .all(|words| said.contains(words))
    );
    assert_eq!(csv_rows(&dir.path().join("etrs89.csv")).len(), 16);

    let expected = by_station(&position(
        &dir.path().join("release"),
        "--date 2024-11-13 --to ETRF2000 --epoch 2025-01-01",
    ));
    let found = dir.path().join("result/solutions-etrf2000.csv");
    assert!(largest_difference_mm(&csv_positions(&found), &expected) < 8.0);
    for row in csv_rows(&found) {
        let up_mm: f64 = row["repeatability_up_mm"].parse().unwrap();
        assert!(
            row["positions"] == "7" && (0.5..15.0).contains(&up_mm),
            "{row:?}"
        );
    }
}

#[test]
fn two_days_give_their_mean_at_their_own_epoch() {
    let mut years = Years::of_weeks(2297, 2297, "--stations 16 --forms loose --delivery daily");
    years.inputs.truncate(2);
    let both = years.stack(&[]);
    assert_eq!(both.summary["epoch"], "2024-01-15T00:00:00Z");
    let at_midnight = |stack: &Product| {
        by_station(&position(
            stack.dir.path(),
            "--date 2024-01-15 --epoch 2024-01-15",
        ))
    };
    let [first, second] =
        [0, 1].map(|day| at_midnight(&stack(&years.frame, &years.inputs[day..=day], &[])));
    let from_mean = |(code, found): (String, [f64; 3])| {
        (
            Xyz::from(found),
            Xyz::from(found) - (Xyz::from(first[&code]) + Xyz::from(second[&code])) / 2.0,
        )
    };
    let bend_mm = largest_bend_mm(&Vec::from_iter(
        at_midnight(&both).into_iter().map(from_mean),
    ));
    assert!(
        bend_mm < 0.3 && largest_difference_mm(&first, &second) > 3.0,
        "{bend_mm}"
    );
}

#[test]
#[ignore = "needs a Python with gnssanalysis 0.0.60 and GeodePy 0.7.0, named by GNSSANALYSIS_PYTHON"]
fn gnssanalysis_and_geodepy_get_the_right_numbers_for_every_station() {
    let stack = Years::new("--antenna-change 6@2200 --growth 2000-2320").stack(&[]);
    assert!(!short(&stack).is_empty());
    let (frame, list) = (stack.file("_CRD.SNX.gz"), stack.file("_DSC.SNX"));
    for date in ["2021-06-01", "2024-09-04"] {
        let theirs = json_positions(&python(
            "other_readers.py",
            ["gnssanalysis", flag(&frame), flag(&list), date],
        ));
        let ours = by_station(&position(stack.dir.path(), &format!("--date {date}")));
        assert!(
            theirs.len() == 16 && largest_difference_mm(&ours, &theirs) < 0.01,
            "{date}"
        );
    }

    let plain = stack.dir.path().join("full.snx");
    fs::write(&plain, estimates::text_of(&stack.file("_SOL.SNX.gz"))).unwrap();
    let theirs = python("other_readers.py", ["geodepy", flag(&plain)]);
    let ours = Vec::from_iter(
        stack
            .list("stations")
            .iter()
            .flat_map(|station| station["solutions"].as_array().unwrap()),
    );
    assert_eq!(theirs.as_array().unwrap().len(), ours.len());
    for (theirs, ours) in theirs.as_array().unwrap().iter().zip(ours) {
        let velocity = if ours["velocity"].is_null() {
            &ours["assumed_velocity"]
        } else {
            &ours["velocity"]
        };
        assert!((vector(&theirs["xyz_m"]) - vector(&ours["xyz_m"])).amax() < 1e-6);
        assert!(
            (vector(&theirs["velocity_m_per_y"]) - vector(&velocity["xyz_m_per_y"])).amax() < 1e-6
        );
        for (place, in_triangle) in [(0, 0), (1, 9)] {
            let ratio = theirs["variances"][place].as_f64().unwrap()
                / ours["covariance"][in_triangle].as_f64().unwrap();
            assert!((ratio - 1.0).abs() < 1e-3, "{ratio}");
        }
    }
}

#[test]
#[ignore = "needs ../shared, and a Python with pyproj 3.7.2, named by GNSSANALYSIS_PYTHON"]
fn proj_gives_the_same_transformations_of_the_real_frames() {
    const TARGETS: &str = "ITRF93 ITRF94 ITRF96 ITRF97 ITRF2000 ITRF2005 ITRF2008 ITRF2014 ITRF2020 ETRF2000 ETRF2014 ETRF2020";
    let (mut cases, mut ours) = (Vec::new(), Vec::new());
    for (file, from, date, year) in [
        (
            "ITRF2014_GNSS.SSC.txt",
            "ITRF2014",
            "2024-12-31",
            2024.0 + 365.5 / 366.0,
        ),
        (
            "ITRF2008_GNSS.SSC.txt",
            "ITRF2008",
            "1997-03-01",
            1997.0 + 59.5 / 365.0,
        ),
        (
            "EPN_A_IGb08_no_COVA.SNX",
            "ITRF2008",
            "2012-01-01",
            2012.0 + 0.5 / 366.0,
        ),
    ] {
        let all_m = |flags: &str| {
            let found = position(
                &shared(&format!("data/frames/{file}")),
                &format!("--date {date} {flags}"),
            );
            Vec::from_iter(found.into_iter().map(|mut one| one["xyz_m"].take()))
        };
        let own_m = all_m("");
        for to in TARGETS.split(' ') {
            cases.push(serde_json::json!({"from": from, "to": to, "year": year, "xyz_m": own_m}));
            ours.extend(all_m(&format!("--to {to}")));
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, Value::from(cases).to_string()).unwrap();
    let theirs = python("other_readers.py", ["proj", flag(file.path())]);
    let theirs = Vec::from_iter(
        theirs
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|case| case.as_array().unwrap()),
    );
    let gaps_mm = ours
        .iter()
        .zip(&theirs)
        .map(|(ours, theirs)| 1e3 * (vector(ours) - vector(theirs)).amax());
    let largest_mm = gaps_mm.fold(0.0, f64::max);
    println!(
        "{} positions within {largest_mm:.3} mm of PROJ's",
        ours.len()
    );
    assert!(theirs.len() == ours.len() && ours.len() > 20_000 && largest_mm < 0.1);
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_campaign_s_release_has_the_inputs_phase_centres() {
    let days = ["DSO120570_test.SNX.Z", "DSO120580_test.SNX.Z"]
        .map(|name| shared(&format!("data/solutions/{name}")));
    let stack = stack(&shared("data/frames/IGb08_noCov.snx"), &days, &[]);
    let text = estimates::text_of(&stack.file("_CRD.SNX.gz"));
    assert!(text.contains(
        " LEIAT504        LEIS ----- 0.0885 0.0006 0.0001 0.1153 -.0002 0.0001 IGS08_1869"
    ));
    assert_eq!(csv_rows(&stack.file("solutions-etrf2000.csv")).len(), 13);
}
