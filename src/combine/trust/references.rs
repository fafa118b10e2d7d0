//! Reference stations that are not where the frame has them.
//!
//! Among few references, seven parameters absorb most of one station's move, and its residual stays
//! under the paper's 3 cm. So each is also compared with what the others alone say of it. That
//! uses typical errors, and no centre's covariance.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::adjust::helmert::{Equations, HelmertModel, Normals};
use crate::adjust::robust;
use crate::combine::Settings;
use crate::combine::finding::{Cause, Finding};
use crate::combine::groups::{self, Group};
use crate::combine::index::{ByCentre, StationId};
use crate::combine::network::{CentreSolution, Network, Solution, Target};
use crate::combine::note::Note;
use crate::geodesy::{MM_PER_M, NeuMm, Xyz, helmert_design, local_axes};

/// From this many reference stations in a network, the paper's rule stands as it is.
const AMPLE_REFERENCES: usize = 10;
/// Among ample references, one that shifts their mean by less is not worth a warning.
const NOTICEABLE_SHIFT_MM: f64 = 1.0;
/// How far a sound station lies from the frame in a week, north, east and up.
const USUAL_MM: Xyz = Xyz::new(1.5, 1.5, 4.5);
/// The orbits fix a GNSS solution's scale and orientation about this well, in ppb and mas. Knowing
/// that keeps a tilt from absorbing a station's move.
const USUAL_DATUM: [f64; 4] = [3.0, 0.7, 0.7, 0.7];
/// For solutions or frames that are scaled or turned by more.
const ANY_DATUM: [f64; 4] = [1e4; 4];
/// A station stands out if its χ² of three degrees of freedom exceeds this: one in 60,000 does by chance.
const SIGNIFICANT_CHI2: f64 = 25.0;
/// It is the one to blame only if no other explains the misfit to within this much χ².
const CLEARLY_CHI2: f64 = 6.0;
/// Stations fit as sound ones do while their errors are under twice the usual.
const SOUND_FACTOR: f64 = 4.0;

/// A reference station that the other references contradict.
#[derive(Clone, Copy)]
struct Moved {
    station: StationId,
    /// The solution minus the frame, after a fit on the others.
    offset_mm: NeuMm,
    /// Whether the misfit cannot as well be another station's.
    is_clear: bool,
}

impl Moved {
    fn is_beyond_limit(&self, settings: &Settings) -> bool {
        self.is_clear && self.offset_mm.length_mm() > settings.reference_limit_mm
    }
}

pub struct Screened {
    pub network: Network,
    pub solutions: Vec<CentreSolution>,
    /// Stations that have moved and are still references, with what to say if the datum keeps them.
    pub doubted: Vec<Finding>,
}

/// In a network with few reference stations, takes those that have clearly moved out of the datum:
/// for all centres if most of them see it, and else for those that do.
pub fn screen(
    mut network: Network,
    solutions: Vec<CentreSolution>,
    settings: &Settings,
) -> Screened {
    let seen: Vec<Vec<Moved>> = solutions
        .par_iter()
        .map(|own| moved(own, &network, settings))
        .collect();
    let (seen, mut solutions) = (ByCentre::from(seen), ByCentre::from(solutions));
    let stations = solutions
        .iter()
        .map(|own| own.solution.stations().iter().copied().collect());

    let mut doubted = Vec::new();
    for group in groups::of_stations(stations.collect(), &network, settings) {
        let is_small = network.count_references(&group.stations) < AMPLE_REFERENCES;
        for one in by_majority(&group, &seen, &solutions) {
            doubted.extend(drop_or_doubt(one, is_small, &group, &mut network, settings));
        }
        for &centre in group.centres.iter().filter(|_| is_small) {
            let CentreSolution { origin, solution } = &mut solutions[centre];
            let own = seen[centre]
                .iter()
                .filter(|one| one.is_beyond_limit(settings));
            let own: Vec<StationId> = own.map(|one| one.station).collect();
            let others = solution
                .stations()
                .iter()
                .filter(|station| !own.contains(station));
            if network.count_references(others) >= settings.min_reference_stations {
                origin.not_reference = own;
            }
        }
    }
    Screened {
        network,
        solutions: solutions.into(),
        doubted,
    }
}

/// Drops a reference of a small network that can spare it. Otherwise it returns the doubt, if the
/// station matters.
fn drop_or_doubt(
    moved: Moved,
    is_small: bool,
    group: &Group,
    network: &mut Network,
    settings: &Settings,
) -> Option<Finding> {
    let references = network.count_references(&group.stations);
    let station = &mut network.stations[moved.station];
    let (label, offset_mm) = (station.label.clone(), moved.offset_mm);
    let is_beyond = moved.is_beyond_limit(settings);
    if is_small && is_beyond && references > settings.min_reference_stations {
        station.may_be_reference = false;
        network.notes.push(Note::ReferenceMoved {
            station: label,
            offset_mm,
        });
        return None;
    }

    let shift_mm = offset_mm.length_mm() / references as f64;
    let shifts_network = is_small && shift_mm > settings.influence_limit_mm;
    let cause = Cause::MovedReference {
        offset_mm,
        shifts_network,
    };
    (is_small || is_beyond && shift_mm > NOTICEABLE_SHIFT_MM).then(|| Finding {
        centre: None,
        stations: vec![label],
        cause,
    })
}

