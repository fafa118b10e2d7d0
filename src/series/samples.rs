//! From positions as they come to the weekly means that are fitted.

use std::ops::Range;

use super::{AXES, Neu};
use crate::adjust::robust::{SIGMA_PER_MEDIAN, median};
use crate::geodesy::{DAY_S, Epoch};

/// No GNSS series is quieter. It keeps the rounding of an exact series from passing for signal.
pub const LEAST_SIGMA_MM: f64 = 0.05;
/// A day so far from its week's median is left out of the mean. Normal errors do it once a decade.
const STRAY_DAY_SIGMAS: f64 = 3.5;
/// A longer gap hides a season, and a mistyped year is a longer one still.
const LONGEST_COVERED_GAP_S: i64 = 91 * DAY_S;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub epoch: Epoch,
    /// From any fixed point.
    pub mm: Neu,
    /// Only their ratios from sample to sample count.
    pub sigma_mm: Option<Neu>,
}

/// In order of time. Of the samples of one day, each value's median stands for them all.
pub fn one_a_day(samples: &[Sample]) -> Vec<Sample> {
    let mut sorted = samples.to_vec();
    sorted.sort_by_key(|sample| sample.epoch);
    let day_of = |sample: &Sample| sample.epoch.plus_seconds(-DAY_S / 2).nearest_midnight();

    let mut days = Vec::with_capacity(sorted.len());
    for day in sorted.chunk_by(|a, b| day_of(a) == day_of(b)) {
        if let [only] = day {
            days.push(*only);
            continue;
        }
        let sigmas: Vec<Neu> = day.iter().filter_map(|sample| sample.sigma_mm).collect();
        let positions: Vec<Neu> = day.iter().map(|sample| sample.mm).collect();
        days.push(Sample {
            epoch: mean_epoch(day),
            mm: medians(&positions),
            sigma_mm: (!sigmas.is_empty()).then(|| medians(&sigmas)),
        });
    }
    days
}

/// The median time from one of `days` to the next.
pub fn usual_interval_s(days: &[Sample]) -> i64 {
    let intervals_s = days
        .array_windows()
        .map(|[a, b]| b.epoch.seconds_since(a.epoch) as f64);
    median(intervals_s).unwrap_or(0.0) as i64
}

/// From the first of `days` to the last, with a long gap counted as one usual interval.
pub fn covered_years(days: &[Sample]) -> f64 {
    let usual_s = usual_interval_s(days);
    let mut years = 0.0;
    for [before, after] in days.array_windows() {
        let mut end = after.epoch;
        if end.seconds_since(before.epoch) > LONGEST_COVERED_GAP_S {
            end = end.min(before.epoch.plus_seconds(usual_s));
        }
        years += end.years_since(before.epoch);
    }
    years
}

/// The days of one GPS week, or of the part of it on one side of a step.
#[derive(Clone, Debug)]
pub struct WeeklyMean {
    pub epoch: Epoch,
    pub mm: Neu,
    /// Its white variance over that of a usual week.
    pub white_factor: Neu,
    /// The variance of all the noise of its years over that of the whole series.
    pub era_factor: f64,
    pub days: Range<usize>,
}

/// Averages what `model` leaves of each day, so that fast motion within a week does no harm.
/// No mean spans one of `cuts`.
pub fn weekly_means(
    days: &[Sample],
    cuts: &[Epoch],
    model: impl Fn(Epoch) -> Neu,
) -> Vec<WeeklyMean> {
    let residuals: Vec<Neu> = days
        .iter()
        .map(|day| minus(day.mm, model(day.epoch)))
        .collect();
    let scatter_mm = scatter_mm(&residuals);
    let together = |a: &Sample, b: &Sample| {
        a.epoch.week() == b.epoch.week() && !cuts.iter().any(|&cut| a.epoch < cut && cut <= b.epoch)
    };
    let stated: Vec<Neu> = days.iter().filter_map(|day| day.sigma_mm).collect();
    let usual_sigma_mm = medians(&stated).map(|mm| mm.max(LEAST_SIGMA_MM));

    let mut means = Vec::new();
    let mut start = 0;
    for week in days.chunk_by(together) {
        let range = start..start + week.len();
        start = range.end;
        let epoch = mean_epoch(week);
        let mut mean = WeeklyMean {
            epoch,
            mm: model(epoch),
            white_factor: [0.0; 3],
            era_factor: 1.0,
            days: range,
        };
        let residuals = &residuals[mean.days.clone()];
        let median_mm = medians(residuals);
        for axis in AXES {
            let (mut weights, mut sum_mm) = (0.0, 0.0);
            for (day, residual) in week.iter().zip(residuals) {
                // A larger error than usual counts. A smaller one earns nothing, since much of
                // the scatter is not in the stated errors.
                let ratio = day
                    .sigma_mm
                    .map_or(1.0, |mm| (mm[axis] / usual_sigma_mm[axis]).max(1.0));
                let limit_mm = STRAY_DAY_SIGMAS * ratio * scatter_mm[axis];
                let off_mm = residual[axis] - median_mm[axis];
                let weight = ratio.powi(-2);
                weights += weight;
                sum_mm += if off_mm.abs() <= limit_mm {
                    weight * off_mm
                } else {
                    0.0
                };
            }
            mean.mm[axis] += median_mm[axis] + sum_mm / weights;
            mean.white_factor[axis] = 1.0 / weights;
        }
        means.push(mean);
    }

    let factors: Vec<Neu> = means.iter().map(|mean| mean.white_factor).collect();
    let usual = medians(&factors);
    for mean in &mut means {
        mean.white_factor = AXES.map(|axis| mean.white_factor[axis] / usual[axis]);
    }
    means
}

/// The standard deviation of single values, from the differences of neighbours, which neither
/// jumps nor slow noise disturb.
pub fn scatter_mm(values: &[Neu]) -> Neu {
    let differences: Vec<Neu> = values
        .array_windows()
        .map(|[a, b]| minus(*b, *a).map(f64::abs))
        .collect();
    medians(&differences).map(|mm| (SIGMA_PER_MEDIAN * mm / 2_f64.sqrt()).max(LEAST_SIGMA_MM))
}

pub fn minus(a: Neu, b: Neu) -> Neu {
    AXES.map(|axis| a[axis] - b[axis])
}

/// Of each axis alone; zero if there are no values.
pub fn medians(values: &[Neu]) -> Neu {
    match values {
        [only] => *only,
        _ => AXES.map(|axis| median(values.iter().map(|value| value[axis])).unwrap_or(0.0)),
    }
}

fn mean_epoch(samples: &[Sample]) -> Epoch {
    let first = samples[0].epoch;
    let sum_s: i64 = samples
        .iter()
        .map(|sample| sample.epoch.seconds_since(first))
        .sum();
    first.plus_seconds(sum_s / samples.len() as i64)
}
