//! The last step: every solution gets a velocity, and all positions one epoch.
//!
//! Where the data give no velocity, one is assumed. It is independent of all else, so its error
//! grows into the position with the distance from the data.

use nalgebra::DMatrix;
use typed_index_collections::TiVec;

use crate::adjust::Estimate;
use crate::frame::{Assumed, Assumption, Measured};
use crate::geodesy::{Epoch, MM_PER_M, NeuMm, Xyz, local_axes};
use crate::stack::diagnostics::{AssumedVelocity, SegmentReport, VelocityReport};
use crate::stack::motion::{Motion, Motions};
use crate::stack::network::{Network, StationId};
use crate::stack::unknowns::{Segment, UnknownId, Unknowns};

pub struct AtOneEpoch {
    pub epoch: Epoch,
    pub estimate: Estimate<UnknownId>,
    /// For each velocity that is assumed.
    assumptions: TiVec<UnknownId, Option<Assumption>>,
}

impl AtOneEpoch {
    pub fn new(
        network: &Network<'_>,
        motions: &Motions,
        unknowns: &Unknowns,
        estimate: Estimate<UnknownId>,
    ) -> Self {
        let mut all = Self {
            epoch: network
                .context
                .epoch
                .unwrap_or_else(|| usual_epoch(network, unknowns)),
            assumptions: vec![None; estimate.values.len()].into(),
            estimate,
        };
        let field = network
            .context
            .frame
            .velocity_field(&all.measured(motions, unknowns));
        for (id, station) in unknowns.stations.iter_enumerated() {
            let alike = station.segments.chunk_by(|a, b| a.velocity == b.velocity);
            for first in alike
                .map(|alike| &alike[0])
                .filter(|first| !first.has_published_velocity())
            {
                let position_m = all.estimate.values[first.position];
                let assumed = of_frame(network, id, first).unwrap_or_else(|| field.at(&position_m));
                let is_fitted = matches!(motions.of_stations[id], Some(Motion::Fitted(_)));
                all.assume(first, assumed, is_fitted);
            }
            station
                .segments
                .iter()
                .for_each(|segment| all.carry(segment));
        }
        all
    }

    /// Each station's latest, unless it is in doubt.
    fn measured(&self, motions: &Motions, unknowns: &Unknowns) -> Vec<Measured> {
        let stations = unknowns.stations.iter().zip(&motions.of_stations);
        let latest = stations.filter_map(|(own, motion)| {
            let latest = own
                .segments
                .last()
                .filter(|latest| latest.has_published_velocity())?;
            let is_sound = motion
                .as_ref()?
                .trajectory()
                .is_none_or(|fit| fit.is_reliable());
            let values = &self.estimate.values;
            is_sound.then(|| Measured {
                position_m: values[latest.position],
                velocity_m_per_y: values[latest.velocity],
            })
        });
        latest.collect()
    }

    /// If the station's own fit contradicts it, its error grows to cover that.
    fn assume(&mut self, segment: &Segment, mut assumed: Assumed, is_fitted: bool) {
        let (position_m, velocity) = (self.estimate.values[segment.position], segment.velocity);
        if is_fitted {
            let off_mm_per_y = local_axes(&position_m)
                * (self.estimate.values[velocity] - assumed.velocity_m_per_y)
                * MM_PER_M;
            let own_mm_per_y =
                NeuMm::from_covariance(&self.estimate.variance(velocity), &position_m).to_array();
            for axis in 0..3 {
                let beyond_chance = off_mm_per_y[axis].powi(2) - (2.0 * own_mm_per_y[axis]).powi(2);
                assumed.sigma_mm_per_y[axis] =
                    assumed.sigma_mm_per_y[axis].max(beyond_chance.max(0.0).sqrt());
            }
        }
        let row = 3 * usize::from(velocity);
        self.estimate.covariance.rows_mut(row, 3).fill(0.0);
        self.estimate.covariance.columns_mut(row, 3).fill(0.0);
        self.estimate
            .add_variance(velocity, &assumed.covariance(&position_m));
        self.estimate.values[velocity] = assumed.velocity_m_per_y;
        self.assumptions[velocity] = Some(assumed.source);
    }

