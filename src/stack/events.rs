//! What is known of a station's breaks before its series is fitted.

use typed_index_collections::TiSlice;

use super::network::{Network, Observation, Station};
use super::{Context, Solution, SolutionId};
use crate::frame;
use crate::geodesy::{Epoch, Xyz};
use crate::series::{Break, BreakKind, antenna_models_in};
use crate::sinex::{Antenna, Eccentricity};

/// Gives each station its breaks.
pub fn mark_breaks(mut network: Network<'_>) -> Network<'_> {
    for station in &mut network.stations {
        station.breaks = breaks_of(station, network.solutions, network.context);
    }
    network
}

/// The certain breaks come first, in order of time. The classical stack has no others.
fn breaks_of(
    station: &Station<'_>,
    solutions: &TiSlice<SolutionId, Solution>,
    context: Context<'_>,
) -> Vec<Break> {
    let own = context
        .breaks
        .iter()
        .filter(|(name, _)| name.means(&station.known_as));
    let (mut breaks, uncertain): (Vec<Break>, Vec<Break>) = own
        .map(|(_, known)| known.clone())
        .partition(Break::is_certain);
    add_frame_breaks(&mut breaks, station, context);

    // A list has two rows for a break of velocity, and the position's row has its cause.
    breaks.sort_by_key(|known| (known.epoch, known.kind == BreakKind::Velocity));
    breaks.dedup_by(|later, first| {
        if later.epoch == first.epoch {
            first.kind = later.kind;
        }
        later.epoch == first.epoch
    });
    if context.is_classical {
        return breaks;
    }

    breaks.extend(uncertain);
    let of_equipment = equipment_changes(station);
    for [before, after] in station.series.array_windows() {
        let (old, new) = (&solutions[before.solution], &solutions[after.solution]);
        let is_explained = of_equipment
            .iter()
            .any(|change| (before.epoch()..=after.end()).contains(&change.epoch));
        let renumbered = change_of_number(before, after).filter(|_| !is_explained);
        let reason = change_of_processing(old, new).or(renumbered);
        breaks.extend(reason.map(|reason| candidate(between(before, after, None), reason)));
    }
    breaks.extend(of_equipment);
    breaks
}

/// A break of the frame gives way to one of `listed` that parts the same data.
fn add_frame_breaks(listed: &mut Vec<Break>, station: &Station<'_>, context: Context<'_>) {
    let first_after = |epoch: Epoch| station.series.partition_point(|seen| seen.epoch() < epoch);
    let (frame, own_count) = (context.frame, listed.len());
    for found in frame.discontinuities(station.listed_site(), station.in_frame) {
        let frame::Discontinuity {
            epoch,
            before,
            after,
            changes_velocity,
        } = found.discontinuity;
        // A list may tie two velocities that its frame does not.
        let kind = match found.has_velocity_row || changes_velocity && !context.is_classical {
            true => BreakKind::Velocity,
            false => BreakKind::Position,
        };
        let mut own = listed[..own_count].iter_mut();
        match own.find(|known| first_after(known.epoch) == first_after(epoch)) {
            Some(same) if kind == BreakKind::Velocity => same.kind = kind,
            Some(_) => {}
            None => {
                let by_numbers = || format!("{}, solution {before} to {after}", frame.name);
                let reason = found.cause.map_or_else(by_numbers, String::from);
                listed.push(Break {
                    epoch,
                    kind,
                    reason,
                });
            }
        }
    }
}

/// What has changed for all stations at once.
pub fn change_of_processing(old: &Solution, new: &Solution) -> Option<String> {
    let models = antenna_models_in(new.span.week());
    if models != antenna_models_in(old.span.week()) {
        return models.map(|name| format!("antenna models {name}"));
    }
    let frame = new
        .frame
        .as_ref()
        .filter(|_| old.frame.is_some() && old.frame != new.frame)?;
    Some(format!("frame {frame}"))
}

fn change_of_number(before: &Observation<'_>, after: &Observation<'_>) -> Option<String> {
    let (old, new) = before.position.number.zip(after.position.number)?;
    (old != new).then(|| "new solution number".to_owned())
}

fn equipment_changes(station: &Station<'_>) -> Vec<Break> {
    /// Files round an eccentricity to a tenth of a millimetre, and not all in the same way.
    const SAME_ECCENTRICITY_M: f64 = 0.0005;

    let mut changes = Vec::new();
    let (mut antenna, mut eccentricity): (Option<&Antenna>, Option<Xyz>) = (None, None);
    for (index, seen) in station.series.iter().enumerate() {
        let equipment = &seen.position.equipment;
        let now_m = equipment.eccentricity.map(|stated| match stated {
            Eccentricity::UpNorthEastM([up, north, east]) => Xyz::new(north, east, up),
            Eccentricity::XyzM(xyz) => station.axes * Xyz::from(xyz),
        });
        let has_moved = eccentricity
            .zip(now_m)
            .is_some_and(|(old, new)| (new - old).amax() > SAME_ECCENTRICITY_M);
        let reason = match antenna.zip(equipment.antenna.as_ref()) {
            Some((old, new)) if is_another(old, new) => Some("antenna change"),
            _ => has_moved.then_some("eccentricity change"),
        };
        if let Some(reason) = reason {
            let epoch = between(&station.series[index - 1], seen, seen.position.equipped);
            changes.push(candidate(epoch, reason.into()));
        }
        antenna = equipment.antenna.as_ref().or(antenna);
        eccentricity = now_m.or(eccentricity);
    }
    changes
}

/// A radome or a serial number counts only where both state one.
fn is_another(old: &Antenna, new: &Antenna) -> bool {
    let differ = |old: &str, new: &str| !old.is_empty() && !new.is_empty() && old != new;
    differ(&old.model, &new.model)
        || differ(&old.radome, &new.radome)
        || differ(&old.serial, &new.serial)
}

/// The time of something that the later of two observations is the first to tell of.
fn between(before: &Observation<'_>, after: &Observation<'_>, stated: Option<Epoch>) -> Epoch {
    let is_possible = |epoch: &Epoch| before.epoch() < *epoch && *epoch <= after.end();
    let mut choices = stated.into_iter().chain([after.start()]);
    choices.find(is_possible).unwrap_or(after.epoch())
}

fn candidate(epoch: Epoch, reason: String) -> Break {
    Break {
        epoch,
        kind: BreakKind::Candidate,
        reason,
    }
}
