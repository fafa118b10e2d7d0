//! The right results that `../shared/faults/formats/README.md` gives. Some of its files are edits
//! of real ones, and the others are simulated.

use super::sinex_text::*;
use super::*;

const ITRF2014: &str = "data/frames/ITRF2014_GNSS.SSC.txt";
const ORIGINAL: &str = "data/solutions/DSO120570_test.SNX.Z";
/// The tables print micrometres.
const SAME_MM: f64 = 0.002;

fn fault(name: &str) -> PathBuf {
    shared(&format!("faults/formats/{name}"))
}

fn on_own_frame(method: &str, names: &[&str]) -> Product {
    Product::by(
        method,
        &fault("stations.ssc"),
        &Vec::from_iter(names.iter().map(|name| fault(name))),
    )
}

fn on_itrf2014(method: &str, input: PathBuf) -> Product {
    Product::by(method, &shared(ITRF2014), &[input])
}

#[test]
#[ignore = "needs ../shared"]
fn edits_of_a_real_day_give_the_original_s_positions_and_errors() {
    let classical = Product::new(&shared(ITRF2014), &[shared(ORIGINAL)], ["--classical"]);
    assert!((classical.positions()["WTZR"][0] - 4075580.427407).abs() < 2e-6);
    for method in METHODS {
        let original = on_itrf2014(method, shared(ORIGINAL));
        for (name, note) in [
            ("normals-in-metres.snx", "PHASE MEASUREMENTS SIGMA"),
            ("statistic.snx", "line 29: "),
        ] {
            let product = on_itrf2014(method, fault(name));
            assert!(
                product.differs_mm(&original) < SAME_MM && product.says(note),
                "{name}"
            );
            assert_eq!(
                components(&product.station("WTZR").unwrap()["sigma_mm"]),
                [0.299, 0.303, 0.735]
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn one_matrix_gives_one_result_however_it_is_written() {
    for method in METHODS {
        for (name, same) in [
            ("no-triangle.snx", "plain.snx"),
            ("zeros-upper.snx", "zeros-lower.snx"),
            ("zeros-omitted.snx", "zeros-lower.snx"),
        ] {
            assert!(
                on_own_frame(method, &[name]).differs_mm(&on_own_frame(method, &[same])) < SAME_MM,
                "{name}"
            );
        }
    }
    assert!(
        (on_own_frame("three-step", &["zeros-upper.snx"]).positions()["DUBR"][0] - 4465939.690324)
            .abs()
            < 2e-6
    );
}

#[test]
#[ignore = "needs ../shared"]
fn an_impossible_diagonal_is_refused() {
    for method in METHODS {
        for (name, cause) in [
            ("zero-diagonal.snx", "zero at STAY of LAMA"),
            ("negative-diagonal.snx", "negative at STAY of DENT"),
        ] {
            assert!(failure(method, &fault("stations.ssc"), &[fault(name)]).contains(cause));
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn inner_constraints_are_removed() {
    let free_m =
        json_positions(&inspect(&fault("inner-constraints.snx"))["free_positions"])["DUBR"];
    let right_m = [4465939.6896, 1460594.8097, 4299291.6622];
    assert!(
        free_m
            .iter()
            .zip(right_m)
            .all(|(found, right)| (found - right).abs() < 1e-4),
        "{free_m:?}"
    );
    let product = on_own_frame("three-step", &["inner-constraints.snx"]);
    assert!((translation_error_mm(&product.sinex_text()) - 20.0).abs() < 0.1);
}

#[test]
#[ignore = "needs ../shared"]
fn a_solution_with_velocities_is_combinable() {
    let found = inspect(&fault("velocities.snx"));
    assert!(found["kind"] == "solution" && found["combinable"] == true);
    assert!(
        METHODS
            .iter()
            .all(|method| on_own_frame(method, &["velocities.snx"]).positions().len() == 12)
    );
}

#[test]
#[ignore = "needs ../shared"]
fn dund_gets_its_post_seismic_terms_under_another_domes_number() {
    let psd = shared("data/discontinuities/ITRF2014-psd-gnss.snx");
    let compared = compare(
        &shared("data/no-matrix/igs20P2131_wocov.snx"),
        &fault("dund.ssc.txt"),
        &["--psd", flag(&psd)],
    );
    let dund = compared["stations"]
        .as_array()
        .unwrap()
        .iter()
        .find(|station| station["station"] == "DUND");
    let [_, east_mm, up_mm] = components(&dund.unwrap()["difference_mm"]);
    assert!((east_mm + 9.12).abs() < 0.01 && (up_mm - 32.65).abs() < 0.01);
}

#[test]
#[ignore = "needs ../shared"]
fn a_fast_station_is_no_reference_and_the_other_seven_serve() {
    for method in METHODS {
        let product = Product::by(method, &fault("fast-station.ssc"), &[fault("plain.snx")]);
        assert!(product.references().len() == 7 && !product.references().contains(&"JOZE"));
        assert!(product.note("bad-entry").contains("JOZE"));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn igb08_keeps_its_name() {
    let product = Product::by(
        "three-step",
        &shared("data/frames/IGb08_noCov.snx"),
        &[shared(ORIGINAL)],
    );
    assert_eq!(
        [&product.summary["frame"], &product.summary["itrf"]],
        ["IGb08", "ITRF2008"]
    );
    assert!(
        product.sinex_text().contains(" REFERENCE FRAME    IGb08")
            && product.text(".CRD").contains("DATUM: IGb08 ")
    );
    assert_eq!(
        csv_rows(&product.file("coordinates.csv"))[0]["frame"],
        "IGb08"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn solution_numbers_are_the_frame_s() {
    let list = fault("segment-2-soln.snx");
    for method in METHODS {
        let flags = ["--method", method, "--discontinuities", flag(&list)];
        let product = Product::new(&fault("segment-2.ssc"), &[fault("plain.snx")], flags);
        assert_eq!(solution_numbers(&product.sinex_text(), "BOR1"), [2]);

        let text = on_itrf2014(method, shared("data/solutions/STR1AUSPOS.SNX")).sinex_text();
        let codes = [
            "ALIC", "CEDU", "HOB2", "MOBS", "STR1", "STR2", "TID1", "TOW2",
        ];
        assert_eq!(
            codes.map(|code| solution_numbers(&text, code)),
            [[2], [2], [5], [2], [6], [3], [3], [2]]
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_phase_centre_of_an_antenna_with_another_radome_is_kept() {
    let text = on_itrf2014("three-step", fault("radome.snx")).sinex_text();
    assert!(text.contains("\n TRM29659.00     NONE ----- 0.0910 0.0002 0.0002 0.1204 "));
}

#[test]
#[ignore = "needs ../shared"]
fn a_crd_has_a_datum_and_every_station_once_and_can_be_read_back() {
    for method in METHODS {
        let product = on_own_frame(method, &["two-points.snx"]);
        assert!(product.text(".CRD").contains("DATUM: GRS80 "));
        assert_eq!(
            product.crd_names()[10..12],
            ["ONSA_A 10402M004", "ONSA_B 10402M004"]
        );
        let again = Product::by(method, &product.file(".CRD"), &[fault("two-points.snx")]);
        assert_eq!(again.references().len(), 13);

        let broken = on_own_frame(method, &["break-bkg.snx", "break-wut.snx"]);
        assert_eq!(
            (broken.positions().len(), broken.crd_names().len()),
            (12, 12)
        );
        assert_eq!(
            broken.crd_names()[8..10],
            ["MDVO 12309M002", "NOTO 12717M003"]
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_long_name_stands_in_the_table_and_works_in_settings() {
    let with = |method: &str, settings: &str| {
        let config = fault(settings);
        Product::new(
            &shared(ITRF2014),
            &[fault("long-names.snx")],
            ["--method", method, "--config", flag(&config)],
        )
    };
    for method in METHODS {
        let plain = on_itrf2014(method, fault("long-names.snx"));
        assert!(line_with(&plain.text("coordinates.csv"), "WTZR,").ends_with(",WTZR00DEU"));
        assert!(
            plain.references().contains(&"WTZR")
                && with(method, "long-exclude.toml").station("WTZR").is_none()
        );
        assert_eq!(
            with(method, "long-not-reference.toml")
                .station("WTZR")
                .unwrap()["frame"]["reference"],
            false
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_thin_centre_is_left_out_and_the_others_give_what_they_do_without_it() {
    let files = [
        "thin-bkg.snx",
        "thin-rob.snx",
        "thin-wut.snx",
        "thin-sut.snx",
    ];
    for method in METHODS {
        let product = on_own_frame(method, &files);
        assert!(product.list("refused")[0]["centre"] == "SUT" && product.positions().len() == 11);
        assert_eq!(
            product.positions(),
            on_own_frame(method, &files[..3]).positions()
        );
    }
}
