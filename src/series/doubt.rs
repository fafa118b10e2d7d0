//! Checks of a finished fit, against a second estimate and against its own residuals.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::excursion::are_alike;
use super::least_squares::Measure;
use super::model::{self, Term};
use super::samples::{self, WeeklyMean, minus};
use super::search::Search;
use super::{AXES, Cause, Jump, Neu, Trajectory};
use crate::adjust::robust::{SIGMA_PER_MEDIAN, median};
use crate::geodesy::{DAY_S, Epoch};

/// Under this, the seasons bias a velocity (Blewitt and Lavallée 2002).
pub const RELIABLE_YEARS: f64 = 2.5;
/// Two positions are a year apart if they are so within a week.
const YEAR_S: i64 = 365 * DAY_S;
const PAIR_TOLERANCE_S: i64 = 7 * DAY_S;
const FEWEST_PAIRS: usize = 52;
/// Pairs share their slow noise, so that only one in so many is independent.
const WEEKS_PER_INDEPENDENT_PAIR: f64 = 26.0;
/// The two estimates disagree if they differ by so many errors, and by this much.
const DISAGREE_SIGMAS: f64 = 3.5;
const DISAGREE_MM_PER_Y: Neu = [0.5, 0.5, 1.0];
/// So many unexplained jumps the same way may be the ends of as many excursions.
const REPEATS: usize = 3;
/// Residuals are more than noise if they are so many times the scatter from week to week, and this large.
const WANDER_SCATTERS: f64 = 5.0;
const WANDER_MM: Neu = [5.0, 5.0, 15.0];

/// Why a velocity is not to be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Doubt {
    TooShort {
        years: f64,
    },
    /// With the median of the differences over one year, which nothing that repeats yearly can move.
    Disagrees {
        yearly_mm_per_y: Neu,
    },
    Wanders {
        rms_mm: Neu,
    },
    MostlyOutliers,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooShort { years } => write!(
                f,
                "it rests on {years:.2} years, and needs {RELIABLE_YEARS}"
            ),
            Self::Disagrees {
                yearly_mm_per_y: [north, east, up],
            } => write!(
                f,
                "positions a year apart give {north:.1} / {east:.1} / {up:.1} mm/y north / east / up instead, \
                 so the fit may have taken something that repeats for jumps"
            ),
            Self::Wanders {
                rms_mm: [north, east, up],
            } => write!(
                f,
                "the station moves in a way that the model lacks, and its residuals wander by \
                 {north:.1} / {east:.1} / {up:.1} mm RMS north / east / up"
            ),
            Self::MostlyOutliers => f.write_str("more than half of its weeks are outliers"),
        }
    }
}

/// Notes the gravest doubt. Where the second estimate disagrees, the error is widened to cover it.
pub(super) fn check(trajectory: &mut Trajectory, search: &Search) {
    let kept = &search.fit.design.means;
    if let Some(yearly) = yearly_velocity(trajectory, search) {
        for axis in AXES {
            let difference = (yearly[axis].value - trajectory.velocity_mm_per_y[axis]).abs();
            let sigma = &mut trajectory.sigma_mm_per_y[axis];
            let limit = DISAGREE_SIGMAS * sigma.hypot(yearly[axis].variance.sqrt());
            if difference > limit.max(DISAGREE_MM_PER_Y[axis]) {
                *sigma = difference;
                let yearly_mm_per_y = yearly.map(|measure| measure.value);
                trajectory.doubt = Some(Doubt::Disagrees { yearly_mm_per_y });
            }
        }
    }

    let residual_mm =
        |mean: &WeeklyMean| minus(mean.mm, model::position_mm(&trajectory.model, mean.epoch));
    let scatter_mm = samples::scatter_mm(&Vec::from_iter(kept.iter().map(residual_mm)));
    let rms_mm = trajectory.rms_mm;
    let wanders =
        |&axis: &usize| rms_mm[axis] > WANDER_MM[axis].max(WANDER_SCATTERS * scatter_mm[axis]);
    trajectory.doubt = trajectory
        .doubt
        .or(AXES
            .iter()
            .any(wanders)
            .then_some(Doubt::Wanders { rms_mm }))
        .or((search.outliers.len() > kept.len()).then_some(Doubt::MostlyOutliers));
}

/// From all weeks, outliers too, after Blewitt and others (2016). The model's slow motion and its
/// single jumps are taken out first. `None` if the series is too short.
fn yearly_velocity(trajectory: &Trajectory, search: &Search) -> Option<[Measure; 3]> {
    let is_repeated = |at: Epoch| {
        let unexplained = trajectory
            .jumps
            .iter()
            .filter(|jump| jump.cause == Cause::Unexplained);
        let is_like = |own: &Jump| {
            unexplained
                .clone()
                .filter(|other| are_alike(own.offset_mm, other.offset_mm))
                .count()
                >= REPEATS
        };
        unexplained
            .clone()
            .any(|own| own.epoch == at && is_like(own))
    };
    let mut model = trajectory.model.clone();
    model.retain(|estimate| !matches!(estimate.term, Term::Step { at } if is_repeated(at)));

    let all = search.fit.design.means.iter().chain(&search.outliers);
    let mut weeks = Vec::from_iter(all.map(|mean| {
        (
            mean.epoch,
            minus(mean.mm, model::position_mm(&model, mean.epoch)),
        )
    }));
    weeks.sort_by_key(|(epoch, _)| *epoch);
    let mut slopes_mm_per_y = Vec::new();
    for &(epoch, mm) in &weeks {
        let lag_s = |later: Epoch| later.seconds_since(epoch) - YEAR_S;
        let next = weeks.partition_point(|(later, _)| lag_s(*later) < -PAIR_TOLERANCE_S / 2);
        if let Some(&(_, later_mm)) = weeks
            .get(next)
            .filter(|(later, _)| lag_s(*later) <= PAIR_TOLERANCE_S)
        {
            slopes_mm_per_y.push(minus(later_mm, mm));
        }
    }
    if slopes_mm_per_y.len() < FEWEST_PAIRS {
        return None;
    }
    let middle = samples::medians(&slopes_mm_per_y);
    let independent = slopes_mm_per_y.len() as f64 / WEEKS_PER_INDEPENDENT_PAIR;
    Some(AXES.map(|axis| {
        let distances = slopes_mm_per_y
            .iter()
            .map(|slope| (slope[axis] - middle[axis]).abs());
        let sigma = SIGMA_PER_MEDIAN * median(distances).unwrap_or(0.0);
        Measure {
            value: trajectory.velocity_mm_per_y[axis] + middle[axis],
            variance: sigma.powi(2) / independent,
        }
    }))
}
