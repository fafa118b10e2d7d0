//! The paper's eq. 5: the combination is the mean of the centres' solutions, each weighted by its
//! whole normal matrix.
//!
//! ```text
//! (Σ Nᵢ) x = Σ Nᵢ xᵢ     (5)
//! ```
//!
//! `xᵢ` is centre `i`'s aligned solution, and `Nᵢ` the inverse of its free covariance (eq. 4) after
//! equalising. A centre adds nothing at a station that it lacks, or at which it is rejected. The
//! centres are taken as independent.

use nalgebra::DMatrix;

use crate::adjust::{Estimate, Sum, linalg};
use crate::combine::centre::{self, Centres, Status};
use crate::combine::index::{ByStation, Row, SolutionId, StationId};
use crate::combine::network::Network;
use crate::combine::{Error, adjustment};
use crate::geodesy::Xyz;

/// Eq. 5, solved for the solutions that are kept so far.
pub struct Stack {
    pub centres: Centres,
    /// `x`
    pub combined_m: ByStation<Xyz>,
    /// `Σ Nᵢ`, factored once: each pass of the outlier test only takes a little from it.
    sum: Sum<StationId>,
}

impl Stack {
    pub fn solve(mut centres: Centres, network: &Network) -> Result<Self, Error> {
        // Gross offsets are rejected already, but still in their matrices.
        for centre in &mut centres {
            let rows = centre.rejected();
            if !rows.is_empty() {
                centre
                    .normal
                    .eliminate_in_place(&rows)
                    .map_err(|_| Error::SingularCentre(centre.code()))?;
            }
        }
        let (sum, guess_m) = (
            add_up(&centres, network)?,
            centre::median_offsets_m(&centres, network),
        );
        Ok(Self::solved(centres, sum, guess_m))
    }

    fn solved(centres: Centres, sum: Sum<StationId>, guess_m: ByStation<Xyz>) -> Self {
        let weighted = centres.iter().map(|centre| (centre, &centre.normal));
        let combined_m = adjustment::weighted_mean_m(&sum, weighted, guess_m);
        Self {
            centres,
            combined_m,
            sum,
        }
    }

    /// Rejects these solutions, and solves again.
    pub fn without(mut self, solutions: &[SolutionId], network: &Network) -> Result<Self, Error> {
        let lost = reject(&mut self.centres, solutions, network)?;
        let sum = match self.sum.less(lost) {
            Some(sum) => sum,
            None => add_up(&self.centres, network)?,
        };
        Ok(Self::solved(self.centres, sum, self.combined_m))
    }

    /// The combination with its cofactor matrix `(Σ Nᵢ)⁻¹`. That needs a factor of the final sum, and
    /// the positions are best taken from it too.
    pub fn finish(self, network: &Network) -> Result<(Centres, Estimate<StationId>), Error> {
        let Self {
            centres,
            combined_m,
            sum,
        } = self;
        let sum = match Some(sum).filter(|sum| !sum.has_lost()) {
            Some(sum) => sum,
            None => add_up(&centres, network)?,
        };
        let Self {
            centres,
            combined_m,
            sum,
        } = Self::solved(centres, sum, combined_m);
        Ok((
            centres,
            Estimate {
                values: combined_m,
                covariance: sum.into_covariance(),
            },
        ))
    }
}

fn add_up(centres: &Centres, network: &Network) -> Result<Sum<StationId>, Error> {
    let size = 3 * network.stations.len();
    let normals = centres.iter().map(|centre| &centre.normal);
    adjustment::sum_weights(normals, linalg::zeros(size, size), centres, network)
}

/// Eliminates solutions from their centres' matrices. Returns `U`, where `Σ Nᵢ` loses `U Uᵀ`.
fn reject(
    centres: &mut Centres,
    solutions: &[SolutionId],
    network: &Network,
) -> Result<DMatrix<f64>, Error> {
    let mut lost = linalg::zeros(3 * network.stations.len(), 3 * solutions.len());
    let mut first_column = 0;
    for (id, centre) in centres.iter_mut_enumerated() {
        let own = solutions.iter().filter(|solution| solution.centre == id);
        let rows: Vec<Row> = own.map(|solution| solution.row).collect();
        if rows.is_empty() {
            continue;
        }
        let own_loss = centre
            .normal
            .eliminate_in_place(&rows)
            .map_err(|_| Error::SingularCentre(centre.code()))?;
        for &row in &rows {
            centre.status[row] = Status::Rejected;
        }
        for (column, in_network) in own_loss
            .column_iter()
            .zip(linalg::rows_of(&centre.stations().raw))
        {
            lost.view_mut((in_network, first_column), (1, column.len()))
                .tr_copy_from(&column);
        }
        first_column += own_loss.nrows();
    }
    Ok(lost)
}
