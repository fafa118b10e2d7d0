//! Steps 1 and 2: seven parameters for each solution, first to the frame and then to all stations.

use nalgebra::SVector;
use rayon::prelude::*;

use super::network::{BySolution, ByStation, Local, Network, Observation, Station, StationId};
use super::{Error, SolutionId};
use crate::adjust::agreement;
use crate::adjust::helmert::{Equations, HelmertModel, Normals};
use crate::breaks::DatumStep;
use crate::geodesy::{Epoch, Helmert};

/// Fewer have no seven parameters.
pub const FEWEST_STATIONS: usize = HelmertModel::Seven.fewest_stations();
/// Huber's limit: a larger residual counts by its size, and not by its square.
const HUBER_SIGMAS: f64 = 1.345;
const MOST_STEPS: usize = 200;
/// A fit has settled when no station moves by more in a step.
const SETTLED_MM: f64 = 0.002;
/// How well a week fits a frame, or another week, when its stations are sound.
const USUAL_MISFIT_MM: Local = Local::new(3.0, 3.0, 8.0);

/// From each solution to the common datum. `None` for one that shares too few stations with it.
pub struct Alignment(pub BySolution<Option<Helmert>>);

/// Where a station should be at one of its observations.
pub struct Target {
    pub mm: Local,
    pub sigma_mm: Local,
}

/// An observation in the common datum.
#[derive(Clone, Copy)]
pub struct Aligned {
    /// Its place in the station's series.
    pub index: usize,
    pub epoch: Epoch,
    pub mm: Local,
}

impl Alignment {
    pub fn new(
        network: &Network<'_>,
        target: impl Fn(StationId, &Observation<'_>) -> Option<Target> + Sync,
    ) -> Self {
        let solutions = Vec::from_iter(network.solutions.keys());
        let fits: Vec<_> = solutions
            .par_iter()
            .map(|&id| fit(network, id, &target))
            .collect();
        Self(fits.into())
    }

    /// Where this one has no parameters, those of an earlier alignment stand.
    pub fn or(self, earlier: Self) -> Self {
        Self(
            self.0
                .into_iter()
                .zip(earlier.0)
                .map(|(new, old)| new.or(old))
                .collect(),
        )
    }

    pub fn without(mut self, steps: &[DatumStep], network: &Network<'_>) -> Self {
        for (helmert, solution) in self.0.iter_mut().zip(network.solutions) {
            let earlier = steps
                .iter()
                .filter(|step| step.at <= solution.span.middle());
            let sum: SVector<f64, 7> = earlier
                .map(|step| SVector::from(step.helmert.to_array()))
                .sum();
            *helmert = helmert
                .map(|own| Helmert::from_array((SVector::from(own.to_array()) - sum).into()));
        }
        self
    }

    pub fn series(&self, station: &Station<'_>) -> Vec<Aligned> {
        let mut series = Vec::with_capacity(station.series.len());
        for (index, observation) in station.series.iter().enumerate() {
            if let Some(helmert) = self.0[observation.solution] {
                series.push(Aligned {
                    index,
                    epoch: observation.epoch(),
                    mm: station.transformed_mm(observation, helmert),
                });
            }
        }
        series
    }
}

/// By the largest set of stations that agree, or by Huber's weights if most do not. `None` if the
/// stations do not determine it.
fn fit(
    network: &Network<'_>,
    solution: SolutionId,
    target: impl Fn(StationId, &Observation<'_>) -> Option<Target>,
) -> Option<Helmert> {
    let mut equations_mm = Vec::new();
    for member in &network.members[solution] {
        let station = &network.stations[member.station];
        let observation = &station.series[member.observation];
        equations_mm.extend(target(member.station, observation).map(|target| Equations {
            design: station.helmert_design_mm,
            observed: target.mm - observation.mm,
            weight: target.sigma_mm.map(|mm| mm.powi(-2)),
        }));
    }
    if equations_mm.len() < FEWEST_STATIONS {
        return None;
    }
    let plain = Normals::new(&equations_mm, HelmertModel::Seven).solve()?;
    let largest = agreement::largest(&equations_mm, plain.helmert);
    match largest.is_convincing() {
        true => Some(largest.helmert),
        false => by_huber(equations_mm),
    }
}

fn by_huber(mut equations_mm: Vec<Equations>) -> Option<Helmert> {
    let sigmas_mm = Vec::from_iter(
        equations_mm
            .iter()
            .map(|one| one.weight.map(|weight| weight.sqrt().recip())),
    );
    let mut residuals_mm = vec![Local::zeros(); equations_mm.len()];
    let mut helmert = Helmert::default();
    for _ in 0..MOST_STEPS {
        helmert = Normals::new(&equations_mm, HelmertModel::Seven)
            .solve()?
            .helmert;
        let mut moved_mm: f64 = 0.0;
        for (k, station) in equations_mm.iter_mut().enumerate() {
            let residual_mm = station.residual(helmert);
            moved_mm = moved_mm.max((residual_mm - residuals_mm[k]).amax());
            (station.weight, residuals_mm[k]) =
                (huber_weight(sigmas_mm[k], residual_mm), residual_mm);
        }
        if moved_mm < SETTLED_MM {
            break;
        }
    }
    Some(helmert)
}

fn huber_weight(sigma_mm: Local, residual_mm: Local) -> Local {
    sigma_mm.zip_map(&residual_mm, |sigma_mm, residual_mm| {
        1.0 / (sigma_mm * sigma_mm.max(residual_mm.abs() / HUBER_SIGMAS))
    })
}

/// A solution for which the frame has too few stations is aligned to its neighbours in time.
pub fn to_frame(network: &Network<'_>) -> Result<Alignment, Error> {
    let mut alignment = Alignment::new(network, |id, observation| {
        let (station, epoch) = (&network.stations[id], observation.epoch());
        let reference = station.reference(network.context)?.at(epoch, epoch)?;
        Some(Target {
            mm: station.to_local_mm(&(reference.position_m - station.origin_m)),
            sigma_mm: USUAL_MISFIT_MM,
        })
    });
    if alignment.0.iter().all(Option::is_none) {
        return Err(Error::NoReferences);
    }
    if alignment.0.iter().any(Option::is_none) {
        to_neighbours(network, &mut alignment, network.solutions.keys());
        to_neighbours(network, &mut alignment, network.solutions.keys().rev());
    }
    Ok(alignment)
}

fn to_neighbours(
    network: &Network<'_>,
    alignment: &mut Alignment,
    order: impl Iterator<Item = SolutionId>,
) {
    let mut last_seen: ByStation<Option<(Epoch, Local)>> =
        network.stations.iter().map(|_| None).collect();
    for solution in order {
        let target = |id: StationId, observation: &Observation<'_>| {
            let (epoch, mm) = last_seen[id]?;
            let velocity_mm_per_y = network.stations[id].likely_velocity_mm_per_y();
            Some(Target {
                mm: mm + velocity_mm_per_y * observation.epoch().years_since(epoch),
                sigma_mm: USUAL_MISFIT_MM,
            })
        };
        alignment.0[solution] = alignment.0[solution].or_else(|| fit(network, solution, target));
        let Some(helmert) = alignment.0[solution] else {
            continue;
        };
        for member in &network.members[solution] {
            let station = &network.stations[member.station];
            let observation = &station.series[member.observation];
            last_seen[member.station] = Some((
                observation.epoch(),
                station.transformed_mm(observation, helmert),
            ));
        }
    }
}
