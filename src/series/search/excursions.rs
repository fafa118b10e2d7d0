//! Excursions of some months. Each is a term while the search runs, so that it can give way to a
//! step or take a step's place. Once nothing changes any more, its weeks leave the fit.

use std::ops::Range;

use super::{NEW_STEP_SCORE, Search, outliers};
use crate::geodesy::{DAY_S, Epoch};
use crate::series::change::{Change, HYSTERESIS};
use crate::series::excursion::{self, Excursion, LONGEST_LEVEL_WEEKS};
use crate::series::model::{self, Estimate, Shape, Term};
use crate::series::scores::{Scores, score};

/// The score that one needs which builds up, as snow and drying clay do.
const BUILDING_SCORE: f64 = 28.0;
/// One that comes at once is easily confused with true jumps, and needs more.
const SUDDEN_SCORE: f64 = 36.0;
/// In a season in which the station is usually off, it needs so much less: less than a step.
const USUAL_BONUS: f64 = 9.0;
/// What another shape must gain, so that the search does not go back and forth.
const RESHAPE_SCORE: f64 = 2.0;
/// An excursion's sharp edge looks like a step of at least this χ², and this share of its size.
const EDGE_CHI2: f64 = 8.0;
const EDGE_SHARE: f64 = 0.6;

/// The lengths that are tried first. The edges then move by a week or two at a time.
const FIRST_LENGTHS_WEEKS: [usize; 10] = [4, 6, 8, 10, 13, 16, 19, 23, 27, 32];
const LONGEST_WEEKS: usize = 35;
const USUAL_SNOW_WEEKS: i64 = 16;
/// No excursion takes more than one in so many of a series' means.
const MEANS_PER_EXCURSION: usize = 2;

pub struct Trial {
    pub term: Term,
    pub score: f64,
    /// The score less what it needs.
    pub margin: f64,
    /// It stays level for too long, and no shorter excursion may take a part of it.
    is_two_jumps: bool,
}

/// Some means of the design, and how the station was off in them.
type Outline = (Range<usize>, Shape);

/// Tries excursions in one fit.
pub struct Trials<'a> {
    search: &'a Search<'a>,
    scores: &'a Scores<'a>,
    known: Vec<Excursion>,
    /// The means that follow a step which no excursion may cross.
    barriers: Vec<usize>,
}

impl<'a> Trials<'a> {
    pub fn new(search: &'a Search<'a>, scores: &'a Scores<'a>) -> Self {
        let (design, estimates) = (&search.fit.design, search.fit.estimates());
        let mut known = outliers::excursions(search, &estimates, &[]);
        for estimate in estimates {
            if let Term::Excursion { first, last, .. } = estimate.term {
                let offset_mm = estimate.size;
                known.push(Excursion {
                    first,
                    last,
                    offset_mm,
                });
            }
        }
        let mut firm = model::steps(&design.terms);
        firm.retain(|&at| !search.is_plain_step(at));
        let barriers = firm.into_iter().map(|at| design.first_from(at)).collect();
        Self {
            search,
            scores,
            known,
            barriers,
        }
    }

    fn count(&self) -> usize {
        self.search.fit.design.means.len()
    }

    /// The best at each edge that the residuals show, with the mean after that edge.
    pub fn additions(&self) -> Vec<(usize, Trial)> {
        let count = self.count();
        let step_chi2 = |week| self.scores.step(week).iter().sum::<f64>();
        let chi2 = Vec::from_iter((0..count).map(step_chi2));
        let is_edge = |&week: &usize| {
            let near = &chi2[week.saturating_sub(2)..count.min(week + 3)];
            chi2[week] > EDGE_CHI2 && near.iter().all(|&other| other <= chi2[week])
        };
        let is_high = |&week: &usize| {
            excursion::is_large(self.scores.step_mm(week).map(|mm| mm / EDGE_SHARE))
        };
        let edges = (1..count).filter(is_edge).filter(is_high).chain([count]);
        edges
            .filter_map(|edge| Some((edge, self.best_at(edge, None, 0.0)?)))
            .collect()
    }

    /// Drops the excursions that the fit can do without, gives others a better shape, and exchanges
    /// steps and excursions where that fits better. Of neighbours only one changes in a pass.
    pub fn revisions(&self) -> Vec<Change> {
        let mut all = Vec::new();
        for (index, &term) in self.search.fit.design.terms.iter().enumerate() {
            let (at, better) = match term {
                Term::Step { at } if self.search.is_plain_step(at) => {
                    (at, self.for_step(index, at))
                }
                Term::Excursion { last, shape, .. } => (last, self.for_excursion(index, shape)),
                _ => continue,
            };
            all.extend(better.map(|(gain, change)| (gain, at, change)));
        }
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut taken: Vec<(Epoch, Change)> = Vec::new();
        for (_, at, change) in all {
            let reach_s = LONGEST_WEEKS as i64 * 7 * DAY_S;
            if taken
                .iter()
                .all(|(other, _)| other.seconds_since(at).abs() > reach_s)
            {
                taken.push((at, change));
            }
        }
        taken.into_iter().map(|(_, change)| change).collect()
    }

