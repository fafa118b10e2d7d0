//! Aligns each free solution to the frame by a Helmert transformation (the paper's 2.2).

use nalgebra::{DMatrix, Matrix3};
use rayon::prelude::*;
use typed_index_collections::ti_vec;

use super::centre::{self, Centre, Centres, Status};
use super::datum;
use super::error::{LeftOut, Misfit, Unusable};
use super::finding::{Cause, Finding};
use super::fit::{self, Fit, Tie};
use super::index::{ByRow, ByStation, StationId};
use super::network::{CentreSolution, Network, Origin, Solution, Target};
use super::note::CentreNote;
use super::settings::{HelmertModel, Settings};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::geodesy::Xyz;

/// A datum with a larger error is firmed up. Bernese solutions have up to 0.15 m.
const LOOSEST_DATUM_M: f64 = 0.4;
/// It is given as little weight as the smallest repair adds.
const DATUM_WEIGHT_PER_M2: f64 = 1e3;

/// A free solution with its formal variances.
struct Unaligned {
    origin: Origin,
    solution: Solution,
    formal_m2: ByRow<Matrix3<f64>>,
}

struct Alignment {
    fit: Fit,
    /// The stations that stayed in the fit, and how many were offered to it.
    used: Vec<StationId>,
    offered: usize,
}

/// A centre with too few reference stations is aligned to the others, and only if that fails too is
/// it left out.
pub fn to_frame(
    solutions: Vec<CentreSolution>,
    network: &Network,
    settings: &Settings,
) -> (Centres, Vec<LeftOut>) {
    let with_errors = |solution| Unaligned::new(solution, network, settings);
    let prepared: Vec<_> = solutions
        .into_par_iter()
        .with_max_len(1)
        .map(with_errors)
        .collect();

    let (mut centres, mut waiting, mut left_out) = (Centres::new(), Vec::new(), Vec::new());
    for outcome in prepared {
        match outcome {
            Ok(centre) => match centre.fit_to_frame(network, settings) {
                Ok(alignment) => centres.push(centre.in_frame(alignment, network, settings)),
                Err(to_frame) => waiting.push((centre, to_frame)),
            },
            Err(singular) => left_out.push(singular),
        }
    }

    let (mut centres, unaligned) = to_each_other(centres, waiting, network, settings);
    left_out.extend(unaligned);
    centres.sort_by_key(Centre::code);
    (centres, left_out)
}

/// Goes on for as long as any of the `waiting` fits the centres that are aligned already.
fn to_each_other(
    mut centres: Centres,
    mut waiting: Vec<(Unaligned, Misfit)>,
    network: &Network,
    settings: &Settings,
) -> (Centres, Vec<LeftOut>) {
    let mut left_out = Vec::new();
    while !waiting.is_empty() {
        let others = median_positions(&centres, network);
        let fit = |centre: &Unaligned| centre.fit(network, settings, |station| others[station]);
        let fits: Vec<_> = waiting.iter().map(|(centre, _)| fit(centre)).collect();
        let is_stuck = fits.iter().all(Result::is_err);
        for ((mut centre, to_frame), fit) in std::mem::take(&mut waiting).into_iter().zip(fits) {
            match fit {
                Ok(alignment) => {
                    centre.note_if_weak(&alignment.used, network, settings);
                    centre
                        .origin
                        .notes
                        .push(CentreNote::AlignedToOthers(to_frame));
                    centres.push(centre.transformed(alignment.fit, &[], network));
                }
                Err(to_others) if is_stuck => {
                    left_out.push(
                        Unusable::NotAligned {
                            to_frame,
                            to_others,
                        }
                        .of(centre.origin.code),
                    );
                }
                Err(_) => waiting.push((centre, to_frame)),
            }
        }
    }
    (centres, left_out)
}

/// Each station's median among the aligned centres, if any has it.
fn median_positions(centres: &Centres, network: &Network) -> ByStation<Option<Target>> {
    let mut targets = ByStation::new();
    for solutions in centre::kept_by_station(centres, network) {
        let variances_m2 = solutions
            .iter()
            .map(|id| centres[id.centre].formal_m2[id.row].diagonal());
        let target = Target {
            offset_m: robust::median_vector(&centre::offsets_m(centres, &solutions)),
            variance_m2: variances_m2.sum::<Xyz>() / solutions.len().pow(2) as f64,
        };
        targets.push((!solutions.is_empty()).then_some(target));
    }
    targets
}

