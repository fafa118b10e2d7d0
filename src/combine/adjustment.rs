//! What either method hands to the report, and the steps that they share.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector, Matrix3};

use super::align::{Aligned, kept_by_station};
use super::disputes::{self, Rivals};
use super::linalg::{self, Cholesky, Indefinite};
use super::network::Network;
use super::note::Note;
use super::{Error, LeftOut, Settings};
use crate::geodesy::Xyz;
use crate::sinex::Constraints;

/// The centres' `offsets_m`, `fit`, `scale` and `status` are part of the result too.
pub struct Adjustment {
    pub offsets_m: Vec<Xyz>,
    /// As published in SINEX.
    pub covariance_m2: DMatrix<f64>,
    /// Datum-free, and scaled to the scatter.
    pub errors_m2: Vec<Matrix3<f64>>,
    pub disputed: Vec<bool>,
    /// The centre, its place, and how far it lies from the others, for each rejected solution.
    pub rejections: Vec<(usize, usize, Xyz)>,
    pub rivals: Vec<Rivals>,
    pub variance_factor: f64,
    pub scatter_factor: Option<f64>,
    pub passes: usize,
    pub groups: Vec<Group>,
    pub constraints: Option<Constraints>,
    pub notes: Vec<Note>,
}

/// Centres that are tied together by common stations.
#[derive(Clone, Debug)]
pub struct Group {
    pub centres: Vec<usize>,
    /// Ascending.
    pub stations: Vec<usize>,
}

impl Group {
    pub fn codes(&self, centres: &[Aligned]) -> String {
        codes(centres, self.centres.iter().copied())
    }
}

/// Such as "BEK BKG".
pub fn codes(centres: &[Aligned], chosen: impl Iterator<Item = usize>) -> String {
    Vec::from_iter(chosen.map(|centre| centres[centre].origin.code.as_str())).join(" ")
}

pub fn count_references<'a>(
    stations: impl IntoIterator<Item = &'a usize>,
    network: &Network,
) -> usize {
    stations.into_iter().filter(|&&k| network.stations[k].reference_offset().is_some()).count()
}

/// Joins groups for as long as two of them share enough stations.
///
/// The fewest that fix a Helmert transformation fix it poorly. Two groups that are mostly their own,
/// and have reference stations to spare, are better off each tied to the frame.
pub fn groups(centres: &[Aligned], network: &Network, settings: &Settings) -> Vec<Group> {
    let kept = |centre: &Aligned| centre.kept().map(|(_, station)| station).collect();
    groups_of(centres.iter().map(kept).collect(), network, settings)
}

/// The same from each centre's stations.
pub fn groups_of(
    stations_of_centres: Vec<BTreeSet<usize>>,
    network: &Network,
    settings: &Settings,
) -> Vec<Group> {
    let fewest = settings.model().fewest_stations();
    let joined = |a: &BTreeSet<usize>, b: &BTreeSet<usize>| {
        let common = a.intersection(b).count();
        let stands_alone = |group: &BTreeSet<usize>| {
            group.len() > 2 * common
                && count_references(group, network) >= 2 * settings.min_reference_stations
        };
        common >= 2 * fewest || common >= fewest && !(stands_alone(a) && stands_alone(b))
    };
    let mut groups: Vec<(BTreeSet<usize>, BTreeSet<usize>)> = Vec::new();
    for (index, mut stations) in stations_of_centres.into_iter().enumerate() {
        let mut members = BTreeSet::from([index]);
        while let Some(tied) = groups.iter().position(|(_, others)| joined(others, &stations)) {
            let (more_members, more_stations) = groups.remove(tied);
            members.extend(more_members);
            stations.extend(more_stations);
        }
        groups.push((members, stations));
    }
    groups.sort();
    groups
        .into_iter()
        .map(|(centres, stations)| Group {
            centres: Vec::from_iter(centres),
            stations: Vec::from_iter(stations),
        })
        .collect()
}

/// The centres of each group that has too few reference stations to be given a datum of its own.
pub fn untied(centres: &[Aligned], network: &Network, settings: &Settings) -> Vec<LeftOut> {
    let (mut untied, needed) = (Vec::new(), settings.min_reference_stations);
    for group in groups(centres, network, settings) {
        let count = count_references(&group.stations, network);
        let reason = format!(
            "the network of {} shares too few stations with any other to be joined to it, and has {count} reference stations where {needed} are needed",
            group.codes(centres)
        );
        let codes = group.centres.iter().map(|&centre| centres[centre].origin.code);
        untied.extend(codes.filter(|_| count < needed).map(|code| (code, reason.clone())));
    }
    untied
}

