//! The error of a position: from the covariance where there is one, and else from the stated sigmas.

use std::path::Path;

use nalgebra::{DMatrix, DVector, Matrix3, Matrix6};

use super::{Case, Error, Source};
use crate::frame::Term;
use crate::geodesy::{Epoch, local_axes};
use crate::sinex::{Limits, covariance_blocks};

pub struct Errors {
    /// Of X, Y, Z and their velocities.
    linear: Matrix6<f64>,
    /// Of each term's amplitude and relaxation time, in turn. The frames state no correlation between
    /// these and the line, so the sum is too large rather than too small.
    post_seismic: DMatrix<f64>,
    are_stated: bool,
}

impl Errors {
    pub fn of(source: &Source, cases: &[Case]) -> Result<Vec<Self>, Error> {
        let of_release = |case: &Case| {
            source
                .release
                .as_ref()?
                .covariance(case.monument, case.segment)
        };
        let lacking = |case: &Case| {
            if of_release(case).is_none() {
                case.segment.indices.clone()
            } else {
                Vec::new()
            }
        };
        let of_terms = |case: &Case| {
            case.monument
                .post_seismic_terms()
                .iter()
                .flat_map(|term| term.indices)
                .collect()
        };
        let linear = blocks(
            Some(&source.files.coordinates),
            cases.iter().map(lacking).collect(),
        )?;
        let post_seismic = blocks(
            source.files.psd.as_ref(),
            cases.iter().map(of_terms).collect(),
        )?;

        let errors =
            |((case, linear), post_seismic): ((&Case, Option<DMatrix<f64>>), Option<_>)| {
                let (segment, terms) = (case.segment, case.monument.post_seismic_terms());
                let sigmas = segment
                    .sigma_m
                    .iter()
                    .chain(&segment.velocity_sigma_m_per_y)
                    .copied();
                let block = linear.unwrap_or_else(|| diagonal(sigmas)).resize(6, 6, 0.0);
                let mut linear =
                    of_release(case).unwrap_or_else(|| block.fixed_view::<6, 6>(0, 0).into());
                let are_stated = linear[(0, 0)] > 0.0;
                if let Some(assumed) = case.assumed {
                    linear
                        .fixed_view_mut::<3, 3>(3, 3)
                        .copy_from(&assumed.covariance(&segment.position_m));
                }
                let sigmas = terms
                    .iter()
                    .flat_map(|term| [term.amplitude_sigma_m, term.relaxation_sigma_y]);
                Self {
                    linear,
                    post_seismic: post_seismic.unwrap_or_else(|| diagonal(sigmas)),
                    are_stated,
                }
            };
        Ok(cases
            .iter()
            .zip(linear)
            .zip(post_seismic)
            .map(errors)
            .collect())
    }

    pub fn are_stated(&self) -> bool {
        self.are_stated
    }

    /// With the post-seismic terms of `noon`, and the line at `epoch`.
    pub fn covariance_m2(&self, case: &Case, noon: Epoch, epoch: Epoch) -> Matrix3<f64> {
        let years = epoch.years_since(case.segment.epoch);
        let part = |row, column| self.linear.fixed_view::<3, 3>(row, column);
        let of_line = part(0, 0) + (part(0, 3) + part(3, 0)) * years + part(3, 3) * years.powi(2);

        let terms: &[Term] = case.monument.post_seismic_terms();
        let partials = DMatrix::from_fn(3, 2 * terms.len(), |axis, column| {
            let term = &terms[column / 2];
            term.partials(noon)[column % 2] * f64::from(term.axis == axis)
        });
        let local = &partials * &self.post_seismic * partials.transpose();
        let axes = local_axes(&case.segment.position_m);
        of_line + axes.transpose() * local.fixed_view::<3, 3>(0, 0) * axes
    }
}

/// For each group, its block if the file has one. Monuments at one site may share their terms.
fn blocks(
    file: Option<&String>,
    groups: Vec<Vec<usize>>,
) -> Result<Vec<Option<DMatrix<f64>>>, Error> {
    let mut distinct = Vec::from_iter(
        groups
            .iter()
            .map(Vec::as_slice)
            .filter(|group| !group.is_empty()),
    );
    distinct.sort();
    distinct.dedup();
    let found = match file.filter(|_| !distinct.is_empty()) {
        Some(file) => covariance_blocks(Path::new(file), &Limits::default(), &distinct)?,
        None => None,
    };
    let block = |group: &Vec<usize>| {
        let block = &found.as_ref()?[distinct.binary_search(&group.as_slice()).ok()?];
        (block[(0, 0)] > 0.0).then(|| block.clone())
    };
    Ok(groups.iter().map(block).collect())
}

fn diagonal(sigmas: impl Iterator<Item = f64>) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_vec(
        sigmas.map(|sigma| sigma * sigma).collect(),
    ))
}
