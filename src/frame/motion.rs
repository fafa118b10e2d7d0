//! What a frame says of a station's past: where it breaks, and how it crept after earthquakes.

use super::monument::Monument;
use super::term::Term;
use crate::geodesy::Epoch;

/// Velocities that a frame ties together still differ by the rounding of its tables.
const SAME_VELOCITY_M_PER_Y: f64 = 0.0002;

/// Where one solution number ends and another begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Discontinuity {
    pub epoch: Epoch,
    pub before: u32,
    pub after: u32,
    pub changes_velocity: bool,
}

impl Monument {
    /// In order of time.
    pub fn discontinuities(&self) -> Vec<Discontinuity> {
        let mut starts =
            Vec::from_iter(self.windows().iter().filter_map(|window| window.span.start));
        starts.sort();
        starts.dedup();

        let velocity = |number| {
            self.segments
                .iter()
                .find(|segment| segment.number == number)?
                .velocity_m_per_y
        };
        let mut found = Vec::new();
        for epoch in starts {
            if let Some(before) = self.segment_number_at(epoch.plus_seconds(-1))
                && let Some(after) = self.segment_number_at(epoch)
                && before != after
            {
                let change = velocity(before)
                    .zip(velocity(after))
                    .map(|(old, new)| new - old);
                let changes_velocity = change.is_some_and(|v| v.norm() > SAME_VELOCITY_M_PER_Y);
                found.push(Discontinuity {
                    epoch,
                    before,
                    after,
                    changes_velocity,
                });
            }
        }
        found
    }

    pub fn post_seismic_terms(&self) -> &[Term] {
        &self.post_seismic
    }
}
