//! Follows one station through its days, and keeps the steps from which it has not come back.
//!
//! Flicker noise holds a station a few millimetres off its trajectory for weeks. So a day is
//! compared with the trajectory plus the *level*, which is the mean residual of the days before.

use super::{Day, Forecast, Limits, SAME_TIME_S, Station, is_left_to_the_weeks};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::samples::{medians, minus};
use crate::series::{AXES, Neu};

/// The level follows the mean of about so many days: enough to be quieter than one day, and few
/// enough to follow the flicker.
const LEVEL_DAYS: f64 = 14.0;
/// What the weeks' level counts for, in days.
const WEEKS_AS_DAYS: f64 = 7.0;
/// After a gap this long, the level says nothing that the trajectory does not.
const LEVEL_MEMORY_DAYS: f64 = 60.0;

/// A day's scatter is learnt from about so many, and the weeks' guess counts for so many of them.
const SCATTER_DAYS: f64 = 60.0;
const GUESS_AS_DAYS: f64 = 4.0;
/// No day is guessed to be quieter than the EPN's good stations are.
const QUIETEST_DAY_MM: Neu = [1.0, 1.0, 3.0];
/// A day counts towards the scatter with no more than this.
const CLIP_SIGMAS: f64 = 3.0;

/// The limit, for the mean of two days, in the scatter of one. Normal errors pass either limit
/// about three times in a million, which for 400 stations is once a year.
const HORIZONTAL_SIGMAS: f64 = 3.6;
const VERTICAL_SIGMAS: f64 = 3.3;
/// Each of the two days must reach this share of the limit, so that one wild day cannot do it.
const LEAST_SHARE: f64 = 0.7;
/// In limits. One day suffices for such a step.
const LARGE: f64 = 3.0;
/// A step's position is the median of its last so many days, so that it follows a creep.
const STEP_DAYS: usize = 7;
/// A day on which the centres differ by this share of its offset may be one centre's blunder.
const DISPUTED_SHARE: f64 = 0.6;

/// How a station stands after its last day.
pub struct Course {
    pub level_mm: Neu,
    pub steps: Vec<Step>,
    /// The last day, if it is beyond the limit and waits for a second.
    pub doubtful_day: Option<Epoch>,
}

pub struct Step {
    pub since: Epoch,
    pub centres: usize,
    residuals_mm: Vec<Neu>,
}

impl Step {
    fn new(first: &Day) -> Self {
        Self {
            since: first.epoch,
            centres: first.centres.len(),
            residuals_mm: vec![first.residual_mm],
        }
    }

    fn add(&mut self, day: &Day) {
        self.residuals_mm.push(day.residual_mm);
        self.centres = self.centres.max(day.centres.len());
    }

    pub fn days(&self) -> usize {
        self.residuals_mm.len()
    }

    /// From the trajectory.
    pub fn position_mm(&self) -> Neu {
        medians(&self.residuals_mm[self.days().saturating_sub(STEP_DAYS)..])
    }
}

/// The limits on one day, by which an offset is measured.
#[derive(Clone, Copy)]
struct Yardstick {
    limit_mm: Neu,
}

impl Yardstick {
    /// 1 at the limit.
    fn size(self, offset_mm: Neu) -> f64 {
        let [north, east, up] = self.scaled(offset_mm);
        north.hypot(east).max(up.abs())
    }

    fn distance(self, a_mm: Neu, b_mm: Neu) -> f64 {
        let [north, east, up] = self.scaled(minus(a_mm, b_mm));
        north.hypot(east).hypot(up)
    }

    fn scaled(self, offset_mm: Neu) -> Neu {
        AXES.map(|axis| offset_mm[axis] / self.limit_mm[axis])
    }
}

/// Where the station is expected, and how much its days scatter about that.
struct Expectation {
    level_mm: Neu,
    level_days: f64,
    level_epoch: Epoch,
    scatter_mm2: Neu,
    scatter_days: f64,
}

impl Expectation {
    fn new(forecast: &Forecast) -> Self {
        let guess_mm2 = |axis: usize| {
            (7.0 * forecast.white_mm[axis].powi(2)).max(QUIETEST_DAY_MM[axis].powi(2))
        };
        Self {
            level_mm: forecast.level_mm,
            level_days: WEEKS_AS_DAYS,
            level_epoch: forecast.level_epoch,
            scatter_mm2: AXES.map(guess_mm2),
            scatter_days: GUESS_AS_DAYS,
        }
    }

    fn gap_days(&self, day: &Day) -> f64 {
        (day.epoch.seconds_since(self.level_epoch) / DAY_S).abs() as f64
    }

    fn yardstick(&self, day: &Day, forecast: &Forecast, limits: Limits) -> Yardstick {
        let gap_days = self.gap_days(day);
        // A scatter from few days may be too small by chance.
        let doubt = 1.0 + 2.0 / self.scatter_days;
        let sigma_mm = AXES.map(|axis| {
            let drift_mm = forecast.sigma_mm_per_y[axis] * gap_days / 365.25;
            let wander_mm2 =
                forecast.rms_mm[axis].powi(2) * (gap_days / LEVEL_MEMORY_DAYS).min(1.0);
            let own_mm2 = (doubt * self.scatter_mm2[axis]).max(day.sigma_mm[axis].powi(2));
            (own_mm2 + wander_mm2 + drift_mm.powi(2)).sqrt()
        });
        let [north, east] =
            [0, 1].map(|axis| limits.horizontal_mm.max(HORIZONTAL_SIGMAS * sigma_mm[axis]));
        Yardstick {
            limit_mm: [
                north,
                east,
                limits.vertical_mm.max(VERTICAL_SIGMAS * sigma_mm[2]),
            ],
        }
    }

