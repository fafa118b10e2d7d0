//! How far a station can be trusted as a reference, by its residuals to the stack.

use std::f64::consts::TAU;
use std::fmt;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::network::Local;
use crate::adjust::linalg::{self, Cholesky};
use crate::geodesy::{Epoch, MM_PER_M, NeuMm};

/// The steadiness of a velocity is judged over stretches of this length, half a year apart.
const STRETCH_Y: f64 = 3.0;
const STRETCH_STEP_Y: f64 = 0.5;
/// A stretch counts if its weeks are spread as well as those of so many whole years.
const LEAST_STRETCH_Y: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Class {
    /// Recommended.
    A,
    /// Usable.
    B,
    /// Not recommended.
    C,
}

/// What a station of one class may have. A pair is for north or east, and for up.
pub struct Limits {
    pub class: Class,
    pub least_years: f64,
    pub scatter_mm: [f64; 2],
    pub annual_mm: [f64; 2],
    pub breaks_per_decade: f64,
    pub wander_mm_per_y: [f64; 2],
}

/// A station of class A predicts its place in a week to about 3 mm horizontally and 1 cm up.
/// Class B allows twice as much.
pub const LIMITS: [Limits; 2] = [
    Limits {
        class: Class::A,
        least_years: 5.0,
        scatter_mm: [1.5, 5.0],
        annual_mm: [2.0, 5.0],
        breaks_per_decade: 3.0,
        wander_mm_per_y: [0.5, 1.5],
    },
    Limits {
        class: Class::B,
        least_years: 2.5,
        scatter_mm: [3.0, 10.0],
        annual_mm: [4.0, 10.0],
        breaks_per_decade: 6.0,
        wander_mm_per_y: [1.0, 3.0],
    },
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// Of the data that have the latest velocity.
    pub years: f64,
    /// The RMS of weekly residuals, without the seasons.
    pub scatter_mm: NeuMm,
    pub annual_mm: NeuMm,
    pub breaks_per_decade: f64,
    /// The RMS of what three years' velocity differs from the whole series' by.
    pub wander_mm_per_y: NeuMm,
    /// Whether it has neither post-seismic terms nor a change of velocity.
    pub is_linear: bool,
}

/// From a station's lines and post-seismic terms. The seasons are still in it.
#[derive(Clone, Copy)]
pub struct Residual {
    pub epoch: Epoch,
    pub mm: Local,
}

impl Quality {
    /// `residuals` are in order of time.
    pub fn new(residuals: &[Residual], years: f64, breaks: usize, is_linear: bool) -> Self {
        let mut weeks = weekly_means(residuals);
        let all_years = span_y(&weeks).max(years);
        let annual_mm = remove_waves(&mut weeks);
        let rounded = |value: f64| (100.0 * value).round() / 100.0;
        Self {
            years: rounded(years),
            scatter_mm: rms(weeks.iter().map(|week| week.mm)),
            annual_mm: NeuMm::from_local_m(&(annual_mm / MM_PER_M)),
            breaks_per_decade: if breaks == 0 {
                0.0
            } else {
                rounded(10.0 * breaks as f64 / all_years.max(1.0))
            },
            wander_mm_per_y: rms(slopes_mm_per_y(&weeks)),
            is_linear,
        }
    }

    /// The class, and why it is no better.
    pub fn class(&self) -> (Class, String) {
        let mut reason = "within all limits".to_owned();
        for limits in &LIMITS {
            let excesses = self.excesses(limits);
            if excesses.is_empty() {
                return (limits.class, reason);
            }
            reason = excesses.join("; ");
        }
        (Class::C, reason)
    }

    fn excesses(&self, limits: &Limits) -> Vec<String> {
        let mut found = Vec::new();
        if !self.is_linear {
            found.push("post-seismic motion or a change of velocity".to_owned());
        }
        if self.years < limits.least_years {
            found.push(format!(
                "{:.2} years, under {}",
                self.years, limits.least_years
            ));
        }
        if self.breaks_per_decade > limits.breaks_per_decade {
            found.push(format!(
                "{:.2} breaks a decade, over {}",
                self.breaks_per_decade, limits.breaks_per_decade
            ));
        }
        let measures = [
            ("scatter", self.scatter_mm, limits.scatter_mm, "mm"),
            ("annual wave", self.annual_mm, limits.annual_mm, "mm"),
            (
                "velocity wanders",
                self.wander_mm_per_y,
                limits.wander_mm_per_y,
                "mm/y",
            ),
        ];
        for (what, value, [horizontal, vertical], unit) in measures {
            let axes = [
                ("north", value.north, horizontal),
                ("east", value.east, horizontal),
                ("up", value.up, vertical),
            ];
            for (axis, value, limit) in axes.into_iter().filter(|(_, value, limit)| value > limit) {
                found.push(format!("{what} {value:.2} {unit} {axis}, over {limit}"));
            }
        }
        found
    }
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::A => "A",
            Self::B => "B",
            Self::C => "C",
        })
    }
}

