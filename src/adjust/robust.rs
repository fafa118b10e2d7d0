//! Medians and quantiles, which blunders do not drag.

use crate::geodesy::Xyz;

/// For normal errors, the standard deviation over the median absolute value.
pub const SIGMA_PER_MEDIAN: f64 = 1.4826;

/// The value with this share of the others below it, interpolated. `None` if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    quantile_of(&mut Vec::from_iter(values), share)
}

fn quantile_of(sorted: &mut [f64], share: f64) -> Option<f64> {
    sorted.sort_unstable_by(f64::total_cmp);
    let place = share * sorted.len().checked_sub(1)? as f64;
    let (below, above) = (
        sorted[place.floor() as usize],
        sorted[place.ceil() as usize],
    );
    Some(below + (above - below) * place.fract())
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// Component by component. Zero if there are no vectors.
pub fn median_vector(vectors: &[Xyz]) -> Xyz {
    let mut values = Vec::with_capacity(vectors.len());
    Xyz::from_fn(|axis, _| {
        values.clear();
        values.extend(vectors.iter().map(|vector| vector[axis]));
        quantile_of(&mut values, 0.5).unwrap_or(0.0)
    })
}
