//! The errors of a solution, and the covariance that describes them.
//!
//! A station's error has a part of its own and a regional part, which is a sum of a few long waves
//! across the continent. The formal covariance has the same shape but is too optimistic, as real
//! ones are, and adds the weak modes of the datum.

use std::f64::consts::TAU;

use faer::Mat;

use super::Options;
use super::random::{Purpose, Stream};
use super::station::Station;
use crate::geodesy::{GpsWeek, Xyz, helmert_design};

/// North, east and up.
pub const NOISE_MM: Xyz = Xyz::new(0.6, 0.6, 1.9);
const FORMAL_PER_TRUE: f64 = 0.4;
const REGIONAL_SHARE: f64 = 0.1;
const WAVES: usize = 6;
const WAVELENGTH_M: f64 = 4e6;
/// A sine and a cosine for each wave.
const MODES: usize = 2 * WAVES;

pub struct NoiseModel {
    /// Each station's value of each mode. Their squares add up to one.
    modes: Vec<[f64; MODES]>,
}

impl NoiseModel {
    pub fn new(seed: u64, stations: &[Station]) -> Self {
        let mut random = Stream::new(seed, Purpose::Waves, []);
        let waves: [Xyz; WAVES] = std::array::from_fn(|_| random.normal3() * TAU / WAVELENGTH_M);
        let modes_at = |station: &Station| {
            std::array::from_fn(|mode| {
                let phase_rad = waves[mode / 2].dot(&station.position_m);
                (phase_rad + (mode % 2) as f64 * TAU / 4.0).cos() / (WAVES as f64).sqrt()
            })
        };
        Self {
            modes: stations.iter().map(modes_at).collect(),
        }
    }

    /// One centre's north, east and up errors at every station, with a variance of one.
    pub fn draw(
        &self,
        options: &Options,
        week: GpsWeek,
        centre: usize,
        version: usize,
    ) -> Vec<Xyz> {
        let week = usize::from(week.0);
        let field = |stream| self.field(stream, options.heavy_tails);
        let own = field(Stream::new(
            options.seed,
            Purpose::OwnNoise,
            [week, centre, version],
        ));
        let common = field(Stream::new(options.seed, Purpose::CommonNoise, [week]));
        own.into_iter()
            .zip(common)
            .map(|(own, all)| mix(own, all, options.correlation))
            .collect()
    }

    /// For a rapid day: a centre's own errors, and those that all centres share.
    pub fn draw_for_day(
        &self,
        options: &Options,
        week: GpsWeek,
        day: u8,
        centre: usize,
    ) -> [Vec<Xyz>; 2] {
        let (week, day) = (usize::from(week.0), usize::from(day));
        [
            Stream::new(options.seed, Purpose::RapidOwnNoise, [week, day, centre]),
            Stream::new(options.seed, Purpose::RapidCommonNoise, [week, day]),
        ]
        .map(|stream| self.field(stream, options.heavy_tails))
    }

    fn field(&self, mut random: Stream, heavy_tails: bool) -> Vec<Xyz> {
        let amplitudes: [Xyz; MODES] = std::array::from_fn(|_| random.normal3());
        let draw = if heavy_tails {
            Stream::heavy_tailed
        } else {
            Stream::normal
        };
        (self.modes.iter())
            .map(|modes| {
                let regional = amplitudes
                    .iter()
                    .zip(modes)
                    .map(|(a, mode)| a * *mode)
                    .sum();
                mix(
                    Xyz::from_fn(|_, _| draw(&mut random)),
                    regional,
                    REGIONAL_SHARE,
                )
            })
            .collect()
    }

    /// The formal covariance of some stations, in m². `datum` holds the errors of the seven
    /// Helmert parameters.
    pub fn covariance(
        &self,
        stations: &[Station],
        members: &[usize],
        scale: f64,
        datum: [f64; 7],
    ) -> Mat<f64> {
        let root = |station: &Station| {
            let sigma_mm = NOISE_MM * (FORMAL_PER_TRUE * scale * station.noise);
            station.from_local_mm * nalgebra::Matrix3::from_diagonal(&sigma_mm)
        };
        let mut shared = Mat::<f64>::zeros(3 * members.len(), 3 * MODES + 7);
        for (slot, &index) in members.iter().enumerate() {
            let (root, design) = (
                root(&stations[index]),
                helmert_design(&stations[index].position_m),
            );
            for axis in 0..3 {
                let regional = (self.modes[index].iter()).flat_map(|mode| {
                    [0, 1, 2].map(|k| REGIONAL_SHARE.sqrt() * mode * root[(axis, k)])
                });
                let weak = (0..7).map(|k| design[(axis, k)] * datum[k]);
                for (column, value) in regional.chain(weak).enumerate() {
                    shared[(3 * slot + axis, column)] = value;
                }
            }
        }
        let mut covariance = &shared * shared.transpose();
        for (slot, &index) in members.iter().enumerate() {
            let root = root(&stations[index]);
            let own = root * root.transpose() * (1.0 - REGIONAL_SHARE);
            for (k, value) in own.iter().enumerate() {
                covariance[(3 * slot + k % 3, 3 * slot + k / 3)] += value;
            }
        }
        covariance
    }
}

/// Two values of unit variance, mixed so that the second has this share of the variance.
fn mix(first: Xyz, second: Xyz, share: f64) -> Xyz {
    first * (1.0 - share).sqrt() + second * share.sqrt()
}
