//! What SINEX allows is read, and what no solution could hold is refused. On simulated solutions.

use nalgebra::{DMatrix, DVector};

use super::sinex_text::*;
use super::*;

/// The tables print micrometres.
const SAME_MM: f64 = 0.002;
const PHASE_SIGMA: &str = "PHASE MEASUREMENTS SIGMA";

fn with_statistic(text: &str, label: &str, value: &str) -> String {
    text.replace(line_with(text, label), &format!(" {label:30} {value:>22}"))
}

fn errors(product: &Product) -> Vec<&Value> {
    product
        .list("stations")
        .iter()
        .map(|station| &station["sigma_mm"])
        .collect()
}

/// A week, and its solution as a covariance with no constraints.
fn free_covariance() -> (Week, String) {
    let week = Week::of_one_centre("neq");
    let text = week
        .product("three-step")
        .sinex_text()
        .replace("CMB", "TST");
    (week, text)
}

#[test]
fn normal_equations_keep_their_errors_whatever_phase_sigma_they_state() {
    let week = Week::of_one_centre("neq");
    let bernese = week.solution_text();
    let normal_per_m2 = matrix(&bernese, NORMAL_MATRIX) * 1e6;
    let in_metres = with_block(
        &with_values(&bernese, NORMAL_VECTOR, |row| value(row) * 1e6),
        &format!("{NORMAL_MATRIX} L"),
        &matrix_rows(&normal_per_m2, Triangle::Lower),
    );
    for method in METHODS {
        let sound = week.product(method);
        assert!(sound.notes().is_empty());
        for text in [
            in_metres.clone(),
            with_statistic(&in_metres, PHASE_SIGMA, "0.01"),
            without_block(&in_metres, ESTIMATE),
            with_statistic(&bernese, PHASE_SIGMA, "1.0"),
            with_statistic(&bernese, PHASE_SIGMA, "*****"),
            without_lines(&bernese, PHASE_SIGMA),
        ] {
            let product = week.product_of(method, &text);
            assert!(product.differs_mm(&sound) < SAME_MM && product.has_note("unit-of-weight"));
            assert_eq!(errors(&product), errors(&sound));
        }
    }
}

#[test]
fn the_elements_show_the_triangle_where_the_title_does_not() {
    for (form, block, words) in [
        ("tight", COVARIANCE, " COVA"),
        ("tight", APRIORI_MATRIX, " COVA"),
        ("neq", NORMAL_MATRIX, ""),
    ] {
        let week = Week::of_one_centre(form);
        let (text, sound) = (week.solution_text(), week.product("three-step"));
        for triangle in [Triangle::Lower, Triangle::Upper] {
            let rows = matrix_rows(&matrix(&text, block), triangle);
            let product = week.product_of(
                "three-step",
                &with_block(&text, &format!("{block}{words}"), &rows),
            );
            assert!(
                product.differs_mm(&sound) < SAME_MM && product.notes().is_empty(),
                "{block}"
            );
        }
    }
}

#[test]
fn zeros_may_be_written_or_omitted() {
    let (week, text) = free_covariance();
    let estimates_m = values(&text, ESTIMATE);
    let size = estimates_m.len();
    let mut covariance_m2 = (DMatrix::identity(size, size) * 1e-6).add_scalar(1e-8);
    for column in 3..6 {
        (covariance_m2[(19, column)], covariance_m2[(column, 19)]) = (0.0, 0.0);
    }
    let lower = with_solution(&text, &estimates_m, &covariance_m2);
    let upper = with_block(
        &lower,
        &format!("{COVARIANCE} U COVA"),
        &matrix_rows(&covariance_m2, Triangle::Upper),
    );
    let omitted = without_lines(&lower, "    20     4 ");
    for method in METHODS {
        let [lower, upper, omitted] =
            [&lower, &upper, &omitted].map(|text| week.product_of(method, text));
        assert!(upper.differs_mm(&lower) < SAME_MM && omitted.differs_mm(&lower) < SAME_MM);
        assert!(
            !upper.has_note("missing-element")
                && omitted.note("missing-element").contains("(20, 4)")
        );
    }
}

#[test]
fn a_matrix_that_no_adjustment_can_give_is_refused_and_not_repaired() {
    for (form, block, words) in [
        ("neq", NORMAL_MATRIX, "L"),
        ("info", COVARIANCE, "L INFO"),
        ("loose", COVARIANCE, "L COVA"),
    ] {
        let week = Week::of_one_centre(form);
        let text = week.solution_text();
        let station = &rows(&text, ESTIMATE)[22][CODE];
        for (factor, cause) in [
            (0.0, format!("diagonal is zero at STAY of {station}")),
            (-1.0, format!("diagonal is negative at STAY of {station}")),
            (0.01, "the file is damaged".into()),
        ] {
            let mut spoilt = matrix(&text, block);
            spoilt[(22, 22)] *= factor;
            let edited = with_block(
                &text,
                &format!("{block} {words}"),
                &matrix_rows(&spoilt, Triangle::Lower),
            );
            let message = failure(
                "three-step",
                &week.frame,
                &[week.write("edited.snx", &edited)],
            );
            assert!(
                message.contains("edited.snx: line ") && message.contains(&cause),
                "{form}: {message}"
            );
        }
    }
}

