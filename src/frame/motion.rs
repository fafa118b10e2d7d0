//! What a frame says of a station's past: where it breaks, and how it crept after earthquakes.

use super::Frame;
use super::monument::Monument;
use super::term::Term;
use super::window::{self, Window};
use crate::geodesy::{Epoch, Xyz};
use crate::sinex::Site;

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

/// A discontinuity, with what the frame's list says of it.
pub struct Listed<'a> {
    pub discontinuity: Discontinuity,
    pub cause: Option<&'a str>,
    /// Whether the list has a row that starts a new velocity there.
    pub has_velocity_row: bool,
}

impl Frame {
    /// `found` is the station's monument, if the frame has one. Its list may know other stations too.
    pub fn discontinuities(&self, site: Site, found: Option<&Monument>) -> Vec<Listed<'_>> {
        let (code, all) = match found {
            Some(monument) => (monument.code, monument.discontinuities()),
            None => {
                let windows = self.listed_only(site);
                let number_at = |epoch| window::number_at(windows, epoch);
                (site.code, changes_of_number(windows, number_at, |_| None))
            }
        };
        let listed = |discontinuity: Discontinuity| Listed {
            discontinuity,
            cause: self.list.cause(code, discontinuity.epoch),
            has_velocity_row: self.list.breaks_velocity(code, discontinuity.epoch),
        };
        all.into_iter().map(listed).collect()
    }
}

impl Monument {
    /// In order of time.
    pub fn discontinuities(&self) -> Vec<Discontinuity> {
        let velocity = |number| {
            self.segments
                .iter()
                .find(|segment| segment.number == number)?
                .velocity_m_per_y
        };
        changes_of_number(
            &self.windows(),
            |epoch| self.segment_number_at(epoch),
            velocity,
        )
    }

    pub fn post_seismic_terms(&self) -> &[Term] {
        &self.post_seismic
    }
}

fn changes_of_number(
    windows: &[Window],
    number_at: impl Fn(Epoch) -> Option<u32>,
    velocity_m_per_y: impl Fn(u32) -> Option<Xyz>,
) -> Vec<Discontinuity> {
    let mut starts = Vec::from_iter(windows.iter().filter_map(|window| window.span.start));
    starts.sort();
    starts.dedup();

    let mut found = Vec::new();
    for epoch in starts {
        if let Some(before) = number_at(epoch.plus_seconds(-1))
            && let Some(after) = number_at(epoch)
            && before != after
        {
            let change = velocity_m_per_y(before)
                .zip(velocity_m_per_y(after))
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
