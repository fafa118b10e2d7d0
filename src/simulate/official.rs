//! The official EUR solution as it was made in the paper's time: fixed to a few stations, at their
//! positions in the ITRF of the day.

use faer::linalg::solvers::DenseSolveCore;

use super::Form;
use super::constrain::{Free, factorise};
use super::delivery::to_tenth_mm;
use super::file::{File, Kind};
use super::noise::NOISE_MM;
use super::solution_file::SolutionFile;
use super::station::Station;
use super::{Simulation, flatten, frame_file};
use crate::geodesy::{DAY_S, GpsWeek, Realisation};

const FIDUCIALS: usize = 10;
/// A combination is better than one centre.
const RELATIVE_NOISE: f64 = 0.6;
/// All seven parameters are weak, so the fiducials pass their frame on to the whole network.
const WEAK_DATUM: [f64; 7] = [25.0, 25.0, 25.0, 10.0, 1.0, 1.0, 1.0];
const DELAY_DAYS: i64 = 35;

fn itrf_of(week: GpsWeek) -> Realisation {
    match week.0 {
        ..1143 => Realisation::Itrf97,
        1143..1400 => Realisation::Itrf2000,
        1400..1632 => Realisation::Itrf2005,
        1632..1934 => Realisation::Itrf2008,
        1934..2238 => Realisation::Itrf2014,
        2238.. => Realisation::Itrf2020,
    }
}

pub fn file(simulation: &Simulation, week: GpsWeek) -> File {
    let Simulation {
        options,
        stations: all,
        centres,
        noise,
    } = simulation;
    let members: Vec<usize> = (0..all.len())
        .filter(|&s| all[s].first_week <= week)
        .collect();
    let stations: Vec<&Station> = members.iter().map(|&index| &all[index]).collect();
    let sound = |&slot: &usize| stations[slot].in_frame && stations[slot].moved_m.is_none();
    let fiducials: Vec<usize> = (0..stations.len()).filter(sound).take(FIDUCIALS).collect();

    let errors = noise.draw(options, week, centres.len(), 0);
    let position_m = flatten(stations.iter().zip(&members).map(|(station, &index)| {
        let error_mm = NOISE_MM.component_mul(&errors[index]) * RELATIVE_NOISE * options.noise;
        station.true_m(week, options.itrf) + station.from_local_mm * error_mm * station.noise
    }));
    let in_frame_m = |s: &&Station| {
        frame_file::position_m(options, s, s.segment(week), week.middle(), itrf_of(week))
    };
    let apriori_m = flatten(stations.iter().map(in_frame_m))
        .into_iter()
        .map(to_tenth_mm)
        .collect();
    let covariance = noise.covariance(all, &members, 2.0 * RELATIVE_NOISE, WEAK_DATUM);
    let normal = factorise(&covariance).inverse();
    let solution = SolutionFile {
        agency: "EUR",
        form: Form::Tight,
        variance_factor: 1.0,
        created: week.end().plus_seconds(DELAY_DAYS * DAY_S),
        start: week.start(),
        days: 7,
        height_errors_mm: vec![0.0; stations.len()],
        stations,
        free: Free {
            normal: &normal,
            position_m,
            apriori_m,
            fiducials: &fiducials,
        },
    };
    File::new(Kind::Official, week, solution.text(), options.plain)
}
