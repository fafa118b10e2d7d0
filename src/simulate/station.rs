//! One station and how it truly moves.

use std::f64::consts::TAU;

use nalgebra::Matrix3;

use super::events::{DayStep, RateChange};
use super::places::PLACES;
use super::random::{Purpose, Stream};
use super::wander::Wander;
use super::{Options, Weeks};
use crate::geodesy::{
    Epoch, Geodetic, GpsWeek, MM_PER_M, Realisation, Span, Xyz, eurasia_velocity_m_per_y,
    local_axes,
};

/// North, east and up, as are the next eight.
const RESIDUAL_VELOCITY_MM_PER_Y: Xyz = Xyz::new(0.5, 0.5, 1.0);
const ANNUAL_MM: Xyz = Xyz::new(1.0, 1.0, 3.0);
const ANTENNA_JUMP_MM: Xyz = Xyz::new(4.0, 4.0, 12.0);
const SILENT_JUMP_MM: Xyz = Xyz::new(20.0, 0.0, 30.0);
const SMALL_JUMP_MM: Xyz = Xyz::new(3.0, 3.0, 8.0);
const ANTENNA_MODELS_MM: Xyz = Xyz::new(2.0, 2.0, 5.0);
const SNOW_MM: Xyz = Xyz::new(5.0, -4.0, 25.0);
const COSEISMIC_MM: Xyz = Xyz::new(-80.0, 120.0, -30.0);
/// Times ln(1 + t / τ), with the next as τ.
const POST_SEISMIC_MM: Xyz = Xyz::new(-12.0, 18.0, 5.0);
const RELAXATION_Y: f64 = 0.2;

const RECEIVERS: [&str; 4] = [
    "TRIMBLE NETR9",
    "LEICA GR50",
    "SEPT POLARX5",
    "JAVAD TRE_3 DELTA",
];
pub const ANTENNAS: [&str; 4] = [
    "TRM59800.00     NONE",
    "LEIAR25.R4      LEIT",
    "ASH701945E_M    SCIS",
    "JAVRINGANT_DM   NONE",
];

/// The start of 2010, at which positions are kept.
pub fn reference_epoch() -> Epoch {
    GpsWeek(1564)
        .start()
        .plus_seconds(5 * crate::geodesy::DAY_S)
}

/// A step at the start of a week.
pub struct Step {
    pub week: GpsWeek,
    pub offset_m: Xyz,
}

pub struct Station {
    pub code: String,
    pub domes: String,
    pub description: String,
    /// In ITRF2020, at the reference epoch.
    pub position_m: Xyz,
    /// Turns north, east and up in millimetres into Earth-centred metres.
    pub from_local_mm: Matrix3<f64>,
    /// Multiplies both its true and its formal errors.
    pub noise: f64,
    pub first_week: GpsWeek,
    pub in_frame: bool,
    /// How far it stands from where the frame has it, in all weeks.
    pub moved_m: Option<Xyz>,
    /// In order of time.
    pub antenna_changes: Vec<Step>,
    pub silent_jumps: Vec<GpsWeek>,
    /// Of any size, and in no order. Nothing announces them.
    pub small_jumps: Vec<Step>,
    pub day_steps: Vec<DayStep>,
    /// The first day that no rapid file has it.
    pub vanishes: Option<Span>,
    pub snow: Vec<Weeks>,
    pub building_snow: Vec<Weeks>,
    pub wrong_height: Vec<Weeks>,
    pub rate_changes: Vec<RateChange>,
    /// Each at the start of its week.
    pub earthquakes: Vec<GpsWeek>,
    /// What the frame has wrong, in units of its stated errors.
    pub frame_error: (Xyz, Xyz),
    velocity_m_per_y: Xyz,
    annual_mm: Xyz,
    phase_rad: Xyz,
    equipment: usize,
    wander: Wander,
}

