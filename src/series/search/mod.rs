//! The search for jumps and outliers: add what the data ask for, drop what they no longer need.

mod add;
mod excursions;
pub mod outliers;
mod revise;
pub mod slow;

use std::cmp::Reverse;

use super::change::Change;
use super::least_squares::{Design, Fit};
use super::mix::Mix;
use super::model::{self, Term};
use super::noise;
use super::samples::{self, Sample, WeeklyMean};
use super::scores::Scores;
use super::{Break, BreakKind, LEAST_WEEKS, MOST_LISTED_BREAKS, NoFit, post_seismic};
use crate::geodesy::{DAY_S, Epoch};

/// The score that a step at an unknown time needs. Noise reaches it about once in 150 years.
const NEW_STEP_SCORE: f64 = 22.0;
/// A step at a known event needs so much less. Noise passes at one event in fifty.
const CANDIDATE_BONUS: f64 = 12.0;
/// A longer run of outliers must have the shape of an excursion.
const LONGEST_RUN_WEEKS: usize = 12;
/// Nearer to an end of the series, an unexplained step cannot be told from a run of outliers.
pub const WEEKS_TO_CONFIRM: usize = 6;
/// Farther from the end, excursions cannot take up all the weeks that confirm a step.
const FAR_FROM_THE_END_WEEKS: usize = 52;
/// Real series with earthquakes need some fifty. This bounds the time that any series can take.
const MOST_PASSES: usize = 150;
/// The same for the times that excursions leave the fit.
const MOST_ROUNDS: usize = 4;
/// The search adds no term beyond these, for the same reason.
const MOST_TERMS: usize = 100;

pub struct Search<'a> {
    pub days: &'a [Sample],
    pub breaks: &'a [Break],
    pub fit: Fit,
    pub outliers: Vec<WeeklyMean>,
}

impl<'a> Search<'a> {
    /// With a line, the waves and the certain breaks.
    pub fn begin(days: &'a [Sample], breaks: &'a [Break]) -> Result<Self, NoFit> {
        let means = samples::weekly_means(days, &cuts(breaks, &[]), |_| [0.0; 3]);
        let first = means.first().ok_or(NoFit::TooFewWeeks)?;
        let mut terms = Term::line_and_waves(first.epoch);
        terms.extend(certain_terms(&means, breaks));
        if model::steps(&terms).len() > MOST_LISTED_BREAKS {
            return Err(NoFit::TooManyBreaks);
        }

        let weeks = days
            .chunk_by(|a, b| a.epoch.week() == b.epoch.week())
            .count();
        if weeks < LEAST_WEEKS + terms.iter().filter_map(|term| term.jump()).count() {
            return Err(NoFit::TooFewWeeks);
        }
        let fit = Fit::new(Design::new(means, terms), [Mix::USUAL; 3])?;
        Ok(Self {
            days,
            breaks,
            fit,
            outliers: Vec::new(),
        })
    }

    /// With the terms found so far, weeks that are cut at the steps, and no outliers.
    pub fn begin_again(self, breaks: &'a [Break]) -> Result<Self, NoFit> {
        let terms = self.fit.design.terms.clone();
        // Waves and lines change nothing in a mean.
        let mut of_jumps = self.fit.estimates();
        of_jumps.retain(|estimate| estimate.term.jump().is_some());
        let model = |epoch| model::position_mm(&of_jumps, epoch);
        let mut means = samples::weekly_means(self.days, &cuts(breaks, &terms), model);
        noise::scale_by_era(&mut means, &self.fit);
        let fit = Fit::new(Design::new(means, terms), self.fit.mixes())?;
        Ok(Self {
            breaks,
            fit,
            outliers: Vec::new(),
            ..self
        })
    }

