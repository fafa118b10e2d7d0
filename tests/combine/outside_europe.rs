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
fn the_plate_carries_a_frame_that_has_no_velocities() {
    let day = [shared("data/solutions/STR1AUSPOS.SNX")];
    let dir = TempDir::new().unwrap();
    let frame = dir.path().join("thirty-days-before.snx");
    let text = fs::read_to_string(&day[0]).unwrap();
    fs::write(&frame, text.replace("25:333", "25:303")).unwrap();
    let [unmoved, carried] =
        [&[][..], &["--plate", "AUST"]].map(|flags| Product::new(&frame, &day, flags).positions());

    // Canberra moves 55 mm north and 18 mm east in a year.
    let moved_m =
        nalgebra::Vector3::from(carried["STR1"]) - nalgebra::Vector3::from(unmoved["STR1"]);
    let mm_per_y = moved_m.norm() * 1e3 * 365.25 / 30.0;
    assert!(
        (mm_per_y - 58.0).abs() < 2.0 && moved_m.z > 0.0,
        "{mm_per_y}"
    );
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
