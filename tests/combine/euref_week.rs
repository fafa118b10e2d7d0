//! EUREF's own daily solutions of week 2297, against its official week.

use super::*;

#[test]
#[ignore = "needs ../shared"]
fn euref_s_seven_days_meet_its_official_week_to_a_fifth_of_a_millimetre() {
    let dir = TempDir::new().unwrap();
    let official = dir.path().join("official.crd");
    let mut text =
        "LOCAL GEODETIC DATUM: IGS20  EPOCH: 2024-01-17 12:00:00\nNUM  STATION NAME\n".to_owned();
    let positions = csv_positions(&shared("data/daily/EUR_2297_weekly_official_6sta.csv"));
    for (number, (code, [x, y, z])) in (1..).zip(positions) {
        text += &format!("{number} {code} {x:.6} {y:.6} {z:.6}\n");
    }
    fs::write(&official, text).unwrap();

    // The frame is not the official week, so that has no part in our result.
    let (frame, days) = (
        shared("data/frames/ITRF2014_GNSS.SSC.txt"),
        solutions(&shared("data/daily")),
    );
    for method in METHODS {
        let product = Product::by(method, &frame, &days);
        assert_eq!(
            product.list("centres")[0]["dailies"]["days"].to_string(),
            "[0,1,2,3,4,5,6]"
        );
        // Neither CRD has errors, so the Helmert fit weighs the stations alike.
        let compared = compare(&product.file(".CRD"), &official, &[]);
        assert_eq!(compared["fit"]["used"], 6);
        for station in compared["stations"].as_array().unwrap() {
            assert!(
                components(&station["residual_mm"])
                    .iter()
                    .all(|mm| mm.abs() < 0.2),
                "{method}: {station}"
            );
        }
    }
}
