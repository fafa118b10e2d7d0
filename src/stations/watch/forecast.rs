//! What a station's weeks tell of its days to come.

use crate::geodesy::{DAY_S, Epoch};
use crate::series::{AXES, Neu, Sample, Trajectory, medians, minus};

/// The level is the median of so many weeks.
const LEVEL_WEEKS: usize = 3;
/// What is assumed of a station that has too few weeks for a fit: an ordinary one's noise.
const USUAL_WEEK_MM: Neu = [0.7, 0.7, 2.0];
const DAY_PER_WEEK_SIGMA: f64 = 1.5;
/// How wrong its velocity may be, if that is its plate's, and if nothing is known.
const ON_PLATE_MM_PER_Y: f64 = 5.0;
const UNKNOWN_MM_PER_Y: f64 = 40.0;
/// After a gap this long, where a station last stood says nothing that the trajectory does not.
pub const LEVEL_MEMORY_DAYS: f64 = 60.0;
/// An ordinary station's annual wave, which a short series cannot show.
const USUAL_WAVE_MM: Neu = [1.5, 1.5, 4.0];

pub enum Prediction<'a> {
    Fitted(&'a Trajectory),
    /// With too few weeks for a fit: the last one, and the plate's velocity if that is known.
    Carried {
        last: Sample,
        mm_per_y: Option<Neu>,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// Where its weeks before the first day lie from the trajectory, and when that was.
    pub level_mm: Neu,
    pub level_epoch: Epoch,
    /// Of the weeks about the trajectory.
    pub rms_mm: Neu,
    /// The part of that which is new each week.
    pub white_mm: Neu,
    pub sigma_mm_per_y: Neu,
    /// Whether the prediction knows the station's seasons.
    pub is_seasonal: bool,
}

impl Forecast {
    /// How far a sound week lies from the prediction.
    pub fn week_sigma_mm(&self) -> Neu {
        AXES.map(|axis| self.rms_mm[axis].hypot(USUAL_WEEK_MM[axis]))
    }

    /// The same of a day, from the level.
    pub fn day_sigma_mm(&self) -> Neu {
        self.week_sigma_mm().map(|mm| DAY_PER_WEEK_SIGMA * mm)
    }

    /// How far the station may stray from the prediction while nobody sees it.
    pub fn gap_sigma_mm(&self, gap_s: i64) -> Neu {
        let days = gap_s as f64 / DAY_S as f64;
        let years = days / 365.25;
        AXES.map(|axis| {
            let drift_mm = self.sigma_mm_per_y[axis] * years;
            let wander_mm2 = self.rms_mm[axis].powi(2) * (days / LEVEL_MEMORY_DAYS).min(1.0);
            let wave_mm = match self.is_seasonal {
                true => 0.0,
                false => USUAL_WAVE_MM[axis] * (std::f64::consts::PI * years).min(1.0),
            };
            (drift_mm.powi(2) + wander_mm2 + wave_mm.powi(2)).sqrt()
        })
    }
}

impl Prediction<'_> {
    pub fn residual_mm(&self, epoch: Epoch, position_mm: Neu) -> Neu {
        let predicted_mm = match self {
            Self::Fitted(trajectory) => trajectory.smooth_position_mm(epoch),
            Self::Carried { last, mm_per_y } => {
                let (years, mm_per_y) =
                    (epoch.years_since(last.epoch), mm_per_y.unwrap_or_default());
                AXES.map(|axis| last.mm[axis] + mm_per_y[axis] * years)
            }
        };
        minus(position_mm, predicted_mm)
    }

    /// `weeks` are the station's last sound ones, oldest first. With none, it was last known to be
    /// on its trajectory at `long_ago`.
    pub fn forecast(
        &self,
        weeks: &[Sample],
        first_day: Option<Epoch>,
        long_ago: Epoch,
    ) -> Forecast {
        let before = weeks.partition_point(|week| first_day.is_none_or(|day| week.epoch < day));
        let before = before.max(1).min(weeks.len());
        let level_weeks = &weeks[before.saturating_sub(LEVEL_WEEKS)..before];
        let residuals_mm = Vec::from_iter(
            level_weeks
                .iter()
                .map(|week| self.residual_mm(week.epoch, week.mm)),
        );

        let (rms_mm, white_mm, sigma_mm_per_y) = match self {
            Self::Fitted(fit) => (
                fit.rms_mm,
                fit.noise.map(|noise| noise.white_mm),
                fit.sigma_mm_per_y,
            ),
            Self::Carried { mm_per_y, .. } => {
                let sigma = mm_per_y.map_or(UNKNOWN_MM_PER_Y, |_| ON_PLATE_MM_PER_Y);
                (USUAL_WEEK_MM, USUAL_WEEK_MM, [sigma; 3])
            }
        };
        Forecast {
            level_mm: level_mm(&residuals_mm, rms_mm),
            level_epoch: level_weeks.last().map_or(long_ago, |week| week.epoch),
            rms_mm,
            white_mm,
            sigma_mm_per_y,
            is_seasonal: matches!(self, Self::Fitted(fit) if fit.seasonal),
        }
    }
}

/// A last week that stands apart may be the first after a jump, which the days must not find again.
fn level_mm(residuals_mm: &[Neu], rms_mm: Neu) -> Neu {
    const APART_RMS: f64 = 3.0;
    let usual_mm = medians(residuals_mm);
    let last_mm = residuals_mm.last().copied().unwrap_or(usual_mm);
    let is_apart = |axis: &usize| {
        (last_mm[*axis] - usual_mm[*axis]).abs()
            > APART_RMS * rms_mm[*axis].max(USUAL_WEEK_MM[*axis])
    };
    if AXES.iter().any(is_apart) {
        last_mm
    } else {
        usual_mm
    }
}
