//! From the inputs to one network, and one free solution of it for each centre.

use nalgebra::DMatrix;
use rayon::prelude::*;
use typed_index_collections::ti_vec;

use super::centre::{Centre, Centres, Status};
use super::error::{LeftOut, Unusable};
use super::network::{self, CentreSolution, Network};
use super::note::CentreNote;
use super::settings::{HelmertModel, Settings};
use super::verdict::Setback;
use super::{Context, Input, datum};
use crate::adjust::linalg::Cholesky;

/// A datum with a larger error is firmed up. Bernese solutions have up to 0.15 m.
const LOOSEST_DATUM_M: f64 = 0.4;
/// It is given as little weight as the smallest repair adds.
const DATUM_WEIGHT_PER_M2: f64 = 1e3;

/// The centres are not aligned yet.
pub fn centres(inputs: &[Input], context: Context<'_>) -> Result<(Network, Centres), Setback> {
    let (network, solutions) = network::assemble(inputs, context)?;
    let outcomes: Vec<_> = solutions
        .into_par_iter()
        .with_max_len(1)
        .map(|solution| with_formal_errors(solution?, &network, context.settings))
        .collect();

    let (mut centres, mut unusable) = (Centres::new(), Vec::new());
    for outcome in outcomes {
        match outcome {
            Ok(centre) => centres.push(centre),
            Err(centre) => unusable.push(centre),
        }
    }
    match unusable.is_empty() {
        true => Ok((network, centres)),
        false => Err(unusable.into()),
    }
}

fn with_formal_errors(
    CentreSolution { origin, solution }: CentreSolution,
    network: &Network,
    settings: &Settings,
) -> Result<Centre, LeftOut> {
    let factor = solution
        .normal
        .factorise()
        .map_err(|_| Unusable::SingularMatrix.of(origin.code))?;
    let positions_m = network.positions_m(solution.stations());
    let basis = datum::basis(&positions_m, HelmertModel::Seven);
    let mut centre = Centre {
        origin,
        status: ti_vec![Status::Kept; positions_m.len()],
        normal: solution.normal,
        scale: 1.0,
        offsets_m: solution.offsets_m,
        formal_m2: datum::formal_errors_m2(&factor, &basis).into(),
        placement: None,
        fit: Default::default(),
        references: 0,
    };
    if settings.method.inherits_datum() {
        firm_up(&mut centre, &factor, &basis);
    }
    Ok(centre)
}

/// Eq. 5 takes its datum from the centres' own weight in those directions. Where that is next to
/// nothing, rounding would move the combination by centimetres.
fn firm_up(centre: &mut Centre, factor: &Cholesky, basis: &DMatrix<f64>) {
    let stations = centre.stations().len() as f64;
    let error_m = factor.forward(basis.clone()).norm() / stations.sqrt();
    if error_m > LOOSEST_DATUM_M {
        centre.normal.constrain(DATUM_WEIGHT_PER_M2, basis);
        centre.origin.repaired = true;
        centre.origin.notes.push(CentreNote::LooseDatum {
            error_m,
            weight_per_m2: DATUM_WEIGHT_PER_M2,
        });
    }
}
