//! A minimum constraint that a file does not state bends nothing. But by eq. 5 the centre that holds
//! its datum most firmly decides where the network lies, so no file's word is taken on that.

use nalgebra::{DMatrix, Matrix3};
use rayon::prelude::*;

use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::robust;
use crate::combine::centre::{Centre, Centres};
use crate::combine::network::Network;
use crate::combine::note::CentreNote;
use crate::combine::settings::HelmertModel;
use crate::combine::{Settings, datum};

/// The observations do tell scale and orientation. With this many times the others' weight there, a
/// constraint does.
const RULING_RATIO: f64 = 10.0;

/// How firmly a centre holds its seven motions, as if it were equalised.
struct Hold {
    /// Orthonormal, with the translations first.
    basis: DMatrix<f64>,
    /// Of a shift of its whole network.
    translations: Matrix3<f64>,
    /// Along the other columns of `basis`, with the translations free.
    others: [f64; 4],
    equalising: f64,
}

/// Gives all centres the typical one's weight in the translations. One that holds its scale or its
/// orientation gets an ordinary weight there.
pub fn level(centres: &mut Centres, network: &Network, settings: &Settings) {
    let of_centre = |centre| Hold::new(centre, network, settings);
    let holds: Vec<Option<Hold>> = centres.raw.par_iter().map(of_centre).collect();
    let mut translations = Vec::from_iter(holds.iter().flatten().map(|hold| hold.translations));
    if translations.len() < 2 {
        return;
    }
    translations.sort_by(|a, b| a.trace().total_cmp(&b.trace()));
    let typical = translations[(translations.len() - 1) / 2];

    let level = |(index, centre): (usize, &mut Centre)| {
        let others = || holds[..index].iter().chain(&holds[index + 1..]).flatten();
        let usual = [0, 1, 2, 3].map(|motion| {
            robust::median(others().map(|other| other.others[motion])).unwrap_or(f64::INFINITY)
        });
        if let Some(hold) = &holds[index] {
            hold.replace(centre, typical, usual);
        }
    };
    centres.raw.par_iter_mut().enumerate().for_each(level);
}

impl Hold {
    /// `None` for stations in a line.
    fn new(centre: &Centre, network: &Network, settings: &Settings) -> Option<Self> {
        let positions_m = network.positions_m(centre.stations());
        let basis = datum::basis(&positions_m, HelmertModel::Seven);
        if basis.ncols() < 7 {
            return None;
        }
        let equalising = centre.mean_error_m(settings).powi(2);
        let weighted = linalg::transposed_product(&basis, &centre.normal.values);
        let of_motions = linalg::product(&weighted, &basis) * equalising;
        let translations = of_motions.fixed_view::<3, 3>(0, 0).into_owned();
        let links = of_motions.fixed_view::<3, 4>(0, 3);
        let others = of_motions.fixed_view::<4, 4>(3, 3)
            - links.transpose() * translations.cholesky()?.solve(&links);
        Some(Self {
            basis,
            translations: translations * positions_m.len() as f64,
            others: others.diagonal().into(),
            equalising,
        })
    }

    fn replace(&self, centre: &mut Centre, translations: Matrix3<f64>, usual: [f64; 4]) {
        let ratios = self
            .others
            .iter()
            .zip(usual)
            .map(|(own, usual)| own / usual);
        let ratio = ratios.fold(0.0, f64::max);
        let is_held = ratio > RULING_RATIO;
        let motions = self.basis.columns(0, if is_held { 7 } else { 3 });
        let weight = translations / (self.equalising * centre.stations().len() as f64);
        let Some(root) = weight.cholesky() else {
            return;
        };
        if centre.normal.let_go(&motions.into(), 0).is_none() {
            return;
        }
        if is_held {
            self.restore_orientation(centre);
            centre.origin.notes.push(CentreNote::TightDatum { ratio });
        }
        let shifts = self.basis.fixed_columns::<3>(0) * root.l();
        let shifts = DMatrix::from_column_slice(shifts.nrows(), 3, shifts.as_slice());
        centre.normal.constrain(1.0, &shifts);
    }

    /// Adds what independent stations with weights `D` tell of scale and orientation. That is
    /// `D A (Aᵀ D A)⁻¹ Aᵀ D`, less its part for the translations.
    fn restore_orientation(&self, centre: &mut Centre) {
        let mut weighted = self.basis.clone();
        for row in centre.stations().keys() {
            let first = 3 * usize::from(row);
            let own = centre.normal.block(row) * self.basis.rows(first, 3);
            weighted.rows_mut(first, 3).copy_from(&own);
        }
        if let Ok(factor) = Cholesky::new(self.basis.tr_mul(&weighted)) {
            let half = factor.forward(weighted.transpose());
            centre.normal.constrain(1.0, &half.rows(3, 4).transpose());
        }
    }
}
