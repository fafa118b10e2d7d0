//! Removing constraints, in every form and with producers' quirks.

use std::fmt::Write;

use clap::ValueEnum;
use proptest::prelude::*;

use super::*;
use crate::simulate::Form;
use crate::sinex::tests::seeded;

fn file(seed: u64, form: Form) -> String {
    let options = Options {
        seed,
        stations: 8,
        centres: 1,
        forms: vec![form],
        ..small()
    };
    String::from_utf8(
        Simulation::new(options)
            .unwrap()
            .files(WEEK)
            .remove(0)
            .bytes,
    )
    .unwrap()
}

fn try_free(document: Document) -> Result<FreeSolution, String> {
    unconstrain(document, &Settings::default()).map_err(|fault| fault.to_string())
}

fn free(text: &str) -> FreeSolution {
    try_free(read(text.as_bytes())).unwrap()
}

fn apart_mm(a: &FreeSolution, b: &FreeSolution) -> f64 {
    let positions = |s: &FreeSolution| {
        Vec::from_iter(
            s.stations
                .iter()
                .zip(&s.offsets_m)
                .map(|(s, m)| s.estimate_m + m),
        )
    };
    assert_eq!(a.stations.len(), b.stations.len());
    positions(a)
        .iter()
        .zip(positions(b))
        .map(|(a, b)| (a - b).amax() * MM_PER_M)
        .fold(0.0, f64::max)
}

/// Three stations and `extra` rows, each estimated 2 mm from its a priori value with a variance of
/// 2 mm². `tail` has the a priori matrix, if any.
fn by_hand(sigma_m: f64, extra: &[&str], covariances: &str, tail: &str) -> String {
    let mut text =
        String::from("%=SNX 2.02 TST 24:030:00000 TST 24:014:00000 24:020:86370 P 00009 1 S\n");
    let stations = [
        ("AAAA", [4e6, 1e6, 4.85e6]),
        ("BBBB", [4.5e6, 0.5e6, 4.48e6]),
        ("CCCC", [3e6, 1.5e6, 5.4e6]),
    ];
    let rows = stations.iter().flat_map(|(code, xyz)| {
        ["STAX", "STAY", "STAZ"]
            .into_iter()
            .zip(*xyz)
            .map(move |(kind, m)| (kind, *code, m))
    });
    let rows = Vec::from_iter(rows.chain(extra.iter().map(|&kind| (kind, "----", 0.0))));
    for (block, shift_m, sigma_m) in [
        ("ESTIMATE", 0.002, 2e-6f64.sqrt()),
        ("APRIORI", 0.0, sigma_m),
    ] {
        writeln!(text, "+SOLUTION/{block}").unwrap();
        for (index, (kind, code, m)) in (1..).zip(&rows) {
            writeln!(
                text,
                " {index:5} {kind:6} {code}  A    1 24:017:43200 m    1 {:21.14E} {sigma_m:11.5E}",
                m + shift_m
            )
            .unwrap();
        }
        writeln!(text, "-SOLUTION/{block}").unwrap();
    }
    let diagonal: String = (1..=rows.len())
        .map(|k| format!(" {k:5} {k:5} 2.0E-06\n"))
        .collect();
    text + "+SOLUTION/MATRIX_ESTIMATE L COVA\n"
        + &diagonal
        + covariances
        + "-SOLUTION/MATRIX_ESTIMATE\n"
        + tail
        + "%ENDSNX\n"
}

fn apriori_matrix(form: &str, value: f64) -> String {
    let diagonal: String = (1..=9)
        .map(|k| format!(" {k:5} {k:5} {value:E}\n"))
        .collect();
    format!("+SOLUTION/MATRIX_APRIORI L {form}\n{diagonal}-SOLUTION/MATRIX_APRIORI\n")
}

