//! The jumps as a SINEX discontinuity list, laid out as the IGS's is.

use super::Report;
use crate::geodesy::{Epoch, StationCode};
use crate::series::Jump;

const OPEN: &str = "00:000:00000";
/// What is left of a SINEX line's 80 characters.
const COMMENT_CHARACTERS: usize = 34;

pub fn sinex(reports: &[&Report]) -> String {
    let first = reports.iter().map(|report| report.first).min();
    let last = reports.iter().map(|report| report.last).max();
    let [start, end] =
        [first, last].map(|day| day.map_or(OPEN.into(), |day| Epoch::from_date(day).to_sinex()));
    // It is dated by its data, so that the same series give the same file.
    let mut text = format!("%=SNX 2.02 --- {end} --- {start} {end} P 00000 1 X V\n");
    text += "+FILE/COMMENT\n Discontinuities by epncomb series\n-FILE/COMMENT\n+SOLUTION/DISCONTINUITY\n";
    for report in reports {
        let Some(code) = report.code else { continue };
        let jumps = &report.trajectory.jumps;
        text += &rows(code, 'P', jumps.iter());
        text += &rows(
            code,
            'V',
            jumps
                .iter()
                .filter(|jump| jump.velocity_change_mm_per_y.is_some()),
        );
        text += "*\n";
    }
    text + "-SOLUTION/DISCONTINUITY\n%ENDSNX\n"
}

/// A row's comment gives the cause of the break that ends it. The last row is open.
fn rows<'a>(code: StationCode, kind: char, jumps: impl Iterator<Item = &'a Jump>) -> String {
    let mut text = String::new();
    let mut start = OPEN.to_owned();
    for (index, jump) in jumps.map(Some).chain([None]).enumerate() {
        let end = jump.map_or(OPEN.to_owned(), |jump| jump.epoch.to_sinex());
        let cause = jump.map(|jump| jump.cause.to_string()).unwrap_or_default();
        let printable = |c: char| {
            if c.is_ascii_graphic() || c == ' ' {
                c
            } else {
                '?'
            }
        };
        let comment: String = cause
            .chars()
            .take(COMMENT_CHARACTERS)
            .map(printable)
            .collect();
        text += &format!(
            " {code:4}  A {:4} P {start} {end} {kind} - {comment}\n",
            index + 1
        );
        start = end;
    }
    text
}
