//! One centre's inputs as one free solution of the network's stations, at the network's epoch.

use std::collections::BTreeSet;

use super::positions::Solution;
use super::{Network, daily};
use crate::adjust::{NormalMatrix, linalg, robust};
use crate::combine::diagnostics::DailyReport;
use crate::combine::error::{LeftOut, Unusable};
use crate::combine::finding::{Cause, Finding};
use crate::combine::free::{Counts, FEWEST_STATIONS};
use crate::combine::index::{ByRow, Row, StationId};
use crate::combine::note::CentreNote;
use crate::combine::{Input, Settings};
use crate::geodesy::{CentreCode, DAY_S, MM_PER_M};

/// What is known of a centre's solution beside its numbers.
#[derive(Clone, Debug)]
pub struct Origin {
    pub code: CentreCode,
    pub counts: Counts,
    pub repaired: bool,
    pub dailies: Option<DailyReport>,
    pub notes: Vec<CentreNote>,
    pub findings: Vec<Finding>,
    /// Whether its own matrix was distrusted, and replaced.
    pub has_ordinary_matrix: bool,
}

pub struct CentreSolution {
    pub origin: Origin,
    pub solution: Solution,
}

/// The rows of one input that are used, and which of the network's stations each is.
pub struct Contribution<'a> {
    pub input: &'a Input,
    rows: Vec<Row>,
    stations: ByRow<StationId>,
}

impl<'a> Contribution<'a> {
    pub fn empty(input: &'a Input) -> Self {
        Self {
            input,
            rows: Vec::new(),
            stations: ByRow::new(),
        }
    }

    pub fn keep(&mut self, row: Row, station: StationId) {
        self.rows.push(row);
        self.stations.push(station);
    }

    /// Eliminates the other rows, and carries each position to the network's epoch.
    fn solution(&self, network: &Network) -> Result<Solution, Unusable> {
        let free = &self.input.solution;
        let mut offsets_m = ByRow::new();
        for (&row, &station) in self.rows.iter().zip(&self.stations) {
            let (ours, theirs) = (&network.stations[station], &free.stations[usize::from(row)]);
            let motion_m =
                ours.velocity_m_per_y.unwrap_or_default() * network.epoch.years_since(theirs.epoch);
            let freeing_m = free.offsets_m[usize::from(row)];
            offsets_m.push(theirs.estimate_m - ours.approximate_m + freeing_m + motion_m);
        }
        let is_whole = self
            .rows
            .iter()
            .copied()
            .eq((0..free.stations.len()).map(Row::from));
        let values = match is_whole {
            true => free.normal.clone(),
            false => linalg::eliminate(&free.normal, &linalg::rows_of(&self.rows))
                .map_err(|_| Unusable::SingularMatrix)?,
        };
        Ok(Solution {
            normal: NormalMatrix {
                parameters: self.stations.clone(),
                values,
            },
            offsets_m,
        })
    }

    /// The stations of a weekly file that are days from the network's epoch, and cannot be carried there.
    fn unmoved(&self, network: &Network) -> Vec<StationId> {
        let mut unmoved = Vec::new();
        for (&row, &station) in self.rows.iter().zip(&self.stations) {
            let own_epoch = self.input.solution.stations[usize::from(row)].epoch;
            let is_far =
                self.input.day.is_none() && network.epoch.seconds_since(own_epoch).abs() > DAY_S;
            if is_far && network.stations[station].velocity_m_per_y.is_none() {
                unmoved.push(station);
            }
        }
        unmoved
    }
}

/// `own` is a centre's weekly input, or all its daily ones.
pub fn of_centre(
    own: &[Contribution<'_>],
    network: &Network,
    settings: &Settings,
) -> Result<CentreSolution, LeftOut> {
    let mut origin = origin(own, network);
    let code = origin.code;
    let days: Vec<u8> = own.iter().filter_map(|one| one.input.day).collect();
    let solutions: Result<_, _> = own.iter().map(|one| one.solution(network)).collect();
    let stacked = solutions.and_then(|solutions| daily::stack(solutions, days, network, settings));
    let (solution, dailies) = stacked.map_err(|reason| reason.of(code))?;
    if solution.stations().len() < FEWEST_STATIONS {
        return Err(Unusable::TooFewStations(solution.stations().len()).of(code));
    }

    let left = network.labels(solution.stations());
    let dropped = dailies
        .iter()
        .flat_map(|dailies| &dailies.dropped)
        .map(|day| &day.station);
    for station in BTreeSet::from_iter(dropped)
        .into_iter()
        .filter(|label| !left.contains(label))
    {
        origin.notes.push(CentreNote::DaysDisagree {
            station: station.clone(),
        });
    }
    Ok(CentreSolution {
        origin: Origin { dailies, ..origin },
        solution,
    })
}

fn origin(own: &[Contribution<'_>], network: &Network) -> Origin {
    let solutions = || own.iter().map(|one| &one.input.solution);
    let (mut notes, mut unmoved) = (Vec::new(), BTreeSet::new());
    for one in own {
        for note in one.input.solution.notes.iter().cloned() {
            notes.push(CentreNote::OfFile {
                day: one.input.day,
                note,
            });
        }
        unmoved.extend(network.labels(&one.unmoved(network)));
    }
    if !unmoved.is_empty() {
        notes.push(CentreNote::NoVelocity {
            stations: unmoved.into_iter().collect(),
        });
    }
    Origin {
        code: own[0].input.centre,
        counts: solutions()
            .map(|solution| solution.counts)
            .fold(Counts::default(), Counts::plus),
        repaired: solutions().any(|solution| solution.repaired),
        dailies: None,
        notes,
        findings: Vec::from_iter(hidden_constraints(own)),
        has_ordinary_matrix: solutions().any(|solution| solution.has_ordinary_matrix),
    }
}

/// One finding for all of a centre's files from which hidden constraints were removed.
fn hidden_constraints(own: &[Contribution<'_>]) -> Option<Finding> {
    let released: Vec<_> = own
        .iter()
        .filter_map(|one| one.input.solution.released.as_ref())
        .collect();
    let sigma_mm = robust::median(released.iter().map(|held| held.sigma_m * MM_PER_M))?;
    let stations = BTreeSet::from_iter(released.iter().flat_map(|held| &held.stations));
    let stations = stations.into_iter().map(ToString::to_string).collect();
    Some(Finding::of_centre(
        own[0].input.centre,
        stations,
        Cause::HiddenConstraints { sigma_mm },
    ))
}
