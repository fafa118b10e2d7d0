//! What a station's whole series shows: its events, its trajectory and its centres' record.

use std::collections::BTreeMap;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::rows::{Residual, StationRow};
use super::trajectory::{Sample, Trajectory};
use crate::geodesy::{CentreCode, GpsWeek, MM_PER_M, NeuMm, Xyz, local_axes};

/// The weeks from which the IGS, and the EPN with it, used new antenna models.
pub const ANTENNA_MODELS: [(GpsWeek, &str); 4] = [
    (GpsWeek(1400), "igs05.atx"),
    (GpsWeek(1632), "igs08.atx"),
    (GpsWeek(1934), "igs14.atx"),
    (GpsWeek(2238), "igs20.atx"),
];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EventKind {
    Antenna,
    Eccentricity,
    Receiver,
    Discontinuity,
    AntennaModels,
    /// A change of frame that the series was transformed across.
    Frame,
    /// One that it could not be, since an ITRF version is unknown.
    UnknownFrame,
}

impl EventKind {
    pub fn may_shift(self) -> bool {
        !matches!(self, Self::Receiver | Self::Frame)
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Antenna => "Antenna",
            Self::Eccentricity => "Eccentricity",
            Self::Receiver => "Receiver",
            Self::Discontinuity => "Discontinuity",
            Self::AntennaModels => "Antenna models",
            Self::Frame => "Frame",
            Self::UnknownFrame => "Frame, not transformed",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// The first week after it.
    pub week: GpsWeek,
    pub kind: EventKind,
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CentreRecord {
    pub code: CentreCode,
    pub weeks: usize,
    pub rejected: usize,
    /// Of its kept solutions.
    pub rms_mm: Option<NeuMm>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The weeks that it was made from.
    pub first: GpsWeek,
    pub last: GpsWeek,
    /// The first week's position, from which north, east and up are counted.
    pub origin_m: [f64; 3],
    /// North, east and up there.
    pub axes: [[f64; 3]; 3],
    pub events: Vec<Event>,
    pub trajectory: Option<Trajectory>,
    pub centres: Vec<CentreRecord>,
}

impl History {
    pub fn new(rows: &[(GpsWeek, StationRow)]) -> Option<Self> {
        let ((first, origin), (last, _)) = (rows.first()?, rows.last()?);
        let mut history = Self {
            first: *first,
            last: *last,
            origin_m: origin.xyz_m,
            axes: local_axes(&origin.xyz_m.into()).transpose().into(),
            events: events(rows),
            trajectory: None,
            centres: centre_records(rows),
        };
        let samples: Vec<_> = (rows.iter())
            .map(|(week, row)| Sample {
                week: *week,
                mm: history.offset_mm(row),
                sigma_mm: row.sigma_mm,
            })
            .collect();
        let breaks = history.events.iter().filter(|event| event.kind.may_shift());
        history.trajectory = Trajectory::fit(&samples, &breaks.map(|e| e.week).collect::<Vec<_>>());
        Some(history)
    }

    /// North, east and up from the origin.
    pub fn offset_mm(&self, row: &StationRow) -> [f64; 3] {
        self.to_local_mm(&(Xyz::from(row.xyz_m) - Xyz::from(self.origin_m)))
    }

    pub fn to_local_mm(&self, vector_m: &Xyz) -> [f64; 3] {
        (Matrix3::from(self.axes).tr_mul(vector_m) * MM_PER_M).into()
    }
}

/// In order of time.
pub fn events(rows: &[(GpsWeek, StationRow)]) -> Vec<Event> {
    let mut events = Vec::new();
    let mut add = |week, kind, text| events.push(Event { week, kind, text });
    for (week, old, new) in changes(rows, |row| row.antenna.as_deref()) {
        add(week, EventKind::Antenna, format!("{old} → {new}"));
    }
    for (week, old, new) in changes(rows, |row| row.eccentricity_mm) {
        let show = |[north, east, up]: [f64; 3]| format!("{north} / {east} / {up}");
        add(week, EventKind::Eccentricity, format!("{} → {} mm", show(old), show(new)));
    }
    for (week, old, new) in changes(rows, |row| row.receiver.as_deref()) {
        add(week, EventKind::Receiver, format!("{old} → {new}"));
    }
    // Each frame numbers the segments in its own way.
    for (week, old, new) in changes(rows, |row| Some((&row.frame, row.segment?))) {
        if old.0 == new.0 {
            add(
                week,
                EventKind::Discontinuity,
                format!("{}, solution {} → {}", new.0, old.1, new.1),
            );
        }
    }
    for (week, old, new) in changes(rows, |row| Some((&row.frame, row.common))) {
        let kind = if old.1 && new.1 { EventKind::Frame } else { EventKind::UnknownFrame };
        add(week, kind, format!("{} → {}", old.0, new.0));
    }
    let model = |week: GpsWeek| ANTENNA_MODELS.iter().rfind(|(from, _)| *from <= week);
    for pair in rows.windows(2).filter(|pair| model(pair[0].0) != model(pair[1].0)) {
        let name = model(pair[1].0).map_or("", |(_, name)| name);
        add(pair[1].0, EventKind::AntennaModels, format!("The IGS and the EPN changed to {name}"));
    }
    events.sort_by_key(|event| event.week);
    events
}

/// Each week in which a value differs from the last one known, with both values.
fn changes<'a, T: Copy + PartialEq>(
    rows: &'a [(GpsWeek, StationRow)],
    value: impl Fn(&'a StationRow) -> Option<T>,
) -> impl Iterator<Item = (GpsWeek, T, T)> {
    let mut known = None;
    rows.iter().filter_map(move |(week, row)| {
        let new = value(row)?;
        known.replace(new).filter(|&old| old != new).map(|old| (*week, old, new))
    })
}

fn centre_records(rows: &[(GpsWeek, StationRow)]) -> Vec<CentreRecord> {
    let mut by_centre: BTreeMap<CentreCode, Vec<&Residual>> = BTreeMap::new();
    for residual in rows.iter().flat_map(|(_, row)| &row.centres) {
        by_centre.entry(residual.0).or_default().push(residual);
    }
    let record = |(code, residuals): (CentreCode, Vec<&Residual>)| {
        let kept = || residuals.iter().filter(|Residual(.., rejected)| !rejected);
        let rms_mm =
            NeuMm::rms(kept().map(|&&Residual(_, [north, east, up], _)| NeuMm { north, east, up }));
        CentreRecord {
            code,
            weeks: residuals.len(),
            rejected: residuals.len() - kept().count(),
            rms_mm,
        }
    };
    by_centre.into_iter().map(record).collect()
}
