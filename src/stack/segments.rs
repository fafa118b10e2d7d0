//! A station's time, cut at its breaks and numbered as the frame numbers it.

use super::Context;
use super::motion::Motion;
use super::network::Station;
use crate::breaks::time_of_jump;
use crate::geodesy::{Epoch, Interval};
use crate::series::{BreakKind, Cause, VelocityChange};

/// The time for which one solution number holds. It may have no data.
#[derive(Clone, Debug)]
pub struct Window {
    pub number: u32,
    pub span: Interval,
    /// `None` for the last.
    pub ending: Option<Ending>,
}

#[derive(Clone, Debug)]
pub struct Ending {
    pub epoch: Epoch,
    pub cause: Cause,
    pub changes_velocity: bool,
    /// Otherwise only the velocity changes.
    pub is_step: bool,
}

/// They follow each other without gaps, and the first and the last are open.
pub fn windows(station: &Station<'_>, motion: &Motion, context: Context<'_>) -> Vec<Window> {
    let (mut windows, mut taken, mut start) = (Vec::new(), Vec::new(), None);
    for ending in endings(station, motion).into_iter().map(Some).chain([None]) {
        let end = ending.as_ref().map(|ending| ending.epoch);
        let span = Interval { start, end };
        let within = typical_epoch(station, span);
        let number =
            context
                .frame
                .solution_number(station.listed_site(), station.in_frame, within, &taken);
        taken.push(number);
        windows.push(Window {
            number,
            span,
            ending,
        });
        start = end;
    }
    windows
}

/// The fit's jumps and changes of velocity, and the certain breaks that it has no step for since they part no data.
fn endings(station: &Station<'_>, motion: &Motion) -> Vec<Ending> {
    let mut endings = Vec::from_iter(motion.jumps().iter().map(|jump| Ending {
        epoch: between_solutions(station, jump.epoch),
        cause: jump.cause.clone(),
        changes_velocity: jump.velocity_change_mm_per_y.is_some(),
        is_step: true,
    }));
    let changes = motion
        .trajectory()
        .into_iter()
        .flat_map(|fit| &fit.velocity_changes);
    endings.extend(changes.map(|change| Ending {
        epoch: change.epoch,
        cause: Cause::Known(VelocityChange::CAUSE.into()),
        changes_velocity: true,
        is_step: false,
    }));
    let first_after = |epoch| station.series.partition_point(|seen| seen.epoch() < epoch);
    for known in station.breaks.iter().filter(|known| known.is_certain()) {
        // Within the series, a fit has decided whether there are weeks enough for a new velocity.
        let is_decided = motion.trajectory().is_some()
            && (1..station.series.len()).contains(&first_after(known.epoch));
        // A release that serves as the frame has explained nothing by listing a jump.
        let cause = match known.reason == Cause::Unexplained.to_string() {
            true => Cause::Unexplained,
            false => Cause::Known(known.reason.clone()),
        };
        match endings
            .iter_mut()
            .find(|ending| ending.epoch == known.epoch)
        {
            Some(same) => same.cause = cause,
            None => endings.push(Ending {
                epoch: known.epoch,
                cause,
                changes_velocity: known.kind == BreakKind::Velocity && !is_decided,
                is_step: true,
            }),
        }
    }
    endings.sort_by_key(|ending| ending.epoch);
    endings
}

fn between_solutions(station: &Station<'_>, jump: Epoch) -> Epoch {
    let next = station.series.partition_point(|seen| seen.epoch() < jump);
    match station.series.get(next.saturating_sub(1)..=next) {
        Some([before, after]) if before.epoch() < after.start() => {
            time_of_jump(jump, after.start(), &station.breaks)
        }
        _ => jump,
    }
}

/// That of its middle observation, if it has any.
fn typical_epoch(station: &Station<'_>, span: Interval) -> Epoch {
    let first = station
        .series
        .partition_point(|seen| Some(seen.epoch()) < span.start);
    let count = station.series[first..].partition_point(|seen| span.contains(seen.epoch()));
    let unobserved = span
        .middle()
        .or(span.start)
        .or(span.end.map(|end| end.plus_seconds(-1)));
    match unobserved {
        Some(epoch) if count == 0 => epoch,
        _ => station.series[first + count / 2].epoch(),
    }
}
