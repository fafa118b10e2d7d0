//! A robust fit of a station's motion: a velocity, annual and semi-annual terms, and a level for
//! each stretch between known breaks. North, east and up are fitted alone.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::Matrix5;
use serde::{Deserialize, Serialize};

use super::noise::{Noise, Weekly};
use crate::geodesy::GpsWeek;

const YEARS_PER_WEEK: f64 = 7.0 / 365.25;
/// Weeks that a fit needs beyond one for each level.
const LEAST_WEEKS: usize = 7;
/// With fewer, seasonal terms cannot be told from the velocity.
const LEAST_SEASONAL_WEEKS: usize = 104;
/// What the error of a short series allows for the annual term that it cannot estimate.
const ASSUMED_ANNUAL_MM: [f64; 3] = [1.5, 1.5, 4.0];
/// Cauchy's weight function, tuned to 95 % efficiency for normal errors.
const CAUCHY_SIGMAS: f64 = 2.385;
/// For normal errors, the standard deviation over the median absolute value.
const SIGMA_PER_MEDIAN: f64 = 1.4826;
/// Normal errors pass it once in three centuries of weeks.
const OUTLIER_SIGMAS: f64 = 4.0;
/// The series are rounded to this.
const LEAST_SIGMA_MM: f64 = 0.01;
/// The weights settle in about five.
const MAX_PASSES: usize = 20;

/// Years since the first week, then the cosine and sine of the annual and the semi-annual angle.
type Terms = [f64; 5];

pub struct Sample {
    pub week: GpsWeek,
    pub mm: [f64; 3],
    pub sigma_mm: [f64; 3],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trajectory {
    /// Whether the series is long enough for seasonal terms.
    pub seasonal: bool,
    /// The first week of each stretch.
    pub starts: Vec<GpsWeek>,
    /// North, east and up.
    pub components: [Component; 3],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Component {
    pub velocity_mm_per_y: f64,
    pub sigma_mm_per_y: f64,
    /// Cosine and sine of the annual, then the semi-annual angle, which is zero in week 0.
    pub seasonal_mm: [f64; 4],
    /// Of each stretch, at the first week of the series.
    pub levels_mm: Vec<f64>,
    /// Of the residuals, outliers aside.
    pub rms_mm: f64,
    pub outliers: usize,
}

impl Component {
    /// Annual and semi-annual.
    pub fn amplitudes_mm(&self) -> [f64; 2] {
        [0, 2].map(|k| self.seasonal_mm[k].hypot(self.seasonal_mm[k + 1]))
    }
}

impl Trajectory {
    /// `samples` are in order. A break is named by the first week after it.
    pub fn fit(samples: &[Sample], breaks: &[GpsWeek]) -> Option<Self> {
        let design = Design::new(samples, breaks)?;
        let [north, east, up] = [0, 1, 2].map(|axis| design.component(axis));
        Some(Self {
            seasonal: design.seasonal,
            starts: design.stretches.iter().map(|stretch| samples[stretch.start].week).collect(),
            components: [north?, east?, up?],
        })
    }

    /// North, east and up of the step into a week, if a stretch starts there.
    pub fn offset_mm(&self, week: GpsWeek) -> Option<[f64; 3]> {
        let after = self.starts.iter().position(|&start| start == week)?;
        let before = after.checked_sub(1)?;
        Some(self.components.each_ref().map(|c| c.levels_mm[after] - c.levels_mm[before]))
    }
}

struct Design<'a> {
    samples: &'a [Sample],
    terms: Vec<Terms>,
    stretches: Vec<Range<usize>>,
    seasonal: bool,
}

/// One pass of weighted least squares.
struct Pass {
    estimate: Terms,
    /// The velocity's row of the inverse normal matrix.
    velocity_row: Terms,
    /// Each stretch's weighted mean of the terms and of the values.
    means: Vec<(Terms, f64)>,
    residuals_mm: Vec<f64>,
}

fn annual_angle(week: GpsWeek) -> f64 {
    TAU * f64::from(week.0) * YEARS_PER_WEEK
}

impl<'a> Design<'a> {
    fn new(samples: &'a [Sample], breaks: &[GpsWeek]) -> Option<Self> {
        let first = samples.first()?.week;
        let mut edges: Vec<_> =
            breaks.iter().map(|&b| samples.partition_point(|s| s.week < b)).collect();
        edges.extend([0, samples.len()]);
        edges.sort_unstable();
        edges.dedup();
        let stretches: Vec<_> = edges.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let spare = samples.len() - stretches.len();
        let seasonal = samples.len() >= LEAST_SEASONAL_WEEKS && 2 * spare >= samples.len();
        let terms = |sample: &Sample| {
            let years = f64::from(sample.week.0 - first.0) * YEARS_PER_WEEK;
            let (sin, cos) =
                if seasonal { annual_angle(sample.week).sin_cos() } else { (0.0, 0.0) };
            [years, cos, sin, cos * cos - sin * sin, 2.0 * sin * cos]
        };
        let terms = samples.iter().map(terms).collect();
        (spare >= LEAST_WEEKS).then_some(Self { samples, terms, stretches, seasonal })
    }

