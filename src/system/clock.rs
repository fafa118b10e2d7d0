//! Times that were stored while the clock was ahead.

use crate::geodesy::Epoch;

/// A clock that is set back by less is only being corrected.
const SLACK_S: i64 = 3600;

/// Whether a time at which something is said to have happened has not come yet.
pub fn is_in_future(time: Epoch, now: Epoch) -> bool {
    time.seconds_since(now) > SLACK_S
}

/// Puts such a time back to the present.
pub fn put_back(time: &mut Epoch, now: Epoch) {
    if is_in_future(*time, now) {
        *time = now;
    }
}
