//! Decides, from the leave-one-out tests, what to reject, dispute or take back.

use super::member::{Assessment, Test};
use super::variance;
use crate::combine::Settings;
use crate::combine::align::{Aligned, Status, kept_by_station};
use crate::combine::network::Network;
use crate::geodesy::{NeuMm, Xyz};

/// With fewer stations a centre has nothing left to be tested by.
pub const FEWEST_STATIONS: usize = 4;

pub enum Change {
    Reject { centre: usize, place: usize },
    Readmit { centre: usize, place: usize },
    Dispute { station: usize, gap_m: Xyz },
}

/// What has been decided so far, beside each centre's `status`.
pub struct Verdicts {
    /// By station: how far its last solutions lie apart.
    disputes_m: Vec<Option<Xyz>>,
    /// By centre and place. A solution is taken back once at most, so the passes cannot cycle.
    readmitted: Vec<Vec<bool>>,
}

pub fn is_large(offset_m: &Xyz, position_m: &Xyz, settings: &Settings) -> bool {
    NeuMm::from_offset(offset_m, position_m)
        .exceeds(settings.outlier_horizontal_mm, settings.outlier_vertical_mm)
}

impl Verdicts {
    pub fn new(centres: &[Aligned], stations: usize) -> Self {
        let readmitted = centres.iter().map(|centre| vec![false; centre.stations.len()]).collect();
        Self { disputes_m: vec![None; stations], readmitted }
    }

    pub fn disputes_m(&self) -> &[Option<Xyz>] {
        &self.disputes_m
    }

    pub fn disputed(&self) -> Vec<bool> {
        self.disputes_m.iter().map(Option::is_some).collect()
    }

    pub fn judge(
        &self,
        centres: &[Aligned],
        assessments: &[Assessment],
        factors: &[f64],
        network: &Network,
        settings: &Settings,
    ) -> Vec<Change> {
        let solutions = kept_by_station(centres, network.stations.len());
        let mut changes = Vec::new();
        // At each station the worst centre, with its score and whether that is worth acting on.
        let mut worst: Vec<Option<(f64, usize, Test, bool)>> = vec![None; solutions.len()];
        for (index, (centre, assessment)) in centres.iter().zip(assessments).enumerate() {
            let limit = settings.outlier_chi2 * variance::cap(factors[index], assessment);
            let position_m =
                |test: &Test| network.stations[centre.stations[test.place]].approximate_m;
            let fails = |test: &Test| {
                test.statistic > limit && is_large(&test.offset_m, &position_m(test), settings)
            };

            let open = assessment
                .kept
                .iter()
                .filter(|test| self.disputes_m[centre.stations[test.place]].is_none());
            // A large blunder raises its neighbours' scores, so those wait for the next pass.
            let highest = open
                .clone()
                .filter(|test| fails(test))
                .map(|test| test.statistic)
                .fold(0.0, f64::max);
            for test in open {
                let (score, slot) =
                    (test.statistic / factors[index], &mut worst[centre.stations[test.place]]);
                if slot.is_none_or(|(other, ..)| score > other) {
                    *slot =
                        Some((score, index, *test, fails(test) && test.statistic >= highest / 2.0));
                }
            }
            let cleared = assessment
                .rejected
                .iter()
                .filter(|test| !fails(test) && !self.readmitted[index][test.place]);
            let undisputed =
                cleared.filter(|test| self.disputes_m[centre.stations[test.place]].is_none());
            changes.extend(
                undisputed.map(|test| Change::Readmit { centre: index, place: test.place }),
            );
        }

        let mut left: Vec<usize> = centres.iter().map(|centre| centre.kept().count()).collect();
        for (station, worst) in worst.into_iter().enumerate() {
            let Some((_, centre, test, true)) = worst else { continue };
            let returning = |change: &Change| matches!(*change, Change::Readmit { centre, place } if centres[centre].stations[place] == station);
            if solutions[station].len() > settings.keep_solutions && left[centre] > FEWEST_STATIONS
            {
                left[centre] -= 1;
                changes.push(Change::Reject { centre, place: test.place });
            } else if !changes.iter().any(returning) {
                changes.push(Change::Dispute { station, gap_m: test.offset_m });
            }
        }
        changes
    }

    pub fn apply(&mut self, changes: Vec<Change>, centres: &mut [Aligned]) {
        for change in changes {
            match change {
                Change::Reject { centre, place } => {
                    centres[centre].status[place] = Status::Rejected
                }
                Change::Readmit { centre, place } => {
                    centres[centre].status[place] = Status::Kept;
                    self.readmitted[centre][place] = true;
                }
                Change::Dispute { station, gap_m } => self.disputes_m[station] = Some(gap_m),
            }
        }
    }
}
