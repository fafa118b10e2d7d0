//! Follows one station through its days, and keeps its steps.
//!
//! Flicker noise holds a station a few millimetres off its trajectory for weeks. So a day is
//! compared with the trajectory plus the *level*, which is the mean residual of the days before.

use super::forecast::LEVEL_MEMORY_DAYS;
use super::{Day, Forecast, Station};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::{AXES, Neu, medians, minus};
use crate::stations::limits::Limits;

/// The level follows the mean of about so many days: enough to be quieter than one day, and few
/// enough to follow the flicker.
const LEVEL_DAYS: f64 = 14.0;
/// What the weeks' level counts for, in days.
const WEEKS_AS_DAYS: f64 = 7.0;

/// A day's scatter is learnt from about so many, and the weeks' guess counts for so many of them.
const SCATTER_DAYS: f64 = 60.0;
const GUESS_AS_DAYS: f64 = 4.0;
/// No day is guessed to be quieter than the EPN's good stations are.
const QUIETEST_DAY_MM: Neu = [1.0, 1.0, 3.0];
/// A day counts towards the scatter with no more than this.
const CLIP_SIGMAS: f64 = 3.0;

/// The limit, in the scatter of one day.
const HORIZONTAL_SIGMAS: f64 = 3.6;
const VERTICAL_SIGMAS: f64 = 3.3;
/// The scatter and the level are estimates, and two days pass those limits by chance about once in
/// 40 station-years. So they must pass them by this factor, or wait for a third.
const TWO_DAYS_FACTOR: f64 = 1.25;
/// Each of the two days must reach this share of the limit, so that one wild day cannot do it.
const LEAST_SHARE: f64 = 0.7;
/// In limits. One day suffices for such a step.
const LARGE: f64 = 3.0;
/// After so many days a step's place is the new level, and a return from it is another step.
const STEP_DAYS: usize = 7;
/// A day on which the centres differ by this share of its offset may be one centre's blunder.
const DISPUTED_SHARE: f64 = 0.6;

/// How a station stands after its last day.
pub struct Course {
    /// In order of time. One that it came back from within days is not among them.
    pub steps: Vec<Step>,
    /// The last day, if it is beyond the limit and waits for a second.
    pub doubtful_day: Option<Epoch>,
}

pub struct Step {
    /// The noon of its first day.
    pub since: Epoch,
    /// The epoch of the last position at the old place.
    pub last_before: Epoch,
    pub centres: usize,
    yardstick: Yardstick,
    from_mm: Neu,
    residuals_mm: Vec<Neu>,
    last: Epoch,
}

impl Step {
    fn add(&mut self, day: &Day) {
        self.residuals_mm.push(day.residual_mm);
        self.centres = self.centres.max(day.centres.len());
        self.last = day.epoch;
    }

    fn days(&self) -> usize {
        self.residuals_mm.len()
    }

    /// From the trajectory.
    fn position_mm(&self) -> Neu {
        medians(&self.residuals_mm)
    }

    pub fn offset_mm(&self) -> Neu {
        minus(self.position_mm(), self.from_mm)
    }

    /// Whether its days together lie too far off for chance.
    pub fn is_clear(&self) -> bool {
        self.yardstick.size_over(self.days(), self.offset_mm()) >= 1.0
    }
}

/// The limits on one day, by which an offset is measured.
#[derive(Clone, Copy)]
struct Yardstick {
    limit_mm: Neu,
    two_days_limit_mm: Neu,
}

impl Yardstick {
    /// 1 at the limit.
    fn size(self, offset_mm: Neu) -> f64 {
        let [north, east, up] = self.scaled(offset_mm);
        north.hypot(east).max(up.abs())
    }

