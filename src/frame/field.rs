//! The velocity that a place is likely to have, from its plate and from the stations around it.
//!
//! What the neighbours have beside their plate's motion is interpolated by least-squares collocation,
//! on each of north, east and up, with a covariance that falls off exponentially with distance.

use std::fmt;

use nalgebra::{DMatrix, DVector, Matrix3};
use serde::{Deserialize, Serialize};

use super::Frame;
use crate::adjust::robust::median;
use crate::geodesy::{
    MM_PER_M, Plate, Realisation, Xyz, assumed_velocity_m_per_y, local_axes, plate_velocity_m_per_y,
};

const NEIGHBOURS: usize = 8;
const CORRELATION_LENGTH_M: f64 = 600e3;
/// North, east and up: how far the ground departs from a rigid plate, how far where there is none,
/// and how far one monument departs from its ground.
const ON_A_PLATE_MM_PER_Y: Xyz = Xyz::new(1.0, 1.0, 2.5);
const OFF_THE_PLATES_MM_PER_Y: Xyz = Xyz::new(8.0, 8.0, 3.0);
const OF_A_MONUMENT_MM_PER_Y: Xyz = Xyz::new(0.4, 0.4, 0.9);
/// With no neighbour either, it may move as any plate does.
const UNKNOWN_MM_PER_Y: Xyz = Xyz::new(30.0, 30.0, 5.0);
/// Neighbours that are so far from their plate's motion show a frame that is fixed to some plate.
const OFF_PLATE_MM_PER_Y: f64 = 8.0;

/// A station's measured velocity.
#[derive(Clone, Copy)]
pub struct Measured {
    pub position_m: Xyz,
    pub velocity_m_per_y: Xyz,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Assumption {
    /// The reference frame has a velocity for the station itself.
    Frame,
    Neighbours,
    Plate,
    /// Nothing is known, so it stands still.
    Still,
}

#[derive(Clone, Copy)]
pub struct Assumed {
    pub source: Assumption,
    pub velocity_m_per_y: Xyz,
    /// North, east and up.
    pub sigma_mm_per_y: Xyz,
}

pub struct VelocityField {
    measured: Vec<Measured>,
    plate: Option<Plate>,
    /// One that is not known is taken for an ITRF.
    datum: Realisation,
}

/// A neighbour's motion beside the plate's.
struct Residual {
    position_m: Xyz,
    mm_per_y: Xyz,
}

impl Frame {
    /// That of its own latest velocities. `newer` take the place of those at the same monuments.
    pub fn velocity_field(&self, newer: &[Measured]) -> VelocityField {
        const SAME_MONUMENT_M: f64 = 2.0;
        let usable = self.monuments.iter().filter(|monument| !monument.withdrawn);
        let latest = usable.filter_map(|monument| {
            let mut segments = monument.segments.iter().rev();
            segments.find_map(|segment| {
                Some(Measured {
                    position_m: segment.position_m,
                    velocity_m_per_y: segment.velocity_m_per_y?,
                })
            })
        });
        let is_its_only = |own: &Measured| {
            newer
                .iter()
                .all(|other| (other.position_m - own.position_m).norm() > SAME_MONUMENT_M)
        };
        VelocityField {
            measured: latest
                .filter(is_its_only)
                .chain(newer.iter().copied())
                .collect(),
            plate: self.plate,
            datum: self.itrf.unwrap_or(Realisation::Itrf2020),
        }
    }
}

impl VelocityField {
    pub fn at(&self, position_m: &Xyz) -> Assumed {
        let on_plate = self.nearest(position_m, |place_m| self.of_plate_m_per_y(place_m));
        let speeds_mm_per_y = on_plate.iter().map(|one| one.mm_per_y.xy().norm());
        let do_plates_hold = median(speeds_mm_per_y).is_none_or(|speed| speed < OFF_PLATE_MM_PER_Y);
        match self.of_plate_m_per_y(position_m).filter(|_| do_plates_hold) {
            Some(plate_m_per_y) => {
                let is_near =
                    |one: &Residual| (one.position_m - position_m).norm() < CORRELATION_LENGTH_M;
                let source = if on_plate.iter().any(is_near) {
                    Assumption::Neighbours
                } else {
                    Assumption::Plate
                };
                collocate(
                    source,
                    position_m,
                    plate_m_per_y,
                    &on_plate,
                    ON_A_PLATE_MM_PER_Y,
                )
            }
            None => self.off_the_plates(position_m),
        }
    }

