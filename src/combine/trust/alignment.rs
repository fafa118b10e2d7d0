//! Centres that their own reference stations would align badly. That is no fault of their files.

use super::opinion::SecondOpinion;
use super::references;
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::align;
use crate::combine::centre::Centres;
use crate::combine::error::Misfit;
use crate::combine::fit::Alignment;
use crate::combine::network::Network;
use crate::combine::note::CentreNote;
use crate::geodesy::{MM_PER_M, Xyz, helmert_design};

/// Gives each of them the place that it has when all centres are fitted to the frame together.
pub fn place(
    centres: &mut Centres,
    network: &Network,
    opinion: &SecondOpinion,
    settings: &Settings,
) {
    let Some(fits) = references::place_all(network, opinion) else {
        return;
    };
    for ((centre, fit), deviations) in centres.iter_mut().zip(fits).zip(&opinion.deviations) {
        let positions_m = network.positions_m(centre.stations());
        let largest_mm = |size_m: &dyn Fn(&Xyz) -> f64| {
            MM_PER_M * positions_m.iter().map(size_m).fold(0.0, f64::max)
        };
        let error_mm = largest_mm(&|position_m| {
            let design = helmert_design(position_m);
            (design * fit.covariance * design.transpose())
                .trace()
                .sqrt()
        });
        let misfit_m = robust::median(deviations.iter().map(|one| one.difference_m.norm()));
        if !misfit_m.is_some_and(|m| m * MM_PER_M < settings.reference_limit_mm) {
            continue;
        }

        let is_precise = error_mm < settings.reference_limit_mm;
        let (references, note) = match align::fit_to_frame(centre, network, settings) {
            Ok(own) => {
                let apart_mm =
                    largest_mm(&|m| (own.fit.helmert.shift_m(m) - fit.helmert.shift_m(m)).norm());
                // `joint` aligns each centre anew, but only after the test for gross offsets.
                let limit_mm = match settings.method.inherits_datum() {
                    true if is_precise => settings.influence_limit_mm,
                    _ => settings.reference_limit_mm.max(2.0 * error_mm),
                };
                if apart_mm <= limit_mm {
                    continue;
                }
                let references = own.offered;
                let note = CentreNote::AlignedWithOthers {
                    references,
                    apart_mm,
                };
                (references, note)
            }
            // The frame may be the wrong one altogether.
            Err(Misfit::Residuals { .. }) => continue,
            Err(_) if !is_precise => continue,
            Err(too_few) => (0, CentreNote::AlignedToOthers(too_few)),
        };
        centre.origin.notes.push(note);
        centre.placement = Some(Alignment {
            fit,
            used: references,
            offered: references,
        });
    }
}
