//! What to simulate. The fields are the flags of `epncomb simulate`.

use serde::Serialize;

use super::events::{At, DayStep, RateChange, StationDay, StationWeeks, Weeks};
use crate::geodesy::{CentreCode, GpsWeek, Realisation, StationCode};

const MAX_STATIONS: usize = 5000;
const MAX_CENTRES: usize = 99;

/// The defaults give about 275 station solutions a week, with the blunders of a quiet week.
#[derive(Clone, Debug, PartialEq, clap::Args)]
pub struct Options {
    /// The same seed and flags give the same bytes
    #[arg(long, default_value_t = Self::default().seed)]
    pub seed: u64,

    /// Number of stations
    #[arg(long, help_heading = "Network", default_value_t = Self::default().stations)]
    pub stations: usize,
    /// Number of Analysis Centres
    #[arg(long, help_heading = "Network", default_value_t = Self::default().centres)]
    pub centres: usize,
    /// How many centres process a station, on average
    #[arg(long, help_heading = "Network", default_value_t = Self::default().centres_per_station)]
    pub centres_per_station: f64,
    /// Split the centres into this many groups that share no station
    #[arg(long, help_heading = "Network", default_value_t = Self::default().networks)]
    pub networks: usize,
    /// Stations outside the frame join one by one during these weeks
    #[arg(long, help_heading = "Network", value_name = "FIRST-LAST")]
    pub growth: Option<Weeks>,

    /// The ITRF version of the frame, the solutions and the truth
    #[arg(long, help_heading = "Frame", default_value_t = Self::default().itrf)]
    pub itrf: Realisation,
    /// Share of the stations that the frame has
    #[arg(long, help_heading = "Frame", default_value_t = Self::default().frame_share)]
    pub frame_share: f64,
    /// Error of each of the frame's coordinates
    #[arg(long, help_heading = "Frame", default_value_t = Self::default().frame_noise_mm)]
    pub frame_noise_mm: f64,
    /// Number of stations that stand 5 cm from where the frame has them
    #[arg(long, help_heading = "Frame", default_value_t = Self::default().moved_references)]
    pub moved_references: usize,

