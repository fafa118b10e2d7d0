//! The steps in the stations' fits that are the datum's, and not their own.
//!
//! When references move, or leave the datum, all solutions shift from then on, and the fits of the
//! stations that stood still find that. Those stations are the largest set whose steps agree.

use nalgebra::Vector3;

use crate::adjust::agreement;
use crate::adjust::helmert::Equations;
use crate::geodesy::{Epoch, Helmert, Interval, Xyz};
use crate::series::{Jump, SAME_JUMP_S};

/// The error of a step's size, and the size of one that a fit may overlook; north, east and up.
const STEP_SIGMA_MM: Xyz = Xyz::new(0.7, 0.7, 2.0);
/// Unless one in so many stations steps at that time, and two at least, the datum has not.
const STATIONS_PER_STEP: usize = 20;

/// What a fit has found at one station.
pub struct Fitted<'a> {
    pub position_m: Xyz,
    pub data: Interval,
    pub steps: &'a [Jump],
}

pub struct DatumStep {
    pub at: Epoch,
    /// What it has added to the positions after it.
    pub helmert: Helmert,
    /// Of the stations that have not moved then, by their places among all.
    still: Vec<usize>,
}

impl DatumStep {
    fn is_at(&self, step: &Jump) -> bool {
        is_near(step, self.at)
    }
}

/// Whether a step of the station with this place is one of `found`. A step belongs to the first
/// time that is near it: the others have not counted it, and so say nothing of it.
pub fn is_datum_step(step: &Jump, station: usize, found: &[DatumStep]) -> bool {
    let its_time = found.iter().find(|one| one.is_at(step));
    its_time.is_some_and(|one| one.still.contains(&station))
}

fn is_near(step: &Jump, at: Epoch) -> bool {
    step.epoch.seconds_since(at).abs() <= SAME_JUMP_S
}

/// One for each time at which several stations step, dated by the largest step.
pub fn datum_steps(stations: &[Fitted]) -> Vec<DatumStep> {
    let size = |step: &Jump| {
        Xyz::from(step.offset_mm)
            .component_div(&STEP_SIGMA_MM)
            .norm()
    };
    let mut steps = Vec::from_iter(stations.iter().flat_map(|one| one.steps));
    steps.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let mut times = Vec::from_iter(steps.iter().map(|step| step.epoch));
    times.sort();

    let mut found: Vec<DatumStep> = Vec::new();
    for step in steps {
        let at = step.epoch;
        let count_before = |seconds| times.partition_point(|time| time.seconds_since(at) < seconds);
        let company = count_before(SAME_JUMP_S + 1) - count_before(-SAME_JUMP_S);
        if company < 2 || found.iter().any(|other| other.is_at(step)) {
            continue;
        }
        let present =
            Vec::from_iter((0..stations.len()).filter(|&index| stations[index].data.contains(at)));
        if STATIONS_PER_STEP * company < present.len() {
            continue;
        }
        // A step that belongs to a time near by counts only there.
        let is_own =
            |step: &&Jump| is_near(step, at) && !found.iter().any(|other| other.is_at(step));
        let equations = Vec::from_iter(present.iter().map(|&index| {
            let own = stations[index].steps.iter().filter(is_own);
            let sum_mm = own.map(|step| Vector3::from(step.offset_mm)).sum();
            Equations::local_mm(&stations[index].position_m, sum_mm, STEP_SIGMA_MM)
        }));
        let largest = agreement::largest(&equations, Helmert::default());
        if largest.is_convincing() {
            let agreeing = present.into_iter().zip(largest.agrees);
            found.push(DatumStep {
                at,
                helmert: largest.helmert,
                still: agreeing
                    .filter_map(|(index, agrees)| agrees.then_some(index))
                    .collect(),
            });
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::{Geodetic, GpsWeek};
    use crate::series::Cause;

    #[test]
    fn a_station_s_jump_between_two_times_of_other_stations_steps_stays_its_own() {
        let mut steps = vec![Vec::new(); 20];
        for (station, week, up_mm) in [
            (0, 2000, 40.0),
            (1, 2003, 20.0),
            (2, 2006, 15.0),
            (3, 2006, 3.0),
        ] {
            steps[station].push(Jump {
                epoch: GpsWeek(week).start(),
                offset_mm: [0.0, 0.0, up_mm],
                sigma_mm: [0.5, 0.5, 1.5],
                cause: Cause::Unexplained,
                velocity_change_mm_per_y: None,
                post_seismic: Vec::new(),
            });
        }
        let stations = Vec::from_iter((0..20).map(|index| {
            Fitted {
                position_m: Geodetic {
                    latitude_deg: 40.0 + (index * 7 % 20) as f64,
                    longitude_deg: (index * 9 % 20) as f64,
                    height_m: 0.0,
                }
                .to_xyz(),
                data: Interval::between(GpsWeek(1900).start(), GpsWeek(2100).start()),
                steps: &steps[index],
            }
        }));

        let found = datum_steps(&stations);
        assert_eq!(found.len(), 2);
        assert_eq!(
            [0, 1, 2, 3].map(|station| is_datum_step(&steps[station][0], station, &found)),
            [false, false, false, true]
        );
    }
}
