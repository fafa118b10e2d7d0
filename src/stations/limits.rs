//! How far a station must move, or how long it must be missing, to be an event.

/// Each pair is for the horizontal and the vertical.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// No station is off by less in the rapid days, however quiet it is.
    pub day_mm: [f64; 2],
    /// A week so far from those before it may have jumped.
    pub week_mm: [f64; 2],
    pub vanished_days: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            // A little over half of the steps that are to be found, which are 10 mm and 25 mm.
            day_mm: [6.0, 14.0],
            week_mm: [10.0, 15.0],
            vanished_days: 3,
        }
    }
}
