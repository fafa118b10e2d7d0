//! What the frame knows of a station's past.

use super::{Change, ChangeKind};
use crate::frame::{self, Frame, Monument};
use crate::geodesy::{Domes, KnownAs, MM_PER_M, Xyz};
use crate::series::{Decay, PostSeismicTerm};
use crate::sinex::Site;

/// Farther from a station than this, a frame's monument of its name is another one.
const SAME_PLACE_M: f64 = 1000.0;

#[derive(Clone, Copy)]
pub struct InFrame<'a> {
    frame: &'a Frame,
    /// The frame's list may also know a station for which it has no coordinates.
    pub monument: Option<&'a Monument>,
}

impl<'a> InFrame<'a> {
    pub fn find(frame: &'a Frame, names: &KnownAs, domes: Option<Domes>, position_m: &Xyz) -> Self {
        let find = |&code| frame.find(code, domes, position_m, SAME_PLACE_M);
        Self {
            frame,
            monument: names.codes.iter().find_map(find),
        }
    }

    /// `site` is the station's in its latest solution. A list may tie two velocities that its frame
    /// does not, and `by_list_alone` goes by the list.
    pub fn discontinuities(self, site: Site, by_list_alone: bool) -> Vec<Change> {
        let (name, mut changes) = (&self.frame.name, Vec::new());
        for found in self.frame.discontinuities(site, self.monument) {
            let frame::Discontinuity {
                epoch,
                before,
                after,
                changes_velocity,
            } = found.discontinuity;
            let by_numbers = || format!("{name}, solution {before} to {after}");
            changes.push(Change {
                epoch,
                kind: match found.has_velocity_row || changes_velocity && !by_list_alone {
                    true => ChangeKind::NewVelocity,
                    false => ChangeKind::Discontinuity,
                },
                text: format!("{name}, solution {before} → {after}"),
                cause: found.cause.map_or_else(by_numbers, String::from),
            });
        }
        changes
    }

    pub fn post_seismic(self) -> Vec<PostSeismicTerm> {
        let terms = self
            .monument
            .into_iter()
            .flat_map(Monument::post_seismic_terms);
        terms.map(post_seismic_term).collect()
    }
}

fn post_seismic_term(term: &frame::Term) -> PostSeismicTerm {
    let relaxation_y = term.relaxation_y;
    PostSeismicTerm {
        earthquake: term.earthquake,
        decay: match term.decay {
            frame::Decay::Logarithmic => Decay::Logarithmic { relaxation_y },
            frame::Decay::Exponential => Decay::Exponential { relaxation_y },
        },
        amplitude_mm: Xyz::ith(term.axis, term.amplitude_m * MM_PER_M).into(),
        sigma_mm: Xyz::ith(term.axis, term.amplitude_sigma_m * MM_PER_M).into(),
        relaxation_sigma_y: term.relaxation_sigma_y,
    }
}