    pub fn run(mut self) -> Result<Self, NoFit> {
        for _ in 0..MOST_PASSES {
            // At a station that creeps after an earthquake, slow motion is more likely the
            // earthquake's doing than the monument's. The velocity's error allows for both.
            self.fit = match post_seismic::earthquakes(&self.fit.design)[..] {
                [] => noise::with_likeliest_noise(self.fit)?,
                _ => noise::without_walk(&self.fit)?,
            };
            let changes = self.next_changes()?;
            if changes.is_empty() {
                break;
            }
            self = self.changed(changes)?;
        }
        Ok(self)
    }

    /// The search takes the exchange back where it was wrong.
    pub fn with_yearly_steps_as_thaws(self) -> Result<Self, NoFit> {
        let changes =
            excursions::Trials::new(&self, &Scores::new(&self.fit)).yearly_steps_as_thaws();
        if changes.is_empty() {
            Ok(self)
        } else {
            self.changed(changes)
        }
    }

    /// Leaves the weeks of its excursions out, and searches on among the others.
    pub fn without_excursions(mut self) -> Result<Self, NoFit> {
        for round in 1.. {
            let changes = excursions::leave_out(&self);
            if changes.is_empty() {
                break;
            }
            self = self.changed(changes)?;
            if round < MOST_ROUNDS {
                self = self.run()?;
            }
        }
        Ok(self)
    }

    fn next_changes(&self) -> Result<Vec<Change>, NoFit> {
        let scores = Scores::new(&self.fit);
        let revisions = revise::needed(self, &scores)?;
        if !revisions.is_empty() {
            return Ok(revisions);
        }
        if let Some(revision) = slow::revision(self, &scores) {
            return Ok(vec![revision]);
        }
        if self.fit.design.redundancy() < LEAST_WEEKS as f64 {
            return Ok(Vec::new());
        }

        // Post-seismic motion goes before the steps that would follow it as a staircase.
        let additions = add::best(self, &scores);
        if !self.has_room_for_terms() {
            return Ok(additions.changes);
        }
        if let Some(revision) = post_seismic::revision(&self.fit, &scores, additions.best_score) {
            return Ok(vec![revision]);
        }
        if let Some(term) = post_seismic::first_term(&self.fit, &scores, additions.best_score)? {
            return Ok(vec![Change::Add(term)]);
        }
        let exchanges = excursions::Trials::new(self, &scores).revisions();
        if !exchanges.is_empty() {
            return Ok(exchanges);
        }
        if !additions.changes.is_empty() {
            return Ok(additions.changes);
        }
        self.changes_hidden_by_walk(&scores)
    }

    /// Motion that a fit lacks passes for random walk, and under that noise it scores little.
    fn changes_hidden_by_walk(&self, scores: &Scores) -> Result<Vec<Change>, NoFit> {
        let mixes = self.fit.mixes();
        let has_walk = mixes.iter().any(|mix| mix.walk_level.is_some());
        let steady = has_walk
            .then(|| noise::without_walk(&self.fit))
            .transpose()?;
        let steady = steady.as_ref().map(Scores::new);
        let change = match slow::addition(&self.fit, scores, steady.as_ref().unwrap_or(scores))? {
            None if let Some(steady) = &steady => add::step_hidden_by_walk(self, scores, steady)?,
            change => change,
        };
        Ok(Vec::from_iter(change))
    }

    fn has_room_for_terms(&self) -> bool {
        self.fit.design.terms.len() < MOST_TERMS
    }

    fn changed(mut self, changes: Vec<Change>) -> Result<Self, NoFit> {
        let mixes = self.fit.mixes();
        let means = std::mem::take(&mut self.fit.design.means);
        let mut terms = std::mem::take(&mut self.fit.design.terms);
        let mut rejected = vec![false; means.len()];
        for change in changes {
            match change {
                Change::Add(term) => terms.push(term),
                Change::Reject(run) => rejected[run].fill(true),
                Change::Drop(Term::Step { at }) => terms.retain(|term| term.jump() != Some(at)),
                Change::Drop(dropped) => terms.retain(|&term| term != dropped),
                Change::Replace { old, new } => {
                    terms.retain(|&term| term != old);
                    terms.push(new);
                }
                Change::MoveJump { from, to } => model::move_jump(&mut terms, from, to),
            }
        }

        let mut kept = Vec::with_capacity(means.len());
        for (mean, rejected) in means.into_iter().zip(rejected) {
            if rejected {
                self.outliers.push(mean)
            } else {
                kept.push(mean)
            }
        }
        self.drop_steps_without_weeks(&kept, &mut terms);
        self.fit = Fit::new(Design::new(kept, terms), mixes)?;
        Ok(self)
    }

