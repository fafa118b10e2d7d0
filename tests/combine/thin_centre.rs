//! A centre with too few stations costs only itself. On a simulated week.

use super::sinex_text::*;
use super::*;

/// The centre's first three stations alone, with no constraints stated: they are loose.
fn first_three(text: &str) -> String {
    let text = without_block(&without_block(text, APRIORI_MATRIX), APRIORI);
    let (estimates_m, covariance_m2) = (values(&text, ESTIMATE), matrix(&text, COVARIANCE));
    with_solution(
        &text,
        &estimates_m.rows(0, 9).into(),
        &covariance_m2.view((0, 0), (9, 9)).into(),
    )
}

#[test]
fn a_centre_of_three_stations_that_loses_one_is_refused_and_the_week_goes_ahead() {
    let week =
        simulate("--stations 12 --centres 3 --frame-share 0.6 --blunders 0 --plain --forms loose");
    let [frame, second, third] = [&week.frame, &week.inputs[1], &week.inputs[2]]
        .map(|file| fs::read_to_string(file).unwrap());
    // All three disagree on DE01, and the frame cannot decide.
    let shifted = |text: &str, shift_m: f64| {
        let shifted = |row: &str| value(row) + shift_m * f64::from(row.contains("STAX   DE01"));
        with_values(&with_values(text, ESTIMATE, shifted), APRIORI, shifted)
    };
    fs::write(&week.inputs[1], shifted(&second, 0.6)).unwrap();
    fs::write(&week.frame, without_lines(&frame, "DE01")).unwrap();
    fs::write(&week.inputs[2], first_three(&shifted(&third, -0.6))).unwrap();
    for method in METHODS {
        let product = week.product(method);
        let [refused] = product.list("refused") else {
            panic!("{}", product.summary["refused"])
        };
        assert_eq!(refused["centre"], "COE");
        assert_eq!(
            product.positions(),
            Product::by(method, &week.frame, &week.inputs[..2]).positions()
        );
        assert_eq!(product.positions().len(), 11);
    }
}