impl Unaligned {
    fn new(
        CentreSolution { origin, solution }: CentreSolution,
        network: &Network,
        settings: &Settings,
    ) -> Result<Self, LeftOut> {
        let factor = solution
            .normal
            .factorise()
            .map_err(|_| Unusable::SingularMatrix.of(origin.code))?;
        let basis = datum::basis(
            &network.positions_m(solution.stations()),
            HelmertModel::Seven,
        );
        let mut centre = Self {
            formal_m2: datum::formal_errors_m2(&factor, &basis).into(),
            origin,
            solution,
        };
        if settings.method.inherits_datum() {
            centre.firm_up(&factor, &basis);
        }
        Ok(centre)
    }

    /// Eq. 5 takes its datum from the centres' own weight in those directions. Where that is next to
    /// nothing, rounding would move the combination by centimetres.
    fn firm_up(&mut self, factor: &Cholesky, basis: &DMatrix<f64>) {
        let stations = self.solution.stations().len() as f64;
        let error_m = factor.forward(basis.clone()).norm() / stations.sqrt();
        if error_m > LOOSEST_DATUM_M {
            self.solution.normal.constrain(DATUM_WEIGHT_PER_M2, basis);
            self.origin.repaired = true;
            self.origin.notes.push(CentreNote::LooseDatum {
                error_m,
                weight_per_m2: DATUM_WEIGHT_PER_M2,
            });
        }
    }

    fn fit_to_frame(&self, network: &Network, settings: &Settings) -> Result<Alignment, Misfit> {
        self.fit(network, settings, |station| {
            let target = network.stations[station].as_reference();
            target.filter(|_| !self.origin.not_reference.contains(&station))
        })
    }

    /// Weighs each station by the errors of both sides, and drops those beyond the paper's 3 cm.
    fn fit(
        &self,
        network: &Network,
        settings: &Settings,
        target: impl Fn(StationId) -> Option<Target>,
    ) -> Result<Alignment, Misfit> {
        let (mut offered, mut ties) = (Vec::new(), Vec::new());
        for (row, &station) in self.solution.stations().iter_enumerated() {
            let Some(target) = target(station) else {
                continue;
            };
            offered.push(station);
            ties.push(Tie {
                position_m: network.stations[station].approximate_m,
                difference_m: target.offset_m - self.solution.offsets_m[row],
                variance_m2: target.variance_m2 + self.formal_m2[row].diagonal(),
            });
        }

        let (shared, needed) = (ties.len(), settings.min_reference_stations);
        match fit::screened(&ties, settings.model(), settings) {
            Some(found) if found.largest_mm <= settings.reference_limit_mm => Ok(Alignment {
                fit: found.fit,
                used: linalg::pick(&offered, &found.used),
                offered: shared,
            }),
            Some(found) => Err(Misfit::Residuals {
                shared,
                used: found.used.len(),
                largest_mm: found.largest_mm,
            }),
            None if shared >= needed => Err(Misfit::Clustered { shared }),
            None => Err(Misfit::FewStations { shared, needed }),
        }
    }

    fn in_frame(mut self, alignment: Alignment, network: &Network, settings: &Settings) -> Centre {
        let Alignment { fit, used, offered } = alignment;
        self.note_if_weak(&used, network, settings);
        if 2 * used.len() < offered {
            let cause = Cause::FewReferencesFit {
                used: used.len(),
                offered,
            };
            self.origin
                .findings
                .push(Finding::of_centre(self.origin.code, Vec::new(), cause));
        }
        self.transformed(fit, &used, network)
    }

    /// `joint` aligns each centre anew, so there only the combination's datum matters.
    fn note_if_weak(&mut self, references: &[StationId], network: &Network, settings: &Settings) {
        if settings.method.inherits_datum() {
            let (code, stations) = (self.origin.code, &self.solution.stations().raw);
            let weak = network.weak_datum(vec![code], references, stations, HelmertModel::Seven);
            self.origin.findings.extend(weak.map(|weak| Finding {
                centre: Some(code),
                ..weak
            }));
        }
    }

    fn transformed(self, fit: Fit, references: &[StationId], network: &Network) -> Centre {
        let Solution {
            normal,
            mut offsets_m,
        } = self.solution;
        for (offset_m, position_m) in offsets_m
            .iter_mut()
            .zip(network.positions_m(&normal.parameters))
        {
            *offset_m += fit.helmert.shift_m(&position_m);
        }
        Centre {
            origin: self.origin,
            status: ti_vec![Status::Kept; offsets_m.len()],
            normal,
            scale: 1.0,
            offsets_m,
            formal_m2: self.formal_m2,
            fit,
            references: network.labels(references),
        }
    }
}