    /// Steps with no mean between them are one, and a step with none on one side is none.
    fn drop_steps_without_weeks(&self, means: &[WeeklyMean], terms: &mut Vec<Term>) {
        let mut steps = model::steps(terms);
        let size = |at| terms.iter().filter(|term| term.jump() == Some(at)).count();
        steps.sort_by_key(|&at| (!self.is_certain(at), Reverse(size(at))));
        let mut taken = vec![0, means.len()];
        for at in steps {
            let week = means.partition_point(|mean| mean.epoch < at);
            match taken.contains(&week) {
                true => terms.retain(|term| term.jump() != Some(at)),
                false => taken.push(week),
            }
        }
    }

    /// Whether the days on both sides of a time are outliers.
    pub fn is_amid_outliers(&self, epoch: Epoch) -> bool {
        let next = self.days.partition_point(|day| day.epoch < epoch);
        let is_outlier = |day| self.outliers.iter().any(|mean| mean.days.contains(&day));
        is_outlier(next - 1) && is_outlier(next)
    }

    pub fn without_overruled_jumps(self) -> Result<Self, NoFit> {
        let mut drops = Vec::new();
        for at in model::steps(&self.fit.design.terms) {
            if self.veto_of(at).is_some() {
                drops.push(Change::Drop(Term::Step { at }));
            }
        }
        let changes = self
            .fit
            .design
            .terms
            .iter()
            .filter(|&&term| self.is_overruled_change(term));
        drops.extend(changes.map(|&term| Change::Drop(term)));
        if drops.is_empty() {
            return Ok(self);
        }
        let mut rest = self.changed(drops)?;
        rest.fit = noise::with_likeliest_noise(rest.fit)?;
        Ok(rest)
    }

    /// A break that overrules no step may mean a change of velocity.
    fn is_overruled_change(&self, term: Term) -> bool {
        let steps = model::steps(&self.fit.design.terms);
        let is_spare = |known: &&Break| steps.iter().all(|&at| !known.overrules(at));
        let mut spare = self.breaks.iter().filter(is_spare);
        slow::is_slow(&self.fit.design, term)
            && term
                .jump()
                .is_some_and(|at| spare.any(|known| known.overrules_change(at)))
    }

    pub fn is_overruled(&self, epoch: Epoch) -> bool {
        self.breaks.iter().any(|known| known.overrules(epoch))
    }

    /// The break that overrules a step. Each overrules only the one that is nearest to it.
    pub fn veto_of(&self, step: Epoch) -> Option<&Break> {
        let mut steps = model::steps(&self.fit.design.terms);
        steps.retain(|&at| !self.is_certain(at));
        let nearest = |known: &Break| {
            let steps = steps.iter().copied();
            steps.min_by_key(|at| at.seconds_since(known.epoch).abs())
        };
        let mut breaks = self.breaks.iter();
        breaks.find(|known| known.overrules(step) && nearest(known) == Some(step))
    }

    /// Whether it is neither listed nor followed by motion of its own.
    fn is_plain_step(&self, at: Epoch) -> bool {
        let terms = &self.fit.design.terms;
        !self.is_certain(at) && terms.iter().filter(|term| term.jump() == Some(at)).count() == 1
    }

    /// Whether it is a plain step, at no event that could have caused it.
    fn is_unexplained_step(&self, at: Epoch) -> bool {
        let candidate = self.candidate_before(self.fit.design.first_from(at));
        self.is_plain_step(at) && candidate.is_none_or(|known| known.kind == BreakKind::Seen)
    }

