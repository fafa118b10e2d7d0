//! Real networks on other plates.

use super::*;

#[test]
#[ignore = "needs ../shared"]
fn australia_and_new_zealand_get_no_etrs89() {
    let (australia, new_zealand) = (
        shared("data/solutions/STR1AUSPOS.SNX"),
        shared("data/solutions/linz_2016_331.snx"),
    );
    // No ITRF has three of the four stations in New Zealand, so their own positions are the frame.
    let frames = [
        shared("data/frames/ITRF2014_GNSS.SSC.txt"),
        new_zealand.clone(),
    ];
    for (frame, input) in frames.iter().zip([australia, new_zealand]) {
        let flags = ["--day", "--plate", "AUST", "--itrf", "ITRF2014"];
        let product = Product::new(frame, &[input], flags);
        assert!(product.summary["plate"] == "AUST" && product.positions().len() >= 4);
        assert!(!product.text("SHA256SUMS").contains("etrf"));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_plate_carries_a_day_to_the_middle_of_its_week() {
    let frame = shared("data/frames/ITRF2014_GNSS.SSC.txt");
    let day = [shared("data/solutions/STR1AUSPOS.SNX")];
    let [of_day, unmoved, carried] = [&["--day", "--plate", "AUST"][..], &[], &["--plate", "AUST"]]
        .map(|flags| Product::new(&frame, &day, flags));
    assert!(unmoved.has_note("no-velocity") && !carried.has_note("no-velocity"));

    // The frame's stations move alike, and the plate takes the others with them.
    let (from, to) = (of_day.positions(), carried.positions());
    let moved_mm = |station: &String| {
        let [a, b] = [from[station], to[station]].map(nalgebra::Vector3::from);
        (b - a).norm() * 1e3
    };
    let days = (of_day.summary["day"].as_f64().unwrap() - 3.0).abs();
    for station in from.keys() {
        let mm_per_y = moved_mm(station) / days * 365.25;
        assert!((50.0..75.0).contains(&mm_per_y), "{station}: {mm_per_y}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_global_network_has_etrs89_for_its_european_stations_alone() {
    let frame = shared("data/frames/ITRF2014_GNSS.SSC.txt");
    let product = Product::by("joint", &frame, &[shared("data/solutions/jpl22290.snx")]);
    let covered = csv_rows(&product.file("etrf2000.csv"));
    assert!((3..product.positions().len() / 2).contains(&covered.len()));
    for row in covered {
        let degrees = |key: &str| row[key].parse::<f64>().unwrap();
        assert!(
            degrees("latitude_deg") > 27.0 && (-73.0..62.0).contains(&degrees("longitude_deg"))
        );
    }
}
