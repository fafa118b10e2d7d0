//! The one screen of the reference stations, on all centres together.
//!
//! Among one centre's few references, seven parameters absorb most of a station's move. Only the
//! whole network can tell which one moved: each is compared with what all the others say of it.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::opinion::SecondOpinion;
use crate::adjust::linalg::{self, Cholesky};
use crate::combine::centre::Centres;
use crate::combine::finding::{Cause, Finding};
use crate::combine::fit::Fit;
use crate::combine::index::{ByCentre, StationId};
use crate::combine::network::Network;
use crate::combine::note::Note;
use crate::combine::{Settings, groups};
use crate::geodesy::{MM_PER_M, NeuMm, Xyz, local_axes};

/// How far a sound station lies from the frame with the seasons, north, east and up.
const USUAL_MM: Xyz = Xyz::new(1.0, 1.0, 3.0);
/// The orbits fix a GNSS solution's scale and orientation about this well, in ppb and mas. Knowing
/// that keeps a tilt from absorbing a station's move.
const USUAL_DATUM: [f64; 4] = [3.0, 0.7, 0.7, 0.7];
/// Stations fit as sound ones do while their errors are under twice the usual.
const SOUND_FACTOR: f64 = 4.0;
/// Among so few references, two that moved can make a sound one look the worst.
const FEW_REFERENCES: usize = 8;
/// When so many of the references have moved, and this share of them, the rest are in doubt.
const FEWEST_FOR_DOUBT: usize = 3;
const SHARE_FOR_DOUBT: f64 = 0.25;
/// Keeps the test defined for a station without which the fit is not determined.
const LEAST_REDUNDANCY: f64 = 1e-6;

/// The references that do not fit, with our position minus the frame's.
#[derive(Default)]
struct Failures {
    stations: Vec<(StationId, NeuMm)>,
    /// Of unit weight, of the others.
    variance: f64,
}

impl Failures {
    fn leave_sound_ones(&self) -> bool {
        self.variance <= SOUND_FACTOR
    }
}

/// Takes the references that have moved out of the datum. Those that it cannot spare stay, with a
/// warning.
pub fn screen(
    network: &mut Network,
    centres: &Centres,
    opinion: &SecondOpinion,
    settings: &Settings,
) {
    let groups = groups::of_centres(centres, network, settings);
    let moved = moved(network, opinion, settings);
    network.findings.extend(doubt(&moved, network, settings));
    for (station, offset_mm) in moved {
        let own = groups.iter().filter(|own| own.stations.contains(&station));
        let references = own.map(|group| network.count_references(&group.stations));
        let (references, label) = (
            references.min().unwrap_or(0),
            network.stations[station].label.clone(),
        );
        if references > settings.min_reference_stations {
            network.stations[station].may_be_reference = false;
            network.notes.push(Note::ReferenceMoved {
                station: label,
                offset_mm,
            });
        } else if settings.is_large_offset(offset_mm) {
            let shift_mm = offset_mm.length_mm() / references as f64;
            network.findings.push(Finding {
                centre: None,
                stations: vec![label],
                cause: Cause::MovedReference {
                    offset_mm,
                    shifts_network: shift_mm > settings.influence_limit_mm,
                },
            });
        }
    }
}

/// Heights do not count, since snow takes a region's stations off every winter.
fn doubt(moved: &[(StationId, NeuMm)], network: &Network, settings: &Settings) -> Option<Finding> {
    let sideways = moved
        .iter()
        .filter(|(_, mm)| mm.exceeds(settings.large_horizontal_mm, f64::INFINITY));
    let stations = network.labels(sideways.map(|(station, _)| station));
    let references = network.count_references(&Vec::from_iter(network.stations.keys()));
    let are_many = stations.len() >= FEWEST_FOR_DOUBT
        && stations.len() as f64 >= SHARE_FOR_DOUBT * references as f64;
    are_many.then_some(Finding {
        centre: None,
        stations,
        cause: Cause::ManyReferencesMoved { references },
    })
}

/// Each centre's transformation into the frame, by all references and all stations in common.
pub fn place_all(network: &Network, opinion: &SecondOpinion) -> Option<ByCentre<Fit>> {
    let references = references(network, opinion);
    let tied = Tied::new(opinion.common.normal_equations().0, &references)?;
    let parameters = &opinion.parameters + &tied.step;
    Some(
        opinion
            .common
            .fits(&parameters, &tied.factor.into_inverse()),
    )
}

/// With our position minus the frame's, the worst first.
fn moved(
    network: &Network,
    opinion: &SecondOpinion,
    settings: &Settings,
) -> Vec<(StationId, NeuMm)> {
    let (references, any_datum) = (
        references(network, opinion),
        opinion.common.normal_equations().0,
    );
    let usual_datum = with_usual_datum(&any_datum);
    let mut found = outliers(&references, None, &usual_datum, settings);
    if references.len() <= FEW_REFERENCES && !found.leave_sound_ones() {
        let starting = |first| outliers(&references, Some(first), &usual_datum, settings);
        let others = (0..references.len()).map(starting);
        let best = others.min_by(|a, b| a.variance.total_cmp(&b.variance));
        found = best.unwrap_or(found);
    }
    if !found.leave_sound_ones() {
        // The frame or the solutions may be scaled or turned by more than is usual.
        found = outliers(&references, None, &any_datum, settings);
    }
    let mut stations = found.stations;
    stations.retain(|(_, offset_mm)| settings.can_be_outlier(*offset_mm));
    stations
}

