//! Aligns each free solution to the frame, and equalises their weights (the paper's 2.2 and 2.3).

use nalgebra::{DMatrix, Matrix3};
use rayon::prelude::*;

use super::finding::{Cause, Finding};
use super::fit::{self, Fit, ScreenedFit, Tie};
use super::linalg::{self, Cholesky};
use super::network::{Network, Origin, Solution};
use super::note::CentreNote;
use super::settings::{HelmertModel, Method, Settings};
use super::{LeftOut, datum};
use crate::geodesy::Xyz;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Kept,
    Rejected,
}

/// A centre's solution in the frame. The vectors have one element for each of its stations.
pub struct Aligned {
    pub origin: Origin,
    pub stations: Vec<usize>,
    pub offsets_m: Vec<Xyz>,
    /// The free matrix, times `scale`.
    pub normal: DMatrix<f64>,
    pub scale: f64,
    /// Datum-free, and of `normal` as scaled.
    pub formal_m2: Vec<Matrix3<f64>>,
    pub status: Vec<Status>,
    /// From the free solution to `offsets_m`.
    pub fit: Fit,
    /// The labels of the frame's stations in that fit.
    pub references: Vec<String>,
}

impl Aligned {
    /// The place and the network's number of each station that is not rejected.
    pub fn kept(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.stations
            .iter()
            .copied()
            .enumerate()
            .filter(|&(place, _)| self.status[place] == Status::Kept)
    }

    pub fn rescale(&mut self, factor: f64) {
        self.normal *= factor;
        self.formal_m2.iter_mut().for_each(|block| *block /= factor);
        self.scale *= factor;
    }

    /// The mean of the X, Y and Z formal errors. One station with an hour of data would rule
    /// that mean, so stations far weaker than the median stay out of it.
    pub fn mean_error_m(&self, settings: &Settings) -> f64 {
        let size_m = |block: &Matrix3<f64>| block.trace().sqrt();
        let limit_m = settings.weak_station_ratio
            * linalg::median(self.formal_m2.iter().map(size_m)).unwrap_or(0.0);
        let ordinary = self.formal_m2.iter().filter(|block| size_m(block) <= limit_m);
        ordinary.clone().map(|block| block.diagonal().map(f64::sqrt).mean()).sum::<f64>()
            / ordinary.count() as f64
    }
}

/// A solution that has not found its place yet.
struct Pending {
    origin: Origin,
    solution: Solution,
    formal_m2: Vec<Matrix3<f64>>,
}

impl Pending {
    /// `target` gives a station's offset and its variances. Returns the fit and those stations.
    fn fit(
        &self,
        network: &Network,
        settings: &Settings,
        target: impl Fn(usize) -> Option<(Xyz, Xyz)>,
    ) -> Result<(ScreenedFit, Vec<usize>), String> {
        let ties = self.solution.stations.iter().enumerate().filter_map(|(place, &station)| {
            let (offset_m, variance_m2) = target(station)?;
            Some((
                station,
                Tie {
                    position_m: network.stations[station].approximate_m,
                    difference_m: offset_m - self.solution.offsets_m[place],
                    variance_m2: variance_m2 + self.formal_m2[place].diagonal(),
                },
            ))
        });
        let (offered, ties): (Vec<_>, Vec<_>) = ties.unzip();
        match fit::screened(&ties, settings.model(), settings) {
            Some(fit) if fit.largest_mm <= settings.reference_limit_mm => Ok((fit, offered)),
            Some(fit) => Err(format!(
                "{} stations, of which even the best {} misfit by {:.0} mm",
                ties.len(),
                fit.used.len(),
                fit.largest_mm
            )),
            None if ties.len() >= settings.min_reference_stations => {
                Err(format!("{} stations, which lie too close together", ties.len()))
            }
            None => Err(format!(
                "{} stations, where {} are needed",
                ties.len(),
                settings.min_reference_stations
            )),
        }
    }

    /// `joint` aligns each centre anew, so there only the combination's datum matters.
    fn note_if_weak(&mut self, references: &[usize], network: &Network, settings: &Settings) {
        if settings.method == Method::ThreeStep {
            let (code, stations) = (self.origin.code, &self.solution.stations);
            let weak = network.weak_datum(code.into(), references, stations, HelmertModel::Seven);
            self.origin.findings.extend(weak.map(|weak| Finding { centre: Some(code), ..weak }));
        }
    }

    fn into_aligned(self, fit: Fit, references: &[usize], network: &Network) -> Aligned {
        let Solution { stations, mut offsets_m, normal } = self.solution;
        for (offset_m, position_m) in offsets_m.iter_mut().zip(network.positions_m(&stations)) {
            *offset_m += fit.helmert.shift_m(&position_m);
        }
        let status = vec![Status::Kept; stations.len()];
        Aligned {
            origin: self.origin,
            stations,
            offsets_m,
            normal,
            scale: 1.0,
            formal_m2: self.formal_m2,
            status,
            fit,
            references: references.iter().map(|&k| network.stations[k].label.clone()).collect(),
        }
    }
}

