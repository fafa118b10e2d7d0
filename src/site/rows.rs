//! What the site's own series keep of each week: a centre's figures, and the fit to the frame.

use serde::{Deserialize, Serialize};

use super::spreadsheet;
use crate::combine::diagnostics::{CentreReport, FrameFit};
use crate::geodesy::{CentreCode, DAY_S};
use crate::product::summary::{Official, Summary};
use crate::review::Opinion;
use crate::stations::rows::{all_rounded, rounded};
use crate::stations::series::{Dated, Rows};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CentreRow {
    pub stations: usize,
    pub weight: f64,
    pub rms_mm: Option<[f64; 3]>,
    pub helmert: [f64; 7],
    pub sigma: [f64; 7],
    pub rejected: Vec<String>,
    pub large_offsets: usize,
    /// From the end of the week to the making of its last file.
    pub delay_days: Option<f64>,
}

impl CentreRow {
    pub fn new(summary: &Summary, centre: &CentreReport) -> Self {
        let rejected = summary
            .diagnostics
            .rejected
            .iter()
            .filter(|o| o.centre == centre.code);
        let inputs = summary
            .inputs
            .iter()
            .filter(|input| input.centre == centre.code);
        let delay_s = inputs
            .filter_map(|i| Some(i.created?.seconds_since(summary.week.end())))
            .max();
        Self {
            stations: centre.stations,
            weight: rounded(centre.weight, 3),
            rms_mm: centre.rms_mm.map(|mm| all_rounded(mm.to_array(), 2)),
            helmert: all_rounded(centre.helmert.to_array(), 3),
            sigma: all_rounded(centre.helmert_sigma.to_array(), 3),
            rejected: rejected.map(|outlier| outlier.station.clone()).collect(),
            large_offsets: centre.large_offsets,
            delay_days: delay_s.map(|seconds| rounded(seconds as f64 / DAY_S as f64, 1)),
        }
    }
}

/// A centre's solutions minus the combination: each station's label, north, east and up in mm, and
/// whether it was rejected.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ResidualsRow(pub Vec<(String, [f64; 3], bool)>);

impl ResidualsRow {
    /// `None` if the week does not have the centre.
    pub fn new(summary: &Summary, centre: CentreCode) -> Option<Self> {
        let own = summary.diagnostics.stations.iter().filter_map(|station| {
            let solution = station.solutions.iter().find(|one| one.centre == centre)?;
            let mm = all_rounded(solution.residual_mm.to_array(), 2);
            Some((station.station.clone(), mm, solution.rejected))
        });
        Some(Self(own.collect())).filter(|row| !row.0.is_empty())
    }

    pub fn csv(rows: Rows<Self>, are_first: bool) -> String {
        const HEADER: &str = "week,station,north_mm,east_mm,up_mm,rejected\n";
        let mut text = String::from(if are_first { HEADER } else { "" });
        for Dated { week, row } in rows {
            for (station, [north, east, up], rejected) in row.0 {
                let (week, station) = (week.0, spreadsheet::text(&station));
                text += &format!("{week},{station},{north},{east},{up},{rejected}\n");
            }
        }
        text
    }
}

/// A week's fit to its frame: ours, or the official solution's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FrameRow {
    pub frame: String,
    pub helmert: [f64; 7],
    pub sigma: [f64; 7],
    pub rms_mm: [f64; 3],
    pub stations: usize,
    pub in_frame: usize,
    pub used: usize,
    /// Of the official solution: the RMS of ours minus it, after a Helmert fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_ours_mm: Option<[f64; 3]>,
}

impl FrameRow {
    fn new(frame: &str, fit: &FrameFit, stations: usize) -> Self {
        Self {
            frame: frame.to_owned(),
            helmert: all_rounded(fit.helmert.to_array(), 3),
            sigma: all_rounded(fit.sigma.to_array(), 3),
            rms_mm: all_rounded(fit.rms_mm.to_array(), 2),
            stations,
            in_frame: fit.in_frame,
            used: fit.used,
            from_ours_mm: None,
        }
    }

    pub fn ours(summary: &Summary) -> Self {
        Self::new(
            &summary.frame,
            &summary.diagnostics.to_frame,
            summary.diagnostics.stations.len(),
        )
    }

    pub fn official(official: &Official, opinion: Option<Opinion>) -> Option<Self> {
        let (fit, stations) = (official.to_frame.as_ref()?, official.stations.len());
        Some(Self {
            from_ours_mm: opinion.map(|opinion| all_rounded(opinion.rms_mm.to_array(), 2)),
            ..Self::new(&official.frame, fit, stations)
        })
    }
}
