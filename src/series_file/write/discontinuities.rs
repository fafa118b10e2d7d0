//! The jumps as a SINEX discontinuity list, laid out as the IGS's is.

use super::Report;
use crate::geodesy::{Epoch, Interval, StationCode};
use crate::series::VelocityChange;
use crate::sinex::{Discontinuity, Point, Site, discontinuity_block};

const OPEN: &str = "00:000:00000";

pub fn sinex(reports: &[&Report]) -> String {
    let first = reports.iter().map(|report| report.first).min();
    let last = reports.iter().map(|report| report.last).max();
    let [start, end] =
        [first, last].map(|day| day.map_or(OPEN.into(), |day| Epoch::from_date(day).to_sinex()));
    // It is dated by its data, so that the same series give the same file.
    let header = format!("%=SNX 2.02 --- {end} --- {start} {end} P 00000 1 X V\n");
    let mut stations = Vec::new();
    for report in reports {
        let Some(code) = report.code else { continue };
        let (mut steps, mut changes) = (Vec::new(), Vec::new());
        for jump in &report.trajectory.jumps {
            steps.push((jump.epoch, jump.cause.to_string()));
            if jump.velocity_change_mm_per_y.is_some() {
                changes.push((jump.epoch, jump.cause.to_string()));
            }
        }
        // Such a list begins a new position with each new velocity.
        for change in &report.trajectory.velocity_changes {
            steps.push((change.epoch, VelocityChange::CAUSE.to_owned()));
            changes.push((change.epoch, VelocityChange::CAUSE.to_owned()));
        }
        stations.push([rows(code, false, steps), rows(code, true, changes)].concat());
    }
    let comment = "+FILE/COMMENT\n Discontinuities by epncomb series\n-FILE/COMMENT\n";
    header + comment + &discontinuity_block(&stations) + "%ENDSNX\n"
}

/// The last row is open.
fn rows(
    code: StationCode,
    is_velocity: bool,
    mut breaks: Vec<(Epoch, String)>,
) -> Vec<Discontinuity> {
    breaks.sort();
    let (mut rows, mut start) = (Vec::new(), None);
    for (number, ending) in (1..).zip(breaks.into_iter().map(Some).chain([None])) {
        let (end, cause) = ending.unzip();
        rows.push(Discontinuity {
            site: Site {
                code,
                point: Point::A,
            },
            is_velocity,
            number,
            span: Interval { start, end },
            cause: cause.unwrap_or_default(),
        });
        start = end;
    }
    rows
}
