//! The paper's combination (eqs 5 and 6) of the aligned solutions, and its outlier test.

use nalgebra::{DMatrix, DVector};

use super::adjustment::{self, Adjustment, differences_m};
use super::align::{Aligned, Status, kept_by_station};
use super::linalg::{self, Cholesky};
use super::network::Network;
use super::note::Note;
use super::settings::{HelmertModel, Settings};
use super::{Error, datum};
use crate::geodesy::{MM_PER_M, Xyz, local_axes};

pub fn adjust(
    centres: &mut [Aligned],
    network: &Network,
    settings: &Settings,
) -> Result<Adjustment, Error> {
    let size = 3 * network.stations.len();
    let mut offsets_m = adjustment::starting_offsets_m(centres, network.stations.len());
    let gross = Vec::from_iter(rejected(centres));
    eliminate(centres, &gross, size)?;
    let mut stack = Stack::new(centres, network)?;
    let (mut passes, mut notes) = (0, Vec::new());
    let test = loop {
        stack.solve(centres, &mut offsets_m);
        passes += 1;
        let test = Test::new(centres, &offsets_m, network, settings);
        if test.to_reject.is_empty() {
            break test;
        } else if passes == settings.max_passes {
            notes.push(Note::NotSettled { method: settings.method, passes });
            break test;
        }
        let lost = eliminate(centres, &test.to_reject, size)?;
        stack = stack.without(lost, centres, network)?;
    };

    // The covariance needs a factor of the final matrix, and the positions are best taken from it too.
    let stack = stack.refreshed(centres, network)?;
    stack.solve(centres, &mut offsets_m);
    let (variance_factor, scatter_factor) = factors(centres, &offsets_m, test.has_scatter);
    let mut covariance_m2 = stack.factor.into_inverse();
    let groups = adjustment::groups(centres, network, settings);
    let basis = datum::basis_of_groups(
        &network.all_positions_m(),
        &adjustment::stations_of(&groups),
        HelmertModel::Seven,
    );
    let common_m2 = adjustment::common_errors_m2(
        centres,
        network.stations.len(),
        scatter_factor.unwrap_or(0.0),
        settings,
    );
    let own_m2 = datum::datum_free_blocks_m2(&covariance_m2, &basis);
    let errors_m2 = own_m2
        .iter()
        .zip(common_m2)
        .map(|(own, common)| own * scatter_factor.unwrap_or(1.0) + common)
        .collect();
    covariance_m2 *= variance_factor;
    let offset_m = |centre: &Aligned, place: usize| {
        centre.offsets_m[place] - offsets_m[centre.stations[place]]
    };
    let rejections: Vec<_> = rejected(centres)
        .map(|(centre, place)| (centre, place, offset_m(&centres[centre], place)))
        .collect();
    let mut disputed = test.suspect;
    let rivals = adjustment::find_rivals(&rejections, &mut disputed, centres, network, settings);
    Ok(Adjustment {
        offsets_m,
        covariance_m2,
        errors_m2,
        disputed,
        rejections,
        rivals,
        variance_factor,
        scatter_factor,
        passes,
        groups,
        constraints: None,
        notes,
    })
}

fn rejected(centres: &[Aligned]) -> impl Iterator<Item = (usize, usize)> {
    centres.iter().enumerate().flat_map(|(index, centre)| {
        (0..centre.status.len())
            .filter(|&place| centre.status[place] == Status::Rejected)
            .map(move |place| (index, place))
    })
}

/// Eq. 6, with each centre's own variance factor taken as 1, and the scatter factor.
fn factors(centres: &[Aligned], offsets_m: &[Xyz], has_scatter: bool) -> (f64, Option<f64>) {
    let square = |centre: &Aligned| {
        let difference_m = linalg::flatten(&differences_m(centre, offsets_m));
        difference_m.dot(&linalg::apply(&centre.normal, &difference_m))
    };
    let squares: f64 = centres.iter().map(square).sum();
    let own: f64 = centres.iter().map(|centre| centre.origin.counts.degrees_of_freedom).sum();
    let shared = 3.0
        * (centres.iter().map(|centre| centre.kept().count()).sum::<usize>() - offsets_m.len())
            as f64;
    // Equal inputs without statistics would give a factor of zero, and with it no covariance.
    let variance_factor =
        if own > 0.0 || has_scatter { (own + squares) / (own + shared) } else { 1.0 };
    (variance_factor, has_scatter.then(|| squares / shared))
}

/// One pass of the three-sigma test.
struct Test {
    suspect: Vec<bool>,
    /// Centre and place.
    to_reject: Vec<(usize, usize)>,
    /// Whether the centres differ at all.
    has_scatter: bool,
}

