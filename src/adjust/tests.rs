//! Each operation against the textbook's formula, on a small matrix with correlations.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::geodesy::Xyz;

const ROUNDING: f64 = 1e-10;

fn weight(parameters: &[usize], seed: f64) -> NormalMatrix<usize> {
    let size = 3 * parameters.len();
    let root = DMatrix::from_fn(size, size, |i, j| {
        (seed + (i * i + 3 * j * j + i * j) as f64).sin()
    });
    let values = &root * root.transpose() + DMatrix::identity(size, size);
    NormalMatrix {
        parameters: parameters.iter().copied().collect(),
        values,
    }
}

fn inverse(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    matrix.clone().try_inverse().unwrap()
}

#[test]
fn freeing_meets_eqs_3_and_4_as_the_paper_writes_them() {
    let apriori_weight = weight(&[0, 1], 2.0).values;
    let mut constrained = weight(&[0, 1], 1.0);
    constrained.values += &apriori_weight;
    let (sigma_c, sigma_apr) = (inverse(&constrained.values), inverse(&apriori_weight));
    let (x_c, x_apr) = (
        DVector::from_fn(6, |i, _| i as f64),
        DVector::repeat(6, 2.5),
    );

    let free = NormalEquations::free(constrained, &apriori_weight, &(&x_c - &x_apr));
    let x_free = &x_apr + &sigma_apr * inverse(&(&sigma_apr - &sigma_c)) * (&x_c - &x_apr);
    assert!((x_c + linalg::flatten(&free.solve().unwrap().raw) - x_free).amax() < ROUNDING);
    assert!((free.normal.values - weight(&[0, 1], 1.0).values).amax() < ROUNDING);
}

#[test]
fn solutions_are_added_by_their_parameters_names_and_an_unobserved_one_is_named() {
    let truth = |name: usize| Xyz::new(name as f64, 1.0, -2.0);
    let mut sum = NormalEquations::empty([7, 3, 5, 3]);
    for (names, seed) in [([5, 3], 1.0), ([3, 7], 2.0)] {
        assert!(matches!(sum.solve(), Err(Singular(3 | 7))));
        sum.add(
            &weight(&names, seed),
            &names.map(truth).into_iter().collect(),
        );
    }
    let solved = sum.solve().unwrap();
    for name in [3, 5, 7] {
        assert!((solved[sum.row_of(&name)] - truth(name)).amax() < ROUNDING);
    }
}

#[test]
fn eliminating_a_parameter_leaves_the_covariance_of_the_others() {
    let whole = weight(&[0, 1, 2], 1.0);
    let kept = [Row::from(2), Row::from(0)];
    let rows = linalg::rows_of(&kept);
    let reduced = whole.eliminate_all_but(&kept).unwrap();
    assert_eq!(reduced.parameters.raw, [2, 0]);
    let expected = linalg::submatrix(&inverse(&whole.values), &rows, &rows);
    assert!((inverse(&reduced.values) - expected).amax() < ROUNDING);
}

#[test]
fn a_sum_that_has_lost_a_part_solves_as_one_added_up_anew() {
    let mut parts = [weight(&[0, 1, 2], 1.0), weight(&[0, 1, 2], 2.0)];
    let before = Sum::of(parts.iter(), linalg::zeros(9, 9)).unwrap();
    let lost = parts[1].eliminate_in_place(&[Row::from(1)]).unwrap();
    let right = (0..3).map(|k| Xyz::repeat(f64::from(k))).collect();
    let carried = before.less(lost.transpose()).unwrap().solve(&right);
    let anew = Sum::of(parts.iter(), linalg::zeros(9, 9))
        .unwrap()
        .solve(&right);
    assert!((linalg::flatten(&carried.raw) - linalg::flatten(&anew.raw)).amax() < ROUNDING);
}
