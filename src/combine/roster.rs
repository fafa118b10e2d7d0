//! Which inputs are in use, which wait in reserve, and what was done about the others.

use super::attempt::Attempt;
use super::diagnostics::Excluded;
use super::error::{LeftOut, Unusable};
use super::finding::{Cause, Finding};
use super::verdict::{Remedy, Verdict};
use super::{Combination, Context, Input, LeftOutInput, trials};
use crate::frame::Frame;
use crate::geodesy::CentreCode;

pub struct Roster {
    /// In the order of their centres and days.
    in_use: Vec<Input>,
    /// The dailies of centres whose weekly input is in use.
    reserve: Vec<Input>,
    excluded: Vec<Excluded>,
    left_out: Vec<LeftOutInput>,
    findings: Vec<Finding>,
}

impl Roster {
    pub fn new(mut inputs: Vec<Input>, context: Context<'_>) -> Self {
        inputs.sort_by_key(|input| (input.centre, input.day));
        let mut excluded = Vec::new();
        for order in context.exclusions {
            if let Some(centre) = order.whole_centre(context.span.week())
                && inputs.iter().any(|input| input.centre == centre)
            {
                inputs.retain(|input| input.centre != centre);
                excluded.push(Excluded {
                    centre,
                    station: None,
                    reason: order.reason.clone(),
                });
            }
        }
        let weekly: Vec<CentreCode> = inputs
            .iter()
            .filter(|input| input.day.is_none())
            .map(|input| input.centre)
            .collect();
        let (reserve, in_use) = inputs
            .into_iter()
            .partition(|input| input.day.is_some() && weekly.contains(&input.centre));
        Self {
            in_use,
            reserve,
            excluded,
            left_out: Vec::new(),
            findings: Vec::new(),
        }
    }

    pub fn inputs(&self) -> &[Input] {
        &self.in_use
    }

    pub fn follow(&mut self, verdict: Verdict) {
        match verdict.remedy {
            Remedy::ReplaceMatrix => verdict.remedy.apply(verdict.centre, &mut self.in_use),
            Remedy::LeaveOut => self.leave_out(vec![
                Unusable::Distrusted(verdict.finding.clone()).of(verdict.centre),
            ]),
        }
        self.findings.push(verdict.finding);
    }

    /// Removes the weak constraints that a centre may have hidden.
    pub fn release(&mut self, centre: CentreCode) {
        for input in self
            .in_use
            .iter_mut()
            .filter(|input| input.centre == centre)
        {
            input.solution.release();
        }
    }

    /// A centre that has dailies in reserve goes on with those.
    pub fn leave_out(&mut self, centres: Vec<LeftOut>) {
        for LeftOut { centre, reason } in centres {
            for input in self.in_use.extract_if(.., |input| input.centre == centre) {
                self.left_out.push(LeftOutInput {
                    centre,
                    day: input.day,
                    reason: reason.clone(),
                });
            }
            self.in_use
                .extend(self.reserve.extract_if(.., |input| input.centre == centre));
        }
        self.in_use.sort_by_key(|input| (input.centre, input.day));
    }

    /// A centre without which a week that failed can be combined: the one that costs fewest stations.
    pub fn obstacle(&self, context: Context<'_>) -> Option<CentreCode> {
        let mut centres: Vec<CentreCode> = self.in_use.iter().map(|input| input.centre).collect();
        centres.dedup();
        let mut best = None;
        for centre in centres {
            if let Some(week) = trials::with_remedy(Remedy::LeaveOut, centre, &self.in_use, context)
            {
                let diagnostics = &week.combination.diagnostics;
                let merit = (
                    week.review.is_confirmed,
                    diagnostics.statistics.station_solutions,
                );
                best = best.max(Some((merit, centre)));
            }
        }
        best.map(|(_, centre)| centre)
    }

    /// The last attempt's combination, with all that was found on the way to it.
    pub fn annotate(&self, week: Attempt, frame: &Frame) -> Combination {
        let mut combination = week.combination;
        let diagnostics = &mut combination.diagnostics;
        diagnostics
            .excluded
            .splice(0..0, self.excluded.iter().cloned());
        let mut findings = [self.findings.clone(), week.review.findings].concat();
        for warning in frame.warnings() {
            if warning.puts_positions_in_doubt() {
                let cause = Cause::Frame(warning.clone());
                findings.push(Finding {
                    centre: None,
                    stations: Vec::new(),
                    cause,
                });
            } else {
                diagnostics.add_note(warning.kind(), warning);
            }
        }
        for finding in findings {
            diagnostics.add_note(finding.cause.kind(), &finding);
            diagnostics.warnings.push(finding.to_warning());
        }
        combination
    }

    pub fn into_left_out(self) -> Vec<LeftOutInput> {
        self.left_out
    }
}
