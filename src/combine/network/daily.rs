//! Stacks a centre's free daily normal equations into one solution.

use std::collections::BTreeSet;

use super::{Network, Solution};
use crate::combine::consensus::{self, Member};
use crate::combine::diagnostics::{DailyReport, DroppedDay};
use crate::combine::fit::{self, Tie};
use crate::combine::linalg::{self, Cholesky};
use crate::combine::settings::{HelmertModel, Settings};
use crate::geodesy::{NeuMm, Xyz};

/// A weekly solution, which has no day, passes through.
pub(super) fn stack(
    mut solutions: Vec<(Option<u8>, Solution)>,
    network: &Network,
    settings: &Settings,
) -> Result<(Solution, Option<DailyReport>), String> {
    let days: Vec<u8> = solutions.iter().filter_map(|(day, _)| *day).collect();
    if solutions.len() == 1 {
        let report = (!days.is_empty()).then(|| DailyReport {
            days,
            repeatability_mm: None,
            dropped: Vec::new(),
        });
        return Ok((solutions.remove(0).1, report));
    }
    let mut solutions: Vec<Solution> =
        solutions.into_iter().map(|(_, solution)| solution).collect();
    let dropped = drop_bad_days(&mut solutions, &days, network, settings)?;

    let stations = Vec::from_iter(BTreeSet::from_iter(
        solutions.iter().flat_map(|day| day.stations.iter().copied()),
    ));
    let places = |day: &Solution| {
        Vec::from_iter(day.stations.iter().map(|station| stations.partition_point(|s| s < station)))
    };
    let mut normal = linalg::zeros(3 * stations.len(), 3 * stations.len());
    let mut right = vec![Xyz::zeros(); stations.len()];
    for day in &solutions {
        linalg::add_at(&mut normal, &linalg::rows_of(&places(day)), &day.normal);
        let pulls =
            linalg::unflatten(&linalg::apply(&day.normal, &linalg::flatten(&day.offsets_m)));
        places(day).into_iter().zip(pulls).for_each(|(place, pull)| right[place] += pull);
    }
    let singular = |at: linalg::Indefinite| {
        format!("its stacked days are singular at {}", network.stations[stations[at.0 / 3]].label)
    };
    let offsets_m = linalg::unflatten(
        &Cholesky::new(normal.clone()).map_err(singular)?.solve_vector(&linalg::flatten(&right)),
    );

    let mut residuals = Vec::new();
    for day in &solutions {
        let positions_m = network.positions_m(&day.stations);
        let ties: Vec<_> = (places(day).into_iter().enumerate())
            .map(|(k, place)| Tie::unweighted(positions_m[k], offsets_m[place] - day.offsets_m[k]))
            .collect();
        if let Some(fit) = fit::least_squares(&ties, HelmertModel::Seven) {
            residuals.extend(
                ties.iter()
                    .map(|tie| NeuMm::from_offset(&tie.residual_m(fit.helmert), &tie.position_m)),
            );
        }
    }
    // Each station's mean takes one degree of freedom.
    let redundancy = residuals.len().saturating_sub(stations.len());
    let unbiased = (residuals.len() as f64 / redundancy as f64).sqrt();
    let repeatability_mm = NeuMm::rms(residuals)
        .filter(|_| redundancy > 0)
        .map(|rms| NeuMm::from_local_m(&(rms.to_local_m() * unbiased)));
    Ok((
        Solution { stations, offsets_m, normal },
        Some(DailyReport { days, repeatability_mm, dropped }),
    ))
}

/// A day is bad for a station if it is far from the median of the days. If half of them are, the
/// median is nowhere, and all are.
fn drop_bad_days(
    solutions: &mut [Solution],
    days: &[u8],
    network: &Network,
    settings: &Settings,
) -> Result<Vec<DroppedDay>, String> {
    let members: Vec<_> = solutions
        .iter()
        .map(|day| Member { stations: &day.stations, offsets_m: &day.offsets_m })
        .collect();
    let votes =
        consensus::local_differences_m(&members, &network.all_positions_m(), HelmertModel::Seven);
    let (mut bad, mut dropped) = (vec![Vec::new(); solutions.len()], Vec::new());
    for (station, votes) in network.stations.iter().zip(votes) {
        let offsets = votes.iter().map(|vote| (vote, NeuMm::from_local_m(&vote.difference_m)));
        let is_far = |(_, offset): &(_, NeuMm)| {
            offset.exceeds(settings.bad_day_horizontal_mm, settings.bad_day_vertical_mm)
        };
        let no_majority = 2 * offsets.clone().filter(is_far).count() >= votes.len();
        for (vote, offset_mm) in offsets.filter(|day| no_majority || is_far(day)) {
            bad[vote.member].push(vote.place);
            dropped.push(DroppedDay {
                station: station.label.clone(),
                day: days[vote.member],
                offset_mm,
            });
        }
    }
    for (day, bad) in solutions.iter_mut().zip(bad).filter(|(_, bad)| !bad.is_empty()) {
        let kept = linalg::complement(&bad, day.stations.len());
        day.normal = linalg::eliminate(&day.normal, &linalg::rows_of(&kept))
            .map_err(|_| "a day's matrix is singular")?;
        (day.stations, day.offsets_m) =
            (linalg::pick(&day.stations, &kept), linalg::pick(&day.offsets_m, &kept));
    }
    Ok(dropped)
}
