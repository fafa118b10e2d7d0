//! On simulated weeks.

use std::io::Write;

use sha2::{Digest, Sha256};

use super::*;

const SMALL: &str = "--stations 30 --centres 4 --blunders 2 --plain";

#[test]
fn the_week_s_files_are_all_there_with_their_checksums() {
    let week = simulate(SMALL);
    let product = Product::by("three-step", &week.frame, &week.inputs);
    let listed = fs::read_to_string(product.dir.path().join("SHA256SUMS")).unwrap();
    let names = Vec::from_iter(listed.lines().map(|line| {
        let (hash, name) = line.split_once("  ").unwrap();
        assert_eq!(
            hash,
            hex::encode(Sha256::digest(
                fs::read(product.dir.path().join(name)).unwrap()
            ))
        );
        name.trim_start_matches("CMB0OPSSNX_20240140000_07D_07D_")
    }));
    let tables = [
        "coordinates.csv",
        "coordinates-etrf2000.csv",
        "coordinates-etrf2014.csv",
        "coordinates-etrf2020.csv",
    ];
    assert_eq!(
        names,
        [
            &["SOL.SNX.gz", "SUM.SUM", "CRD.CRD"],
            &tables[..],
            &["summary.json"]
        ]
        .concat()
    );
    assert_eq!(
        fs::read_dir(product.dir.path()).unwrap().count(),
        names.len() + 1
    );
    assert_eq!(
        (&product.summary["week"], &product.summary["simulated"]),
        (&2297.into(), &true.into())
    );
    assert_eq!(
        product.list("inputs")[0]["sha256"],
        hex::encode(Sha256::digest(fs::read(&week.inputs[0]).unwrap()))
    );

    // Thirty-five years of plate motion lie between the ITRF and ETRS89.
    let etrf = csv_positions(&product.dir.path().join(tables[3]));
    assert!((600.0..900.0).contains(&largest_difference_mm(&etrf, &product.positions())));
    let crd = product
        .dir
        .path()
        .join("CMB0OPSSNX_20240140000_07D_07D_CRD.CRD");
    let compared: Value = serde_json::from_str(&succeed(
        epncomb()
            .args(["compare", "--json"])
            .arg(crd)
            .arg(product.sinex()),
    ))
    .unwrap();
    let differences = compared["stations"].as_array().unwrap();
    assert!(
        differences.len() == 30
            && differences
                .iter()
                .flat_map(|s| components(&s["difference_mm"]))
                .all(|mm| mm.abs() < 0.01)
    );
}

#[test]
fn our_product_serves_as_an_input() {
    for flags in [
        SMALL,
        "--stations 48 --centres 6 --networks 2 --frame-share 0.6 --blunders 0",
    ] {
        let week = simulate(flags);
        for method in METHODS {
            let product = Product::by(method, &week.frame, &week.inputs);
            let freed = inspect(&product.sinex());
            assert_eq!(
                (&freed["combinable"], &freed["repaired"]),
                (&true.into(), &false.into())
            );
            let again = Product::by(method, &week.frame, &[product.sinex()]);
            let mut compare = epncomb();
            let compared: Value = serde_json::from_str(&succeed(
                compare
                    .args(["compare", "--json"])
                    .arg(again.sinex())
                    .arg(product.sinex()),
            ))
            .unwrap();
            // Two networks of one input move as one, so only the single network keeps its shape.
            let limit_mm = if flags == SMALL { 0.01 } else { 5.0 };
            assert!(
                components(&compared["fit"]["rms_mm"])
                    .iter()
                    .all(|&mm| mm < limit_mm),
                "{method} {}",
                compared["fit"]
            );
        }
    }
}

#[test]
fn a_bad_file_is_named_with_its_line_and_the_rest_is_combined() {
    let mut week = simulate("--stations 30 --centres 6 --blunders 0 --plain");
    let text = fs::read_to_string(&week.inputs[0]).unwrap();
    fs::write(&week.inputs[0], &text[..text.len() / 2]).unwrap();
    fs::write(&week.inputs[1], "<html>Please log in</html>").unwrap();
    let older = fs::read_to_string(&week.inputs[2])
        .unwrap()
        .replace(" 24:0", " 23:0");
    fs::write(&week.inputs[2], older).unwrap();
    week.inputs.push(week.dir.path().join("missing.snx"));
    let product = Product::by("three-step", &week.frame, &week.inputs);
    let reasons = Vec::from_iter(
        product
            .list("refused")
            .iter()
            .map(|r| r["reason"].as_str().unwrap()),
    );
    let cut = format!(
        "line {}: the file ends inside SOLUTION/MATRIX_ESTIMATE",
        text[..text.len() / 2].lines().count()
    );
    assert!(
        reasons.len() == 4 && reasons[0].starts_with(&cut) && reasons[1].contains("HTML"),
        "{reasons:?}"
    );
    assert!(
        reasons[2].contains("holds data of week 2245") && reasons[3].contains("No such file"),
        "{reasons:?}"
    );
    assert_eq!(product.list("centres").len(), 3);

    let mut command = epncomb();
    let out = week.dir.path().join("out");
    let failed = command
        .arg("combine")
        .arg("--frame")
        .arg(&week.frame)
        .arg("--out")
        .arg(&out)
        .arg(&week.inputs[0])
        .output()
        .unwrap();
    assert!(failed.status.code() == Some(1) && stderr(&failed).contains(&cut) && !out.exists());
    let unread = epncomb()
        .arg("inspect")
        .args(&week.inputs[..3])
        .output()
        .unwrap();
    assert!(
        unread.status.code() == Some(1) && stderr(&unread).contains(&format!("SOL.SNX, {cut}"))
    );
}

