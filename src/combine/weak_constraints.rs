//! Hidden constraints of a millimetre or so. The file alone cannot tell them from a harmless one on
//! the mean of the same stations, so the other centres decide.

use super::trust::opinion::{Deviation, robust_sigma_m};
use crate::combine::finding::{Cause, Finding};
use crate::combine::index::CentreId;
use crate::combine::prepare::{self, AlignedCentres, Setback};
use crate::combine::{Context, Input};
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
    week: &AlignedCentres,
    inputs: &[Input],
    context: Context<'_>,
) -> Result<Vec<Finding>, Setback> {
    let mut findings = Vec::new();
    for (id, centre) in week.centres.iter_enumerated() {
        let code = centre.origin.code;
        let releases = inputs.iter().filter(|input| input.centre == code);
        let mut releases = releases.filter_map(|input| input.solution.possible_release.as_ref());
        if !releases.any(|release| release.effect_m > LEAST_EFFECT_M) {
            continue;
        }
        let Some(released) = with_release(code, inputs, context) else {
            continue;
        };
        if released.centres[id].stations() != centre.stations() {
            continue;
        }
        let gain = gain(
            &week.opinion.deviations[id],
            &released.opinion.deviations[id],
        );
        if gain > DECISIVE_CHI2 {
            return Err(Setback::HiddenConstraints(code));
        } else if gain > -DECISIVE_CHI2 {
            findings.extend(unchecked(week, &released, id, context));
        }
    }
    Ok(findings)
}

fn with_release(
    centre: CentreCode,
    inputs: &[Input],
    context: Context<'_>,
) -> Option<AlignedCentres> {
    let mut inputs = inputs.to_vec();
    for input in inputs.iter_mut().filter(|input| input.centre == centre) {
        input.solution.release();
    }
    prepare::align_to_frame(&inputs, context).ok()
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
    week: &AlignedCentres,
    released: &AlignedCentres,
    id: CentreId,
    context: Context<'_>,
) -> Option<Finding> {
    let (centre, mut stations, mut effect_mm) = (&week.centres[id], Vec::new(), 0.0);
    for (row, &station) in centre.stations().iter_enumerated() {
        let move_m = released.centres[id].offsets_m[row] - centre.offsets_m[row];
        let move_mm = move_m.norm() * MM_PER_M;
        let is_own = week.opinion.consensus.votes[station].len() == 1;
        if is_own && move_mm > context.settings.influence_limit_mm {
            stations.push(week.network.stations[station].label.clone());
            effect_mm = move_mm.max(effect_mm);
        }
    }
    let cause = Cause::PossibleConstraints { effect_mm };
    (!stations.is_empty()).then(|| Finding::of_centre(centre.origin.code, stations, cause))
}
