//! Settles offsets of decimetres and more before any adjustment sees them. Through the
//! correlations they would drag the neighbouring stations along.

use std::collections::BTreeSet;

use super::Settings;
use super::centre::{self, Centre, Centres, Status};
use super::error::{LeftOut, Unusable};
use super::finding::{Cause, Finding};
use super::free::FEWEST_STATIONS;
use super::index::{Row, SolutionId, StationId, select};
use super::network::{Network, Station};
use super::words::some_of;
use crate::adjust::robust;
use crate::geodesy::Xyz;

/// Rejects the solutions far from the majority. Where there is no majority the frame decides,
/// and where it cannot, the station is not published: the mean of two such values is nowhere.
///
/// The network that is returned has only the stations that some centre still has.
pub fn settle(
    mut network: Network,
    mut centres: Centres,
    settings: &Settings,
) -> Result<(Network, Centres), LeftOut> {
    let is_near = |a: &Xyz, b: &Xyz| (a - b).norm() <= settings.gross_offset_m;
    let mut withheld = BTreeSet::new();
    for (station, solutions) in centre::kept_by_station(&centres, &network).iter_enumerated() {
        let offsets_m = centre::offsets_m(&centres, solutions);
        if offsets_m
            .iter()
            .all(|a| offsets_m.iter().all(|b| is_near(a, b)))
        {
            continue;
        }
        let Some(trusted_m) = trusted_offset_m(&network.stations[station], &offsets_m, is_near)
        else {
            note_withheld(&mut network, station, &centres, solutions);
            withheld.insert(station);
            continue;
        };
        for (id, offset_m) in solutions.iter().zip(&offsets_m) {
            if !is_near(offset_m, &trusted_m) {
                centres[id.centre].status[id.row] = Status::Rejected;
            }
        }
    }

    let without = |centre| without_stations(centre, &withheld, &network);
    let centres = centres.into_iter().map(without).collect::<Result<_, _>>()?;
    Ok(drop_unobserved(network, centres))
}

/// The median if most solutions are near it, else the frame's position if any is near that.
fn trusted_offset_m(
    station: &Station,
    offsets_m: &[Xyz],
    is_near: impl Fn(&Xyz, &Xyz) -> bool,
) -> Option<Xyz> {
    let support = |target_m: &Xyz| {
        offsets_m
            .iter()
            .filter(|offset_m| is_near(offset_m, target_m))
            .count()
    };
    let median_m = robust::median_vector(offsets_m);
    if offsets_m.len() > 2 && 2 * support(&median_m) > offsets_m.len() {
        return Some(median_m);
    }
    Some(station.in_the_frame()?.offset_m).filter(|frame_m| support(frame_m) > 0)
}

fn note_withheld(
    network: &mut Network,
    station: StationId,
    centres: &Centres,
    solutions: &[SolutionId],
) {
    let offsets_m = centre::offsets_m(centres, solutions);
    let mut apart_m: f64 = 0.0;
    for a in &offsets_m {
        for b in &offsets_m {
            apart_m = apart_m.max((a - b).norm());
        }
    }
    let codes = centre::codes(centres, solutions.iter().map(|id| id.centre));
    let label = network.stations[station].label.clone();
    let reason = format!(
        "{} differ by {apart_m:.2} m at {label}, and nothing says which is right",
        some_of(&codes)
    );
    for code in codes {
        network.exclude(code, &label, reason.clone());
    }
    let cause = Cause::StationWithheld { reason };
    network.findings.push(Finding {
        centre: None,
        stations: vec![label],
        cause,
    });
}

fn without_stations(
    centre: Centre,
    withheld: &BTreeSet<StationId>,
    network: &Network,
) -> Result<Centre, LeftOut> {
    let (lost, kept): (Vec<Row>, Vec<Row>) = centre
        .stations()
        .keys()
        .partition(|&row| withheld.contains(&centre.station(row)));
    if lost.is_empty() {
        return Ok(centre);
    }
    if kept.len() < FEWEST_STATIONS {
        let withheld = network.labels(&select(centre.stations(), &lost));
        return Err(Unusable::TooFewUndisputed {
            withheld,
            left: kept.len(),
        }
        .of(centre.code()));
    }
    let normal = centre.normal.eliminate_all_but(&kept);
    Ok(Centre {
        normal: normal.map_err(|_| Unusable::SingularMatrix.of(centre.code()))?,
        offsets_m: select(&centre.offsets_m, &kept),
        formal_m2: select(&centre.formal_m2, &kept),
        status: select(&centre.status, &kept),
        ..centre
    })
}

/// Drops the stations that no centre has any more, and numbers the rest anew.
fn drop_unobserved(mut network: Network, mut centres: Centres) -> (Network, Centres) {
    let observed: BTreeSet<StationId> =
        centres.iter().flat_map(Centre::stations).copied().collect();
    let listed = std::mem::take(&mut network.stations).into_iter_enumerated();
    network.stations = listed
        .filter(|(id, _)| observed.contains(id))
        .map(|(_, station)| station)
        .collect();

    let observed = Vec::from_iter(observed);
    for centre in &mut centres {
        for station in &mut centre.normal.parameters {
            *station = observed.partition_point(|earlier| earlier < station).into();
        }
    }
    (network, centres)
}
