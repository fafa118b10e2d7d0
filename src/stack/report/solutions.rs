//! How each week fits the stack.

use super::Outcome;
use crate::geodesy::{MM_PER_M, NeuMm};
use crate::stack::align::Alignment;
use crate::stack::diagnostics::{Outlier, SolutionReport};
use crate::stack::network::ByStation;

pub fn reports(
    outcome: Outcome<'_>,
    alignment: &Alignment,
    labels: &ByStation<String>,
) -> (Vec<SolutionReport>, Vec<Outlier>) {
    let network = outcome.network;
    let (mut reports, mut outliers) = (Vec::new(), Vec::new());
    for (id, solution) in network.solutions.iter_enumerated() {
        let Some(helmert) = alignment.0[id] else {
            continue;
        };
        let (week, day) = (solution.span.week(), solution.span.day());
        let (mut kept_mm, outliers_before) = (Vec::new(), outliers.len());
        for member in &network.members[id] {
            let station = &network.stations[member.station];
            let observation = &station.series[member.observation];
            let Some(trajectory_mm) = outcome.trajectory_mm(member.station, observation.epoch())
            else {
                continue;
            };
            let residual_mm = station.transformed_mm(observation, helmert) - trajectory_mm;
            let offset_mm = NeuMm::from_local_m(&(residual_mm / MM_PER_M));
            match outcome.unknowns.stations[member.station].cleaned[member.observation] {
                Some(_) => kept_mm.push(offset_mm),
                None => outliers.push(Outlier {
                    station: labels[member.station].clone(),
                    week,
                    day,
                    offset_mm,
                }),
            }
        }
        reports.push(SolutionReport {
            file: solution.name.clone(),
            week,
            day,
            stations: network.members[id].len(),
            outliers: outliers.len() - outliers_before,
            helmert: helmert.rounded(),
            rms_mm: NeuMm::rms(kept_mm).unwrap_or_default(),
        });
    }
    (reports, outliers)
}