/// The centres in the order of their codes. One with too few reference stations is aligned to the
/// others, and only if that fails too is it left out.
pub fn align(
    solutions: Vec<(Origin, Solution)>,
    network: &Network,
    settings: &Settings,
    left_out: &mut Vec<LeftOut>,
) -> Vec<Aligned> {
    let with_errors =
        solutions.into_par_iter().with_max_len(1).map(|(mut origin, mut solution)| {
            let factor = Cholesky::new(solution.normal.clone())
                .map_err(|_| (origin.code, "its matrix is singular".into()))?;
            let basis = datum::basis(&network.positions_m(&solution.stations), HelmertModel::Seven);
            if settings.method == Method::ThreeStep {
                firm_up(&mut origin, &mut solution, &factor, &basis);
            }
            Ok(Pending { formal_m2: datum::formal_errors_m2(&factor, &basis), origin, solution })
        });
    let (mut aligned, mut waiting) = (Vec::new(), Vec::new());
    for outcome in with_errors.collect::<Vec<Result<_, LeftOut>>>() {
        let Ok(mut centre) = outcome.map_err(|refusal| left_out.push(refusal)) else { continue };
        let reference = |station: usize| {
            let offset = network.stations[station].reference_offset();
            offset.filter(|_| !centre.origin.not_reference.contains(&station))
        };
        match centre.fit(network, settings, reference) {
            Ok((found, offered)) => {
                let used = linalg::pick(&offered, &found.used);
                centre.note_if_weak(&used, network, settings);
                if 2 * used.len() < offered.len() {
                    let cause =
                        Cause::FewReferencesFit { used: used.len(), offered: offered.len() };
                    let finding = Finding::of_centre(centre.origin.code, Vec::new(), cause);
                    centre.origin.findings.push(finding);
                }
                aligned.push(centre.into_aligned(found.fit, &used, network));
            }
            Err(why) => waiting.push((centre, why)),
        }
    }
    while !waiting.is_empty() {
        let others = median_positions(&aligned, network.stations.len());
        let fits: Vec<_> = waiting
            .iter()
            .map(|(centre, _)| centre.fit(network, settings, |station| others[station]))
            .collect();
        let stuck = fits.iter().all(Result::is_err);
        for ((mut centre, why), fit) in std::mem::take(&mut waiting).into_iter().zip(fits) {
            match fit {
                Ok((found, offered)) => {
                    centre.note_if_weak(&linalg::pick(&offered, &found.used), network, settings);
                    centre.origin.notes.push(CentreNote::AlignedToOthers(why));
                    aligned.push(centre.into_aligned(found.fit, &[], network));
                }
                Err(too) if stuck => {
                    let reason = format!(
                        "it cannot be aligned: with the frame at this epoch it shares {why}; with the other centres, {too}"
                    );
                    left_out.push((centre.origin.code, reason));
                }
                Err(_) => waiting.push((centre, why)),
            }
        }
    }
    aligned.sort_by_key(|centre| centre.origin.code);
    aligned
}

/// Eq. 5 takes its datum from the centres' own weight in those directions. Where that is next to
/// nothing, rounding would move the combination by centimetres.
fn firm_up(origin: &mut Origin, solution: &mut Solution, factor: &Cholesky, basis: &DMatrix<f64>) {
    /// Bernese solutions have up to 0.15 m.
    const LOOSEST_M: f64 = 0.4;
    /// As little as the smallest repair adds.
    const WEIGHT_PER_M2: f64 = 1e3;
    let datum_error_m =
        factor.forward(basis.clone()).norm() / (solution.stations.len() as f64).sqrt();
    if datum_error_m > LOOSEST_M {
        linalg::add_gram(&mut solution.normal, WEIGHT_PER_M2, &basis.transpose());
        origin.repaired = true;
        origin
            .notes
            .push(CentreNote::LooseDatum { error_m: datum_error_m, weight_per_m2: WEIGHT_PER_M2 });
    }
}

/// Each station's median among the aligned centres, and its variances.
fn median_positions(centres: &[Aligned], stations: usize) -> Vec<Option<(Xyz, Xyz)>> {
    let combined = |solutions: &Vec<(usize, usize)>| {
        let offsets_m: Vec<_> =
            solutions.iter().map(|&(centre, place)| centres[centre].offsets_m[place]).collect();
        let variances_m2: Xyz = solutions
            .iter()
            .map(|&(centre, place)| centres[centre].formal_m2[place].diagonal())
            .sum();
        (!solutions.is_empty()).then(|| {
            (linalg::median_vector(&offsets_m), variances_m2 / solutions.len().pow(2) as f64)
        })
    };
    kept_by_station(centres, stations).iter().map(combined).collect()
}

/// For each station, the centre and the place of each solution that is not rejected.
pub fn kept_by_station(centres: &[Aligned], stations: usize) -> Vec<Vec<(usize, usize)>> {
    let mut solutions = vec![Vec::new(); stations];
    for (index, centre) in centres.iter().enumerate() {
        centre.kept().for_each(|(place, station)| solutions[station].push((index, place)));
    }
    solutions
}

/// Scales each matrix so that its mean error is the mean of all the centres'.
pub fn equalise(centres: &mut [Aligned], settings: &Settings) {
    let errors_m: Vec<f64> = centres.iter().map(|centre| centre.mean_error_m(settings)).collect();
    let mean_m = errors_m.iter().sum::<f64>() / errors_m.len() as f64;
    centres
        .iter_mut()
        .zip(errors_m)
        .for_each(|(centre, error_m)| centre.rescale((error_m / mean_m).powi(2)));
}
