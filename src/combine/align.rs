//! Aligns each free solution to the frame by a Helmert transformation (the paper's 2.2).

use super::centre::{self, Centre, Centres};
use super::error::{LeftOut, Misfit, Unusable};
use super::finding::{Cause, Finding};
use super::fit::{self, Alignment, Fit, Tie};
use super::index::{ByStation, StationId};
use super::network::{Network, Target};
use super::note::CentreNote;
use super::settings::Settings;
use crate::adjust::robust;
use crate::geodesy::Xyz;

/// A centre with too few reference stations is aligned to the others. It fails with those for which
/// that fails too.
pub fn to_frame(
    free: Centres,
    network: &Network,
    settings: &Settings,
) -> Result<Centres, Vec<LeftOut>> {
    let (mut centres, mut waiting) = (Centres::new(), Vec::new());
    for centre in free {
        let own = || fit_to_frame(&centre, network, settings);
        match centre.placement.map_or_else(own, Ok) {
            Ok(alignment) => centres.push(in_frame(centre, alignment, network)),
            Err(to_frame) => waiting.push((centre, to_frame)),
        }
    }
    let mut centres = to_each_other(centres, waiting, network, settings)?;
    centres.sort_by_key(Centre::code);
    Ok(centres)
}

/// Goes on for as long as any of the `waiting` fits the centres that are aligned already.
fn to_each_other(
    mut centres: Centres,
    mut waiting: Vec<(Centre, Misfit)>,
    network: &Network,
    settings: &Settings,
) -> Result<Centres, Vec<LeftOut>> {
    while !waiting.is_empty() {
        let (others, count) = (median_positions(&centres, network), waiting.len());
        let mut unaligned = Vec::new();
        for (mut centre, to_frame) in std::mem::take(&mut waiting) {
            match fit(&centre, network, settings, |station| others[station]) {
                Ok(alignment) => {
                    let note = CentreNote::AlignedToOthers(to_frame);
                    centre.origin.notes.push(note);
                    centres.push(transformed(centre, alignment.fit, network));
                }
                Err(to_others) => {
                    let reason = Unusable::NotAligned {
                        to_frame,
                        to_others,
                    };
                    unaligned.push(reason.of(centre.code()));
                    waiting.push((centre, to_frame));
                }
            }
        }
        if unaligned.len() == count {
            return Err(unaligned);
        }
    }
    Ok(centres)
}

/// Each station's median among the aligned centres, if any has it.
fn median_positions(centres: &Centres, network: &Network) -> ByStation<Option<Target>> {
    let mut targets = ByStation::new();
    for solutions in centre::kept_by_station(centres, network) {
        let variances_m2 = solutions
            .iter()
            .map(|id| centres[id.centre].formal_m2[id.row].diagonal());
        let target = Target {
            offset_m: robust::median_vector(&centre::offsets_m(centres, &solutions)),
            variance_m2: variances_m2.sum::<Xyz>() / solutions.len().pow(2) as f64,
        };
        targets.push((!solutions.is_empty()).then_some(target));
    }
    targets
}

pub fn fit_to_frame(
    centre: &Centre,
    network: &Network,
    settings: &Settings,
) -> Result<Alignment, Misfit> {
    let target = |station: StationId| network.stations[station].as_reference();
    fit(centre, network, settings, target)
}

/// Weighs each station by the errors of both sides, and drops those beyond the paper's 3 cm.
fn fit(
    centre: &Centre,
    network: &Network,
    settings: &Settings,
    target: impl Fn(StationId) -> Option<Target>,
) -> Result<Alignment, Misfit> {
    let mut ties = Vec::new();
    for (row, &station) in centre.stations().iter_enumerated() {
        ties.extend(target(station).map(|target| Tie {
            position_m: network.stations[station].approximate_m,
            difference_m: target.offset_m - centre.offsets_m[row],
            variance_m2: target.variance_m2 + centre.formal_m2[row].diagonal(),
        }));
    }

    let (shared, needed) = (ties.len(), settings.min_reference_stations);
    match fit::screened(&ties, settings.model(), settings) {
        Some(found) if found.largest_mm <= settings.reference_limit_mm => Ok(Alignment {
            fit: found.fit,
            used: found.used.len(),
            offered: shared,
        }),
        Some(found) => Err(Misfit::Residuals {
            shared,
            used: found.used.len(),
            largest_mm: found.largest_mm,
        }),
        None if shared >= needed => Err(Misfit::Clustered { shared }),
        None => Err(Misfit::FewStations { shared, needed }),
    }
}

fn in_frame(mut centre: Centre, alignment: Alignment, network: &Network) -> Centre {
    let Alignment { fit, used, offered } = alignment;
    if 2 * used < offered {
        let cause = Cause::FewReferencesFit { used, offered };
        let finding = Finding::of_centre(centre.code(), Vec::new(), cause);
        centre.origin.findings.push(finding);
    }
    centre.references = used;
    transformed(centre, fit, network)
}

fn transformed(mut centre: Centre, fit: Fit, network: &Network) -> Centre {
    let positions_m = network.positions_m(centre.stations());
    for (offset_m, position_m) in centre.offsets_m.iter_mut().zip(positions_m) {
        *offset_m += fit.helmert.shift_m(&position_m);
    }
    Centre { fit, ..centre }
}
