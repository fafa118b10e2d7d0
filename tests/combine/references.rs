//! The screen of the references, and the method without it.

use super::*;

#[test]
#[ignore = "needs ../shared"]
fn on_thin_networks_no_centre_is_blamed_and_the_references_that_moved_are_dropped() {
    for week in ["a", "b", "c", "d"] {
        let dir = shared(&format!("weeks/thin/{week}"));
        let frame = match week {
            "a" => shared("data/frames/ITRF2000_GPS.SSC.txt"),
            _ => dir.join("frame.ssc"),
        };
        let (inputs, truth) = (solutions(&dir), read_json(&dir.join("truth.json")));
        let [three_step_mm, joint_mm] = METHODS.map(|method| {
            let product = Product::by(method, &frame, &inputs);
            assert_eq!(product.list("warnings"), [""; 0], "{week} {method}");
            assert_eq!(product.list("centres").len(), inputs.len());
            for code in truth["moved_reference_stations"].as_array().unwrap() {
                assert!(!product.references().contains(&code.as_str().unwrap()));
            }
            let mut squares_m2 = Vec::new();
            for (code, position_m) in product.positions() {
                let error_m = |k: usize| position_m[k] - truth["xyz_m"][&code][k].as_f64().unwrap();
                squares_m2.push((0..3).map(|k| error_m(k).powi(2)).sum::<f64>());
            }
            1e3 * (squares_m2.iter().sum::<f64>() / squares_m2.len() as f64).sqrt()
        });
        println!("{week}: {three_step_mm:.2} mm by three-step, {joint_mm:.2} mm by joint");
        assert!(three_step_mm < 1.5 * joint_mm, "{week}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn two_that_moved_are_found_among_five() {
    let dir = shared("weeks/thin/d");
    let flags = ["--not-reference", "JOEN,POTS,UPAD,DELF,MDVO,REYK,GRAS"];
    let product = Product::new(&dir.join("frame.ssc"), &solutions(&dir), flags);
    let references = product.references();
    assert!(
        references.len() == 3 && references.contains(&"GOPE"),
        "{references:?}"
    );
    assert!(!references.contains(&"EBRE") && !references.contains(&"KOSG"));
}

#[test]
#[ignore = "needs ../shared"]
fn the_method_alone_screens_nothing_and_mends_nothing() {
    let mut inputs = solutions(&shared("faults/reports/2298"));
    inputs[0] = solutions(&shared("faults/reports/unstated-constraint")).remove(0);
    let frame = shared("faults/reports/frame.ssc");
    for method in METHODS {
        assert!(Product::by(method, &frame, &inputs).has_note("hidden-constraints"));
        let alone = Product::new(&frame, &inputs, ["--method", method, "--classical"]);
        assert_eq!(alone.summary["settings"]["checks"], false);
        assert_eq!(alone.list("warnings"), [""; 0]);
        assert_eq!(alone.list("centres").len(), 4);
    }
    let thin = shared("weeks/thin/c");
    let on_thin = |flags: &[&str]| Product::new(&thin.join("frame.ssc"), &solutions(&thin), flags);
    assert!(on_thin(&[]).has_note("reference-dropped"));
    assert!(!on_thin(&["--classical"]).has_note("reference-dropped"));
}