    /// Multiplies the noise, which is 0.6 mm north and east and 1.9 mm up
    #[arg(long, help_heading = "Errors", default_value_t = Self::default().noise)]
    pub noise: f64,
    /// Each centre's own multiplier, repeated as needed
    #[arg(long, help_heading = "Errors", value_delimiter = ',', value_name = "LIST",
          default_values_t = Self::default().relative_noise)]
    pub relative_noise: Vec<f64>,
    /// Draw the noise from Student's t with four degrees of freedom, at the same variance
    #[arg(long, help_heading = "Errors")]
    pub heavy_tails: bool,
    /// Share of each centre's error variance that is common to all centres
    #[arg(long, help_heading = "Errors", default_value_t = Self::default().correlation)]
    pub correlation: f64,
    /// Multiplies the centres' Helmert offsets, which are some centimetres
    #[arg(long, help_heading = "Errors", default_value_t = Self::default().helmert)]
    pub helmert: f64,
    /// Blunders in each week
    #[arg(long, help_heading = "Errors", default_value_t = Self::default().blunders)]
    pub blunders: usize,

    /// Flicker noise in each station's north and east, in mm/y^¼; up has three times as much
    #[arg(long, help_heading = "Errors", value_name = "SIZE", default_value_t = Self::default().flicker)]
    pub flicker: f64,
    /// Random walk in each station's north and east, in mm/y^½; up has half as much again
    #[arg(long, help_heading = "Errors", value_name = "SIZE", default_value_t = Self::default().random_walk)]
    pub random_walk: f64,

    /// Multiplies the seasonal signal, which is about 1 mm north and east and 3 mm up
    #[arg(long, help_heading = "Events", default_value_t = Self::default().seasonal)]
    pub seasonal: f64,
    /// Another number of blunders for one week
    #[arg(long, help_heading = "Events", value_name = "COUNT@WEEK")]
    pub bad_week: Vec<At<usize>>,
    /// So many stations get a new antenna and jump; the frame starts a new segment
    #[arg(long, help_heading = "Events", value_name = "COUNT@WEEK")]
    pub antenna_change: Vec<At<usize>>,
    /// A station moves by 20 mm north and 30 mm up for good, and nothing announces it
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK")]
    pub jump: Vec<At<StationCode>>,
    /// Jumps of some 3 mm north and east and 8 mm up, at random times and unannounced, that a station
    /// outside the frame has in ten years
    #[arg(long, help_heading = "Events", value_name = "COUNT", default_value_t = Self::default().small_jumps)]
    pub small_jumps: f64,
    /// Every station moves by some 2 mm north and east and 5 mm up in this week, as with new antenna
    /// models; nothing announces it
    #[arg(long, help_heading = "Events", value_name = "WEEK")]
    pub antenna_models: Vec<GpsWeek>,
    /// Each centre takes up those models so many weeks after the one before it
    #[arg(long, help_heading = "Events", value_name = "WEEKS", default_value_t = Self::default().antenna_models_lag)]
    pub antenna_models_lag: u8,
    /// Snow on a station's antenna puts it some 25 mm too high in these weeks
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEKS")]
    pub snow: Vec<StationWeeks>,
    /// Snow builds up in these weeks, to the same height, and then thaws at once
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEKS")]
    pub building_snow: Vec<StationWeeks>,
    /// A station's velocity changes by so many mm/y north, east and up; nothing announces it
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK:N,E,U")]
    pub rate_change: Vec<RateChange>,
    /// The third of the stations that are nearest to this one move, by 120 mm down to 13 mm; nothing
    /// announces it
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK")]
    pub regional_earthquake: Vec<At<StationCode>>,
    /// A station moves by 15 cm, and then on with a logarithmic decay; nothing announces it
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK")]
    pub earthquake: Vec<At<StationCode>>,
    /// A station moves for good at the start of a day, by so many mm north, east and up
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK/DAY:N,E,U")]
    pub step: Vec<DayStep>,
    /// A station is in no rapid file from this day on
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEK/DAY")]
    pub vanish: Vec<StationDay>,
    /// In these weeks the first of a station's centres has its antenna 50 mm too high above the
    /// marker, and so the marker too low
    #[arg(long, help_heading = "Events", value_name = "STATION@WEEKS")]
    pub wrong_height: Vec<StationWeeks>,
    /// A centre delivers a week again, with other noise; repeat it for a third version
    #[arg(long, help_heading = "Events", value_name = "CENTRE@WEEK")]
    pub resubmit: Vec<At<CentreCode>>,
    /// A centre delivers nothing for a week
    #[arg(long, help_heading = "Events", value_name = "CENTRE@WEEK")]
    pub absent: Vec<At<CentreCode>>,

    /// The centres' file forms, repeated as needed
    #[arg(long, help_heading = "Files", value_delimiter = ',', value_name = "LIST", value_enum,
          default_values_t = Self::default().forms)]
    pub forms: Vec<Form>,
    /// Which files each centre delivers
    #[arg(long, help_heading = "Files", value_enum, default_value_t = Self::default().delivery)]
    pub delivery: Delivery,
    /// How many of the centres send rapid files
    #[arg(long, help_heading = "Files", value_name = "COUNT", default_value_t = Self::default().rapid_centres)]
    pub rapid_centres: usize,
    /// Also write the official EUR solution of each week
    #[arg(long, help_heading = "Files")]
    pub official: bool,
    /// Do not compress the solutions
    #[arg(long, help_heading = "Files")]
    pub plain: bool,
}

