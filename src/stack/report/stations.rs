//! Each station's segments, jumps and class.

use std::sync::Arc;

use nalgebra::Matrix3;

use super::{Outcome, SegmentEstimate, StationEstimate};
use crate::geodesy::{DAY_S, Interval, MM_PER_M, NeuMm, Xyz};
use crate::series::{Cause, Doubt, Excursion, Trajectory, first_day_after, first_week_after};
use crate::stack::align::Alignment;
use crate::stack::class::{Class, Quality, Residual};
use crate::stack::diagnostics::{
    ExcursionReport, Gap, JumpReport, StationReport, VelocityChangeReport,
};
use crate::stack::motion::Motion;
use crate::stack::network::{Local, Station, StationId, post_seismic_mm};
use crate::stack::references::Candidate;
use crate::stack::segments::Ending;
use crate::stack::unknowns::{Segment, StationUnknowns};

/// Without its solutions. `None` for a station with no usable position.
pub fn report(
    outcome: Outcome<'_>,
    alignment: &Alignment,
    id: StationId,
    label: &str,
) -> Option<StationReport> {
    let (station, own) = (
        &outcome.network.stations[id],
        &outcome.unknowns.stations[id],
    );
    let latest = own.segments.last()?;
    let (mut jumps, mut velocity_changes) = (Vec::new(), Vec::new());
    for [before, after] in own.segments.array_windows() {
        let between = &own.windows[before.window..after.window];
        let mut endings = between.iter().flat_map(|window| &window.ending);
        match endings.clone().find(|ending| ending.is_step) {
            Some(step) => jumps.push(jump(outcome, step, before, after)),
            None => velocity_changes.extend(
                endings
                    .next()
                    .map(|change| velocity_change(outcome, change, before, after)),
            ),
        }
    }
    let is_linear = own.post_seismic.is_empty() && latest.velocity == own.segments[0].velocity;
    let trajectory = outcome.motions.of_stations[id]
        .as_ref()
        .and_then(Motion::trajectory);
    // Whether there are data enough is the stack's own decision.
    let doubt = trajectory
        .and_then(Trajectory::doubt)
        .filter(|doubt| !matches!(doubt, Doubt::TooShort { .. }));
    let doubt = doubt.map(|doubt| doubt.to_string());
    let residuals = residuals(outcome, alignment, id);
    let quality = Quality::new(&residuals, latest.coverage.years, jumps.len(), is_linear);
    let ends_off_trajectory = ends_off_trajectory(outcome, id);
    let (class, class_reason) = match obstacle(own, latest, ends_off_trajectory).or(doubt.clone()) {
        Some(reason) => (Class::C, reason),
        None => quality.class(),
    };
    Some(StationReport {
        station: label.to_owned(),
        code: station.site.code,
        domes: station.domes,
        long_name: station
            .known_as
            .long_names
            .iter()
            .copied()
            .find(|name| name.code() == station.site.code),
        description: station
            .series
            .last()?
            .position
            .equipment
            .description
            .clone(),
        class,
        class_reason,
        quality,
        ends_off_trajectory,
        solutions: Vec::new(),
        jumps,
        velocity_changes,
        excursions: trajectory
            .iter()
            .flat_map(|fit| &fit.excursions)
            .map(excursion)
            .collect(),
        post_seismic: own.post_seismic.clone(),
        initial_decay: trajectory.and_then(|fit| fit.initial_decay),
        doubt,
        positions: residuals.len(),
        repeatability_mm: repeatability_mm(&residuals, own.segments.len()),
        gaps: gaps(station, own),
    })
}

/// What keeps a station from being a reference now, however good its past.
fn obstacle(own: &StationUnknowns, latest: &Segment, ends_off_trajectory: bool) -> Option<String> {
    /// Sooner after a break, the new position is no better than a few weeks, and may be creeping.
    const SETTLING_WEEKS: i64 = 8;
    let data_s = latest.data.end?.seconds_since(latest.within);
    if !latest.has_published_velocity() {
        Some(format!(
            "no velocity, with {:.2} years of data",
            latest.coverage.years
        ))
    } else if ends_off_trajectory {
        Some("its newest weeks are off its trajectory".into())
    } else {
        let is_new = own.segments.len() > 1 && data_s < (SETTLING_WEEKS - 1) * 7 * DAY_S;
        is_new.then(|| format!("under {SETTLING_WEEKS} weeks of data since its last break"))
    }
}

fn ends_off_trajectory(outcome: Outcome<'_>, id: StationId) -> bool {
    /// One week is an ordinary outlier.
    const FEWEST_WEEKS: usize = 2;
    let network = outcome.network;
    let last_week = network.stations[id]
        .series
        .last()
        .map(|seen| seen.epoch().week());
    let trajectory = outcome.motions.of_stations[id]
        .as_ref()
        .and_then(Motion::trajectory);
    last_week
        == network
            .solutions
            .last()
            .map(|solution| solution.span.week())
        && trajectory.is_some_and(|fit| fit.unexplained_at_end() >= FEWEST_WEEKS)
}