impl Station {
    /// A station depends only on the seed and its index, so a larger network extends a smaller.
    pub fn new(options: &Options, index: usize) -> Self {
        let mut random = Stream::new(options.seed, Purpose::Station, [index]);
        let place = &PLACES[index % PLACES.len()];
        let position_m = Geodetic {
            latitude_deg: place.latitude_deg + random.between(-0.8, 0.8),
            longitude_deg: place.longitude_deg + random.between(-1.2, 1.2),
            height_m: random.between(50.0, 900.0),
        }
        .to_xyz();
        let from_local_mm = local_axes(&position_m).transpose() / MM_PER_M;
        let residual = RESIDUAL_VELOCITY_MM_PER_Y.component_mul(&random.normal3());
        Self {
            code: code(index),
            domes: format!("{:05}M001", 90_001 + index),
            description: format!("Simulated {}", place.name),
            position_m,
            from_local_mm,
            noise: random.between(0.8, 1.2),
            first_week: GpsWeek(0),
            in_frame: false,
            moved_m: None,
            antenna_changes: Vec::new(),
            silent_jumps: Vec::new(),
            small_jumps: Vec::new(),
            day_steps: Vec::new(),
            vanishes: None,
            snow: Vec::new(),
            building_snow: Vec::new(),
            wrong_height: Vec::new(),
            rate_changes: Vec::new(),
            earthquakes: Vec::new(),
            wander: Wander::new(options, index),
            frame_error: (random.normal3(), random.normal3()),
            velocity_m_per_y: eurasia_velocity_m_per_y(&position_m) + from_local_mm * residual,
            annual_mm: ANNUAL_MM * options.seasonal * random.between(0.5, 1.5),
            phase_rad: random.normal3() * 1.5,
            equipment: random.below(RECEIVERS.len() * ANTENNAS.len()),
        }
    }

    pub fn change_antenna(&mut self, week: GpsWeek, random: &mut Stream) {
        let jump_mm = ANTENNA_JUMP_MM.map(|mm| mm * random.sign() * random.between(0.5, 1.5));
        if self
            .antenna_changes
            .iter()
            .all(|change| change.week != week)
        {
            self.antenna_changes.push(Step {
                week,
                offset_m: self.from_local_mm * jump_mm,
            });
            self.antenna_changes.sort_by_key(|change| change.week);
        }
    }

    /// Those of `--small-jumps` and `--antenna-models`. Call it once `in_frame` is settled.
    pub fn draw_small_jumps(&mut self, options: &Options, index: usize) {
        const WEEKS_IN_TEN_YEARS: f64 = 521.8;
        let mut random = Stream::new(options.seed, Purpose::SmallJumps, [index]);
        let step = |week, sigma_mm: Xyz, random: &mut Stream| Step {
            week,
            offset_m: self.from_local_mm * sigma_mm.component_mul(&random.normal3()),
        };
        for &week in &options.antenna_models {
            self.small_jumps
                .push(step(week, ANTENNA_MODELS_MM, &mut random));
        }
        if self.in_frame || options.small_jumps == 0.0 {
            return;
        }
        for week in 0..=Weeks::LAST.0 {
            if random.between(0.0, WEEKS_IN_TEN_YEARS) < options.small_jumps {
                self.small_jumps
                    .push(step(GpsWeek(week), SMALL_JUMP_MM, &mut random));
            }
        }
    }

    /// Whether it moves for good in this week, with nothing to announce it.
    pub fn jumps_silently_in(&self, week: GpsWeek) -> bool {
        self.silent_jumps.contains(&week)
            || self.earthquakes.contains(&week)
            || self.day_steps.iter().any(|step| step.at.day.week() == week)
            || self.small_jumps.iter().any(|jump| jump.week == week)
    }

    /// The solution number, from 1.
    pub fn segment(&self, week: GpsWeek) -> usize {
        1 + self
            .antenna_changes
            .iter()
            .filter(|change| change.week <= week)
            .count()
    }

