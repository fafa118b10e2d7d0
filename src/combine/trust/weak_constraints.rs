//! Hidden constraints of a millimetre or so. The file alone cannot tell them from a harmless one on
//! the mean of the same stations, so the other centres decide.

use super::opinion::{Deviation, SecondOpinion, robust_sigma_m};
use crate::combine::centre::{Centre, Centres};
use crate::combine::finding::{Cause, Finding};
use crate::combine::fit::{self, Tie};
use crate::combine::network::Network;
use crate::combine::prepare;
use crate::combine::settings::HelmertModel;
use crate::combine::verdict::Setback;
use crate::combine::{Context, Input, Settings};
use crate::geodesy::{CentreCode, MM_PER_M};

/// The gain in χ² that decides. Chance gives as much once in 700 times, at most.
const DECISIVE_CHI2: f64 = 9.0;
/// A blunder counts for no more than this.
const LARGEST_CHI2: f64 = 25.0;
/// Constraints whose removal moves no station by this much do no harm.
const LEAST_EFFECT_M: f64 = 0.001;
/// Keeps the test defined where the centres agree exactly.
const LEAST_SCATTER_M: f64 = 1e-5;

/// Fails if a centre fits the others clearly better without its possible constraints. Otherwise it
/// gives the stations that nothing checks, and that such constraints would have moved too far.
pub fn judge(
    opinion: &SecondOpinion,
    centres: &Centres,
    inputs: &[Input],
    context: Context<'_>,
) -> Result<Vec<Finding>, Setback> {
    let mut findings = Vec::new();
    for (id, centre) in centres.iter_enumerated() {
        let code = centre.origin.code;
        let releases = inputs.iter().filter(|input| input.centre == code);
        let mut releases = releases.filter_map(|input| input.solution.possible_release.as_ref());
        if !releases.any(|release| release.effect_m > LEAST_EFFECT_M) {
            continue;
        }
        let Some((network, released)) = with_release(code, inputs, context) else {
            continue;
        };
        if released[id].stations() != centre.stations() {
            continue;
        }
        let deviations = SecondOpinion::new(&released, &network).deviations;
        let gain = gain(&opinion.deviations[id], &deviations[id]);
        if gain > DECISIVE_CHI2 {
            return Err(Setback::HiddenConstraints(code));
        } else if gain > -DECISIVE_CHI2 {
            findings.extend(unchecked(
                [centre, &released[id]],
                opinion,
                &network,
                context.settings,
            ));
        }
    }
    Ok(findings)
}

fn with_release(
    centre: CentreCode,
    inputs: &[Input],
    context: Context<'_>,
) -> Option<(Network, Centres)> {
    let mut inputs = inputs.to_vec();
    for input in inputs.iter_mut().filter(|input| input.centre == centre) {
        input.solution.release();
    }
    prepare::centres(&inputs, context).ok()
}

/// By how much the release lowers χ² against the other centres.
fn gain(as_stated: &[Deviation], released: &[Deviation]) -> f64 {
    let both = as_stated
        .iter()
        .chain(released)
        .map(|deviation| deviation.difference_m);
    let sigma_m = robust_sigma_m(&Vec::from_iter(both)).map(|m| m.max(LEAST_SCATTER_M));
    let chi2 = |deviations: &[Deviation]| -> f64 {
        let each = deviations
            .iter()
            .map(|c| c.difference_m.component_div(&sigma_m).norm_squared());
        each.map(|chi2| chi2.min(LARGEST_CHI2)).sum()
    };
    chi2(as_stated) - chi2(released)
}

fn unchecked(
    [centre, released]: [&Centre; 2],
    opinion: &SecondOpinion,
    network: &Network,
    settings: &Settings,
) -> Option<Finding> {
    let mut ties = Vec::new();
    for (row, &station) in centre.stations().iter_enumerated() {
        let move_m = released.offsets_m[row] - centre.offsets_m[row];
        ties.push(Tie::unweighted(
            network.stations[station].approximate_m,
            move_m,
        ));
    }
    let helmert = fit::least_absolute(&ties, HelmertModel::Seven);

    let (mut stations, mut effect_mm) = (Vec::new(), 0.0);
    for (&station, tie) in centre.stations().iter().zip(&ties) {
        let move_mm = tie.residual_m(helmert).norm() * MM_PER_M;
        let is_own = opinion.consensus.votes[station].len() == 1;
        if is_own && move_mm > settings.influence_limit_mm {
            stations.push(network.stations[station].label.clone());
            effect_mm = move_mm.max(effect_mm);
        }
    }
    let cause = Cause::PossibleConstraints { effect_mm };
    (!stations.is_empty()).then(|| Finding::of_centre(centre.origin.code, stations, cause))
}
