//! Combines a week again with one centre mended or left out, to see whether that centre is to blame.

use super::attempt::{self, Attempt};
use super::verdict::{Remedy, Verdict};
use super::{Combination, Context, Input};
use crate::geodesy::{CentreCode, MM_PER_M, Xyz};

/// Each suspect costs a combination or two, so only the likeliest are tried.
const MOST_SUSPECTS: usize = 4;
/// A day scatters about this many times as much as a week, so leaving out a sound centre moves it
/// that much farther.
const DAY_SCATTER: f64 = 2.0;

/// The week with this remedy, if it can then be combined.
pub fn with_remedy(
    remedy: Remedy,
    centre: CentreCode,
    inputs: &[Input],
    context: Context<'_>,
) -> Option<Attempt> {
    let mut inputs = inputs.to_vec();
    remedy.apply(centre, &mut inputs);
    attempt::run(&inputs, context).ok()
}

/// The first verdict that a combined week calls for.
pub fn cross_check(week: &Attempt, inputs: &[Input], context: Context<'_>) -> Option<Verdict> {
    let review = &week.review;
    if let Some(verdict) = &review.verdict {
        return Some(verdict.clone());
    }
    let verdict = |centre, remedy: Remedy, mended: Attempt| {
        let mut limit_mm = remedy.share_of_limit() * context.settings.influence_limit_mm;
        if remedy == Remedy::LeaveOut && context.span.day().is_some() {
            limit_mm *= DAY_SCATTER;
        }
        let (stations, effect_mm) = moved(&week.combination, &mended.combination, limit_mm);
        (!stations.is_empty()).then(|| Verdict::new(centre, stations, remedy.cause(effect_mm)))
    };

    // These are blamed if the product depends on them.
    for &centre in &review.noisy {
        let mended = with_remedy(Remedy::LeaveOut, centre, inputs, context);
        if let Some(verdict) = mended.and_then(|mended| verdict(centre, Remedy::LeaveOut, mended)) {
            return Some(verdict);
        }
    }

    // In a frame that fits by worse than the shift with or without a centre, any change may tip that test.
    let fits_frame = |mended: &Attempt| {
        let misfit_mm = mended.combination.diagnostics.to_frame.rms_mm.length_mm();
        review
            .lone_shift_mm
            .is_none_or(|shift_mm| misfit_mm < shift_mm)
    };
    // The mildest remedy for one centre after which the product meets the second opinion.
    for remedy in [Remedy::ReplaceMatrix, Remedy::LeaveOut] {
        for &centre in review.suspects.iter().take(MOST_SUSPECTS) {
            let mended = with_remedy(remedy, centre, inputs, context)
                .filter(|week| week.review.is_confirmed && fits_frame(week));
            if let Some(verdict) = mended.and_then(|mended| verdict(centre, remedy, mended)) {
                return Some(verdict);
            }
        }
    }
    None
}

/// The stations that lie farther apart in two combinations than one file may move them, the
/// farthest first, and how far that is.
fn moved(a: &Combination, b: &Combination, limit_mm: f64) -> (Vec<String>, f64) {
    let mut moves = Vec::new();
    for ours in &a.diagnostics.stations {
        let mut theirs = b.diagnostics.stations.iter();
        if let Some(theirs) = theirs.find(|theirs| theirs.station == ours.station) {
            let move_mm = (Xyz::from(ours.xyz_m) - Xyz::from(theirs.xyz_m)).norm() * MM_PER_M;
            if move_mm > limit_mm {
                moves.push((move_mm, ours.station.clone()));
            }
        }
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let largest_mm = moves.first().map_or(0.0, |largest| largest.0);
    (
        moves.into_iter().map(|(_, label)| label).collect(),
        largest_mm,
    )
}