fn rms(values_mm: impl IntoIterator<Item = Local>) -> NeuMm {
    let values = values_mm.into_iter().map(|mm| NeuMm {
        north: mm.x,
        east: mm.y,
        up: mm.z,
    });
    NeuMm::rms(values).unwrap_or_default()
}

fn span_y(weeks: &[Residual]) -> f64 {
    let ends = weeks.first().zip(weeks.last());
    ends.map_or(0.0, |(first, last)| last.epoch.years_since(first.epoch))
}

fn weekly_means(residuals: &[Residual]) -> Vec<Residual> {
    let weeks = residuals.chunk_by(|a, b| a.epoch.week() == b.epoch.week());
    let mean = |days: &[Residual]| Residual {
        epoch: days[days.len() / 2].epoch,
        mm: days.iter().map(|day| day.mm).sum::<Local>() / days.len() as f64,
    };
    weeks.map(mean).collect()
}

/// Takes out a mean, an annual and a semi-annual wave. Returns the annual amplitude.
fn remove_waves(weeks: &mut [Residual]) -> Local {
    /// As one more observation that each wave is zero, for a series too short to show them.
    const WAVE_WEIGHT: f64 = 1.0;
    let design = DMatrix::from_fn(weeks.len(), 5, |week, term| {
        let angle = TAU * weeks[week].epoch.years_since(weeks[0].epoch);
        [
            angle.cos(),
            angle.sin(),
            (2.0 * angle).cos(),
            (2.0 * angle).sin(),
            1.0,
        ][term]
    });
    let mut normal = linalg::transposed_product(&design, &design);
    for wave in 0..4 {
        normal[(wave, wave)] += WAVE_WEIGHT;
    }
    let Ok(factor) = Cholesky::new(normal) else {
        return Local::zeros();
    };
    let observed = DMatrix::from_fn(weeks.len(), 3, |week, axis| weeks[week].mm[axis]);
    let sizes = factor.solve(linalg::transposed_product(&design, &observed));
    let fitted = linalg::product(&design, &sizes);
    for (index, week) in weeks.iter_mut().enumerate() {
        week.mm -= Local::from_fn(|axis, _| fitted[(index, axis)]);
    }
    Local::from_fn(|axis, _| sizes[(0, axis)].hypot(sizes[(1, axis)]))
}

/// The trend that is left in each stretch.
fn slopes_mm_per_y(weeks: &[Residual]) -> Vec<Local> {
    let years = |week: &Residual| week.epoch.years_since(weeks[0].epoch);
    let last_start_y = (span_y(weeks) - STRETCH_Y).max(0.0);
    let starts_y = (0..).map(|step| f64::from(step) * STRETCH_STEP_Y);
    let mut slopes = Vec::new();
    for start_y in starts_y.take_while(|start_y| *start_y <= last_start_y) {
        let count_before = |limit_y: f64| weeks.partition_point(|week| years(week) < limit_y);
        let stretch = &weeks[count_before(start_y)..count_before(start_y + STRETCH_Y)];
        let count = stretch.len() as f64;
        let mean_y = stretch.iter().map(years).sum::<f64>() / count;
        let squares: f64 = stretch
            .iter()
            .map(|week| (years(week) - mean_y).powi(2))
            .sum();
        if squares / count >= LEAST_STRETCH_Y.powi(2) / 12.0 {
            slopes.push(
                stretch
                    .iter()
                    .map(|week| week.mm * (years(week) - mean_y))
                    .sum::<Local>()
                    / squares,
            );
        }
    }
    slopes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::GpsWeek;

    /// Ten years whose north is this function of the years.
    fn quality(north_mm: impl Fn(f64) -> f64, breaks: usize) -> Quality {
        let residual = |week| Residual {
            epoch: GpsWeek(week).middle(),
            mm: Local::new(
                north_mm(GpsWeek(week).middle().years_since(GpsWeek(0).middle())),
                0.0,
                0.0,
            ),
        };
        Quality::new(&Vec::from_iter((0..523).map(residual)), 10.0, breaks, true)
    }

    #[test]
    fn each_measure_lowers_the_class_and_is_named_as_the_reason() {
        let noise = |years: f64| 2.0 * (years * 365.25 / 7.0 * TAU / 2.0).cos();
        let cases = [
            (quality(|_| 0.0, 3), Class::A, "within all limits"),
            (
                quality(|_| 0.0, 4),
                Class::B,
                "4.00 breaks a decade, over 3",
            ),
            (
                quality(noise, 0),
                Class::B,
                "scatter 2.00 mm north, over 1.5",
            ),
            (
                quality(|years| 5.0 * (TAU * years).sin(), 0),
                Class::C,
                "annual wave 4.98 mm north, over 4",
            ),
            (
                quality(|years| 0.8 * (years - 5.0).abs(), 0),
                Class::B,
                "velocity wanders 0.71 mm/y north, over 0.5",
            ),
        ];
        for (quality, class, reason) in cases {
            assert_eq!(quality.class(), (class, reason.to_owned()));
        }
    }
}