    /// Makes thaws of the unexplained steps that come in the same season of several years. Beside
    /// them the waves and the velocity mimic the snow, and no single exchange would gain.
    pub fn yearly_steps_as_thaws(&self) -> Vec<Change> {
        let design = &self.search.fit.design;
        let mut thaws = Vec::new();
        for Estimate { term, size } in self.search.fit.estimates() {
            if let Term::Step { at } = term
                && self.search.is_unexplained_step(at)
            {
                let end = design.first_from(at);
                let weeks = design.first_from(at.plus_seconds(-USUAL_SNOW_WEEKS * 7 * DAY_S))..end;
                if weeks.len() > 1 && !self.crosses_a_barrier(&weeks) {
                    let (first, last) =
                        (design.means[weeks.start].epoch, design.means[end - 1].epoch);
                    thaws.push((
                        term,
                        Excursion {
                            first,
                            last,
                            offset_mm: size.map(|mm| -mm),
                        },
                    ));
                }
            }
        }
        let all = Vec::from_iter(
            thaws
                .iter()
                .map(|(_, thaw)| thaw)
                .chain(&self.known)
                .copied(),
        );
        thaws.retain(|(_, thaw)| thaw.is_large() && thaw.recurrences(&all) > 0);
        let building = |first, last| Term::Excursion {
            first,
            last,
            shape: Shape::Building,
        };
        // A winter that is still going on has no step, and would bend the waves all the same.
        let newest = design.means[self.count() - 1].epoch;
        let this_winter = thaws.iter().find_map(|(_, thaw)| {
            let years = newest.years_since(thaw.first).floor();
            let start = thaw.first.plus_seconds((years * 365.25) as i64 * DAY_S);
            let weeks = design.first_from(start)..self.count();
            let is_on = years > 0.0 && (2..=USUAL_SNOW_WEEKS as usize + 2).contains(&weeks.len());
            let is_within = |term: &Term| term.is_excursion_at(newest) || term.jump() > Some(start);
            (is_on && !design.terms.iter().any(is_within))
                .then(|| building(design.means[weeks.start].epoch, newest))
        });
        let exchanges = thaws.into_iter().map(|(old, thaw)| Change::Replace {
            old,
            new: building(thaw.first, thaw.last),
        });
        exchanges.chain(this_winter.map(Change::Add)).collect()
    }

    /// This and the next return the gain too.
    fn for_step(&self, index: usize, at: Epoch) -> Option<(f64, Change)> {
        let fit = &self.search.fit;
        let margin = fit.significance(index) + self.search.bonus(at) - NEW_STEP_SCORE;
        let best = self.best_at(
            fit.design.first_from(at),
            Some(index),
            margin + RESHAPE_SCORE,
        )?;
        let (old, new) = (Term::Step { at }, best.term);
        Some((best.margin - margin, Change::Replace { old, new }))
    }

    fn for_excursion(&self, index: usize, shape: Shape) -> Option<(f64, Change)> {
        let design = &self.search.fit.design;
        let old = design.terms[index];
        let Range { start, end } = design.weeks_of(old);
        let own = self.trial((start..end, shape), Some(index));
        let Some(own) = own.filter(|own| own.margin > -HYSTERESIS) else {
            return Some((HYSTERESIS, Change::Drop(old)));
        };

        let moved = [-2, -1, 1, 2].into_iter().flat_map(|shift| {
            let [new_start, new_end] = [start, end].map(|edge| edge.saturating_add_signed(shift));
            [(new_start..end, shape), (start..new_end, shape)]
        });
        let outlines = moved
            .chain(self.ending_at(end))
            .chain(self.beginning_at(start));
        let others = outlines.filter_map(|outline| self.trial(outline, Some(index)));
        let steps = [start, end]
            .into_iter()
            .filter_map(|edge| self.step_in_place_of(index, edge));
        let best =
            best(others.chain(steps)).filter(|best| best.margin > own.margin + RESHAPE_SCORE)?;
        let change = match best.is_two_jumps || design.terms.contains(&best.term) {
            true => Change::Drop(old),
            false => Change::Replace {
                old,
                new: best.term,
            },
        };
        Some((best.margin - own.margin, change))
    }

    fn step_in_place_of(&self, index: usize, edge: usize) -> Option<Trial> {
        let inner = Some(edge).filter(|edge| (1..self.count()).contains(edge));
        let step = self.search.step_into(inner?)?;
        let score = self.scores.step_in_place_of(index, edge);
        Some(Trial {
            term: Term::Step { at: step.at },
            score,
            margin: score + step.bonus - NEW_STEP_SCORE,
            is_two_jumps: false,
        })
    }

