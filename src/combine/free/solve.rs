//! From free normal equations to positions, with whatever constraints are still hidden in them.

use nalgebra::{DMatrix, DVector};

use super::hidden::{self, Hidden, Release, Unremovable};
use super::repair::{self, Derivation};
use super::{Defect, FileNote, FreeStation};
use crate::adjust::linalg::{self, Cholesky};
use crate::combine::{Settings, fit};
use crate::geodesy::{StationCode, Xyz};
use crate::sinex::{Document, Fault};

/// Even a loose solution is only metres off. More comes of numbers that do not belong together.
const FARTHEST_M: f64 = 1e5;
/// A priori values may be in another frame, such as ETRS89, and so a metre from the free solution.
const PLAUSIBLE_SHIFT_M: f64 = 1.5;
/// A shift of this many times its error takes a force that moves a single station by a centimetre.
const IMPLAUSIBLE_SIGMAS: f64 = 400.0;

pub struct Solved {
    pub offsets_m: Vec<Xyz>,
    pub normal: DMatrix<f64>,
    /// A note, if weight was added in the datum.
    pub repair: Option<FileNote>,
    pub released: Option<Held>,
    pub possible_release: Option<Box<PossibleRelease>>,
}

/// Stations that a file held without saying so.
#[derive(Clone, Debug)]
pub struct Held {
    pub stations: Vec<StationCode>,
    pub sigma_m: f64,
}

/// What the solution would be without weak constraints that it may be hiding.
#[derive(Clone, Debug)]
pub struct PossibleRelease {
    pub held: Held,
    pub offsets_m: Vec<Xyz>,
    pub normal: DMatrix<f64>,
    /// The most that it moves a station against the others.
    pub effect_m: f64,
}

pub fn solve(
    document: &Document,
    stations: &[FreeStation],
    normal: DMatrix<f64>,
    right: DVector<f64>,
    settings: &Settings,
) -> Result<Solved, Fault> {
    let released = |release: Release| -> Result<(Solved, Held), Fault> {
        let (solved, _) = positions(stations, release.normal, &release.right, Derivation::Freed)?;
        Ok((
            solved,
            Held {
                stations: release.held,
                sigma_m: release.sigma_m,
            },
        ))
    };
    let hidden = match settings.checks {
        true => hidden::examine(document, stations, &normal, &right),
        false => Hidden::None,
    };
    let possible = match hidden {
        Hidden::None => None,
        Hidden::Possible(release) => released(release).ok(),
        Hidden::Certain(release) => {
            let (solved, held) = released(release)?;
            return Ok(Solved {
                released: Some(held),
                ..solved
            });
        }
        Hidden::Unremovable(Unremovable { held, obstacle }) => {
            return Err(Defect::HiddenConstraints { held, obstacle }.at(0));
        }
    };

    let is_stated = document
        .normal_matrix
        .as_ref()
        .is_some_and(|matrix| !matrix.is_empty());
    let derivation = if is_stated {
        Derivation::Stated
    } else {
        Derivation::Freed
    };
    let (mut solved, factor) = positions(stations, normal, &right, derivation)?;
    if derivation == Derivation::Freed && solved.repair.is_none() {
        check_balance(stations, &solved.offsets_m, &factor, &right)?;
    }
    solved.possible_release = possible.map(|(other, held)| {
        let positions_m = Vec::from_iter(stations.iter().map(|station| station.estimate_m));
        let moves_m = other.offsets_m.iter().zip(&solved.offsets_m);
        let effect_m = fit::largest_bend_m(
            &positions_m,
            &Vec::from_iter(moves_m.map(|(after, before)| after - before)),
        );
        Box::new(PossibleRelease {
            held,
            offsets_m: other.offsets_m,
            normal: other.normal,
            effect_m,
        })
    });
    Ok(solved)
}

fn positions(
    stations: &[FreeStation],
    mut normal: DMatrix<f64>,
    right: &DVector<f64>,
    derivation: Derivation,
) -> Result<(Solved, Cholesky), Fault> {
    let (factor, repair) = repair::factorise(&mut normal, stations, derivation)?;
    let offsets_m = linalg::unflatten(&factor.solve_vector(right));
    for (station, offset_m) in stations.iter().zip(&offsets_m) {
        if !offset_m.iter().all(|m| m.abs() < FARTHEST_M) {
            return Err(Defect::RunsAway(station.site.code).at(station.line));
        }
    }
    Ok((
        Solved {
            offsets_m,
            normal,
            repair,
            released: None,
            possible_release: None,
        },
        factor,
    ))
}

/// The stated constraints pull against each other, since the network hardly resists a translation.
/// One a priori value that is written wrongly upsets that balance, and sends the network far away.
fn check_balance(
    stations: &[FreeStation],
    offsets_m: &[Xyz],
    factor: &Cholesky,
    right: &DVector<f64>,
) -> Result<(), Fault> {
    let count = stations.len() as f64;
    let shift_m = offsets_m.iter().sum::<Xyz>() / count;
    if shift_m.norm() <= PLAUSIBLE_SHIFT_M {
        return Ok(());
    }
    let along = linalg::flatten(&vec![shift_m.normalize() / count; stations.len()]);
    let sigma_m = factor.forward(linalg::as_column(&along)).norm();
    if shift_m.norm() <= IMPLAUSIBLE_SIGMAS * sigma_m {
        return Ok(());
    }

    let forces = linalg::unflatten(right);
    let push = |k: &usize| forces[*k].dot(&shift_m);
    let strongest = (0..stations.len())
        .max_by(|a, b| push(a).total_cmp(&push(b)))
        .unwrap_or(0);
    let station = &stations[strongest];
    Err(Defect::Unbalanced {
        shift_m: shift_m.norm(),
        station: station.site.code,
    }
    .at(station.line))
}