/// Marks the stations at which as many centres were rejected, and agree, as were kept.
pub fn find_rivals(
    rejections: &[(usize, usize, Xyz)],
    disputed: &mut [bool],
    centres: &[Aligned],
    network: &Network,
    settings: &Settings,
) -> Vec<Rivals> {
    let rejected =
        rejections.iter().map(|&(centre, place, m)| (centre, centres[centre].stations[place], m));
    let rivals =
        disputes::rivals(rejected, &kept_by_station(centres, disputed.len()), network, settings);
    rivals.iter().for_each(|rivals| disputed[rivals.station] = true);
    rivals
}

/// A station that two groups share goes to the first, so that each group can move by itself.
pub fn stations_of(groups: &[Group]) -> Vec<Vec<usize>> {
    let mut taken = BTreeSet::new();
    let own = |group: &Group| {
        Vec::from_iter(group.stations.iter().copied().filter(|&station| taken.insert(station)))
    };
    groups.iter().map(own).filter(|stations| !stations.is_empty()).collect()
}

/// Names the station, and the centres that have it.
pub fn factorise(
    normal: DMatrix<f64>,
    centres: &[Aligned],
    network: &Network,
) -> Result<Cholesky, Error> {
    Cholesky::new(normal).map_err(|Indefinite(row)| {
        let holders = (0..centres.len()).filter(|&k| centres[k].stations.contains(&(row / 3)));
        let codes = codes(centres, holders);
        Error::Singular(format!("{codes} at {}", network.stations[row / 3].label))
    })
}

/// The median of each station's kept solutions.
pub fn starting_offsets_m(centres: &[Aligned], stations: usize) -> Vec<Xyz> {
    let median = |solutions: &Vec<(usize, usize)>| {
        linalg::median_vector(&Vec::from_iter(
            solutions.iter().map(|&(centre, place)| centres[centre].offsets_m[place]),
        ))
    };
    kept_by_station(centres, stations).iter().map(median).collect()
}

/// The centre's positions minus the combined ones.
pub fn differences_m(centre: &Aligned, combined_m: &[Xyz]) -> Vec<Xyz> {
    centre
        .stations
        .iter()
        .zip(&centre.offsets_m)
        .map(|(&station, offset_m)| offset_m - combined_m[station])
        .collect()
}

/// `Σ Wᵢ (xᵢ - x)`: the right-hand side for a correction to `x`.
pub fn pull<'a>(
    weighted: impl Iterator<Item = (&'a Aligned, &'a DMatrix<f64>)>,
    combined_m: &[Xyz],
) -> DVector<f64> {
    let mut total = vec![Xyz::zeros(); combined_m.len()];
    for (centre, weight) in weighted {
        let pulls = linalg::unflatten(&linalg::apply(
            weight,
            &linalg::flatten(&differences_m(centre, combined_m)),
        ));
        centre.stations.iter().zip(pulls).for_each(|(&station, pull)| total[station] += pull);
    }
    linalg::flatten(&total)
}

pub fn correct(offsets_m: &mut [Xyz], correction_m: &DVector<f64>) {
    offsets_m
        .iter_mut()
        .zip(linalg::unflatten(correction_m))
        .for_each(|(offset_m, step_m)| *offset_m += step_m);
}

/// The error that all centres share at each station, since they process the same observations.
///
/// If a share `ρ` of each centre's variance is common, their differences show only the rest, and
/// the common part is `ρ / (1 - ρ)` of that. No number of centres averages it away.
pub fn common_errors_m2(
    centres: &[Aligned],
    stations: usize,
    variance_factor: f64,
    settings: &Settings,
) -> Vec<Matrix3<f64>> {
    let ratio = variance_factor * settings.centre_correlation / (1.0 - settings.centre_correlation);
    let common = |solutions: &Vec<(usize, usize)>| {
        // The combination leans on the better centres, and so inherits their share.
        let weighted = solutions.iter().map(|&(centre, place)| {
            let block = centres[centre].formal_m2[place];
            (block.trace().recip(), block)
        });
        let total: f64 = weighted.clone().map(|(weight, _)| weight).sum();
        let sigma_m: f64 = weighted.clone().map(|(weight, _)| weight.sqrt()).sum::<f64>() / total;
        let shape: Matrix3<f64> =
            weighted.map(|(weight, block)| block * weight).sum::<Matrix3<f64>>()
                / solutions.len() as f64;
        shape * sigma_m * sigma_m * ratio
    };
    kept_by_station(centres, stations).iter().map(common).collect()
}