    fn component(&self, axis: usize) -> Option<Component> {
        // A week with a larger error than usual counts less. A smaller one earns nothing, since
        // much of the scatter is common to all centres and so is not in the stated errors.
        let sigmas_mm = || self.samples.iter().map(|sample| sample.sigma_mm[axis]);
        let usual_mm = median(sigmas_mm()).max(LEAST_SIGMA_MM);
        let prior: Vec<f64> = sigmas_mm().map(|mm| (usual_mm / mm.max(usual_mm)).powi(2)).collect();
        let scale_mm = |pass: &Pass| {
            (SIGMA_PER_MEDIAN * median(pass.residuals_mm.iter().map(|mm| mm.abs())))
                .max(LEAST_SIGMA_MM)
        };

        let mut weights = prior.clone();
        let mut pass = self.solve(axis, &weights)?;
        let mut sigma_mm = scale_mm(&pass);
        for _ in 0..MAX_PASSES {
            for ((weight, prior), mm) in weights.iter_mut().zip(&prior).zip(&pass.residuals_mm) {
                *weight = prior / (1.0 + (mm / (CAUCHY_SIGMAS * sigma_mm)).powi(2));
            }
            let before = std::mem::replace(&mut pass, self.solve(axis, &weights)?);
            sigma_mm = scale_mm(&pass);
            let moves_mm =
                before.residuals_mm.iter().zip(&pass.residuals_mm).map(|(a, b)| (a - b).abs());
            if moves_mm.fold(0.0, f64::max) < 0.01 * sigma_mm {
                break;
            }
        }
        Some(self.report(axis, &pass, &weights, OUTLIER_SIGMAS * sigma_mm))
    }

    /// Taking each stretch's mean out eliminates its level, so breaks add nothing to the cost.
    fn solve(&self, axis: usize, weights: &[f64]) -> Option<Pass> {
        let (mut normal, mut right) = ([[0.0; 5]; 5], [0.0; 5]);
        let means: Vec<_> = self.stretches.iter().map(|s| self.mean(s, axis, weights)).collect();
        for (k, terms, mm) in self.centred(axis, &means) {
            for (row, term) in terms.iter().enumerate() {
                add(&mut normal[row], weights[k] * term, &terms);
            }
            add(&mut right, weights[k] * mm, &terms);
        }
        if !self.seasonal {
            (1..5).for_each(|k| normal[k][k] = 1.0);
        }
        let inverse: [Terms; 5] = Matrix5::from(normal).cholesky()?.inverse().into();
        let estimate = inverse.map(|row| dot(&row, &right));
        let residuals_mm =
            self.centred(axis, &means).map(|(_, terms, mm)| mm - dot(&terms, &estimate)).collect();
        let pass = Pass { estimate, velocity_row: inverse[0], means, residuals_mm };
        estimate.iter().all(|value| value.is_finite()).then_some(pass)
    }

    fn mean(&self, stretch: &Range<usize>, axis: usize, weights: &[f64]) -> (Terms, f64) {
        let total: f64 = weights[stretch.clone()].iter().sum();
        let (mut terms, mut mm) = ([0.0; 5], 0.0);
        for k in stretch.clone() {
            add(&mut terms, weights[k] / total, &self.terms[k]);
            mm += weights[k] / total * self.samples[k].mm[axis];
        }
        (terms, mm)
    }

    /// Each sample's index, and its terms and value less the means of its stretch.
    fn centred(
        &self,
        axis: usize,
        means: &[(Terms, f64)],
    ) -> impl Iterator<Item = (usize, Terms, f64)> {
        self.stretches.iter().zip(means).flat_map(move |(stretch, (mean_terms, mean_mm))| {
            stretch.clone().map(move |k| {
                let mut terms = self.terms[k];
                add(&mut terms, -1.0, mean_terms);
                (k, terms, self.samples[k].mm[axis] - mean_mm)
            })
        })
    }

