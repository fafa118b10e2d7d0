//! On real files, and against an independent implementation's results, all in `../shared`.

use std::collections::BTreeSet;

use super::*;

const ITRF2000: &str = "data/frames/ITRF2000_GPS.SSC.txt";

fn solution(name: &str) -> PathBuf {
    shared(&format!("data/solutions/{name}"))
}

/// A simulated week of `../shared`, combined.
struct SharedWeek {
    product: Product,
    truth: Value,
}

fn pairs(list: &[Value]) -> BTreeSet<[String; 2]> {
    list.iter()
        .map(|item| ["centre", "station"].map(|key| item[key].as_str().unwrap().into()))
        .collect()
}

impl SharedWeek {
    fn new(week: u16, flags: &[&str]) -> Self {
        let dir = shared(&format!("weeks/{week}"));
        let frame = if week == 1227 {
            shared(ITRF2000)
        } else {
            dir.join("frame.ssc")
        };
        let (inputs, truth) = (solutions(&dir), read_json(&dir.join("truth.json")));
        let product = Product::new(&frame, &inputs, flags);
        assert_eq!(product.list("centres").len(), inputs.len());
        assert!(
            pairs(product.list("rejected"))
                .is_superset(&pairs(truth["blunders"].as_array().unwrap()))
        );
        Self { product, truth }
    }

    /// North, east and up, by station.
    fn errors_mm(&self) -> BTreeMap<String, [f64; 3]> {
        let error = |row: BTreeMap<String, String>| {
            let number = |key: &str| row[key].parse::<f64>().unwrap();
            let truth = &self.truth["xyz_m"][&row["station"]];
            let [x, y, z] = [(0, "x_m"), (1, "y_m"), (2, "z_m")]
                .map(|(k, key)| 1e3 * (number(key) - truth[k].as_f64().unwrap()));
            let [(sin_lat, cos_lat), (sin_lon, cos_lon)] =
                ["latitude_deg", "longitude_deg"].map(|key| number(key).to_radians().sin_cos());
            let outward = x * cos_lon + y * sin_lon;
            (
                row["station"].clone(),
                [
                    z * cos_lat - outward * sin_lat,
                    y * cos_lon - x * sin_lon,
                    outward * cos_lat + z * sin_lat,
                ],
            )
        };
        csv_rows(&self.product.dir.path().join("coordinates.csv"))
            .into_iter()
            .map(error)
            .collect()
    }