    /// Of those whose sharp edge lies just before a mean, or at the end of the series.
    fn best_at(&self, edge: usize, replaced: Option<usize>, least_margin: f64) -> Option<Trial> {
        let trial = |outline| self.trial(outline, replaced);
        let outlines = self.ending_at(edge).chain(self.beginning_at(edge));
        let rough = best(outlines.filter_map(trial)).filter(|best| best.margin > least_margin)?;
        // A level one has two sharp edges, so its length must be exact.
        let ending = (1..=LONGEST_WEEKS.min(edge)).map(|weeks| edge - weeks..edge);
        let beginning = (1..=LONGEST_WEEKS).map(|weeks| edge..edge + weeks);
        let levels = ending.chain(beginning).map(|weeks| (weeks, Shape::Level));
        best(levels.filter_map(trial).chain([rough])).filter(|best| !best.is_two_jumps)
    }

    fn ending_at(&self, edge: usize) -> impl Iterator<Item = Outline> {
        let starts = FIRST_LENGTHS_WEEKS.map(|weeks| edge.checked_sub(weeks));
        let shapes = [Shape::Level, Shape::Building, Shape::Settling];
        let starts = starts.into_iter().flatten().chain([0]);
        starts.flat_map(move |start| shapes.map(|shape| (start..edge, shape)))
    }

    fn beginning_at(&self, edge: usize) -> impl Iterator<Item = Outline> {
        let ends = FIRST_LENGTHS_WEEKS.map(|weeks| edge + weeks);
        let shapes = [Shape::Level, Shape::Fading];
        let ends = ends.into_iter().chain([self.count()]);
        ends.flat_map(move |end| shapes.map(|shape| (edge..end, shape)))
    }

    fn trial(&self, (weeks, shape): Outline, replaced: Option<usize>) -> Option<Trial> {
        let design = &self.search.fit.design;
        let [first, .., last] = design.means.get(weeks.clone())? else {
            return None;
        };
        let (first, last) = (first.epoch, last.epoch);
        let length_weeks = (last.seconds_since(first) / (7 * DAY_S)) as usize + 1;
        if length_weeks > LONGEST_WEEKS
            || MEANS_PER_EXCURSION * weeks.len() > self.count()
            || self.crosses_a_barrier(&weeks)
        {
            return None;
        }

        let term = Term::Excursion { first, last, shape };
        let (chi2, offset_mm) = self.scores.sized_term(term, replaced);
        let excursion = Excursion {
            first,
            last,
            offset_mm,
        };
        let score = match replaced {
            Some(_) => chi2.iter().sum(),
            None if excursion.is_large() => score(chi2, design.redundancy()),
            None => return None,
        };
        if score < BUILDING_SCORE - USUAL_BONUS - HYSTERESIS {
            return None;
        }

        let is_sudden = matches!(shape, Shape::Level | Shape::Fading);
        // With no sound week beyond it, only the season tells it from a jump or a decay.
        let is_open =
            weeks.start == 0 && is_sudden || weeks.end == self.count() && shape != Shape::Building;
        let needed = match (is_open, is_sudden, excursion.is_usual(&self.known)) {
            (true, _, false) => return None,
            (true, _, true) | (_, false, true) => BUILDING_SCORE - USUAL_BONUS,
            (_, false, false) => BUILDING_SCORE,
            (_, true, true) => SUDDEN_SCORE - USUAL_BONUS,
            (_, true, false) => SUDDEN_SCORE,
        };
        Some(Trial {
            term,
            score,
            margin: score - needed,
            is_two_jumps: shape == Shape::Level && length_weeks > LONGEST_LEVEL_WEEKS,
        })
    }

    /// Whether it has means on both sides of one, or all the means between two.
    fn crosses_a_barrier(&self, weeks: &Range<usize>) -> bool {
        let is_barrier = |edge| edge == 0 || edge == self.count() || self.barriers.contains(&edge);
        let is_within = |&week: &usize| weeks.start < week && week < weeks.end;
        self.barriers.iter().any(is_within) || is_barrier(weeks.start) && is_barrier(weeks.end)
    }
}

fn best(trials: impl Iterator<Item = Trial>) -> Option<Trial> {
    trials.max_by(|a, b| a.margin.total_cmp(&b.margin))
}

/// Makes outliers of the weeks of all excursions.
pub fn leave_out(search: &Search) -> Vec<Change> {
    let design = &search.fit.design;
    let mut changes = Vec::new();
    for &term in &design.terms {
        if let Term::Excursion { .. } = term {
            changes.extend([Change::Drop(term), Change::Reject(design.weeks_of(term))]);
        }
    }
    changes
}