    fn report(&self, axis: usize, pass: &Pass, weights: &[f64], outlier_mm: f64) -> Component {
        let weeks = self.samples.iter().map(|sample| sample.week.0);
        let kept: Vec<Weekly> = (weeks.zip(pass.residuals_mm.iter().copied()))
            .map(|(week, value)| Weekly { week, value })
            .filter(|residual| residual.value.abs() <= outlier_mm)
            .collect();
        // The velocity is the sum of these gains times the values.
        let gains: Vec<Weekly> = (self.centred(axis, &pass.means))
            .map(|(k, terms, _)| Weekly {
                week: self.samples[k].week.0,
                value: weights[k] * dot(&pass.velocity_row, &terms),
            })
            .collect();
        let mut variance = Noise::estimate(&kept).variance_of_sum(&gains);
        if !self.seasonal {
            let leak = |wave: fn(f64) -> f64| -> f64 {
                gains.iter().map(|gain| gain.value * wave(annual_angle(GpsWeek(gain.week)))).sum()
            };
            variance +=
                (ASSUMED_ANNUAL_MM[axis] * leak(f64::cos).hypot(leak(f64::sin))).powi(2) / 2.0;
        }
        Component {
            velocity_mm_per_y: pass.estimate[0],
            sigma_mm_per_y: variance.sqrt(),
            seasonal_mm: [1, 2, 3, 4].map(|k| pass.estimate[k]),
            levels_mm: pass
                .means
                .iter()
                .map(|(terms, mm)| mm - dot(terms, &pass.estimate))
                .collect(),
            rms_mm: (kept.iter().map(|residual| residual.value.powi(2)).sum::<f64>()
                / kept.len() as f64)
                .sqrt(),
            outliers: self.samples.len() - kept.len(),
        }
    }
}

fn add(sum: &mut Terms, factor: f64, terms: &Terms) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

fn dot(a: &Terms, b: &Terms) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Of at least one value; the upper one of two in the middle.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;

    const VELOCITY_MM_PER_Y: f64 = 15.0;

    /// With an annual term of 3 mm. The flicker noise is white noise integrated by half an order,
    /// which is not how the fit models it.
    fn series(
        weeks: usize,
        white_mm: f64,
        flicker_mm: f64,
        random: &mut ChaCha8Rng,
    ) -> Vec<Sample> {
        let mut normal = || -> f64 { random.sample(StandardNormal) };
        let drive: Vec<f64> = (0..2 * weeks).map(|_| normal()).collect();
        let response =
            (1..).scan(1.0, |h, k| Some(std::mem::replace(h, *h * (1.0 - 0.5 / f64::from(k)))));
        let phase = 10.0 * normal();
        let sample = |k: usize| {
            let flicker: f64 =
                drive[..=weeks + k].iter().rev().zip(response.clone()).map(|(d, h)| d * h).sum();
            let years = k as f64 * YEARS_PER_WEEK;
            let signal_mm = VELOCITY_MM_PER_Y * years + 3.0 * (TAU * years + phase).sin();
            let mm = signal_mm + white_mm * normal() + flicker_mm * flicker;
            Sample { week: GpsWeek(1000 + k as u16), mm: [mm; 3], sigma_mm: [1.0; 3] }
        };
        (0..weeks).map(sample).collect()
    }

    #[test]
    fn blunders_a_gap_and_a_known_break_leave_the_velocity_and_the_seasons_right() {
        let mut samples = series(300, 0.5, 0.0, &mut ChaCha8Rng::seed_from_u64(1));
        samples[200..].iter_mut().for_each(|sample| sample.mm[0] += 12.0);
        samples[230..].iter_mut().step_by(3).for_each(|sample| sample.mm[0] += 80.0);
        samples.drain(40..70);
        let fit = Trajectory::fit(&samples, &[GpsWeek(1200)]).unwrap();
        let north = &fit.components[0];
        assert!((north.velocity_mm_per_y - VELOCITY_MM_PER_Y).abs() < 0.1, "{north:?}");
        assert!((north.amplitudes_mm()[0] - 3.0).abs() < 0.2 && north.amplitudes_mm()[1] < 0.2);
        assert!((fit.offset_mm(GpsWeek(1200)).unwrap()[0] - 12.0).abs() < 0.4);
        assert_eq!(north.outliers, 24);
    }

    #[test]
    fn stated_errors_match_true_ones_in_white_and_in_flicker_noise() {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        for (weeks, white_mm, flicker_mm) in
            [(260, 1.0, 0.0), (260, 1.0, 1.0), (260, 0.0, 1.0), (40, 1.0, 1.0)]
        {
            let (mut errors, mut stated) = (0.0, 0.0);
            for _ in 0..150 {
                let fit = Trajectory::fit(&series(weeks, white_mm, flicker_mm, &mut random), &[]);
                let up = &fit.unwrap().components[2];
                errors += (up.velocity_mm_per_y - VELOCITY_MM_PER_Y).powi(2);
                stated += up.sigma_mm_per_y.powi(2);
            }
            let ratio = f64::sqrt(stated / errors);
            println!(
                "{weeks} weeks, white {white_mm}, flicker {flicker_mm}: stated / true = {ratio:.2}"
            );
            // Flicker cannot be negative, so chance makes the error of white noise too large.
            assert!((0.8..if flicker_mm > 0.0 { 1.4 } else { 2.0 }).contains(&ratio));
        }
    }

    #[test]
    fn too_few_weeks_or_a_break_in_each_give_no_velocity() {
        let samples = series(30, 1.0, 0.0, &mut ChaCha8Rng::seed_from_u64(3));
        assert!(Trajectory::fit(&samples[..7], &[]).is_none());
        assert!(!Trajectory::fit(&samples[..8], &[]).unwrap().seasonal);
        let breaks: Vec<_> = samples.iter().map(|sample| sample.week).collect();
        assert!(Trajectory::fit(&samples, &breaks).is_none());
    }
}
