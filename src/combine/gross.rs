//! Settles offsets of decimetres and more before any adjustment sees them. Through the
//! correlations they would drag the neighbouring stations along.

use super::align::{Aligned, Status, kept_by_station};
use super::finding::{Cause, Finding, some_of};
use super::network::Network;
use super::{LeftOut, Settings, linalg};
use crate::geodesy::Xyz;

/// Rejects the solutions far from the majority. Where there is no majority the frame decides,
/// and where it cannot, the station is not published: the mean of two such values is nowhere.
pub fn screen(
    centres: &mut [Aligned],
    network: &mut Network,
    settings: &Settings,
) -> Result<(), LeftOut> {
    let mut withheld = vec![Vec::new(); centres.len()];
    for (station, solutions) in
        kept_by_station(centres, network.stations.len()).into_iter().enumerate()
    {
        let offsets_m: Vec<Xyz> =
            solutions.iter().map(|&(centre, place)| centres[centre].offsets_m[place]).collect();
        let near = |a: &Xyz, b: &Xyz| (a - b).norm() <= settings.gross_offset_m;
        let support =
            |target_m: &Xyz| offsets_m.iter().filter(|offset_m| near(offset_m, target_m)).count();
        if offsets_m.iter().all(|offset_m| support(offset_m) == offsets_m.len()) {
            continue;
        }
        let median_m = Some(linalg::median_vector(&offsets_m))
            .filter(|m| offsets_m.len() > 2 && 2 * support(m) > offsets_m.len());
        let frame_m = network.stations[station]
            .frame_offset()
            .map(|(offset_m, _)| offset_m)
            .filter(|m| support(m) > 0);
        if let Some(trusted_m) = median_m.or(frame_m) {
            for (&(centre, place), _) in
                solutions.iter().zip(&offsets_m).filter(|(_, offset_m)| !near(offset_m, &trusted_m))
            {
                centres[centre].status[place] = Status::Rejected;
            }
            continue;
        }
        let label = network.stations[station].label.clone();
        let codes = Vec::from_iter(
            solutions.iter().map(|&(centre, _)| centres[centre].origin.code.as_str()),
        )
        .join(", ");
        let apart_m = offsets_m
            .iter()
            .flat_map(|a| offsets_m.iter().map(move |b| (a - b).norm()))
            .fold(0.0, f64::max);
        let reason =
            format!("{codes} differ by {apart_m:.2} m at {label}, and nothing says which is right");
        let cause = Cause::StationWithheld { reason: reason.clone() };
        network.findings.push(Finding { centre: None, stations: vec![label.clone()], cause });
        for (centre, place) in solutions {
            network.exclude(centres[centre].origin.code, &label, reason.clone());
            withheld[centre].push(place);
        }
    }
    for (centre, withheld) in
        centres.iter_mut().zip(withheld).filter(|(_, withheld)| !withheld.is_empty())
    {
        let kept = linalg::complement(&withheld, centre.stations.len());
        if kept.len() < 3 {
            let labels =
                withheld.iter().map(|&place| &network.stations[centre.stations[place]].label);
            let reason = format!(
                "without {}, on which the centres disagree, only {} of its stations are left, and three are needed",
                some_of(&Vec::from_iter(labels)),
                kept.len()
            );
            return Err((centre.origin.code, reason));
        }
        centre.normal = linalg::eliminate(&centre.normal, &linalg::rows_of(&kept))
            .map_err(|_| (centre.origin.code, "its matrix is singular".to_owned()))?;
        centre.stations = linalg::pick(&centre.stations, &kept);
        centre.offsets_m = linalg::pick(&centre.offsets_m, &kept);
        centre.formal_m2 = linalg::pick(&centre.formal_m2, &kept);
        centre.status = linalg::pick(&centre.status, &kept);
    }
    Ok(())
}