    /// The nearest neighbour's motion takes the place of a plate's.
    fn off_the_plates(&self, position_m: &Xyz) -> Assumed {
        let mut near = self.nearest(position_m, |_| Some(Xyz::zeros()));
        let Some(Residual {
            position_m: nearest_m,
            mm_per_y,
        }) = near.first()
        else {
            return Assumed {
                source: Assumption::Still,
                velocity_m_per_y: Xyz::zeros(),
                sigma_mm_per_y: UNKNOWN_MM_PER_Y,
            };
        };
        let sideways_mm_per_y = Xyz::new(mm_per_y.x, mm_per_y.y, 0.0);
        let is_far = (nearest_m - position_m).norm() > CORRELATION_LENGTH_M;
        let signal_mm_per_y = if is_far {
            UNKNOWN_MM_PER_Y
        } else {
            OFF_THE_PLATES_MM_PER_Y
        };
        near.iter_mut()
            .for_each(|one| one.mm_per_y -= sideways_mm_per_y);
        let base_m_per_y = local_axes(position_m).transpose() * sideways_mm_per_y / MM_PER_M;
        collocate(
            Assumption::Neighbours,
            position_m,
            base_m_per_y,
            &near,
            signal_mm_per_y,
        )
    }

    fn of_plate_m_per_y(&self, position_m: &Xyz) -> Option<Xyz> {
        let in_itrf = assumed_velocity_m_per_y(self.plate, position_m)
            .or_else(|| plate_velocity_m_per_y(position_m))?;
        Some(in_itrf + Realisation::Itrf2020.velocity_change_m_per_y(self.datum, position_m))
    }

    /// The nearest first, of those for which `model` has a velocity.
    fn nearest(&self, position_m: &Xyz, model: impl Fn(&Xyz) -> Option<Xyz>) -> Vec<Residual> {
        let mut all = Vec::from_iter(
            self.measured
                .iter()
                .map(|one| ((one.position_m - position_m).norm(), one)),
        );
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let residuals = all.into_iter().filter_map(
            |(
                _,
                &Measured {
                    position_m,
                    velocity_m_per_y,
                },
            )| {
                let left_m_per_y = velocity_m_per_y - model(&position_m)?;
                Some(Residual {
                    position_m,
                    mm_per_y: local_axes(&position_m) * left_m_per_y * MM_PER_M,
                })
            },
        );
        residuals.take(NEIGHBOURS).collect()
    }
}

/// Where the neighbours scatter more than the covariance expects, the error grows with them.
fn collocate(
    source: Assumption,
    position_m: &Xyz,
    base_m_per_y: Xyz,
    near: &[Residual],
    signal_mm_per_y: Xyz,
) -> Assumed {
    let correlation = |a_m: &Xyz, b_m: &Xyz| (-(a_m - b_m).norm() / CORRELATION_LENGTH_M).exp();
    let (mut mm_per_y, mut sigma_mm_per_y, count) = (Xyz::zeros(), Xyz::zeros(), near.len());
    for axis in 0..3 {
        let (signal, own) = (
            signal_mm_per_y[axis].powi(2),
            OF_A_MONUMENT_MM_PER_Y[axis].powi(2),
        );
        let among = DMatrix::from_fn(count, count, |i, j| {
            signal * correlation(&near[i].position_m, &near[j].position_m) + own * f64::from(i == j)
        });
        let with_place = DVector::from_fn(count, |i, _| {
            signal * correlation(&near[i].position_m, position_m)
        });
        let observed = DVector::from_fn(count, |i, _| near[i].mm_per_y[axis]);
        let weight = among
            .try_inverse()
            .unwrap_or_else(|| DMatrix::zeros(count, count));
        let gain = &weight * &with_place;
        let scatter = observed.dot(&(&weight * &observed)) / count.max(1) as f64;
        mm_per_y[axis] = gain.dot(&observed);
        sigma_mm_per_y[axis] = ((signal + own - gain.dot(&with_place)) * scatter.max(1.0)).sqrt();
    }
    let velocity_m_per_y = base_m_per_y + local_axes(position_m).transpose() * mm_per_y / MM_PER_M;
    Assumed {
        source,
        velocity_m_per_y,
        sigma_mm_per_y,
    }
}

impl Assumed {
    /// The station's own velocity in the reference frame, whose error is along X, Y and Z.
    pub fn of_frame(velocity_m_per_y: Xyz, sigma_m_per_y: Xyz) -> Self {
        let stated_mm_per_y = sigma_m_per_y.amax() * MM_PER_M;
        let sigma_mm_per_y = OF_A_MONUMENT_MM_PER_Y.map(|own| stated_mm_per_y.hypot(own / 2.0));
        Self {
            source: Assumption::Frame,
            velocity_m_per_y,
            sigma_mm_per_y,
        }
    }

