//! What a station's whole series shows: its events, its trajectory and its centres' record.

use std::collections::BTreeMap;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::rows::{Dated, Residual, StationRow};
use crate::geodesy::{CentreCode, GpsWeek, MM_PER_M, NeuMm, Xyz, local_axes};
use crate::series::{Sample, Trajectory};

/// A set of antenna models, and the week from which the IGS, and the EPN with it, used it.
pub struct AntennaModels {
    pub from: GpsWeek,
    pub name: &'static str,
}

pub const ANTENNA_MODELS: [AntennaModels; 4] = [
    AntennaModels { from: GpsWeek(1400), name: "igs05.atx" },
    AntennaModels { from: GpsWeek(1632), name: "igs08.atx" },
    AntennaModels { from: GpsWeek(1934), name: "igs14.atx" },
    AntennaModels { from: GpsWeek(2238), name: "igs20.atx" },
];

fn antenna_models_in(week: GpsWeek) -> Option<&'static str> {
    ANTENNA_MODELS.iter().rfind(|models| models.from <= week).map(|models| models.name)
}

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
    pub fn new(rows: &[Dated<StationRow>]) -> Option<Self> {
        let (first, last) = (rows.first()?, rows.last()?);
        let mut history = Self {
            first: first.week,
            last: last.week,
            origin_m: first.row.xyz_m,
            axes: local_axes(&first.row.xyz_m.into()).transpose().into(),
            events: events(rows),
            trajectory: None,
            centres: centre_records(rows),
        };
        let samples: Vec<_> = (rows.iter())
            .map(|Dated { week, row }| Sample {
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
pub fn events(rows: &[Dated<StationRow>]) -> Vec<Event> {
    let mut events = Vec::new();
    let mut add = |week, kind, text| events.push(Event { week, kind, text });
    for Change { week, old, new } in changes(rows, |row| row.antenna.as_deref()) {
        add(week, EventKind::Antenna, format!("{old} → {new}"));
    }
    for Change { week, old, new } in changes(rows, |row| row.eccentricity_mm) {
        let show = |[north, east, up]: [f64; 3]| format!("{north} / {east} / {up}");
        add(week, EventKind::Eccentricity, format!("{} → {} mm", show(old), show(new)));
    }
    for Change { week, old, new } in changes(rows, |row| row.receiver.as_deref()) {
        add(week, EventKind::Receiver, format!("{old} → {new}"));
    }
    for Change { week, old, new } in changes(rows, |row| Some((&row.frame, row.segment?))) {
        let ((old_frame, old_segment), (frame, segment)) = (old, new);
        // Each frame numbers the segments in its own way.
        if old_frame == frame {
            add(
                week,
                EventKind::Discontinuity,
                format!("{frame}, solution {old_segment} → {segment}"),
            );
        }
    }
    for Change { week, old, new } in changes(rows, |row| Some((&row.frame, row.common))) {
        let ((old_frame, was_common), (frame, common)) = (old, new);
        let kind = if was_common && common { EventKind::Frame } else { EventKind::UnknownFrame };
        add(week, kind, format!("{old_frame} → {frame}"));
    }
    for [before, after] in rows.array_windows() {
        let models = antenna_models_in(after.week);
        if let Some(name) = models.filter(|_| models != antenna_models_in(before.week)) {
            add(
                after.week,
                EventKind::AntennaModels,
                format!("The IGS and the EPN changed to {name}"),
            );
        }
    }
    events.sort_by_key(|event| event.week);
    events
}

struct Change<T> {
    week: GpsWeek,
    old: T,
    new: T,
}

/// Each week in which a value differs from the last one known.
fn changes<'a, T: Copy + PartialEq>(
    rows: &'a [Dated<StationRow>],
    value: impl Fn(&'a StationRow) -> Option<T>,
) -> Vec<Change<T>> {
    let mut changes = Vec::new();
    let mut known = None;
    for Dated { week, row } in rows {
        let Some(new) = value(row) else { continue };
        if let Some(old) = known.replace(new)
            && old != new
        {
            changes.push(Change { week: *week, old, new });
        }
    }
    changes
}

fn centre_records(rows: &[Dated<StationRow>]) -> Vec<CentreRecord> {
    let mut by_centre: BTreeMap<CentreCode, Vec<&Residual>> = BTreeMap::new();
    for residual in rows.iter().flat_map(|dated| &dated.row.centres) {
        by_centre.entry(residual.centre).or_default().push(residual);
    }

    let mut records = Vec::new();
    for (code, residuals) in by_centre {
        let mut kept_mm = Vec::new();
        for residual in residuals.iter().filter(|residual| !residual.rejected) {
            let [north, east, up] = residual.mm;
            kept_mm.push(NeuMm { north, east, up });
        }
        records.push(CentreRecord {
            code,
            weeks: residuals.len(),
            rejected: residuals.len() - kept_mm.len(),
            rms_mm: NeuMm::rms(kept_mm),
        });
    }
    records
}
