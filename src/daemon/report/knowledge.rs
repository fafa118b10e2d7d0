//! What the stations' fits are told: the operator's breaks, and the newest frame's.

use super::Situation;
use crate::frame::Monument;
use crate::series::{Break, BreakKind};
use crate::site::knowledge::{FrameStation, Knowledge};

pub fn of(situation: &Situation) -> Knowledge {
    Knowledge {
        breaks: situation.setup.settings.breaks.clone(),
        limits: situation.setup.settings.alerts.watch_limits(),
        frame: frame_stations(situation),
        multi_year: situation.stacker.latest().cloned(),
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
        post_seismic: Vec::new(),
    })
}
