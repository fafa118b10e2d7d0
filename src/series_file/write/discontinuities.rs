//! The jumps as a SINEX discontinuity list, laid out as the IGS's is.

use super::Report;
use crate::geodesy::{Epoch, Interval, StationCode};
use crate::series::Jump;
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
        let jumps = report.trajectory.jumps.iter();
        let changes = jumps
            .clone()
            .filter(|jump| jump.velocity_change_mm_per_y.is_some());
        stations.push([rows(code, false, jumps), rows(code, true, changes)].concat());
    }
    let comment = "+FILE/COMMENT\n Discontinuities by epncomb series\n-FILE/COMMENT\n";
    header + comment + &discontinuity_block(&stations) + "%ENDSNX\n"
}

/// The last row is open.
fn rows<'a>(
    code: StationCode,
    is_velocity: bool,
    jumps: impl Iterator<Item = &'a Jump>,
) -> Vec<Discontinuity> {
    let (mut rows, mut start) = (Vec::new(), None);
    for (number, jump) in (1..).zip(jumps.map(Some).chain([None])) {
        let end = jump.map(|jump| jump.epoch);
        rows.push(Discontinuity {
            site: Site {
                code,
                point: Point::A,
            },
            is_velocity,
            number,
            span: Interval { start, end },
            cause: jump.map(|jump| jump.cause.to_string()).unwrap_or_default(),
        });
        start = end;
    }
    rows
}
