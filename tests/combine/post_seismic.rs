//! Which station gets a post-seismic model. On a simulated frame.

use super::sinex_text::*;
use super::*;

const UNMATCHED: &str = "unmatched-post-seismic";

/// A model that has long since moved the site of this SITE/ID row by 20 mm east.
fn model(site_id: &str) -> String {
    let site = &site_id[1..8];
    let terms = [
        format!("     1 AEXP_E {site} ---- 16:001:00000 m    2 0.020 0.0"),
        format!("     2 TEXP_E {site} ---- 16:001:00000 y    2 0.100 0.0"),
    ];
    file_of(&[("SITE/ID", &[site_id.into()]), (ESTIMATE, &terms)])
}

#[test]
fn terms_follow_their_station_through_a_change_of_name_and_are_never_dropped_quietly() {
    let week = Week::of_one_centre("neq");
    let (frame, solution) = (week.frame_text(), week.product("three-step"));
    let east_mm = |flags: &[&str]| {
        let compared = compare(&solution.sinex(), &week.frame, flags);
        let mut stations = compared["stations"].as_array().unwrap().iter();
        components(
            &stations
                .find(|station| station["station"] == "DE01")
                .unwrap()["difference_mm"],
        )[1]
    };
    let own = line_with(&frame, " DE01  A 90001M001");
    let renumbered = own.replace("90001M001", "19117M001");
    let elsewhere = format!("{}170 35 49.8 -45 53  1.1   387.0", &renumbered[..44]);
    for (site_id, applies) in [
        (own, true),
        (&renumbered, true),
        (&renumbered.replace("DE01  A", "DE01  B"), true),
        (&own.replace("DE01", "DE99"), true),
        (&renumbered[..44], false),
        (&elsewhere, false),
    ] {
        let psd = week.write("psd.snx", &model(site_id));
        let flags = ["--psd", flag(&psd)];
        let shift_mm = east_mm(&[]) - east_mm(&flags);
        assert!(
            (shift_mm - if applies { 20.0 } else { 0.0 }).abs() < 0.01,
            "{site_id}: {shift_mm}"
        );
        let product = Product::new(&week.frame, &week.inputs, flags);
        assert_eq!(product.has_note(UNMATCHED), !applies, "{site_id}");
        assert!(applies || product.note(UNMATCHED).contains("DE01"));
    }
}

#[test]
fn a_frame_from_itrf2014_on_warns_if_it_has_no_post_seismic_file() {
    const MISSING: &str = "no-post-seismic-file";
    let week = Week::of_one_centre("neq");
    // A frame that says it is simulated has no earthquakes.
    let frame = week
        .frame_text()
        .replace("Simulated reference", "Reference");
    for (name, warns) in [("ITRF2008", false), ("ITRF2014", true), ("IGS20", true)] {
        assert_eq!(
            week.product_on(&frame.replace("ITRF2020", name), &[])
                .has_note(MISSING),
            warns,
            "{name}"
        );
    }
    let psd = week.write("psd.snx", &model(line_with(&frame, " DE01  A 90001M001")));
    assert!(
        !week
            .product_on(&frame, &["--psd", flag(&psd)])
            .has_note(MISSING)
    );
}
