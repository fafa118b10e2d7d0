//! Each centre's positions against the other centres'.

use super::Evidence;
use super::opinion::{Deviation, FEWEST_FOR_SCATTER, SecondOpinion, robust_sigma_m, size_m};
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::centre::{self, Centre, Centres};
use crate::combine::finding::{Cause, Finding};
use crate::combine::fit::{self, Tie};
use crate::combine::index::CentreId;
use crate::combine::network::Network;
use crate::combine::settings::HelmertModel;
use crate::combine::verdict::Verdict;
use crate::geodesy::{NeuMm, Xyz};

/// Fewer comparisons say nothing about a whole file.
const FEWEST_COMPARED: usize = 4;
/// A noisy but sound centre's day has a large offset at this share of its stations.
const NOISY_FAR_SHARE: f64 = 0.15;
const CHANCE_SIGMAS: f64 = 3.5;
/// A sound centre with three times the others' noise comes to 2.3.
const SOUND_RATIO: f64 = 2.3;
/// However many stations show it, a smaller ratio does no harm.
const NOISY_RATIO: f64 = 3.5;
/// From `n` stations the ratio's logarithm has an error of `1.1 / √n`. This is three times that.
const RATIO_MARGIN: f64 = 3.3;
/// Of two centres that disagree, one that misfits the frame this many times as much is wrong.
const MISFIT_RATIO: f64 = 3.0;

/// Finds the centres that have a large offset at half of their stations or more. It fails with the
/// worst of them that the others, or the frame, show to be the one that is wrong.
pub fn disagreement(
    opinion: &SecondOpinion,
    centres: &Centres,
    network: &Network,
    settings: &Settings,
) -> Result<Vec<Finding>, Verdict> {
    let is_large = |local_m: &Xyz| settings.is_large_offset(NeuMm::from_local_m(local_m));
    let (mut verdict, mut worst_share, mut unresolved) = (None, 0.0, Vec::new());
    for (id, deviations) in opinion.deviations.iter_enumerated() {
        // Where two other centres have the station, they can outvote this one.
        let mut outvotable = deviations.clone();
        outvotable.retain(|deviation| deviation.among_others_m.is_some());
        let can_be_outvoted = outvotable.len() >= FEWEST_COMPARED;
        let compared = if can_be_outvoted {
            &outvotable
        } else {
            deviations
        };
        let far: Vec<_> = compared
            .iter()
            .copied()
            .filter(|one| is_large(&one.difference_m))
            .collect();
        if compared.len() < FEWEST_COMPARED || 2 * far.len() < compared.len() {
            continue;
        }

        let is_the_culprit = match can_be_outvoted {
            true => {
                3 * outvotable
                    .iter()
                    .filter_map(|one| one.among_others_m)
                    .filter(is_large)
                    .count()
                    < far.len()
            }
            false => misfits_the_frame(id, centres, network),
        };
        let is_proved = is_beyond_chance(far.len(), compared.len());
        let share = far.len() as f64 / compared.len() as f64;
        let (code, stations) = (centres[id].code(), worst_first(far, network));
        if is_the_culprit && is_proved && share > worst_share {
            worst_share = share;
            verdict = Some(Verdict::new(
                code,
                stations,
                Cause::FarFromOthers {
                    compared: compared.len(),
                },
            ));
        } else if !can_be_outvoted {
            let cause = Cause::NoAgreement {
                compared: compared.len(),
            };
            unresolved.push(Finding::of_centre(code, stations, cause));
        }
    }
    verdict.map_or(Ok(unresolved), Err)
}

/// Among few stations, two blunders or one noisy day are half of them.
fn is_beyond_chance(far: usize, compared: usize) -> bool {
    let expected = NOISY_FAR_SHARE * compared as f64;
    far as f64 > expected + CHANCE_SIGMAS * (expected * (1.0 - NOISY_FAR_SHARE)).sqrt()
}