    fn size_over(mut self, days: usize, offset_mm: Neu) -> f64 {
        if days <= 2 {
            self.limit_mm = self.two_days_limit_mm;
        }
        self.size(offset_mm)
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

    fn gap_s(&self, day: &Day) -> i64 {
        day.epoch.seconds_since(self.level_epoch).abs()
    }

    fn yardstick(&self, day: &Day, forecast: &Forecast, limits: Limits) -> Yardstick {
        let gap_mm = forecast.gap_sigma_mm(self.gap_s(day));
        // A scatter from few days may be too small by chance.
        let doubt = 1.0 + 2.0 / self.scatter_days;
        let [north, east, up] = AXES.map(|axis| {
            let own_mm2 = (doubt * self.scatter_mm2[axis]).max(day.sigma_mm[axis].powi(2));
            (own_mm2 + gap_mm[axis].powi(2)).sqrt()
        });
        let [horizontal_mm, vertical_mm] = limits.day_mm;
        let limit_mm = |factor: f64| {
            [
                horizontal_mm.max(factor * HORIZONTAL_SIGMAS * north),
                horizontal_mm.max(factor * HORIZONTAL_SIGMAS * east),
                vertical_mm.max(factor * VERTICAL_SIGMAS * up),
            ]
        };
        Yardstick {
            limit_mm: limit_mm(1.0),
            two_days_limit_mm: limit_mm(TWO_DAYS_FACTOR),
        }
    }

    fn learn(&mut self, day: &Day, forecast: &Forecast) {
        let gap_s = self.gap_s(day);
        let remembered = (-((gap_s / DAY_S) as f64) / LEVEL_MEMORY_DAYS).exp();
        self.level_days = (self.level_days * remembered + 1.0).min(LEVEL_DAYS);
        self.scatter_days = (self.scatter_days + 1.0).min(SCATTER_DAYS);
        self.level_epoch = day.epoch;
        for (axis, gap_mm) in forecast.gap_sigma_mm(gap_s).into_iter().enumerate() {
            let clipped = |sigma_mm: f64| {
                let most_mm = CLIP_SIGMAS * sigma_mm;
                (day.residual_mm[axis] - self.level_mm[axis]).clamp(-most_mm, most_mm)
            };
            let scatter_mm = self.scatter_mm2[axis].sqrt();
            let (own_mm, with_gap_mm) = (clipped(scatter_mm), clipped(scatter_mm.hypot(gap_mm)));
            // What the station may have strayed in a gap goes into the level at once.
            let strayed = gap_mm.powi(2) / (gap_mm.powi(2) + self.scatter_mm2[axis]);
            self.level_mm[axis] += with_gap_mm * strayed.max(self.level_days.recip());
            self.scatter_mm2[axis] += (own_mm.powi(2) - self.scatter_mm2[axis]) / self.scatter_days;
        }
    }

    /// From now on the station is expected where the step has taken it.
    fn adopt(&mut self, step: &Step) {
        (self.level_mm, self.level_epoch) = (step.position_mm(), step.last);
        self.level_days = step.days() as f64;
    }
}

struct Follower<'a> {
    forecast: &'a Forecast,
    expected: Expectation,
    /// Those that are not yet part of the level.
    steps: Vec<Step>,
    /// The day before, if it did not lie where the station then was.
    odd_day: Option<&'a Day>,
}

pub fn follow(station: &Station, limits: Limits) -> Course {
    let mut follower = Follower {
        forecast: &station.forecast,
        expected: Expectation::new(&station.forecast),
        steps: Vec::new(),
        odd_day: None,
    };
    let (mut steps, mut doubtful_day) = (Vec::new(), None);
    for day in station.days.iter().filter(|day| !day.is_in_excursion) {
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

        if let Some(last) = follower
            .steps
            .last()
            .filter(|step| step.days() >= STEP_DAYS)
        {
            follower.expected.adopt(last);
            steps.append(&mut follower.steps);
            follower.odd_day = None;
        }
    }
    steps.append(&mut follower.steps);
    Course {
        steps,
        doubtful_day,
    }
}

impl<'a> Follower<'a> {
    /// From where the station last stood.
    fn step_to(&self, first: &Day, yardstick: Yardstick) -> Step {
        let (from_mm, last_before) = match self.steps.last() {
            Some(step) => (step.position_mm(), step.last),
            None => (self.expected.level_mm, self.expected.level_epoch),
        };
        Step {
            since: first.epoch,
            last_before: last_before.min(first.epoch.plus_seconds(-DAY_S)),
            centres: first.centres.len(),
            yardstick,
            from_mm,
            residuals_mm: vec![first.residual_mm],
            last: first.epoch,
        }
    }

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
                let mut step = self.step_to(before, yardstick);
                step.add(day);
                return self.steps.push(step);
            }
            self.expected.learn(before, self.forecast);
        }
        if size(day.residual_mm) >= LARGE {
            self.steps.push(self.step_to(day, yardstick));
        } else if is_odd {
            self.odd_day = Some(day);
        } else {
            self.expected.learn(day, self.forecast);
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
            self.steps.push(self.step_to(day, yardstick));
        } else if nearest < self.steps.len() && !was_back && !is_brief {
            self.odd_day = Some(day);
        } else {
            self.steps.truncate(nearest);
            match self.steps.last_mut() {
                Some(step) => step.add(day),
                None => self.expected.learn(day, self.forecast),
            }
        }
    }
}