/// One reference's equations for the centres' parameters, each divided by its error.
#[derive(Clone)]
struct Reference {
    station: StationId,
    design: DMatrix<f64>,
    /// The frame minus the centres' mean.
    observed: Xyz,
    sigma_m: Xyz,
}

impl Reference {
    /// Ours minus the frame's, over its error.
    fn residual(&self, step: &DVector<f64>) -> Xyz {
        (&self.design * step).fixed_rows::<3>(0) - self.observed
    }
}

fn references(network: &Network, opinion: &SecondOpinion) -> Vec<Reference> {
    let mut references = Vec::new();
    for (id, station) in network.stations.iter_enumerated() {
        let mean = |target| Some((target, opinion.common.mean(id, &opinion.parameters)?));
        let Some((target, mut mean)) = station.as_reference().and_then(mean) else {
            continue;
        };
        let axes = local_axes(&station.approximate_m);
        let frame_m2 = axes * Matrix3::from_diagonal(&target.variance_m2) * axes.transpose();
        let usual_m2 = USUAL_MM.map(|mm| (mm / MM_PER_M).powi(2));
        let sigma_m = (mean.variance_m2 + frame_m2.diagonal() + usual_m2).map(f64::sqrt);
        for (mut row, sigma_m) in mean.design.row_iter_mut().zip(&sigma_m) {
            row /= *sigma_m;
        }
        references.push(Reference {
            station: id,
            design: mean.design,
            observed: (axes * target.offset_m - mean.offset_m).component_div(&sigma_m),
            sigma_m,
        });
    }
    references
}

/// Adds that the centres' mean scale and orientation are near the frame's.
fn with_usual_datum(normal: &DMatrix<f64>) -> DMatrix<f64> {
    let centres = (normal.nrows() / 7) as f64;
    normal.map_with_location(|row, column, weight| match row % 7 {
        parameter @ 3.. if parameter == column % 7 => {
            weight + (centres * USUAL_DATUM[parameter - 3]).powi(-2)
        }
        _ => weight,
    })
}

/// The centres' common fit, tied to the frame.
struct Tied {
    factor: Cholesky,
    /// What that adds to their parameters.
    step: DVector<f64>,
    /// `L⁻¹ Aᵀ`, whose squares say how much the fit follows each reference.
    half_hat: DMatrix<f64>,
    /// Of unit weight.
    variance: f64,
}

impl Tied {
    fn new(mut normal: DMatrix<f64>, references: &[Reference]) -> Option<Self> {
        let mut design = linalg::zeros(3 * references.len(), normal.ncols());
        for (k, reference) in references.iter().enumerate() {
            design.rows_mut(3 * k, 3).copy_from(&reference.design);
        }
        let observed = linalg::flatten(&Vec::from_iter(references.iter().map(|one| one.observed)));
        linalg::add_gram(&mut normal, 1.0, &design);
        let (factor, right) = (Cholesky::new(normal).ok()?, design.tr_mul(&observed));
        let (step, half_hat) = (
            factor.solve_vector(&right),
            factor.forward(design.transpose()),
        );
        let redundancy = observed.len() as f64 - half_hat.norm_squared();
        Some(Self {
            variance: (observed.norm_squared() - step.dot(&right)) / redundancy.max(1.0),
            factor,
            step,
            half_hat,
        })
    }

    /// The reference without which χ² falls most, and by how much; or the same of `only` one.
    fn worst(&self, references: &[Reference], only: Option<usize>) -> Option<(usize, f64)> {
        let fall = |(k, reference): (usize, &Reference)| {
            let followed = linalg::column_products(&self.half_hat, &self.half_hat, k);
            let redundancy = Matrix3::identity() * (1.0 + LEAST_REDUNDANCY) - followed;
            let residual = reference.residual(&self.step);
            Some((k, residual.dot(&redundancy.cholesky()?.solve(&residual))))
        };
        let is_meant = |(k, _): &(usize, _)| only.is_none_or(|only| only == *k);
        let falls = references
            .iter()
            .enumerate()
            .filter(is_meant)
            .filter_map(fall);
        falls.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// Takes out the worst again and again, since two that have moved can hide each other. Those up to
/// the last that stood out from the rest fail. It may be told which to take `first`.
fn outliers(
    references: &[Reference],
    mut first: Option<usize>,
    normal: &DMatrix<f64>,
    settings: &Settings,
) -> Failures {
    let (mut left, mut taken) = (references.to_vec(), Vec::new());
    let Some(mut tied) = Tied::new(normal.clone(), &left) else {
        return Failures::default();
    };
    let mut failures = Failures {
        stations: Vec::new(),
        variance: tied.variance,
    };
    while left.len() > taken.len() + 2
        && let Some((worst, chi2)) = tied.worst(&left, first.take())
        && chi2 > settings.reference_chi2
    {
        taken.push(left.remove(worst));
        match Tied::new(normal.clone(), &left) {
            Some(without) => tied = without,
            None => break,
        }
        if chi2 > settings.reference_chi2 * tied.variance {
            let offset = |one: &Reference| {
                let offset_m = one.residual(&tied.step).component_mul(&one.sigma_m);
                (one.station, NeuMm::from_local_m(&offset_m))
            };
            failures = Failures {
                stations: taken.iter().map(offset).collect(),
                variance: tied.variance,
            };
        }
    }
    failures
}
