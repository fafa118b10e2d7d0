//! One centre in one pass of the joint adjustment.

use nalgebra::{DMatrix, Matrix3};

use crate::combine::adjustment::differences_m;
use crate::combine::align::{Aligned, Status};
use crate::combine::linalg::{self, Cholesky};
use crate::combine::network::Network;
use crate::combine::{Error, Settings, datum};
use crate::geodesy::Xyz;

/// The weight left in each centre's Helmert directions, as a share of a station's. It keeps the
/// sum invertible however thinly the centres overlap, and changes shapes by as little.
const LOOSE_DATUM: f64 = 1e-6;

/// A direction in which a centre has less redundancy than this is not tested.
const LEAST_REDUNDANCY: f64 = 1e-4;

/// A centre's weight with its own parameters `D` eliminated: `W = N - N D (Dᵀ N D + Λ)⁻¹ Dᵀ N`.
///
/// `D` has the Helmert directions, three columns for each rejected station, and one along each
/// dispute. Only the last have a prior weight `Λ`.
pub struct Member<'a> {
    pub centre: &'a Aligned,
    pub weight: DMatrix<f64>,
    /// Orthonormal Helmert directions of the kept stations.
    basis: DMatrix<f64>,
    rejected: Vec<usize>,
    /// The factor `L` of `Dᵀ N D + Λ`, and `L⁻¹ Dᵀ N`.
    factor: Cholesky,
    half_gain: DMatrix<f64>,
}

/// How far one solution lies from what all the others say.
#[derive(Clone, Copy)]
pub struct Test {
    pub place: usize,
    pub offset_m: Xyz,
    /// χ² with three degrees of freedom, if the weights are right.
    pub statistic: f64,
}

pub struct Assessment {
    /// `vᵀ W v`
    pub squares: f64,
    pub redundancy: f64,
    /// Of the kept solutions that another centre has too.
    pub kept: Vec<Test>,
    pub rejected: Vec<Test>,
}

impl<'a> Member<'a> {
    pub fn new(
        centre: &'a Aligned,
        disputes_m: &[Option<Xyz>],
        network: &Network,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let kept = Vec::from_iter(centre.kept().map(|(place, _)| place));
        let rejected = Vec::from_iter(
            (0..centre.status.len()).filter(|&place| centre.status[place] == Status::Rejected),
        );
        let disputes = Vec::from_iter(
            centre.kept().filter_map(|(place, station)| Some((place, disputes_m[station]?))),
        );
        let positions_m = network.positions_m(&centre.stations);
        let basis = datum::basis_of_groups(&positions_m, &[kept], settings.helmert);
        // These move the rejected stations too, so that their offsets are what is left over.
        let motions = datum::basis(&positions_m, settings.helmert);
        if motions.ncols() != basis.ncols() {
            return Err(Error::Singular(centre.origin.code.into()));
        }

        let (helmert, first_dispute) = (basis.ncols(), basis.ncols() + 3 * rejected.len());
        let mut design = motions.resize_horizontally(first_dispute + disputes.len(), 0.0);
        linalg::rows_of(&rejected)
            .into_iter()
            .enumerate()
            .for_each(|(k, row)| design[(row, helmert + k)] = 1.0);
        // Either side of a dispute may be wrong by its whole size. With that variance the position
        // lies midway, its error is half the gap, and the neighbours are not disturbed.
        for (k, (place, gap_m)) in disputes.iter().enumerate() {
            design
                .fixed_view_mut::<3, 1>(3 * place, first_dispute + k)
                .copy_from(&(gap_m / 2f64.sqrt()));
        }
        let weighted = linalg::transposed_product(&design, &centre.normal);
        let mut small = linalg::product(&weighted, &design);
        (first_dispute..small.nrows()).for_each(|k| small[(k, k)] += 1.0);
        let factor =
            Cholesky::new(small).map_err(|_| Error::Singular(centre.origin.code.into()))?;
        let half_gain = factor.forward(weighted);
        let mut weight = centre.normal.clone();
        linalg::add_gram(&mut weight, -1.0, &half_gain);
        for row in linalg::rows_of(&rejected) {
            weight.fill_row(row, 0.0);
            weight.fill_column(row, 0.0);
        }
        Ok(Self { centre, weight, basis, rejected, factor, half_gain })
    }

    /// What it adds to the normal matrix.
    pub fn loosely_held(&self) -> DMatrix<f64> {
        let typical = linalg::median(self.centre.normal.diagonal().iter().copied()).unwrap_or(0.0);
        let mut weight = self.weight.clone();
        linalg::add_gram(&mut weight, LOOSE_DATUM * typical, &self.basis.transpose());
        weight
    }

    pub fn assess(
        &self,
        combined_m: &[Xyz],
        covariance_m2: &DMatrix<f64>,
        shared: impl Fn(usize) -> bool,
    ) -> Assessment {
        let rows = linalg::rows_of(&self.centre.stations);
        let own_m2 = linalg::submatrix(covariance_m2, &rows, &rows);
        let difference_m = linalg::flatten(&differences_m(self.centre, combined_m));
        let (pull, spread) = (
            linalg::apply(&self.weight, &difference_m),
            linalg::half_product(&own_m2, &self.weight),
        );
        let pulls = linalg::unflatten(&pull);

        // With g = (W v)ₛ and M = (W - W Q W)ₛₛ, the offset from the others is M⁻¹ g.
        let kept =
            self.centre.kept().filter(|&(_, station)| shared(station)).filter_map(|(place, _)| {
                let half = linalg::column_products(&self.weight, &spread, place);
                let redundant = linalg::block(&self.weight, place) * (1.0 + LEAST_REDUNDANCY)
                    - half
                    - half.transpose();
                let offset_m = redundant.cholesky()?.solve(&pulls[place]);
                Some(Test { place, offset_m, statistic: offset_m.dot(&pulls[place]) })
            });

        // A rejected solution's offset is its own parameter. Its covariance has two independent
        // parts: the centre's, and the combination's.
        let gain = self
            .factor
            .backward(self.half_gain.clone())
            .rows(self.basis.ncols(), 3 * self.rejected.len())
            .transpose();
        let offsets_m = linalg::unflatten(&gain.tr_mul(&difference_m));
        let both = linalg::product(&own_m2, &gain);
        let size = self.half_gain.nrows();
        let cofactor = self.factor.solve(DMatrix::identity(size, size));
        let rejected = self.rejected.iter().enumerate().map(|(k, &place)| {
            let first = self.basis.ncols() + 3 * k;
            let variance_m2: Matrix3<f64> = cofactor.fixed_view::<3, 3>(first, first)
                + linalg::column_products(&gain, &both, k);
            let statistic = variance_m2
                .cholesky()
                .map_or(f64::INFINITY, |factor| offsets_m[k].dot(&factor.solve(&offsets_m[k])));
            Test { place, offset_m: offsets_m[k], statistic }
        });

        let rank = (3 * self.centre.kept().count()).saturating_sub(self.basis.ncols());
        Assessment {
            squares: difference_m.dot(&pull).max(0.0),
            redundancy: (rank as f64 - 2.0 * spread.trace()).max(0.0),
            kept: kept.collect(),
            rejected: rejected.collect(),
        }
    }
}
