//! A `pos` file gives each position twice: as X, Y and Z, and as north, east and up from a reference.
//! In one that was joined from several, the reference changes.

use super::{Note, Row, Rows};
use crate::geodesy::{Xyz, local_axes, near_earth_s_surface};

/// The two differ by less through rounding and the Earth's curve.
const SAME_M: f64 = 0.003;
/// From one row to the next, their difference changes by less.
const LEAST_STEP_M: f64 = 0.0002;

/// Both are of the same lines. Where they disagree, the one that runs on smoothly is taken: someone
/// may also have mended north, east and up on purpose.
pub fn choose<'a>(mut local: Rows<'a>, mut earth_centred: Rows<'a>) -> Rows<'a> {
    let is_on_earth = |row: &Row| near_earth_s_surface(&row.values.into());
    let first = earth_centred.rows.first();
    let Some(first) = first.filter(|_| earth_centred.rows.iter().all(is_on_earth)) else {
        return local;
    };
    let axes = local_axes(&first.values.into());
    let mut pairs = Vec::from_iter(local.rows.iter().zip(&earth_centred.rows));
    pairs.sort_by_key(|(row, _)| row.epoch);

    let (mut apart_m, mut largest_m) = (Xyz::zeros(), 0.0_f64);
    let (mut steps_m2, mut in_local_m2) = (0.0, 0.0);
    for [(before, xyz_before), (after, xyz_after)] in pairs.array_windows() {
        let moved_m = |a: &Row, b: &Row| Xyz::from(b.values) - Xyz::from(a.values);
        let local_m = moved_m(before, after);
        let step_m = local_m - axes * moved_m(xyz_before, xyz_after);
        apart_m += step_m;
        largest_m = largest_m.max(apart_m.norm());
        if step_m.norm() > LEAST_STEP_M {
            steps_m2 += step_m.norm_squared();
            in_local_m2 += step_m.dot(&local_m);
        }
    }
    if largest_m <= SAME_M {
        return local;
    }
    let takes_xyz = in_local_m2 > steps_m2 / 2.0;
    let note = Note::ColumnsDisagree { takes_xyz };
    if takes_xyz {
        earth_centred.notes.push(note);
        return earth_centred;
    }
    local.notes.push(note);
    local
}
