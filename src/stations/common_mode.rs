//! What one day or week has in common at all stations, since its datum is off.

use crate::adjust::agreement::{self, Agreement};
use crate::adjust::helmert::Equations;
use crate::geodesy::{Helmert, Xyz};
use crate::series::Neu;

/// With fewer, a station that has moved cannot be told from a tilt.
pub const FEWEST_STATIONS: usize = 10;
/// Seven parameters are believed if they lower the cost by so much. Noise gives about seven.
const LEAST_GAIN: f64 = 30.0;

/// What the datum adds to each station's offset, by the largest set of stations that agree. That is `usual_mm`
/// everywhere, unless they show otherwise.
pub fn shifts_mm(mut stations: Vec<Equations>, usual_mm: Neu) -> Vec<Neu> {
    let largest = agreement::largest(&stations, Helmert::default());
    let shift_mm = |one: &Equations| (one.residual(largest.helmert) + one.observed).into();
    let shifts_mm = stations.iter().map(shift_mm).collect();

    for station in &mut stations {
        station.observed -= Xyz::from(usual_mm);
    }
    let gain = Agreement::with(Helmert::default(), &stations).cost - largest.cost;
    match stations.len() >= FEWEST_STATIONS && largest.is_convincing() && gain > LEAST_GAIN {
        true => shifts_mm,
        false => vec![usual_mm; stations.len()],
    }
}