/// Holds the mean position of a free solution to 0.1 mm, 5 cm from where it is.
fn with_inner_constraints(text: &str, stated_sigma: f64, unit: &str) -> String {
    let (free_m, free_m2) = (values(text, ESTIMATE), matrix(text, COVARIANCE));
    let size = free_m.len();
    let apriori_m = DVector::from_fn(size, |k, _| free_m[k] + [-0.02, -0.03, 0.05][k % 3]);
    let mean = DMatrix::from_fn(3, size, |axis, k| {
        f64::from(k % 3 == axis) * 3.0 / size as f64
    });
    let misfit_m2 = &mean * &free_m2 * mean.transpose() + DMatrix::identity(3, 3) * 1e-8;
    let gain = &free_m2 * mean.transpose() * misfit_m2.try_inverse().unwrap() * mean;
    let held = with_solution(
        text,
        &(&free_m - &gain * (&free_m - &apriori_m)),
        &(&free_m2 - gain * &free_m2),
    );

    let stated = rows(text, APRIORI).into_iter().zip(&apriori_m);
    let mut apriori = Vec::from_iter(stated.map(|(row, &value_m)| with_value(row, value_m)));
    for (index, name) in (size + 1..).zip(["TX", "TY", "TZ"]) {
        apriori.push(format!(" {index:5} {name}     ---- -- ---- 24:017:43200 {unit:4} 1 {:21.14E} {stated_sigma:11.5E}", 0.0));
    }
    with_block(&held, APRIORI, &apriori)
}

#[test]
fn inner_constraints_are_removed() {
    let (week, free) = free_covariance();
    let free_positions =
        |text: &str| json_positions(&inspect(&week.write("edited.snx", text))["free_positions"]);
    for (sigma, unit) in [(1e-4, "m"), (0.1, "mm")] {
        let held = with_inner_constraints(&free, sigma, unit);
        assert!(translation_error_mm(&held) < 0.1);
        // Freeing magnifies the estimates' rounding of 5 nm by (25 / 0.1)².
        assert!(largest_difference_mm(&free_positions(&held), &free_positions(&free)) < 0.32);
        let product = week.product_of("three-step", &held).sinex_text();
        assert!((translation_error_mm(&product) / translation_error_mm(&free) - 1.0).abs() < 0.01);
        assert!(comment(&product).contains("translations are weak"));
    }
}

#[test]
fn a_product_does_not_call_its_translations_weak_when_they_are_held() {
    let (week, free) = free_covariance();
    let unstated = without_lines(&with_inner_constraints(&free, 1e-4, "m"), " ---- -- ---- ");
    let comment = comment(&week.product_of("three-step", &unstated).sinex_text());
    assert!(
        comment.contains("an error of only 0.10 mm") && !comment.contains("weak"),
        "{comment}"
    );
}

#[test]
fn a_field_that_no_position_depends_on_costs_only_itself() {
    let week = Week::of_one_centre("tight");
    let (text, sound) = (week.solution_text(), week.product("three-step"));
    let overflowed = |row: &str, columns: std::ops::Range<usize>| {
        format!(
            "{}{}{}",
            &row[..columns.start],
            "*".repeat(columns.len()),
            &row[columns.end..]
        )
    };
    for (row, columns) in [
        (line_with(&text, "NUMBER OF OBSERVATIONS"), 40..54),
        (line_with(&text, "NUMBER OF UNKNOWNS"), 40..54),
        (line_with(&text, "VARIANCE FACTOR"), 40..54),
        (rows(&text, "SITE/ECCENTRICITY")[0], 46..54),
        (rows(&text, "SOLUTION/EPOCHS")[0], 23..28),
        (rows(&text, ESTIMATE)[0], 69..80),
        (rows(&text, ESTIMATE)[0], 34..39),
    ] {
        let product = week.product_of("three-step", &text.replace(row, &overflowed(row, columns)));
        let line = 1 + text.lines().position(|line| line == row).unwrap();
        assert!(
            product.differs_mm(&sound) < SAME_MM && product.says(&format!("line {line}: ")),
            "{row}"
        );
    }
}

#[test]
fn a_week_s_solution_with_velocities_is_a_solution_to_both_commands() {
    let (week, text) = free_covariance();
    let positions = rows(&text, ESTIMATE);
    let size = positions.len();
    let mut estimates = Vec::from_iter(positions.iter().map(|row| row.to_string()));
    let mut covariance = Vec::from_iter(rows(&text, COVARIANCE).into_iter().map(String::from));
    for (index, row) in (size + 1..).zip(positions) {
        let velocity = format!(" {index:5} VEL{}", row[10..].replace(" m    ", " m/y  "));
        estimates.push(with_sigma(&with_value(&velocity, 0.01), 0.1));
        covariance.push(format!(" {index:5} {index:5} {:21.14E}", 0.01));
    }
    let edited = with_block(
        &with_block(&text, ESTIMATE, &estimates),
        &format!("{COVARIANCE} L COVA"),
        &covariance,
    );
    let found = inspect(&week.write("velocities.snx", &edited));
    assert!(
        found["kind"] == "solution" && found["combinable"] == true,
        "{found}"
    );
    assert!(
        week.product_of("joint", &edited)
            .differs_mm(&week.product_of("joint", &text))
            < SAME_MM
    );
    assert_eq!(inspect(&week.frame)["kind"], "frame");
}
