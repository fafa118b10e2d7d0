//! Decides, from the leave-one-out tests, what to reject, dispute or take back.

use std::collections::BTreeSet;

use typed_index_collections::ti_vec;

use super::reduced::{Assessment, Test};
use super::variance;
use crate::combine::Settings;
use crate::combine::centre::{self, Centres, Status};
use crate::combine::index::{ByCentre, ByStation, SolutionId, StationId};
use crate::combine::network::Network;
use crate::geodesy::Xyz;

/// With fewer stations a centre has nothing left to be tested by.
pub const FEWEST_KEPT: usize = 4;

pub enum Change {
    Reject(SolutionId),
    Readmit(SolutionId),
    Dispute { station: StationId, gap_m: Xyz },
}

/// What has been decided so far, beside each centre's `status`.
pub struct Decisions {
    /// How far the last solutions of a disputed station lie apart.
    gaps_m: ByStation<Option<Xyz>>,
    /// A solution is taken back once at most, so the passes cannot cycle.
    readmitted: BTreeSet<SolutionId>,
}

/// The solution of a station that fits worst.
#[derive(Clone, Copy)]
struct Worst {
    solution: SolutionId,
    offset_m: Xyz,
    score: f64,
    /// Whether it fails the test clearly enough for this pass.
    is_due: bool,
}

impl Decisions {
    pub fn new(network: &Network) -> Self {
        Self {
            gaps_m: ti_vec![None; network.stations.len()],
            readmitted: BTreeSet::new(),
        }
    }

    pub fn gaps_m(&self) -> &ByStation<Option<Xyz>> {
        &self.gaps_m
    }

    pub fn is_disputed(&self) -> ByStation<bool> {
        self.gaps_m.iter().map(Option::is_some).collect()
    }

    /// `factors` say by how much each centre's variances are still too small.
    pub fn judge(
        &self,
        centres: &Centres,
        assessments: &ByCentre<Assessment>,
        factors: &ByCentre<f64>,
        network: &Network,
        settings: &Settings,
    ) -> Vec<Change> {
        let (mut changes, mut returning) = (Vec::new(), BTreeSet::new());
        let mut worst: ByStation<Option<Worst>> = ti_vec![None; network.stations.len()];
        for (id, centre) in centres.iter_enumerated() {
            let (assessment, factor) = (&assessments[id], factors[id]);
            let limit = settings.outlier_chi2 * variance::cap(factor, assessment);
            let is_open = |test: &&Test| self.gaps_m[centre.station(test.row)].is_none();
            let fails = |test: &Test| {
                let offset_mm = network.local_mm(centre.station(test.row), &test.offset_m);
                test.statistic > limit && settings.can_be_outlier(offset_mm)
            };

            // A large blunder raises its neighbours' scores, so those wait for the next pass.
            let failures = assessment
                .kept
                .iter()
                .filter(is_open)
                .filter(|test| fails(test));
            let highest = failures.map(|test| test.statistic).fold(0.0, f64::max);
            for test in assessment.kept.iter().filter(is_open) {
                let (score, worst) = (
                    test.statistic / factor,
                    &mut worst[centre.station(test.row)],
                );
                if worst.is_none_or(|other| score > other.score) {
                    let solution = SolutionId {
                        centre: id,
                        row: test.row,
                    };
                    let is_due = fails(test) && test.statistic >= highest / 2.0;
                    *worst = Some(Worst {
                        solution,
                        offset_m: test.offset_m,
                        score,
                        is_due,
                    });
                }
            }

            for test in assessment.rejected.iter().filter(is_open) {
                let solution = SolutionId {
                    centre: id,
                    row: test.row,
                };
                if !fails(test) && !self.readmitted.contains(&solution) {
                    changes.push(Change::Readmit(solution));
                    returning.insert(centre.station(test.row));
                }
            }
        }
        for change in reject_or_dispute(&worst, &returning, centres, network, settings) {
            match change {
                Change::Dispute { station, .. } => {
                    changes.push(
                        self.not_heard_again(station, centres)
                            .map_or(change, Change::Readmit),
                    );
                }
                _ => changes.push(change),
            }
        }
        changes
    }

    /// A rejected solution may side with one of two that disagree. It fails its own test then, since
    /// that is against their mean. So it is taken back before the station is disputed.
    fn not_heard_again(&self, station: StationId, centres: &Centres) -> Option<SolutionId> {
        let rejected = centres.iter_enumerated().flat_map(|(id, centre)| {
            let rows = centre.rejected().into_iter();
            rows.filter(move |&row| centre.station(row) == station)
                .map(move |row| SolutionId { centre: id, row })
        });
        rejected
            .into_iter()
            .find(|solution| !self.readmitted.contains(solution))
    }

    pub fn apply(&mut self, changes: Vec<Change>, centres: &mut Centres) {
        for change in changes {
            match change {
                Change::Reject(id) => centres[id.centre].status[id.row] = Status::Rejected,
                Change::Readmit(id) => {
                    centres[id.centre].status[id.row] = Status::Kept;
                    self.readmitted.insert(id);
                }
                Change::Dispute { station, gap_m } => self.gaps_m[station] = Some(gap_m),
            }
        }
    }
}

/// A station that has no solution to spare is disputed, unless one is `returning` to it.
fn reject_or_dispute(
    worst: &ByStation<Option<Worst>>,
    returning: &BTreeSet<StationId>,
    centres: &Centres,
    network: &Network,
    settings: &Settings,
) -> Vec<Change> {
    let solutions = centre::kept_by_station(centres, network);
    let mut left: ByCentre<usize> = centres.iter().map(|centre| centre.kept().count()).collect();
    let mut changes = Vec::new();
    for (station, worst) in worst.iter_enumerated() {
        let Some(Worst {
            solution,
            offset_m,
            is_due: true,
            ..
        }) = *worst
        else {
            continue;
        };
        if solutions[station].len() > settings.keep_solutions && left[solution.centre] > FEWEST_KEPT
        {
            left[solution.centre] -= 1;
            changes.push(Change::Reject(solution));
        } else if !returning.contains(&station) {
            changes.push(Change::Dispute {
                station,
                gap_m: offset_m,
            });
        }
    }
    changes
}