fn misfits_the_frame(centre: CentreId, centres: &Centres, network: &Network) -> bool {
    let misfit_m = |centre: CentreId| frame_misfit_m(&centres[centre], network);
    let others = centres.keys().filter(|&other| other != centre);
    let usual_m = robust::median(others.filter_map(misfit_m));
    misfit_m(centre)
        .zip(usual_m)
        .is_some_and(|(own_m, usual_m)| own_m > MISFIT_RATIO * usual_m)
}

/// The median distance of its reference stations from the frame after a fit, if it has enough to tell.
fn frame_misfit_m(centre: &Centre, network: &Network) -> Option<f64> {
    let mut ties = Vec::new();
    for (&station, offset_m) in centre.stations().iter().zip(&centre.offsets_m) {
        let station = &network.stations[station];
        let tie = |frame_m: Xyz| Tie::unweighted(station.approximate_m, frame_m - offset_m);
        ties.extend(station.as_reference().map(|target| tie(target.offset_m)));
    }
    let helmert = fit::least_squares(&ties, HelmertModel::Seven)?.helmert;
    let distances_m = ties.iter().map(|tie| tie.residual_m(helmert).norm());
    robust::median(distances_m).filter(|_| ties.len() >= FEWEST_COMPARED)
}

fn worst_first(mut deviations: Vec<Deviation>, network: &Network) -> Vec<String> {
    deviations.sort_by(|a, b| size_m(&b.difference_m).total_cmp(&size_m(&a.difference_m)));
    network.labels(deviations.iter().map(|deviation| &deviation.station))
}

/// A centre that the outlier test rejects, by a margin that matters, at two in three of the stations
/// where it could, and that has stations of its own. Those are no likelier to be right.
pub fn rejected_nearly_everywhere(evidence: Evidence<'_>) -> Option<Verdict> {
    let Evidence {
        opinion,
        adjustment,
        network,
        settings,
    } = evidence;
    let kept = centre::kept_by_station(&adjustment.centres, network);
    for (id, centre) in adjustment.centres.iter_enumerated() {
        if centre.kept().all(|(_, station)| kept[station].len() > 1) {
            continue;
        }
        let rejected = Vec::from_iter(centre.rejected().into_iter().map(|row| centre.station(row)));
        let mut far = opinion.deviations[id].clone();
        far.retain(|one| {
            rejected.contains(&one.station)
                && settings.can_be_outlier(NeuMm::from_local_m(&one.difference_m))
        });

        let spared = centre
            .kept()
            .filter(|&(_, station)| kept[station].len() > settings.keep_solutions);
        let compared = centre.rejected().len() + spared.count();
        let others_rejected = adjustment.rejections.len() - far.len();
        let is_alone = others_rejected * 2 < far.len() * (adjustment.centres.len() - 1);
        if compared >= FEWEST_FOR_SCATTER && 3 * far.len() >= 2 * compared && is_alone {
            let cause = Cause::FarFromOthers { compared };
            return Some(Verdict::new(
                centre.code(),
                worst_first(far, network),
                cause,
            ));
        }
    }
    None
}

/// The centres that scatter far more about the others than those do among themselves.
pub fn noisy(opinion: &SecondOpinion) -> Vec<CentreId> {
    let mut noisy = Vec::new();
    for (centre, deviations) in opinion.deviations.iter_enumerated() {
        let pairs = deviations
            .iter()
            .filter_map(|one| Some((one.difference_m, one.among_others_m?)));
        let (own_m, others_m): (Vec<Xyz>, Vec<Xyz>) = pairs.unzip();
        let [own, others] = [&own_m, &others_m].map(|values_m| size_m(&robust_sigma_m(values_m)));
        let limit = SOUND_RATIO * (RATIO_MARGIN / (own_m.len() as f64).sqrt()).exp();
        if own_m.len() >= FEWEST_FOR_SCATTER && own > limit.max(NOISY_RATIO) * others {
            noisy.push(centre);
        }
    }
    noisy
}
