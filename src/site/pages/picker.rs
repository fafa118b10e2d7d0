//! What picker.js needs to give coordinates for a date.

use serde::Serialize;

use crate::geodesy::{MM_PER_M, Realisation, local_axes};
use crate::product::multi_year::Summary;
use crate::product::plain;
use crate::stack::diagnostics::{SegmentReport, StationReport};

/// A frame that the release can be given in.
#[derive(Serialize)]
pub struct Target {
    pub name: String,
    /// At the release's epoch.
    helmert: [f64; 7],
    yearly: [f64; 7],
}

#[derive(Serialize)]
struct Solution {
    number: u32,
    xyz_m: [f64; 3],
    velocity_m_per_y: [f64; 3],
    /// For north, east and up: of the position, of the two together, and of the velocity.
    variances_mm2: [[f32; 3]; 3],
}

/// Its own comes first. With an unknown ITRF version there is no other.
pub fn targets(summary: &Summary) -> Vec<Target> {
    let mut all = vec![Target {
        name: plain(&summary.frame),
        helmert: [0.0; 7],
        yearly: [0.0; 7],
    }];
    for (own, to) in summary
        .itrf
        .into_iter()
        .flat_map(|own| Realisation::all().rev().map(move |to| (own, to)))
    {
        all.extend((to.to_string() != all[0].name).then(|| Target {
            name: to.into(),
            helmert: own.helmert_to(to, summary.diagnostics.epoch).to_array(),
            yearly: own.yearly_helmert_to(to).to_array(),
        }));
    }
    all
}

/// As JSON, with a null for each that has no velocity of its own.
pub fn solutions(report: &StationReport) -> String {
    serde_json::to_string(&Vec::from_iter(report.solutions.iter().map(solution)))
        .unwrap_or_default()
}

fn solution(report: &SegmentReport) -> Option<Solution> {
    let (velocity, axes_mm) = (
        report.velocity?,
        local_axes(&report.xyz_m.into()) * MM_PER_M,
    );
    let variances = |axis: usize| match report.covariance_matrix() {
        Some(matrix) => [(0, 0), (0, 3), (3, 3)].map(|(row, column)| {
            (axes_mm * matrix.fixed_view::<3, 3>(row, column) * axes_mm.transpose())[(axis, axis)]
        }),
        None => [
            report.sigma_mm.to_array()[axis].powi(2),
            0.0,
            velocity.sigma_mm_per_y.to_array()[axis].powi(2),
        ],
    };
    Some(Solution {
        number: report.solution,
        xyz_m: report.xyz_m,
        velocity_m_per_y: velocity.xyz_m_per_y,
        variances_mm2: [0, 1, 2].map(|axis| variances(axis).map(|mm2| mm2 as f32)),
    })
}
