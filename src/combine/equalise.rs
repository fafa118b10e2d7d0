//! The paper's weighting (2.3): every centre gets the same mean formal error.

use super::Settings;
use super::centre::Centres;

/// Scales each matrix so that its mean error is the mean of all the centres'.
pub fn mean_errors(mut centres: Centres, settings: &Settings) -> Centres {
    let errors_m: Vec<f64> = centres
        .iter()
        .map(|centre| centre.mean_error_m(settings))
        .collect();
    let mean_m = errors_m.iter().sum::<f64>() / errors_m.len() as f64;
    for (centre, error_m) in centres.iter_mut().zip(errors_m) {
        centre.rescale((error_m / mean_m).powi(2));
    }
    centres
}
