//! The right results that `../shared/faults/reports/README.md` gives for its simulated week.

use super::*;

/// The week with BEK's file from this folder.
fn week(method: &str, folder: &str, frame: &str) -> Product {
    let files = |folder: &str| solutions(&shared(&format!("faults/reports/{folder}")));
    let mut inputs = files("2298");
    inputs[0] = files(folder).remove(0);
    let frame = shared(&format!("faults/reports/{frame}"));
    Product::new(&frame, &inputs, ["--method", method, "--itrf", "ITRF2020"])
}

/// Among the stations that the product has.
fn largest_distance_mm(product: &Product, sound: &Product) -> f64 {
    let sound = sound.positions();
    let mut largest_mm: f64 = 0.0;
    for (station, position_m) in product.positions() {
        let offset_m =
            nalgebra::Vector3::from(position_m) - nalgebra::Vector3::from(sound[&station]);
        largest_mm = largest_mm.max(1e3 * offset_m.norm());
    }
    largest_mm
}

#[test]
#[ignore = "needs ../shared"]
fn the_sound_week_has_all_its_stations_and_no_note_on_a_centre() {
    for method in METHODS {
        let product = week(method, "2298", "frame.ssc");
        assert!(product.positions().len() == 24 && product.list("centres").len() == 4);
        assert!(product.list("warnings").is_empty() && product.summary["suspect"] == false);
        assert_eq!(
            product.summary["note_kinds"],
            serde_json::json!(["no-post-seismic-file"])
        );
        assert_eq!(product.notes().len(), 1);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn misstated_constraints_are_named_and_removed() {
    for method in METHODS {
        let sound = week(method, "2298", "frame.ssc");
        for folder in ["unstated-constraint", "wrong-apriori-matrix"] {
            let product = week(method, folder, "frame.ssc");
            assert!(product.positions().len() == 24 && largest_distance_mm(&product, &sound) < 3.0);
            let warning = &product.list("warnings")[0];
            assert_eq!(warning["centre"], "BEK");
            assert_eq!(
                warning["stations"],
                serde_json::json!(["AJAC", "NPLD", "ORID", "SOFI", "VFCH"])
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_file_whose_constraints_cannot_be_removed_costs_only_its_own_stations() {
    for method in METHODS {
        let sound = week(method, "2298", "frame.ssc");
        for folder in ["shifted-header", "wrong-apriori-value"] {
            let product = week(method, folder, "frame.ssc");
            assert_eq!(product.list("refused")[0]["centre"], "BEK");
            assert!(
                product.list("centres").len() == 3 && largest_distance_mm(&product, &sound) < 3.0
            );
            assert!(
                product.positions().len() == 22
                    && product
                        .station("KOSG")
                        .or(product.station("UPAD"))
                        .is_none()
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_frame_of_zero_velocities_is_named() {
    for method in METHODS {
        let product = week(method, "2298", "zero-velocities.ssc");
        assert!(
            product
                .note("implausible-velocities")
                .starts_with("zero-velocities.ssc: ")
        );
        assert_eq!(
            product.list("warnings")[0]["note_kind"],
            "implausible-velocities"
        );
        assert_eq!(product.summary["suspect"], true);
    }
}
