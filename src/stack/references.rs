//! Step 5: the stations that tie the stack to the frame, and the fit of 14 parameters on them.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::align::FEWEST_STATIONS;
use super::diagnostics::Refusal;
use super::network::{Local, Network, StationId};
use super::unknowns::{Segment, Unknown, UnknownId, Unknowns};
use crate::adjust::linalg::{self, Cholesky};
use crate::adjust::{Estimate, robust};
use crate::frame;
use crate::geodesy::{Epoch, Xyz, helmert_design};

/// Seven parameters and their rates.
pub const PARAMETERS: usize = 14;
/// What a frame and a stack differ by, beyond what they state. It keeps the weights of stations
/// with very small errors alike.
const UNSTATED_MM: Local = Local::new(1.0, 1.0, 3.0);
const UNSTATED_MM_PER_Y: Local = Local::new(0.1, 0.1, 0.3);
/// A frame that states no errors is taken to have these.
const LEAST_SIGMA_M: f64 = 3e-4;
const LEAST_SIGMA_M_PER_Y: f64 = 3e-5;
/// Of χ² with six degrees of freedom: its median, and what one sound station in 1,000 exceeds.
const MEDIAN_CHI2: f64 = 5.35;
const LIMIT_CHI2: f64 = 22.5;

/// One segment of a station that the frame has.
#[derive(Clone)]
pub struct Candidate {
    pub station: StationId,
    /// Its place among the station's segments.
    pub segment: usize,
    /// The position and the velocity.
    pub unknowns: [UnknownId; 2],
    /// The frame's values of them, and their errors.
    pub in_frame: [Xyz; 2],
    pub frame_sigma: [Xyz; 2],
    pub refusal: Option<Refusal>,
}

/// One for each station for which the frame has a position and a velocity.
pub fn candidates(network: &Network<'_>, unknowns: &Unknowns) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for (id, station) in network.stations.iter_enumerated() {
        let Some((index, segment, reference)) = best_segment(network, unknowns, id) else {
            continue;
        };
        let Some(velocity_m_per_y) = reference.velocity_m_per_y else {
            continue;
        };
        let refusal = if station.reference(network.context).is_none() {
            Some(Refusal::NotReference)
        } else if !segment.has_published_velocity() {
            Some(Refusal::Short)
        } else {
            (!unknowns.stations[id].post_seismic.is_empty()).then_some(Refusal::PostSeismic)
        };
        candidates.push(Candidate {
            station: id,
            segment: index,
            unknowns: [segment.position, segment.velocity],
            in_frame: [reference.position_m, velocity_m_per_y],
            frame_sigma: [
                reference.sigma_m.map(|m| m.max(LEAST_SIGMA_M)),
                reference
                    .velocity_sigma_m_per_y
                    .map(|m_per_y| m_per_y.max(LEAST_SIGMA_M_PER_Y)),
            ],
            refusal,
        });
    }

    // Poor references are better than none.
    for pardoned in [Refusal::PostSeismic, Refusal::Short] {
        if used(&candidates).len() < FEWEST_STATIONS {
            for candidate in &mut candidates {
                candidate.refusal.take_if(|refusal| *refusal == pardoned);
            }
        }
    }
    candidates
}

pub fn used(candidates: &[Candidate]) -> Vec<&Candidate> {
    candidates
        .iter()
        .filter(|candidate| candidate.refusal.is_none())
        .collect()
}

/// The longest that has the frame's own number, and a velocity if any has.
fn best_segment<'a>(
    network: &Network<'_>,
    unknowns: &'a Unknowns,
    id: StationId,
) -> Option<(usize, &'a Segment, frame::Reference)> {
    let (monument, own) = (network.stations[id].in_frame?, &unknowns.stations[id]);
    let in_frame = own
        .segments
        .iter()
        .enumerate()
        .filter_map(|(index, segment)| {
            Some((
                index,
                segment,
                monument.linear_at(segment.data.middle()?, segment.epoch)?,
            ))
        });
    in_frame.max_by_key(|(_, segment, reference)| {
        let length_s = segment
            .data
            .end
            .map(|end| end.seconds_since(segment.within));
        let has_its_number = own.windows[segment.window].number == reference.segment;
        (segment.has_published_velocity(), has_its_number, length_s)
    })
}

