//! One adjustment of all centres, with Helmert parameters and a variance component for each,
//! a leave-one-out outlier test, and minimum constraints. The steps are those of docs/method.md.

mod constraints;
mod outliers;
mod passes;
mod reduced;
mod references;
mod start;
mod variance;

use self::passes::Settled;
use super::adjustment::Adjustment;
use super::centre::{Centre, Centres};
use super::disputes::Disputes;
use super::fit::{self, Tie};
use super::index::StationId;
use super::network::Network;
use super::note::Note;
use super::{Error, Settings, datum, groups, stated_errors};
use crate::adjust::{Estimate, linalg};

pub fn adjust(
    centres: Centres,
    network: &Network,
    settings: &Settings,
) -> Result<Adjustment, Error> {
    let start = start::robust_start(centres, network, settings);
    let Settled {
        centres,
        mut combined,
        rejections,
        is_disputed,
        scatter_factor,
        passes,
        has_converged,
    } = passes::until_settled(start, network, settings)?;
    let disputes = Disputes::new(is_disputed, &rejections, &centres, network, settings);

    let variance_factor = scatter_factor.unwrap_or(1.0);
    combined.covariance *= variance_factor;
    let common_m2 = stated_errors::common_m2(&centres, scatter_factor, network, settings);
    for (station, variance_m2) in common_m2.iter_enumerated() {
        combined.add_variance(station, variance_m2);
    }
    let groups = groups::of_centres(&centres, network, settings);
    let basis = groups::helmert_basis(&groups, network, settings);
    let errors_m2 = datum::datum_free_blocks_m2(&combined.covariance, &basis).into();
    // After the errors, or taking out the datum would spread this over all stations.
    for split in &disputes.splits {
        combined.add_variance(split.station, &split.variance_m2());
    }

    let mut datums = Vec::new();
    for group in &groups {
        let datum = references::choose(group, &combined, &disputes, network, settings);
        datums.push(datum.ok_or_else(|| Error::NoDatum(group.codes(&centres)))?);
    }
    let (combined, constraints) = constraints::impose(&datums, combined, network)?;
    let onto_combination = |centre| transform(centre, &combined, &disputes, network, settings);
    Ok(Adjustment {
        centres: centres.into_iter().map(onto_combination).collect(),
        combined,
        errors_m2,
        rejections,
        disputes,
        variance_factor,
        scatter_factor,
        passes,
        groups,
        constraints: Some(constraints),
        notes: Vec::from_iter((!has_converged).then_some(Note::NotSettled {
            method: settings.method,
            passes,
        })),
    })
}

/// Takes the centre's Helmert parameters out of its residuals. Their errors are the fit's own and
/// those of the combined positions, which carry the datum's.
fn transform(
    mut centre: Centre,
    combined: &Estimate<StationId>,
    disputes: &Disputes,
    network: &Network,
    settings: &Settings,
) -> Centre {
    let residuals_m = centre.residuals_m(&combined.values);
    let (mut stations, mut ties) = (Vec::new(), Vec::new());
    for (row, station) in centre
        .kept()
        .filter(|&(_, station)| !disputes.is_disputed[station])
    {
        stations.push(station);
        ties.push(Tie {
            position_m: network.stations[station].approximate_m,
            difference_m: -residuals_m[row],
            variance_m2: centre.formal_m2[row].diagonal(),
        });
    }
    let Some(found) = fit::least_squares(&ties, settings.helmert) else {
        return centre;
    };

    let gain = found.gain(&ties).transpose();
    let inherited = linalg::transposed_product(
        &gain,
        &linalg::product(&combined.covariance_of(&stations), &gain),
    );
    centre.fit.covariance = found.covariance + inherited.fixed_view::<7, 7>(0, 0);
    centre.fit.helmert = centre.fit.helmert.then(found.helmert);
    let positions_m = network.positions_m(centre.stations());
    for (offset_m, position_m) in centre.offsets_m.iter_mut().zip(positions_m) {
        *offset_m += found.helmert.shift_m(&position_m);
    }
    centre
}
