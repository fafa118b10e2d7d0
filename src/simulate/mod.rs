//! Networks with known truth, for the demo, tests and benchmarks.
//!
//! This module shares only `geodesy` with the combination. Each file is a pure function of the
//! options, the week and the centre. docs/simulator.md describes the model.

mod blunders;
mod constrain;
mod delivery;
mod events;
mod file;
mod frame_file;
mod network;
mod noise;
mod official;
mod options;
mod places;
mod random;
mod solution_file;
mod station;
mod text;
mod truth;
mod wander;

use std::io;
use std::path::Path;

use rayon::prelude::*;

use self::delivery::CentreWeek;
pub use self::events::{At, Weeks};
pub use self::file::File;
use self::network::Centre;
use self::noise::NoiseModel;
pub use self::options::{Delivery, Form, Options};
use self::station::Station;
pub use self::truth::Truth;
use crate::geodesy::{GpsWeek, Xyz};

pub const FRAME_FILE: &str = "frame.ssc";

/// An option that is out of range or names something that is not in the network.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidOption(String);

pub struct Simulation {
    options: Options,
    stations: Vec<Station>,
    centres: Vec<Centre>,
    noise: NoiseModel,
}

impl Simulation {
    pub fn new(options: Options) -> Result<Self, InvalidOption> {
        options.check().map_err(InvalidOption)?;
        let stations = network::stations(&options).map_err(InvalidOption)?;
        let centres = network::centres(&options, &stations).map_err(InvalidOption)?;
        let noise = NoiseModel::new(options.seed, &stations);
        Ok(Self {
            options,
            stations,
            centres,
            noise,
        })
    }

    pub fn frame(&self) -> File {
        let text = frame_file::text(&self.options, &self.stations);
        File {
            name: FRAME_FILE.into(),
            bytes: text.into_bytes(),
        }
    }

    /// The week's solutions, in the order of the centres, with the official one last.
    pub fn files(&self, week: GpsWeek) -> Vec<File> {
        let blunders = blunders::plant(self, week);
        let mut files: Vec<File> = (0..self.centres.len())
            .into_par_iter()
            .filter_map(|index| CentreWeek::new(self, index, week))
            .flat_map_iter(|delivery| delivery.files(&blunders))
            .collect();
        files.extend(self.options.official.then(|| official::file(self, week)));
        files
    }

    /// One day's rapid solutions, in the order of the centres.
    pub fn rapid_files(&self, week: GpsWeek, day: u8) -> Vec<File> {
        (0..self.centres.len().min(self.options.rapid_centres))
            .into_par_iter()
            .filter_map(|index| CentreWeek::new(self, index, week)?.rapid_file(day))
            .collect()
    }

    pub fn write_rapid_day(&self, mirror: &Path, week: GpsWeek, day: u8) -> io::Result<()> {
        let (dir, files) = (mirror.join(week.to_string()), self.rapid_files(week, day));
        files.iter().try_for_each(|file| file.write_into(&dir))
    }

    pub fn truth(&self, week: GpsWeek) -> Truth {
        let itrf = self.options.itrf;
        let present = || {
            self.stations
                .iter()
                .filter(|station| station.first_week <= week)
        };
        let codes = |chosen: &dyn Fn(&Station) -> bool| {
            present()
                .filter(|s| chosen(s))
                .map(|s| s.code.clone())
                .collect()
        };
        let by_code = |value: &dyn Fn(&Station) -> Xyz| {
            present()
                .map(|s| (s.code.clone(), value(s).into()))
                .collect()
        };
        let centres: std::collections::BTreeMap<_, _> = (self.centres.iter().enumerate())
            .filter_map(|(i, centre)| Some((centre.code, CentreWeek::new(self, i, week)?.truth())))
            .collect();
        let mut blunders = blunders::plant(self, week);
        blunders.retain(|blunder| centres.contains_key(&blunder.centre));
        Truth {
            week,
            frame: FRAME_FILE,
            itrf,
            moved_reference_stations: codes(&|s| s.moved_m.is_some()),
            antenna_changes: codes(&|s| s.antenna_changes.iter().any(|change| change.week == week)),
            silent_jumps: codes(&|s| s.jumps_silently_in(week)),
            centres,
            blunders,
            xyz_m: by_code(&|s| s.true_m(week, itrf)),
            velocity_m_per_y: by_code(&|s| s.true_velocity_m_per_y(week, itrf)),
        }
    }

    /// Writes the week's solutions and `truth.json` into the folder `WWWW` of a mirror.
    pub fn write_week(&self, mirror: &Path, week: GpsWeek) -> io::Result<()> {
        let truth = File {
            name: "truth.json".into(),
            bytes: serde_json::to_vec(&self.truth(week))?,
        };
        let dir = mirror.join(week.to_string());
        self.files(week)
            .iter()
            .chain([&truth])
            .try_for_each(|file| file.write_into(&dir))
    }

    /// The stations of a centre that exist in a week.
    fn members(&self, centre: &Centre, week: GpsWeek) -> Vec<usize> {
        centre
            .stations
            .iter()
            .copied()
            .filter(|&s| self.stations[s].first_week <= week)
            .collect()
    }
}

fn flatten(positions: impl Iterator<Item = Xyz>) -> Vec<f64> {
    positions.flat_map(<[f64; 3]>::from).collect()
}
