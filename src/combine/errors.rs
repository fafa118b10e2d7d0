//! The errors that the tables state.

use super::adjustment::Adjustment;
use super::align::Aligned;
use super::network::Network;
use crate::geodesy::{Xyz, local_axes};

/// No GNSS position is known better. Taking out the datum can leave less, down to nothing in a
/// network of three.
const LEAST_ERROR_M: f64 = 0.05e-3;

/// Each station's north, east and up error.
pub fn stated_m(adjustment: &Adjustment, centres: &[Aligned], network: &Network) -> Vec<Xyz> {
    let mut variances_m2 = Vec::new();
    for (station, block) in network.stations.iter().zip(&adjustment.errors_m2) {
        let axes = local_axes(&station.approximate_m);
        variances_m2.push((axes * block * axes.transpose()).diagonal());
    }
    if adjustment.scatter_factor.is_none() {
        for centre in centres {
            scale_to_repeatability(centre, &mut variances_m2);
        }
    }
    variances_m2.iter().map(|m2| m2.map(|m2| m2.max(0.0).sqrt().max(LEAST_ERROR_M))).collect()
}

/// With no other centre to differ from, a centre's days show its real scatter. The variances of its
/// stations are scaled so that the typical one is that of the mean of its days.
fn scale_to_repeatability(centre: &Aligned, variances_m2: &mut [Xyz]) {
    let Some(dailies) = &centre.origin.dailies else { return };
    let Some(repeatability_mm) = dailies.repeatability_mm else { return };
    let of_mean_m2 = repeatability_mm.to_local_m().map(|m| m * m) / dailies.days.len() as f64;
    let own_m2: Vec<Xyz> = centre.stations.iter().map(|&station| variances_m2[station]).collect();
    let factors = of_mean_m2.component_div(&super::linalg::median_vector(&own_m2));
    if factors.iter().all(|factor| factor.is_finite() && *factor > 0.0) {
        for &station in &centre.stations {
            variances_m2[station].component_mul_assign(&factors);
        }
    }
}