/// The solution's reference stations that have a large offset from what the others say.
fn moved(
    CentreSolution { origin, solution }: &CentreSolution,
    network: &Network,
    settings: &Settings,
) -> Vec<Moved> {
    // The limits are for a week. Fewer days scatter more.
    let days = origin
        .dailies
        .as_ref()
        .map_or(7, |dailies| dailies.days.len());
    let scatter = (7.0 / days as f64).sqrt();
    let references = observations(solution, network);
    let is_large = |moved: &Moved| {
        let horizontal_mm = scatter * settings.large_horizontal_mm;
        moved
            .offset_mm
            .exceeds(horizontal_mm, scatter * settings.large_vertical_mm)
    };
    for datum in [USUAL_DATUM, ANY_DATUM] {
        let (mut found, fits) = outliers(&references, datum);
        found.retain(is_large);
        if fits || datum == ANY_DATUM {
            return found;
        }
    }
    Vec::new()
}

/// The stations that more than half of their centres find moved, each with the median offset.
fn by_majority(
    group: &Group,
    seen: &ByCentre<Vec<Moved>>,
    solutions: &ByCentre<CentreSolution>,
) -> Vec<Moved> {
    let mut by_station: BTreeMap<StationId, Vec<Moved>> = BTreeMap::new();
    for one in group.centres.iter().flat_map(|&centre| &seen[centre]) {
        by_station.entry(one.station).or_default().push(*one);
    }
    let holders = |station| {
        let centres = group
            .centres
            .iter()
            .map(|&centre| &solutions[centre].solution);
        centres
            .filter(|solution| solution.stations().contains(&station))
            .count()
    };
    let mut agreed = Vec::new();
    for (station, seen) in by_station {
        if 2 * seen.len() > holders(station) {
            let offsets_m: Vec<Xyz> = seen.iter().map(|one| one.offset_mm.to_local_m()).collect();
            let offset_mm = NeuMm::from_local_m(&robust::median_vector(&offsets_m));
            agreed.push(Moved {
                station,
                offset_mm,
                is_clear: seen.iter().any(|one| one.is_clear),
            });
        }
    }
    agreed
}

/// One reference station's north, east and up equations.
struct Observation {
    station: StationId,
    equations_m: Equations,
}

fn observations(solution: &Solution, network: &Network) -> Vec<Observation> {
    let mut references = Vec::new();
    for (&station, offset_m) in solution.stations().iter().zip(&solution.offsets_m) {
        if let Some(Target {
            offset_m: frame_m,
            variance_m2,
        }) = network.stations[station].as_reference()
        {
            references.push((station, offset_m - frame_m, variance_m2.mean()));
        }
    }
    // Without the common shift and about the network's middle, the sums keep their digits.
    let common_m = robust::median_vector(&Vec::from_iter(references.iter().map(|r| r.1)));
    let middle_m = robust::median_vector(&network.positions_m(solution.stations()));

    let mut observations = Vec::new();
    for (station, difference_m, frame_m2) in references {
        let position_m = network.stations[station].approximate_m;
        let axes = local_axes(&position_m);
        observations.push(Observation {
            station,
            equations_m: Equations {
                design: axes * helmert_design(&(position_m - middle_m)),
                observed: axes * (difference_m - common_m),
                weight: USUAL_MM.map(|mm| ((mm / MM_PER_M).powi(2) + frame_m2).recip()),
            },
        });
    }
    observations
}

/// Takes out the worst station, again and again, since two that have moved can hide each other.
/// Returns those up to the last that stood out, and whether the rest fit as sound stations do.
fn outliers(references: &[Observation], datum: [f64; 4]) -> (Vec<Moved>, bool) {
    let all = references.iter().map(|one| &one.equations_m);
    let mut total = Normals::new(all, HelmertModel::Seven);
    for (k, sigma) in datum.into_iter().enumerate() {
        total.hold(3 + k, sigma);
    }
    let parameters = if datum == ANY_DATUM { 7.0 } else { 3.0 };
    let factor = |chi2: f64, stations: usize| chi2 / (3.0 * stations as f64 - parameters).max(1.0);
    let Some(mut chi2) = total.solve().map(|fit| fit.chi2) else {
        return (Vec::new(), false);
    };

    let mut left: Vec<&Observation> = references.iter().collect();
    let (mut taken, mut found) = (Vec::new(), Vec::new());
    let mut final_factor = factor(chi2, left.len());
    while 2 * (left.len().saturating_sub(1)) > references.len() {
        let without = |k: usize| {
            let fit = total.without(&left[k].equations_m).solve()?;
            Some((k, (fit.helmert, fit.chi2)))
        };
        let mut trials: Vec<_> = (0..left.len()).filter_map(without).collect();
        trials.sort_by(|a, b| a.1.1.total_cmp(&b.1.1));
        let [(worst, (helmert, rest)), (_, (_, runner_up)), ..] = trials[..] else {
            break;
        };
        if chi2 - rest < SIGNIFICANT_CHI2 {
            break;
        }
        let station = left.remove(worst);
        total = total.without(&station.equations_m);
        taken.push(station);

        let rest_factor = factor(rest, left.len());
        if chi2 - rest > SIGNIFICANT_CHI2 * rest_factor {
            let is_clear = runner_up - rest > CLEARLY_CHI2 * rest_factor.max(1.0);
            let moved = |one: &&Observation| Moved {
                station: one.station,
                offset_mm: NeuMm::from_local_m(&-one.equations_m.residual(helmert)),
                is_clear,
            };
            (found, final_factor) = (taken.iter().map(moved).collect(), rest_factor);
        }
        chi2 = rest;
    }
    (found, final_factor < SOUND_FACTOR)
}
