//! How far each station of a candidate lies from where a published product has it.

use std::collections::BTreeMap;

use crate::combine::diagnostics::StationReport;
use crate::frame::Frame;
use crate::geodesy::{Epoch, NeuMm, Realisation, Xyz, assumed_velocity_m_per_y};
use crate::product::change::{Moved, Moves, by_size};
use crate::product::{Summary, multi_year};
use crate::stack::diagnostics::SegmentReport;

/// How long a position can be carried, to 2 mm or so: with no velocity, by its plate's, and by the
/// frame's. So no gap in the data passes for a change.
const UNCARRIED_Y: f64 = 0.03;
const BY_PLATE_Y: f64 = 0.06;
const BY_FRAME_Y: f64 = 5.0;
/// Within which the frame's monument must lie.
const SAME_NAME_M: f64 = 100.0;

/// `published` may be of another time, and is then carried to the candidate's.
pub fn of_product(published: &Summary, candidate: &Summary, frame: &Frame) -> Moves {
    between(published, candidate, Some(frame))
}

/// Between two revisions of one product.
pub fn largest(old: &Summary, new: &Summary) -> Option<Moved> {
    by_size(&between(old, new, None)).into_iter().next()
}

fn between(published: &Summary, candidate: &Summary, frame: Option<&Frame>) -> Moves {
    let years = candidate.epoch.years_since(published.epoch);
    let motion_m = |old: &StationReport, old_m: &Xyz| {
        let by_plate = assumed_velocity_m_per_y(candidate.plate, old_m);
        match by_plate {
            _ if years == 0.0 => return Some(Xyz::zeros()),
            Some(m_per_y) if years.abs() <= BY_PLATE_Y => return Some(m_per_y * years),
            _ if years.abs() > BY_FRAME_Y => return None,
            _ => {}
        }
        let by_frame = || {
            let monument = frame?.find(old.code, old.domes, old_m, SAME_NAME_M)?;
            let at_m = |epoch| Some(monument.at(epoch, epoch)?.position_m);
            Some(at_m(candidate.epoch)? - at_m(published.epoch)?)
        };
        by_frame().or((years.abs() <= UNCARRIED_Y).then(Xyz::zeros))
    };

    let before = by_label(published);
    let one = |new: &StationReport| {
        let old = before.get(&*new.station)?;
        if old.domes.zip(new.domes).is_some_and(|(a, b)| a != b) {
            return None;
        }
        let itrfs = [published.itrf, candidate.itrf];
        let old_m = into_itrf(old.xyz_m.into(), itrfs, published.epoch);
        let offset_m = Xyz::from(new.xyz_m) - old_m - motion_m(old, &old_m)?;
        Some((new.station.clone(), NeuMm::from_offset(&offset_m, &old_m)))
    };
    let stations = candidate.diagnostics.stations.iter();
    stations.filter_map(one).collect()
}

fn by_label(summary: &Summary) -> BTreeMap<&str, &StationReport> {
    let stations = summary.diagnostics.stations.iter();
    stations.map(|one| (&*one.station, one)).collect()
}

/// Only a change of ITRF version that the settings announce is taken out.
fn into_itrf(position_m: Xyz, itrfs: [Option<Realisation>; 2], epoch: Epoch) -> Xyz {
    match itrfs {
        [Some(from), Some(to)] if from != to => from.transform_m(to, &position_m, epoch),
        _ => position_m,
    }
}

/// Whether a further centre has the station now, which is what late centres are for. If they then
/// disagree, that is told as a dispute.
pub fn has_more_centres(station: &str, published: &Summary, candidate: &Summary) -> bool {
    let centres = |summary| Some(by_label(summary).get(station)?.solutions.len());
    centres(candidate) > centres(published)
}

/// Each at the start or the end of its published data, wherever it is farther. So a wrong velocity
/// shows too.
pub fn of_release(published: &multi_year::Summary, candidate: &multi_year::Summary) -> Moves {
    let stations = published.diagnostics.stations.iter();
    let before = BTreeMap::from_iter(stations.map(|one| (&one.station, &one.solutions)));
    let mut moves_mm = Moves::new();
    for new in &candidate.diagnostics.stations {
        let Some(old) = before.get(&new.station) else {
            continue;
        };
        let move_at = |epoch| {
            let itrfs = [published.itrf, candidate.itrf];
            let old_m = into_itrf(position_m(old, epoch)?, itrfs, epoch);
            let offset_m = position_m(&new.solutions, epoch)? - old_m;
            Some(NeuMm::from_offset(&offset_m, &old_m))
        };
        let first = old.first().map(|solution| solution.data_start);
        let last = old
            .last()
            .map(|solution| solution.data_end.plus_seconds(-1));
        let at_ends = first.into_iter().chain(last).filter_map(move_at);
        let farthest = at_ends.max_by(|a, b| a.length_mm().total_cmp(&b.length_mm()));
        moves_mm.extend(farthest.map(|mm| (new.station.clone(), mm)));
    }
    moves_mm
}

fn position_m(solutions: &[SegmentReport], epoch: Epoch) -> Option<Xyz> {
    let holds = |one: &&SegmentReport| (one.data_start..one.data_end).contains(&epoch);
    let solution = solutions.iter().find(holds)?;
    let velocity_m_per_y = Xyz::from(solution.velocity?.xyz_m_per_y);
    Some(Xyz::from(solution.xyz_m) + velocity_m_per_y * epoch.years_since(solution.epoch))
}