    fn learn(&mut self, day: &Day) {
        let remembered = (-self.gap_days(day) / LEVEL_MEMORY_DAYS).exp();
        self.level_days = (self.level_days * remembered + 1.0).min(LEVEL_DAYS);
        self.scatter_days = (self.scatter_days + 1.0).min(SCATTER_DAYS);
        self.level_epoch = day.epoch;
        for axis in AXES {
            let most_mm = CLIP_SIGMAS * self.scatter_mm2[axis].sqrt();
            let offset_mm = (day.residual_mm[axis] - self.level_mm[axis]).clamp(-most_mm, most_mm);
            self.level_mm[axis] += offset_mm / self.level_days;
            self.scatter_mm2[axis] +=
                (offset_mm.powi(2) - self.scatter_mm2[axis]) / self.scatter_days;
        }
    }

    /// From now on the station is expected where the step has taken it.
    fn adopt(&mut self, step: &Step, now: Epoch) {
        (self.level_mm, self.level_epoch) = (step.position_mm(), now);
        self.level_days = step.days() as f64;
    }
}

struct Follower<'a> {
    expected: Expectation,
    steps: Vec<Step>,
    /// The day before, if it did not lie where the station then was.
    odd_day: Option<&'a Day>,
}

/// `weeks_until` is the end of the final weeks.
pub fn follow(station: &Station, weeks_until: Epoch, limits: Limits) -> Course {
    let mut follower = Follower {
        expected: Expectation::new(&station.forecast),
        steps: Vec::new(),
        odd_day: None,
    };
    let is_settled = |step: &Step| {
        let is_near = |known: &Epoch| known.seconds_since(step.since).abs() <= SAME_TIME_S;
        is_left_to_the_weeks(step.since, weeks_until) || station.breaks.iter().any(is_near)
    };
    let mut doubtful_day = None;
    for day in &station.days {
        let yardstick = follower.expected.yardstick(day, &station.forecast, limits);
        let size = yardstick.size(minus(day.residual_mm, follower.expected.level_mm));
        let dispute = day.dispute_mm.map_or(0.0, |mm| yardstick.size(mm));
        if size >= LEAST_SHARE && dispute >= DISPUTED_SHARE * size {
            continue;
        }
        match follower.steps.is_empty() {
            true => follower.take_on_course(day, yardstick),
            false => follower.take_off_course(day, yardstick),
        }
        doubtful_day = (size >= 1.0 && follower.steps.is_empty()).then_some(day.epoch);

        // One wild day is no new level.
        let is_adopted = |step: &Step| is_settled(step) && step.days() > 1;
        if let Some(last) = follower.steps.iter().rposition(is_adopted) {
            follower.expected.adopt(&follower.steps[last], day.epoch);
            follower.steps.drain(..=last);
            follower.odd_day = None;
        }
    }
    follower.steps.retain(|step| !is_settled(step));
    Course {
        level_mm: follower.expected.level_mm,
        steps: follower.steps,
        doubtful_day,
    }
}

impl<'a> Follower<'a> {
    fn take_on_course(&mut self, day: &'a Day, yardstick: Yardstick) {
        let level_mm = self.expected.level_mm;
        let size = |residual_mm| yardstick.size(minus(residual_mm, level_mm));
        let is_odd = size(day.residual_mm) >= LEAST_SHARE;
        if let Some(before) = self.odd_day.take() {
            let mean_mm = AXES.map(|axis| (before.residual_mm[axis] + day.residual_mm[axis]) / 2.0);
            let is_alike = |one: &Day| {
                yardstick.distance(one.residual_mm, mean_mm)
                    < yardstick.distance(level_mm, mean_mm) / 2.0
            };
            if is_odd && size(mean_mm) >= 1.0 && is_alike(day) {
                let mut step = Step::new(before);
                step.add(day);
                return self.steps.push(step);
            }
            self.expected.learn(before);
        }
        if size(day.residual_mm) >= LARGE {
            self.steps.push(Step::new(day));
        } else if is_odd {
            self.odd_day = Some(day);
        } else {
            self.expected.learn(day);
        }
    }

    /// The day belongs to the nearest of the places where the station has been.
    fn take_off_course(&mut self, day: &'a Day, yardstick: Yardstick) {
        let mut places_mm = vec![self.expected.level_mm];
        places_mm.extend(self.steps.iter().map(Step::position_mm));
        let distance = |place: &usize| yardstick.distance(day.residual_mm, places_mm[*place]);
        let nearest = (0..places_mm.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let nearest = nearest.unwrap_or_default();

        let was_back = self.odd_day.take().is_some();
        let is_brief = self.steps.last().is_some_and(|step| step.days() == 1);
        if distance(&nearest) >= LARGE {
            self.steps.push(Step::new(day));
        } else if nearest < self.steps.len() && !was_back && !is_brief {
            self.odd_day = Some(day);
        } else {
            self.steps.truncate(nearest);
            match self.steps.last_mut() {
                Some(step) => step.add(day),
                None => self.expected.learn(day),
            }
        }
    }
}
