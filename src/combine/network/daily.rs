//! Stacks a centre's free daily normal equations into one solution.

use typed_index_collections::{TiVec, ti_vec};

use super::Network;
use super::positions::Solution;
use crate::adjust::{NormalEquations, Singular, index_type};
use crate::combine::consensus::{Ballot, Consensus};
use crate::combine::diagnostics::{DailyReport, DroppedDay};
use crate::combine::error::Unusable;
use crate::combine::fit::{self, Tie};
use crate::combine::index::{ByRow, Row, StationId};
use crate::combine::settings::{HelmertModel, Settings};
use crate::geodesy::{NeuMm, Xyz};

index_type! {
    /// One of the days that a centre has delivered.
    DayId
}

type ByDay<T> = TiVec<DayId, T>;

/// `days` has each solution's day of the week. A weekly solution has none, and passes through.
pub(super) fn stack(
    mut solutions: Vec<Solution>,
    days: Vec<u8>,
    network: &Network,
    settings: &Settings,
) -> Result<(Solution, Option<DailyReport>), Unusable> {
    if solutions.len() == 1 {
        let report = DailyReport {
            days,
            repeatability_mm: None,
            dropped: Vec::new(),
        };
        return Ok((
            solutions.remove(0),
            Some(report).filter(|report| !report.days.is_empty()),
        ));
    }
    let (solutions, dropped) =
        drop_bad_days(solutions.into(), &days.clone().into(), network, settings)?;

    let mut equations =
        NormalEquations::empty(solutions.iter().flat_map(Solution::stations).copied());
    for day in &solutions {
        equations.add(&day.normal, &day.offsets_m);
    }
    let offsets_m = equations
        .solve()
        .map_err(|Singular(station)| Unusable::SingularDays {
            station: network.stations[station].label.clone(),
        })?;

    let repeatability_mm = repeatability_mm(&solutions, &equations, &offsets_m, network);
    Ok((
        Solution {
            normal: equations.normal,
            offsets_m,
        },
        Some(DailyReport {
            days,
            repeatability_mm,
            dropped,
        }),
    ))
}

/// The RMS of a day about the stack, after a Helmert fit.
fn repeatability_mm(
    days: &ByDay<Solution>,
    stack: &NormalEquations<StationId>,
    stacked_m: &ByRow<Xyz>,
    network: &Network,
) -> Option<NeuMm> {
    let mut residuals_mm = Vec::new();
    for day in days {
        let mut ties = Vec::new();
        for (station, offset_m) in day.stations().iter().zip(&day.offsets_m) {
            let difference_m = stacked_m[stack.row_of(station)] - offset_m;
            ties.push(Tie::unweighted(
                network.stations[*station].approximate_m,
                difference_m,
            ));
        }
        let Some(fit) = fit::least_squares(&ties, HelmertModel::Seven) else {
            continue;
        };
        for tie in ties {
            residuals_mm.push(NeuMm::from_offset(
                &tie.residual_m(fit.helmert),
                &tie.position_m,
            ));
        }
    }

    // Each station's mean takes one degree of freedom.
    let redundancy = residuals_mm
        .len()
        .checked_sub(stacked_m.len())
        .filter(|&count| count > 0)?;
    let unbiased = (residuals_mm.len() as f64 / redundancy as f64).sqrt();
    Some(NeuMm::from_local_m(
        &(NeuMm::rms(residuals_mm)?.to_local_m() * unbiased),
    ))
}

/// A day is bad for a station if it is far from the median of the days. If half of them are, the
/// median is nowhere, and all are.
fn drop_bad_days(
    mut solutions: ByDay<Solution>,
    days: &ByDay<u8>,
    network: &Network,
    settings: &Settings,
) -> Result<(ByDay<Solution>, Vec<DroppedDay>), Unusable> {
    let ballots: ByDay<_> = solutions
        .iter()
        .map(|day| Ballot {
            stations: day.stations(),
            offsets_m: &day.offsets_m,
        })
        .collect();
    let votes = Consensus::find(&ballots, &network.all_positions_m(), HelmertModel::Seven).votes;
    let is_far = |local_m: &Xyz| {
        NeuMm::from_local_m(local_m)
            .exceeds(settings.bad_day_horizontal_mm, settings.bad_day_vertical_mm)
    };

    let mut bad_rows: ByDay<Vec<Row>> = ti_vec![Vec::new(); solutions.len()];
    let mut dropped = Vec::new();
    for (station, votes) in network.stations.iter().zip(votes) {
        let has_majority = 2 * votes
            .iter()
            .filter(|vote| is_far(&vote.difference_m))
            .count()
            < votes.len();
        for vote in votes
            .iter()
            .filter(|vote| !has_majority || is_far(&vote.difference_m))
        {
            bad_rows[vote.voter].push(vote.row);
            let offset_mm = NeuMm::from_local_m(&vote.difference_m);
            dropped.push(DroppedDay {
                station: station.label.clone(),
                day: days[vote.voter],
                offset_mm,
            });
        }
    }

    for (day, bad_rows) in solutions
        .iter_mut()
        .zip(bad_rows)
        .filter(|(_, rows)| !rows.is_empty())
    {
        let kept: Vec<Row> = day
            .stations()
            .keys()
            .filter(|row| !bad_rows.contains(row))
            .collect();
        *day = day
            .eliminate_all_but(&kept)
            .map_err(|_| Unusable::SingularDay)?;
    }
    Ok((solutions, dropped))
}
