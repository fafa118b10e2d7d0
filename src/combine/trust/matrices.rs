//! Each centre's matrix against the other centres'.

use nalgebra::{DMatrix, Matrix3};
use rayon::prelude::*;

use super::Verdict;
use crate::combine::adjustment::{Adjustment, differences_m};
use crate::combine::align::{Aligned, kept_by_station};
use crate::combine::finding::Cause;
use crate::combine::fit::{self, Tie};
use crate::combine::linalg::{self, Cholesky};
use crate::combine::network::Network;
use crate::combine::settings::{HelmertModel, Method};
use crate::combine::{FreeSolution, Settings, datum};
use crate::geodesy::{CentreCode, MM_PER_M, Xyz, local_axes};

/// The centres process the same observations, so after equalising their weights at a station are
/// alike. This many times as much is worth a look at its effect.
const CONSPICUOUS_RATIO: f64 = 3.0;
/// Sound files differ widely in how firmly they hold their datum. With this many times the others'
/// weight, one decides it alone.
const RULING_RATIO: f64 = 30.0;
/// This many times the others' weight is wrong even without an effect: the errors would be too small.
const ABSURD_RATIO: f64 = 100.0;
/// An ordinary matrix is not the one that the centre should have sent, and leaves about a third of
/// the limit in doubt.
const EFFECT_SHARE: f64 = 2.0 / 3.0;

/// How much weight a centre claims beside the others, once all are equalised.
pub struct Claim {
    centre: CentreCode,
    /// For each of its stations, the largest of the north, east and up ratios.
    ratios: Vec<f64>,
    /// The same among the seven Helmert motions of its whole network.
    datum_ratio: f64,
}

/// North, east and up weights of each station, and those of the Helmert motions.
struct Weights {
    stations: Vec<Xyz>,
    datum: Vec<f64>,
}

pub fn claims(centres: &[Aligned], network: &Network) -> Vec<Claim> {
    let weights: Vec<Weights> =
        centres.par_iter().with_max_len(1).map(|centre| weights(centre, network)).collect();
    let typical: Vec<Xyz> =
        weights.iter().map(|own| linalg::median_vector(&own.stations)).collect();
    let mut at_stations = vec![Vec::new(); network.stations.len()];
    for (index, centre) in centres.iter().enumerate() {
        for (&station, weight) in centre.stations.iter().zip(&weights[index].stations) {
            at_stations[station].push((index, *weight));
        }
    }

    let mut claims = Vec::new();
    for (index, centre) in centres.iter().enumerate().filter(|_| centres.len() > 1) {
        let others = || (0..centres.len()).filter(|&other| other != index);
        let usual = linalg::median_vector(&Vec::from_iter(others().map(|other| typical[other])));
        let mut ratios = Vec::new();
        for (&station, weight) in centre.stations.iter().zip(&weights[index].stations) {
            // The others may be weak here for good reason, such as data that came late.
            let here = at_stations[station].iter().filter(|(other, _)| *other != index);
            let here = linalg::median_vector(&Vec::from_iter(here.map(|(_, weight)| *weight)));
            ratios.push(weight.component_div(&here.sup(&usual)).max());
        }
        let mut datum_ratio: f64 = 0.0;
        for (motion, weight) in weights[index].datum.iter().enumerate() {
            let usual = linalg::median(
                others().filter_map(|other| weights[other].datum.get(motion).copied()),
            );
            datum_ratio = datum_ratio.max(weight / usual.unwrap_or(f64::INFINITY));
        }
        claims.push(Claim { centre: centre.origin.code, ratios, datum_ratio });
    }
    claims
}

/// The stations' are from `N̄ = N - N A (Aᵀ N A)⁻¹ Aᵀ N`, which minimum constraints do not change.
fn weights(centre: &Aligned, network: &Network) -> Weights {
    let positions_m = network.positions_m(&centre.stations);
    let basis = datum::basis(&positions_m, HelmertModel::Seven);
    let weighted = linalg::transposed_product(&basis, &centre.normal);
    let of_datum = linalg::product(&weighted, &basis);
    let datum = of_datum.diagonal().data.into();
    let half_gain = Cholesky::new(of_datum).ok().map(|factor| factor.forward(weighted));

    let mut stations = Vec::new();
    for (place, position_m) in positions_m.iter().enumerate() {
        let mut block = linalg::block(&centre.normal, place);
        if let Some(half_gain) = &half_gain {
            block -= linalg::column_products(half_gain, half_gain, place);
        }
        let axes = local_axes(position_m);
        stations.push((axes * block * axes.transpose()).diagonal());
    }
    Weights { stations, datum }
}

/// The centres whose weight alone decides where the network lies, if the method lets it.
pub fn ruling_the_datum(claims: &[Claim], settings: &Settings) -> Vec<CentreCode> {
    let ruling = claims.iter().filter(|claim| claim.datum_ratio > RULING_RATIO);
    ruling.filter(|_| settings.method == Method::ThreeStep).map(|claim| claim.centre).collect()
}

