//! The files that one centre delivers for one week.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::constrain::{Free, factorise};
use super::file::{File, Kind};
use super::network::Centre;
use super::noise::NOISE_MM;
use super::random::{Purpose, Stream};
use super::solution_file::SolutionFile;
use super::station::Station;
use super::truth::Blunder;
use super::{Delivery, Simulation, Weeks, flatten};
use crate::geodesy::{DAY_S, Epoch, GpsWeek, Helmert, MM_PER_M, Span, Xyz};

/// The formal errors of a free solution's datum: three weak translations.
const WEAK_DATUM: [f64; 7] = [25.0, 25.0, 25.0, 0.0, 0.0, 0.0, 0.0];
/// How much a centre's datum changes from week to week.
const WEEKLY_OFFSET: [f64; 7] = [15.0, 15.0, 15.0, 0.1, 0.02, 0.02, 0.02];
const DAILY_TRANSLATION_M: f64 = 0.003;
const APRIORI_ERROR_M: f64 = 0.005;
const WRONG_HEIGHT_MM: f64 = 50.0;
const FIDUCIALS: usize = 5;
const RESUBMISSION_DELAY_DAYS: f64 = 10.0;
/// A rapid day's errors over a week's: the centre's own, and those that all centres share.
const RAPID_OWN_NOISE: f64 = 2.0;
const RAPID_COMMON_NOISE: f64 = 1.0;
const RAPID_DELAY_S: i64 = 10 * 3600;

pub struct CentreWeek<'a> {
    simulation: &'a Simulation,
    index: usize,
    centre: &'a Centre,
    week: GpsWeek,
    /// How often it has been resubmitted.
    version: usize,
    members: Vec<usize>,
}

impl<'a> CentreWeek<'a> {
    /// `None` if the centre delivers nothing.
    pub fn new(simulation: &'a Simulation, index: usize, week: GpsWeek) -> Option<Self> {
        let (options, centre) = (&simulation.options, &simulation.centres[index]);
        let this = super::At {
            what: centre.code,
            week,
        };
        let version = options
            .resubmit
            .iter()
            .filter(|&&again| again == this)
            .count();
        let members = simulation.members(centre, week);
        (!members.is_empty() && !options.absent.contains(&this)).then_some(Self {
            simulation,
            index,
            centre,
            week,
            version,
            members,
        })
    }

    pub fn truth(&self) -> super::truth::CentreTruth {
        super::truth::CentreTruth {
            form: self.centre.form,
            stations: self.members.len(),
            relative_noise: self.centre.relative_noise,
            helmert: self.helmert(),
        }
    }

    pub fn files(&self, blunders: &[Blunder]) -> Vec<File> {
        let (options, code) = (&self.simulation.options, self.centre.code);
        let normal = self.normal_matrix();
        let weekly_m = self.free_positions_m(blunders);
        let mut files = Vec::new();
        if options.delivery != Delivery::Daily {
            files.push(self.file(Kind::Centre { code, day: None }, &normal, &weekly_m));
        }
        if options.delivery != Delivery::Weekly {
            let normal = normal / 7.0;
            let days = (0..).zip(self.daily_positions_m(&weekly_m));
            for (day, positions_m) in days {
                let day = Some(day);
                files.push(self.file(Kind::Centre { code, day }, &normal, &positions_m));
            }
        }
        files
    }

    /// Its errors are drawn apart from the final solution's, and it has no blunders.
    pub fn rapid_file(mut self, day: u8) -> Option<File> {
        let Simulation {
            options,
            stations,
            noise,
            ..
        } = self.simulation;
        let span = Span::Day(self.week, day);
        self.members
            .retain(|&index| stations[index].vanishes.is_none_or(|first| span < first));
        if self.members.is_empty() {
            return None;
        }

        let ([own, common], helmert) = (
            noise.draw_for_day(options, self.week, day, self.index),
            self.helmert(),
        );
        let mut positions_m = Vec::new();
        for (station, &index) in self.stations().zip(&self.members) {
            let true_m = station.true_on_day_m(span, options.itrf) + self.bias_m(index);
            let common_mm = NOISE_MM.component_mul(&common[index]) * options.noise * station.noise;
            positions_m.push(
                true_m
                    + helmert.shift_m(&true_m)
                    + RAPID_OWN_NOISE * self.error_m(station, &own[index])
                    + RAPID_COMMON_NOISE * station.from_local_mm * common_mm,
            );
        }
        let kind = Kind::Rapid {
            code: self.centre.code,
            day,
        };
        Some(self.file(kind, &(self.normal_matrix() / 7.0), &positions_m))
    }

    /// Of a week.
    fn normal_matrix(&self) -> Mat<f64> {
        let Simulation {
            stations, noise, ..
        } = self.simulation;
        let covariance = noise.covariance(
            stations,
            &self.members,
            self.centre.formal_scale,
            WEAK_DATUM,
        );
        factorise(&covariance).inverse()
    }