impl Default for Options {
    fn default() -> Self {
        use Form::*;
        Self {
            seed: 1,
            stations: 80,
            centres: 8,
            centres_per_station: 3.45,
            networks: 1,
            growth: None,
            itrf: Realisation::Itrf2020,
            frame_share: 0.4,
            frame_noise_mm: 0.8,
            moved_references: 0,
            noise: 1.0,
            relative_noise: vec![1.0, 0.7, 2.2, 1.0, 1.4, 0.7, 1.0, 2.2],
            heavy_tails: false,
            correlation: 0.0,
            helmert: 1.0,
            blunders: 8,
            flicker: 0.0,
            random_walk: 0.0,
            seasonal: 1.0,
            bad_week: Vec::new(),
            antenna_change: Vec::new(),
            jump: Vec::new(),
            small_jumps: 0.0,
            antenna_models: Vec::new(),
            antenna_models_lag: 0,
            snow: Vec::new(),
            building_snow: Vec::new(),
            rate_change: Vec::new(),
            regional_earthquake: Vec::new(),
            earthquake: Vec::new(),
            step: Vec::new(),
            vanish: Vec::new(),
            wrong_height: Vec::new(),
            resubmit: Vec::new(),
            absent: Vec::new(),
            forms: vec![
                Tight,
                Neq,
                Minimum,
                UpperCorr,
                Info,
                NoStatistics,
                Loose,
                SigmasOnly,
            ],
            delivery: Delivery::Weekly,
            rapid_centres: 4,
            official: false,
            plain: false,
        }
    }
}

impl Options {
    /// The first value that is out of range, named by its flag.
    pub(super) fn check(&self) -> Result<(), String> {
        let least_stations = 4.max(self.centres) as f64;
        let ranges = [
            ("centres", self.centres as f64, 1.0, MAX_CENTRES as f64),
            (
                "stations",
                self.stations as f64,
                least_stations,
                MAX_STATIONS as f64,
            ),
            (
                "centres-per-station",
                self.centres_per_station,
                1.0,
                MAX_CENTRES as f64,
            ),
            ("networks", self.networks as f64, 1.0, self.centres as f64),
            (
                "rapid-centres",
                self.rapid_centres as f64,
                1.0,
                MAX_CENTRES as f64,
            ),
            ("frame-share", self.frame_share, 0.0, 1.0),
            ("frame-noise-mm", self.frame_noise_mm, 0.0, 1000.0),
            (
                "moved-references",
                self.moved_references as f64,
                0.0,
                self.frame_stations() as f64,
            ),
            ("noise", self.noise, 0.0, 1000.0),
            ("correlation", self.correlation, 0.0, 1.0),
            ("helmert", self.helmert, 0.0, 1000.0),
            ("flicker", self.flicker, 0.0, 1000.0),
            ("random-walk", self.random_walk, 0.0, 1000.0),
            ("small-jumps", self.small_jumps, 0.0, 100.0),
            ("seasonal", self.seasonal, 0.0, 1000.0),
        ];
        let relative = self
            .relative_noise
            .iter()
            .map(|&r| ("relative-noise", r, 0.0, 1000.0));
        let changes = (self.antenna_change.iter()).map(|change| {
            (
                "antenna-change",
                change.what as f64,
                0.0,
                self.stations as f64,
            )
        });
        for (flag, value, least, most) in ranges.into_iter().chain(relative).chain(changes) {
            if !(least..=most).contains(&value) {
                return Err(format!(
                    "--{flag} is {value}; it must be from {least} to {most}"
                ));
            }
        }
        if self.forms.is_empty() || self.relative_noise.is_empty() {
            return Err("--forms and --relative-noise need at least one value".into());
        }
        Ok(())
    }

    pub(super) fn frame_stations(&self) -> usize {
        (self.frame_share * self.stations as f64).round() as usize
    }

    pub(super) fn blunders_in(&self, week: GpsWeek) -> usize {
        self.bad_week
            .iter()
            .rfind(|bad| bad.week == week)
            .map_or(self.blunders, |bad| bad.what)
    }
}

/// How a centre constrains its solution and writes its matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Form {
    /// Covariance, with a few stations held to 0.1 mm
    Tight,
    /// Covariance, with the mean position of a few stations held to 1 mm
    Minimum,
    /// The same at 0.01 mm, where rounding can leave the freed matrix indefinite
    MinimumTight,
    /// Covariance, with all stations held to 0.8 m
    Loose,
    /// Free normal equations, weighted as Bernese does
    Neq,
    /// Information matrices, with tight constraints
    Info,
    /// The upper triangle of a correlation matrix, with loose constraints
    UpperCorr,
    /// Covariance, with no statistics and the a priori rows in another order
    NoStatistics,
    /// Covariance, with a priori sigmas but no a priori matrix
    SigmasOnly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Delivery {
    Weekly,
    Daily,
    Both,
}
