//! One centre in one pass of the joint adjustment.

use nalgebra::{DMatrix, DVector, Matrix3};

use crate::adjust::{Estimate, NormalMatrix, Reduction, linalg, robust};
use crate::combine::centre::Centre;
use crate::combine::index::{ByStation, Row, SolutionId, StationId};
use crate::combine::network::Network;
use crate::combine::{Error, Settings, datum};
use crate::geodesy::Xyz;

/// The weight left in each centre's Helmert directions, as a share of a station's. It keeps the
/// sum invertible however thinly the centres overlap, and changes shapes by as little.
const LOOSE_DATUM: f64 = 1e-6;

/// A direction in which a centre has less redundancy than this is not tested.
const LEAST_REDUNDANCY: f64 = 1e-4;

/// A centre with its own unknowns eliminated: the Helmert parameters, three for each rejected
/// station, and one along each dispute. Only the last have an a priori weight.
pub struct Reduced<'a> {
    pub centre: &'a Centre,
    reduction: Reduction<StationId>,
    /// Orthonormal Helmert directions of the kept stations.
    basis: DMatrix<f64>,
}

/// How far one solution lies from what all the others say.
#[derive(Clone, Copy)]
pub struct Test {
    pub row: Row,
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

impl<'a> Reduced<'a> {
    /// `gaps_m` says how far apart the sides of each disputed station lie.
    pub fn new(
        centre: &'a Centre,
        gaps_m: &ByStation<Option<Xyz>>,
        network: &Network,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let positions_m = network.positions_m(centre.stations());
        let kept = centre.kept().map(|(row, _)| row.into()).collect();
        let basis = datum::basis_of_groups(&positions_m, &[kept], settings.helmert);
        // These move the rejected stations too, so that their offsets are what is left over.
        let helmert = datum::basis(&positions_m, settings.helmert);
        if helmert.ncols() != basis.ncols() {
            return Err(Error::SingularCentre(centre.code()));
        }

        let rejected = centre.rejected();
        let disputes: Vec<(Row, Xyz)> = centre
            .kept()
            .filter_map(|(row, station)| Some((row, gaps_m[station]?)))
            .collect();
        let first_dispute = basis.ncols() + 3 * rejected.len();
        let mut motions = helmert.resize_horizontally(first_dispute + disputes.len(), 0.0);
        for (column, row) in (basis.ncols()..).zip(linalg::rows_of(&rejected)) {
            motions[(row, column)] = 1.0;
        }
        // Either side of a dispute may be wrong by its whole size. With that variance the position
        // lies midway, its error is half the gap, and the neighbours are not disturbed.
        for (column, (row, gap_m)) in (first_dispute..).zip(&disputes) {
            motions
                .fixed_view_mut::<3, 1>(3 * usize::from(*row), column)
                .copy_from(&(gap_m / 2f64.sqrt()));
        }

        let reduction = centre
            .normal
            .clone()
            .eliminate_motions(&motions, disputes.len());
        let mut reduction = reduction.ok_or(Error::SingularCentre(centre.code()))?;
        reduction.weight.clear(&rejected);
        Ok(Self {
            centre,
            reduction,
            basis,
        })
    }

    /// `W`
    pub fn weight(&self) -> &NormalMatrix<StationId> {
        &self.reduction.weight
    }

    /// What it adds to the normal matrix.
    pub fn loosely_held(&self) -> NormalMatrix<StationId> {
        let typical = robust::median(self.centre.normal.values.diagonal().iter().copied());
        let mut weight = self.weight().clone();
        weight.constrain(LOOSE_DATUM * typical.unwrap_or(0.0), &self.basis);
        weight
    }

    pub fn assess(
        &self,
        combined: &Estimate<StationId>,
        solutions: &ByStation<Vec<SolutionId>>,
    ) -> Assessment {
        // `Q`, the combination's covariance at this centre's stations.
        let covariance_m2 = combined.covariance_of(&self.centre.stations().raw);
        let residuals_m = self.centre.residuals_m(&combined.values);
        let weighted = self.weight().times(&residuals_m);
        let half_qw = linalg::half_product(&covariance_m2, &self.weight().values);

        // With g = (W v)ₛ and M = (W - W Q W)ₛₛ, the offset from the others is M⁻¹ g.
        let mut kept = Vec::new();
        for (row, _) in self
            .centre
            .kept()
            .filter(|&(_, station)| solutions[station].len() > 1)
        {
            let half_wqw = linalg::column_products(&self.weight().values, &half_qw, row);
            let m = self.weight().block(row) * (1.0 + LEAST_REDUNDANCY)
                - half_wqw
                - half_wqw.transpose();
            if let Some(factor) = m.cholesky() {
                let offset_m = factor.solve(&weighted[row]);
                kept.push(Test {
                    row,
                    offset_m,
                    statistic: offset_m.dot(&weighted[row]),
                });
            }
        }

        let residuals_m = linalg::flatten(&residuals_m.raw);
        let rank = (3 * self.centre.kept().count()).saturating_sub(self.basis.ncols());
        Assessment {
            squares: residuals_m.dot(&linalg::flatten(&weighted.raw)).max(0.0),
            redundancy: (rank as f64 - 2.0 * half_qw.trace()).max(0.0),
            kept,
            rejected: self.test_rejected(&residuals_m, &covariance_m2),
        }
    }

    /// A rejected solution's offset is its own unknown. Its covariance has two independent parts:
    /// the centre's, and the combination's.
    fn test_rejected(&self, residuals_m: &DVector<f64>, covariance_m2: &DMatrix<f64>) -> Vec<Test> {
        let (rejected, first) = (self.centre.rejected(), self.basis.ncols());
        let gain = self
            .reduction
            .gain()
            .rows(first, 3 * rejected.len())
            .transpose();
        let offsets_m = linalg::unflatten(&gain.tr_mul(residuals_m));
        let (own_m2, inherited) = (
            self.reduction.covariance(),
            linalg::product(covariance_m2, &gain),
        );

        let mut tests = Vec::new();
        for (index, (row, offset_m)) in rejected.into_iter().zip(offsets_m).enumerate() {
            let corner = first + 3 * index;
            let variance_m2: Matrix3<f64> = own_m2.fixed_view::<3, 3>(corner, corner)
                + linalg::column_products(&gain, &inherited, index);
            let statistic = match variance_m2.cholesky() {
                Some(factor) => offset_m.dot(&factor.solve(&offset_m)),
                None => f64::INFINITY,
            };
            tests.push(Test {
                row,
                offset_m,
                statistic,
            });
        }
        tests
    }
}