#[test]
fn a_weekly_file_takes_over_from_the_dailies_unless_it_is_bad() {
    let week = simulate("--stations 20 --centres 3 --frame-share 0.6 --blunders 0 --delivery both");
    let weekly = week
        .inputs
        .iter()
        .find(|file| file.to_string_lossy().contains("_07D_"))
        .unwrap();
    fs::write(weekly, "").unwrap();
    let product = Product::by("three-step", &week.frame, &week.inputs);
    let stacked = Vec::from_iter(
        product
            .list("centres")
            .iter()
            .map(|centre| !centre["dailies"].is_null()),
    );
    assert_eq!(
        (
            stacked,
            product.list("inputs").len(),
            product.list("refused").len()
        ),
        (vec![true, false, false], 9, 1)
    );
}

#[test]
fn one_thread_and_two_give_the_same_bytes() {
    // Large enough for the factorisations to run in parallel.
    let week = simulate("--stations 210 --centres 10 --plain");
    for method in METHODS {
        let checksums = |threads| {
            let product = Product::new(
                &week.frame,
                &week.inputs,
                ["--method", method, "--threads", threads],
            );
            fs::read_to_string(product.dir.path().join("SHA256SUMS")).unwrap()
        };
        assert_eq!(checksums("1"), checksums("2"), "{method}");
    }
}

#[test]
fn the_settings_choose_the_frame_the_method_and_the_exclusions() {
    let week = simulate(SMALL);
    let (config, out) = (
        week.dir.path().join("own.toml"),
        week.dir.path().join("out"),
    );
    let run = |text: &str| {
        fs::write(&config, text).unwrap();
        epncomb()
            .arg("combine")
            .arg("--config")
            .arg(&config)
            .arg("--out")
            .arg(&out)
            .args(&week.inputs)
            .output()
            .unwrap()
    };
    let settings = "\u{feff}agency = 'XYZ'\r\n[[frame]]\r\nname = 'IGS20'\r\ncoordinates = 'frame.ssc'\r\n\
                    [combination]\r\nmethod = 'joint'\r\n[[exclude]]\r\ncentre = 'BKG'\r\n";
    assert!(run(settings).status.success());
    let summary = read_json(&out.join("summary.json"));
    assert_eq!(
        [
            &summary["agency"],
            &summary["frame"],
            &summary["method"],
            &summary["excluded"][0]["centre"]
        ],
        ["XYZ", "IGS20", "joint", "BKG"]
    );
    assert_eq!(run("[combination]\nmethd = 'joint'").status.code(), Some(2));
    assert!(
        stderr(&run(&settings.replace("IGS20", "IGS14")))
            .contains("it says that it is in ITRF2020")
    );
}

#[test]
fn compare_finds_the_transformation_between_two_versions_of_the_itrf() {
    let (new, old) = (
        simulate(SMALL),
        simulate(&format!("{SMALL} --itrf ITRF2000")),
    );
    let product = Product::by("joint", &new.frame, &new.inputs);
    let compare = |a: &Path, b: &Path, flags: &[&str]| {
        serde_json::from_str::<Value>(&succeed(
            epncomb()
                .args(["compare", "--json"])
                .args([a, b])
                .args(flags),
        ))
        .unwrap()["fit"]
            .take()
    };
    let scale_ppb = |fit: Value| fit["helmert"]["scale_ppb"].as_f64().unwrap();
    let own = scale_ppb(compare(&product.sinex(), &new.frame, &[]));
    // 2.25 ppb in 2015.0, and 0.11 more each year.
    assert!((scale_ppb(compare(&product.sinex(), &old.frame, &[])) - own - 3.245).abs() < 0.02);
    assert!((scale_ppb(compare(&old.frame, &product.sinex(), &[])) + own + 3.245).abs() < 0.02);
    assert!(
        (scale_ppb(compare(
            &product.sinex(),
            &old.frame,
            &["--transform", "ITRF2020", "ITRF2000"]
        )) - own)
            .abs()
            < 0.02
    );
}

