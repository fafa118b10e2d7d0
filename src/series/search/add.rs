//! The steps, excursions, outliers and runs of outliers that the residuals ask for.

use super::excursions::Trials;
use super::{LONGEST_RUN_WEEKS, NEW_STEP_SCORE, Search};
use crate::geodesy::DAY_S;
use crate::series::change::{Change, WORTH_TRYING_SCORE};
use crate::series::model::{self, Term};
use crate::series::scores::{Scores, score};
use crate::series::{LEAST_WEEKS, NoFit, noise};

/// The score that one outlier needs. Noise reaches it about once in a century.
const OUTLIER_SCORE: f64 = 20.0;
/// A run needs more, since it has many lengths to choose from.
const RUN_SCORE: f64 = 30.0;
/// Findings this many means apart hardly touch each other's scores, so one pass takes both.
const APART_WEEKS: usize = 2 * LONGEST_RUN_WEEKS;
/// A large step that is not yet in the fit bends all of it. So a pass takes no step that scores
/// under this share of the best.
const SHARE_OF_BEST: f64 = 0.3;

pub struct Additions {
    pub changes: Vec<Change>,
    /// Zero if there are none.
    pub best_score: f64,
}

struct Finding {
    change: Change,
    week: usize,
    score: f64,
    /// The score less what it needs.
    margin: f64,
}

pub fn best(search: &Search, scores: &Scores) -> Additions {
    let mut findings = runs(search, scores);
    if search.has_room_for_terms() {
        findings.extend(steps(search, scores, NEW_STEP_SCORE));
        let trials = Trials::new(search, scores).additions();
        findings.extend(trials.into_iter().map(|(edge, trial)| Finding {
            change: Change::Add(trial.term),
            week: edge - 1,
            score: trial.score,
            margin: trial.margin,
        }));
    }
    findings.sort_by(|a, b| b.margin.total_cmp(&a.margin));
    let best_score = findings.first().map_or(0.0, |best| best.score);

    let mut overshadowed = vec![false; search.fit.design.means.len()];
    let mut spare = search.fit.design.redundancy() - (LEAST_WEEKS / 2) as f64;
    let mut changes = Vec::new();
    for Finding {
        change,
        week,
        score,
        ..
    } in findings
    {
        if overshadowed[week] {
            continue;
        }
        let end = overshadowed.len().min(week + APART_WEEKS + 1);
        overshadowed[week.saturating_sub(APART_WEEKS)..end].fill(true);
        let (cost, is_clear) = match &change {
            Change::Reject(run) => (run.len(), true),
            _ => (1, score >= SHARE_OF_BEST * best_score),
        };
        if is_clear && cost as f64 <= spare {
            spare -= cost as f64;
            changes.push(change);
        }
    }
    Additions {
        changes,
        best_score,
    }
}

/// A step that falls short, and passes once the random walk that it caused is gone. The best under
/// the fit's own noise is tried, and then the best under noise with no random walk.
pub fn step_hidden_by_walk(
    search: &Search,
    scores: &Scores,
    steady: &Scores,
) -> Result<Option<Change>, NoFit> {
    for (scores, needed) in [(scores, WORTH_TRYING_SCORE), (steady, NEW_STEP_SCORE)] {
        let findings = steps(search, scores, needed);
        if let Some(best) = findings
            .into_iter()
            .max_by(|a, b| a.score.total_cmp(&b.score))
            && let Change::Add(step) = best.change
            && noise::score_under_new_noise(&search.fit, step)? > NEW_STEP_SCORE
        {
            return Ok(Some(best.change));
        }
    }
    Ok(None)
}

fn steps(search: &Search, scores: &Scores, needed: f64) -> Vec<Finding> {
    let redundancy = search.fit.design.redundancy();
    let mut findings = Vec::new();
    for week in 1..search.fit.design.means.len() {
        let Some(step) = search.step_into(week) else {
            continue;
        };
        let score = score(scores.step(week), redundancy);
        let margin = score + step.bonus - needed;
        if margin > 0.0 {
            findings.push(Finding {
                change: Change::Add(Term::Step { at: step.at }),
                week,
                score,
                margin,
            });
        }
    }
    findings
}

/// A run of one week is a single outlier. No run crosses a step.
fn runs(search: &Search, scores: &Scores) -> Vec<Finding> {
    let design = &search.fit.design;
    let redundancy = design.redundancy();
    let mut ends: Vec<usize> = model::steps(&design.terms)
        .into_iter()
        .map(|at| design.first_from(at))
        .collect();
    ends.push(design.means.len());

    let mut findings = Vec::new();
    let mut chi2 = [[0.0; 3]; LONGEST_RUN_WEEKS];
    for (start, mean) in design.means.iter().enumerate() {
        let next_step = ends[ends.partition_point(|&end| end <= start)];
        let too_late = mean
            .epoch
            .plus_seconds(LONGEST_RUN_WEEKS as i64 * 7 * DAY_S);
        let mut longest =
            (design.first_from(too_late).min(next_step) - start).min(LONGEST_RUN_WEEKS);
        // At an end of the series a run is a step, once it is long enough to be confirmed.
        if start == 0 {
            longest = longest.min(super::WEEKS_TO_CONFIRM - 1);
        } else if start + longest == design.means.len() && longest >= super::WEEKS_TO_CONFIRM {
            longest -= 1;
        }
        scores.runs(start, &mut chi2[..longest]);
        for (more, &chi2) in chi2[..longest].iter().enumerate() {
            // The score is under twice the sum unless that is most of the squares.
            if 2.0 * chi2.iter().sum::<f64>() < OUTLIER_SCORE.min(redundancy) {
                continue;
            }
            let score = score(chi2, redundancy);
            let margin = score - if more == 0 { OUTLIER_SCORE } else { RUN_SCORE };
            if margin > 0.0 {
                findings.push(Finding {
                    change: Change::Reject(start..start + more + 1),
                    week: start,
                    score,
                    margin,
                });
            }
        }
    }
    findings
}