    fn rms_mm(&self) -> [f64; 3] {
        let errors = self.errors_mm();
        [0, 1, 2].map(|axis| {
            (errors.values().map(|mm| mm[axis].powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
        })
    }
}

fn length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}

#[test]
#[ignore = "needs ../shared"]
fn free_solutions_match_the_independent_ones() {
    for file in ["BKG08457.SNX", "DSO120570_test.SNX.Z", "STR1AUSPOS.SNX"] {
        let expected = csv_positions(&shared(&format!(
            "expected/{}.free.csv",
            file.split('.').next().unwrap()
        )));
        assert!(
            largest_difference_mm(
                &json_positions(&inspect(&solution(file))["free_positions"]),
                &expected
            ) < 0.01,
            "{file}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_week_on_itrf2000_matches_the_independent_result() {
    let product = Product::new(
        &shared(ITRF2000),
        &[solution("BKG08457.SNX")],
        ["--classical"],
    );
    assert!(
        largest_difference_mm(
            &product.positions(),
            &csv_positions(&shared("expected/BKG08457.three-step.csv"))
        ) < 0.05
    );
    assert_eq!(
        components(&product.summary["to_frame"]["rms_mm"]).map(|mm| (10.0 * mm).round()),
        [41.0, 32.0, 72.0]
    );
}

#[test]
#[ignore = "needs ../shared"]
fn week_1227_matches_the_independent_result_and_the_paper_s_correlations() {
    let SharedWeek { product, .. } = SharedWeek::new(1227, &["--classical"]);
    assert!(
        largest_difference_mm(
            &product.positions(),
            &csv_positions(&shared("expected/1227.three-step.csv"))
        ) < 0.05
    );
    let expected = csv_rows(&shared("expected/1227.three-step.rejected.csv"));
    assert_eq!(
        pairs(product.list("rejected")),
        expected
            .iter()
            .map(|row| [row["centre"].clone(), row["station"].clone()])
            .collect()
    );
    assert!(
        (product.summary["statistics"]["variance_factor"]
            .as_f64()
            .unwrap()
            - 1.00055)
            .abs()
            < 5e-6
    );
    assert_eq!(product.list("large_offsets").len(), 16);
    // Ty with Rx, Tz with Ry, Tx with Ry, Ty with Rz.
    for (row, column, expected) in [(1, 4, 0.96), (2, 5, 0.80), (0, 5, -0.93), (1, 6, -0.90)] {
        assert!(
            (product.summary["to_frame"]["correlation"][row][column]
                .as_f64()
                .unwrap()
                - expected)
                .abs()
                < 0.03
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn three_step_is_as_accurate_as_the_independent_version() {
    for (number, expected_mm, large) in [
        (2297, [0.47, 0.47, 1.70], 16),
        (2298, [0.84, 0.66, 3.59], 3),
    ] {
        let week = SharedWeek::new(number, &["--classical"]);
        assert!(
            week.rms_mm()
                .iter()
                .zip(expected_mm)
                .all(|(found, expected)| (found / expected - 1.0).abs() < 0.1)
        );
        assert_eq!(week.product.list("large_offsets").len(), large);
        let checked_mm = SharedWeek::new(number, &[]).rms_mm();
        assert!(
            length(checked_mm) < 1.05 * length(expected_mm),
            "{checked_mm:?}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn joint_reaches_the_independent_version_and_lets_moved_references_go() {
    for (number, floor_mm) in [
        (1227, [0.96, 0.51, 2.27]),
        (2297, [0.35, 0.38, 1.19]),
        (2298, [0.84, 0.67, 3.33]),
    ] {
        let week = SharedWeek::new(number, &["--method", "joint"]);
        assert!(
            length(week.rms_mm()) <= 1.05 * length(floor_mm),
            "{number}: {:?}",
            week.rms_mm()
        );
        assert!(
            week.product.list("rejected").len()
                <= week.truth["blunders"].as_array().unwrap().len() + 1
        );
        for code in week.truth["moved_reference_stations"].as_array().unwrap() {
            let station = week
                .product
                .list("stations")
                .iter()
                .find(|station| station["station"] == *code)
                .unwrap();
            assert!(
                station["frame"]["reference"] == false
                    && length(week.errors_mm()[code.as_str().unwrap()]) < 6.0
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_real_file_is_described_and_only_whole_solutions_are_combinable() {
    for folder in ["solutions", "no-matrix", "frames", "discontinuities"] {
        for entry in std::fs::read_dir(shared(&format!("data/{folder}"))).unwrap() {
            let path = entry.unwrap().path();
            let found = inspect(&path);
            assert!(found["stations"].as_u64().unwrap() >= 3, "{found}");
            assert_eq!(
                (found["combinable"] == true, found["reason"].is_null()),
                (folder == "solutions", folder == "solutions"),
                "{found}"
            );
            assert_eq!(found["repaired"], path.ends_with("linz_2016_331.snx"));
            let unfinished = ["IGb08_noCov.snx", "EPN_A_IGb08_no_COVA.SNX"]
                .iter()
                .any(|name| path.ends_with(name));
            assert_eq!(
                found["warnings"].to_string().contains("%ENDSNX is missing"),
                unfinished
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn two_real_days_stack_and_fit_frames_of_every_format() {
    let days = ["DSO120570_test.SNX.Z", "DSO120580_test.SNX.Z"].map(solution);
    let on = |frame: &str| {
        Product::by(
            "three-step",
            &shared(&format!("data/frames/{frame}")),
            &days,
        )
    };
    let product = on("ITRF2014_GNSS.SSC.txt");
    let dailies = &product.list("centres")[0]["dailies"];
    assert_eq!(
        (product.list("stations").len(), dailies["days"].to_string()),
        (13, "[0,1]".into())
    );
    assert!(
        components(&dailies["repeatability_mm"])
            .iter()
            .all(|mm| (0.2..6.0).contains(mm)),
        "{dailies}"
    );
    for frame in ["ITRF2008_GNSS.SSC.txt", "EPN_A_IGb08_no_COVA.SNX"] {
        assert!(
            largest_difference_mm(&on(frame).positions(), &product.positions()) < 20.0,
            "{frame}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_global_gipsy_solution_fits_itrf2014_better_with_its_post_seismic_models() {
    let (frame, input) = (
        shared("data/frames/ITRF2014_GNSS.SSC.txt"),
        [solution("jpl22290.snx")],
    );
    let with = Product::new(
        &frame,
        &input,
        [
            OsStr::new("--psd"),
            shared("data/discontinuities/ITRF2014-psd-gnss.snx").as_os_str(),
        ],
    );
    let used = |product: &Product| product.summary["to_frame"]["used"].as_u64().unwrap();
    assert!(used(&with) >= 35 && used(&with) > used(&Product::by("three-step", &frame, &input)));
}

#[test]
#[ignore = "needs ../shared"]
fn frames_of_different_formats_agree_with_each_other() {
    for (a, b, week) in [
        ("ITRF2008_R.CRD", "ITRF2008_GNSS.SSC.txt", "1303"),
        ("FMC_IGB_W7.CRD", "EPN_A_IGb08_no_COVA.SNX", "1700"),
        ("IGb08_noCov.snx", "ITRF2014_GNSS.SSC.txt", "1500"),
    ] {
        let files = [a, b].map(|name| shared(&format!("data/frames/{name}")));
        let compared: Value = serde_json::from_str(&succeed(
            epncomb()
                .args(["compare", "--json", "--week", week])
                .args(files),
        ))
        .unwrap();
        assert!(
            compared["fit"]["used"].as_u64().unwrap() >= 15
                && length(components(&compared["fit"]["rms_mm"])) < 12.0,
            "{a}: {}",
            compared["fit"]
        );
    }
}

fn with_station_file(frame: &str, input: &str) -> Product {
    let dir = TempDir::new().unwrap();
    let settings = dir.path().join("strict.toml");
    fs::write(&settings, "[combination]\nreject-metadata-mismatch = true").unwrap();
    let logged = shared("data/station-files/igs.snx");
    let flags = ["--station-file", flag(&logged), "--config", flag(&settings)];
    Product::new(&shared(frame), &[solution(input)], flags)
}

#[test]
#[ignore = "needs ../shared"]
fn the_antenna_names_of_1996_are_those_of_today_s_station_file() {
    let product = with_station_file(ITRF2000, "BKG08457.SNX");
    let mismatches = product.list("metadata_mismatches");
    assert!(
        mismatches.iter().all(|one| one["item"] != "antenna"),
        "{mismatches:?}"
    );
    assert_eq!(product.list("stations").len(), 13, "{mismatches:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn a_station_file_that_is_older_than_the_data_is_one_note() {
    let product = with_station_file("data/frames/ITRF2014_GNSS.SSC.txt", "jpl22290.snx");
    assert_eq!(product.list("metadata_mismatches"), [""; 0]);
    assert!(product.has_note("old-station-file"));
}

#[test]
#[ignore = "needs ../shared"]
fn bernese_s_minimum_constraint_is_read_as_if_its_a_priori_matrix_were_not_there() {
    let (file, dir) = (
        shared("data/refused/F1_162080.SNX"),
        TempDir::new().unwrap(),
    );
    let text = fs::read_to_string(&file).unwrap();
    let (head, _) = text.split_once("+SOLUTION/MATRIX_APRIORI").unwrap();
    let free_positions = |text: String| {
        fs::write(dir.path().join("F1.SNX"), text).unwrap();
        let found = inspect(&dir.path().join("F1.SNX"));
        assert_eq!(found["combinable"], true, "{found}");
        json_positions(&found["free_positions"])
    };
    let without = free_positions(format!("{head}%ENDSNX\n"));
    let in_every_sigma = format!("{head}%ENDSNX\n").replace(" .000000E+00", " .700000E-04");
    for text in [text.clone(), in_every_sigma] {
        assert_eq!(free_positions(text), without);
    }
    assert!(
        inspect(&file)["warnings"]
            .to_string()
            .contains("minimum constraint")
    );
}

#[test]
#[ignore = "needs ../shared"]
fn a_list_of_breaks_needs_no_header() {
    let list = shared("data/refused/disconts20201205.snx");
    assert_eq!(inspect(&list)["kind"], "discontinuity list");
    let product = Product::new(
        &shared("data/frames/ITRF2014_GNSS.SSC.txt"),
        &[solution("STR1AUSPOS.SNX")],
        ["--discontinuities", flag(&list)],
    );
    assert_eq!(product.station("ALIC").unwrap()["solution_number"], 2);
}
