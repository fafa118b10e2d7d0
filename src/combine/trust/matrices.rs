//! Each centre's matrix against the other centres'.

use std::collections::BTreeMap;

use rayon::prelude::*;
use typed_index_collections::ti_vec;

use super::Evidence;
use super::pairs::{self, Pair};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::combine::centre::{Centre, Centres};
use crate::combine::finding::Cause;
use crate::combine::fit::{self, Tie};
use crate::combine::index::{ByCentre, ByRow, ByStation, CentreId};
use crate::combine::network::Network;
use crate::combine::settings::{HelmertModel, Method};
use crate::combine::verdict::{EFFECT_SHARE, Verdict};
use crate::combine::{Settings, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

/// The centres process the same observations, so after equalising their weights at a station are
/// alike. This many times as much is worth a look at its effect.
const CONSPICUOUS_RATIO: f64 = 3.0;
/// This many times the others' weight is wrong even without an effect: the errors would be too small.
const ABSURD_RATIO: f64 = 100.0;
/// How much weight a centre claims beside the others, once all are equalised.
#[derive(Clone, Default)]
pub struct WeightRatios {
    /// By its stations' labels, the largest of the north, east and up ratios.
    stations: BTreeMap<String, f64>,
    /// The conspicuous stations that have their weight from one other station.
    pub pairs: Vec<Pair>,
}

impl WeightRatios {
    fn largest(&self) -> f64 {
        self.stations.values().copied().fold(0.0, f64::max)
    }

    fn count_conspicuous(&self) -> usize {
        let ratios = self.stations.values();
        ratios.filter(|&&ratio| ratio > CONSPICUOUS_RATIO).count()
    }
}

pub fn compare_weights(
    centres: &Centres,
    network: &Network,
    settings: &Settings,
) -> ByCentre<WeightRatios> {
    if centres.len() == 1 {
        return ti_vec![WeightRatios::default()];
    }
    let of_centre = |centre| weights(centre, network, settings);
    let weights: ByCentre<ByRow<Xyz>> = centres
        .raw
        .par_iter()
        .with_max_len(1)
        .map(of_centre)
        .collect::<Vec<_>>()
        .into();
    let typical: ByCentre<Xyz> = weights
        .iter()
        .map(|own| robust::median_vector(&own.raw))
        .collect();
    let mut at_stations: ByStation<Vec<(CentreId, Xyz)>> =
        ti_vec![Vec::new(); network.stations.len()];
    for (id, centre) in centres.iter_enumerated() {
        for (&station, weight) in centre.stations().iter().zip(&weights[id]) {
            at_stations[station].push((id, *weight));
        }
    }

    let mut all = ByCentre::new();
    for (id, centre) in centres.iter_enumerated() {
        let others = || centres.keys().filter(|&other| other != id);
        let usual = robust::median_vector(&Vec::from_iter(others().map(|other| typical[other])));
        let mut ratios = ByRow::new();
        for (&station, weight) in centre.stations().iter().zip(&weights[id]) {
            // The others may be weak here for good reason, such as data that came late.
            let here = at_stations[station]
                .iter()
                .filter(|(other, _)| *other != id);
            let here = robust::median_vector(&Vec::from_iter(here.map(|(_, weight)| *weight)));
            ratios.push(weight.component_div(&here.sup(&usual)).max());
        }
        let conspicuous = ratios.keys().filter(|&row| ratios[row] > CONSPICUOUS_RATIO);
        all.push(WeightRatios {
            pairs: pairs::find(centre, conspicuous, network),
            stations: network
                .labels(centre.stations())
                .into_iter()
                .zip(ratios)
                .collect(),
        });
    }
    all
}

/// Each station's north, east and up weights, as if equalised. They are from
/// `N̄ = N - N A (Aᵀ N A)⁻¹ Aᵀ N`, which minimum constraints do not change.
fn weights(centre: &Centre, network: &Network, settings: &Settings) -> ByRow<Xyz> {
    let positions_m = network.positions_m(centre.stations());
    let basis = datum::basis(&positions_m, HelmertModel::Seven);
    let weighted = linalg::transposed_product(&basis, &centre.normal.values);
    let of_datum = linalg::product(&weighted, &basis);
    let half_gain = Cholesky::new(of_datum)
        .ok()
        .map(|factor| factor.forward(weighted));

    let (mut stations, equalising) = (ByRow::new(), centre.mean_error_m(settings).powi(2));
    for (row, position_m) in centre.stations().keys().zip(&positions_m) {
        let mut block = centre.normal.block(row);
        if let Some(half_gain) = &half_gain {
            block -= linalg::column_products(half_gain, half_gain, row);
        }
        let axes = local_axes(position_m);
        stations.push((axes * block * axes.transpose()).diagonal() * equalising);
    }
    stations
}

/// The centre whose conspicuous weights pulled the product from the plain mean of the kept solutions.
pub fn overconfident(ratios: &ByCentre<WeightRatios>, evidence: Evidence<'_>) -> Option<Verdict> {
    if ratios.iter().all(|own| own.count_conspicuous() == 0) {
        return None;
    }
    let (centres, biases_m) = (&evidence.adjustment.centres, biases_m(evidence));
    let mut suspects: Vec<CentreId> = centres
        .keys()
        .filter(|&id| !centres[id].origin.has_ordinary_matrix)
        .collect();
    suspects.sort_by(|&a, &b| ratios[b].largest().total_cmp(&ratios[a].largest()));
    for id in suspects {
        let mut biased = biased_stations(&centres[id], &ratios[id], &biases_m, evidence);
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
    biases_m: &ByStation<Xyz>,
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
    let conspicuous = ratios.count_conspicuous();
    let is_wrong_throughout = 2 * conspicuous > ratios.stations.len();
    let least_m = limit_m
        * if is_wrong_throughout {
            1.0 - EFFECT_SHARE
        } else {
            EFFECT_SHARE
        };

    let mut biased = Vec::new();
    for &station in centre.stations() {
        let (label, bias_m) = (&network.stations[station].label, biases_m[station].norm());
        let has_effect = bias_m > least_m && !adjustment.disputes.is_disputed[station];
        if ratios.stations.get(label) > Some(&ABSURD_RATIO) || has_effect && conspicuous > 0 {
            biased.push((bias_m, label.clone()));
        }
    }
    biased
}

/// How far the product lies from the mean of the kept solutions, with one weight for each centre
/// and after a Helmert fit of each to the product.
fn biases_m(evidence: Evidence<'_>) -> ByStation<Xyz> {
    let Evidence {
        adjustment,
        network,
        settings,
        ..
    } = evidence;
    let mut sums: ByStation<(Xyz, f64)> = ti_vec![(Xyz::zeros(), 0.0); network.stations.len()];
    for centre in &adjustment.centres {
        let residuals_m = centre.residuals_m(&adjustment.combined.values);
        let mut ties = Vec::new();
        for (row, station) in centre.kept() {
            let position_m = network.stations[station].approximate_m;
            ties.push(Tie::unweighted(position_m, -residuals_m[row]));
        }
        let found = fit::least_squares(&ties, HelmertModel::Seven);
        let helmert = found.unwrap_or_default().helmert;
        let weight = match settings.method {
            Method::ThreeStep => 1.0,
            Method::Joint => centre.mean_error_m(settings).powi(-2),
        };
        for ((_, station), tie) in centre.kept().zip(&ties) {
            sums[station].0 += weight * tie.residual_m(helmert);
            sums[station].1 += weight;
        }
    }
    sums.iter().map(|(sum_m, total)| sum_m / *total).collect()
}
