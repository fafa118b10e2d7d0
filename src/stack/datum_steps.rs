//! Steps that the alignment to the frame has put into all series, since its stations moved.
//!
//! Among the frame's few stations, those that moved may be the most. From one week to the next all
//! stations can be compared, and those that stood still are the largest set that agree.

use nalgebra::SVector;

use super::SolutionId;
use super::align::Alignment;
use super::network::{Local, Member, Network};
use crate::adjust::agreement::{self, Agreement};
use crate::adjust::helmert::Equations;
use crate::geodesy::{DAY_S, Helmert};

/// How much a sound station's position changes from week to week.
const CHANGE_MM: Local = Local::new(1.2, 1.2, 3.5);
/// After a longer gap, a station's last position says too little.
const LONGEST_GAP_S: i64 = 28 * DAY_S;
/// A step of the datum is believed if it lowers the cost by so much. Noise gives about seven.
const LEAST_GAIN: f64 = 30.0;

/// Each solution keeps the correction of the one before it, until the stations show a step.
pub fn remove(network: &Network<'_>, mut alignment: Alignment) -> Alignment {
    let mut correction = Helmert::default();
    for id in network.solutions.keys() {
        let Some(to_frame) = alignment.0[id] else {
            continue;
        };
        let changes = changes_mm(network, &alignment, id, to_frame);
        let largest = agreement::largest(&changes, correction);
        let gain = Agreement::with(correction, &changes).cost - largest.cost;
        if largest.is_convincing() && gain > LEAST_GAIN {
            correction = largest.helmert;
        }
        let [to_frame, more] = [to_frame, correction].map(|one| SVector::from(one.to_array()));
        alignment.0[id] = Some(Helmert::from_array((to_frame + more).into()));
    }
    alignment
}

/// From each station of a solution, with the parameters `own`, to its position before.
fn changes_mm(network: &Network<'_>, alignment: &Alignment, id: SolutionId, own: Helmert) -> Vec<Equations> {
    let change = |member: &Member| {
        let station = &network.stations[member.station];
        let (now, before) = (&station.series[member.observation], &station.series[member.observation.checked_sub(1)?]);
        let gap_s = now.epoch().seconds_since(before.epoch());
        let of_before = alignment.0[before.solution].filter(|_| gap_s <= LONGEST_GAP_S && before.solution < id)?;
        Some(Equations {
            design: station.helmert_design_mm,
            observed: station.transformed_mm(before, of_before) - station.transformed_mm(now, own)
                + station.likely_velocity_mm_per_y * now.epoch().years_since(before.epoch()),
            weight: CHANGE_MM.map(|mm| mm.powi(-2)),
        })
    };
    network.members[id].iter().filter_map(change).collect()
}