/// `D`: what one unit of each of the 14 parameters does to these unknowns.
pub fn motions<'a>(
    of: impl IntoIterator<Item = &'a Unknown>,
    network: &Network<'_>,
    epoch: Epoch,
) -> DMatrix<f64> {
    let unknowns = Vec::from_iter(of);
    let mut motions = linalg::zeros(3 * unknowns.len(), PARAMETERS);
    for (index, unknown) in unknowns.into_iter().enumerate() {
        let design = helmert_design(&network.stations[unknown.station].origin_m);
        let factors = unknown
            .epoch
            .map_or([0.0, 1.0], |own| [1.0, own.years_since(epoch)]);
        for (column, factor) in [0, 7].into_iter().zip(factors) {
            motions
                .fixed_view_mut::<3, 7>(3 * index, column)
                .copy_from(&(design * factor));
        }
    }
    motions
}

/// One candidate's six equations, divided by their errors.
struct Equations {
    /// `L⁻¹`, where `L Lᵀ` is the covariance of the differences.
    whitening: DMatrix<f64>,
    design: DMatrix<f64>,
    differences: DVector<f64>,
}

/// The least-squares fit of the 14 parameters that take the stack to the frame.
pub struct Fit {
    equations: Vec<Equations>,
    pub parameters: DVector<f64>,
    cofactors: DMatrix<f64>,
}

/// What a fit is made from.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub network: &'a Network<'a>,
    pub unknowns: &'a Unknowns,
    pub estimate: &'a Estimate<UnknownId>,
}

impl Comparison<'_> {
    /// By the errors of both the stack and the frame. `None` if the stations do not determine it.
    pub fn weighted_fit(self, candidates: &[&Candidate]) -> Option<Fit> {
        self.fit(candidates, |candidate, part| {
            let of_frame =
                Matrix3::from_diagonal(&candidate.frame_sigma[part].map(|sigma| sigma * sigma));
            self.estimate.variance(candidate.unknowns[part]) + of_frame
        })
    }

    /// With the same weight for every station, as anyone can repeat it from the tables.
    pub fn plain_fit(self, candidates: &[&Candidate]) -> Option<Fit> {
        self.fit(candidates, |_, _| Matrix3::zeros())
    }

    fn fit(
        self,
        candidates: &[&Candidate],
        stated: impl Fn(&Candidate, usize) -> Matrix3<f64>,
    ) -> Option<Fit> {
        let (mut normal, mut right) = (
            linalg::zeros(PARAMETERS, PARAMETERS),
            DVector::zeros(PARAMETERS),
        );
        let mut equations = Vec::new();
        for candidate in candidates {
            let station = &self.network.stations[candidate.station];
            let mut covariance = linalg::zeros(6, 6);
            for (part, unstated) in [UNSTATED_MM, UNSTATED_MM_PER_Y].iter().enumerate() {
                linalg::add_block(
                    &mut covariance,
                    part,
                    &(stated(candidate, part) + station.covariance_m2(unstated)),
                );
            }
            let whitening = Cholesky::new(covariance)
                .ok()?
                .forward(DMatrix::identity(6, 6));
            let own = candidate.unknowns.map(|id| &self.unknowns.all[id]);
            let design =
                linalg::product(&whitening, &motions(own, self.network, self.unknowns.epoch));
            let differences =
                linalg::apply(&whitening, &-linalg::flatten(&self.misfits(candidate)));
            linalg::add_gram(&mut normal, 1.0, &design);
            right += linalg::apply(&design.transpose(), &differences);
            equations.push(Equations {
                whitening,
                design,
                differences,
            });
        }
        let cofactors = Cholesky::new(normal)
            .ok()
            .filter(|_| candidates.len() >= FEWEST_STATIONS)?
            .into_inverse();
        Some(Fit {
            equations,
            parameters: linalg::apply(&cofactors, &right),
            cofactors,
        })
    }

    /// The stack minus the frame, in position and in velocity.
    pub fn misfits(self, candidate: &Candidate) -> [Xyz; 2] {
        [0, 1].map(|part| self.estimate.values[candidate.unknowns[part]] - candidate.in_frame[part])
    }

    /// Refuses the station that fits the others worst, one at a time, while it is beyond the limit.
    pub fn screen(self, candidates: &mut [Candidate]) -> Option<Fit> {
        loop {
            let kept = used(candidates);
            let fit = self.weighted_fit(&kept)?;
            let Some(worst) = fit.outlier().filter(|_| kept.len() > FEWEST_STATIONS) else {
                return Some(fit);
            };
            let station = kept[worst].station;
            for candidate in candidates
                .iter_mut()
                .filter(|candidate| candidate.station == station)
            {
                candidate.refusal = Some(Refusal::Misfit);
            }
        }
    }
}

