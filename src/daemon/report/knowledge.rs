//! What the stations' fits are told: the operator's breaks, and the newest frame's.

use super::Situation;
use crate::frame::{self, Monument};
use crate::geodesy::{MM_PER_M, Xyz};
use crate::series::{Break, BreakKind, Decay, PostSeismicTerm};
use crate::site::knowledge::{FrameStation, Knowledge};

pub fn of(situation: &Situation) -> Knowledge {
    Knowledge {
        breaks: situation.setup.settings.breaks.clone(),
        frame: frame_stations(situation),
    }
}

/// Of the newest published week's frame, which the series are in.
fn frame_stations(situation: &Situation) -> Option<Vec<FrameStation>> {
    let (setup, mut products) = (situation.setup, situation.products.iter());
    let (newest, _) =
        products.rfind(|(id, record)| id.is_weekly() && record.published.is_some())?;
    let in_force = setup
        .references
        .in_force(&setup.settings.processing, newest.week())
        .ok()?;
    let monuments = in_force.frame.monuments().iter();
    Some(
        monuments
            .filter_map(|monument| frame_station(&in_force.frame.name, monument))
            .collect(),
    )
}

fn frame_station(frame_name: &str, monument: &Monument) -> Option<FrameStation> {
    let mut breaks = Vec::new();
    for found in monument.discontinuities() {
        breaks.push(Break {
            epoch: found.epoch,
            kind: if found.changes_velocity {
                BreakKind::Velocity
            } else {
                BreakKind::Position
            },
            reason: format!(
                "Discontinuity: {frame_name}, solution {} → {}",
                found.before, found.after
            ),
        });
    }
    Some(FrameStation {
        code: monument.code,
        domes: monument.domes,
        position_m: monument.approximate_m()?,
        breaks,
        post_seismic: monument
            .post_seismic_terms()
            .iter()
            .map(post_seismic_term)
            .collect(),
    })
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
    }
}
