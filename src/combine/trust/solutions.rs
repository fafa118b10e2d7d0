//! Each centre's positions against the other centres'.

use super::Verdict;
use super::opinion::{Comparison, SecondOpinion, robust_sigma_m, size_m};
use crate::combine::adjustment::Adjustment;
use crate::combine::align::{Aligned, kept_by_station};
use crate::combine::finding::{Cause, Finding};
use crate::combine::network::Network;
use crate::combine::{Settings, linalg};
use crate::geodesy::{CentreCode, NeuMm, Xyz, local_axes};

/// Fewer comparisons say nothing about a whole file.
const FEWEST_COMPARED: usize = 4;
/// A median of fewer is too rough to call a centre noisy.
const FEWEST_FOR_SCATTER: usize = 6;
/// A sound centre with three times the others' noise comes to 2.3.
const NOISY_RATIO: f64 = 3.5;
/// Of two centres that disagree, one that misfits the frame this many times as much is wrong.
const MISFIT_RATIO: f64 = 3.0;

/// What becomes of centres that disagree with the others nearly everywhere.
#[derive(Default)]
pub struct Disagreement {
    pub verdict: Option<Verdict>,
    pub unresolved: Vec<Finding>,
}

/// Finds the centres that have a large offset at half of their stations or more.
pub fn disagreement(
    opinion: &SecondOpinion,
    centres: &[Aligned],
    network: &Network,
    settings: &Settings,
) -> Disagreement {
    let is_large = |local_m: &Xyz| {
        NeuMm::from_local_m(local_m)
            .exceeds(settings.large_horizontal_mm, settings.large_vertical_mm)
    };
    let misfits_m: Vec<_> = centres.iter().map(|centre| frame_misfit_m(centre, network)).collect();
    let mut found = Disagreement::default();
    let mut worst_share = 0.0;
    for (index, comparisons) in opinion.comparisons.iter().enumerate() {
        let witnessed: Vec<_> =
            comparisons.iter().copied().filter(|c| c.among_others_m.is_some()).collect();
        let has_witnesses = witnessed.len() >= FEWEST_COMPARED;
        let compared = if has_witnesses { &witnessed } else { comparisons };
        let far: Vec<_> = compared.iter().copied().filter(|c| is_large(&c.difference_m)).collect();
        if compared.len() < FEWEST_COMPARED || 2 * far.len() < compared.len() {
            continue;
        }

        let is_the_culprit = if has_witnesses {
            let quarrels = witnessed.iter().filter_map(|c| c.among_others_m).filter(is_large);
            3 * quarrels.count() < far.len()
        } else {
            let others = (0..centres.len()).filter(|&other| other != index);
            let usual_m = linalg::median(others.filter_map(|other| misfits_m[other]));
            misfits_m[index].zip(usual_m).is_some_and(|(own, usual)| own > MISFIT_RATIO * usual)
        };
        let share = far.len() as f64 / compared.len() as f64;
        let (code, stations) = (centres[index].origin.code, worst_first(far, network));
        if is_the_culprit && share > worst_share {
            worst_share = share;
            let cause = Cause::FarFromOthers { compared: compared.len() };
            found.verdict = Some(Verdict::new(code, stations, cause));
        } else if !has_witnesses {
            let cause = Cause::NoAgreement { compared: compared.len() };
            found.unresolved.push(Finding::of_centre(code, stations, cause));
        }
    }
    found
}

/// The median distance of its reference stations from the frame, if it has enough to tell.
fn frame_misfit_m(centre: &Aligned, network: &Network) -> Option<f64> {
    let mut distances_m = Vec::new();
    for (&station, offset_m) in centre.stations.iter().zip(&centre.offsets_m) {
        if let Some((frame_m, _)) = network.stations[station].reference_offset() {
            distances_m.push((offset_m - frame_m).norm());
        }
    }
    (distances_m.len() >= FEWEST_COMPARED).then(|| linalg::median(distances_m))?
}

fn worst_first(mut comparisons: Vec<Comparison>, network: &Network) -> Vec<String> {
    comparisons.sort_by(|a, b| size_m(&b.difference_m).total_cmp(&size_m(&a.difference_m)));
    comparisons.iter().map(|c| network.stations[c.station].label.clone()).collect()
}

/// A centre that the outlier test rejects, by a margin that matters, at two in three of the stations
/// where it could, and that has stations of its own. Those are no likelier to be right.
pub fn rejected_nearly_everywhere(
    adjustment: &Adjustment,
    centres: &[Aligned],
    network: &Network,
    settings: &Settings,
) -> Option<Verdict> {
    let kept = kept_by_station(centres, network.stations.len());
    for (index, centre) in centres.iter().enumerate() {
        if centre.kept().all(|(_, station)| kept[station].len() > 1) {
            continue;
        }
        let mut far = Vec::new();
        for &(_, place, offset_m) in adjustment.rejections.iter().filter(|r| r.0 == index) {
            let station = centre.stations[place];
            let difference_m = local_axes(&network.stations[station].approximate_m) * offset_m;
            if NeuMm::from_local_m(&difference_m)
                .exceeds(settings.outlier_horizontal_mm, settings.outlier_vertical_mm)
            {
                far.push(Comparison { station, difference_m, among_others_m: None });
            }
        }
        let spared = centre.kept().filter(|&(_, k)| kept[k].len() > settings.keep_solutions);
        let compared = centre.stations.len() - centre.kept().count() + spared.count();
        let others_rejected = adjustment.rejections.len() - far.len();
        let is_alone = others_rejected * 2 < far.len() * (centres.len() - 1);
        if compared >= FEWEST_FOR_SCATTER && 3 * far.len() >= 2 * compared && is_alone {
            let cause = Cause::FarFromOthers { compared };
            return Some(Verdict::new(centre.origin.code, worst_first(far, network), cause));
        }
    }
    None
}

/// The centres that scatter far more about the others than those do among themselves.
pub fn noisy(opinion: &SecondOpinion, centres: &[Aligned]) -> Vec<CentreCode> {
    let mut noisy = Vec::new();
    for (centre, comparisons) in centres.iter().zip(&opinion.comparisons) {
        let witnessed =
            comparisons.iter().filter_map(|c| Some((c.difference_m, c.among_others_m?)));
        let (own_m, others_m): (Vec<Xyz>, Vec<Xyz>) = witnessed.unzip();
        let [own, others] = [&own_m, &others_m].map(|values_m| size_m(&robust_sigma_m(values_m)));
        if own_m.len() >= FEWEST_FOR_SCATTER && own > NOISY_RATIO * others {
            noisy.push(centre.origin.code);
        }
    }
    noisy
}