/// With C = 2 and C₀ = 2.5 mm², N is 0.1 and b is 1, so the free value is 10 mm from the a priori one.
#[test]
fn the_worked_example_comes_out_however_the_constraint_is_stated() {
    let sigma_m = 2.5e-6f64.sqrt();
    let bernese = "+FILE/REFERENCE\n SOFTWARE           Bernese\n-FILE/REFERENCE\n\
                   +SOLUTION/STATISTICS\n VARIANCE FACTOR                2.5\n-SOLUTION/STATISTICS\n";
    for text in [
        by_hand(0.001, &[], "", &apriori_matrix("COVA", 2.5e-6)),
        by_hand(0.0, &[], "", &apriori_matrix("INFO", 4e5)),
        by_hand(sigma_m, &[], "", &apriori_matrix("CORR", 1.0)),
        by_hand(sigma_m, &[], "", ""),
        by_hand(0.001, &[], "", bernese),
        // A correlated parameter of another kind keeps its constraint, and changes nothing.
        by_hand(sigma_m, &["XPO"], "    10     1 1.0E-06\n", ""),
    ] {
        assert!(
            free(&text)
                .offsets_m
                .iter()
                .all(|m| (m - Xyz::repeat(0.008)).amax() < 1e-6),
            "{text}"
        );
    }
}

#[test]
fn other_parameters_in_normal_equations_are_eliminated_not_deleted() {
    // N is 2e-6 on the diagonal and 1e-6 between XPO and the first X. Only XPO has a right-hand side.
    let mut document = read(by_hand(0.0, &["XPO"], "    10     1 1.0E-06\n", "").as_bytes());
    document.normal_matrix = document.estimate_matrix.take();
    document.normal_vector = std::mem::take(&mut document.estimates);
    document
        .normal_vector
        .iter_mut()
        .for_each(|row| row.value = if row.index == 10 { 3e-9 } else { 0.0 });
    document.statistics.phase_sigma_m = Some(1e-6);
    let solution = try_free(document).unwrap();
    assert!(
        (solution.offsets_m[0].x + 0.001).abs() < 1e-9
            && (solution.normal[(0, 0)] - 1.5e6).abs() < 1e-3
    );
}

#[test]
fn constraints_that_cannot_be_removed_are_refused_with_the_reason() {
    let refusal = |text: String| try_free(read(text.as_bytes())).unwrap_err();
    assert!(
        refusal(by_hand(0.001, &[], "", ""))
            .starts_with("line 3: the a priori variance of STAX of AAAA is below")
    );
    assert!(
        refusal(by_hand(0.0, &[], "", &apriori_matrix("COVA", 2.0000001e-6))).contains("too tight")
    );
    let overstated = refusal(by_hand(0.0, &[], "", &apriori_matrix("COVA", 1.9e-6)));
    assert!(
        overstated.contains("they cannot be removed"),
        "{overstated}"
    );
    assert!(
        refusal(by_hand(0.0, &[], "     2     1 3.0E-06\n", ""))
            .contains("not positive definite at STAY of AAAA")
    );
    let damaged = by_hand(0.0, &[], "", "").replace("    5     5 2.0", "    5     5 3.0");
    assert!(
        refusal(damaged)
            .starts_with("line 7: the matrix's diagonal contradicts the sigma of STAY of BBBB")
    );
    assert!(
        refusal(by_hand(0.0, &[], "", "").replace("%ENDSNX\n", ""))
            .contains("ends without %ENDSNX")
    );
    let mut lost = read(by_hand(0.0, &[], "", &apriori_matrix("COVA", 2.5e-6)).as_bytes());
    lost.apriori.remove(3);
    assert!(
        try_free(lost)
            .unwrap_err()
            .contains("constrains index 4, which SOLUTION/APRIORI lacks")
    );
}

#[test]
fn a_file_with_no_a_priori_rows_is_taken_as_it_is_with_a_note() {
    let mut document = read(by_hand(0.0, &[], "", "").as_bytes());
    document.apriori.clear();
    let solution = try_free(document).unwrap();
    assert!(
        solution.offsets_m.iter().all(|m| m.norm() == 0.0)
            && solution.notes[0].to_string().contains("none were removed")
    );
}

#[test]
fn an_absurd_a_priori_value_is_mended_dropped_or_refused() {
    let with = |form, change: fn(f64) -> f64| {
        let mut document = read(file(1, form).as_bytes());
        document.apriori.iter_mut().for_each(|row| {
            row.value = if row.index == 1 {
                change(row.value)
            } else {
                row.value
            }
        });
        try_free(document)
    };
    for form in [Form::Neq, Form::Loose] {
        let mended = with(form, |m| 10.0 * m).unwrap();
        assert!(
            apart_mm(&mended, &free(&file(1, form))) < 0.01
                && mended.notes[0]
                    .to_string()
                    .contains("exponent was corrected")
        );
    }
    assert!(
        with(Form::Loose, |_| 0.0).unwrap().notes[0]
            .to_string()
            .contains("the estimate is used in its place")
    );
    assert!(
        with(Form::Neq, |_| 0.0)
            .unwrap_err()
            .contains("the solution depends on it")
    );
}

