//! Flicker noise and random walk in a station's position.
//!
//! Both are sums of waves with random amplitudes, whose periods run from two weeks to two
//! centuries, and for a day from two days. So any week can be made alone, and the fit's own model of them plays no part.

use std::f64::consts::{PI, TAU};

use super::Options;
use super::random::{Purpose, Stream};
use crate::geodesy::{GpsWeek, Span, Xyz};

const WAVES: usize = 300;
/// With periods under two weeks, in bands about as wide.
const DAILY_WAVES: usize = 68;
const WEEKS_PER_YEAR: f64 = 365.25 / 7.0;
const SHORTEST_PERIOD_WEEKS: f64 = 2.0;
const LONGEST_PERIOD_WEEKS: f64 = 200.0 * WEEKS_PER_YEAR;
/// North, east and up, for each unit of `--flicker` and of `--random-walk`.
const FLICKER: Xyz = Xyz::new(1.0, 1.0, 3.0);
const RANDOM_WALK: Xyz = Xyz::new(1.0, 1.0, 1.5);

struct Wave {
    rad_per_week: f64,
    cosine_mm: Xyz,
    sine_mm: Xyz,
}

pub struct Wander {
    waves: Vec<Wave>,
    daily_waves: Vec<Wave>,
}

impl Wander {
    pub fn new(options: &Options, station: usize) -> Self {
        let random = |purpose| Stream::new(options.seed, purpose, [station]);
        let weekly = [LONGEST_PERIOD_WEEKS, SHORTEST_PERIOD_WEEKS];
        let daily = [SHORTEST_PERIOD_WEEKS, SHORTEST_PERIOD_WEEKS / 7.0];
        Self {
            waves: waves(options, WAVES, weekly, random(Purpose::Wander)),
            daily_waves: waves(options, DAILY_WAVES, daily, random(Purpose::DailyWander)),
        }
    }

    /// North, east and up.
    pub fn in_week_mm(&self, week: GpsWeek) -> Xyz {
        sum_mm(&self.waves, f64::from(week.0))
    }

    pub fn on_day_mm(&self, day: Span) -> Xyz {
        let weeks = f64::from(day.week().0) + (f64::from(day.day().unwrap_or(3)) - 3.0) / 7.0;
        sum_mm(&self.waves, weeks) + sum_mm(&self.daily_waves, weeks)
    }
}

fn waves(
    options: &Options,
    count: usize,
    [longest_weeks, shortest_weeks]: [f64; 2],
    mut random: Stream,
) -> Vec<Wave> {
    if options.flicker == 0.0 && options.random_walk == 0.0 {
        return Vec::new();
    }
    // The variances of the white noise that drives each, in one week.
    let flicker_mm2 = (FLICKER * options.flicker).map(|mm| mm * mm / WEEKS_PER_YEAR.sqrt());
    let walk_mm2 = (RANDOM_WALK * options.random_walk).map(|mm| mm * mm / WEEKS_PER_YEAR);
    // Each wave stands for an equal band of the logarithm of frequency.
    let band = (longest_weeks / shortest_weeks).ln() / count as f64;

    let mut waves = Vec::with_capacity(count);
    for index in 0..count {
        let place = index as f64 + random.between(0.0, 1.0);
        let rad_per_week = TAU / longest_weeks * (band * place).exp();
        let sigma_mm = ((flicker_mm2 + walk_mm2 / rad_per_week) * band / PI).map(f64::sqrt);
        let cosine_mm = sigma_mm.component_mul(&random.normal3());
        let sine_mm = sigma_mm.component_mul(&random.normal3());
        waves.push(Wave {
            rad_per_week,
            cosine_mm,
            sine_mm,
        });
    }
    waves
}

fn sum_mm(waves: &[Wave], weeks: f64) -> Xyz {
    let mut mm = Xyz::zeros();
    for wave in waves {
        let (sin, cos) = (wave.rad_per_week * weeks).sin_cos();
        mm += wave.cosine_mm * cos + wave.sine_mm * sin;
    }
    mm
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of the north component, over many stations.
    fn variance_of_change_mm2(options: &Options, weeks: u16) -> f64 {
        const STATIONS: usize = 800;
        let change_mm = |station| {
            let wander = Wander::new(options, station);
            (wander.in_week_mm(GpsWeek(2000 + weeks)) - wander.in_week_mm(GpsWeek(2000))).x
        };
        (0..STATIONS)
            .map(|station| change_mm(station).powi(2))
            .sum::<f64>()
            / STATIONS as f64
    }

    /// 800 draws give a variance to 5 %, and the limits are three times that.
    #[test]
    fn a_random_walk_grows_with_time_and_flicker_with_its_logarithm() {
        let walk = Options {
            random_walk: 2.0,
            ..Options::default()
        };
        assert!((variance_of_change_mm2(&walk, 209) / (4.0 * 4.0) - 1.0).abs() < 0.15);

        // (2 σ² / π) (ln(π lag) + Euler's constant), for the variance σ² that drives a week.
        let flicker = Options {
            flicker: 2.0,
            ..Options::default()
        };
        for weeks in [10, 300] {
            let expected_mm2 =
                2.0 * 4.0 / WEEKS_PER_YEAR.sqrt() / PI * ((PI * f64::from(weeks)).ln() + 0.5772);
            assert!((variance_of_change_mm2(&flicker, weeks) / expected_mm2 - 1.0).abs() < 0.15);
        }
    }
}
