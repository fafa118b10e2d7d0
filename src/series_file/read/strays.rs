//! Rows that do not belong to their station's series.

use super::{Note, Row};
use crate::adjust::robust::median_vector;
use crate::geodesy::{DAY_S, Xyz};

/// Even a station on an ice stream stays nearer to its median position.
const FARTHEST_M: f64 = 20_000.0;
/// A receiver that loses count of GPS time is wrong by 1024 weeks.
const ROLLOVER_S: i64 = 1024 * 7 * DAY_S;
/// Misdated rows are few, and lie alone by at least half of that.
const MOST_MISDATED: usize = 60;
/// Their positions are those of the right time, to within this.
const SAME_PLACE_M: f64 = 0.03;
const SAME_TIME_S: i64 = 90 * DAY_S;

/// Takes them out of one station's rows, and says which they were.
pub fn remove(rows: &mut Vec<Row<'_>>) -> Vec<Note> {
    rows.sort_by_key(|row| row.epoch);
    let middle_m = median_vector(&Vec::from_iter(rows.iter().map(position_m)));
    let distance_m = |row: &Row| (position_m(row) - middle_m).norm();
    let mut notes = Vec::new();
    if rows.iter().any(|row| distance_m(row) <= FARTHEST_M) {
        let far = Vec::from_iter(rows.extract_if(.., |row| distance_m(row) > FARTHEST_M));
        notes.extend(first_line(&far).map(|first_line| Note::Elsewhere {
            count: far.len(),
            first_line,
            distance_km: distance_m(&far[0]) / 1000.0,
        }));
    }

    let early = Vec::from_iter(rows.drain(..count_misdated(rows)));
    notes.extend(first_line(&early).map(|first_line| Note::Misdated {
        count: early.len(),
        first_line,
    }));
    notes
}

/// `rows` are in order of time, and the misdated ones come first.
fn count_misdated(rows: &[Row<'_>]) -> usize {
    let is_gap = |[a, b]: &[Row; 2]| b.epoch.seconds_since(a.epoch) > ROLLOVER_S / 2;
    let Some(last) = rows.array_windows().take(MOST_MISDATED).position(is_gap) else {
        return 0;
    };
    let (early, rest) = rows.split_at(last + 1);
    let fits_later = |row: &Row| {
        let right_time = row.epoch.plus_seconds(ROLLOVER_S);
        rest.iter().any(|other| {
            other.epoch.seconds_since(right_time).abs() < SAME_TIME_S
                && (position_m(other) - position_m(row)).norm() < SAME_PLACE_M
        })
    };
    match early.len() < rest.len() && early.iter().all(fits_later) {
        true => early.len(),
        false => 0,
    }
}

fn position_m(row: &Row<'_>) -> Xyz {
    row.values.into()
}

fn first_line(rows: &[Row<'_>]) -> Option<u64> {
    rows.iter().map(|row| row.line.number).min()
}
