//! `truth.json`: what a week's files were made from.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Form;
use crate::geodesy::{CentreCode, GpsWeek, Helmert, Realisation};

#[derive(Clone, Debug, Serialize)]
pub struct Truth {
    pub week: GpsWeek,
    /// The frame's file.
    pub frame: &'static str,
    pub itrf: Realisation,
    pub moved_reference_stations: Vec<String>,
    /// Stations whose antenna changed at the start of this week.
    pub antenna_changes: Vec<String>,
    /// Stations that moved for good then, with nothing to announce it.
    pub silent_jumps: Vec<String>,
    pub centres: BTreeMap<CentreCode, CentreTruth>,
    pub blunders: Vec<Blunder>,
    /// In the middle of the week.
    pub xyz_m: BTreeMap<String, [f64; 3]>,
    pub velocity_m_per_y: BTreeMap<String, [f64; 3]>,
}

#[derive(Clone, Debug, Serialize)]
pub struct CentreTruth {
    pub form: Form,
    pub stations: usize,
    pub relative_noise: f64,
    /// From the truth to the centre's free solution.
    pub helmert: Helmert,
}

#[derive(Clone, Debug, Serialize)]
pub struct Blunder {
    pub centre: CentreCode,
    pub station: String,
    pub axis: Axis,
    pub mm: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Axis {
    N,
    E,
    U,
}