    fn is_listed_velocity_change(&self, at: Epoch) -> bool {
        let design = &self.fit.design;
        self.breaks.iter().any(|known| {
            known.kind == BreakKind::Velocity
                && design.first_from(known.epoch) == design.first_from(at)
        })
    }

    /// What a step gains from a known event.
    fn bonus(&self, step: Epoch) -> f64 {
        self.step_into(self.fit.design.first_from(step))
            .map_or(0.0, |step| step.bonus)
    }

    pub fn is_certain(&self, step: Epoch) -> bool {
        self.breaks
            .iter()
            .any(|known| known.is_certain() && known.epoch == step)
    }

    /// The first candidate between a mean of the design and the one before it.
    pub fn candidate_before(&self, week: usize) -> Option<&Break> {
        let means = &self.fit.design.means;
        let between = |epoch| means[week - 1].epoch < epoch && epoch <= means[week].epoch;
        self.breaks
            .iter()
            .find(|known| known.is_candidate() && between(known.epoch))
    }

    /// A step into a mean of the design, with what it gains from a known event.
    /// `None` if it is too early to tell.
    fn step_into(&self, week: usize) -> Option<PossibleStep> {
        if let Some(candidate) = self.candidate_before(week) {
            return Some(PossibleStep {
                at: candidate.epoch,
                bonus: CANDIDATE_BONUS,
            });
        }
        let means = &self.fit.design.means;
        let is_sound = |week: &usize| {
            let mut terms = self.fit.design.terms.iter();
            !terms.any(|term| term.is_excursion_at(means[*week].epoch))
        };
        let mut sound_after = (week..means.len()).rev().filter(is_sound);
        let confirmed = week >= WEEKS_TO_CONFIRM
            && (means.len() - week > FAR_FROM_THE_END_WEEKS
                || sound_after.nth(WEEKS_TO_CONFIRM - 1).is_some());
        confirmed.then(|| PossibleStep {
            at: just_before(self.days, means[week].days.start),
            bonus: 0.0,
        })
    }
}

struct PossibleStep {
    at: Epoch,
    bonus: f64,
}

/// The time that is given to a step between a day and the one before it.
pub fn just_before(days: &[Sample], day: usize) -> Epoch {
    let interval_s = days[day].epoch.seconds_since(days[day - 1].epoch);
    days[day].epoch.plus_seconds(-interval_s.min(DAY_S) / 2)
}

fn cuts(breaks: &[Break], terms: &[Term]) -> Vec<Epoch> {
    let known = breaks
        .iter()
        .filter(|known| known.may_step())
        .map(|known| known.epoch);
    known.chain(model::steps(terms)).collect()
}

/// Breaks with no data between them are one step, and those outside the series are none.
fn certain_terms(means: &[WeeklyMean], breaks: &[Break]) -> Vec<Term> {
    let first_after = |known: &Break| means.partition_point(|mean| mean.epoch < known.epoch);
    let mut certain: Vec<&Break> = breaks.iter().filter(|known| known.is_certain()).collect();
    certain.retain(|known| (1..means.len()).contains(&first_after(known)));
    certain.sort_by_key(|known| known.epoch);

    let mut terms = Vec::new();
    let mut velocity_since = 0;
    for together in certain.chunk_by(|a, b| first_after(a) == first_after(b)) {
        let (at, week) = (together[0].epoch, first_after(together[0]));
        terms.push(Term::Step { at });
        // Until there are weeks enough for a new velocity, the old one holds.
        let has_weeks = week - velocity_since >= LEAST_WEEKS && means.len() - week >= LEAST_WEEKS;
        if has_weeks
            && together
                .iter()
                .any(|known| known.kind == BreakKind::Velocity)
        {
            terms.push(Term::VelocityChange { at });
            velocity_since = week;
        }
    }
    terms
}
