//! What a station's weeks tell of its days to come.

use crate::geodesy::Epoch;
use crate::series::samples::{medians, minus};
use crate::series::{AXES, Neu, Sample, Trajectory};

/// The level is the median of so many weeks.
const LEVEL_WEEKS: usize = 3;
/// What is assumed of a station that has too few weeks for a fit: an ordinary one's noise.
const USUAL_WEEK_MM: Neu = [0.7, 0.7, 2.0];
/// How wrong its velocity may be, if that is its plate's, and if nothing is known.
const ON_PLATE_MM_PER_Y: f64 = 5.0;
const UNKNOWN_MM_PER_Y: f64 = 40.0;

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
    /// The middle of the station's last week.
    pub last_week: Epoch,
    /// Where its weeks before the first day lie from the trajectory, and when that was.
    pub level_mm: Neu,
    pub level_epoch: Epoch,
    /// Of the weeks about the trajectory.
    pub rms_mm: Neu,
    /// The part of that which is new each week.
    pub white_mm: Neu,
    pub sigma_mm_per_y: Neu,
}

impl Prediction<'_> {
    pub fn residual_mm(&self, epoch: Epoch, position_mm: Neu) -> Neu {
        let predicted_mm = match self {
            Self::Fitted(trajectory) => trajectory.position_mm(epoch),
            Self::Carried { last, mm_per_y } => {
                let (years, mm_per_y) =
                    (epoch.years_since(last.epoch), mm_per_y.unwrap_or_default());
                AXES.map(|axis| last.mm[axis] + mm_per_y[axis] * years)
            }
        };
        minus(position_mm, predicted_mm)
    }

    /// `weeks` are the station's last, oldest first. `None` if there are none.
    pub fn forecast(&self, weeks: &[Sample], first_day: Option<Epoch>) -> Option<Forecast> {
        let last_week = weeks.last()?.epoch;
        let before = weeks
            .partition_point(|week| first_day.is_none_or(|day| week.epoch < day))
            .max(1);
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
        Some(Forecast {
            last_week,
            level_mm: level_mm(&residuals_mm, rms_mm),
            level_epoch: weeks[before - 1].epoch,
            rms_mm,
            white_mm,
            sigma_mm_per_y,
        })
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