    fn carry(&mut self, segment: &Segment) {
        let years = self.epoch.years_since(segment.epoch);
        let moved_m = self.estimate.values[segment.velocity] * years;
        self.estimate.values[segment.position] += moved_m;
        add_multiple(
            &mut self.estimate.covariance,
            segment.position.into(),
            years,
            segment.velocity.into(),
        );
    }

    /// A weight on pairs of a position at `from` and its velocity becomes one at this epoch.
    pub fn carry_weight(&self, mut weight: DMatrix<f64>, from: Epoch) -> DMatrix<f64> {
        for position in (0..weight.nrows() / 3).step_by(2) {
            add_multiple(
                &mut weight,
                position + 1,
                from.years_since(self.epoch),
                position,
            );
        }
        weight
    }

    pub fn report(&self, segment: &Segment, solution: u32) -> SegmentReport {
        /// To a tenth of a micrometre.
        fn rounded(value: f64) -> f64 {
            (value * 1e7).round() / 1e7
        }
        let estimate = &self.estimate;
        let (position_m, velocity_m_per_y) = (
            estimate.values[segment.position],
            estimate.values[segment.velocity],
        );
        let axes = local_axes(&position_m);
        let local = axes * estimate.variance(segment.velocity) * axes.transpose();
        let velocity = VelocityReport {
            xyz_m_per_y: velocity_m_per_y.map(rounded).into(),
            mm_per_y: NeuMm::from_offset(&velocity_m_per_y, &position_m),
            sigma_mm_per_y: NeuMm::from_covariance(
                &estimate.variance(segment.velocity),
                &position_m,
            ),
            north_east_correlation: (1e3 * local.m12 / (local.m11 * local.m22).sqrt()).round()
                / 1e3
                + 0.0,
        };
        let both = estimate.covariance_of(&[segment.position, segment.velocity]);
        let triangle = (0..6).flat_map(|row| (0..=row).map(move |column| (row, column)));
        SegmentReport {
            solution,
            data_start: segment.data.start.unwrap_or(segment.within),
            data_end: segment.data.end.unwrap_or(segment.within),
            epoch: self.epoch,
            xyz_m: position_m.map(rounded).into(),
            sigma_mm: NeuMm::from_covariance(&estimate.variance(segment.position), &position_m),
            velocity: segment.has_published_velocity().then_some(velocity),
            assumed_velocity: self.assumptions[segment.velocity]
                .map(|source| AssumedVelocity { source, velocity }),
            covariance: triangle.map(|place| both[place] as f32).collect(),
        }
    }
}

/// That of the adjustment, or the middle of data that give no velocity at all.
fn usual_epoch(network: &Network<'_>, unknowns: &Unknowns) -> Epoch {
    match unknowns.has_any_velocity() {
        true => unknowns.epoch,
        false => network.middle(),
    }
}

fn of_frame(network: &Network<'_>, id: StationId, segment: &Segment) -> Option<Assumed> {
    let reference = network.stations[id]
        .in_frame?
        .linear_at(segment.epoch, segment.epoch)?;
    let velocity_m_per_y: Xyz = reference.velocity_m_per_y?;
    Some(Assumed::of_frame(
        velocity_m_per_y,
        reference.velocity_sigma_m_per_y,
    ))
}

/// To three rows and columns of a symmetric matrix, adds a multiple of three others.
fn add_multiple(matrix: &mut DMatrix<f64>, to: usize, factor: f64, from: usize) {
    if factor != 0.0 {
        let columns = matrix.columns(3 * from, 3) * factor;
        let mut target = matrix.columns_mut(3 * to, 3);
        target += columns;
        let rows = matrix.rows(3 * from, 3) * factor;
        let mut target = matrix.rows_mut(3 * to, 3);
        target += rows;
    }
}