#[test]
fn very_loose_and_very_tight_datums_leave_the_same_shape() {
    let trial = |form| {
        Trial::new(Options {
            forms: vec![form],
            ..small()
        })
    };
    let clean = trial(Form::Neq).run(Method::Joint);
    assert!(largest_difference_mm(&trial(Form::MinimumTight).run(Method::Joint), &clean) < 0.05);

    // As GLOBK leaves it: 10 m of freedom in all seven directions, printed to 14 digits.
    let mut loose = trial(Form::Neq);
    for solution in loose.inputs.iter_mut().map(|input| &mut input.solution) {
        let positions_m =
            Vec::from_iter(solution.stations.iter().map(|station| station.estimate_m));
        let basis = datum::basis(&positions_m, HelmertModel::Seven)
            * 10.0
            * (positions_m.len() as f64).sqrt();
        let covariance_m2 =
            solution.normal.clone().try_inverse().unwrap() + &basis * basis.transpose();
        let printed = covariance_m2.map(|m2| format!("{m2:.13E}").parse().unwrap());
        solution.normal = linalg::Cholesky::new(printed).unwrap().into_inverse();
    }
    assert!(largest_difference_mm(&loose.run(Method::Joint), &clean) < 0.05);
    let error_mm = loose.rms_error_mm(&loose.run(Method::ThreeStep));
    assert!(error_mm < 3.0, "{error_mm}");
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_free_solution_is_the_same_in_every_form(seed in 0..10_000u64) {
        let expected = free(&file(seed, Form::Neq));
        for &form in Form::value_variants().iter().filter(|&&form| form != Form::MinimumTight) {
            let mut found = free(&file(seed, form));
            // Under 0.1 mm constraints the last printed digit of one estimate is worth hundredths of
            // a millimetre of free translation. That is in the file, so only the shape can be compared.
            if matches!(form, Form::Tight | Form::Info) {
                let first_m = |s: &FreeSolution| s.stations[0].estimate_m + s.offsets_m[0];
                let shift_m = first_m(&expected) - first_m(&found);
                prop_assert!(shift_m.amax() < 1e-4);
                for offset_m in &mut found.offsets_m {
*offset_m += shift_m;
}
            }
            prop_assert!(!found.repaired && apart_mm(&found, &expected) < 0.01, "{form:?}: {} mm", apart_mm(&found, &expected));
        }
    }

    /// Swapping the names of two stations throughout a file changes the order of its rows.
    #[test]
    fn the_order_of_the_stations_does_not_matter(seed in 0..10_000u64, a in 0..4usize, b in 4..8usize) {
        let text = file(seed, Form::Tight);
        let expected = free(&text);
        let [first, second] = [a, b].map(|k| expected.stations[k].site.code.to_string());
        let mut swapped = free(&text.replace(&first, "\0").replace(&second, &first).replace('\0', &second));
        swapped.stations.swap(a, b);
        swapped.offsets_m.swap(a, b);
        prop_assert!(apart_mm(&swapped, &expected) < 0.001);
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn mutated_input_never_panics_or_gives_a_position_that_is_not_a_number(
        form in 0..9usize,
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&b"0159 -+.E*\n%\xe9"[..])), 1..4),
    ) {
        let mut bytes = file(1, Form::value_variants()[form]).into_bytes();
        for (place, byte) in &edits {
*place.get_mut(&mut bytes) = *byte;
}
        let document = Text::new(&bytes[..], &Limits::default()).and_then(|mut text| sinex::read(&mut text, Matrices::Read));
        if let Ok(Ok(solution)) = document.map(try_free) {
            let mut trial = Trial::new(Options { stations: 8, centres: 2, centres_per_station: 2.0, ..small() });
            trial.inputs[0].solution = solution;
            for week in BOTH.into_iter().filter_map(|method| trial.try_run(method).0.ok()) {
                prop_assert!(week.stations.iter().all(|station| station.value.norm().is_finite()));
            }
        }
    }
}