fn residuals(outcome: Outcome<'_>, alignment: &Alignment, id: StationId) -> Vec<Residual> {
    let (station, own) = (
        &outcome.network.stations[id],
        &outcome.unknowns.stations[id],
    );
    let mut residuals = Vec::new();
    for seen in alignment.series(station) {
        if let Some(cleaned) = own.cleaned[seen.index] {
            let linear_m = outcome.linear_m(&own.segments[cleaned.segment], seen.epoch);
            let model_mm = station.to_local_mm(&(linear_m - station.origin_m))
                + post_seismic_mm(&own.post_seismic, seen.epoch);
            residuals.push(Residual {
                epoch: seen.epoch,
                mm: seen.mm - model_mm,
            });
        }
    }
    residuals
}

fn excursion(excursion: &Excursion) -> ExcursionReport {
    let [first, last] = excursion.dates();
    let offset_mm = NeuMm::from_local_m(&(Xyz::from(excursion.offset_mm) / MM_PER_M));
    ExcursionReport {
        first,
        last,
        offset_mm,
    }
}

fn velocity_change(
    outcome: Outcome<'_>,
    ending: &Ending,
    before: &Segment,
    after: &Segment,
) -> VelocityChangeReport {
    let values = &outcome.estimate.values;
    VelocityChangeReport {
        date: first_day_after(ending.epoch),
        change_mm_per_y: NeuMm::from_offset(
            &(values[after.velocity] - values[before.velocity]),
            &values[after.position],
        ),
    }
}

/// Of several steps with no data between them, `ending` is the first.
fn jump(outcome: Outcome<'_>, ending: &Ending, before: &Segment, after: &Segment) -> JumpReport {
    let [earlier_m, later_m] =
        [before, after].map(|segment| outcome.linear_m(segment, ending.epoch));
    let unknowns = [
        before.position,
        before.velocity,
        after.position,
        after.velocity,
    ];
    let factors = [
        -1.0,
        before.epoch.years_since(ending.epoch),
        1.0,
        ending.epoch.years_since(after.epoch),
    ];
    let covariance = outcome.estimate.covariance_of(&unknowns);
    let mut of_jump_m2 = Matrix3::zeros();
    for (i, first) in factors.into_iter().enumerate() {
        for (j, second) in factors.into_iter().enumerate() {
            of_jump_m2 += covariance.fixed_view::<3, 3>(3 * i, 3 * j) * (first * second);
        }
    }
    JumpReport {
        week: first_week_after(ending.epoch),
        sigma_mm: NeuMm::from_covariance(&of_jump_m2, &earlier_m),
        date: first_day_after(ending.epoch),
        offset_mm: NeuMm::from_offset(&(later_m - earlier_m), &earlier_m),
        cause: ending.cause.to_string(),
        is_unexplained: ending.cause == Cause::Unexplained,
        changes_velocity: before.velocity != after.velocity,
        velocity_change_mm_per_y: (before.velocity != after.velocity)
            .then(|| velocity_change(outcome, ending, before, after).change_mm_per_y),
    }
}

/// With one degree of freedom less for each solution number.
fn repeatability_mm(residuals: &[Residual], segments: usize) -> Option<NeuMm> {
    let freedom = residuals
        .len()
        .checked_sub(segments)
        .filter(|&freedom| freedom > 0)?;
    let squares_mm2: Local = residuals
        .iter()
        .map(|one| one.mm.component_mul(&one.mm))
        .sum();
    Some(NeuMm::from_local_m(
        &((squares_mm2 / freedom as f64).map(f64::sqrt) / MM_PER_M),
    ))
}

fn gaps(station: &Station<'_>, own: &StationUnknowns) -> Vec<Gap> {
    const SHORTEST_S: i64 = 28 * DAY_S;
    let mut gaps = Vec::new();
    for [before, after] in station.series.array_windows() {
        let (start, end) = (before.end(), after.start());
        let is_within = own
            .segments
            .iter()
            .any(|one| one.data.contains(before.epoch()) && one.data.contains(after.epoch()));
        if is_within && end.seconds_since(start) >= SHORTEST_S {
            gaps.push(Gap {
                first: start.nearest_midnight().date(),
                last: end.nearest_midnight().plus_seconds(-1).date(),
            });
        }
    }
    gaps
}

/// `carried_y` is the time from the epoch of the adjustment to that of the published positions.
pub fn estimate(
    station: &Station<'_>,
    own: &StationUnknowns,
    reference: Option<&&Candidate>,
    carried_y: f64,
) -> StationEstimate {
    let carried = |[position_m, velocity_m_per_y]: [Xyz; 2]| {
        [position_m + velocity_m_per_y * carried_y, velocity_m_per_y]
    };
    let segments = own
        .segments
        .iter()
        .enumerate()
        .map(|(index, segment)| SegmentEstimate {
            position_block: segment.position.into(),
            velocity_block: segment.velocity.into(),
            held_to: reference
                .filter(|candidate| candidate.segment == index)
                .map(|candidate| carried(candidate.in_frame)),
        });

    let mut equipment = Vec::new();
    for alike in station
        .series
        .chunk_by(|a, b| Arc::ptr_eq(&a.position.equipment, &b.position.equipment))
    {
        let span = Interval::between(alike[0].start(), alike[alike.len() - 1].end());
        equipment.push((span, Arc::clone(&alike[0].position.equipment)));
    }
    StationEstimate {
        site: station.site,
        windows: own.windows.clone(),
        segments: segments.collect(),
        equipment,
    }
}