#[test]
fn files_past_the_limits_are_refused_within_two_gibibytes() {
    let dir = TempDir::new().unwrap();
    let header = "%=SNX 2.02 TST 24:030:00000 TST 24:014:00000 24:020:86370 P 99999 2 S\n";
    let matrix = format!("{header}+SOLUTION/MATRIX_ESTIMATE L COVA\n");
    let gzip = |bytes: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder
            .write_all(bytes)
            .and_then(|()| encoder.finish())
            .unwrap()
    };
    // 5 GiB each, as repeated gzip members.
    let bomb = |start: &str, line: &str| {
        [
            gzip(start.as_bytes()),
            gzip(line.repeat((1 << 22) / line.len()).as_bytes()).repeat(1280),
        ]
        .concat()
    };
    let corners: String = (1..=15_000).map(|row| format!(" {row} 1 1\n")).collect();
    for (bytes, expected) in [
        (bomb(header, "x"), "limits.max-line-bytes"),
        (bomb(header, "\n"), "limits.max-records"),
        (bomb(&matrix, " 1 1 1\n"), "is given twice"),
        (
            format!("{matrix} 15001 1 1.0\n").into(),
            "limits.max-parameters",
        ),
        (
            format!("{matrix}{corners}-SOLUTION/MATRIX_ESTIMATE\n%ENDSNX\n").into(),
            "index 15000 is out of range",
        ),
    ] {
        let file = dir.path().join("bomb.snx.gz");
        fs::write(&file, bytes).unwrap();
        let capped = [
            "-c",
            "ulimit -v 2097152 && exec \"$0\" inspect \"$1\"",
            env!("CARGO_BIN_EXE_epncomb"),
        ];
        let output = Command::new("sh").args(capped).arg(file).output().unwrap();
        assert!(
            output.status.code() == Some(1) && stderr(&output).contains(expected),
            "{}",
            stderr(&output)
        );
    }
}

#[test]
fn a_copy_under_another_centre_s_name_and_a_file_with_a_lost_line_are_refused() {
    let mut week = simulate(SMALL);
    week.inputs.push(week.dir.path().join("abc22977.snx"));
    fs::copy(&week.inputs[3], &week.inputs[4]).unwrap();
    let text = fs::read_to_string(&week.inputs[0]).unwrap();
    let lost = text
        .lines()
        .find(|line| line.starts_with("    30    10 "))
        .unwrap();
    fs::write(&week.inputs[0], text.replacen(&format!("{lost}\n"), "", 1)).unwrap();
    let product = Product::by("joint", &week.frame, &week.inputs);
    let reasons = Vec::from_iter(
        product
            .list("refused")
            .iter()
            .map(|r| r["reason"].to_string()),
    );
    assert!(
        reasons[0].contains("element (30, 10)") && reasons[1].contains("a copy of GOP"),
        "{reasons:?}"
    );
    assert_eq!(product.list("centres").len(), 3);
}

#[test]
fn a_position_averaged_across_a_listed_break_is_noted_and_is_no_reference() {
    let week = simulate(SMALL);
    let clean = Product::by("three-step", &week.frame, &week.inputs);
    let is_reference = |station: &&Value| station["frame"]["reference"] == true;
    let code = clean.list("stations").iter().find(is_reference).unwrap()["code"]
        .as_str()
        .unwrap();
    let (header, list) = (
        fs::read_to_string(&week.frame).unwrap(),
        week.dir.path().join("soln.snx"),
    );
    let rows = format!(
        " {code}  A    1 P 00:000:00000 24:018:00000 P -\n {code}  A    2 P 24:018:00000 00:000:00000 P -"
    );
    let header = header.lines().next().unwrap();
    fs::write(
        &list,
        format!("{header}\n+SOLUTION/DISCONTINUITY\n{rows}\n-SOLUTION/DISCONTINUITY\n"),
    )
    .unwrap();
    let product = Product::new(
        &week.frame,
        &week.inputs,
        ["--discontinuities", list.to_str().unwrap()],
    );
    assert!(
        product
            .list("stations")
            .iter()
            .filter(is_reference)
            .all(|s| s["code"] != code)
    );
    let notes = product.summary["notes"].to_string();
    assert!(
        notes.contains(&format!("{code} has a break in the frame")),
        "{notes}"
    );
    assert!(
        notes.contains("\"soln.snx, line 5: %ENDSNX is missing"),
        "{notes}"
    );
}
