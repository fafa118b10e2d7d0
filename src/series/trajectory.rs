//! The result of a fit.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::breaks::EXPLAINS_S;
use super::doubt::{self, Doubt, RELIABLE_YEARS};
use super::excursion::Excursion;
use super::least_squares::Measure;
use super::model::{self, Estimate, Term};
use super::noise::Noise;
use super::samples::{self, minus};
use super::search::{Search, outliers, slow};
use super::{AXES, Break, BreakKind, Cause, Neu, PostSeismicTerm, Sample, post_seismic};
use crate::geodesy::{Epoch, GpsWeek, Interval};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trajectory {
    /// The latest, without post-seismic terms.
    pub velocity_mm_per_y: Neu,
    pub sigma_mm_per_y: Neu,
    /// The time that is covered by the data that have this velocity.
    pub velocity_years: f64,
    /// Whether the series is long enough for the data alone to give the waves.
    pub seasonal: bool,
    /// In order of time.
    pub jumps: Vec<Jump>,
    /// Found, and left out of the model. The cause of each is the reason that was given.
    #[serde(default)]
    pub overruled: Vec<Jump>,
    pub noise: [Noise; 3],
    /// Of the weekly residuals, outliers aside.
    pub rms_mm: Neu,
    /// Each week, or part of one, that was left out; in order of time.
    pub outliers: Vec<Interval>,
    /// How many of them end the series: snow, or a jump that is too recent to tell.
    pub outliers_at_end: usize,
    /// The longer runs of them.
    #[serde(default)]
    pub excursions: Vec<Excursion>,
    /// Those that came with no jump, in order of time.
    #[serde(default)]
    pub velocity_changes: Vec<VelocityChange>,
    /// The creep of an earthquake before the data. Its time is that of the first position.
    #[serde(default)]
    pub initial_decay: Option<PostSeismicTerm>,
    #[serde(default)]
    pub(super) doubt: Option<Doubt>,
    pub(super) model: Vec<Estimate>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Jump {
    pub epoch: Epoch,
    pub offset_mm: Neu,
    pub sigma_mm: Neu,
    pub cause: Cause,
    pub velocity_change_mm_per_y: Option<Neu>,
    /// Those that were estimated, not those that were given.
    pub post_seismic: Vec<PostSeismicTerm>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VelocityChange {
    pub epoch: Epoch,
    pub change_mm_per_y: Neu,
    pub sigma_mm_per_y: Neu,
}

/// The first whose noon is.
pub fn first_day_after(jump: Epoch) -> Date {
    jump.plus_seconds(-1).nearest_midnight().date()
}

/// The first whose middle is.
pub fn first_week_after(jump: Epoch) -> GpsWeek {
    let week = jump.week();
    if week.middle() >= jump {
        week
    } else {
        week.end().week()
    }
}

impl VelocityChange {
    /// As a list of discontinuities gives it.
    pub const CAUSE: &str = "change of velocity";

    pub fn date(&self) -> Date {
        first_day_after(self.epoch)
    }
}

impl Jump {
    pub fn date(&self) -> Date {
        first_day_after(self.epoch)
    }

    pub fn first_week(&self) -> GpsWeek {
        first_week_after(self.epoch)
    }
}

impl Trajectory {
    pub(super) fn new(
        search: &Search,
        velocity: &[Measure; 3],
        given: &[PostSeismicTerm],
        overruled: Vec<Jump>,
        left_out: &[Sample],
    ) -> Self {
        let design = &search.fit.design;
        let mut model = model_with_velocity(search, velocity);
        let rms_mm = centre(&mut model, search);
        let jumps: Vec<Jump> = model::steps(&design.terms)
            .into_iter()
            .map(|at| jump(search, &model, at))
            .collect();
        let outliers = Vec::from_iter(outliers::weeks(search, left_out).iter().map(|week| {
            Interval::between(week[0].epoch, week[week.len() - 1].epoch.plus_seconds(1))
        }));
        let last_kept = design.means[design.means.len() - 1].epoch;
        let changes = design.terms.iter().filter(|term| term.is_rate());
        let last_change = changes.filter_map(|term| term.jump()).max();
        let since = search
            .days
            .partition_point(|day| Some(day.epoch) < last_change);
        let mut trajectory = Self {
            velocity_mm_per_y: velocity.map(|measure| measure.value),
            sigma_mm_per_y: velocity.map(|measure| measure.variance.sqrt()),
            velocity_years: samples::covered_years(&search.days[since..]),
            seasonal: design.is_seasonal(),
            noise: search.fit.axes.each_ref().map(Noise::of),
            rms_mm,
            outliers_at_end: outliers
                .iter()
                .filter(|span| span.start > Some(last_kept))
                .count(),
            outliers,
            excursions: outliers::excursions(search, &model, left_out),
            velocity_changes: velocity_changes(search, &model),
            initial_decay: (0..model.len())
                .find(|&index| matches!(model[index].term, Term::InitialDecay { .. }))
                .and_then(|index| post_seismic::with_errors(&search.fit, index, model[index].size)),
            doubt: None,
            jumps,
            overruled,
            model,
        };
        doubt::check(&mut trajectory, search);
        trajectory.model.extend(given.iter().map(|term| Estimate {
            term: Term::PostSeismic {
                at: term.earthquake,
                decay: term.decay,
            },
            size: term.amplitude_mm,
        }));
        trajectory
    }

    pub fn is_reliable(&self) -> bool {
        self.doubt().is_none()
    }

    pub fn doubt(&self) -> Option<Doubt> {
        let years = self.velocity_years;
        (years < RELIABLE_YEARS)
            .then_some(Doubt::TooShort { years })
            .or(self.doubt)
    }

    /// How many weeks at the end are off the trajectory, unless the station usually is in that season.
    pub fn unexplained_at_end(&self) -> usize {
        let is_usual = self
            .unfinished_excursion()
            .is_some_and(|last| last.is_usual(&self.excursions));
        if is_usual { 0 } else { self.outliers_at_end }
    }

    pub fn unfinished_excursion(&self) -> Option<&Excursion> {
        let newest = self.outliers.last().filter(|_| self.outliers_at_end > 0)?;
        self.excursions
            .last()
            .filter(|last| newest.contains(last.last))
    }

    /// Those that were estimated, not those that were given.
    pub fn post_seismic(&self) -> impl Iterator<Item = &PostSeismicTerm> {
        let of_jumps = self.jumps.iter().flat_map(|jump| &jump.post_seismic);
        self.initial_decay.iter().chain(of_jumps)
    }

    /// Where the model has the station, counted as the samples were.
    pub fn position_mm(&self, epoch: Epoch) -> Neu {
        model::position_mm(&self.model, epoch)
    }

    /// The same had all its steps come before its first week, so that each of them shows as a step
    /// in the residuals, and the newest residuals are near zero.
    pub fn smooth_position_mm(&self, epoch: Epoch) -> Neu {
        let mut mm = self.position_mm(epoch);
        for estimate in &self.model {
            if matches!(estimate.term, Term::Step { at } if at > epoch) {
                mm = AXES.map(|axis| mm[axis] + estimate.size[axis]);
            }
        }
        mm
    }

    pub fn residual_mm(&self, sample: &Sample) -> Neu {
        minus(sample.mm, self.position_mm(sample.epoch))
    }

    pub fn is_outlier(&self, epoch: Epoch) -> bool {
        let begun = self
            .outliers
            .partition_point(|span| span.start <= Some(epoch));
        self.outliers[..begun]
            .last()
            .is_some_and(|span| span.contains(epoch))
    }

    /// Of the annual wave for 1, and of the semi-annual one for 2.
    pub fn amplitude_mm(&self, cycles_per_y: u8) -> Neu {
        let [cosine, sine] = [Term::Cosine { cycles_per_y }, Term::Sine { cycles_per_y }]
            .map(|wave| size_of(&self.model, wave).unwrap_or_default());
        AXES.map(|axis| cosine[axis].hypot(sine[axis]))
    }
}

pub(super) fn overruled_jumps(search: &Search) -> Vec<Jump> {
    let mut jumps = Vec::new();
    for at in model::steps(&search.fit.design.terms) {
        if let Some(veto) = search.veto_of(at) {
            jumps.push(Jump {
                cause: Cause::Known(veto.reason.clone()),
                ..jump(search, &search.fit.estimates(), at)
            });
        }
    }
    jumps
}

fn velocity_changes(search: &Search, model: &[Estimate]) -> Vec<VelocityChange> {
    let (fit, mut changes) = (&search.fit, Vec::new());
    for (index, &Estimate { term, size }) in model.iter().enumerate() {
        if let Term::VelocityChange { at } = term
            && slow::is_slow(&fit.design, term)
        {
            changes.push(VelocityChange {
                epoch: at,
                change_mm_per_y: size,
                sigma_mm_per_y: fit
                    .axes
                    .each_ref()
                    .map(|axis| axis.term(index).variance.sqrt()),
            });
        }
    }
    changes.sort_by_key(|change| change.epoch);
    changes
}

fn size_of(model: &[Estimate], term: Term) -> Option<Neu> {
    model
        .iter()
        .find(|estimate| estimate.term == term)
        .map(|estimate| estimate.size)
}

/// The least-squares sizes on the condition that the velocity is the averaged one.
fn model_with_velocity(search: &Search, velocity: &[Measure; 3]) -> Vec<Estimate> {
    let rates = search.fit.design.rate_factors();
    let mut model = search.fit.estimates();
    for (axis, fit) in search.fit.axes.iter().enumerate() {
        let with_velocity = &fit.cofactors * &rates;
        let correlate = (velocity[axis].value - rates.dot(&fit.sizes)) / rates.dot(&with_velocity);
        for (estimate, cofactor) in model.iter_mut().zip(&with_velocity) {
            estimate.size[axis] += cofactor * correlate;
        }
    }
    model
}

/// Gives the residuals a mean of zero, which under coloured noise they lack. Returns their RMS.
fn centre(model: &mut [Estimate], search: &Search) -> Neu {
    let means = &search.fit.design.means;
    let residuals: Vec<Neu> = means
        .iter()
        .map(|mean| minus(mean.mm, model::position_mm(model, mean.epoch)))
        .collect();
    let count = residuals.len() as f64;
    AXES.map(|axis| {
        let mean_mm = residuals.iter().map(|mm| mm[axis]).sum::<f64>() / count;
        for estimate in model
            .iter_mut()
            .filter(|estimate| estimate.term == Term::Position)
        {
            estimate.size[axis] += mean_mm;
        }
        (residuals
            .iter()
            .map(|mm| (mm[axis] - mean_mm).powi(2))
            .sum::<f64>()
            / count)
            .sqrt()
    })
}

fn jump(search: &Search, model: &[Estimate], at: Epoch) -> Jump {
    let mut jump = Jump {
        epoch: at,
        offset_mm: [0.0; 3],
        sigma_mm: [0.0; 3],
        cause: Cause::Unexplained,
        velocity_change_mm_per_y: size_of(model, Term::VelocityChange { at }),
        post_seismic: Vec::new(),
    };
    for (index, &Estimate { term, size }) in model.iter().enumerate() {
        match term {
            _ if term.jump() != Some(at) => {}
            Term::Step { .. } => {
                jump.offset_mm = size;
                jump.sigma_mm = search
                    .fit
                    .axes
                    .each_ref()
                    .map(|fit| fit.term(index).variance.sqrt());
            }
            Term::PostSeismic { .. } => {
                jump.post_seismic
                    .extend(post_seismic::with_errors(&search.fit, index, size))
            }
            _ => {}
        }
    }
    jump.cause = cause(search, at, jump.offset_mm);
    jump
}

/// The breaks between the data on both sides of a step, or else the nearest candidate.
fn cause(search: &Search, step: Epoch, offset_mm: Neu) -> Cause {
    let next = search.days.partition_point(|day| day.epoch < step);
    let (before, after) = (search.days[next - 1].epoch, search.days[next].epoch);
    let distance_s = |known: &Break| {
        (before.seconds_since(known.epoch) + 1)
            .max(known.epoch.seconds_since(after))
            .max(0)
    };
    // A position is the mean of a day or a week, and shows nothing that came after that.
    let seen_until = after.plus_seconds(samples::usual_interval_s(search.days) / 2);
    let is_too_late =
        |known: &Break| known.kind == BreakKind::Earthquake && known.epoch >= seen_until;
    // A certain break has a step of its own, and explains no other.
    let explains = |known: &&Break| {
        known.can_cause(offset_mm)
            && !is_too_late(known)
            && distance_s(known) <= if known.is_certain() { 0 } else { EXPLAINS_S }
    };
    let near: Vec<&Break> = search.breaks.iter().filter(explains).collect();
    let Some(least_s) = near.iter().map(|known| distance_s(known)).min() else {
        return Cause::Unexplained;
    };

    let mut reasons: Vec<&str> = Vec::new();
    for known in near {
        if distance_s(known) == least_s && !reasons.contains(&known.reason.as_str()) {
            reasons.push(&known.reason);
        }
    }
    Cause::Known(reasons.join("; "))
}
