//! Step 6: puts the minimum constraints on the combination, in a form that readers can remove.

use std::collections::BTreeSet;

use nalgebra::DMatrix;

use super::references::Datum;
use crate::adjust::Estimate;
use crate::adjust::linalg::{self, Cholesky, Indefinite};
use crate::combine::Error;
use crate::combine::adjustment::MinimumConstraints;
use crate::combine::index::StationId;
use crate::combine::network::Network;
use crate::geodesy::Xyz;

/// Minimum constraints alone have no covariance. As in Bernese, each coordinate of a reference is
/// also held this loosely: a millionth of its own weight, which moves it by nanometres.
const LOOSE_VARIANCE_M2: f64 = 1.0;
/// SINEX prints the constraints' covariance at least this finely. It is rounded before it is
/// applied, so that what a reader removes is exactly what was added.
const PRINTED_PER_M2: f64 = 1e14;

/// There is one datum for each separate network.
pub fn impose(
    datums: &[Datum],
    combined: Estimate<StationId>,
    network: &Network,
) -> Result<(Estimate<StationId>, MinimumConstraints), Error> {
    let stations: BTreeSet<StationId> = datums
        .iter()
        .flat_map(|datum| &datum.stations)
        .copied()
        .collect();
    let stations = Vec::from_iter(stations);
    let covariance_m2 = covariance_m2(datums, &stations).map_err(|_| Error::SingularDatum)?;
    let targets_m: Vec<Xyz> = stations
        .iter()
        .map(|&station| network.stations[station].frame_offset_m())
        .collect();
    let combined = combined
        .constrain(&stations, &targets_m, &covariance_m2)
        .map_err(|_| Error::SingularDatum)?;
    Ok((
        combined,
        MinimumConstraints {
            stations,
            covariance_m2,
        },
    ))
}

/// `(Bᵀ B + I / v)⁻¹` on these stations, for the loose variance `v`, by Woodbury's identity.
fn covariance_m2(datums: &[Datum], stations: &[StationId]) -> Result<DMatrix<f64>, Indefinite> {
    let (count, size) = (
        datums.iter().map(|datum| datum.conditions.nrows()).sum(),
        3 * stations.len(),
    );
    let (mut design, mut first) = (linalg::zeros(count, size), 0);
    for Datum {
        stations: own,
        conditions,
    } in datums
    {
        for (index, station) in own.iter().enumerate() {
            let column = 3 * stations.partition_point(|other| other < station);
            design
                .view_mut((first, column), (conditions.nrows(), 3))
                .copy_from(&conditions.columns(3 * index, 3));
        }
        first += conditions.nrows();
    }

    let inner = linalg::product(&design, &design.transpose())
        + DMatrix::identity(count, count) / LOOSE_VARIANCE_M2;
    let mut shares = DMatrix::identity(size, size);
    linalg::add_gram(&mut shares, -1.0, &Cholesky::new(inner)?.forward(design));
    Ok(shares.map(|share| (share * LOOSE_VARIANCE_M2 * PRINTED_PER_M2).round() / PRINTED_PER_M2))
}
