//! The errors that the tables state.

use nalgebra::Matrix3;

use super::Settings;
use super::adjustment::Adjustment;
use super::centre::{self, Centre, Centres};
use super::index::ByStation;
use super::network::Network;
use crate::adjust::robust;
use crate::geodesy::{Xyz, local_axes};

/// No GNSS position is known better. Taking out the datum can leave less, down to nothing in a
/// network of three.
const LEAST_ERROR_M: f64 = 0.05e-3;

/// Each station's north, east and up error.
pub fn stated_m(adjustment: &Adjustment, network: &Network) -> ByStation<Xyz> {
    let mut variances_m2 = ByStation::new();
    for (station, variance_m2) in network.stations.iter().zip(&adjustment.errors_m2) {
        let axes = local_axes(&station.approximate_m);
        variances_m2.push((axes * variance_m2 * axes.transpose()).diagonal());
    }
    if adjustment.scatter_factor.is_none() {
        for centre in &adjustment.centres {
            scale_to_repeatability(centre, &mut variances_m2);
        }
    }
    let error_m = |variance_m2: f64| variance_m2.max(0.0).sqrt().max(LEAST_ERROR_M);
    variances_m2
        .iter()
        .map(|local_m2| local_m2.map(error_m))
        .collect()
}

/// With no other centre to differ from, a centre's days show its real scatter. The variances of its
/// stations are scaled so that the typical one is that of the mean of its days.
fn scale_to_repeatability(centre: &Centre, variances_m2: &mut ByStation<Xyz>) {
    let Some(dailies) = &centre.origin.dailies else {
        return;
    };
    let Some(repeatability_mm) = dailies.repeatability_mm else {
        return;
    };
    let of_mean_m2 = repeatability_mm.to_local_m().map(|m| m * m) / dailies.days.len() as f64;
    let own_m2: Vec<Xyz> = centre
        .stations()
        .iter()
        .map(|&station| variances_m2[station])
        .collect();
    let factors = of_mean_m2.component_div(&robust::median_vector(&own_m2));
    if factors
        .iter()
        .all(|factor| factor.is_finite() && *factor > 0.0)
    {
        for &station in centre.stations() {
            variances_m2[station].component_mul_assign(&factors);
        }
    }
}

/// The error that all centres share at each station, since they process the same observations.
///
/// If a share `ρ` of each centre's variance is common, their differences show only the rest, and
/// the common part is `ρ / (1 - ρ)` of that. No number of centres averages it away.
pub fn common_m2(
    centres: &Centres,
    scatter_factor: Option<f64>,
    network: &Network,
    settings: &Settings,
) -> ByStation<Matrix3<f64>> {
    let share = settings.centre_correlation;
    let ratio = scatter_factor.unwrap_or(0.0) * share / (1.0 - share);
    let mut common_m2 = ByStation::new();
    for solutions in centre::kept_by_station(centres, network) {
        // The combination leans on the better centres, and so inherits their share.
        let (mut weights, mut roots, mut shapes) = (0.0, 0.0, Matrix3::zeros());
        for id in &solutions {
            let variance_m2 = centres[id.centre].formal_m2[id.row];
            let weight = variance_m2.trace().recip();
            weights += weight;
            roots += weight.sqrt();
            shapes += variance_m2 * weight;
        }
        let (sigma_m, shape) = (roots / weights, shapes / solutions.len() as f64);
        common_m2.push(shape * sigma_m * sigma_m * ratio);
    }
    common_m2
}
