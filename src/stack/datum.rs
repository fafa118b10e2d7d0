//! Steps 5 and 6: solves the sum, adds the coloured noise, and gives it the frame's datum.
//!
//! The noise is added before the datum is set. So the references' errors reach every station, and
//! the constraints can be taken off the published covariance again.

use nalgebra::DMatrix;

use super::Error;
use super::diagnostics::Statistics;
use super::equations::Equations;
use super::network::Network;
use super::references::{self, Candidate, Comparison, PARAMETERS};
use super::unknowns::{UnknownId, Unknowns};
use crate::adjust::Estimate;
use crate::adjust::linalg::{self, Cholesky, Indefinite};

/// The inner constraints are as firm as this. Their datum is replaced, so only rounding depends on it.
const INNER_SIGMA_M: f64 = 1e-4;
/// An error of this size shows a network that is in pieces.
const LOOSE_M_PER_Y: f64 = 0.1;

pub struct Solved {
    pub estimate: Estimate<UnknownId>,
    pub candidates: Vec<Candidate>,
    /// `Bᵀ Σ⁻¹ B`, on the position and the velocity of each candidate that is used.
    pub constraint_weight: DMatrix<f64>,
    pub statistics: Statistics,
}

pub fn solve(
    equations: Equations,
    network: &Network<'_>,
    unknowns: &Unknowns,
) -> Result<Solved, Error> {
    let mut candidates = references::candidates(network, unknowns);
    let too_few =
        |candidates: &[Candidate]| Error::TooFewReferences(references::used(candidates).len());
    let motions = references::motions(&unknowns.all, network, unknowns.epoch);
    let inner = inner_constraints(&motions, &candidates).ok_or_else(|| too_few(&candidates))?;
    let (mut estimate, statistics) = solve_with(&inner, equations, network, unknowns)?;
    for station in &unknowns.stations {
        linalg::add_at(
            &mut estimate.covariance,
            &Vec::from_iter(station.rows.clone()),
            &station.coloured_m2,
        );
    }

    let comparison = Comparison {
        network,
        unknowns,
        estimate: &estimate,
    };
    let fit = comparison
        .screen(&mut candidates)
        .ok_or_else(|| too_few(&candidates))?;
    let (gain, used) = (fit.gain(), references::used(&candidates));
    let of_datum = covariance_of_datum(&gain, &used);
    let half_weight = Cholesky::new(of_datum.clone())
        .map_err(|_| too_few(&candidates))?
        .forward(gain.clone());
    let parameters = Vec::from_iter(used.iter().flat_map(|candidate| candidate.unknowns));
    let targets = Vec::from_iter(used.iter().flat_map(|candidate| candidate.in_frame));
    let estimate = estimate.with_datum(&motions, &parameters, &targets, &gain, &of_datum);
    check_connected(&estimate, network, unknowns)?;
    Ok(Solved {
        estimate,
        candidates,
        constraint_weight: linalg::transposed_product(&half_weight, &half_weight),
        statistics,
    })
}

/// Orthonormal rows that keep the candidates from moving as a whole. `None` if they cannot.
fn inner_constraints(motions: &DMatrix<f64>, candidates: &[Candidate]) -> Option<DMatrix<f64>> {
    let used = references::used(candidates);
    let mut rows = linalg::zeros(PARAMETERS, motions.nrows());
    for row in used
        .iter()
        .flat_map(|candidate| linalg::rows_of(&candidate.unknowns))
    {
        rows.set_column(row, &motions.row(row).transpose());
    }
    let factor = Cholesky::new(linalg::product(&rows, &rows.transpose())).ok()?;
    (used.len() >= super::align::FEWEST_STATIONS).then(|| factor.forward(rows))
}

fn solve_with(
    inner: &DMatrix<f64>,
    equations: Equations,
    network: &Network<'_>,
    unknowns: &Unknowns,
) -> Result<(Estimate<UnknownId>, Statistics), Error> {
    let Equations {
        mut normal,
        right,
        weighted_squares,
        observations,
    } = equations;
    linalg::add_gram(&mut normal, INNER_SIGMA_M.powi(-2), inner);
    let factor = Cholesky::new(normal).map_err(|Indefinite(row)| {
        Error::Disconnected(
            network.stations[unknowns.all[UnknownId::from(row / 3)].station]
                .site
                .code,
        )
    })?;
    let corrections = factor.solve_vector(&right);

    let freedom = (observations + PARAMETERS).saturating_sub(right.len());
    let squares = weighted_squares - corrections.dot(&right);
    // Without fits, nothing has scaled the files' errors yet. An exact fit says nothing of them.
    let variance_factor = match network.context.is_classical && freedom > 0 && squares > 0.0 {
        true => squares / freedom as f64,
        false => 1.0,
    };
    let mut covariance = factor.into_inverse();
    covariance *= variance_factor;
    let values = unknowns.all.iter().zip(linalg::unflatten(&corrections));
    let estimate = Estimate {
        values: values
            .map(|(unknown, correction)| unknown.approximate + correction)
            .collect(),
        covariance,
    };
    let solutions = network.solutions.len();
    let statistics = Statistics {
        observations: observations + 7 * solutions,
        unknowns: right.len() + 7 * solutions,
        degrees_of_freedom: freedom,
        variance_factor,
    };
    Ok((estimate, statistics))
}

/// `Σ = B Σ_frame Bᵀ`: how well the frame's stations realise it.
fn covariance_of_datum(gain: &DMatrix<f64>, used: &[&Candidate]) -> DMatrix<f64> {
    let sigmas = linalg::flatten(&Vec::from_iter(
        used.iter().flat_map(|candidate| candidate.frame_sigma),
    ));
    let scaled = DMatrix::from_fn(sigmas.len(), PARAMETERS, |row, parameter| {
        gain[(parameter, row)] * sigmas[row]
    });
    linalg::transposed_product(&scaled, &scaled)
}

/// Rounding can let a matrix be factorised that is singular.
fn check_connected(
    estimate: &Estimate<UnknownId>,
    network: &Network<'_>,
    unknowns: &Unknowns,
) -> Result<(), Error> {
    for (id, station) in unknowns.stations.iter_enumerated() {
        for segment in &station.segments {
            let variances = estimate.variance(segment.velocity).diagonal();
            let is_firm = variances
                .iter()
                .all(|variance| (0.0..LOOSE_M_PER_Y.powi(2)).contains(variance));
            if segment.has_published_velocity() && !is_firm {
                return Err(Error::Disconnected(network.stations[id].site.code));
            }
        }
    }
    Ok(())
}
