//! Each centre's matrix against the other centres'.

use nalgebra::{DMatrix, Matrix3};
use rayon::prelude::*;
use typed_index_collections::ti_vec;

use super::pairs::{self, Pair};
use super::{Evidence, Verdict};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::combine::centre::{self, Centre, Centres};
use crate::combine::finding::Cause;
use crate::combine::fit::{self, Tie};
use crate::combine::index::{ByCentre, ByRow, ByStation, CentreId};
use crate::combine::network::Network;
use crate::combine::settings::{HelmertModel, Method};
use crate::combine::{FreeSolution, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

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
pub const EFFECT_SHARE: f64 = 2.0 / 3.0;

/// How much weight a centre claims beside the others, once all are equalised.
#[derive(Clone, Default)]
pub struct WeightRatios {
    /// At each of its stations, the largest of the north, east and up ratios.
    stations: ByRow<f64>,
    /// The largest among the seven Helmert motions of its whole network.
    datum: f64,
    /// The conspicuous stations that have their weight from one other station.
    pub pairs: Vec<Pair>,
}

/// North, east and up weights of each station, and those of the Helmert motions.
struct Weights {
    stations: ByRow<Xyz>,
    datum: Vec<f64>,
}

impl WeightRatios {
    fn largest(&self) -> f64 {
        self.stations.iter().copied().fold(0.0, f64::max)
    }

    fn is_conspicuous(&self) -> bool {
        self.largest() > CONSPICUOUS_RATIO || self.datum > RULING_RATIO
    }
}

pub fn compare_weights(centres: &Centres, network: &Network) -> ByCentre<WeightRatios> {
    if centres.len() == 1 {
        return ti_vec![WeightRatios::default()];
    }
    let of_centre = |centre| weights(centre, network);
    let weights: ByCentre<Weights> = centres
        .raw
        .par_iter()
        .with_max_len(1)
        .map(of_centre)
        .collect::<Vec<_>>()
        .into();
    let typical: ByCentre<Xyz> = weights
        .iter()
        .map(|own| robust::median_vector(&own.stations.raw))
        .collect();
    let mut at_stations: ByStation<Vec<(CentreId, Xyz)>> =
        ti_vec![Vec::new(); network.stations.len()];
    for (id, centre) in centres.iter_enumerated() {
        for (&station, weight) in centre.stations().iter().zip(&weights[id].stations) {
            at_stations[station].push((id, *weight));
        }
    }

    let mut all = ByCentre::new();
    for (id, centre) in centres.iter_enumerated() {
        let others = || centres.keys().filter(|&other| other != id);
        let usual = robust::median_vector(&Vec::from_iter(others().map(|other| typical[other])));
        let mut ratios = WeightRatios::default();
        for (&station, weight) in centre.stations().iter().zip(&weights[id].stations) {
            // The others may be weak here for good reason, such as data that came late.
            let here = at_stations[station]
                .iter()
                .filter(|(other, _)| *other != id);
            let here = robust::median_vector(&Vec::from_iter(here.map(|(_, weight)| *weight)));
            ratios
                .stations
                .push(weight.component_div(&here.sup(&usual)).max());
        }
        for (motion, weight) in weights[id].datum.iter().enumerate() {
            let usual = robust::median(
                others().filter_map(|other| weights[other].datum.get(motion).copied()),
            );
            ratios.datum = ratios.datum.max(weight / usual.unwrap_or(f64::INFINITY));
        }
        let conspicuous = ratios
            .stations
            .keys()
            .filter(|&row| ratios.stations[row] > CONSPICUOUS_RATIO);
        ratios.pairs = pairs::find(centre, conspicuous);
        all.push(ratios);
    }
    all
}

/// The stations' are from `N̄ = N - N A (Aᵀ N A)⁻¹ Aᵀ N`, which minimum constraints do not change.
fn weights(centre: &Centre, network: &Network) -> Weights {
    let positions_m = network.positions_m(centre.stations());
    let basis = datum::basis(&positions_m, HelmertModel::Seven);
    let weighted = linalg::transposed_product(&basis, &centre.normal.values);
    let of_datum = linalg::product(&weighted, &basis);
    let datum = of_datum.diagonal().data.into();
    let half_gain = Cholesky::new(of_datum)
        .ok()
        .map(|factor| factor.forward(weighted));

    let mut stations = ByRow::new();
    for (row, position_m) in centre.stations().keys().zip(&positions_m) {
        let mut block = centre.normal.block(row);
        if let Some(half_gain) = &half_gain {
            block -= linalg::column_products(half_gain, half_gain, row);
        }
        let axes = local_axes(position_m);
        stations.push((axes * block * axes.transpose()).diagonal());
    }
    Weights { stations, datum }
}

/// The centres whose weight alone would decide where the network lies.
pub fn ruling_the_datum(ratios: &ByCentre<WeightRatios>) -> Vec<CentreId> {
    ratios
        .keys()
        .filter(|&centre| ratios[centre].datum > RULING_RATIO)
        .collect()
}

/// The centre whose conspicuous weights pulled the product from the plain mean of the kept solutions.
pub fn overconfident(ratios: &ByCentre<WeightRatios>, evidence: Evidence<'_>) -> Option<Verdict> {
    if !ratios.iter().any(WeightRatios::is_conspicuous) {
        return None;
    }
    let (centres, bias) = (&evidence.adjustment.centres, Bias::new(evidence));
    let mut suspects: Vec<CentreId> = centres
        .keys()
        .filter(|&id| !centres[id].origin.has_ordinary_matrix)
        .collect();
    suspects.sort_by(|&a, &b| ratios[b].largest().total_cmp(&ratios[a].largest()));
    for id in suspects {
        let mut biased = biased_stations(&centres[id], &ratios[id], &bias, evidence);
        biased.sort_by(|a, b| b.0.total_cmp(&a.0));
        if let Some(&(largest_m, _)) = biased.first() {
            let cause = Cause::OverconfidentMatrix {
                effect_mm: largest_m * MM_PER_M,
            };
            let stations = biased.into_iter().map(|(_, label)| label).collect();
            return Some(Verdict::new(centres[id].code(), stations, cause));
        }
    }
    None
}

/// The bias and the label of each station at which this centre's weights may have done harm.
fn biased_stations(
    centre: &Centre,
    ratios: &WeightRatios,
    bias: &Bias,
    evidence: Evidence<'_>,
) -> Vec<(f64, String)> {
    let Evidence {
        adjustment,
        network,
        settings,
        ..
    } = evidence;
    let limit_m = settings.influence_limit_mm / MM_PER_M;
    // A matrix that is wrong throughout does harm through its correlations too.
    let conspicuous = ratios
        .stations
        .iter()
        .filter(|&&ratio| ratio > CONSPICUOUS_RATIO)
        .count();
    let is_wrong_throughout = 2 * conspicuous > ratios.stations.len();
    let least_m = limit_m
        * if is_wrong_throughout {
            1.0 - EFFECT_SHARE
        } else {
            EFFECT_SHARE
        };

    let mut biased = Vec::new();
    for (&station, &ratio) in centre.stations().iter().zip(&ratios.stations) {
        let bias_m = bias.stations_m[station].norm();
        let has_effect = bias_m > least_m && !adjustment.disputes.is_disputed[station];
        if ratio > ABSURD_RATIO || has_effect && conspicuous > 0 {
            biased.push((bias_m, network.stations[station].label.clone()));
        }
    }
    let rules_datum = ratios.datum > RULING_RATIO && settings.method.inherits_datum();
    if biased.is_empty() && rules_datum && bias.network_m > EFFECT_SHARE * limit_m {
        biased.push((bias.network_m, "all stations".into()));
    }
    biased
}

/// How far the product lies from the mean of the kept solutions, with one weight for each centre.
struct Bias {
    /// After a Helmert fit of each centre to the product.
    stations_m: ByStation<Xyz>,
    /// The most that the mean of those fits moves a station.
    network_m: f64,
}

impl Bias {
    fn new(
        Evidence {
            adjustment,
            network,
            settings,
            ..
        }: Evidence<'_>,
    ) -> Self {
        let mut sums_m: ByStation<Xyz> = ti_vec![Xyz::zeros(); network.stations.len()];
        let mut shifts_m = sums_m.clone();
        let mut totals: ByStation<f64> = ti_vec![0.0; network.stations.len()];
        for centre in &adjustment.centres {
            let residuals_m = centre.residuals_m(&adjustment.combined.values);
            let mut ties = Vec::new();
            for (row, station) in centre.kept() {
                ties.push(Tie::unweighted(
                    network.stations[station].approximate_m,
                    -residuals_m[row],
                ));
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

        let mut network_m: f64 = 0.0;
        for (station, solutions) in
            centre::kept_by_station(&adjustment.centres, network).iter_enumerated()
        {
            if solutions.len() > 2 {
                network_m = network_m.max(shifts_m[station].norm() / totals[station]);
            }
        }
        let stations_m = sums_m
            .iter()
            .zip(totals)
            .map(|(sum_m, total)| sum_m / total)
            .collect();
        Self {
            stations_m,
            network_m,
        }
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
        if row % 3 == column % 3 {
            TRANSLATION_M.powi(2)
        } else {
            0.0
        }
    });
    let local_m2 = Matrix3::from_diagonal(&SIGMA_M.component_mul(&SIGMA_M));
    for (index, station) in solution.stations.iter().enumerate() {
        let axes = local_axes(&station.estimate_m);
        linalg::add_block(
            &mut covariance_m2,
            index,
            &(axes.transpose() * local_m2 * axes),
        );
    }
    if let Ok(factor) = Cholesky::new(covariance_m2) {
        solution.normal = factor.into_inverse();
    }
    (solution.has_ordinary_matrix, solution.possible_release) = (true, None);
}
