//! From a free solution to the constrained one that a centre publishes.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Col, Mat, Side};

use super::Form;
use super::text::as_printed;

const TIGHT_M: f64 = 1e-4;
/// Not 1 m: on the diagonal of a correlation matrix, a one would not be taken for a sigma.
const LOOSE_M: f64 = 0.8;

/// A solution with no constraints. Each station has three rows.
pub struct Free<'a> {
    /// In 1/m².
    pub normal: &'a Mat<f64>,
    pub position_m: Vec<f64>,
    pub apriori_m: Vec<f64>,
    /// The stations that carry the datum, by their place in this solution.
    pub fiducials: &'a [usize],
}

impl Free<'_> {
    pub fn right_hand_side(&self) -> Col<f64> {
        self.normal
            * Col::from_fn(self.position_m.len(), |k| {
                self.position_m[k] - self.apriori_m[k]
            })
    }

    fn fiducial_rows(&self) -> impl Iterator<Item = usize> {
        self.fiducials
            .iter()
            .flat_map(|station| 3 * station..3 * station + 3)
    }
}

pub struct Constrained {
    pub estimate_m: Vec<f64>,
    /// The normal matrix with the constraints, and its inverse.
    pub normal: Mat<f64>,
    pub covariance: Mat<f64>,
    /// The weight of the constraints, and its inverse; both are zero for a free coordinate.
    pub apriori_weight: Mat<f64>,
    pub apriori_covariance: Mat<f64>,
}

pub fn constrain(free: &Free, form: Form) -> Constrained {
    let (apriori_weight, apriori_covariance) = match form {
        Form::Tight | Form::Info => diagonal(&tight_weights(free)),
        Form::Minimum | Form::Neq => minimum(free, 1e-3, LOOSE_M),
        Form::MinimumTight => minimum(free, 1e-5, 5.0),
        Form::Loose | Form::UpperCorr => diagonal(&vec![LOOSE_M.powi(-2); free.apriori_m.len()]),
        Form::NoStatistics => diagonal(&vec![0.1_f64.powi(-2); free.apriori_m.len()]),
        Form::SigmasOnly => diagonal(&fiducial_weights(free, 0.01)),
    };
    let normal = free.normal + &apriori_weight;
    let factor = factorise(&normal);
    let correction_m = factor.solve(free.right_hand_side());
    Constrained {
        estimate_m: free
            .apriori_m
            .iter()
            .zip(correction_m.iter())
            .map(|(x, dx)| x + dx)
            .collect(),
        covariance: factor.inverse(),
        normal,
        apriori_weight,
        apriori_covariance,
    }
}

pub fn factorise(matrix: &Mat<f64>) -> Llt<f64> {
    matrix
        .llt(Side::Lower)
        .expect("simulated matrices are positive definite by construction")
}

fn fiducial_weights(free: &Free, sigma_m: f64) -> Vec<f64> {
    let mut weights = vec![0.0; free.apriori_m.len()];
    free.fiducial_rows()
        .for_each(|row| weights[row] = sigma_m.powi(-2));
    weights
}

/// SINEX rounds an estimate to 10 nm. Times a tight weight, that shifts the freed network by some
/// tenths of a millimetre. So each weight is changed by the little that makes the rounded
/// estimate exact, and every form gives back the same free solution.
fn tight_weights(free: &Free) -> Vec<f64> {
    let mut weights = fiducial_weights(free, TIGHT_M);
    let exact_m = factorise(&(free.normal + diagonal(&weights).0)).solve(free.right_hand_side());
    for row in free.fiducial_rows() {
        let printed_m = as_printed(free.apriori_m[row] + exact_m[row]) - free.apriori_m[row];
        let ratio = exact_m[row] / printed_m;
        if (0.5..2.0).contains(&ratio) {
            weights[row] *= ratio;
        }
    }
    weights
}

fn diagonal(weights: &[f64]) -> (Mat<f64>, Mat<f64>) {
    let mut weight = Mat::zeros(weights.len(), weights.len());
    let mut covariance = weight.clone();
    for (row, &value) in weights
        .iter()
        .enumerate()
        .filter(|(_, value)| **value > 0.0)
    {
        (weight[(row, row)], covariance[(row, row)]) = (value, 1.0 / value);
    }
    (weight, covariance)
}

/// Holds the mean position of the fiducials to `mean_m`, and each coordinate to `each_m`.
fn minimum(free: &Free, mean_m: f64, each_m: f64) -> (Mat<f64>, Mat<f64>) {
    let loose = each_m.powi(-2);
    let (mut weight, mut covariance) = diagonal(&vec![loose; free.apriori_m.len()]);
    let count = free.fiducials.len() as f64;
    let link = (mean_m * count).powi(-2);
    // The inverse follows from the Sherman-Morrison formula.
    let inverse_link = -link / (loose * (loose + count * link));
    for row in free.fiducial_rows() {
        for column in free.fiducial_rows().filter(|column| column % 3 == row % 3) {
            weight[(row, column)] += link;
            covariance[(row, column)] += inverse_link;
        }
    }
    (weight, covariance)
}
