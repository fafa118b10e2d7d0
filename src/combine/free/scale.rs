//! The unit of a file's normal equations. Bernese weights them to the phase measurements' sigma,
//! and others to one metre. Either may state that sigma, or have lost it.

use std::ops::RangeInclusive;

use super::FileNote;
use crate::adjust::robust;

const BERNESE_SIGMA_M: f64 = 0.001;

/// The error of a typical coordinate when all the others are held. Real files have 0.1 to 1 mm.
const POSSIBLE_ERROR_M: RangeInclusive<f64> = 1e-5..=2e-2;

/// A printed sigma is that error, made larger by correlations, the datum and the variance factor.
const PRINTED_OVER_ERROR: RangeInclusive<f64> = 0.3..=15.0;

/// Larger printed sigmas are those of a loose datum, and say nothing of the stations.
const LOOSE_SIGMA_M: f64 = 0.005;

/// The sigma of unit weight: the stated one, unless the errors that follow show another.
pub fn unit_sigma_m(
    stated_m: Option<f64>,
    diagonal: &[f64],
    printed_sigmas_m: impl Iterator<Item = f64>,
    notes: &mut Vec<FileNote>,
) -> f64 {
    let declared_m = stated_m.unwrap_or(1.0);
    let Some(weight) = robust::median(diagonal.iter().copied()) else {
        return declared_m;
    };
    let printed_m = robust::median(printed_sigmas_m.filter(|&sigma_m| sigma_m > 0.0));
    let error_m = |unit_m: f64| unit_m / weight.sqrt();
    let is_possible = |unit_m: f64| POSSIBLE_ERROR_M.contains(&error_m(unit_m));
    let fits_printed = |unit_m: f64| {
        printed_m
            .is_some_and(|printed_m| PRINTED_OVER_ERROR.contains(&(printed_m / error_m(unit_m))))
    };
    if fits_printed(declared_m) {
        return declared_m;
    }

    let mut others_m = [1.0, BERNESE_SIGMA_M]
        .into_iter()
        .filter(|&unit_m| is_possible(unit_m));
    let printed_tell = printed_m.is_some_and(|printed_m| printed_m < LOOSE_SIGMA_M);
    let chosen_m = match others_m.clone().find(|&unit_m| fits_printed(unit_m)) {
        Some(unit_m) if printed_tell || !is_possible(declared_m) => unit_m,
        _ if is_possible(declared_m) => declared_m,
        _ => others_m.next().unwrap_or(declared_m),
    };
    if chosen_m != declared_m {
        notes.push(FileNote::UnitOfWeight {
            stated_m,
            stated_error_m: error_m(declared_m),
            taken_m: chosen_m,
            error_m: error_m(chosen_m),
        });
    }
    chosen_m
}