    pub fn receiver(&self) -> &'static str {
        RECEIVERS[self.equipment / ANTENNAS.len()]
    }

    pub fn antenna(&self, week: GpsWeek) -> &'static str {
        ANTENNAS[(self.equipment + self.segment(week)) % ANTENNAS.len()]
    }

    pub fn velocity_m_per_y(&self, itrf: Realisation) -> Xyz {
        self.velocity_m_per_y
            + Realisation::Itrf2020.velocity_change_m_per_y(itrf, &self.position_m)
    }

    /// With its changes so far, of which no frame knows.
    pub fn true_velocity_m_per_y(&self, week: GpsWeek, itrf: Realisation) -> Xyz {
        let changes = self
            .rate_changes
            .iter()
            .filter(|change| change.at.week <= week);
        self.velocity_m_per_y(itrf)
            + self.from_local_mm * changes.map(|change| change.mm_per_y).sum::<Xyz>()
    }

    /// How far off a centre has it that takes up the new antenna models so many weeks late.
    pub fn by_late_models_m(&self, week: GpsWeek, options: &Options, lag_weeks: usize) -> Xyz {
        // They are the first of its small jumps.
        let models = self.small_jumps.iter().take(options.antenna_models.len());
        let lacking = models.filter(|step| {
            week.0
                .checked_sub(step.week.0)
                .is_some_and(|since| usize::from(since) < lag_weeks)
        });
        -lacking.map(|step| step.offset_m).sum::<Xyz>()
    }

    /// The part of the motion that a frame describes: a straight line for each segment.
    pub fn linear_m(&self, segment: usize, epoch: Epoch, itrf: Realisation) -> Xyz {
        let steps_m: Xyz = self.antenna_changes[..segment - 1]
            .iter()
            .map(|c| c.offset_m)
            .sum();
        let drift_m = self.velocity_m_per_y * epoch.years_since(reference_epoch());
        Realisation::Itrf2020.transform_m(itrf, &(self.position_m + drift_m + steps_m), epoch)
    }

    /// Where it is in the middle of a week.
    pub fn true_m(&self, week: GpsWeek, itrf: Realisation) -> Xyz {
        let angle_rad = TAU * week.middle().years_since(reference_epoch());
        let seasonal_mm = self.annual_mm.zip_map(&self.phase_rad, |mm, phase| {
            mm * ((angle_rad + phase).cos() + 0.3 * (2.0 * (angle_rad - phase)).cos())
        });
        let jumps = self
            .silent_jumps
            .iter()
            .filter(|&&jump| jump <= week)
            .count();
        let small_jumps = self.small_jumps.iter().filter(|jump| jump.week <= week);
        self.linear_m(self.segment(week), week.middle(), itrf)
            + small_jumps.map(|jump| jump.offset_m).sum::<Xyz>()
            + self.moved_m.unwrap_or_default()
            + self.from_local_mm
                * (seasonal_mm + SILENT_JUMP_MM * jumps as f64 + self.disturbance_mm(week))
    }

    /// What the steps of `--step` add to a day, beyond their mean over its week.
    pub fn steps_within_week_m(&self, day: Span) -> Xyz {
        self.from_local_mm * (self.day_steps_mm(day) - self.day_steps_mm(Span::Week(day.week())))
    }

    /// Where it is at noon of a day, with that day's own coloured noise.
    pub fn true_on_day_m(&self, day: Span, itrf: Realisation) -> Xyz {
        let week = day.week();
        let drift_m =
            self.true_velocity_m_per_y(week, itrf) * day.middle().years_since(week.middle());
        let wander_mm = self.wander.on_day_mm(day) - self.wander.in_week_mm(week);
        self.true_m(week, itrf)
            + drift_m
            + self.steps_within_week_m(day)
            + self.from_local_mm * wander_mm
    }

    /// Their mean over a span.
    fn day_steps_mm(&self, span: Span) -> Xyz {
        let mut mm = Xyz::zeros();
        for step in &self.day_steps {
            let days_after = span
                .noons()
                .filter(|noon| *noon > step.at.day.start())
                .count();
            mm += step.mm * days_after as f64 / span.days() as f64;
        }
        mm
    }

    /// Coloured noise, steps, snow and earthquakes, which all centres see alike.
    fn disturbance_mm(&self, week: GpsWeek) -> Xyz {
        let mut mm = self.wander.in_week_mm(week) + self.day_steps_mm(Span::Week(week));
        if self
            .snow
            .iter()
            .any(|snow| (snow.first..=snow.last).contains(&week))
        {
            mm += SNOW_MM;
        }
        for snow in self
            .building_snow
            .iter()
            .filter(|snow| (snow.first..=snow.last).contains(&week))
        {
            mm += SNOW_MM * f64::from(week.0 - snow.first.0 + 1)
                / f64::from(snow.last.0 - snow.first.0 + 1);
        }
        for change in &self.rate_changes {
            mm += change.mm_per_y * week.middle().years_since(change.at.week.start()).max(0.0);
        }
        for earthquake in self
            .earthquakes
            .iter()
            .filter(|&&earthquake| earthquake <= week)
        {
            let years = week.middle().years_since(earthquake.start());
            mm += COSEISMIC_MM + POST_SEISMIC_MM * (years / RELAXATION_Y).ln_1p();
        }
        mm
    }
}

/// The country and a running number, which goes on with `A0` after 99.
fn code(index: usize) -> String {
    let country = PLACES[index % PLACES.len()].country;
    let among = |places: usize| {
        PLACES[..places]
            .iter()
            .filter(|p| p.country == country)
            .count()
    };
    let number = index / PLACES.len() * among(PLACES.len()) + among(index % PLACES.len()) + 1;
    let digit = |value: usize| char::from(b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[value]);
    match number.checked_sub(100) {
        None => format!("{country}{number:02}"),
        Some(rest) => format!("{country}{}{}", digit(10 + rest / 36), digit(rest % 36)),
    }
}