impl Fit {
    fn residuals(&self, equations: &Equations) -> DVector<f64> {
        &equations.differences - linalg::apply(&equations.design, &self.parameters)
    }

    /// Those of the seven parameters by the positions' residuals, and of their rates by the velocities'.
    pub fn sigmas(&self) -> DVector<f64> {
        let factors = [0, 3].map(|first| {
            let squares = self
                .equations
                .iter()
                .map(|one| self.residuals(one).rows(first, 3).norm_squared());
            squares.sum::<f64>() / (3 * self.equations.len() - 7) as f64
        });
        DVector::from_fn(PARAMETERS, |k, _| {
            (self.cofactors[(k, k)] * factors[k / 7]).sqrt()
        })
    }

    fn weighted_squares(&self) -> f64 {
        self.equations
            .iter()
            .map(|one| self.residuals(one).norm_squared())
            .sum()
    }

    /// What the weighted squares would lose without each station.
    fn chi2s(&self) -> Vec<f64> {
        /// Keeps the test defined for a station that alone decides a parameter.
        const LEAST_REDUNDANCY: f64 = 1e-6;
        let chi2 = |one: &Equations| {
            let followed = linalg::product(
                &one.design,
                &linalg::product(&self.cofactors, &one.design.transpose()),
            );
            let redundancy = DMatrix::identity(6, 6) * (1.0 + LEAST_REDUNDANCY) - followed;
            let residuals = self.residuals(one);
            Cholesky::new(redundancy).map_or(0.0, |factor| {
                residuals.dot(&factor.solve_vector(&residuals))
            })
        };
        self.equations.iter().map(chi2).collect()
    }

    /// An old frame misfits everywhere, so the limit grows with the misfit of the other stations.
    /// Their median finds that among many, and their sum among few, where one station spoils all.
    fn outlier(&self) -> Option<usize> {
        let chi2s = self.chi2s();
        let (worst, &chi2) = chi2s.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let freedom = (6 * (chi2s.len() - 1)).saturating_sub(PARAMETERS).max(1);
        let by_sum = (self.weighted_squares() - chi2) / freedom as f64;
        let by_median = robust::median(chi2s.iter().copied())? / MEDIAN_CHI2;
        (chi2 > LIMIT_CHI2 * by_sum.min(by_median).max(1.0)).then_some(worst)
    }

    /// `B`, which takes the differences of the stations' positions and velocities to the parameters.
    pub fn gain(&self) -> DMatrix<f64> {
        let mut weighted = linalg::zeros(PARAMETERS, 6 * self.equations.len());
        for (index, one) in self.equations.iter().enumerate() {
            weighted
                .columns_mut(6 * index, 6)
                .copy_from(&linalg::transposed_product(&one.design, &one.whitening));
        }
        linalg::product(&self.cofactors, &weighted)
    }
}