/// The centre whose conspicuous weights pulled the product from the plain mean of the kept solutions.
pub fn overconfident(
    claims: &[Claim],
    adjustment: &Adjustment,
    centres: &[Aligned],
    network: &Network,
    settings: &Settings,
) -> Option<Verdict> {
    let largest = |claim: &Claim| claim.ratios.iter().copied().fold(0.0, f64::max);
    let is_conspicuous =
        |claim: &Claim| largest(claim) > CONSPICUOUS_RATIO || claim.datum_ratio > RULING_RATIO;
    if !claims.iter().any(is_conspicuous) {
        return None;
    }
    let pulls = Pulls::new(adjustment, centres, network, settings);
    let limit_m = settings.influence_limit_mm / MM_PER_M;

    let mut suspects: Vec<(&Claim, &Aligned)> = claims.iter().zip(centres).collect();
    suspects.sort_by(|a, b| largest(b.0).total_cmp(&largest(a.0)));
    for (claim, centre) in suspects.into_iter().filter(|(_, c)| !c.origin.has_ordinary_matrix) {
        // A matrix that is wrong throughout does harm through its correlations too.
        let conspicuous = claim.ratios.iter().filter(|&&ratio| ratio > CONSPICUOUS_RATIO).count();
        let is_wrong_throughout = 2 * conspicuous > claim.ratios.len();
        let least_pull_m =
            limit_m * if is_wrong_throughout { 1.0 - EFFECT_SHARE } else { EFFECT_SHARE };
        let mut pulled = Vec::new();
        for (&station, &ratio) in centre.stations.iter().zip(&claim.ratios) {
            let pull_m = pulls.stations_m[station].norm();
            let has_effect = pull_m > least_pull_m && !adjustment.disputed[station];
            if ratio > ABSURD_RATIO || has_effect && conspicuous > 0 {
                pulled.push((pull_m, network.stations[station].label.clone()));
            }
        }
        let rules_datum = claim.datum_ratio > RULING_RATIO && settings.method == Method::ThreeStep;
        if pulled.is_empty() && rules_datum && pulls.network_m > EFFECT_SHARE * limit_m {
            pulled.push((pulls.network_m, "all stations".into()));
        }
        pulled.sort_by(|a, b| b.0.total_cmp(&a.0));
        if let Some(&(largest_m, _)) = pulled.first() {
            let cause = Cause::OverconfidentMatrix { effect_mm: largest_m * MM_PER_M };
            let stations = pulled.into_iter().map(|(_, label)| label).collect();
            return Some(Verdict::new(claim.centre, stations, cause));
        }
    }
    None
}

/// How far the product lies from the mean of the kept solutions, with one weight for each centre.
struct Pulls {
    /// After a Helmert fit of each centre to the product.
    stations_m: Vec<Xyz>,
    /// The most that the mean of those fits moves a station.
    network_m: f64,
}

impl Pulls {
    fn new(
        adjustment: &Adjustment,
        centres: &[Aligned],
        network: &Network,
        settings: &Settings,
    ) -> Self {
        let mut sums_m = vec![Xyz::zeros(); network.stations.len()];
        let mut totals = vec![0.0; network.stations.len()];
        let mut shifts_m = sums_m.clone();
        for centre in centres {
            let differences_m = differences_m(centre, &adjustment.offsets_m);
            let mut ties = Vec::new();
            for (place, station) in centre.kept() {
                let position_m = network.stations[station].approximate_m;
                ties.push(Tie::unweighted(position_m, -differences_m[place]));
            }
            let found = fit::least_squares(&ties, HelmertModel::Seven);
            let helmert = found.map(|found| found.helmert).unwrap_or_default();
            let weight = match settings.method {
                Method::ThreeStep => 1.0,
                Method::Joint => centre.mean_error_m(settings).powi(-2),
            };
            for ((_, station), tie) in centre.kept().zip(&ties) {
                sums_m[station] += weight * tie.residual_m(helmert);
                shifts_m[station] += weight * helmert.shift_m(&tie.position_m);
                totals[station] += weight;
            }
        }
        let stations_m = sums_m.iter().zip(&totals).map(|(sum_m, total)| sum_m / *total).collect();
        let mut network_m: f64 = 0.0;
        for (station, solutions) in kept_by_station(centres, totals.len()).iter().enumerate() {
            if solutions.len() > 2 {
                network_m = network_m.max(shifts_m[station].norm() / totals[station]);
            }
        }
        Self { stations_m, network_m }
    }
}

/// Gives a solution the matrix of an ordinary week: independent stations and weak translations.
pub fn make_ordinary(solution: &mut FreeSolution) {
    /// North, east and up. Only their ratio matters, since the centres are equalised.
    const SIGMA_M: Xyz = Xyz::new(0.3e-3, 0.3e-3, 1e-3);
    /// As in real Bernese solutions.
    const TRANSLATION_M: f64 = 0.02;

    let size = solution.normal.nrows();
    let mut covariance_m2 = DMatrix::from_fn(size, size, |row, column| {
        if row % 3 == column % 3 { TRANSLATION_M.powi(2) } else { 0.0 }
    });
    let local_m2 = Matrix3::from_diagonal(&SIGMA_M.component_mul(&SIGMA_M));
    for (place, station) in solution.stations.iter().enumerate() {
        let axes = local_axes(&station.estimate_m);
        linalg::add_block(&mut covariance_m2, place, &(axes.transpose() * local_m2 * axes));
    }
    if let Ok(factor) = Cholesky::new(covariance_m2) {
        solution.normal = factor.into_inverse();
    }
    (solution.has_ordinary_matrix, solution.possible_release) = (true, None);
}