impl Test {
    fn new(centres: &[Aligned], offsets_m: &[Xyz], network: &Network, settings: &Settings) -> Self {
        let solutions = kept_by_station(centres, offsets_m.len());
        let local_differences_m =
            |(station, solutions): (usize, &Vec<(usize, usize)>)| -> Vec<Xyz> {
                let axes = local_axes(&network.stations[station].approximate_m);
                let shared = solutions.iter().filter(|_| solutions.len() > 1);
                shared
                    .map(|&(centre, place)| {
                        axes * (centres[centre].offsets_m[place] - offsets_m[station])
                    })
                    .collect()
            };
        let differences_m: Vec<_> = solutions.iter().enumerate().map(local_differences_m).collect();
        let all = differences_m.iter().flatten();
        let rms_m = (all.clone().map(|m| m.component_mul(m)).sum::<Xyz>()
            / all.count().max(1) as f64)
            .map(f64::sqrt);
        let floor_m = settings.outlier_floor_mm / MM_PER_M;
        let limit_m = rms_m.map(|m| (settings.outlier_rms_ratio * m).max(floor_m));

        let mut test =
            Self { suspect: Vec::new(), to_reject: Vec::new(), has_scatter: rms_m.max() > floor_m };
        for (solutions, differences_m) in solutions.iter().zip(&differences_m) {
            let suspect =
                differences_m.iter().any(|m| (0..3).any(|axis| m[axis].abs() > limit_m[axis]));
            test.suspect.push(suspect);
            if suspect && solutions.len() > settings.keep_solutions {
                // A blunder drags the combination towards itself, so the largest difference may
                // be a good centre's. The median is not dragged.
                let median_m = linalg::median_vector(differences_m);
                let distance =
                    |k: usize| (differences_m[k] - median_m).component_div(&limit_m).norm();
                let farthest =
                    (0..solutions.len()).rev().max_by(|&a, &b| distance(a).total_cmp(&distance(b)));
                test.to_reject.extend(farthest.map(|k| solutions[k]));
            }
        }
        test
    }
}

/// Eliminates solutions from their centres' matrices, which leaves their rows zero.
/// Returns `U`, where `U Uᵀ` is what `Σ Nᵢ` loses.
fn eliminate(
    centres: &mut [Aligned],
    solutions: &[(usize, usize)],
    size: usize,
) -> Result<DMatrix<f64>, Error> {
    let (mut lost, mut column) = (linalg::zeros(size, 3 * solutions.len()), 0);
    for (index, centre) in centres.iter_mut().enumerate() {
        let places = Vec::from_iter(
            solutions.iter().filter(|solution| solution.0 == index).map(|solution| solution.1),
        );
        if places.is_empty() {
            continue;
        }
        let (rows, all) = (linalg::rows_of(&places), Vec::from_iter(0..centre.normal.nrows()));
        let factor = Cholesky::new(linalg::submatrix(&centre.normal, &rows, &rows))
            .map_err(|_| Error::Singular(centre.origin.code.into()))?;
        let removed = factor.forward(linalg::submatrix(&centre.normal, &rows, &all));
        linalg::add_gram(&mut centre.normal, -1.0, &removed);
        for &row in &rows {
            centre.normal.fill_row(row, 0.0);
            centre.normal.fill_column(row, 0.0);
        }
        places.iter().for_each(|&place| centre.status[place] = Status::Rejected);
        for (own, row) in linalg::rows_of(&centre.stations).into_iter().enumerate() {
            lost.view_mut((row, column), (1, rows.len())).tr_copy_from(&removed.column(own));
        }
        column += rows.len();
    }
    Ok(lost)
}

/// `Σ Nᵢ`, factorised once. Rejections change it by a matrix of low rank, and Woodbury's identity
/// carries them: with `Z = L⁻¹ U`, the inverse is `L⁻ᵀ (I + Z (I - Zᵀ Z)⁻¹ Zᵀ) L⁻¹`.
struct Stack {
    factor: Cholesky,
    update: Option<Update>,
}

struct Update {
    z: DMatrix<f64>,
    /// The lower triangle of `I - Zᵀ Z`, and its factor.
    capacitance: DMatrix<f64>,
    factor: Cholesky,
}

impl Stack {
    fn new(centres: &[Aligned], network: &Network) -> Result<Self, Error> {
        let mut normal = linalg::zeros(3 * network.stations.len(), 3 * network.stations.len());
        let parts = centres.iter().map(|centre| (&centre.stations[..], &centre.normal));
        linalg::sum_lower(&mut normal, &Vec::from_iter(parts));
        Ok(Self { factor: adjustment::factorise(normal, centres, network)?, update: None })
    }

    fn refreshed(self, centres: &[Aligned], network: &Network) -> Result<Self, Error> {
        if self.update.is_none() {
            return Ok(self);
        }
        drop(self);
        Self::new(centres, network)
    }

    fn without(
        mut self,
        lost: DMatrix<f64>,
        centres: &[Aligned],
        network: &Network,
    ) -> Result<Self, Error> {
        let (size, added) = lost.shape();
        let (z, capacitance) = self
            .update
            .take()
            .map_or((linalg::zeros(size, 0), linalg::zeros(0, 0)), |u| (u.z, u.capacitance));
        let (before, rank) = (z.ncols(), z.ncols() + added);
        // Beyond this rank a new factor is cheaper.
        if 3 * rank <= size {
            let fresh = self.factor.forward(lost);
            let mut z = z.resize_horizontally(rank, 0.0);
            z.columns_mut(before, added).copy_from(&fresh);
            let mut capacitance = capacitance.resize(rank, rank, 0.0);
            capacitance.rows_mut(before, added).copy_from(&-linalg::transposed_product(&fresh, &z));
            (before..rank).for_each(|k| capacitance[(k, k)] += 1.0);
            if let Ok(factor) = Cholesky::new(capacitance.clone()) {
                return Ok(Self { update: Some(Update { z, capacitance, factor }), ..self });
            }
        }
        drop(self);
        Self::new(centres, network)
    }

    /// Eq. 5, as a correction to `offsets_m`.
    fn solve(&self, centres: &[Aligned], offsets_m: &mut [Xyz]) {
        let pull: DVector<f64> =
            adjustment::pull(centres.iter().map(|centre| (centre, &centre.normal)), offsets_m);
        let mut half = self.factor.forward(linalg::as_column(&pull));
        if let Some(Update { z, factor, .. }) = &self.update {
            half += linalg::product(z, &factor.solve(linalg::transposed_product(z, &half)));
        }
        adjustment::correct(offsets_m, &linalg::as_vector(self.factor.backward(half)));
    }
}