    fn stations(&self) -> impl Iterator<Item = &'a Station> {
        self.members
            .iter()
            .map(|&index| &self.simulation.stations[index])
    }

    fn stream(&self, purpose: Purpose) -> Stream {
        Stream::new(
            self.simulation.options.seed,
            purpose,
            [self.week.0.into(), self.index],
        )
    }

    fn helmert(&self) -> Helmert {
        let (mut random, lasting) = (self.stream(Purpose::Datum), self.centre.offset.to_array());
        Helmert::from_array(std::array::from_fn(|k| {
            self.simulation.options.helmert * (lasting[k] + WEEKLY_OFFSET[k] * random.normal())
        }))
    }

    /// Turns north, east and up errors with a variance of one into this centre's error.
    fn error_m(&self, station: &Station, unit: &Xyz) -> Xyz {
        let scale = self.simulation.options.noise * self.centre.relative_noise * station.noise;
        station.from_local_mm * NOISE_MM.component_mul(unit) * scale
    }

    /// What this centre adds to the true height of a station's antenna.
    fn height_error_mm(&self, station: usize) -> f64 {
        let Simulation {
            stations, centres, ..
        } = self.simulation;
        let is_now = |weeks: &Weeks| (weeks.first..=weeks.last).contains(&self.week);
        let first_centre = || {
            centres
                .iter()
                .position(|centre| centre.stations.contains(&station))
        };
        match stations[station].wrong_height.iter().any(is_now)
            && first_centre() == Some(self.index)
        {
            true => WRONG_HEIGHT_MM,
            false => 0.0,
        }
    }

    /// What a wrong antenna height and late antenna models do to a station's position.
    fn bias_m(&self, index: usize) -> Xyz {
        let (options, station) = (&self.simulation.options, &self.simulation.stations[index]);
        let lag_weeks = self.index * usize::from(options.antenna_models_lag);
        station.by_late_models_m(self.week, options, lag_weeks)
            - station.from_local_mm * Xyz::z() * self.height_error_mm(index)
    }

    fn free_positions_m(&self, blunders: &[Blunder]) -> Vec<Xyz> {
        let Simulation { options, noise, .. } = self.simulation;
        let (errors, helmert) = (
            noise.draw(options, self.week, self.index, self.version),
            self.helmert(),
        );
        let position_m = |(station, &index): (&Station, &usize)| {
            let true_m = station.true_m(self.week, options.itrf) + self.bias_m(index);
            let blunder_m = (blunders.iter())
                .find(|blunder| {
                    blunder.centre == self.centre.code && blunder.station == station.code
                })
                .map(|blunder| station.from_local_mm.column(blunder.axis as usize) * blunder.mm);
            true_m
                + helmert.shift_m(&true_m)
                + self.error_m(station, &errors[index])
                + blunder_m.unwrap_or_default()
        };
        self.stations().zip(&self.members).map(position_m).collect()
    }

    /// Seven days whose mean is the weekly solution. Their normal matrices are equal, so they
    /// stack to it.
    fn daily_positions_m(&self, weekly_m: &[Xyz]) -> [Vec<Xyz>; 7] {
        let options = &self.simulation.options;
        let mut random = self.stream(Purpose::Days);
        let mut around_zero = || {
            let draws: [Xyz; 7] = std::array::from_fn(|_| random.normal3());
            let mean = draws.iter().sum::<Xyz>() / 7.0;
            draws.map(|draw| draw - mean)
        };
        let shifts_m = around_zero().map(|unit| unit * DAILY_TRANSLATION_M * options.helmert);
        let errors: Vec<_> = weekly_m.iter().map(|_| around_zero()).collect();
        std::array::from_fn(|day| {
            let years = (day as f64 - 3.0) / 365.25;
            (self.stations().zip(weekly_m).zip(&errors))
                .map(|((station, mean_m), errors)| {
                    let drift_m = station.velocity_m_per_y(options.itrf) * years;
                    let steps_m = station.steps_within_week_m(Span::Day(self.week, day as u8));
                    mean_m + drift_m + steps_m + shifts_m[day] + self.error_m(station, &errors[day])
                })
                .collect()
        })
    }

    fn apriori_m(&self) -> Vec<f64> {
        let mut random = self.stream(Purpose::Apriori);
        let itrf = self.simulation.options.itrf;
        let guess_m = |s: &Station| s.true_m(self.week, itrf) + random.normal3() * APRIORI_ERROR_M;
        flatten(self.stations().map(guess_m))
            .into_iter()
            .map(to_tenth_mm)
            .collect()
    }

    fn created(&self) -> Epoch {
        let late_days = 3.0 * self.stream(Purpose::Delay).heavy_tailed().abs();
        let days = self.centre.delay_days
            + late_days.min(20.0)
            + self.version as f64 * RESUBMISSION_DELAY_DAYS;
        self.week.end().plus_seconds((days * DAY_S as f64) as i64)
    }

    fn file(&self, kind: Kind, normal: &Mat<f64>, positions_m: &[Xyz]) -> File {
        let (span, created) = match kind {
            Kind::Rapid { day, .. } => {
                let span = Span::Day(self.week, day);
                (span, span.end().plus_seconds(RAPID_DELAY_S))
            }
            Kind::Centre { day, .. } => (Span::new(self.week, day), self.created()),
            Kind::Official => (Span::Week(self.week), self.created()),
        };
        let stations: Vec<_> = self.stations().collect();
        let mut fiducials: Vec<usize> = (0..stations.len()).collect();
        fiducials.sort_by_key(|&slot| !stations[slot].in_frame);
        fiducials.truncate(FIDUCIALS);
        let position_m = flatten(positions_m.iter().copied());
        let solution = SolutionFile {
            agency: self.centre.code.as_str(),
            form: self.centre.form,
            variance_factor: self.centre.variance_factor,
            created,
            start: span.start(),
            days: span.days() as usize,
            stations,
            height_errors_mm: Vec::from_iter(
                self.members
                    .iter()
                    .map(|&index| self.height_error_mm(index)),
            ),
            free: Free {
                normal,
                position_m,
                apriori_m: self.apriori_m(),
                fiducials: &fiducials,
            },
        };
        File::new(
            kind,
            self.week,
            solution.text(),
            self.simulation.options.plain,
        )
    }
}

/// A value that survives being printed and read.
pub fn to_tenth_mm(value_m: f64) -> f64 {
    (value_m * 10.0 * MM_PER_M).round() / (10.0 * MM_PER_M)
}
