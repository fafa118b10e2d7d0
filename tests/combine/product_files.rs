//! What other software takes from our SINEX and CRD files. On simulated weeks.

use super::sinex_text::*;
use super::*;

const PHASE_CENTRES: &str = "SITE/GPS_PHASE_CENTER";

#[test]
fn solution_numbers_are_those_of_the_frame_and_its_list() {
    let week = Week::of_one_centre("neq");
    let frame = week.frame_text().replace("DE01  A    1", "DE01  A    2");
    // The frame has no third segment of ES01, and no PL01 at all.
    let rows = [
        " DE01  A    1 P 00:000:00000 05:001:00000 P -",
        " DE01  A    2 P 05:001:00000 00:000:00000 P -",
        " ES01  A    1 P 00:000:00000 23:001:00000 P -",
        " ES01  A    3 P 23:001:00000 00:000:00000 P -",
        " PL01  A    4 P 20:001:00000 00:000:00000 P -",
    ];
    let list = week.write(
        "soln.snx",
        &file_of(&[("SOLUTION/DISCONTINUITY", &rows.map(String::from))]),
    );
    for method in METHODS {
        let numbers = |flags: &[&str]| {
            let text = week
                .product_on(&frame, &[&["--method", method], flags].concat())
                .sinex_text();
            ["DE01", "ES01", "PL01", "FI01"].map(|code| solution_numbers(&text, code))
        };
        assert_eq!(numbers(&[]), [[2], [1], [1], [1]]);
        assert_eq!(
            numbers(&["--discontinuities", flag(&list)]),
            [[2], [3], [4], [1]]
        );
    }
}

#[test]
fn an_antenna_whose_radome_was_never_calibrated_keeps_its_model_s_phase_centre() {
    let week = Week::of_one_centre("neq");
    let text = week.solution_text();
    let antenna = line_with(&text, "JAVRINGANT_DM   NONE");
    let edited = text.replace(
        "JAVRINGANT_DM   NONE -----\n",
        "JAVRINGANT_DM   SCIS -----\n",
    );
    assert!(!edited.contains(antenna));
    let product = week.product_of("three-step", &edited).sinex_text();
    assert!(
        rows(&product, "SITE/ANTENNA")
            .concat()
            .contains("JAVRINGANT_DM   SCIS")
    );
    let [mut ours, mut theirs] = [&product, &text]
        .map(|text| Vec::from_iter(rows(text, PHASE_CENTRES).into_iter().map(str::trim)));
    ours.sort();
    theirs.sort();
    assert_eq!(ours, theirs);
}

#[test]
fn the_frame_keeps_its_own_name_in_every_file() {
    let week = Week::of_one_centre("neq");
    let unnamed = without_lines(&week.frame_text(), "REFERENCE FRAME");
    let titled = week.frame_text().replace("ITRF2020", "IGb08");
    let by_title = week.product_on(&titled, &[]);
    let by_file = week.write("EPN_A_IGB08.SNX", &unnamed);
    assert_eq!(inspect(&by_file)["itrf"], "ITRF2008");
    for product in [
        &by_title,
        &week.product_on(&unnamed, &["--itrf", "IGb08"]),
        &Product::by("joint", &by_file, &week.inputs),
        &Product::by("joint", &by_title.file(".CRD"), &week.inputs),
    ] {
        assert_eq!(
            [&product.summary["frame"], &product.summary["itrf"]],
            ["IGb08", "ITRF2008"]
        );
        assert!(product.sinex_text().contains(" REFERENCE FRAME    IGb08"));
        assert!(
            product.text(".CRD").contains("DATUM: IGb08 ")
                && product.text(".SUM").contains("IGb08")
        );
        assert_eq!(
            csv_rows(&product.file("coordinates.csv"))[0]["frame"],
            "IGb08"
        );
    }
    assert!(
        week.product_on(&unnamed, &[])
            .text(".CRD")
            .contains("DATUM: GRS80 ")
    );
}

/// Makes the station `from` a second point or solution of `to`, at the offset along X. `site` is
/// its new point code and solution number.
fn with_twin(text: &str, from: &str, to: &str, site: &str, offset_m: f64) -> String {
    let mut text = text.to_owned();
    for block in [ESTIMATE, APRIORI] {
        text = with_values(&text, block, |row| match &row[CODE] == from {
            true => {
                let mut originals = rows(&text, block).into_iter();
                let original =
                    originals.find(|other| &other[CODE] == to && other[KIND] == row[KIND]);
                value(original.unwrap()) + if &row[KIND] == "STAX" { offset_m } else { 0.0 }
            }
            false => value(row),
        });
    }
    text.replace(&format!("{from}  A    1"), &format!("{to}  {site}"))
}

#[test]
fn a_crd_names_two_points_of_one_site_apart_and_serves_as_a_frame() {
    let week = Week::of_one_centre("loose");
    let text = with_twin(&week.solution_text(), "GB01", "PL01", "B    1", 3.0);
    let text = text.replace("GB01  A 90005M001", "PL01  B 90006M001");
    for (text, expected) in [
        (text.clone(), ["PL01_A 90006M001", "PL01_B 90006M001"]),
        (text.replace("90006M001", "---------"), ["PL01_A", "PL01_B"]),
        (
            text.replace("B 90006M001", "B 90006M002"),
            ["PL01 90006M001", "PL01 90006M002"],
        ),
    ] {
        let product = week.product_of("three-step", &text);
        let mut names = product.crd_names();
        assert_eq!(names.len(), 12);
        names.retain(|name| name.starts_with("PL01"));
        assert_eq!(names, expected);
        let again = Product::by(
            "three-step",
            &product.file(".CRD"),
            &[week.write("again.snx", &text)],
        );
        // A CRD has five decimals.
        assert!(again.references().len() == 12 && again.differs_mm(&product) < 0.01);
    }
}

#[test]
fn a_crd_has_every_station_once_when_only_the_part_after_a_break_is_published() {
    let week = Week::of_one_centre("loose");
    let broken = |centre: &str, before_m: f64| {
        let text = with_twin(&week.solution_text(), "GB01", "PL01", "A    2", 0.05);
        let mut text = without_lines(&text, "GB01")
            .replace(
                "PL01  A    1 P 24:014:00000 24:020:86370",
                "PL01  A    1 P 24:014:00000 24:016:86370",
            )
            .replace("PL01  A    2 P 24:014:00000", "PL01  A    2 P 24:017:00000");
        for block in [ESTIMATE, APRIORI] {
            text = with_values(&text, block, |row| {
                value(row)
                    + if row.contains("STAX   PL01  A    1") {
                        before_m
                    } else {
                        0.0
                    }
            });
        }
        week.write(&format!("{centre}22977.snx"), &text)
    };
    for method in METHODS {
        let both = Product::by(method, &week.frame, &[broken("abc", 0.0)]);
        assert_eq!((both.positions().len(), both.crd_names().len()), (12, 11));
        assert_eq!(solution_numbers(&both.sinex_text(), "PL01"), [1, 2]);

        let later = Product::by(
            method,
            &week.frame,
            &[broken("abc", 0.0), broken("def", 0.4)],
        );
        assert!(later.station("PL01").is_none() && later.station("PL01_2").is_some());
        assert_eq!(later.crd_names(), both.crd_names());
    }
}