    /// Along X, Y and Z, in (m/y)².
    pub fn covariance(&self, position_m: &Xyz) -> Matrix3<f64> {
        let axes = local_axes(position_m);
        let local = Matrix3::from_diagonal(&self.sigma_mm_per_y.map(|mm| (mm / MM_PER_M).powi(2)));
        axes.transpose() * local * axes
    }
}

impl fmt::Display for Assumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Frame => "frame",
            Self::Neighbours => "neighbours",
            Self::Plate => "plate",
            Self::Still => "still",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::Settings;
    use crate::geodesy::has_etrs89;

    /// Each European station is left out in turn, with any other at its site.
    #[test]
    #[ignore = "needs ../shared"]
    fn real_velocities_are_foretold_about_as_well_as_stated() {
        for file in ["EPN_A_IGb08_no_COVA.SNX", "IGb08_noCov.snx"] {
            let coordinates = format!(
                "{}/../shared/data/frames/{file}",
                env!("CARGO_MANIFEST_DIR")
            );
            let frame = Frame::load(
                &Settings {
                    coordinates,
                    ..Settings::default()
                },
                &Default::default(),
            )
            .unwrap();
            let all = frame.velocity_field(&[]).measured;
            let (mut errors, mut within) = (Vec::new(), 0);
            for own in all
                .iter()
                .filter(|own| file.starts_with("IG") || has_etrs89(&own.position_m))
            {
                let mut field = frame.velocity_field(&[]);
                field
                    .measured
                    .retain(|other| (other.position_m - own.position_m).norm() > 1000.0);
                let assumed = field.at(&own.position_m);
                let error = local_axes(&own.position_m)
                    * (assumed.velocity_m_per_y - own.velocity_m_per_y)
                    * MM_PER_M;
                within += error
                    .component_div(&assumed.sigma_mm_per_y)
                    .iter()
                    .filter(|ratio| ratio.abs() <= 2.0)
                    .count();
                errors.push(error);
            }
            let share = within as f64 / (3 * errors.len()) as f64;
            let typical =
                [0, 1, 2].map(|axis| median(errors.iter().map(|mm| mm[axis].abs())).unwrap());
            println!(
                "{file}: {} stations, median error {typical:.2?} mm/y, {share:.3} within two sigmas",
                errors.len()
            );
            assert!(share > 0.9, "{share}");
            assert!(
                file.starts_with("IG") || typical.iter().all(|&mm| mm < 0.7),
                "{typical:?}"
            );
        }
    }
}
